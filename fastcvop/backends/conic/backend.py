"""The backend for any conic form."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastcvop_kernels.batch import Batch

from ...arrays import Array
from ...blas import one_blas_thread
from ...errors import FastcvopError
from ...model.conic import ConicForm
from ...model.ordering import Ordering
from ..accuracy import NEGLIGIBLE
from ..base import Backend, Geometry
from .crew import Crew
from .diagnosis import check_feasible, is_unbounded
from .engines import ClarabelEngine, Engine, NamedEngine
from .frame import Frame
from .kernel import SparseKernel
from .minimiser import FEASIBLE, Answer, Minimiser, better
from .program import suits_kernel
from .projection import Nearest, project
from .ties import Task, efficient_anchors, minimise_efficiently

_NOISE = 1e-10  # of an objective, relative to its nominal size
_FINE_GAP = 1e-9  # of a refined sum, relative to the ranges
_KERNEL_COUNTS = ("kernel_solves", "newton_steps", "cold_restarts", "fallbacks")
_FAR_OFF = 1e2  # times the guessed sizes
_USERS_FEASIBLE = 1e-6  # replaces FEASIBLE where the user has chosen the solver or its settings
_CUT_GAP = (
    10 * NEGLIGIBLE
)  # of the sum that certifies a projection's cut, relative to the tolerance


class ConicBackend(Backend):
    """Weighted sums, each certified from both sides, and projections through them.

    BLAS keeps to one thread throughout: its own would take our cores, and reorder its sums.
    """

    is_costly = True
    assumed_noise = 1e-6  # its nominal sizes may be those of a far end
    lazy_from = 3
    least_slice = 2**62  # a round goes to the threads whole, and they watch the clock

    @one_blas_thread()
    def __init__(
        self,
        ordering: Ordering,
        n: int,
        forms: Callable[..., ConicForm],
        *,
        solver: str | None = None,
        options: dict[str, Any] | None = None,
        cause: str | None = None,
        use_kernel: bool = False,
    ) -> None:
        """`forms(quadratic=...)` gives the form, with or without quadratic objectives."""
        form = forms(quadratic=True)
        self._use_kernel = use_kernel and suits_kernel(form)
        self.name = "sparse" if self._use_kernel else "cvxpy"
        super().__init__(ordering, n, sum(form.A.shape) if self._use_kernel else 0)
        self._counts: Counter[str] = Counter()
        self.forms, self._solver, self._options, self._cause = forms, solver, options, cause
        self._dual, self._failures = ordering.cone.inequalities, 0
        self._frame = self._guessed = Frame.guessed(form)
        self._nominal = self._frame.nominal  # never raised: a far end must not blur the middle
        self._ranges = np.where(self._nominal > 0, self._nominal, 1.0)
        self._start_up()

    def _start_up(self) -> None:
        self._crew, self._workers = Crew(), 1
        self._start_minimiser()

    def _start_minimiser(self) -> None:
        self._minimiser = self._new_minimiser(self._frame)
        self._minimiser.spare = self._guessed
        self._kernel = None
        if self._use_kernel:
            self._kernel = SparseKernel(self._minimiser, self._crew, self._counts)

    def _new_minimiser(self, frame: Frame) -> Minimiser:
        engine: Engine
        if self._solver in (None, "CLARABEL"):
            engine = ClarabelEngine(self._options, self._crew.is_stopping)
        else:
            engine = NamedEngine(str(self._solver), self._options)
        feasible = _USERS_FEASIBLE if self._solver or self._options else FEASIBLE
        return Minimiser(frame, self._dual, engine, self._crew.is_stopping, feasible)

    @cached_property
    def _projector(self) -> Minimiser:
        is_linear = all(P is None for P in self._frame.form.P)
        frame = self._frame if is_linear else Frame.guessed(self.forms(quadratic=False))
        return self._new_minimiser(frame)

    def __getstate__(self) -> dict[str, Any]:
        local = ("_crew", "_minimiser", "_kernel", "_projector")
        return {name: value for name, value in vars(self).items() if name not in local}

    @one_blas_thread()
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_up()

    def watch(self, must_stop: Callable[[], bool], on_solved: Callable[[], None]) -> None:
        self._crew.must_stop, self._crew.on_solved = must_stop, on_solved

    def configure(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def noise(self) -> Array:
        return _NOISE * self._nominal

    def notes(self) -> dict[str, Any]:
        notes: dict[str, Any] = {"failed_subproblems": self._failures}
        if self._cause:
            notes["fallback_cause"] = self._cause
        if self._kernel:
            return notes | {name: self._counts[name] for name in _KERNEL_COUNTS}
        return notes | {"solver": self._solver or "CLARABEL"}

    def _map(self, solve: Callable[[Any], Any], tasks: Any) -> list[Any]:
        threads = self._workers if self._minimiser.engine.is_threadsafe else 1
        return self._crew.map(solve, tasks, threads)

    def _minimise(self, tasks: list[Task]) -> list[Answer]:
        if self._kernel is None or not tasks:
            return self._outside(tasks)
        answers = self._kernel.minimise(tasks, self._workers)
        left = [i for i, task in enumerate(tasks) if not task.is_met_by(answers[i])]
        if left and not self._crew.must_stop():
            self._counts["fallbacks"] += len(left)
            for i, answer in zip(left, self._outside([tasks[i] for i in left]), strict=True):
                answers[i] = better(answers[i], _with_state(answer, self._frame))
        return answers

    def _outside(self, tasks: list[Task]) -> list[Answer]:
        return self._map(lambda task: self._minimiser.minimise(task.mix, task.allowed), tasks)

    def _efficient(self, tasks: list[Task]) -> list[Answer]:
        return minimise_efficiently(self._minimise, tasks, self._ranges, self._dual)

    @one_blas_thread()
    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        self._workers = workers
        answers = self._efficient(list(map(Task, multipliers)))
        self._diagnose(multipliers, answers)
        return self._rows(multipliers, answers)

    @one_blas_thread()
    def finest_sums(self, multipliers: Array, ranges: Array) -> Array:
        self._ranges = ranges
        gaps = _FINE_GAP * multipliers @ np.minimum(ranges, self._nominal)
        # Only the kernel is asked for more than its usual accuracy; it falls short gracefully.
        tasks = [
            Task(mix, gap if self._kernel else 0.0, is_nudged=True)
            for mix, gap in zip(multipliers, gaps.tolist(), strict=True)
        ]
        answers = self._efficient(tasks)
        self._diagnose(multipliers, answers)
        return self._rows(multipliers, answers)

    @one_blas_thread()
    def multipliers(self, mix: Array) -> Array:
        """Return those of the form's rows, at the least mix."""
        (answer,) = self._minimise([Task(mix)])
        if answer.iterate is None or not answer.has_converged:
            raise FastcvopError(
                f"{self._solver or 'Clarabel'} found no multipliers at this point; they may not "
                "exist, as where the constraints leave no interior"
            )
        return answer.frame.unscaled_multiplier(answer.iterate.multiplier)

    @one_blas_thread()
    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        self._workers, alone = workers, multipliers[:-1]
        with self._crew.to_the_end():  # a valid result needs these, but not their ties broken
            plain = self._minimise(list(map(Task, alone)))
            self._diagnose(alone, plain)
            if self._kernel and self._suit(plain, may_widen=False):
                plain = self._minimise(list(map(Task, alone)))
        answers, mixes, self._ranges = efficient_anchors(
            self._minimise, plain, self._frame.nominal, self._dual
        )
        if self._crew.must_stop() and not answers[-1].is_accurate:
            with self._crew.to_the_end():  # the balanced sum sets the initial error
                answers[-1:] = self._minimise([Task(mixes[-1])])
        if self._suit(answers[-1:]):
            answers = [answer._replace(state=None) for answer in answers]
        return self._rows(mixes, answers)

    def _suit(self, answers: list[Answer], may_widen: bool = True) -> bool:
        """Change the frame if these answers show that the guess was far off; say if they did."""
        points = [a.iterate.point * a.frame.sizes for a in answers if a.iterate and a.has_converged]
        if len(points) < len(answers):
            return False
        point = np.abs(points).max(axis=0) / self._frame.sizes
        if not (0 < point.max() < 1 / _FAR_OFF or (may_widen and point.max() > _FAR_OFF)):
            return False
        self._frame = self._frame.around(point, shrink=1.0)
        self._nominal = np.minimum(self._nominal, self._frame.nominal)
        self._start_minimiser()
        return True

    def _diagnose(self, mixes: Array, answers: list[Answer]) -> None:
        """Raise if a sum went unsolved for want of a feasible point, a minimum or any bound."""
        minimiser = self._minimiser
        if answers and all(answer.x is None for answer in answers):
            self._map(partial(check_feasible, engine=minimiser.engine), [self._frame])
        unsolved = [i for i, answer in enumerate(answers) if not answer.has_converged]
        verdicts = self._map(partial(is_unbounded, minimiser), mixes[unsolved])
        if any(verdicts):
            raise self.unbounded(mixes[unsolved[verdicts.index(True)]])
        for i in unsolved:
            if answers[i].bound == -np.inf:
                name = self.ordering.describe(mixes[i] @ self._dual)[0]
                raise FastcvopError(f"{self._solver or 'Clarabel'} could not optimise {name}")

    @one_blas_thread()
    def solve(self, batch: Batch, threads: int) -> None:
        span = slice(batch.start, batch.stop)
        inputs = batch.inputs[span]
        if batch.weighted:
            starts = self._starts(batch)
            tasks = list(map(Task, inputs, batch.allowed[span].tolist(), starts))
            rows = self._rows(inputs, self._efficient(tasks))
        else:
            rows, batch.nearest[span] = self._project(inputs)
        batch.table[batch.first + batch.start : batch.first + batch.stop] = rows
        if not self._crew.is_stopping():
            self._failures += int(np.isnan(rows[:, 0]).sum())

    def _starts(self, batch: Batch) -> list[Array | None]:
        """Return where each sum may start, from those of its sources that have a state."""
        span, first, table = slice(batch.start, batch.stop), self.columns.x.stop, batch.table
        rows, shares = batch.sources[span], batch.shares[span]
        if first == self.width:
            return [None] * len(rows)
        is_usable = (rows >= 0) & (shares > 0) & ~np.isnan(table[rows, first])
        with np.errstate(all="ignore"):  # the rows that are not usable hold anything
            sizes = shares * np.vecdot(table[rows, self.columns.normal], self._spans)
            totals = np.where(is_usable, sizes, 0.0).sum(axis=1, keepdims=True)
            wholes = np.vecdot(batch.inputs[span], self._ranges)[:, None]
            of_points, of_weights = sizes / totals, wholes / totals * shares
        return [
            self._start_from(table[own[used], first:], points[used], weights[used])
            if used.any()
            else None
            for own, used, points, weights in zip(
                rows, is_usable, of_points, of_weights, strict=True
            )
        ]

    def _start_from(self, states: Array, of_points: Array, of_weights: Array) -> Array:
        """Mix the multipliers as their weights mix, and the points in proportion."""
        n = len(self._frame.sizes)
        return np.concatenate([of_points @ states[:, :n], of_weights @ states[:, n:]])

    @cached_property
    def _spans(self) -> Array:
        """The vector whose product with a normal is about that of its mix with the ranges."""
        return np.linalg.pinv(self._dual) @ self._ranges

    def _project(self, vertices: Array) -> tuple[Array, Array]:
        """Take each normal and point from a projection, and its bound from a weighted sum."""
        geometry, columns = self._geometry, self.columns
        found: list[Nearest | None] = self._map(
            partial(project, self._projector, self._dual, geometry), vertices
        )
        rows, nearest = np.full((len(vertices), self.width), np.nan), vertices.copy()
        none = np.zeros(len(self._dual))
        mixes = np.reshape([none if f is None else f.mix for f in found], (-1, len(none)))
        outside = np.flatnonzero(mixes.any(axis=1))
        allowed = _CUT_GAP * geometry.tolerance / geometry.unit
        tasks = [Task(mixes[i], allowed) for i in outside]
        rows[outside] = self._rows(mixes[outside], self._efficient(tasks))
        for i, own in enumerate(found):
            if own is None:
                continue
            row, nearest[i] = rows[i], own.point
            if not own.mix.any():
                row[columns.normal], row[columns.offset] = 0.0, 0.0
            # The sum's point is efficient, but it may lie anywhere on the face that was hit.
            excess = (
                self._dual
                @ (row[columns.y] - own.point)
                / np.linalg.norm(self._dual @ geometry.inverse, axis=1)
            )
            if not (excess <= NEGLIGIBLE * geometry.tolerance).all() or own.mix.all():
                row[columns.y], row[columns.x] = own.y, own.x
                row[columns.offset] = min(row[columns.offset], row[columns.normal] @ own.y)
        return rows, nearest

    def _rows(self, mixes: Array, answers: list[Answer]) -> Array:
        table, columns = np.full((len(answers), self.width), np.nan), self.columns
        for row, mix, answer in zip(table, mixes, answers, strict=True):
            row[columns.normal] = mix @ self._dual
            if answer.bound > -np.inf:
                # A point that is a hair infeasible, or a rounded exponent, can undercut the bound.
                row[columns.offset] = answer.bound + min(answer.gap, 0.0)
            if answer.y is not None and np.isfinite(answer.y).all():
                row[columns.y], row[columns.x] = answer.y, answer.x
            if answer.state is not None:
                row[columns.x.stop :] = answer.state
        return table


def _with_state(answer: Answer, frame: Frame) -> Answer:
    """Let the kernel start from another solver's answer too, if that is in its frame."""
    is_usable = answer.iterate is not None and answer.frame is frame and answer.has_converged
    return answer._replace(state=np.concatenate(answer.iterate or ())) if is_usable else answer
