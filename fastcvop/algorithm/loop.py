"""The norm-minimization algorithm, with batches of cuts."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import numpy as np

from ..errors import FastcvopError
from ..oracles.base import Backend
from ..polyhedron import Polyhedron, generators_of
from ..result import Result, Status
from .dispatch import Dispatcher
from .frontier import efficient_points
from .monitor import Monitor
from .options import Options
from .outer import Outer
from .refinement import resume
from .start import Start
from .strategies import Full, choose_strategy


def approximate(
    backend: Backend, options: Options, monitor: Monitor, earlier: Result | None
) -> Result:
    start = Start(backend, options.norm, options.scale, options.slice_level)
    outer = Outer(start, Dispatcher(backend, options.workers, monitor), options.max_vertices)
    outer.begin(options.rtol, options.atol)
    geometry = start.geometry(options.rtol, options.atol)
    strategy = choose_strategy(options, outer)

    with monitor:
        if earlier is not None:
            resume(outer, earlier)
        while not (status := _check(outer, monitor)):
            outer.cut(options.batch_size)
            if options.norm.is_adaptive and outer.cuts:
                transform = start.metric.adapted(outer.cut_normals(), options.regularization)
                backend.configure(
                    geometry._replace(transform=transform, inverse=np.linalg.inv(transform))
                )
            strategy.evaluate(outer)
        return _result(outer, status, strategy, options, monitor)


def _check(outer: Outer, monitor: Monitor) -> Status | None:
    """Log the round, and return why the run ends, if it does."""
    counts = outer.graph.vertex_count, outer.cuts, outer.dispatcher.count
    seconds = outer.cut_seconds, outer.dispatcher.seconds
    limit = monitor.end_round(outer.error, outer.tolerance, counts, seconds)
    if outer.error <= outer.target:
        return Status.OPTIMAL
    if outer.is_full:
        return Status.VERTEX_LIMIT
    return limit or (None if outer.candidates else Status.INACCURATE)


def _result(
    outer: Outer, status: Status, strategy: Full, options: Options, monitor: Monitor
) -> Result:
    start, graph, backend = outer.start, outer.graph, outer.dispatcher.backend
    ordering, signs = backend.ordering, backend.ordering.signs
    table, tolerance = outer.table[: outer.rows], outer.tolerance
    budget = 0.999 * (tolerance - outer.error) if outer.error <= tolerance else tolerance
    is_one_point = outer.initial_error <= tolerance <= 1e4 * start.floor
    points, drift = efficient_points(table, backend, start, tolerance, budget, is_one_point)
    if not len(points.y) or outer.error == np.inf:
        raise FastcvopError("no subproblem could be solved, so there is no result to certify")

    planes = graph.planes[1 : graph.plane_count]
    size = start.spread if ordering.cone._is_orthant else np.full(backend.q, start.spread.min())
    vertices, rays = generators_of(graph, np.minimum(size, tolerance * start.metric.scale))
    vertices += outer.origin
    normals, offsets = planes[:, :-1].copy(), planes[:, :-1] @ outer.origin - planes[:, -1]
    if "max" in ordering.sense:
        for array in (vertices, rays, normals):
            array *= signs
            array += 0.0  # turns −0.0 into 0.0

    error = outer.error + drift
    stats: dict[str, Any] = {
        "kernel": backend.name,
        "strategy": strategy.name,
        "norm": options.norm.description,
        "scale": None if options.scale is None else start.metric.scale.tolist(),
        "slice_level": options.slice_level,
        "workers": options.workers,
        "vertices": len(vertices),
        "cuts": outer.cuts,
        "subproblems": outer.dispatcher.count,
        "projection_seconds": outer.dispatcher.seconds,
        "cut_seconds": outer.cut_seconds,
        **backend.notes(),
    }
    if not np.isnan(strategy.probed_error):
        stats["probed_error"] = strategy.probed_error
    stats["seconds"] = perf_counter() - monitor.began
    return Result(
        x=points.x,
        y=points.y,
        weights=points.weights,
        outer=Polyhedron._known(normals, offsets, vertices, rays),
        error=error,
        tolerance=tolerance,
        initial_error=outer.initial_error,
        status=Status.OPTIMAL if error <= tolerance else status,
        history=monitor.history(error),
        stats=stats,
        _ordering=ordering,
        _bounds=points.bounds,
        _rays=ordering.cone.generators * signs + 0.0,
    )
