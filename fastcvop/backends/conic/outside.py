"""Weighted sums by Clarabel, or by the solver that the user named."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from .answers import Answer, Task
from .crew import Crew
from .engines import Engine
from .judging import judged, judged_ray
from .kinks import Kinks
from .scaled import FAR_OFF, Scaled

_UNITS = 4  # to try: each solve reaches a few orders of magnitude farther than its units
_DIVERGED = 1e100  # in an iterate, whose squares must not overflow
_LOST = 1e-3  # a gap, relative to the value, that earns a far point a try in its own units
_GAIN = 0.5  # of a gap: units that leave more of it were not what held the solver back


class OutsideSolver:
    name, state_size, is_first = "cvxpy", 0, False

    def __init__(self, scaled: Scaled, dual: Array, engine: Engine, crew: Crew) -> None:
        """`dual`, (J, q), gives the form's objectives from the q that it reads."""
        self.scaled, self._dual, self._engine, self._crew = scaled, dual, engine, crew

    def on(self, scaled: Scaled, dual: Array | None = None) -> OutsideSolver:
        """Return a solver like this one for another form."""
        return OutsideSolver(scaled, self._dual if dual is None else dual, self._engine, self._crew)

    def map(self, solve: Callable[[Any], Any], tasks: Iterable[Any], threads: int) -> list[Any]:
        return self._crew.map(solve, tasks, int(min(threads, self._most_threads)))

    @cached_property
    def _most_threads(self) -> float:
        return self._engine.most_threads(self.scaled.form)

    @property
    def fits(self) -> bool:
        with suppress(ModelError):
            return self._most_threads > 0
        return False

    def minimise(self, tasks: list[Task], threads: int) -> list[Answer]:
        return self.map(self.answer, tasks, threads)

    def start_from(self, states: Array, of_points: Array, of_weights: Array) -> Array:
        return states[0]

    def answer(self, task: Task) -> Answer:
        """Solve, and while that is not enough, again in the units of the last iterate."""
        scaled, best = self.scaled, Answer()
        for attempt in range(_UNITS):
            if self._crew.is_stopping():
                break
            found = self._engine.attempt(scaled, task.mix, task.allowed, is_first=not attempt)
            if found is None or not all((np.abs(part) < _DIVERGED).all() for part in found[0]):
                break
            iterate, is_ray = found
            if is_ray:
                answer = judged_ray(scaled, task.mix, iterate)
            else:
                answer = judged(scaled, self._dual, task, iterate, self._kinks, self._inside)
            gap, best = min(best.gap, task.gap), best.joined(answer)
            is_far = not attempt and np.abs(iterate.point).max(initial=0.0) > FAR_OFF
            is_lost = is_far and min(best.gap, gap) > _LOST * abs(best.value)
            if task.is_settled_by(best) or (best.gap > _GAIN * gap and not is_lost):
                break
            point = iterate.point * scaled.sizes
            seen = scaled.at_distant_limit(point) if is_ray else point
            scaled = scaled if seen is None else scaled.around(seen, task.mix)
        return best

    @cached_property
    def _kinks(self) -> Kinks:
        return Kinks.of(self.scaled.stated)

    def _inside(self) -> Array | None:
        return self._deep_point

    @cached_property
    def _deep_point(self) -> Array | None:
        """With no objective, an interior-point method ends deep inside the constraints."""
        found = self._engine.attempt(self.scaled, np.zeros(len(self._dual)), 0.0)
        return None if found is None else found[0].point * self.scaled.sizes
