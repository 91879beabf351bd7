"""Build, cut and read the kernels' vertex graphs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from fastcvop_kernels.graph import halfspaces
from fastcvop_kernels.graph.cutting import NO_ROOM, TOO_MANY
from fastcvop_kernels.graph.storage import RAY, Graph, grow, simplicial_graph
from fastcvop_kernels.runtime import Entry, Struct

from ..arrays import MAX_OBJECTIVES, TINY, Array
from ..errors import FastcvopError, ModelError

MOST_NODES = 2**30  # as indices have 32 bits
ON_PLANE = 1e-12  # relative to the terms of normal · vertex − offset
_COINCIDENT = 1e-9  # relative to a vertex's coordinates
_MEMORY = 4e9  # bytes that one graph may take
_BYTES_PER_AXIS, _BYTES_PER_NODE = 16, 32  # that a vertex takes: for each dimension, and besides
_DEPENDENT = 1e-13  # a pivot of balanced unit normals that counts as zero
_FAR = 1e6  # a boundary's distance, relative to that of the near ones, at which it is far off
_NEAR_ONE_IN = 10  # the near boundaries are the closest one in this many
_FAR_PENALTY = 1e-6  # on a far normal's unit length, so that pivoting takes it last
_TINY_NORMAL = 1e-150  # a floor for a normal's size that keeps its distance finite
_SOLVE_ROUNDING = 4e-15  # of an entry of a solution, relative to its own error bound
_REFINED_ROUNDING = 1e-28  # what refinement leaves, relative to the column's largest error bound
_CUTS_PER_CALL = 256  # in few dimensions, where a cut is cheap
_SIZE_OF_LARGEST = 1e-3  # an axis's least size, relative to its largest coordinate
_SMALL_COORDINATE = 1e-2  # relative to its axis's size: smaller ones are compared as if this large


def most_vertices(q: int, extra_bytes: float = 0.0) -> int:
    """Return how many vertices fit in memory, each with this many bytes of the caller's."""
    return int(_MEMORY / (2 * (_BYTES_PER_AXIS * q + _BYTES_PER_NODE) + extra_bytes))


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
    balanced = normals / np.maximum(np.abs(normals).max(axis=1, keepdims=True), TINY)
    balanced /= np.maximum(np.abs(balanced).max(axis=0), TINY)
    balanced /= np.maximum(np.linalg.norm(balanced, axis=1, keepdims=True), TINY)
    triangle, order = qr(balanced.T, mode="r", pivoting=True, check_finite=False)
    if len(normals) < q or abs(triangle[q - 1, q - 1]) < _DEPENDENT:
        raise ModelError(f"normals must have rank {q}: otherwise the set contains a line")
    is_far = far_halfspaces(normals, offsets)
    if is_far[order[:q]].any():
        balanced[is_far] *= _FAR_PENALTY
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


def far_halfspaces(normals: Array, offsets: Array) -> NDArray[Any]:
    """Mark halfspaces whose boundary is very far off. They go last: their vertices cost digits."""
    distances = -offsets / np.maximum(np.abs(normals).max(axis=1), _TINY_NORMAL)
    sizes = np.sort(np.abs(distances[distances != 0]))
    return distances > _FAR * (sizes[len(sizes) // _NEAR_ONE_IN] if len(sizes) else np.inf)


def _solve_cleanly(matrix: Array, sides: Array) -> Array:
    """Solve with zeros that are exact: rounding in their place would decide sign tests."""
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    matrix, sides = matrix / rows, sides / rows
    inverse = np.linalg.inv(matrix)
    solution = np.linalg.solve(matrix, sides)
    first_guess = np.abs(solution)
    solution += inverse @ (sides - matrix @ solution)
    errors = np.abs(inverse) @ np.abs(matrix) @ (np.abs(solution) + first_guess)
    noise = _SOLVE_ROUNDING * errors + _REFINED_ROUNDING * errors.max(axis=0)
    return np.where(np.abs(solution) <= noise, 0.0, solution)


def with_room(graph: Graph, kernel: Entry, *arguments: Struct | int) -> bool:
    """Repeat a resumable kernel call, growing the graph as it asks; say whether all fitted."""
    while (outcome := kernel(graph, *arguments)) == NO_ROOM:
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
        stop = min(new.done + (_CUTS_PER_CALL if graph.q <= 5 else 4), len(planes))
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
        size += _SIZE_OF_LARGEST * magnitudes.max(axis=0)
    groups = halfspaces.Labels(
        labels=np.empty(used, np.int32),
        generators=np.empty((used, graph.q)),
        least=_SMALL_COORDINATE * radius * size,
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
