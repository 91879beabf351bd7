"""The loop: refine an outer approximation, round by round, until it is within the tolerance."""

from __future__ import annotations

from ..backends.base import Backend, Norms
from ..geometry.metric import Metric
from ..result.record import Record, Status
from .dispatch import Dispatcher
from .frontier import efficient_points, tolerance_of_weights
from .gauge import Gauge
from .monitor import Monitor
from .options import Options
from .outcome import Outcome
from .outer import Outer, Standing
from .refinement import adopt
from .strategies.choice import check_strategy, choose_strategy

_UNEVEN = 10  # the ratio of two objectives' ranges past which scale="auto" also measures by range


class Approximation:
    """One run. It knows neither which kind of subproblems it serves, nor who solves them."""

    def __init__(self, backend: Backend, options: Options, monitor: Monitor) -> None:
        self._backend, self._options, self._monitor = backend, options, monitor
        check_strategy(options, backend)
        self._dispatcher = Dispatcher(backend, options.workers, monitor)
        self._anchors = anchors = self._dispatcher.find_anchors()
        scale = anchors.ranges if isinstance(options.scale, str) else options.scale
        level = options.slice_level
        metric = Metric(
            anchors.cone, backend.ordering.signs, options.norm, scale, level is not None
        )
        gauge = Gauge(anchors, metric, options.rtol, options.atol, slice_level=level)
        strategy = choose_strategy(options, backend, self._wants_ranges())
        rows = strategy.rows_per_vertex(backend.q)
        self._outer = Outer(anchors, gauge, options.max_vertices, monitor.must_stop, rows)
        self._strategy = strategy(self._outer, options)
        self._dispatcher.serve(self._strategy.begin())

    def run(self, earlier: Record | None) -> Outcome:
        if earlier is not None:
            self._dispatcher.serve(self._strategy.recall(adopt(self._outer, earlier)))
        status = self._refine()
        standings = [self._outer.standing()]
        may_go_on = status in (Status.OPTIMAL, Status.INACCURATE)
        if may_go_on and self._wants_ranges() and not self._monitor.limit():
            self._measure_by_ranges(may_recall=earlier is not None)
            second = self._refine()
            status = status if second == Status.OPTIMAL else second
            standings.append(self._outer.standing())
        self._dispatcher.release()
        return self._outcome(standings, status)

    def _refine(self) -> Status:
        while not (status := self._end_round()):
            self._dispatcher.serve(self._strategy.advance())
        return status

    def _end_round(self) -> Status | None:
        """Log the round, and return why the run ends, if it does."""
        outer, dispatcher = self._outer, self._dispatcher
        counts = outer.vertex_count, outer.cuts, dispatcher.count
        seconds = outer.cut_seconds, dispatcher.seconds
        limit = self._monitor.end_round(outer.error, outer.tolerance, counts, seconds)
        if outer.error <= outer.target:
            return Status.OPTIMAL
        if outer.is_full:
            return Status.VERTEX_LIMIT
        return limit or (Status.INACCURATE if self._strategy.is_stuck else None)

    def _wants_ranges(self) -> bool:
        options = self._options
        can_scale = options.strategy != "lazy" or self._backend.projects >= Norms.SCALED
        if not (options.evens_ranges and can_scale):
            return False
        ranges = self._anchors.varying_ranges
        return bool(ranges) and max(ranges) > _UNEVEN * min(ranges)

    def _measure_by_ranges(self, may_recall: bool) -> None:
        outer, anchors, options = self._outer, self._anchors, self._options
        self._monitor.hold(outer.error, outer.tolerance)
        metric = Metric(anchors.cone, self._backend.ordering.signs, options.norm, anchors.ranges)
        finest = outer.tolerance / anchors.ranges.max()
        outer.regauge(Gauge(anchors, metric, options.rtol, finest=finest))
        self._dispatcher.serve(self._strategy.begin_again(may_recall))

    def _outcome(self, standings: list[Standing], status: Status) -> Outcome:
        backend, anchors, main = self._backend, self._anchors, standings[0]
        points, errors = efficient_points(self._outer, standings, backend.n, backend.has_ties)
        tolerance = main.tolerance
        stats = {"kernel": backend.name, **self._strategy.notes(), **backend.notes()}
        if self._options.scale is not None:
            stats["scale"] = main.gauge.metric.scale.tolist()
        if len(standings) > 1:
            stats["range_error"], stats["range_tolerance"] = errors[1], standings[1].asked
            tolerance = max(tolerance, tolerance_of_weights(points))
        elif self._wants_ranges():
            stats["range_error"] = errors[0] / float(anchors.ranges.min())
        if tolerance > main.asked and max(len(points.y), len(anchors.varying_ranges)) > 1:
            stats["asked_tolerance"] = main.asked
        return Outcome(
            x=points.x,
            y=points.y,
            weights=points.weights,
            bounds=points.bounds,
            outer=self._outer.description(),
            rays=anchors.cone.generators.copy(),
            error=errors[0],
            tolerance=tolerance,
            initial_error=main.initial_error,
            status=status,
            stats=stats,
        )
