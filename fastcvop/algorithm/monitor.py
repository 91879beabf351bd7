"""Watch a run: keep its history, show its progress, and say when it must stop."""

from __future__ import annotations

import math
import signal
import threading
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..result import HISTORY_FIELDS, Status
from .options import Options
from .progress import ProgressBar

_ARM_AFTER = 1e-3  # seconds: swapping signal handlers would be a good part of a shorter run


class Progress(NamedTuple):
    """What `callback` is told after each round; counts and seconds are totals so far."""

    iteration: int
    error: float
    tolerance: float
    vertices: int
    cuts: int
    subproblems: int
    seconds: float


class Monitor:
    """Use it as a context around the part of a run that can end early with a valid result."""

    def __init__(self, options: Options) -> None:
        self._options, self.began = options, perf_counter()
        self._deadline = self.began + (
            math.inf if options.time_limit is None else options.time_limit
        )
        self._interrupted = self._may_arm = self._is_armed = False
        self._totals: list[tuple[float, ...]] = []
        self._bar = ProgressBar(options.progress)

    def must_stop(self) -> bool:
        now = perf_counter()
        self._arm(now - self.began)
        return self._interrupted or now > self._deadline

    def interrupt(self) -> None:
        self._interrupted = True

    def __enter__(self) -> None:
        self._may_arm = True
        self._arm(perf_counter() - self.began)

    def __exit__(self, *_: Any) -> None:
        if self._is_armed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._bar.close()

    def _arm(self, elapsed: float) -> None:
        """Turn a first Ctrl-C into a request to stop; a second one raises as usual."""
        if not self._may_arm or elapsed < _ARM_AFTER:
            return

        def on_interrupt(*_: Any) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        self._may_arm, self._is_armed = (
            False,
            (
                threading.current_thread() is threading.main_thread()
                and signal.getsignal(signal.SIGINT) is signal.default_int_handler
            ),
        )
        if self._is_armed:
            signal.signal(signal.SIGINT, on_interrupt)

    def end_round(
        self,
        error: float,
        tolerance: float,
        counts: tuple[int, int, int],
        seconds: tuple[float, float],
    ) -> Status | None:
        """Log a round, given (vertices, cuts, subproblems) and the seconds in the last two so far.

        Returns the limit that has been reached, if any.
        """
        options, elapsed = self._options, perf_counter() - self.began
        self._totals.append((error, *counts, *seconds, elapsed))
        if options.callback or self._bar.is_due(elapsed):
            progress = Progress(len(self._totals), error, tolerance, *counts, elapsed)
            if self._bar.is_due(elapsed):
                self._bar.show(self._totals[0][0], progress)
            try:
                wish = options.callback(progress) if options.callback else None
            except (StopIteration, KeyboardInterrupt):
                wish = True
            self._interrupted |= isinstance(wish, bool | np.bool_) and bool(wish)
        if self.must_stop():
            return Status.INTERRUPTED if self._interrupted else Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if len(self._totals) == options.max_iterations else None

    def history(self, final_error: float) -> np.recarray[Any, Any]:
        """Return a record a round. A round's cuts, and their time, follow its subproblems."""
        rows: list[tuple[float, ...]] = []
        solved = projecting = cutting = elapsed = 0.0
        for now, after in zip(self._totals, self._totals[1:] + self._totals[-1:], strict=True):
            error, vertices, cuts, solved_now, cutting_now, projecting_now, elapsed_now = now
            other = elapsed_now - elapsed - (projecting_now - projecting) - (cutting_now - cutting)
            phases = projecting_now - projecting, after[4] - cutting_now, other
            rows.append((error, vertices, after[2] - cuts, solved_now - solved, *phases))
            solved, projecting, cutting, elapsed = (
                solved_now,
                projecting_now,
                cutting_now,
                elapsed_now,
            )
        rows[-1] = (final_error, *rows[-1][1:])
        return np.array(rows, HISTORY_FIELDS).view(np.recarray)
