"""The backend for any conic form."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastcvop_kernels.batch import Batch

from ...arrays import Array
from ...errors import FastcvopError
from ...model.conic import ConicForm
from ...model.ordering import Ordering
from ..accuracy import NEGLIGIBLE
from ..base import Backend, Geometry
from .crew import Crew
from .diagnosis import check_feasible, is_unbounded
from .engines import ClarabelEngine, Engine, NamedEngine
from .frame import Frame
from .minimiser import FEASIBLE, Answer, Minimiser
from .projection import Nearest, project
from .ties import Task, efficient_anchors, minimise_efficiently

_NOISE = 1e-10  # of an objective, relative to its nominal size
_FAR_OFF = 1e2  # times the guessed sizes
_USERS_FEASIBLE = 1e-6  # replaces FEASIBLE where the user has chosen the solver or its settings
_CUT_GAP = (
    10 * NEGLIGIBLE
)  # of the sum that certifies a projection's cut, relative to the tolerance


class ConicBackend(Backend):
    """Weighted sums, each certified from both sides, and projections through them."""

    name = "cvxpy"
    is_costly = True
    assumed_noise = 1e-6  # its nominal sizes may be those of a far end
    lazy_from = 3
    least_slice = 2**62  # a round goes to the threads whole, and they watch the clock

    def __init__(
        self,
        ordering: Ordering,
        n: int,
        forms: Callable[..., ConicForm],
        *,
        solver: str | None = None,
        options: dict[str, Any] | None = None,
        cause: str | None = None,
    ) -> None:
        """`forms(quadratic=...)` gives the form, with or without quadratic objectives."""
        super().__init__(ordering, n)
        self._forms, self._solver, self._options, self._cause = forms, solver, options, cause
        self._dual, self._failures = ordering.cone.inequalities, 0
        self._frame = self._guessed = Frame.guessed(forms(quadratic=True))
        self._nominal = self._frame.nominal  # never raised: a far end must not blur the middle
        self._ranges = np.where(self._nominal > 0, self._nominal, 1.0)
        self._start_up()

    def _start_up(self) -> None:
        self._crew, self._workers = Crew(), 1
        self._start_minimiser()

    def _start_minimiser(self) -> None:
        self._minimiser = self._new_minimiser(self._frame)
        self._minimiser.spare = self._guessed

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
        frame = self._frame if is_linear else Frame.guessed(self._forms(quadratic=False))
        return self._new_minimiser(frame)

    def __getstate__(self) -> dict[str, Any]:
        local = ("_crew", "_minimiser", "_projector")
        return {name: value for name, value in vars(self).items() if name not in local}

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
        notes = {"solver": self._solver or "CLARABEL", "failed_subproblems": self._failures}
        return notes | ({"fallback_cause": self._cause} if self._cause else {})

    def _map(self, solve: Callable[[Any], Any], tasks: Any) -> list[Any]:
        threads = self._workers if self._minimiser.engine.is_threadsafe else 1
        return self._crew.map(solve, tasks, threads)

    def _minimise(self, tasks: list[Task]) -> list[Answer]:
        return self._map(lambda task: self._minimiser.minimise(task.mix, task.allowed), tasks)

    def _efficient(self, tasks: list[Task]) -> list[Answer]:
        return minimise_efficiently(self._minimise, tasks, self._ranges, self._dual)

    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        self._workers = workers
        answers = self._efficient(list(map(Task, multipliers)))
        self._diagnose(multipliers, answers)
        return self._rows(multipliers, answers)

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        self._workers, alone = workers, multipliers[:-1]
        plain = self._minimise(list(map(Task, alone)))
        self._diagnose(alone, plain)
        answers, mixes, self._ranges = efficient_anchors(
            self._minimise, plain, self._frame.nominal, self._dual
        )
        self._suit(answers[-1])
        return self._rows(mixes, answers)

    def _suit(self, middle: Answer) -> None:
        """Change the frame if the middle of the frontier shows that the guess was far off."""
        if middle.iterate is None or not middle.has_converged:
            return
        point = middle.iterate.point * middle.frame.sizes / self._frame.sizes
        if not 1 / _FAR_OFF <= np.abs(point).max() <= _FAR_OFF:
            self._frame = self._frame.around(point, shrink=1.0)
            self._start_minimiser()
            self._nominal = np.minimum(self._nominal, self._frame.nominal)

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
        return [None] * (batch.stop - batch.start)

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
