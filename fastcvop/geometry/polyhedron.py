"""A pointed polyhedron whose vertices are kept up to date as halfspaces are added."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import qr

from fastcvop_kernels.graph import halfspaces
from fastcvop_kernels.graph.cutting import NO_ROOM, TOO_MANY
from fastcvop_kernels.graph.storage import RAY, Graph, grow, simplicial_graph
from fastcvop_kernels.runtime import Entry, Struct

from ..arrays import MAX_OBJECTIVES, Array, as_matrix, as_vector
from ..errors import FastcvopError, ModelError

ON_PLANE = 1e-12  # relative to the terms of normal · vertex − offset
_COINCIDENT = 1e-9  # relative to a vertex's coordinates
_MEMORY = 4e9  # bytes that one graph may take


class Polyhedron:
    """The pointed set of y with ``normals @ y >= offsets``.

    Halfspaces may be repeated, redundant, nearly parallel or meet in degenerate vertices. An empty
    set has no vertices and no rays.

    Parameters
    ----------
    normals : array_like, shape (m, q)
        Must have rank q, or the set would contain a line.
    offsets : array_like, shape (m,)
    """

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        matrix = as_matrix(normals, "normals")
        self._blocks = [(matrix, as_vector(offsets, "offsets", len(matrix)))]
        self._graph: Graph | None = build_graph(*self._blocks[0])
        self._generators: tuple[Array, Array] | None = None

    @classmethod
    def _known(cls, normals: Array, offsets: Array, vertices: Array, rays: Array) -> Polyhedron:
        """Wrap both descriptions of a polyhedron; its graph is built if it is ever cut."""
        polyhedron = cls.__new__(cls)
        polyhedron._blocks, polyhedron._graph = [(normals, offsets)], None
        polyhedron._generators = vertices, rays
        return polyhedron

    @property
    def normals(self) -> Array:
        """The normals of all halfspaces, in the order given; shape (m, q)."""
        return _read_only(self._halfspaces()[0])

    @property
    def offsets(self) -> Array:
        """Their offsets; shape (m,)."""
        return _read_only(self._halfspaces()[1])

    @property
    def vertices(self) -> Array:
        """The vertices, coincident ones once; shape (v, q)."""
        return _read_only(self._enumerate()[0])

    @property
    def rays(self) -> Array:
        """The extreme rays, of unit length; shape (r, q)."""
        return _read_only(self._enumerate()[1])

    def cut(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        """Intersect the set, in place, with ``normals @ y >= offsets``.

        Each halfspace changes only the vertices that it removes and creates.

        Parameters
        ----------
        normals : array_like, shape (k, q) or (q,)
        offsets : float or array_like, shape (k,)
        """
        matrix = as_matrix(normals, "normals", columns=self._blocks[0][0].shape[1], empty=True)
        if not len(matrix):
            return
        vector = as_vector(offsets, "offsets", len(matrix))
        # If the cut is abandoned half-way, the graph is rebuilt from the accepted halfspaces.
        graph, self._graph = self._graph or build_graph(*self._halfspaces()), None
        order = _is_far(matrix, vector).argsort(kind="stable") if len(vector) > 1 else [0]
        add_to_graph(graph, matrix[order], vector[order])
        self._blocks.append((matrix, vector))
        self._graph, self._generators = graph, None

    def _halfspaces(self) -> tuple[Array, Array]:
        if len(self._blocks) > 1:
            normals, offsets = zip(*self._blocks, strict=True)
            self._blocks = [(np.concatenate(normals), np.concatenate(offsets))]
        return self._blocks[0]

    def _enumerate(self) -> tuple[Array, Array]:
        if self._generators is None:
            self._graph = self._graph or build_graph(*self._halfspaces())
            self._generators = generators_of(self._graph)
        return self._generators

    def __getstate__(self) -> dict[str, Any]:
        return {"_blocks": [self._halfspaces()], "_generators": self._enumerate(), "_graph": None}

    def __repr__(self) -> str:
        sizes = len(self.offsets), len(self.vertices), len(self.rays)
        return "<Polyhedron: {} halfspaces, {} vertices, {} rays>".format(*sizes)


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def most_vertices(q: int, extra_bytes: float = 0.0) -> int:
    """Return how many vertices fit in memory, each with this many bytes of the caller's."""
    return int(_MEMORY / (2 * (16 * q + 32) + extra_bytes))


@cache
def _orthant(q: int) -> Array:
    """Return the planes of the nonnegative orthant, which are also its nodes."""
    return np.roll(np.eye(q + 1), 1, axis=0)


def orthant_graph(q: int) -> Graph:
    return simplicial_graph(_orthant(q), _orthant(q), ON_PLANE)


