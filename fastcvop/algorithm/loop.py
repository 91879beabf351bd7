"""The norm-minimization algorithm, with batches of cuts."""

from __future__ import annotations

import numpy as np

from ..backends.base import Backend
from ..errors import FastcvopError
from ..result.record import Status
from ..result.result import Result
from .dispatch import Dispatcher
from .frontier import efficient_points
from .monitor import Monitor
from .options import Options
from .outcome import Outcome, to_result
from .outer import Outer, Standing
from .refinement import recall, resume
from .start import Start
from .strategies import Full, choose_strategy

_UNEVEN = 10  # the ratio of two objectives' ranges past which scale="auto" also measures by range
_WEIGHT_PROMISE = 1e-2  # relative to the tolerance: how far a point may miss its weighted minimum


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
        status = _refine(outer, strategy, options, monitor)
        standings = [plain := outer.standing()]
        if options.evens_ranges and backend.can_rescale and _is_uneven(start):
            ranges = start.ranges()[0]
            if status in (Status.OPTIMAL, Status.INACCURATE) and not monitor.limit():
                outer.remeasure(
                    start.rescaled(ranges, plain.tolerance / ranges.max()), options.rtol
                )
                monitor.hold(plain.error, plain.tolerance)
                recall(outer) if earlier is not None else strategy.evaluate(outer)
                second = _refine(outer, strategy, options, monitor)
                status = status if second == Status.OPTIMAL else second
                standings.append(outer.standing())
        outcome = _outcome(outer, standings, status, strategy, options)
        return to_result(outcome, backend.ordering, options, monitor)


def _refine(outer: Outer, strategy: Full, options: Options, monitor: Monitor) -> Status:
    while not (status := _check(outer, monitor)):
        outer.cut(options.batch_size)
        if options.norm.is_adaptive and outer.cuts:
            _adapt_metric(outer, options)
        strategy.evaluate(outer)
    return status


def _is_uneven(start: Start) -> bool:
    ranges, varies = start.ranges()
    varying = ranges[varies].tolist()
    return bool(varying) and max(varying) > _UNEVEN * min(varying)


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


def _outcome(
    outer: Outer, standings: list[Standing], status: Status, strategy: Full, options: Options
) -> Outcome:
    backend, main = outer.dispatcher.backend, standings[0]
    points, drifts = efficient_points(outer, standings)
    if not len(points.y) or main.error == np.inf:
        raise FastcvopError("no subproblem could be solved, so there is no result to certify")
    error, tolerance = main.error + drifts[0], main.tolerance
    stats = {"kernel": backend.name, "strategy": strategy.name, **backend.notes()}
    if options.scale is not None:
        stats["scale"] = main.start.metric.scale.tolist()
    if strategy.probed_error is not None:
        stats["probed_error"] = strategy.probed_error
    if len(standings) > 1:
        by_range = standings[1]
        stats["range_error"] = by_range.error + drifts[1]
        stats["range_tolerance"] = by_range.asked
        # Points found in the other scale keep the promise on their weights in this one too.
        gaps = np.vecdot(points.weights, points.y) - points.bounds
        worst = float((gaps / np.linalg.norm(points.weights, axis=1)).max())
        tolerance = max(tolerance, worst / _WEIGHT_PROMISE)
    elif options.evens_ranges and backend.can_rescale and _is_uneven(main.start):
        stats["range_error"] = error / float(main.start.ranges()[0].min())
    if tolerance > main.asked and (len(points.y) > 1 or main.start.ranges()[1].sum() > 1):
        stats["asked_tolerance"] = main.asked
    return Outcome(
        x=points.x,
        y=points.y,
        weights=points.weights,
        bounds=points.bounds,
        outer=outer.description(),
        rays=backend.ordering.cone.generators.copy(),
        error=error,
        tolerance=tolerance,
        initial_error=main.initial_error,
        status=status,
        stats=stats,
    )
