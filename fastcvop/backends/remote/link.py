"""Calls on a Dask client or an executor, any of which may fail or never return."""

from __future__ import annotations

import os
import queue
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from ...errors import ModelError
from ..futures import fulfil

_POLL_SECONDS = 0.1  # between looks at the clock and at the executor's health


class Link:
    """Turns every failure of the executor into a missing answer, and remembers the reason."""

    def __init__(self, executor: Any) -> None:
        self.is_dask = hasattr(executor, "scatter") and hasattr(executor, "submit")
        if not (self.is_dask or isinstance(executor, Executor)):
            raise ModelError(
                "executor must be a Dask client or a concurrent.futures executor, "
                f"got {type(executor).__name__}"
            )
        self.executor, self.failure = executor, "it has no workers"
        self._is_lost = False  # for good, as each call to a dead scheduler waits for a timeout
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def workers(self, must_stop: Callable[[], bool]) -> int:
        """Return how many tasks can run at once; zero if the executor is out of reach."""
        if not self.is_dask:
            return int(getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1)
        if self._is_lost:
            return 0
        count = self.attempt(lambda: sum(self.executor.nthreads().values()), must_stop)
        self._is_lost = count is None
        return count or 0

    def submit(self, *arguments: Any, **options: Any) -> Any:
        """Return a future that `next_finished` will report, or None."""

        def start() -> Any:
            future = self.executor.submit(*arguments, **options)
            future.add_done_callback(lambda _: self._finished.put(future))
            return future

        return self._guarded(start, None)

    def next_finished(self, futures: Collection[Any]) -> Any:
        """Wait briefly for one of these futures to end; return it, or None."""
        with suppress(queue.Empty):
            while True:
                if (future := self._finished.get(timeout=_POLL_SECONDS)) in futures:
                    return future
        # An executor that is closing may drop its callbacks.
        return next((future for future in futures if self._guarded(future.done, True)), None)

    def cancel(self, futures: Collection[Any]) -> None:
        """Withdraw these futures, without waiting for a scheduler to confirm it."""
        for future in futures:
            if self.is_dask:
                _in_background(future.cancel)
            else:
                self._guarded(future.cancel, None)

    def attempt(
        self, call: Callable[[], Any], must_stop: Callable[[], bool], otherwise: Any = None
    ) -> Any:
        """Return what a blocking call returns, or `otherwise` if it fails or is given up."""

        def wait() -> Any:
            # A call never returns if another thread closes the client under it.
            self._check_open()
            outcome = _in_background(call)
            while not outcome.done():
                self._check_open()
                with suppress(TimeoutError):
                    outcome.exception(_POLL_SECONDS)
                if not outcome.done() and must_stop():
                    return otherwise
            return outcome.result()

        return self._guarded(wait if self.is_dask else call, otherwise)

    def _check_open(self) -> None:
        if (status := getattr(self.executor, "status", None)) in ("closing", "closed"):
            raise ConnectionError(f"the client is {status}")

    def _guarded(self, call: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return call()
        except (ModelError, KeyboardInterrupt):
            raise
        except BaseException as error:  # cancellations are not all Exceptions
            self.failure = str(error) or type(error).__name__
            return otherwise


def _in_background(call: Callable[[], Any]) -> Future[Any]:
    """Start a call on a thread that cannot keep the process from exiting."""
    outcome: Future[Any] = Future()
    threading.Thread(target=fulfil, args=(outcome, call), daemon=True).start()
    return outcome
