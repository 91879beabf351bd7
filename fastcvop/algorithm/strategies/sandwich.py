"""The strategy that needs only weighted sums, aimed by distances to the inner hull."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.graph.storage import enlarged
from fastcvop_kernels.rounds import directions, measuring
from fastcvop_kernels.rounds import sandwich as kernel

from ...backends.base import new_batch
from ..anchors import MOST_RISE
from ..inner import Inner
from ..options import Options
from ..outer import Outer
from .base import Request, Requests, Strategy
from .survey import Survey
from .unlisted import Unlisted

_FIRST_ROOM = 32  # weighted sums in a round


class Sandwich(Strategy):
    """Keep the point and the cut of every weighted sum, so that both sides close in."""

    name = "sandwich"

    @staticmethod
    def rows_per_vertex(q: int) -> float:
        # A row is a cut, and a cut leaves about this many vertices.
        return 1 / math.factorial(q - 1)

    def __init__(self, outer: Outer, options: Options) -> None:
        super().__init__(outer, options)
        q, minima = outer.q, outer.anchors.minima
        self._first_gauge, self._is_relative = outer.gauge, outer.gauge.metric.shift is not None
        self._inner = Inner(outer.gauge, np.empty((q, 0)), 0)
        self._unlisted: Unlisted | None = None
        self._first_initial_error = 0.0
        self._search = kernel.Sandwich(
            origin=outer.origin,
            margin=outer.anchors.margin,
            corners=np.empty((0, q)) if self._is_relative else outer.vertices(),
            aside=np.empty(0),
            plane_rows=np.empty(0, np.int32),
            minima=minima,
            extent=np.zeros(len(minima)),
            nodes=np.empty(0, np.int32),
            vertex=np.empty(q),
            plane=np.empty(q + 1),
            normals=np.empty((q, q)),
            earlier_tolerance=np.inf,
            earlier_floor=np.inf,
            slice_plane=outer.slice_plane,
        )
        self._survey = Survey(outer, self._search, options.workers)
        self._fit_batch(_FIRST_ROOM)

    @property
    def is_stuck(self) -> bool:
        if self._unlisted:
            return self._unlisted.is_stuck
        return self._search.farthest <= self._outer.target

    @property
    def needs_vertices(self) -> bool:
        return self._options.max_subproblems is None

    def notes(self) -> dict[str, Any]:
        return super().notes() | (self._unlisted.notes() if self._unlisted else {})

    def finish(self) -> None:
        if self._unlisted:
            self._tighten(self._unlisted)

    def begin(self) -> Requests:
        outer, search = self._outer, self._search
        self._aim_afresh()
        self._match_planes(0)
        self._measure()
        # The balanced anchor is the answer of a round that has been solved already. Without its
        # point, its cut would only steer the next sums towards weights that are as hard.
        search.update(first=len(outer.answers) - 1, order=np.zeros(1, np.int32))
        search.nodes[0] = outer.graph.newest
        search.is_useful[0] = not np.isnan(outer.answers[-1, 0])
        self._cut(1)
        self._measure()
        has_point = not np.isnan(outer.anchors.answers[:, 0]).all()
        while outer.error == np.inf and not (self.is_stuck or outer.is_full):
            if has_point and outer.must_stop():
                return
            yield from self._round(is_essential=not has_point)

    def begin_again(self, may_recall: bool) -> Requests:
        search, hull, gauge = self._search, self._inner.hull, self._outer.gauge
        self._inner = Inner(gauge, hull.points, hull.count)
        if gauge is self._first_gauge:
            self._aim_afresh(self._first_initial_error)
            search.earlier_tolerance = search.earlier_floor = np.inf
        else:
            if search.earlier_tolerance == np.inf:  # or else this measure is begun anew
                self._first_initial_error = search.initial_error
                search.earlier_tolerance = search.tolerance
                search.earlier_floor = max(search.tolerance, search.most_floor)
            self._aim_afresh()
            # A far end makes δ₀ a sliver of the ranges, and no solver may be that fine out there.
            search.most_floor = max(search.most_floor, gauge.rtol)
        if self._unlisted:
            self._tighten(self._unlisted)
        else:
            self._measure()
        yield from ()

    def recall(self, first: int) -> Requests:
        self._match_planes(self._planes)
        self._measure()
        self._go_on_unlisted()
        yield from ()

    def advance(self) -> Requests:
        return self._unlisted_round() if self._unlisted else self._round(is_essential=False)

    def _round(self, is_essential: bool) -> Requests:
        outer, search, metric = self._outer, self._search, self._outer.gauge.metric.compiled
        batch, most = self._open_batch(search.listed)
        asked = directions.choose_sums(outer.graph, search, metric, self._inner.finder, batch, most)
        yield Request(batch, asked, self._geometry, is_essential)
        outer.keep_rows(batch.stop)
        may_blame = is_essential or not outer.must_stop()  # or else sums may have been abandoned
        kernel.judge_answers(outer.graph, search, self._inner.hull, metric, batch.stop, may_blame)
        self._cut(batch.stop)
        self._measure()
        self._go_on_unlisted(batch.stop)

    def _go_on_unlisted(self, answers: int = 0) -> None:
        """Once the graph is full, keep it for the bound, and the round's other cuts beside it."""
        outer, search = self._outer, self._search
        if outer.is_full and not self.needs_vertices:
            self._unlisted = Unlisted(outer, search, self._options.workers)
            if answers:
                self._fit(len(self._unlisted.planes) + answers)
                self._unlisted.note_cuts(answers)

    def _unlisted_round(self) -> Requests:
        outer, search, unlisted = self._outer, self._search, self._unlisted
        assert unlisted is not None
        batch, most = self._open_batch(unlisted.round_size)
        self._fit(len(unlisted.planes) + most)
        yield Request(batch, unlisted.choose_sums(self._inner, batch, most), self._geometry)
        outer.keep_rows(batch.stop)
        search.done = 0
        unlisted.note_cuts(batch.stop)
        self._grow_hull()
        self._raise_aim()

    def _open_batch(self, most: int) -> tuple[Batch, int]:
        """Return a batch for the next rows of the table, and how many sums it may take."""
        outer, search, size = self._outer, self._search, self._options.batch_size
        most = most if isinstance(size, str) else min(size, most)
        most = min(most, len(outer.answers))  # so that the table grows only as it must
        if most > len(search.is_useful):
            self._fit_batch(2 * most)
        batch = self._batch
        batch.table = search.table = outer.reserve_rows(most)
        batch.first = search.first = len(outer.answers)
        return batch, most

    def _aim_afresh(self, initial_error: float = 0.0) -> None:
        outer, search = self._outer, self._search
        outer.aim(initial_error)
        most_floor = MOST_RISE * outer.gauge.solver_floor
        search.update(tolerance=outer.target, most_floor=most_floor, initial_error=initial_error)
        self._geometry, search.farthest = outer.gauge.geometry(), 0.0

    def _cut(self, count: int) -> None:
        outer, search = self._outer, self._search
        self._fit(count)
        search.done = 0
        outer.cut_with(kernel.cut_by_answers, count, search, outer.gauge.metric.compiled)
        self._planes = outer.graph.plane_count

    def _measure(self) -> None:
        """Grow the hull and bound the vertices; again, if the tolerance then admits more points."""
        search = self._search
        self._grow_hull()
        while True:
            self._survey.find_farthest(self._inner)
            if self._is_relative and not search.initial_error and search.error < np.inf:
                search.initial_error = search.error
            measuring.measure_corners(search, self._inner.finder)
            self._raise_aim()
            if not self._grow_hull():
                return

    def _grow_hull(self) -> int:
        outer = self._outer
        self._fit(0)
        metric, rows = outer.gauge.metric.compiled, len(outer.answers)
        return int(kernel.grow_hull(self._search, self._inner.hull, metric, rows))

    def _raise_aim(self) -> None:
        self._outer.raise_aim(self._search.initial_error, self._search.tolerance)
        self._search.tolerance = self._outer.target

    def _tighten(self, unlisted: Unlisted) -> None:
        self._grow_hull()
        self._survey.tighten(self._inner)
        if not self._outer.must_stop():
            unlisted.estimate(self._inner)

    def _match_planes(self, start: int) -> None:
        """Give each plane from this one on the row whose normal is nearest to its own."""
        outer, q = self._outer, self._outer.q
        self._fit(0)
        graph, rows = outer.graph, self._search.plane_rows
        if start == 0 and outer.anchors.cone.is_axial:
            rows[1 : graph.plane_count] = np.arange(graph.plane_count - 1)
        else:
            known = np.flatnonzero(np.isfinite(outer.answers[:, q : 2 * q + 1]).all(axis=1))
            stored, planes = outer.answers[known, q : 2 * q], graph.planes[: graph.plane_count, :q]
            tree = KDTree(stored / np.linalg.norm(stored, axis=1, keepdims=True))
            planes = planes[max(start, 1) :]
            found = tree.query(planes / np.linalg.norm(planes, axis=1, keepdims=True))[1]
            rows[max(start, 1) : graph.plane_count] = known[found]
        rows[0] = rows[outer.slice_plane] = -1

    def _fit(self, cuts: int) -> None:
        """Follow the growth of the table and the graph, with room for this many more cuts."""
        search, hull, graph = self._search, self._inner.hull, self._outer.graph
        search.table = table = self._outer.reserve_rows(0)
        if len(search.aside) < len(table):
            search.aside = enlarged(search.aside, hull.count, len(table))
            self._inner.make_room(len(table))
        if len(search.plane_rows) < (planes := graph.plane_count + cuts):
            room = max(2 * planes, len(table))
            search.plane_rows = enlarged(search.plane_rows, len(search.plane_rows), room)
        if len(search.nodes) < (slots := len(graph.state)):
            search.update(nodes=np.empty(slots, np.int32), keys=np.empty(slots))

    def _fit_batch(self, room: int) -> None:
        inputs = np.empty((room, len(self._outer.anchors.minima)))
        self._batch = new_batch(inputs, self._outer.q, 0, weighted=True)
        aims = np.empty((room, self._outer.q + 1))
        self._search.update(is_useful=np.empty(room, np.int32), aims=aims)
