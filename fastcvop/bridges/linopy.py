"""From a linopy model to a problem, by linopy's own matrices, and back."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import compress, product
from typing import Any

import linopy
import numpy as np
import xarray as xr
from linopy.constants import FACTOR_DIM, TERM_DIM
from linopy.constraints import ConstraintBase
from linopy.expressions import ScalarLinearExpression
from linopy.variables import ScalarVariable
from scipy import sparse

from ..arrays import Array
from ..errors import ModelError
from ..model.ordering import Ordering
from ..model.program import Goal, Layout, Program, SourcedProblem, square_of
from ..model.source import Falls

_MASKED = -1  # linopy's label for no variable and no constraint
_POINTS = "point"  # the first dimension of a whole result's values


def problem_of(model: Any, objectives: Any, sense: Any) -> SourcedProblem:
    if not isinstance(model, linopy.Model):
        hint = "; pass network.optimize.create_model()" if hasattr(model, "optimize") else ""
        raise ModelError(f"model must be a linopy.Model, got {type(model).__name__}{hint}")
    if not isinstance(objectives, Mapping):
        raise ModelError(
            f"objectives must map names to expressions, as in {{'cost': model.objective, ...}}; "
            f"got a {type(objectives).__name__}"
        )
    _check_continuous(model)
    senses = _senses(objectives, sense)
    matrices = model.matrices
    columns, rows = _Places(matrices.vlabels), _Places(matrices.clabels)
    goals = [
        _goal(name, own, _expression(model, given, f'objective "{name}"'), columns)
        for (name, given), own in zip(objectives.items(), senses, strict=True)
    ]
    program = _program(model, matrices, rows)
    return SourcedProblem(program, goals, partial(LinopySource, model, columns, rows))


class _Places:
    """Where each label of a variable, or of a constraint, was in the matrices."""

    def __init__(self, labels: Array) -> None:
        self.count = len(labels)
        self._places = np.full(labels.max(initial=_MASKED) + 2, -1)
        self._places[labels] = np.arange(self.count)

    def of(self, labels: Array) -> Array:
        """Return −1 for one that is masked, or that came later."""
        return self._places[np.minimum(labels, len(self._places) - 1)]

    def spread(self, values: Array, labels: Array) -> Array:
        """Return values (..., count) in the labels' shape, with NaN where there are none."""
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
        return padded[..., self.of(labels)]


def _check_continuous(model: Any) -> None:
    kinds = {
        "binary": model.binaries,
        "integer": model.integers,
        "semi-continuous": model.semi_continuous,
        "in an SOS set": model.variables.sos,
    }
    for kind, variables in kinds.items():
        for name in variables:
            if (variables[name].labels != _MASKED).any():
                raise ModelError(f"variable {name} is {kind}; only continuous ones are convex")
    for name, constraint in model.constraints.items():
        if constraint.is_indicator:
            raise ModelError(f"constraint {name} is an indicator constraint, which is not convex")


def _senses(objectives: Mapping[str, Any], sense: Any) -> list[str]:
    is_shared = sense is None or isinstance(sense, str)
    given = Ordering(len(objectives), "min" if sense is None else sense, None, objectives).sense
    senses = []
    for (name, objective), stated in zip(objectives.items(), given, strict=True):
        senses.append(objective.sense if isinstance(objective, linopy.Objective) else stated)
        if senses[-1] != stated and not is_shared:
            raise ModelError(
                f'sense says "{stated}" for "{name}", but the model\'s objective keeps its own, '
                f'"{objective.sense}"; pass model.objective.expression to change it'
            )
    return senses


def _program(model: Any, matrices: Any, rows: _Places) -> Program:
    """linopy's matrices are in its solver's units, if the model scales any."""
    names = [name for variable in model.variables.data.values() for name in _names(variable)]
    factors, of_rows = matrices.var_scaling, np.ones(rows.count + 1)
    for constraint in model.constraints.data.values():
        of_rows[rows.of(constraint.labels.values)] = constraint.scaling.values
    A = sparse.csr_array((0, len(names))) if matrices.A is None else matrices.A
    A = sparse.diags_array(1 / of_rows[:-1]) @ A @ sparse.diags_array(factors) if rows.count else A
    limits, labels = matrices.b / of_rows[:-1], matrices.clabels

    def label(i: int) -> str:
        name, place = model.constraints.get_label_position(int(labels[i]))
        return f"constraint {_name(name, map(str, place.values()))}"

    return Program(
        names=names,
        lower=matrices.lb / factors,
        upper=matrices.ub / factors,
        rows=sparse.csr_array(A),
        row_lower=np.where(matrices.sense == "<", -np.inf, limits),
        row_upper=np.where(matrices.sense == ">", np.inf, limits),
        row_label=label,
    )


def _names(variable: Any) -> list[str]:
    labels = variable.labels
    axes = [
        [
            ",".join(map(str, key)) if isinstance(key, tuple) else str(key)
            for key in labels.get_index(d)
        ]
        for d in labels.dims
    ]
    places = compress(product(*axes), (labels.values != _MASKED).ravel().tolist())
    return list(map(partial(_name, variable.name), places))


