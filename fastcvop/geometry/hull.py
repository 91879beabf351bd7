"""conv(points) + cone(rays), held in weight space, where its facets are vertices.

The pairs (w, b) with w·y ≥ b for every point, w·r ≥ 0 for every ray and w·c = 1 for a fixed c
inside the cone form a polyhedron. Adding a point cuts it, so the vertex graph serves here too.

Free coordinates, in which no ray moves, leave the cone no inside. Minus their sum then becomes one
more coordinate, and each gets a ray (Löhne and Weißing, 2016). That hull has the same vertices, and
among its facets are all of this one's.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from fastcvop_kernels.graph.storage import RAY

from ..arrays import Array
from .cones import ON_BOUNDARY
from .graphs import ON_PLANE, add_to_graph, build_graph, distinct_nodes
from .polyhedron import Polyhedron, known_polyhedron

FLAT_RANGE = 1e-9  # a range, relative to the largest value, that counts as none
_ZERO_WEIGHT = 1e-14  # relative to weights that are about 1 in sum
_SAME_FACET = 1e-10  # the least distance in weight space at which two facets differ
_WEIGHT_SIZE = 1e2  # the least size of a coordinate there, so that small weights merge too
_NEARLY = 10.0  # times the tolerance of one sign test: zero, after a few more sums
_SAFE_CONDITION = 1e4  # of a cone's unit rays: up to this, stretching the axes does no harm
_NNLS_STEPS, _NNLS_STEPS_EACH = 300, 30  # at most: to begin with, and more for each column


class WeightSpace:
    """The graph of the pairs (w, b), for points given as (y − origin) / size.

    A node is (u, b), with w = basis @ (u, 1). The graph's planes are in order: infinity, the rays
    and the first point (shuffled), then the points that cut something, as they came.
    """

    def __init__(self, rays: Array, first: Array, size: Array, tolerance: float = ON_PLANE) -> None:
        self.origin, self.size, self._tolerance = first, size, tolerance
        self._rays = scaled = rays / size
        scaled /= np.linalg.norm(scaled, axis=1, keepdims=True)
        lift, is_free = np.eye(len(first)), ~rays.any(axis=0)
        is_added = np.zeros(len(first), bool)
        if is_free.any():
            lift, is_added = np.vstack([lift, -1.0 * is_free]), np.append(is_free, True)
            scaled = np.vstack([scaled @ lift.T, np.eye(len(lift))[is_added]])
        q, interior = len(lift), scaled.sum(axis=0)
        pivot = np.abs(interior).argmax()
        basis = np.eye(q)[:, [*range(pivot), *range(pivot + 1, q), pivot]]
        basis[pivot] = np.append(-np.delete(interior, pivot), 1.0) / interior[pivot]
        self.basis, self._added = lift.T @ basis, basis[is_added]
        planes = np.insert(scaled @ basis, -1, 0.0, axis=1)
        planes = np.vstack([planes, self._planes(np.zeros((1, len(first))), -1.0)])
        self.graph = build_graph(planes[:, :-1], -planes[:, -1], tolerance)
        self.graph.floor[:] = 1.0
        self.graph.keep_rays = True
        self.initial_planes = self.graph.plane_count

    def _planes(self, vectors: Array, height: float) -> Array:
        return np.insert(vectors @ self.basis, -1, height, axis=1)

    def add_points(self, points: Array) -> NDArray[Any]:
        """Add points, and return the positions of those that became planes of the graph."""
        planes = self._planes((points - self.origin) / self.size, -1.0)
        return add_to_graph(self.graph, planes[:, :-1], -planes[:, -1])

    def halfspaces(self, nodes: NDArray[Any]) -> tuple[Array, Array]:
        """Return the unit normals and the offsets that these nodes stand for."""
        coordinates = self.graph.nodes[nodes]
        weights = np.delete(coordinates, -2, axis=1) @ self.basis.T
        weights[np.abs(weights) < _ZERO_WEIGHT] = 0.0
        normals = weights / self.size
        lengths = np.linalg.norm(normals, axis=1)
        return normals / lengths[:, None], (coordinates[:, -2] + normals @ self.origin) / lengths

    def has_weight(self, nodes: NDArray[Any]) -> NDArray[Any]:
        """Tell the halfspaces from the node that an added coordinate puts at w = 0."""
        weights = np.delete(self.graph.nodes[nodes], -2, axis=1) @ self.basis.T
        return np.abs(weights).max(axis=1, initial=0.0) > _NEARLY * self._tolerance

    def point_of_plane(self) -> NDArray[Any]:
        """Number the planes that are points, from 0 for the first; rays and infinity get −1."""
        is_point = self.graph.planes[: self.graph.plane_count, -2] != 0
        return np.where(is_point, is_point.cumsum() - 1, -1)

    def facets_and_vertices(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return a node for each facet, and the numbers of the points that are vertices."""
        graph = self.graph
        radius = max(self._tolerance, _SAME_FACET)
        labels = distinct_nodes(graph, np.full(graph.q, _WEIGHT_SIZE), radius).labels
        live = np.flatnonzero(graph.state[: len(labels)] > RAY)
        # A point is a vertex if its facets span the space, as those of a simplicial facet do.
        is_simple = np.bincount(labels[live])[labels[live]] == 1
        is_vertex = np.zeros(graph.plane_count, bool)
        is_vertex[graph.facets[live[is_simple]]] = True
        numbers, facets = self.point_of_plane(), graph.facets[live]
        node, place = np.nonzero(~is_vertex[facets] & (numbers[facets] >= 0))
        pairs = np.unique(facets[node, place].astype(np.int64) * len(labels) + labels[live[node]])
        planes, starts, counts = np.unique(
            pairs // len(labels), return_index=True, return_counts=True
        )
        weights = np.delete(graph.nodes[pairs % len(labels)], -2, axis=1)
        # Ranks are taken in stacks of like size, padded by repeating a row.
        lengths = 4 ** np.ceil(np.log2(counts) / 2).astype(int)
        for length in set(lengths.tolist()):
            alike = lengths == length
            rows = starts[alike, None] + np.minimum(np.arange(length), counts[alike, None] - 1)
            is_vertex[planes[alike]] = (
                np.linalg.matrix_rank(weights[rows], self._tolerance) == graph.q
            )
        nodes, is_vertex = live[labels[live] == live], is_vertex & (numbers >= 0)
        return self._unlifted(nodes, is_vertex) if len(self._added) else nodes, numbers[is_vertex]

    def _unlifted(self, nodes: NDArray[Any], is_vertex: NDArray[Any]) -> NDArray[Any]:
        """Drop the facets that only the added coordinate has made.

        One has no weight at all. The others run along two added rays or more, and touch too little.
        """
        graph, nearly = self.graph, _NEARLY * self._tolerance
        places = np.delete(graph.nodes[nodes], -2, axis=1)
        is_kept = self.has_weight(nodes)
        is_doubtful = (np.abs(places @ self._added.T) <= nearly).sum(axis=1) > 1
        members = np.vstack([graph.planes[is_vertex.nonzero()], self._planes(self._rays, 0.0)])
        rank, seen = np.linalg.matrix_rank(members, nearly), set[bytes]()
        for k in np.flatnonzero(is_kept & is_doubtful):
            touches = np.abs(members @ graph.nodes[nodes[k]]) <= nearly
            is_facet = np.linalg.matrix_rank(members[touches], self._tolerance) >= rank - 1
            is_kept[k] = touches.all() or (is_facet and touches.tobytes() not in seen)
            seen.add(touches.tobytes())
        return nodes[is_kept]


