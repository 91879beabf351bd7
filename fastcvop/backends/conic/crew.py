"""Run long solves on threads, while the calling thread stays free to notice Ctrl-C."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.05


class Crew:
    """Solves must poll `is_stopping`, and return soon after it is true."""

    def __init__(self) -> None:
        self.must_stop: Callable[[], bool] = bool
        self.on_solved: Callable[[], Any] = bool
        self._stop = threading.Event()
        self.is_stopping = self._stop.is_set
        self._pool: ThreadPoolExecutor | None = None
        self._size = 0

    @contextmanager
    def to_the_end(self) -> Iterator[None]:
        """Let no limit stop these solves; Ctrl-C still raises."""
        must_stop, self.must_stop = self.must_stop, bool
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
            self._pool, self._size = ThreadPoolExecutor(threads, "fastcvop"), threads
        self._stop.clear()
        if self.must_stop():
            self._stop.set()
        futures = [self._pool.submit(solve, task) for task in tasks]
        running = set(futures)
        try:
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
            for future in running:
                future.cancel()
            wait(running)
            raise
        return [future.result() for future in futures]
