"""Watch a run: keep its history, show its progress, and say when it must stop."""

from __future__ import annotations

import math
import operator
import signal
import sys
import threading
from time import perf_counter
from typing import Any

import numpy as np

from fastcvop_kernels.runtime import seconds_compiling

from ..errors import FastcvopError
from ..result.record import HISTORY_FIELDS, Status
from .options import Options
from .progress import Progress, ProgressBar

_ARM_AFTER = 5e-3  # seconds: swapping signal handlers would be a good part of a shorter run
_GRACE = 1.0  # seconds past a limit, not counting compilation, for a run that has no result yet


class Monitor:
    """Use it as a context around the part of a run that can end early with a valid result."""

    def __init__(self, options: Options) -> None:
        self._options, self.began = options, perf_counter()
        self._deadline = self.began + (
            math.inf if options.time_limit is None else options.time_limit
        )
        self._late_since, self.budget = 0.0, options.max_subproblems or sys.maxsize
        self.has_given_up = self._interrupted = self._may_arm = self._is_armed = False
        # After each round: the error, the vertices, the cuts and subproblems so far, the seconds
        # in each of those, and all seconds.
        self._log: list[tuple[Any, ...]] = []
        self._is_spent = False
        self._held: tuple[float, float] | None = None
        self._first_error: float | None = None
        self._current = math.inf, 0.0  # the error and tolerance that the bar shows
        self._bar = ProgressBar(options.progress)
        self.note = self._bar.note

    def must_stop(self) -> bool:
        now = perf_counter()
        if self._may_arm and now > self.began + _ARM_AFTER:
            self._arm()
        return self._interrupted or now > self._deadline

    def is_overdue(self) -> bool:
        """Say whether even the subproblems that a first result needs must be given up."""
        if self.must_stop():
            since = self._late_since = self._late_since or perf_counter()
            self.has_given_up = perf_counter() - since - seconds_compiling(since) > _GRACE
        return self.has_given_up

    def without_result(self) -> BaseException:
        """Return what to raise if the run was given up before it had a point."""
        if self._interrupted:
            return KeyboardInterrupt()
        return FastcvopError(
            f"the time ran out before a first point was found; time_limit was "
            f"{self._options.time_limit:g} s"
        )

    def limit(self) -> Status | None:
        """Return the limit that has been reached, if any."""
        if self.must_stop():
            return Status.INTERRUPTED if self._interrupted else Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if self._is_spent else None

    def hold(self, error_and_tolerance: tuple[float, float] | None) -> None:
        """Keep reporting these while later rounds, which only the bar shows, use another scale."""
        self._held, self._first_error = error_and_tolerance, None

    def tick(self, subproblems: int) -> None:
        """Move the bar within a round, given the subproblems so far."""
        if self._bar.is_due(perf_counter() - self.began):
            self._bar.show(self._first_error or math.inf, *self._current, subproblems)

    def interrupt(self) -> None:
        self._interrupted = True

    def __enter__(self) -> None:
        self._may_arm = True
        self.must_stop()

    def __exit__(self, *_: Any) -> None:
        if self._is_armed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def close(self) -> None:
        self._bar.close()

    def _arm(self) -> None:
        """Turn a first Ctrl-C into a request to stop; a second one raises as usual."""

        def on_interrupt(*_: Any) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        self._may_arm = False
        self._is_armed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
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
        self._current = error, tolerance
        self._first_error = self._first_error or error
        error, tolerance = self._held or (error, tolerance)
        self._log.append((error, *counts, *seconds, elapsed))
        self._is_spent |= len(self._log) == options.max_iterations or counts[2] >= self.budget
        if self._bar.is_due(elapsed):
            self.tick(counts[2])
        if options.callback:
            progress = Progress(len(self._log), error, tolerance, *counts, elapsed)
            try:
                wish = options.callback(progress)
            except (StopIteration, KeyboardInterrupt):
                wish = True
            self._interrupted |= isinstance(wish, bool | np.bool_) and bool(wish)
        return self.limit()

    def totals(self) -> dict[str, Any]:
        _, _, cuts, subproblems, cutting, solving, _ = self._log[-1]
        return {
            "cuts": cuts,
            "subproblems": subproblems,
            "projection_seconds": solving,
            "cut_seconds": cutting,
        }

    def history(self, final_error: float) -> np.recarray[Any, Any]:
        """Return a record a round. Cuts follow subproblems, so the next entry counts them."""
        log, rows, before, cuts, cutting = self._log, [], (0,) * 7, 0, 0.0
        for now, after in zip(log, log[1:] + log[-1:], strict=True):
            _, _, _, solved, in_cuts, solving, seconds = map(operator.sub, now, before)
            counts = now[1], after[2] - cuts, solved
            error = final_error if now is after else now[0]
            rows.append((error, *counts, solving, after[4] - cutting, seconds - solving - in_cuts))
            before, cuts, cutting = now, after[2], after[4]
        return np.array(rows, HISTORY_FIELDS).view(np.recarray)
