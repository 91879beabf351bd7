"""The strategy that needs only weighted sums, aimed by distances to the inner hull."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from fastcvop_kernels.graph.storage import enlarged
from fastcvop_kernels.rounds import directions
from fastcvop_kernels.rounds import sandwich as kernel
from fastcvop_kernels.rounds.corral import new_corral

from ...backends.base import new_batch
from ..anchors import MOST_RISE
from ..inner import hull_in
from ..options import Options
from ..outer import Outer
from .base import Request, Requests, Strategy

_STRIDE = 8192  # vertices to measure between looks at the clock
_FIRST_ROOM = 32  # weighted sums in a round


class Sandwich(Strategy):
    """Keep the point and the cut of every weighted sum, so that both sides close in."""

    name = "sandwich"

    @staticmethod
    def rows_per_vertex(q: int) -> float:
        return 1 / math.factorial(
            q - 1
        )  # a row is a cut, and a cut leaves about this many vertices

    def __init__(self, outer: Outer, options: Options) -> None:
        super().__init__(outer, options)
        q, minima = outer.q, outer.anchors.minima
        self._corral, self._is_relative = new_corral(q + 2), outer.gauge.metric.shift is not None
        self._hull = hull_in(outer.gauge, np.empty((0, q)), 0)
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
        self._fit_batch(_FIRST_ROOM)

    @property
    def is_stuck(self) -> bool:
        return self._search.farthest <= self._outer.target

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
        search, hull = self._search, self._hull
        search.earlier_tolerance = search.tolerance
        search.earlier_floor = max(search.tolerance, search.most_floor)
        self._hull = hull_in(self._outer.gauge, hull.points, hull.count)
        self._aim_afresh()
        # A far end makes δ₀ a sliver of the ranges, and no solver may be that fine out there.
        search.most_floor = max(search.most_floor, self._outer.gauge.rtol)
        self._measure()
        yield from ()

    def recall(self, first: int) -> Requests:
        self._match_planes(self._planes)
        self._measure()
        yield from ()

    def advance(self) -> Requests:
        return self._round(is_essential=False)

    def _round(self, is_essential: bool) -> Requests:
        outer, search, metric = self._outer, self._search, self._outer.gauge.metric.compiled
        size = self._options.batch_size
        most = search.listed if isinstance(size, str) else min(size, search.listed)
        most = min(most, len(outer.answers))  # so that the table grows only as it must
        if most > len(search.is_useful):
            self._fit_batch(2 * most)
        batch = self._batch
        batch.table = search.table = outer.reserve_rows(most)
        batch.first = search.first = len(outer.answers)
        search.order = search.keys[: search.listed].argsort(kind="stable").astype(np.int32)
        asked = directions.choose_sums(outer.graph, search, metric, self._corral, batch, most)
        yield Request(batch, asked, self._geometry, is_essential)
        outer.keep_rows(batch.stop)
        may_blame = is_essential or not outer.must_stop()  # or else sums may have been abandoned
        kernel.judge_answers(outer.graph, search, self._hull, metric, batch.stop, may_blame)
        self._cut(batch.stop)
        self._measure()

    def _aim_afresh(self) -> None:
        outer, search = self._outer, self._search
        outer.aim(0.0)
        most_floor = MOST_RISE * outer.gauge.solver_floor
        search.update(tolerance=outer.target, most_floor=most_floor, initial_error=0.0)
        self._geometry = outer.gauge.geometry()

    def _cut(self, count: int) -> None:
        outer, search = self._outer, self._search
        self._fit(count)
        search.done = 0
        outer.cut_with(kernel.cut_by_answers, count, search, outer.gauge.metric.compiled)
        self._planes = outer.graph.plane_count

    def _measure(self) -> None:
        """Grow the hull and bound the vertices; again, if the tolerance then admits more points."""
        outer, search, hull = self._outer, self._search, self._hull
        graph, metric, rows = outer.graph, outer.gauge.metric.compiled, len(outer.answers)
        self._fit(0)
        kernel.grow_hull(search, hull, metric, rows)
        while True:
            search.listed, search.error, search.farthest = 0, 0.0, 0.0
            for start in range(0, graph.slots_used, _STRIDE):
                if start and outer.must_stop() and outer.error < np.inf:
                    search.farthest = np.inf  # the rest keep the bounds that they have
                stop = min(start + _STRIDE, graph.slots_used)
                kernel.measure_vertices(graph, search, hull, self._corral, start, stop)
            kernel.measure_corners(search, hull, self._corral)
            outer.error = search.error
            if self._is_relative and not search.initial_error and search.error < np.inf:
                search.initial_error = search.error
            outer.raise_aim(search.initial_error, search.tolerance)
            search.tolerance = outer.target
            if not kernel.grow_hull(search, hull, metric, rows):
                return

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
        search, hull, graph = self._search, self._hull, self._outer.graph
        search.table = table = self._outer.reserve_rows(0)
        if len(search.aside) < len(table):
            search.aside = enlarged(search.aside, hull.count, len(table))
            hull.points = enlarged(hull.points, hull.count, len(table))
        if len(search.plane_rows) < (planes := graph.plane_count + cuts):
            room = max(2 * planes, len(table))
            search.plane_rows = enlarged(search.plane_rows, len(search.plane_rows), room)
        if len(search.nodes) < (slots := len(graph.state)):
            nodes, keys = np.empty(slots, np.int32), np.empty(slots)
            search.update(nodes=nodes, keys=keys, directions=np.empty((slots, graph.q)))

    def _fit_batch(self, room: int) -> None:
        inputs = np.empty((room, len(self._outer.anchors.minima)))
        self._batch = new_batch(inputs, self._outer.q, 0, weighted=True)
        self._search.is_useful = np.empty(room, np.int32)
