"""The backend for any conic form."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.judge.rules import SHARE

from ...arrays import Array
from ...blas import one_blas_thread
from ...errors import INFEASIBLE_MESSAGE, FastcvopError, InfeasibleError
from ...model.conic import ConicForm
from ...model.ordering import Ordering
from ..accuracy import NEGLIGIBLE
from ..base import Backend, Geometry, Watch
from .answers import Answer, Solver, Task
from .crew import Crew
from .diagnosis import falls_in_boxes
from .engines import ClarabelEngine, Engine, NamedEngine
from .outside import OutsideSolver
from .projection import Nearest, project
from .scaled import FAR_OFF, Scaled
from .ties import efficient_anchors, minimise_efficiently

_NOISE = 1e-10  # of an objective, relative to its size about its optimum
_MOST_UNDERCUT = 1e-3  # of a bound by a point, relative to the objective's size
_FINE_GAP = 1e-9  # of a refined sum, relative to the ranges
_USERS_SHARE = 1e-6  # replaces the judge's for points, if the user chose the solver or its settings
_CUT_GAP = 10 * NEGLIGIBLE  # of the sum behind a projection's cut, relative to the tolerance
_COUNTS = {"sparse": ("newton_steps", "cold_restarts"), "highs": ("pivots",)}

_HELPS = 0.1  # of a gap: a fallback that leaves more of it has been of no use

# Makes our solvers of a scaled form, given Z, the threads and the counts.
SolverMaker = Callable[[Scaled, Array, Crew, Counter[str]], list[Solver]]


class ConicBackend(Backend):
    """Gives each weighted sum to its solvers in turn, until the judge is content.

    The last is Clarabel, or the one that the user named, and it also projects. Only the first
    starts from earlier answers. BLAS keeps to one thread throughout: its own would take our cores,
    and reorder its sums.
    """

    is_costly = reads_y_from_x = True
    assumed_noise = 1e-6  # most sums are solved far more finely than it can promise
    lazy_from = 3
    least_slice = 2**62  # a round goes to the threads whole, and they watch the clock

    @one_blas_thread()
    def __init__(
        self,
        ordering: Ordering,
        n: int,
        forms: Callable[..., ConicForm],
        make: SolverMaker | None = None,
        *,
        solver: str | None = None,
        options: dict[str, Any] | None = None,
        cause: str | None = None,
    ) -> None:
        """`forms(quadratic=...)` gives the form, with or without quadratic objectives."""
        form = forms(quadratic=True)
        self.forms, self._solver, self._options, self._cause = forms, solver, options, cause
        self._make, self._dropped, self._counts = make, 0, Counter[str]()
        self._fallback_helps: bool | None = None  # as the anchors showed
        self._undercuts = np.zeros(len(form.c))  # of each anchor's bound, by the anchors' points
        self._dual, self._failures = ordering.cone.inequalities, 0
        self._scaled = Scaled(form, share=_USERS_SHARE if solver or options else SHARE)
        # Each objective's size about its own optimum: a far end must not blur the rest.
        self._local_sizes = (nominal := self._scaled.nominal).copy()
        self._ranges = np.where(nominal > 0, nominal, 1.0)
        self._crew, self._workers = Crew(), 1
        self._start_solvers()
        super().__init__(ordering, n, max(solver.state_size for solver in self._solvers))

    def _start_solvers(self) -> None:
        engine: Engine
        if self._solver in (None, "CLARABEL"):
            engine = ClarabelEngine(self._options, self._crew.is_stopping)
        else:
            engine = NamedEngine(str(self._solver), self._options)
        self._outside = OutsideSolver(self._scaled, self._dual, engine, self._crew)
        own = self._make(self._scaled, self._dual, self._crew, self._counts) if self._make else []
        self._own = own[min(self._dropped, len(own) - 1) :]
        self._line_up()

    def _line_up(self) -> None:
        solvers: dict[str, Solver] = {}
        for solver in [*self._own, *[self._outside] * (not self._own or self._outside.fits)]:
            solvers.setdefault(solver.name, solver)
        self._solvers = list(solvers.values())
        self.name, self._solvers[0].is_first = self._solvers[0].name, True

    @cached_property
    def _projector(self) -> OutsideSolver:
        if all(P is None for P in self._scaled.form.P):
            return self._outside
        share = self._scaled.judge.stated.share
        return self._outside.on(Scaled(self.forms(quadratic=False), share=share))

    def __getstate__(self) -> dict[str, Any]:
        local = ("_crew", "_outside", "_own", "_solvers", "_projector")
        return {name: value for name, value in vars(self).items() if name not in local}

    @one_blas_thread()
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _crew=Crew(), _workers=1)
        self._start_solvers()

    def watch(self, watch: Watch) -> None:
        self._crew.must_stop, self._crew.is_overdue, self._crew.on_solved = watch

    def configure(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def noise(self) -> Array:
        return _NOISE * self._local_sizes + self._undercuts

    def notes(self) -> dict[str, Any]:
        notes: dict[str, Any] = {"failed_subproblems": self._failures}
        if self._cause:
            notes["fallback_cause"] = self._cause
        if not self._own:
            return notes | {"solver": self._solver or "CLARABEL"}
        names = ("kernel_solves", *_COUNTS[self.name], "fallbacks")
        return notes | {name: self._counts[name] for name in names}

    def _minimise(self, tasks: list[Task], answers: list[Answer] | None = None) -> list[Answer]:
        """`answers` are the first solver's, if it has been asked already."""
        answers = answers or self._ask_first(tasks)
        for turn, solver in enumerate(self._solvers[1:]):
            left = [i for i, task in enumerate(tasks) if not task.is_settled_by(answers[i])]
            if solver is self._outside and self._fallback_helps is False:
                left = [i for i in left if answers[i].gap == np.inf]
            if not left or self._crew.must_stop():
                break
            self._counts["fallbacks"] += 0 if turn else len(left)
            again = [tasks[i]._replace(start=None, gap=answers[i].gap) for i in left]
            found = solver.minimise(again, self._workers)
            for i, answer in zip(left, found, strict=True):
                answers[i] = answers[i].joined(answer)
        return answers

    def _ask_first(self, tasks: list[Task]) -> list[Answer]:
        self._counts["kernel_solves"] += len(tasks)
        return self._solvers[0].minimise(tasks, self._workers) if tasks else []

    def _efficient(self, tasks: list[Task]) -> list[Answer]:
        return minimise_efficiently(self._minimise, tasks, self._ranges, self.ordering.cone)

    @one_blas_thread()
    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        self._workers = workers
        with self._crew.with_grace():
            answers = self._efficient(list(map(Task, multipliers)))
            self._diagnose(multipliers, answers)
        return self._rows(multipliers, answers)

    @one_blas_thread()
    def finest_sums(self, multipliers: Array, ranges: Array) -> Array:
        self._ranges = np.minimum(ranges, self._ranges)
        gaps = _FINE_GAP * multipliers @ self._ranges
        # Only the kernel is asked for more than its usual accuracy; it falls short gracefully.
        tasks = [
            Task(mix, gap if self.name == "sparse" else 0.0, is_nudged=True)
            for mix, gap in zip(multipliers, gaps.tolist(), strict=True)
        ]
        answers = self._efficient(tasks)
        self._diagnose(multipliers, answers)
        return self._rows(multipliers, answers)

    @one_blas_thread()
    def multipliers(self, mix: Array) -> Array:
        """Return those of the form's rows, at the least mix."""
        for solver in self._solvers:
            solver.is_first = False  # one sum needs no survey
            (answer,) = solver.minimise([Task(mix, needs_multiplier=True)], 1)
            if answer.has_converged and answer.multiplier is not None:
                return self._scaled.symmetry.turned(answer.multiplier)
        raise FastcvopError(
            f"{self._solver or 'Clarabel'} found no multipliers at this point; they may not "
            "exist, as where the constraints leave no interior"
        )

    @one_blas_thread()
    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        self._workers, alone = workers, multipliers[:-1]
        with self._crew.with_grace():  # a valid result needs these, but not their ties broken
            plain = self._optima(list(map(Task, alone)))
            self._diagnose(alone, plain)
        for k, answer in enumerate(plain):
            if answer.point is not None:
                self._local_sizes[k] = self._scaled.sizes_near(answer.point)[k]
        answers, mixes, self._ranges = efficient_anchors(
            self._minimise, plain, self._scaled.nominal, self.ordering.cone
        )
        # A point may use its rows' allowance, and no run can be finer than what that gains it.
        values = [self._dual @ answer.y for answer in [*plain, *answers] if answer.has_finite_y]
        gains = [answer.bound for answer in plain] - np.reshape(values, (-1, len(plain)))
        self._undercuts = np.fmax.reduce(gains, initial=0.0)
        # Where only that allowance is feasible, multipliers prove any bound at all.
        for k in np.flatnonzero(self._undercuts > _MOST_UNDERCUT * self._local_sizes).tolist():
            self._undercuts[k] = 0.0
            answers[k] = answers[k]._replace(bound=-np.inf)
        if self._crew.must_stop() and not answers[-1].has_converged:
            with self._crew.with_grace():  # the balanced sum sets the initial error
                answers[-1:] = self._minimise([Task(mixes[-1])])
        if (point := answers[-1].point) is not None and self._is_far_off(point):
            self._refit(point)
            answers = [answer._replace(state=None) for answer in answers]
        return self._rows(mixes, answers)

    def _optima(self, tasks: list[Task]) -> list[Answer]:
        """Minimise each objective alone, and learn from that which solver and units to go on in."""

        def are_settled() -> bool:
            return all(map(Task.is_settled_by, tasks, first)) or self._crew.must_stop()

        first, point = self._ask_first(tasks), None
        while len(self._own) > 1 and not are_settled():
            # A solver that misses an end, as for want of an interior, will miss more.
            self._own, self._dropped = self._own[1:], self._dropped + 1
            self._line_up()
            self._counts.clear()
            first = list(map(Answer.joined, self._ask_first(tasks), first))
        if self._own and not are_settled():
            # At an end, a variable that costs nothing may have drifted to any size.
            point = self._minimise([Task(self._balanced, needs_bound=False)])[0].point
        elif len(points := [a.point for a in first if a.point is not None]) == len(first):
            point = np.abs(points).max(axis=0)
            point = point if self._is_far_off(point, may_be_larger=False) else None
        if point is not None and point.any():
            self._refit(point)
            first = list(map(Answer.joined, self._ask_first(tasks), first))
        missed = [k for k, task in enumerate(tasks) if not task.is_settled_by(first[k])]
        last = self._minimise(tasks, list(first))
        if missed and self._own:  # what did not help there will not help the neighbours
            self._fallback_helps = any(last[k].gap < _HELPS * first[k].gap for k in missed)
        return last

    @property
    def _balanced(self) -> Array:
        return self.ordering.cone.balance / self._ranges

    def _is_far_off(self, point: Array, may_be_larger: bool = True) -> bool:
        scaled = self._scaled
        largest = (np.abs(point) / scaled.sizes).max()
        is_small = largest < 1 / FAR_OFF
        is_small = is_small or (FAR_OFF**2 * scaled.sizes_near(point) < scaled.nominal).all()
        return bool(largest > 0 and (is_small or (may_be_larger and largest > FAR_OFF)))

    def _refit(self, point: Array) -> None:
        self._scaled = self._scaled.around(point, self._balanced)
        self._start_solvers()

    def _diagnose(self, mixes: Array, answers: list[Answer]) -> None:
        """Raise if a sum went unsolved for want of a feasible point, a minimum or any bound."""
        name = self._solver or "Clarabel"
        if self._crew.must_stop() and any(answer.point is not None for answer in answers):
            return
        if answers and not any(
            answer.point is not None or answer.is_infeasible for answer in answers
        ):
            answers = [*answers, *self._minimise([Task(0 * mixes[0])])]
        # A point that is not optimal may have drifted so far that its own terms excuse anything.
        if any(a.is_infeasible for a in answers) and not any(a.has_converged for a in answers):
            raise InfeasibleError(INFEASIBLE_MESSAGE)
        if answers and all(answer.point is None for answer in answers):
            raise FastcvopError(
                f"{name} found no feasible point, and no proof that there is none; the "
                "constraints may be met only in the limit, or only up to rounding"
            )
        for mix, answer in zip(mixes, answers, strict=False):
            if answer.bound > -np.inf:
                continue
            if answer.has_ray or any(
                self._outside.map(partial(falls_in_boxes, self._outside), [mix], 1)
            ):
                raise self.unbounded(mix)
            if answer.x is None:
                objective = self.ordering.describe(mix @ self._dual)[0]
                raise FastcvopError(f"{name} could not optimise {objective}")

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
            normals = table[rows, self.columns.normal]
            normals = np.abs(normals) if self.ordering.cone.has_free else normals
            sizes = shares * np.vecdot(normals, self._spans)
            totals = np.where(is_usable, sizes, 0.0).sum(axis=1, keepdims=True)
            wholes = np.vecdot(batch.inputs[span], self._ranges)[:, None]
            of_points, of_weights = sizes / totals, wholes / totals * shares
        return [
            self._solvers[0].start_from(table[own[used], first:], points[used], weights[used])
            if used.any()
            else None
            for own, used, points, weights in zip(
                rows, is_usable, of_points, of_weights, strict=True
            )
        ]

    @cached_property
    def _spans(self) -> Array:
        """The vector whose product with a normal is about that of its mix with the ranges."""
        if self.ordering.cone.is_axial:
            return self._ranges[: self.q]
        return np.linalg.pinv(self._dual) @ self._ranges

    def _project(self, vertices: Array) -> tuple[Array, Array]:
        """Take each normal and point from a projection, and its bound from a weighted sum."""
        geometry, columns = self._geometry, self.columns
        found: list[Nearest | None] = self._outside.map(
            partial(project, self._projector, self._dual, geometry), vertices, self._workers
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
                row[columns.offset] = min(answer.bound, answer.value)
            if answer.has_finite_y:
                row[columns.y], row[columns.x] = answer.y, answer.x
            if answer.state is not None:
                row[columns.x.stop :] = 0.0
                row[columns.x.stop :][: len(answer.state)] = answer.state
        return table
