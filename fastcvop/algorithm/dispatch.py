"""The one timed and counted gateway to subproblems."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from time import perf_counter

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.runtime import parallel

from ..backends.base import Backend, Geometry, Watch
from .anchors import Anchors
from .monitor import Monitor
from .strategies.base import Request

_SLICE_SECONDS = 0.2  # how long a batch runs between looks at the clock and at Ctrl-C
_MEMORY = 0.25  # of the last duration: the next subproblems may be harder than a few lucky ones


class Dispatcher:
    """Feeds batches to a backend in slices, on as many threads as their duration justifies.

    Timing decides only how work is split. Each answer depends on its own subproblem alone.
    """

    def __init__(self, backend: Backend, workers: int, monitor: Monitor | None = None) -> None:
        self._backend, self._workers, self._monitor = backend, workers, monitor
        self._geometry: Geometry | None = None
        self._may_stop, self._solved = False, 0
        self.count, self.seconds = 0, 0.0
        self._seconds_each, self._budget = 0.0, monitor.budget if monitor else sys.maxsize
        if monitor is not None:
            backend.watch(Watch(self._must_abandon, monitor.is_overdue, self._on_solved))
        if workers > 1:
            parallel.compile_pool()

    def _must_stop(self) -> bool:
        return self._may_stop and self._monitor is not None and self._monitor.must_stop()

    def _must_abandon(self) -> bool:
        assert self._monitor is not None
        return self._monitor.must_stop() if self._may_stop else self._monitor.is_overdue()

    def _on_solved(self) -> None:
        self._solved += 1
        if self._monitor is not None:
            self._monitor.tick(self.count + self._solved)

    def find_anchors(self) -> Anchors:
        """Past a limit, a backend may leave out what a valid result can do without."""
        self._may_stop, began = True, perf_counter()
        try:
            anchors = Anchors(self._backend, self._workers)
        finally:
            self._may_stop = False
        if self._backend.is_costly:  # so that even the first round gets its threads
            self._seconds_each = _MEMORY * (perf_counter() - began) / len(anchors.answers)
        return anchors

    def serve(self, requests: Iterable[Request]) -> None:
        for batch, size, geometry, is_essential in requests:
            if geometry is not self._geometry:
                self._backend.configure(geometry)
                self._geometry = geometry
            if self.count + size > self._budget and not is_essential:
                size = max(self._budget - self.count, 0)
            self._may_stop = not is_essential
            self._solve(batch, size, is_essential)
            self._may_stop = False

    def _solve(self, batch: Batch, size: int, is_essential: bool) -> None:
        """Answer the first `size` subproblems, or fewer if the run must stop; see `batch.stop`."""
        done = 0
        while True:
            each, length, workers = self._seconds_each, size - done, self._workers
            if length > workers and not 0 < each * length < _SLICE_SECONDS:
                fitting = int(_SLICE_SECONDS / each) if each else 0
                length = min(max(fitting, workers, self._backend.least_slice), length)
            use_threads = workers > 1 and length > 1 and parallel.worth_threads(each * length)
            threads = min(workers, length) if use_threads else 1
            batch.start, batch.stop = done, done + length
            began, self._solved = perf_counter(), 0
            try:
                self._backend.solve(batch, threads)
            except KeyboardInterrupt:
                # From an oracle, or a second Ctrl-C while one is busy.
                if is_essential or self._monitor is None:
                    raise
                self._monitor.interrupt()
                batch.stop = done
                return
            elapsed = perf_counter() - began
            # A backend that reports each answer may have abandoned the others.
            self.count += (
                min(self._solved, length) if self._solved and self._must_stop() else length
            )
            self.seconds += elapsed
            done += length
            if length:
                self._seconds_each = max(elapsed * threads / length, _MEMORY * each)
            if done == size or self._must_stop():
                return
            if self._monitor is not None:
                self._monitor.tick(self.count)
