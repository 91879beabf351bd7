"""The one timed and counted gateway to subproblems."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.runtime import parallel

from ..backends.base import Backend
from .monitor import Monitor

_SLICE_SECONDS = 0.2  # how long a batch runs between looks at the clock and at Ctrl-C


class Dispatcher:
    """Feeds batches to a backend in slices, on as many threads as their duration justifies.

    Timing decides only how work is split. Each answer depends on its own subproblem alone.
    """

    def __init__(self, backend: Backend, workers: int, monitor: Monitor | None = None) -> None:
        self.backend, self.workers, self._monitor = backend, workers, monitor
        self.must_stop: Callable[[], bool] = monitor.must_stop if monitor else bool
        self.count, self.seconds = 0, 0.0
        self._seconds_each = 0.0
        if workers > 1:
            parallel.compile_pool()

    def solve(self, batch: Batch, size: int, *, in_full: bool = False) -> None:
        """Answer the first `size` subproblems, or fewer if the run must stop; see `batch.stop`."""
        done = 0
        while True:
            each = self._seconds_each
            length = max(int(_SLICE_SECONDS / each), self.workers) if each else self.workers
            length = min(max(length, self.backend.least_slice), size - done)
            use_threads = self.workers > 1 and length > 1 and parallel.worth_threads(each * length)
            threads = min(self.workers, length) if use_threads else 1
            batch.start, batch.stop = done, done + length
            began = perf_counter()
            try:
                self.backend.solve(batch, threads)
            except KeyboardInterrupt:
                # From an oracle, or a second Ctrl-C while one is busy.
                if in_full or self._monitor is None:
                    raise
                self._monitor.interrupt()
                batch.stop = done
                return
            elapsed = perf_counter() - began
            self.count, self.seconds, done = (
                self.count + length,
                self.seconds + elapsed,
                done + length,
            )
            if length:
                # Smoothed, as the next vertices may be much harder than a few lucky ones.
                self._seconds_each = max(elapsed * threads / length, 0.25 * each)
            if done == size or (not in_full and self.must_stop()):
                return
