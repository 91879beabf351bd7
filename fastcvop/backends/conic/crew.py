"""Run long solves on threads, while the calling thread stays free to notice Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from ...blas import one_blas_thread
from ..base import Watch
from ..futures import fulfil

T = TypeVar("T")

_POLL_SECONDS = 0.05
_NAME = "fastcvop"


def is_crew_thread() -> bool:
    return threading.current_thread().name.startswith(_NAME)


class Crew:
    """Solves must poll `is_stopping`, and return soon after it is true."""

    def __init__(self) -> None:
        self.must_stop, self.is_overdue, self.on_solved = Watch()
        self._stop = threading.Event()
        self.is_stopping = self._stop.is_set
        self._pool: ThreadPoolExecutor | None = None
        self._size = 0

    @contextmanager
    def with_grace(self) -> Iterator[None]:
        """Go on a little past a limit, for solves that a result cannot do without."""
        must_stop, self.must_stop = self.must_stop, self.is_overdue
        try:
            yield
        finally:
            self.must_stop = must_stop

    def watch(self, run: Callable[[], None], sums: Any) -> None:
        """Run a batch kernel, which polls `is_cancelled` and counts in `finished`."""
        reported = 0

        def poll() -> None:
            nonlocal reported
            sums.is_cancelled = self.is_stopping()
            for _ in range(reported, reported := sums.finished):
                self.on_solved()

        self.map(lambda _: run(), [None], self._size or 1, poll)

    def map(
        self,
        solve: Callable[[Any], T],
        tasks: Iterable[Any],
        threads: int,
        poll: Callable[[], None] | None = None,
    ) -> list[T]:
        if self._pool is None or threads != self._size:
            self._pool, self._size = ThreadPoolExecutor(threads, _NAME), threads
        self._stop.clear()
        if self.must_stop():
            self._stop.set()
        solve = one_blas_thread()(solve)
        # Ctrl-C can land inside `submit`, which then runs a task without returning its future.
        futures: dict[Future[T], Any] = {Future(): task for task in tasks}
        running = set(futures)
        try:
            for future, task in futures.items():
                self._pool.submit(fulfil, future, solve, task)
            while running:
                done, running = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
                for future in done:
                    future.result()
                    if not (poll or self._stop.is_set()):
                        self.on_solved()
                if self.must_stop():
                    self._stop.set()
                if poll:
                    poll()
        except BaseException:
            self._stop.set()
            if poll:
                poll()
            self._pool.shutdown(wait=False)  # or a thread that it lost would hold up the exit
            self._pool = None
            wait([future for future in running if not future.cancel()])
            raise
        return [future.result() for future in futures]
