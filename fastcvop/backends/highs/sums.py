"""Weighted sums of a linear form by the simplex method, each from a neighbour's basis."""

from __future__ import annotations

import threading
from collections import Counter

import numpy as np

from ...arrays import Array
from ..conic.answers import Answer, Task
from ..conic.crew import Crew
from ..conic.judging import judged, judged_ray
from ..conic.scaled import Iterate, Scaled
from .solver import HighsSolver, Solution, mixed_cost

_SLACK = 1e-2  # of the gap allowed, for each reduced cost: several may add up
_ZOOM = 1024.0  # of all variables: sizes guessed from loose bounds would hide small ones
_PER_COLUMN = 8  # places of a basis, as bytes, in one entry of a state


class SimplexSolver:
    """A state is a basis. Without one a sum starts from that of the nearest of the first sums."""

    name = "highs"

    def __init__(self, scaled: Scaled, dual: Array, crew: Crew, counts: Counter[str]) -> None:
        self._scaled, self._dual, self._crew, self._counts = scaled, dual, crew, counts
        self._local = threading.local()
        self.state_size = 1 + sum(scaled.stated.A.shape) // _PER_COLUMN
        self._units = np.where(scaled.nominal > 0, scaled.nominal, 1.0)
        self._first: list[tuple[Array, Array | None]] = []

    def minimise(self, tasks: list[Task], threads: int) -> list[Answer]:
        if not self._first:  # the balanced sum, and from it each objective alone
            for mixes in (1 / self._units[None], np.eye(len(self._units))):
                starts = [Task(mix, start=self._nearest(mix)) for mix in mixes]
                found = self._crew.map(self._solution, starts, threads)
                self._first += zip(mixes, map(_state, found), strict=True)
                self._counts.update(pivots=sum(solution.pivots for solution in found))
        tasks = [t._replace(start=self._nearest(t.mix)) if t.start is None else t for t in tasks]
        answers, pivots = zip(*self._crew.map(self._answer, tasks, threads), strict=True)
        self._counts.update(pivots=sum(pivots))
        return list(answers)

    def start_from(self, states: Array, of_points: Array, of_weights: Array) -> Array:
        """Take the basis of the source that has the largest share in the sum."""
        return states[of_points.argmax()]

    def _nearest(self, mix: Array) -> Array | None:
        known = [(other * self._units, state) for other, state in self._first if state is not None]
        cosines = [other @ (mix * self._units) / np.linalg.norm(other) for other, _ in known]
        return known[int(np.argmax(cosines))][1] if known else None

    def _solution(self, task: Task) -> Solution:
        form = self._scaled.form
        if not hasattr(self._local, "solver"):
            self._local.solver = HighsSolver(form._replace(b=_ZOOM * form.b), is_scaled=True)
        solver: HighsSolver = self._local.solver
        basis = None if task.start is None else task.start.view(np.int8)[: solver.basis_size]
        cost = mixed_cost(task.mix, form.c)
        found = solver.minimise(cost, basis, self._crew.is_stopping, slack=_SLACK * task.allowed)
        if found.point is None:  # a weight on the edge of the bounded ones may be rounded past it
            return solver.minimise(cost, basis, self._crew.is_stopping)
        return found

    def _answer(self, task: Task) -> tuple[Answer, int]:
        found, scaled = self._solution(task), self._scaled
        m, n = scaled.form.A.shape
        multiplier = np.zeros(m) if found.multiplier is None else found.multiplier
        if found.point is None:
            ray = np.zeros(n) if found.ray is None else found.ray
            answer = judged_ray(scaled, task.mix, Iterate(ray, multiplier))
        else:
            answer = judged(scaled, self._dual, task, Iterate(found.point / _ZOOM, multiplier))
        return answer._replace(state=_state(found)), found.pivots


def _state(found: Solution) -> Array | None:
    """Return a basis as floats, none of which is NaN because its bytes are small."""
    if found.basis is None:
        return None
    return np.pad(found.basis, (0, -len(found.basis) % _PER_COLUMN)).view(float)
