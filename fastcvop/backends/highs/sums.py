"""Weighted sums of a linear form by the simplex method, each from a neighbour's basis."""

from __future__ import annotations

import threading
from collections import Counter
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ...arrays import Array
from ..conic.answers import Answer, Task
from ..conic.crew import Crew
from ..conic.judging import judged, judged_ray
from ..conic.scaled import Iterate, Scaled
from .solver import MOST_PIVOTS, HighsSolver, Solution, Status, mixed_cost

_ZOOM = 1024.0  # of all variables: sizes guessed from loose bounds would hide small ones
_PER_COLUMN = 8  # places of a basis, as bytes, in one entry of a state
# Where the judge finds a gap too large, a few more pivots are tried on larger costs.
_MAGNIFIED, _FINER_PIVOTS = 1e4, 500
_STOPS = 0.4 ** np.arange(1, 5)  # the other objective's weights, on the way to a curve's end
_THREADS_FROM = 4000  # entries of A: on less, two threads would mostly wait for the GIL


class SimplexSolver:
    """A state is a vertex's objective values, and then its basis.

    As the first solver, it begins with a survey: a balanced sum, and from there each objective
    alone. With two that is one walk along the frontier, in order and on two threads, whose stops
    give later sums their starts.
    """

    name, is_first = "highs", False

    def __init__(
        self,
        scaled: Scaled,
        dual: Array,
        crew: Crew,
        counts: Counter[str],
        budget: int = MOST_PIVOTS,
    ) -> None:
        """If the survey takes more pivots than the budget, no sum is answered."""
        self._scaled, self._dual, self._crew, self._counts = scaled, dual, crew, counts
        self._local, self._budget = threading.local(), budget
        self._units = np.where(scaled.nominal > 0, scaled.nominal, 1.0)
        self.state_size = len(self._units) + 1 + sum(scaled.stated.A.shape) // _PER_COLUMN
        self._stops: list[Array] | None = None

    def minimise(self, tasks: list[Task], threads: int) -> list[Answer]:
        threads = threads if self._scaled.form.A.nnz >= _THREADS_FROM else 1
        if self.is_first and self._stops is None and not self._survey(threads):
            return [Answer()] * len(tasks)
        answers, pivots = zip(*self._crew.map(self._answer, tasks, threads), strict=True)
        self._counts.update(pivots=sum(pivots))
        return list(answers)

    def start_from(self, states: Array, of_points: Array, of_weights: Array) -> Array:
        """Take the basis of the source that has the largest share in the sum."""
        return states[of_points.argmax()]

    def _survey(self, threads: int) -> bool:
        """Say whether it kept to the budget and the time."""
        count, budget = len(self._units), self._budget
        (found,) = self._crew.map(partial(self._walk, None, budget), [np.ones((1, count))], threads)
        if found[0].status is not Status.STOPPED:
            others = np.append(_STOPS if count == 2 else [], 0.0)[:, None]
            walk = partial(self._walk, found[0].basis, budget - found[0].pivots)
            walks = [np.where(end, 1.0, others) for end in np.eye(count)]
            found += chain(*self._crew.map(walk, walks, threads))
        self._counts.update(pivots=(pivots := sum(solution.pivots for solution in found)))
        if pivots > budget or any(solution.status is Status.STOPPED for solution in found):
            return False
        self._stops = [self._state(solution) for solution in found if solution.point is not None]
        return True

    def _walk(self, basis: Array | None, most: int, weights: Array) -> list[Solution]:
        stops: list[Solution] = []
        for mix in weights / self._units:
            stops.append(found := self._solution(mix, basis, most, 1.0, bool(stops)))
            if found.status is Status.STOPPED:
                break
            basis, most = basis if found.basis is None else found.basis, most - found.pivots
        return stops

    def _solution(self, mix: Array, basis: Array | None, *rest: Any) -> Solution:
        form = self._scaled.form
        if not hasattr(self._local, "solver"):
            self._local.solver = HighsSolver(form._replace(b=_ZOOM * form.b), is_scaled=True)
        solver: HighsSolver = self._local.solver
        return solver.minimise(mixed_cost(mix, form.c), basis, self._crew.is_stopping, *rest)

    def _answer(self, task: Task) -> tuple[Answer, int]:
        """Start from the known vertex that is best for this sum."""
        count, own = len(task.mix), [] if task.start is None else [task.start]
        known = own + (self._stops or [])
        best = min(known, key=lambda state: float(state[:count] @ task.mix), default=None)
        found = self._solution(task.mix, None if best is None else best[count:].view(np.int8))
        answer, pivots = self._judged(task, found), found.pivots
        if found.basis is not None and not task.is_settled_by(answer):
            finer = self._solution(task.mix, found.basis, _FINER_PIVOTS, _MAGNIFIED, True)
            pivots += finer.pivots
            answer = answer if finer.point is None else self._judged(task, finer).joined(answer)
        return answer, pivots

    def _judged(self, task: Task, found: Solution) -> Answer:
        scaled = self._scaled
        m, n = scaled.form.A.shape
        multiplier = np.zeros(m) if found.multiplier is None else found.multiplier
        if found.point is None:
            ray = np.zeros(n) if found.ray is None else found.ray
            return judged_ray(scaled, task.mix, Iterate(ray, multiplier))
        answer = judged(scaled, self._dual, task, Iterate(found.point / _ZOOM, multiplier))
        return answer._replace(state=self._state(found))

    def _state(self, found: Solution) -> Array:
        """A basis is held as floats, none of which is NaN because its bytes are small."""
        assert found.point is not None and found.basis is not None
        state, count = np.zeros(self.state_size), len(self._units)
        state[:count] = np.vecdot(self._scaled.form.c, found.point)
        state[count:].view(np.int8)[: len(found.basis)] = found.basis
        return state