def build_graph(normals: Array, offsets: Array, tolerance: float = ON_PLANE) -> Graph:
    """Return the vertex graph of ``normals @ y >= offsets``."""
    q = normals.shape[1]
    if q > MAX_OBJECTIVES:
        raise ModelError(f"normals have {q} columns, past the limit of {MAX_OBJECTIVES}")
    balanced = normals / np.maximum(np.abs(normals).max(axis=1, keepdims=True), 1e-300)
    balanced /= np.maximum(np.abs(balanced).max(axis=0), 1e-300)
    balanced /= np.maximum(np.linalg.norm(balanced, axis=1, keepdims=True), 1e-300)
    triangle, order = qr(balanced.T, mode="r", pivoting=True, check_finite=False)
    if len(normals) < q or abs(triangle[q - 1, q - 1]) < 1e-13:
        raise ModelError(f"normals must have rank {q}: otherwise the set contains a line")
    is_far = _is_far(normals, offsets)
    if is_far[order[:q]].any():
        balanced[is_far] *= 1e-6
        order = qr(balanced.T, mode="r", pivoting=True, check_finite=False)[1]
    first, rest = order[:q], np.sort(order[q:])
    rest = rest[is_far[rest].argsort(kind="stable")]
    solution = _solve_cleanly(normals[first], np.column_stack([offsets[first], np.eye(q)]))
    apex, inverse = solution[:, 0], solution[:, 1:]
    planes, nodes = _orthant(q).copy(), _orthant(q).copy()
    planes[1:] = np.column_stack([normals[first], -offsets[first]])
    nodes[0, :q], nodes[1:, :q] = apex, (inverse / np.abs(inverse).max(axis=0)).T
    graph = simplicial_graph(planes, nodes, tolerance)
    if len(rest):
        add_to_graph(graph, normals[rest], offsets[rest])
    return graph


def _is_far(normals: Array, offsets: Array) -> NDArray[Any]:
    """Mark halfspaces whose boundary is very far off. They go last: their vertices cost digits."""
    distances = -offsets / np.maximum(np.abs(normals).max(axis=1), 1e-150)
    sizes = np.sort(np.abs(distances[distances != 0]))
    return distances > 1e6 * (sizes[len(sizes) // 10] if len(sizes) else np.inf)


def _solve_cleanly(matrix: Array, sides: Array) -> Array:
    """Solve with zeros that are exact: rounding in their place would decide sign tests."""
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    matrix, sides = matrix / rows, sides / rows
    inverse = np.linalg.inv(matrix)
    solution = np.linalg.solve(matrix, sides)
    first_guess = np.abs(solution)
    solution += inverse @ (sides - matrix @ solution)
    errors = np.abs(inverse) @ np.abs(matrix) @ (np.abs(solution) + first_guess)
    return np.where(np.abs(solution) <= 4e-15 * errors + 1e-28 * errors.max(axis=0), 0.0, solution)


def with_room(graph: Graph, kernel: Entry, work: Struct, stop: int) -> bool:
    """Repeat a resumable kernel call, growing the graph as it asks; say whether all fitted."""
    while (outcome := kernel(graph, work, stop)) == NO_ROOM:
        grow(graph)
    return outcome != TOO_MANY


def add_while_possible(
    graph: Graph, normals: Array, offsets: Array, must_stop: Callable[[], bool] = bool
) -> tuple[NDArray[Any], bool]:
    """Add halfspaces; return the positions of those that cut something, and whether all fitted."""
    planes = np.ascontiguousarray(np.column_stack([normals, -offsets]))
    new = halfspaces.Halfspaces(planes=planes, applied=np.zeros(len(planes), np.int32))
    fitted = True
    while new.done < len(planes) and fitted and not must_stop():
        # In short calls, so that Ctrl-C is noticed.
        stop = min(new.done + (256 if graph.q <= 5 else 4), len(planes))
        fitted = with_room(graph, halfspaces.add_halfspaces, new, stop)
    return np.flatnonzero(new.applied), fitted


def add_to_graph(graph: Graph, normals: Array, offsets: Array) -> NDArray[Any]:
    """Add halfspaces, and return the positions of those that cut something."""
    graph.max_vertices = limit = most_vertices(graph.q)
    applied, fitted = add_while_possible(graph, normals, offsets)
    if not fitted:
        raise FastcvopError(f"the polyhedron needs more than {limit:,} vertices, the limit")
    return applied


def distinct_nodes(
    graph: Graph, size: Array | None = None, radius: float = _COINCIDENT
) -> halfspaces.Labels:
    """Group the nodes that coincide; `size` is the least size of each coordinate of a vertex."""
    used = graph.slots_used
    if size is None:
        magnitudes = np.abs(graph.nodes[:used, :-1][graph.state[:used] > RAY])
        size = np.minimum(magnitudes.mean(axis=0), np.median(magnitudes.max(axis=1)))
        size += 1e-3 * magnitudes.max(axis=0)
    groups = halfspaces.Labels(
        labels=np.empty(used, np.int32),
        generators=np.empty((used, graph.q)),
        least=1e-2 * radius * size,
        radius=radius,
    )
    halfspaces.label_nodes(graph, groups)
    return groups


def generators_of(graph: Graph, size: Array | None = None) -> tuple[Array, Array]:
    """Return the distinct vertices and unit rays of a graph."""
    if not graph.vertex_count:
        return np.empty((0, graph.q)), np.empty((0, graph.q))
    groups = distinct_nodes(graph, size)
    rays = groups.generators[len(groups.labels) - groups.rays :]
    return groups.generators[: groups.vertices], rays[::-1].copy()
