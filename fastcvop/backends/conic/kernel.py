"""Weighted sums on the sparse kernel."""

from __future__ import annotations

from collections import Counter
from time import perf_counter

import numpy as np

from fastcvop_kernels.conic.storage import ITERATIONS, RESTARTS, ConicWork, Sums, new_workspace
from fastcvop_kernels.conic.subproblem import solve_sums
from fastcvop_kernels.runtime import parallel

from ...arrays import Array
from .certificate import Iterate
from .crew import Crew
from .minimiser import CONVERGED, Answer, Minimiser
from .program import new_program
from .ties import Task

_ACCURACY = 1e-9  # the gap of a sum at full accuracy, relative to the objectives' nominal sizes
_FINEST = 1e-13  # likewise, the least gap worth asking for
_NUDGED_MISS = 10.0  # times its goal: a nudged sum that stalls this near would do so from cold too
_ON_KINK = 1e-14  # relative to a variable's size: what unscaling can have moved it by
_BRIEF = 0.1  # seconds: a batch that should end sooner need not be watched
_FIRST_GUESS = 1e-7  # seconds that a solve takes, for each multiplication and entry of a factor


class SparseKernel:
    """Solves tasks in a minimiser's frame, and reads the answers with it."""

    def __init__(self, minimiser: Minimiser, crew: Crew, counts: Counter[str]) -> None:
        self._minimiser, self._crew, self._counts = minimiser, crew, counts
        self._program, self._pattern, work = new_program(minimiser.frame, minimiser.kinks)
        self.work = work  # multiplications in a factorisation
        self._workspaces: list[ConicWork] = []
        self._seconds_each = _FIRST_GUESS * (work + len(self._program.template))

    def minimise(self, tasks: list[Task], threads: int) -> list[Answer]:
        frame = self._minimiser.frame
        mixes, count = np.array([task.mix for task in tasks]), len(tasks)
        # A matrix product would round a row differently in batches of different sizes.
        sizes, constants = np.vecdot(mixes, frame.nominal), np.vecdot(mixes, frame.form.d)
        sizes[sizes == 0] = 1.0  # a constant mix asks only for a feasible point
        floors = np.where(frame.nominal > 0, frame.form.floors - frame.form.d, 0.0)
        allowed = np.array([task.allowed for task in tasks])
        known = np.array([task.known for task in tasks]) - constants
        goals = np.where(allowed > 0, np.maximum(allowed, _FINEST * sizes), _ACCURACY * sizes)
        sums = Sums(
            mixes=mixes,
            goals=goals,
            passable=goals * [_NUDGED_MISS if task.is_nudged else 1.0 for task in tasks],
            is_warm=np.array([task.start is not None for task in tasks], np.int32),
            needs_point=(known == np.inf).astype(np.int32),
            iterates=np.empty((count, sum(frame.form.A.shape))),
            values=known,
            bounds=np.vecdot(np.where(mixes > 0, floors, 0.0), mixes),
            counts=np.zeros((count, 2), np.int32),
        )
        for row, task in zip(sums.iterates, tasks, strict=True):
            if task.start is not None:
                row[:] = task.start
        self._run(sums, min(threads, count))
        self._counts.update(
            kernel_solves=count,
            newton_steps=int(sums.counts[:, ITERATIONS].sum()),
            cold_restarts=int(sums.counts[:, RESTARTS].sum()),
        )
        return self._answers(
            tasks, sums, (sums.needs_point > 0) & (sums.values < np.inf), constants
        )

    def _run(self, sums: Sums, threads: int) -> None:
        while len(self._workspaces) < threads:
            self._workspaces.append(new_workspace(self._program, self._pattern))
        solve_sums.load()
        began, rounds = perf_counter(), -(-len(sums.goals) // threads)

        def run() -> None:
            parallel.run(solve_sums, self._program, sums, self._workspaces[:threads])

        if self._seconds_each * rounds < _BRIEF:
            run()
        else:
            self._crew.watch(run, sums)
        self._seconds_each = (perf_counter() - began) / rounds

    def _answers(
        self, tasks: list[Task], sums: Sums, found: Array, constants: Array
    ) -> list[Answer]:
        minimiser, frame = self._minimiser, self._minimiser.frame
        n, answers = len(frame.sizes), []
        # Below the finest gap, only a narrower frame would let another solver do better.
        narrowest = np.minimum(frame.nominal, (minimiser.spare or frame).nominal)
        bounds, radii = (sums.bounds + constants).tolist(), _ON_KINK * frame.sizes
        roughs = (CONVERGED * (np.vecdot(sums.mixes, frame.nominal) + abs(sums.values))).tolist()
        finests = (_FINEST * np.vecdot(sums.mixes, narrowest)).tolist()
        for i, task in enumerate(tasks):
            bound, state = bounds[i], sums.iterates[i]
            x, y, iterate, gap = None, None, None, task.known - bound
            if found[i]:
                iterate = Iterate(state[:n], state[n:])
                point = minimiser.kinks.snapped(iterate.point * frame.sizes, radii)
                (x,), (y,) = minimiser.values(frame, point[None])  # alone, to round alike anywhere
                gap = minimiser.mixed(task.mix, y) - bound
            if gap < -max(task.allowed, roughs[i]):  # the point refutes the bound
                bound, gap = -np.inf, np.inf
            has_converged = gap <= max(task.allowed, roughs[i]) < np.inf
            is_accurate = gap <= max(task.allowed, finests[i]) if task.allowed else has_converged
            verdicts = is_accurate, has_converged
            answers.append(Answer(x, y, bound, gap, *verdicts, frame, iterate, iterate and state))
        return answers
