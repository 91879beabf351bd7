"""The loop: refine an outer approximation, round by round, until it is within the tolerance."""

from __future__ import annotations

import warnings

import numpy as np

from ..backends.base import Backend, Norms
from ..geometry.graphs import MOST_NODES, most_vertices
from ..geometry.metric import Metric
from ..result.record import Record, Status
from ..result.reports import FEWER_VERTICES
from .conclusion import Reached, conclude
from .dispatch import Dispatcher
from .frontier import efficient_points
from .gauge import Gauge
from .last_look import Facts, Survivors, last_look
from .logarithmic import check_not_negative, logarithmic_gauge
from .monitor import Monitor
from .options import Options
from .outcome import Outcome
from .outer import Outer, Standing
from .refinement import adopt
from .strategies.choice import check_strategy, choose_strategy
from .strategies.sandwich import Sandwich

_UNEVEN = 10  # the ratio of two objectives' ranges past which scale="auto" also measures by range
_LISTED_EACH = 100  # vertices for each subproblem of a budget: a cut leaves fewer up to q = 6
_EARLY, _SURELY = 0.02, 4.0  # of the limit on vertices: when to look ahead, and what to warn of


class Approximation:
    """One run. It knows neither which kind of subproblems it serves, nor who solves them."""

    def __init__(self, backend: Backend, options: Options, monitor: Monitor, facts: Facts) -> None:
        self._backend, self._options, self._monitor, self._facts = backend, options, monitor, facts
        check_strategy(options, backend)
        self._dispatcher = Dispatcher(backend, options.workers, monitor)
        self._anchors = anchors = self._dispatcher.find_anchors()
        self._gauge = self._first_gauge()
        self._is_projecting, self._is_coarse = options.strategy == "lazy", False
        self._has_warned = False
        self._begin()
        # If no answer is fine enough for the tolerance, a coarse result is better than none.
        if self._outer.error == np.inf and self._gauge.admit_best(anchors):
            self._is_coarse = True
            self._begin()

    def _first_gauge(self) -> Gauge:
        anchors, options, level = self._anchors, self._options, self._options.slice_level
        if options.is_logarithmic:
            return logarithmic_gauge(anchors, self._backend, self._dispatcher, options.rtol)
        scale = anchors.ranges if isinstance(options.scale, str) else options.scale
        signs = self._backend.ordering.signs
        metric = Metric(anchors.cone, signs, options.norm, scale, level is not None)
        return Gauge(anchors, metric, options.rtol, options.atol, slice_level=level)

    def _begin(self) -> None:
        options, backend, must_stop = self._options, self._backend, self._monitor.must_stop
        strategy = choose_strategy(options, backend, self._wants_ranges(), self._anchors.unevenness)
        rows = strategy.rows_per_vertex(backend.q)
        most = options.max_vertices
        if options.max_subproblems and strategy is Sandwich:
            most = most or min(_LISTED_EACH * options.max_subproblems, most_vertices(backend.q))
        self._outer = Outer(self._anchors, self._gauge, most, must_stop, rows)
        self._strategy, self._is_projecting = (
            strategy(self._outer, options),
            strategy is not Sandwich,
        )
        self._dispatcher.serve(self._strategy.begin())

    def run(self, earlier: Record | None) -> Outcome:
        if earlier is not None:
            first = adopt(self._outer, earlier, not self._strategy.needs_vertices)
            self._dispatcher.serve(self._strategy.recall(first))
        reached = self._approximate(may_recall=earlier is not None)
        # A solver may repeat a cut that was withdrawn, so the second time the run stays as it is.
        for may_refine in (True, False):
            survivors = last_look(self._outer, reached.standings, self._facts, self._backend.n)
            if survivors is None:
                break
            self._begin_again(survivors)
            reached = self._approximate(True) if may_refine else self._reach(Status.INACCURATE)
        return self._outcome(reached)

    def _begin_again(self, survivors: Survivors) -> None:
        self._anchors.revise(survivors.rows)
        self._monitor.hold(None)
        self._begin()
        rows = survivors.rows[len(self._anchors.answers) :]
        first = self._outer.adopt(rows, *survivors[1:], not self._strategy.needs_vertices)
        self._dispatcher.serve(self._strategy.recall(first))

    def _approximate(self, may_recall: bool) -> Reached:
        """Refine in the user's measure, and then if need be in that of the ranges."""
        knows_ranges = not self._anchors.lacks_a_point
        if not self._strategy.needs_vertices and knows_ranges and self._wants_ranges():
            return self._ranges_first(may_recall)
        first = self._reach(self._refine())
        if self._options.evens_ranges and (self._backend.has_ties or not knows_ranges):
            self._anchors.fit_ranges(first.points.y)
        if not (first.status in (Status.OPTIMAL, Status.INACCURATE) and self._wants_ranges()):
            return first
        if limit := self._monitor.limit():
            return first._replace(status=limit)
        self._measure_by_ranges(may_recall)
        status = second if (second := self._refine()) != Status.OPTIMAL else first.status
        return self._reach(status, *first.standings, self._outer.standing())

    def _ranges_first(self, may_recall: bool) -> Reached:
        """In the user's measure, a budget would all go to the objective with the widest range."""
        self._measure_by_ranges(may_recall)
        status, by_ranges = self._refine(), self._outer.standing()
        self._monitor.hold(None)
        self._outer.regauge(self._gauge)
        self._dispatcher.serve(self._strategy.begin_again(may_recall))
        status = self._refine() if status == Status.OPTIMAL else status
        return self._reach(status, self._outer.standing(), by_ranges)

    def _reach(self, status: Status, *given: Standing) -> Reached:
        standings, backend = list(given) or [self._outer.standing()], self._backend
        points, errors = efficient_points(self._outer, standings, backend.n, backend.has_ties)
        return Reached(status, standings, points, errors)

    def _refine(self) -> Status:
        status, outer, gauge = self._run_rounds(), self._outer, self._outer.gauge
        if status != Status.OPTIMAL or not self._anchors.lacks_a_point:
            return status
        # Only the run's own points show the frontier's extent.
        levels = outer.answers[:, : outer.q] @ self._anchors.cone.inequalities.T
        ends = np.array([np.nanmin(levels, axis=0), np.nanmax(levels, axis=0)])
        gauge.limit_initial_error((ends * gauge.costs).tolist())
        if outer.initial_error <= max(gauge.most_initial_error, gauge.least_initial_error):
            return status
        outer.regauge(gauge)
        self._dispatcher.serve(self._strategy.begin_again(True))
        return self._run_rounds()

    def _run_rounds(self) -> Status:
        while not (status := self._end_round()):
            self._dispatcher.serve(self._strategy.advance())
        self._strategy.finish()
        return status

    def _end_round(self) -> Status | None:
        """Log the round, and return why the run ends, if it does."""
        outer, dispatcher = self._outer, self._dispatcher
        counts = outer.vertex_count, outer.cuts, dispatcher.count
        seconds = outer.cut_seconds, dispatcher.seconds
        limit = self._monitor.end_round(outer.error, outer.tolerance, counts, seconds)
        if outer.error <= outer.target:
            return Status.OPTIMAL
        if outer.is_full and self._strategy.needs_vertices:
            return Status.VERTEX_LIMIT
        if limit or self._strategy.is_stuck:
            return limit or (Status.VERTEX_LIMIT if outer.is_full else Status.INACCURATE)
        if outer.vertex_count > _EARLY * outer.graph.max_vertices:
            self._foresee_vertex_limit()
        return None

    def _foresee_vertex_limit(self) -> None:
        outer, options = self._outer, self._options
        if self._has_warned or options.max_subproblems or options.max_vertices:
            return
        # The error falls no faster than this with the cuts, and each has ever more vertices.
        growth = min(outer.error / outer.tolerance, MOST_NODES) ** min((outer.q - 1) / 2, 30)
        if growth * outer.vertex_count > _SURELY * outer.graph.max_vertices:
            self._has_warned = True
            warnings.warn(
                f"this run is heading for the limit of {outer.graph.max_vertices:,} vertices; "
                f"{FEWER_VERTICES}",
                stacklevel=7,
            )

    def _wants_ranges(self) -> bool:
        options = self._options
        can_scale = self._backend.projects >= Norms.SCALED or not self._is_projecting
        may_even = options.evens_ranges and can_scale and not self._is_coarse
        return may_even and self._anchors.unevenness > _UNEVEN

    def _measure_by_ranges(self, may_recall: bool) -> None:
        outer, anchors, options = self._outer, self._anchors, self._options
        self._monitor.hold((outer.error, outer.tolerance))
        metric = Metric(anchors.cone, self._backend.ordering.signs, options.norm, anchors.ranges)
        finest = outer.tolerance / anchors.ranges.max()
        outer.regauge(Gauge(anchors, metric, options.rtol, finest=finest))
        self._dispatcher.serve(self._strategy.begin_again(may_recall))

    def _outcome(self, reached: Reached) -> Outcome:
        backend, monitor = self._backend, self._monitor
        stats = {"kernel": backend.name, **self._strategy.notes(), **backend.notes()}
        if len(reached.standings) > 1:
            self._anchors.fit_ranges(reached.points.y)
        if self._options.is_logarithmic:
            check_not_negative(backend.ordering, reached.points.y, self._anchors)
        lacks_ranges = len(reached.standings) == 1 and self._wants_ranges()
        found = conclude(reached, self._outer, self._options, stats, self._is_coarse, lacks_ranges)
        if monitor.has_given_up and found.status != Status.OPTIMAL:
            return found._replace(status=monitor.limit() or found.status)
        return found
