"""The conic backend for linear problems, which has the simplex method too."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import INFEASIBLE_MESSAGE, InfeasibleError
from ...model.conic import ConicForm
from ...model.ordering import Ordering
from ..conic.backend import ConicBackend
from ..conic.certificate import Iterate
from ..conic.diagnosis import check_feasible
from ..conic.minimiser import FEASIBLE, Answer, better
from ..conic.ties import Task
from ..cost import fills_in, suits_simplex
from .solver import HighsSolver, Solution, Status, mixed_cost

_SLACK = 1e-2  # of the gap allowed, for each reduced cost: several may add up
_ZOOM = 1024.0  # of all variables: sizes guessed from loose bounds would hide small ones
_ROUNDING = 1e-12  # of the objectives' nominal sizes: an interior point will not narrow such a gap
_PER_COLUMN = 8  # places of a basis, as bytes, in one private column of the table


class _KernelFailed(Exception):
    """The interior point missed an anchor, as it may where the constraints leave no interior."""


class LinearBackend(ConicBackend):
    """Solves on the sparse kernel where that suits and copes, and otherwise on HiGHS.

    HiGHS starts a sum from a neighbour's basis or, without one, from the nearest landmark: the
    balanced sum or an anchor. What fails the checks goes to Clarabel.
    """

    def __init__(
        self,
        ordering: Ordering,
        n: int,
        forms: Callable[..., ConicForm],
        needs_vertices: bool = False,
    ) -> None:
        """Say `needs_vertices` if optimal faces are unbounded: the kernel drifts along them."""
        form = forms(quadratic=True)
        self._landmarks: list[tuple[Array, Array | None]] = []
        self._is_anchoring = False
        use_kernel = not (needs_vertices or suits_simplex(form, ordering.q))
        super().__init__(ordering, n, forms, use_kernel=use_kernel)
        if self._kernel is None or fills_in(form, self._kernel.work):
            self._leave_kernel()
            self._set_variables(n, -(-sum(form.A.shape) // _PER_COLUMN))

    def _leave_kernel(self) -> None:
        self.name, self._use_kernel, self._kernel = "highs", False, None

    def _start_up(self) -> None:
        super()._start_up()
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_local"}

    def notes(self) -> dict[str, Any]:
        if self._kernel:
            return super().notes()
        counts = {name: self._counts[name] for name in ("kernel_solves", "pivots", "fallbacks")}
        return {"failed_subproblems": self._failures, **counts}

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        self._is_anchoring = True
        try:
            return super().anchors(multipliers, workers)
        except _KernelFailed:
            self._leave_kernel()
            self._counts.clear()
            return super().anchors(multipliers, workers)
        finally:
            self._is_anchoring = False

    def _outside(self, tasks: list[Task]) -> list[Answer]:
        if not tasks:
            return []
        if self._kernel and self._is_anchoring:
            raise _KernelFailed
        if not self._landmarks:
            balanced = Task(1 / self._ranges)
            (solution,) = self._map(self._solution, [balanced])
            if solution.status is Status.INFEASIBLE:  # before Clarabel tries every anchor in vain
                self._map(partial(check_feasible, engine=self._minimiser.engine), [self._frame])
            self._landmarks = [(balanced.mix, self._packed(solution.basis))]
            self._counts.update(kernel_solves=1, pivots=solution.pivots)
        tasks = [
            task._replace(start=self._nearest(task.mix))
            if self._kernel or task.start is None
            else task
            for task in tasks
        ]
        answers = []
        for task, (answer, counts) in zip(tasks, self._map(self._answer, tasks), strict=True):
            self._counts.update(counts)
            if self._is_anchoring and answer.state is not None:
                self._landmarks.append((task.mix, answer.state))
            answers.append(answer._replace(state=None) if self._kernel else answer)
        return answers

    def _nearest(self, mix: Array) -> Array | None:
        mixes = np.array([known for known, _ in self._landmarks]) * self._ranges
        cosines = np.vecdot(mixes, mix * self._ranges) / np.linalg.norm(mixes, axis=1)
        return self._landmarks[int(cosines.argmax())][1]

    def _solution(self, task: Task) -> Solution:
        """A basis holds in any frame, so HiGHS keeps to the first."""
        form = self._guessed.scaled
        if not hasattr(self._local, "solver"):
            self._local.solver = HighsSolver(form._replace(b=_ZOOM * form.b), is_scaled=True)
        solver: HighsSolver = self._local.solver
        basis = None if task.start is None else task.start.view(np.int8)[: solver.basis_size]
        cost = mixed_cost(task.mix, form.c)
        found = solver.minimise(cost, basis, self._crew.is_stopping, slack=_SLACK * task.allowed)
        if found.point is None:  # a weight on the edge of the bounded ones may be rounded past it
            return solver.minimise(cost, basis, self._crew.is_stopping)
        return found

    def _answer(self, task: Task) -> tuple[Answer, dict[str, int]]:
        found, minimiser, iterate = self._solution(task), self._minimiser, None
        if found.point is not None and found.multiplier is not None:
            iterate = Iterate(found.point / _ZOOM, found.multiplier)
        # Objectives may cancel to a constant, whose gap is their rounding.
        is_constant = not task.mix @ self._guessed.nominal
        allowed = task.allowed or (np.inf if is_constant else 0.0)
        answer = minimiser.judged(self._guessed, task.mix, allowed, iterate, is_vertex=True)
        is_final = task.is_met_by(answer) or answer.gap <= _ROUNDING * task.mix @ self._nominal
        falls_back = not (is_final or self._is_ray(found) or self._crew.is_stopping())
        if falls_back:
            answer = better(answer, minimiser.minimise(task.mix, task.allowed))
        counts = {"kernel_solves": 1, "pivots": found.pivots, "fallbacks": int(falls_back)}
        return answer._replace(state=self._packed(found.basis)), counts

    def _is_ray(self, found: Solution) -> bool:
        if found.ray is None:
            return False
        form = self._guessed.scaled
        rises = form.A @ found.ray
        rises[: form.cones.zero] = np.abs(rises[: form.cones.zero])
        return bool(rises.max(initial=0.0) <= FEASIBLE * np.abs(found.ray).max())

    def _diagnose(self, mixes: Array, answers: list[Answer]) -> None:
        for mix, answer in zip(mixes, answers, strict=True):
            if not answer.has_converged and self._landmarks:
                (found,) = self._map(self._solution, [Task(mix, start=self._nearest(mix))])
                if self._is_ray(found):
                    raise self.unbounded(mix)
                # HiGHS's tolerance is the stricter, so any point of Clarabel's overrules it.
                if found.status is Status.INFEASIBLE and all(a.x is None for a in answers):
                    raise InfeasibleError(INFEASIBLE_MESSAGE)
        super()._diagnose(mixes, answers)

    def _packed(self, basis: Array | None) -> Array | None:
        """Return a basis as floats, none of which is NaN because its bytes are small."""
        if basis is None:
            return None
        state = np.zeros(self.width - self.columns.x.stop)
        state.view(np.int8)[: len(basis)] = basis
        return state

    def _start_from(self, states: Array, of_points: Array, of_weights: Array) -> Array:
        """Take the basis of the source that has the largest share in the sum."""
        if self._kernel:
            return super()._start_from(states, of_points, of_weights)
        return states[of_points.argmax()]