class Hull:
    """The convex hull of points plus a cone."""

    def __init__(self, points: Array, rays: Array) -> None:
        # In a random order each point changes little of the graph.
        order = np.random.default_rng(0).permutation(len(points))
        self._points, self._rays = points, rays
        self._space = WeightSpace(rays, points[order[0]], axis_sizes(points, rays))
        self._indices = np.append(order[0], order[1:][self._space.add_points(points[order[1:]])])

    def polyhedron(self) -> Polyhedron:
        facets, vertices = self._space.facets_and_vertices()
        corners = self._points[np.sort(self._indices[vertices])]
        return known_polyhedron(*self._space.halfspaces(facets), corners, self._rays.copy())

    def faces(self) -> NDArray[Any]:
        """Triangulate the whole boundary: return each piece's q point indices, or −1 for a ray."""
        space, graph = self._space, self._space.graph
        numbers = space.point_of_plane()[graph.facets[: graph.slots_used]]
        numbers = numbers[graph.state[: graph.slots_used] > RAY]
        return np.where(numbers >= 0, self._indices[numbers], -1)

    def simplices(self) -> tuple[NDArray[Any], Array]:
        """Triangulate the efficient facets: return each piece's q point indices and normal."""
        space, graph = self._space, self._space.graph
        nodes = np.flatnonzero(graph.state[: graph.slots_used] > RAY)
        numbers, q = space.point_of_plane()[graph.facets[nodes]], len(space.size)
        is_bounded = ((numbers >= 0).sum(axis=1) == q) & space.has_weight(nodes)
        numbers, normals = numbers[is_bounded], space.halfspaces(nodes[is_bounded])[0]
        numbers = numbers[numbers >= 0].reshape(-1, q)
        is_strict = normals @ self._rays.T > ON_BOUNDARY * np.abs(normals) @ np.abs(self._rays.T)
        keep = is_strict.all(axis=1)
        return self._indices[numbers[keep]], normals[keep]


