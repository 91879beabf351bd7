"""Find the sandwich's far vertices, and with them its error."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from fastcvop_kernels.rounds import measuring
from fastcvop_kernels.rounds.sandwich import IN_TURN, Sandwich
from fastcvop_kernels.runtime import parallel

from ..inner import Inner
from ..outer import Outer

_EXPECTED_FALL = 0.75  # of the largest distance in a round, with many objectives
_SAMPLE = 64  # of the vertices with the largest bounds: these show about how far the farthest is
_FEW_VERTICES = 500  # up to here all are measured, so that a short round can be filled
_STRIDE = 16384  # vertices to measure between looks at the clock


class Survey:
    """Timing decides only how many threads share a sweep."""

    def __init__(self, outer: Outer, search: Sandwich, workers: int) -> None:
        self._outer, self._search, self._workers = outer, search, workers
        self._seconds_each = 0.0  # of a slot

    def find_farthest(self, inner: Inner) -> None:
        """Measure in bands of bounds, down to those that are too near for this round."""
        search, ceiling = self._search, np.inf
        is_guided = search.farthest < np.inf and self._outer.vertex_count > _FEW_VERTICES
        expected = _EXPECTED_FALL * search.farthest if is_guided else 0.0
        while True:
            floor = max(search.tolerance, IN_TURN * expected)
            is_whole = self._sweep(inner, floor, ceiling)
            self._confirm(inner, search.listed if is_whole else 0)
            if not is_whole:
                search.farthest = np.inf  # the rest keep the bounds that they have
            if floor <= max(search.tolerance, IN_TURN * search.farthest):
                break
            ceiling, expected = floor, search.farthest or _EXPECTED_FALL * floor
        self._outer.error = search.error

    def tighten(self, inner: Inner) -> None:
        """Lower the error of a full graph, whose planes do not lead to the points found since."""
        search = self._search
        search.enough = search.tolerance
        measuring.list_far(self._outer.graph, search)
        self._confirm(inner, _SAMPLE)
        self._sweep(inner, max(search.farthest, search.tolerance), np.inf, is_thorough=True)
        self._confirm(inner, 0)
        self._outer.error = search.error

    def _sweep(self, inner: Inner, floor: float, ceiling: float, is_thorough: bool = False) -> bool:
        """List the vertices that stay beyond the floor; say whether there was time for all."""
        outer, search, graph = self._outer, self._search, self._outer.graph
        search.update(enough=floor, ceiling=ceiling, is_thorough=is_thorough, stop=0)
        while search.stop < graph.slots_used:
            if search.stop and outer.must_stop() and outer.error < np.inf:
                break
            search.start, search.stop = search.stop, min(search.stop + _STRIDE, graph.slots_used)
            slots, began = search.stop - search.start, perf_counter()
            is_long = self._workers > 1 and parallel.worth_threads(slots * self._seconds_each)
            threads = self._workers if is_long else 1
            parallel.run(measuring.sweep, graph, search, inner.finders(threads))
            seconds = (perf_counter() - began) * threads
            self._seconds_each = max(seconds / slots, self._seconds_each / 2)
        measuring.list_far(graph, search)
        return search.stop == graph.slots_used

    def _confirm(self, inner: Inner, most: int) -> None:
        search = self._search
        search.order = search.keys[: search.listed].argsort(kind="stable").astype(np.int32)
        measuring.confirm_farthest(self._outer.graph, search, inner.finder, most)
