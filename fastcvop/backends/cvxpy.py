"""The backend for DCP models outside the catalogue: parametrised CVXPY problems, by Clarabel."""

from __future__ import annotations

import warnings
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np

from ..arrays import Array
from ..errors import INFEASIBLE_MESSAGE, InfeasibleError
from ..model.cvxpy.affine import dense
from ..model.cvxpy.balancing import balanced, measure_units
from ..model.cvxpy.dcp import along_cone
from ..model.cvxpy.model import CvxpyModel
from ..model.cvxpy.snapshot import copy_model
from ..model.ordering import Ordering
from .accuracy import NEGLIGIBLE
from .base import Geometry
from .external import Answer, ExternalBackend

# Settings to try in turn, each with the gap it may leave, relative to the scaled objective.
_ATTEMPTS: tuple[tuple[dict[str, Any], float], ...] = (
    ({"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}, 1e-8),
    ({}, 1e-7),
    ({"max_step_fraction": 0.8}, 1e-7),
    ({"equilibrate_enable": False}, 1e-7),
)
_TIE_BREAK = 1e-5  # the weight given to an objective that had none, relative to the others
_NEGLECTED = 0.1 * _TIE_BREAK  # a multiplier's effect, relative to all, that counts as none
_REAL_GAIN = 1e-3  # relative to an objective's range: what a tie-break must win to be kept
_GAP_OF_VALUE = 0.1  # how much a minimum's own size counts in its gap, beside its range
_UNIT_DECADES = 1.5  # sizes within this many powers of ten of 1 need no rescaling


class CvxpyBackend(ExternalBackend):
    name = "cvxpy"
    title = "CVXPY with Clarabel"

    def __init__(self, ordering: Ordering, model: CvxpyModel, p: float) -> None:
        super().__init__(ordering, model.n)
        self._given, self._p = model, p
        self._units: list[float] = []  # see `balanced`
        self._variable_units: list[float] = []

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_model"}

    def notes(self) -> dict[str, Any]:
        return super().notes() | {"fallback_cause": self._given.cause}

    @cached_property
    def _model(self) -> SimpleNamespace:
        trees, _, variables = copy_model(self._given.trees, self._variable_units)
        balanced_trees = balanced(trees, self._units)
        expressions, constraints = balanced_trees[: self.q], balanced_trees[self.q :]
        ordered = cp.hstack(
            [cp.reshape(g, (), order="F") for g in along_cone(expressions, self.ordering)]
        )
        orders, q = ordered.size, self.q
        model = SimpleNamespace(
            trees=trees, expressions=expressions, variables=variables, step=cp.Variable(q)
        )
        model.weights, model.gains = (
            cp.Parameter(orders, nonneg=True),
            cp.Parameter(orders, nonneg=True),
        )
        model.limits, model.pull = cp.Parameter(orders), cp.Parameter((orders, q))
        model.slice_normal, model.slice_room = cp.Parameter(q), cp.Parameter()
        model.reach = cp.multiply(model.gains, ordered) <= model.limits + model.pull @ model.step
        in_slice = model.slice_normal @ model.step <= model.slice_room
        weighted = model.weights @ ordered
        model.weighted = cp.Problem(cp.Minimize(weighted), constraints)
        projection = [model.reach, in_slice, *constraints]
        model.projection = cp.Problem(cp.Minimize(cp.norm(model.step, self._p)), projection)
        model.tie_break = cp.Problem(
            cp.Minimize(cp.norm(model.step, self._p) + weighted), projection
        )
        return model

    def _run(self, problem: Any) -> tuple[Array, Array, float]:
        """Return x, y and the gap; raise if no setting gives an optimum."""
        for settings, gap in _ATTEMPTS:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
            except cp.SolverError:
                continue
            if problem.status == cp.OPTIMAL:
                x = self._x()
                with np.errstate(all="ignore"):
                    y = np.array([np.asarray(e.value).item() for e in self._model.expressions])
                return x, y * self.ordering.signs, gap
            if problem.status in (cp.INFEASIBLE, cp.UNBOUNDED):
                break
        raise cp.SolverError(f"it ended with status {problem.status}; data near unit size may help")

    def _x(self) -> Array:
        variables = self._model.variables
        units = self._variable_units or [1.0] * len(variables)
        values = (unit * dense(v.value) for unit, v in zip(units, variables, strict=True))
        return np.concatenate([value.ravel(order="F") for value in values])

    def _minimise(self, multipliers: Array) -> list[Answer]:
        return [self._minimise_one(mix) for mix in multipliers]

    def _minimise_one(self, mix: Array) -> Answer:
        model, dual = self._model, self.ordering.cone.inequalities
        normal, size = mix @ dual, float(mix @ self._spread)
        model.weights.value = mix / size
        try:
            x, y, gap = self._run(model.weighted)
        except cp.SolverError:
            if model.weighted.status == cp.INFEASIBLE:
                raise InfeasibleError(INFEASIBLE_MESSAGE) from None
            if model.weighted.status == cp.UNBOUNDED:
                raise self.unbounded(mix) from None
            raise
        reported = model.weighted.solution.opt_val * size
        least = np.fmin(reported, normal @ y)
        answer = Answer(x, y, normal, least - gap * (size + _GAP_OF_VALUE * abs(least)))
        if mix.all():
            return answer
        model.weights.value = mix / size + _TIE_BREAK * (mix == 0) / self._spread
        return self._tie_broken(answer, model.weighted, _TIE_BREAK * size)

    def _tie_broken(self, answer: Answer, problem: Any, leeway: float) -> Answer:
        """Swap the point for this problem's, if it gains on an objective at no real cost."""
        try:
            x, y, _ = self._run(problem)
        except cp.SolverError:
            return answer
        if np.isfinite(answer.y).all():
            gains = self.ordering.cone.inequalities @ (answer.y - y) / self._spread
            if not (gains.max() > _REAL_GAIN and answer.normal @ (y - answer.y) <= leeway):
                return answer
        return answer._replace(x=x, y=y)

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        table = super().anchors(multipliers)
        model = self._model
        units, variable_units = measure_units(
            model.trees, model.variables, table[:, self.columns.x]
        )
        # Clarabel's tolerances are absolute, so values far from unit size need a second pass.
        if (np.abs(np.log10([*self._spread, *units, *variable_units])) < _UNIT_DECADES).all():
            return table
        self._units, self._variable_units = units, variable_units
        del self._model
        return super().anchors(multipliers)

    def configure(self, geometry: Geometry) -> None:
        super().configure(geometry)
        model, to_objective = self._model, geometry.unit * geometry.inverse
        pull = self.ordering.cone.inequalities @ to_objective
        model.gains.value = 1 / np.linalg.norm(pull, axis=1)
        model.pull.value = pull * model.gains.value[:, None]
        model.slice_normal.value = (
            (geometry.slice_level < np.inf) * geometry.slice_normal @ geometry.inverse
        )

    def _project(self, points: Array) -> list[Answer]:
        answers = []
        for point in points:
            try:
                answers.append(self._project_one(point))
            except cp.SolverError:
                if len(points) == 1:
                    raise
                answers.append(Answer(np.full(self.n, np.nan), point, point, np.nan))
        return answers

    def _project_one(self, point: Array) -> Answer:
        model, geometry, dual = self._model, self._geometry, self.ordering.cone.inequalities
        model.limits.value = model.gains.value * (dual @ point)
        room = (geometry.slice_level - geometry.slice_normal @ point) / geometry.unit
        model.slice_room.value = room if room < np.inf else 1.0
        x, y, gap = self._run(model.projection)
        mix = np.maximum(model.reach.dual_value, 0.0) * model.gains.value
        normal, nearest = mix @ dual, point + geometry.unit * geometry.inverse @ model.step.value
        answer = Answer(x, y, normal, min(normal @ nearest, normal @ y) - gap, nearest)
        neglected = mix * self._spread < _NEGLECTED * (mix @ self._spread)
        if not neglected.any() or not mix.any():
            return answer
        model.weights.value = _TIE_BREAK * (mix @ self._spread) * neglected / self._spread
        return self._tie_broken(
            answer, model.tie_break, NEGLIGIBLE * geometry.tolerance / geometry.unit
        )
