"""Weighted sums on the sparse kernel."""

from __future__ import annotations

from collections import Counter
from time import perf_counter

import numpy as np

from fastcvop_kernels.conic.storage import ITERATIONS, RESTARTS, ConicWork, Sums, new_workspace
from fastcvop_kernels.conic.subproblem import solve_sums
from fastcvop_kernels.runtime import parallel

from ...arrays import Array
from ..cost import step_cost
from .answers import FINEST, Answer, Task, answer_at
from .crew import Crew
from .program import new_program
from .scaled import Scaled

_ACCURACY = 1e-9  # the gap of a sum at full accuracy, relative to the objectives' nominal sizes
_NUDGED_MISS = 10.0  # times its goal: a nudged sum that stalls this near would do so from cold too
_BRIEF = 0.1  # seconds: a batch that should end sooner need not be watched
_COLD_STEPS = 40  # a generous guess at the first sums


class SparseKernel:
    """A state is the scaled ξ and z."""

    name, is_first = "sparse", False

    def __init__(self, scaled: Scaled, dual: Array, crew: Crew, counts: Counter[str]) -> None:
        self._scaled, self._dual, self._crew, self._counts = scaled, dual, crew, counts
        self._program, self._pattern, work = new_program(scaled)
        self.state_size = sum(scaled.stated.A.shape)
        self.entries = len(self._program.template)  # of a factor
        self.step_cost = step_cost(work, self.entries, len(scaled.form.b))
        self._workspaces: list[ConicWork] = []
        self._seconds_each = _COLD_STEPS * self.step_cost
        if scaled.form.cones.semidefinite:  # whose work does not show in the factor
            self._seconds_each = _BRIEF

    def minimise(self, tasks: list[Task], threads: int) -> list[Answer]:
        scaled, width = self._scaled, sum(self._scaled.form.A.shape)
        mixes, count = np.array([task.mix for task in tasks]), len(tasks)
        # A matrix product would round a row differently in batches of different sizes.
        sizes, constants = np.vecdot(mixes, scaled.nominal), np.vecdot(mixes, scaled.form.d)
        sizes[sizes == 0] = 1.0  # a constant mix asks only for a feasible point
        allowed = np.array([task.allowed for task in tasks])
        known = np.array([task.known for task in tasks]) - constants
        goals = np.where(allowed > 0, np.maximum(allowed, FINEST * sizes), _ACCURACY * sizes)
        sums = Sums(
            mixes=mixes,
            goals=goals,
            passable=goals * [_NUDGED_MISS if task.is_nudged else 1.0 for task in tasks],
            is_warm=np.array([task.start is not None for task in tasks], np.int32),
            needs_point=(known == np.inf).astype(np.int32),
            iterates=np.empty((count, width)),
            values=known,
            bounds=scaled.judge.floor(mixes) - constants,
            counts=np.zeros((count, 2), np.int32),
        )
        for row, task in zip(sums.iterates, tasks, strict=True):
            if task.start is not None:
                row[:] = task.start[:width]
        self._run(sums, min(threads, count))
        self._counts.update(
            newton_steps=int(sums.counts[:, ITERATIONS].sum()),
            cold_restarts=int(sums.counts[:, RESTARTS].sum()),
        )
        is_found = (sums.needs_point > 0) & (sums.values < np.inf)
        return list(map(self._answer, tasks, sums.bounds + constants, is_found, sums.iterates))

    def _run(self, sums: Sums, threads: int) -> None:
        while len(self._workspaces) < threads:
            self._workspaces.append(new_workspace(self._program, self._pattern))
        solve_sums.load()
        began, rounds = perf_counter(), -(-len(sums.goals) // threads)

        def run() -> None:
            parallel.run(solve_sums, self._program, sums, self._workspaces[:threads])

        sums.is_cancelled = self._crew.must_stop()  # or brief batches could go on for ever
        if self._seconds_each * rounds < _BRIEF:
            run()
        else:
            self._crew.watch(run, sums)
        self._seconds_each = (perf_counter() - began) / rounds

    def _answer(self, task: Task, bound: float, is_found: bool, state: Array) -> Answer:
        if not is_found:
            return Answer(bound)
        scaled, n = self._scaled, len(self._scaled.sizes)
        answer = answer_at(scaled, self._dual, task.mix, state[:n] * scaled.sizes)
        multiplier = scaled.back @ state[n:] if task.needs_multiplier else None
        return answer._replace(bound=bound, state=state, multiplier=multiplier)

    def start_from(self, states: Array, of_points: Array, of_weights: Array) -> Array:
        """Mix the multipliers as their weights mix, and the points in proportion."""
        n = len(self._scaled.sizes)
        return np.concatenate([of_points @ states[:, :n], of_weights @ states[:, n:]])
