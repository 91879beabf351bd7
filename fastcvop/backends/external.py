"""What backends that run in Python share: retries, and checks on answers that cannot be trusted."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from fastcvop_kernels.batch import Batch

from ..arrays import Array
from ..errors import FastcvopError, InfeasibleError, ModelError, UnboundedError
from ..model.ordering import Ordering
from .base import Backend, Geometry

_RETRIES = 2
_RESIDUE = 1e-7  # a multiplier this small, in its effect relative to the others, is zero
_NOISE = 1e-9  # assumed of an objective, relative to its range
_RESIDUE_WEIGHT = 100 * _RESIDUE  # provided that it is also this small, relative to the largest
_INSIDE = 10  # a point this near to its answer, in multiples of the noise, is in the upper image
_FAR = 1e3  # times the balanced point's distance from the minima: a range beyond it is a far end
_LEAST_SPREAD = 1e-4  # of an objective's range, relative to its largest value
_INCONSISTENT = 1e-6  # by how much an answer may contradict itself, relative to its terms


class Answer(NamedTuple):
    x: Array
    y: Array
    normal: Array
    offset: float
    nearest: Array | None = None  # the closest point; by default it is sought along the normal


class ExternalBackend(Backend):
    title: str  # in messages
    lazy_from = 3
    reads_y_from_x = True

    def __init__(self, ordering: Ordering, n: int) -> None:
        super().__init__(ordering, n)
        self._spread = self._middle_spread = np.ones(len(ordering.cone.inequalities))
        self._failures = 0

    @abstractmethod
    def _minimise(self, multipliers: Array) -> list[Answer]: ...

    @abstractmethod
    def _project(self, points: Array) -> list[Answer]: ...

    def configure(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def noise(self) -> Array:
        return _NOISE * self._middle_spread

    def notes(self) -> dict[str, Any]:
        return {"failed_subproblems": self._failures}

    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        answers, error = self._ask(self._minimise, multipliers, (InfeasibleError, UnboundedError))
        table = np.full((len(multipliers), self.width), np.nan)
        for row, answer, mix in zip(table, answers, multipliers, strict=True):
            if answer is None:
                name, _ = self.ordering.describe(mix @ self.ordering.cone.inequalities)
                raise FastcvopError(f"{self.title} could not optimise {name}: {error}") from error
            self._write(row, answer)
        return table

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        table = self.weighted_sums(multipliers)
        self._measure_spread(table)
        return table

    def _measure_spread(self, anchors: Array) -> None:
        """Find how much each row of Z f(x) varies: over all the anchors, and short of far ends."""
        values = anchors[~np.isnan(anchors[:, 0]), self.columns.y]
        values = values @ self.ordering.cone.inequalities.T
        if not len(values):
            return
        spread = np.maximum(np.ptp(values, axis=0), _LEAST_SPREAD * np.abs(values).max(axis=0))
        spread[spread == 0] = spread.max() or 1.0
        middle = np.maximum(values[-1] - values.min(axis=0), _LEAST_SPREAD * np.abs(values[-1]))
        self._spread, self._middle_spread = spread, spread.clip(max=_FAR * middle.max() or np.inf)

    def solve(self, batch: Batch, threads: int) -> None:
        if batch.weighted:
            self._solve_sums(batch)
        else:
            self._solve_projections(batch)

    def _solve_sums(self, batch: Batch) -> None:
        answers, error = self._ask(
            self._minimise, batch.inputs[batch.start : batch.stop].copy(), ()
        )
        for row, answer in zip(batch.table[batch.first + batch.start :], answers, strict=False):
            row[:] = np.nan
            if answer is not None:
                self._write(row, answer)
        self._report(answers, "a weighted sum", error)

    def _report(self, answers: list[Answer | None], what: str, error: Exception | None) -> None:
        if failures := sum(answer is None for answer in answers):
            self._failures += failures
            warnings.warn(f"{self.title} failed on {what}: {error}", stacklevel=2)

    def _solve_projections(self, batch: Batch) -> None:
        points = batch.inputs[batch.start : batch.stop].copy()
        answers, error = self._ask(self._project, points, ())
        for i, (point, answer) in enumerate(zip(points, answers, strict=True), batch.start):
            row, batch.nearest[i] = batch.table[batch.first + i], point
            row[:] = np.nan
            if answer is None:
                continue
            self._write(row, answer := self._without_residues(answer, point))
            if answer.nearest is not None:
                batch.nearest[i] = answer.nearest
            elif answer.normal.any():
                depth = max(answer.offset - answer.normal @ point, 0.0)
                batch.nearest[i] += depth * answer.normal / (answer.normal @ answer.normal)
        self._report(answers, "a projection", error)

    def _ask(
        self, method: Callable[[Array], list[Answer]], inputs: Array, verdicts: tuple[type, ...]
    ) -> tuple[list[Answer | None], Exception | None]:
        """Return each input's answer or None, retrying failures singly, and the last error.

        The verdicts are the exceptions to pass on. Where there are any, as for the anchors, a lower
        bound without a point is better than nothing.
        """
        bounds: dict[int, Answer] = {}
        answers: list[Answer | None] = [None] * len(inputs)
        error: Exception | None = None
        singles = [[i] for i in range(len(inputs)) for _ in range(_RETRIES)]
        for group in [list(range(len(inputs))), *singles]:
            if all(answers[i] is not None for i in group):
                continue
            try:
                found = method(inputs[group])
            except Exception as raised:
                if isinstance(raised, (ModelError, *verdicts)):
                    raise
                error = raised
                continue
            for i, answer in zip(group, found, strict=True):
                if fault := self._fault(answer):
                    error = ValueError(fault)
                    if verdicts and np.isfinite(answer.offset) and not np.isfinite(answer.y).all():
                        bounds[i] = answer._replace(y=np.full(self.q, np.nan))
                else:
                    answers[i] = answer
        return [answer or bounds.get(i) for i, answer in enumerate(answers)], error

    def _fault(self, answer: Answer) -> str | None:
        if not all(np.isfinite(part).all() for part in answer[:4]):
            return "its answer is not finite"
        sizes = np.abs(answer.normal)
        if (self.ordering.cone.generators @ answer.normal < -_INCONSISTENT * sizes.max()).any():
            return "its normal is not in the dual cone"
        slack = _INCONSISTENT * (sizes @ np.abs(answer.y) + sizes.max() * self._middle_spread.max())
        if answer.offset - answer.normal @ answer.y > slack:
            return "its lower bound is above the value of its own point"
        return None

    def _without_residues(self, answer: Answer, point: Array) -> Answer:
        """Zero the weights of inactive objectives, and lower the offset by what that could cost."""
        cone = self.ordering.cone
        dual, interior = cone.inequalities, cone.interior
        if ((dual @ (answer.y - point)) <= _INSIDE * self.noise()).all():
            return answer._replace(normal=0 * interior, offset=0.0)
        mix = answer.normal if cone.is_orthant else nnls(dual.T, answer.normal)[0]
        effects = mix * self._spread
        is_residue = (effects <= _RESIDUE * effects.max()) & (mix <= _RESIDUE_WEIGHT * mix.max())
        normal = np.where(is_residue, 0.0, mix) @ dual
        gap = max(answer.normal @ answer.y - answer.offset, 0.0) + np.abs(effects[is_residue]).sum()
        return answer._replace(normal=normal, offset=normal @ answer.y - gap)

    def _write(self, row: Array, answer: Answer) -> None:
        columns = self.columns
        row[columns.y], row[columns.normal], row[columns.x] = answer.y, answer.normal, answer.x
        row[columns.offset] = min(answer.offset, float(answer.normal @ answer.y))
