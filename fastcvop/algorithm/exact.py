"""Every vertex, ray and facet of a linear problem's upper image."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import numpy as np

from fastcvop_kernels import exact as kernel
from fastcvop_kernels.graph.cutting import CUT, NO_ROOM
from fastcvop_kernels.graph.storage import enlarged, grow

from ..errors import UnboundedError
from ..hull import WeightSpace, axis_sizes, distance_to_hull
from ..model.arrays import Array
from ..model.cones import Cone
from ..model.problem import Problem
from ..oracles.linear import LinearProgram
from ..polyhedron import (
    Polyhedron,
    add_to_graph,
    add_while_possible,
    build_graph,
    generators_of,
    most_vertices,
)
from ..result import Result, Status
from .monitor import Monitor
from .options import Options

_TOLERANCE = 1e-10  # relative to the objectives' ranges: closer points or facets are the same
_WORK_PER_CALL = 200_000  # nodes created, or their worth in pivots, between looks at the clock
_PARTIAL_VERTICES = 200  # of the outer approximation of a run that ends early


def solve_exactly(problem: Problem, options: Options, monitor: Monitor) -> Result:
    lp, q = LinearProgram(problem), problem.q
    cone = _recession_cone(lp, problem.cone)
    dual, rays = cone.inequalities, cone.generators
    # Generic weights inside the dual cone single out a vertex of any optimal face.
    lp.prefer((2 + np.sin(np.arange(1, len(dual) + 1))) / (np.abs(dual) @ lp.size) @ dual)
    anchors = np.array([lp.minimise(weights)[0] for weights in dual])
    corners = lp.points(anchors)[1]
    minima = np.vecdot(dual, corners)
    first = (
        Polyhedron._known(dual, minima, minima[None], rays)
        if cone._is_orthant
        else Polyhedron(dual, minima)
    )
    loose_error = max(distance_to_hull(vertex, corners, rays) for vertex in first.vertices)

    size = axis_sizes(corners, rays, lp.size)
    # Far from the origin, the data's own rounding is coarser than the tolerance.
    resolution = float(np.clip(2e-14 * np.abs(corners / size).max(), _TOLERANCE, 1e-6))
    space = WeightSpace(rays, corners[0], size, resolution)
    graph, tolerance = space.graph, resolution * float(np.linalg.norm(size))
    graph.max_vertices = min(options.max_vertices or most_vertices(q), 2**30)
    search = kernel.Search(
        basis=np.ascontiguousarray(space.basis),
        shift=lp.rescale(space.size, space.origin),
        found=np.empty((256, q + anchors.shape[1])),
        cursor=graph.newest,
    )
    status, seconds = None, 0.0
    with monitor:
        while not status:
            began = perf_counter()
            fitted = _run_round(space, lp, search, monitor)
            seconds += perf_counter() - began
            counts = graph.vertex_count, search.count, search.solves
            error = 0.0 if search.is_complete else loose_error
            status = monitor.end_round(error, tolerance, counts, (0.0, seconds))
            if search.is_complete:
                status = Status.INACCURATE if search.failures else Status.OPTIMAL
            elif not fitted:
                status = Status.VERTEX_LIMIT

    found = search.found[: search.count]
    x, y = lp.points(np.vstack([anchors[:1], found[:, q:], anchors[1:]]))
    weights = np.vstack([dual[:1], found[:, :q] / space.size, dual[1:]])
    weights /= np.abs(weights).sum(axis=1, keepdims=True)
    signs = problem._ordering.signs
    if status == Status.OPTIMAL:
        facets, kept = space.facets_and_vertices()
        normals, offsets = space.halfspaces(facets)
        error = min(search.shortfall, resolution) * float(space.size.max())
        vertices = None
    else:
        kept = np.unique(np.round((y - space.origin) / space.size, 9), axis=0, return_index=True)[1]
        normals, offsets, vertices = _partial_outer(first, weights, (weights * y).sum(axis=1))
        error = max(distance_to_hull(vertex, y, rays) for vertex in vertices)
    kept = kept[np.lexsort(y[kept].T[::-1])]
    x, y, weights = x[kept], y[kept], weights[kept]
    vertices = y if vertices is None else vertices
    outer = Polyhedron._known(
        normals * signs + 0.0, offsets, vertices * signs + 0.0, rays * signs + 0.0
    )

    stats: dict[str, Any] = {
        "kernel": "simplex",
        "strategy": "exact",
        "norm": "Euclidean",
        "scale": None,
        "slice_level": None,
        "workers": 1,
        "vertices": len(vertices),
        "cuts": search.count,
        "subproblems": search.solves,
        "projection_seconds": seconds,
        "cut_seconds": 0.0,
    }
    result = Result(
        x=x,
        y=y * signs + 0.0,
        weights=weights * signs + 0.0,
        outer=outer,
        error=error,
        tolerance=tolerance,
        initial_error=max(distance_to_hull(vertex, y, rays) for vertex in first.vertices),
        status=Status.OPTIMAL if error <= tolerance else status,
        history=monitor.history(error),
        stats=stats,
        _ordering=problem._ordering,
        _bounds=(weights * y).sum(axis=1),
        _rays=rays * signs + 0.0,
    )
    stats["seconds"] = perf_counter() - monitor.began
    return result


def _run_round(
    space: WeightSpace, lp: LinearProgram, search: kernel.Search, monitor: Monitor
) -> bool:
    """Solve about as many LPs as all earlier rounds; say whether every cut fitted."""
    graph, goal = space.graph, 2 * search.solves + 2 * space.graph.q
    while search.solves < goal and not search.is_complete:
        outcome = kernel.enumerate_image(graph, lp.compiled, search, goal, _WORK_PER_CALL)
        if outcome == NO_ROOM and search.count == len(search.found):
            search.found = enlarged(search.found, search.count, 4 * search.count)
        elif outcome == NO_ROOM:
            grow(graph)
        elif outcome != CUT:
            return False
        if monitor.must_stop():
            break
    return True


def _recession_cone(lp: LinearProgram, cone: Cone) -> Cone:
    """Return the upper image's recession cone, by cutting unbounded weights off the dual cone."""
    q, weights, graph = len(lp.size), cone.inequalities, None
    bounded: set[bytes] = set()
    while True:
        for w in weights:
            if (key := (np.round(w, 9) + 0.0).tobytes()) not in bounded:
                ray, is_bounded = lp.minimise(w)
                if not is_bounded:
                    break
                bounded.add(key)
        else:
            break
        graph = graph or build_graph(cone.generators, np.zeros(len(cone.generators)), _TOLERANCE)
        graph.ray_floor = 1e-3
        ray[np.abs(ray) < 1e-12 * np.abs(ray).max()] = 0.0
        if not len(add_to_graph(graph, ray[None], np.zeros(1))):
            bounded.add(key)
        weights = generators_of(graph)[1]
    if graph is None:
        return cone
    if not len(weights):
        raise UnboundedError("the upper image is the whole space: every weighted sum is unbounded")
    if np.linalg.matrix_rank(weights, _TOLERANCE) < q:
        raise UnboundedError("the upper image has no vertex: it contains a line")
    return Cone(inequalities=weights)


def _partial_outer(first: Polyhedron, normals: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """Return the normals, offsets and vertices of a small polyhedron of supporting halfspaces."""
    graph = build_graph(first.normals, first.offsets)
    graph.update(keep_rays=True, max_vertices=_PARTIAL_VERTICES)
    order = np.random.default_rng(0).permutation(len(offsets))
    used = order[add_while_possible(graph, normals[order], offsets[order])[0]]
    all_normals = np.vstack([first.normals, normals[used]])
    return all_normals, np.append(first.offsets, offsets[used]), generators_of(graph)[0]
