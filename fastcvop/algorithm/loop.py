"""The norm-minimization algorithm, with batches of cuts."""

from __future__ import annotations

import numpy as np

from ..errors import FastcvopError
from ..oracles.base import Backend
from ..result import Result, Status
from .dispatch import Dispatcher
from .frontier import efficient_points
from .monitor import Monitor
from .options import Options
from .outcome import Outcome, to_result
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
    strategy = choose_strategy(options, outer)

    with monitor:
        if earlier is not None:
            resume(outer, earlier)
        while not (status := _check(outer, monitor)):
            outer.cut(options.batch_size)
            if options.norm.is_adaptive and outer.cuts:
                _adapt_metric(outer, options)
            strategy.evaluate(outer)
        return to_result(
            _outcome(outer, status, strategy, options), backend.ordering, options, monitor
        )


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


def _adapt_metric(outer: Outer, options: Options) -> None:
    transform = outer.start.metric.adapted(outer.cut_normals(), options.regularization)
    geometry = outer.start.geometry(options.rtol, options.atol)
    outer.dispatcher.backend.configure(
        geometry._replace(transform=transform, inverse=np.linalg.inv(transform))
    )


def _outcome(outer: Outer, status: Status, strategy: Full, options: Options) -> Outcome:
    backend = outer.dispatcher.backend
    points, drift = efficient_points(outer)
    if not len(points.y) or outer.error == np.inf:
        raise FastcvopError("no subproblem could be solved, so there is no result to certify")
    stats = {"kernel": backend.name, "strategy": strategy.name, **backend.notes()}
    if options.scale is not None:
        stats["scale"] = outer.start.metric.scale.tolist()
    if strategy.probed_error is not None:
        stats["probed_error"] = strategy.probed_error
    return Outcome(
        x=points.x,
        y=points.y,
        weights=points.weights,
        bounds=points.bounds,
        outer=outer.description(),
        rays=backend.ordering.cone.generators.copy(),
        error=outer.error + drift,
        tolerance=outer.tolerance,
        initial_error=outer.initial_error,
        status=status,
        stats=stats,
    )