def _name(name: Any, place: Any) -> str:
    return f"{name}[{index}]" if (index := ",".join(place)) else str(name)


def _expression(model: Any, thing: Any, what: str) -> Any:
    if isinstance(thing, linopy.Objective):
        thing = thing.expression
    if isinstance(thing, ScalarVariable):
        thing = thing.to_scalar_linexpr()
    if isinstance(thing, linopy.Variable | ScalarLinearExpression):
        thing = thing.to_linexpr()
    if not isinstance(thing, linopy.LinearExpression | linopy.QuadraticExpression):
        hint = "; pass its .lhs" if isinstance(thing, ConstraintBase) else ""
        raise ModelError(f"{what} is a {type(thing).__name__}, not a linopy expression{hint}")
    if thing.model is not model:
        raise ModelError(f"{what} belongs to another linopy model")
    return thing


def _terms(expression: Any, columns: _Places, what: str) -> tuple[Array, Array]:
    """Return coefficients (..., terms), and their variables' columns (factors, ..., terms)."""
    labels, order = expression.vars, (*expression.const.dims, TERM_DIM)
    labels = labels if FACTOR_DIM in labels.dims else labels.expand_dims(FACTOR_DIM)
    labels = labels.transpose(FACTOR_DIM, *order).values
    places = columns.of(labels)
    if ((places < 0) & (labels != _MASKED)).any():
        raise ModelError(f"{what} holds a variable that the model did not have when it was taken")
    return np.where(
        (places < 0).all(axis=0), 0.0, expression.coeffs.transpose(*order).values
    ), places


def _goal(name: str, sense: str, expression: Any, columns: _Places) -> Goal:
    what = f'objective "{name}"'
    if expression.const.size != 1:
        raise ModelError(f"{what} has dimensions {expression.const.dims}; take its .sum()")
    slopes, places = _terms(expression, columns, what)
    slopes, places = slopes.ravel(), places.reshape(len(places), -1)
    degrees, last = (places >= 0).sum(axis=0), places.max(axis=0)
    linear = np.bincount(last[degrees == 1], slopes[degrees == 1], columns.count).astype(float)
    first, second = places[0, degrees == 2], places[-1, degrees == 2]
    square = square_of(first, second, slopes[degrees == 2], columns.count)
    return Goal(name, sense, linear, float(expression.const.fillna(0.0).item()), square)


class LinopySource:
    takes_duals = True

    def __init__(self, model: Any, columns: _Places, rows: _Places, layout: Layout) -> None:
        self._model, self._columns, self._rows, self._layout = model, columns, rows, layout

    def values(self, thing: Any, x: Array) -> Any:
        if isinstance(thing, linopy.Variable) and thing.model is self._model:
            return _like(thing.labels, self._columns.spread(x, thing.labels.values), thing.name)
        expression = _expression(self._model, thing, "the argument of value")
        slopes, places = _terms(expression, self._columns, "the argument of value")
        padded = np.concatenate([x, np.ones((*x.shape[:-1], 1))], axis=-1)
        values = (slopes * padded[..., places].prod(axis=x.ndim - 1)).sum(axis=-1)
        return _like(expression.const, values + expression.const.values, None)

    def dual(self, constraint: Any, falls: Falls, weight: float) -> Any:
        if isinstance(constraint, str) and constraint in self._model.constraints:
            constraint = self._model.constraints[constraint]
        is_own = isinstance(constraint, ConstraintBase) and constraint.model is self._model
        if not (is_own and constraint.is_assigned and self._has(constraint)):
            raise ModelError(
                f"that {type(constraint).__name__} was not one of the model's constraints when it "
                "was taken; pass one of model.constraints"
            )
        return self._duals(constraint, self._layout.duals(falls, weight).rows)

    def _has(self, constraint: Any) -> bool:
        labels = constraint.labels.values
        return bool((labels == _MASKED).all() or (self._rows.of(labels) >= 0).any())

    def _duals(self, constraint: Any, duals: Array) -> Any:
        return _like(constraint.labels, self._rows.spread(duals, constraint.labels.values), "dual")

    def assign(self, x: Array, falls: Falls | None, weight: float) -> None:
        model = self._model
        model.reset_solution()
        for variable in model.variables.data.values():
            labels = variable.labels
            variable.solution = _like(labels, self._columns.spread(x, labels.values), "solution")
        if falls is not None:
            duals = self._layout.duals(falls, weight).rows
            for constraint in model.constraints.data.values():
                constraint.dual = self._duals(constraint, duals)
        model.status, model.termination_condition = "ok", "optimal"
        model.objective.set_value(model.objective.expression.solution.item())


def _like(template: Any, values: Array, name: Any) -> Any:
    dims = template.dims
    if np.ndim(values) > len(dims):
        dims = (_POINTS + "_" * (_POINTS in dims), *dims)
    return xr.DataArray(values, template.coords, dims, name)