def axis_sizes(points: Array, rays: Array, nominal: Array | float = 0.0) -> Array:
    """Return a length for each axis that makes the points' ranges alike, where they have one."""
    ranges = np.ptp(points, axis=0)
    magnitudes = np.maximum(np.abs(points).max(axis=0), nominal)
    is_flat = ranges <= FLAT_RANGE * magnitudes
    fallback = np.where(magnitudes > 0, magnitudes, ranges.max())
    sizes = np.where(is_flat, fallback, ranges)
    sizes = np.where(sizes > 0, sizes, 1.0)
    if np.count_nonzero(rays) == len(rays):
        return sizes

    def flatness(directions: Array) -> float:
        return float(np.linalg.cond(directions / np.linalg.norm(directions, axis=1, keepdims=True)))

    # Stretching the axes can flatten a cone whose rays mix them.
    is_safe = flatness(rays / sizes) <= max(flatness(rays), _SAFE_CONDITION)
    return sizes if is_safe else np.full(len(sizes), sizes.max())


def distance_to_hull(point: Array, points: Array, rays: Array) -> float:
    """Return the Euclidean distance from a point to conv(points) + cone(rays), from above."""
    steps = points - point
    unit = np.abs(steps).max(axis=1).min()
    if unit == 0:
        return 0.0
    # Minimising ‖Σ m_i (step_i, 1) − (0, 1)‖ over m ≥ 0 gives a multiple of the best mix.
    steps = np.vstack([steps / unit, rays])
    is_point = np.arange(len(steps)) < len(points)
    system = np.vstack([steps.T, is_point])
    mix = nnls(
        system, np.eye(len(system))[-1], maxiter=_NNLS_STEPS_EACH * len(steps) + _NNLS_STEPS
    )[0]
    return float(unit * np.linalg.norm(mix @ steps) / mix[is_point].sum())


def boundary_order(points: Array, rays: Array) -> NDArray[Any]:
    """Return the order of points (m, 2) along the boundary of their hull with up to two rays."""
    if len(rays) == 2:
        # Along the boundary, a step is the second ray less the first, in some positive mix.
        first, second = np.linalg.solve(rays.T, points.T)
        return np.argsort(second - first, kind="stable")
    if len(rays) == 1:
        return np.argsort(points[:, np.abs(rays[0]).argmin()], kind="stable")
    steps = (points - points.mean(axis=0)) / axis_sizes(points, rays)
    return np.argsort(np.arctan2(*steps.T[::-1]), kind="stable")
