"""From a Pyomo model to a problem, by Pyomo's own standard representation, and back."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pe
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, ComponentBase
from pyomo.core.expr import NumericValue, identify_variables, replace_expressions
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..arrays import Array
from ..errors import ModelError
from ..extras import require
from ..model.program import Goal, Layout, Program, SourcedProblem, square_of
from ..model.source import Falls

_UNDERSTOOD = (pe.Block, pe.Constraint, pe.Objective, pe.Suffix)


def problem_of(model: Any, objectives: Any) -> SourcedProblem:
    if not isinstance(model, BlockData):
        raise ModelError(f"model must be a Pyomo ConcreteModel, got {type(model).__name__}")
    if not model.is_constructed():
        raise ModelError("the model is abstract; pass model.create_instance(data)")
    blocks = list(model.block_data_objects(active=True))
    _check_components(blocks)
    chosen = _objectives(model, blocks, objectives)
    constraints = list(model.component_data_objects(pe.Constraint, active=True))
    limits, forms = np.empty((2, len(constraints))), []
    for i, constraint in enumerate(constraints):
        form, limits[0, i], limits[1, i] = _row(constraint)
        forms.append(form)
    goals = [_standard(objective, objective.expr) for objective in chosen]
    variables = _variables(model, [*goals, *forms])
    columns = {id(variable): j for j, variable in enumerate(variables)}
    bounds = np.array([variable.bounds for variable in variables], float).reshape(-1, 2)
    squares = {i: _square(form, columns) for i, form in enumerate(forms) if form.quadratic_vars}
    program = Program(
        names=[variable.name for variable in variables],
        lower=np.nan_to_num(bounds[:, 0], nan=-np.inf, neginf=-np.inf),
        upper=np.nan_to_num(bounds[:, 1], nan=np.inf, posinf=np.inf),
        rows=_matrix(forms, columns),
        row_lower=limits[0],
        row_upper=limits[1],
        row_label=lambda i: f"constraint {constraints[i].name}",
        squares={i: square for i, square in squares.items() if square is not None},
    )
    slopes = _matrix(goals, columns).toarray()
    return SourcedProblem(
        program,
        [
            Goal(
                own.name,
                "min" if own.is_minimizing() else "max",
                c,
                f.constant,
                _square(f, columns),
            )
            for own, c, f in zip(chosen, slopes, goals, strict=True)
        ],
        partial(PyomoSource, model, variables, constraints),
    )


def _entries(component: Any) -> list[Any]:
    return list(component.values()) if component.is_indexed() else [component]


def _check_components(blocks: list[Any]) -> None:
    for block in blocks:
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype.__name__
            is_rule = isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD
            if kind == "DerivativeVar":
                raise ModelError(f"{component.name} is a derivative; discretise the model first")
            if is_rule and any(entry.active for entry in _entries(component)):
                raise ModelError(
                    f"{component.name} is a {kind}, and only convex algebraic constraints can be "
                    "taken; deactivate it, or transform the model first"
                )


def _objectives(model: Any, blocks: list[Any], given: Any) -> list[Any]:
    if given is None:
        own = partial(BlockData.component_data_objects, ctype=pe.Objective, descend_into=False)
        chosen = [objective for block in blocks for objective in own(block)]
    else:
        is_list = isinstance(given, Iterable) and not isinstance(given, ComponentBase | str)
        chosen = []
        for i, item in enumerate(given if is_list else [given]):
            if getattr(item, "ctype", None) is not pe.Objective:
                raise ModelError(f"objective {i} is a {type(item).__name__}, not a Pyomo Objective")
            if item.parent_block() is not None and item.model() is not model.model():
                raise ModelError(f"objective {item.name} belongs to another model")
            chosen += _entries(item)
    if len(chosen) < 2:
        raise ModelError(
            f"a frontier needs two objectives or more, got {len(chosen)}; declare another "
            "Objective, which may be deactivated"
        )
    return chosen


def _standard(owner: Any, expression: Any) -> Any:
    try:
        form = generate_standard_repn(expression, quadratic=True)
    except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
        raise ModelError(f"{owner.name} cannot be evaluated: {error}") from None
    if form.nonlinear_expr is not None:
        raise ModelError(
            f"{owner.name} is neither linear nor quadratic; from_cvxpy takes other convex functions"
        )
    return form


def _row(constraint: Any) -> tuple[Any, float, float]:
    try:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
    except (ValueError, TypeError) as error:
        raise ModelError(f"{constraint.name} cannot be evaluated: {error}") from None
    form = _standard(constraint, body)
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    return form, low - form.constant, high - form.constant


def _variables(model: Any, forms: list[Any]) -> list[Any]:
    """Return those in use, in the order of their declaration."""
    used = {id(v): v for form in forms for v in form.linear_vars}
    used |= {id(v): v for form in forms for pair in form.quadratic_vars for v in pair}
    declared = [used.pop(id(v)) for v in model.component_data_objects(pe.Var) if id(v) in used]
    for variable in (variables := [*declared, *used.values()]):
        if not variable.is_continuous():
            raise ModelError(
                f"variable {variable.name} is in {variable.domain}; only continuous ones are "
                "convex, so fix it or relax it"
            )
    return variables


def _matrix(forms: list[Any], columns: dict[int, int]) -> Any:
    places = np.fromiter((columns[id(v)] for form in forms for v in form.linear_vars), int)
    slopes = np.fromiter((slope for form in forms for slope in form.linear_coefs), float)
    starts = np.cumsum([0, *(len(form.linear_vars) for form in forms)])
    return sparse.csr_array((slopes, places, starts), (len(forms), len(columns)))


def _square(form: Any, columns: dict[int, int]) -> Any:
    first, second = ([columns[id(pair[k])] for pair in form.quadratic_vars] for k in range(2))
    return square_of(first, second, form.quadratic_coefs, len(columns)) if first else None


def _constants(model: Any) -> Iterator[tuple[Any, Any]]:
    """Yield what may change later, with its value: fixed variables and mutable parameters."""
    for variable in model.component_data_objects(pe.Var):
        if variable.fixed and variable.value is not None:
            yield variable, variable.value
    for parameter in model.component_objects(pe.Param):
        for entry in parameter.sparse_values() if parameter.mutable else ():
            if (value := entry(exception=False)) is not None:
                yield entry, value


class PyomoSource:
    def __init__(
        self, model: Any, variables: list[Any], constraints: list[Any], layout: Layout
    ) -> None:
        # The lists keep the components alive, and so their ids their own.
        self._model, self._variables, self._constraints = model, variables, constraints
        self._layout, self._held = layout, list(_constants(model))
        self._constants = {id(component): value for component, value in self._held}
        self._columns = {id(variable): j for j, variable in enumerate(variables)}
        self._rows = {id(constraint): i for i, constraint in enumerate(constraints)}

    def values(self, thing: Any, x: Array) -> Any:
        if not isinstance(thing, ComponentBase | NumericValue):
            raise ModelError(
                f"value takes a Pyomo component or expression, got {type(thing).__name__}"
            )
        if x.ndim == 1:
            return _labelled(thing, [self._value(entry, x) for entry in _entries(thing)])
        table = np.array([[self._value(entry, row) for entry in _entries(thing)] for row in x])
        if not thing.is_indexed():
            return table[:, 0]
        return _pandas().DataFrame(table, columns=_index(thing))

    def _value(self, entry: Any, x: Array) -> float:
        if (j := self._columns.get(id(entry))) is not None:
            return float(x[j])
        expression = entry.body if getattr(entry, "ctype", None) is pe.Constraint else entry
        known: Any = ChainMap({}, self._constants)
        for variable in identify_variables(expression):
            if (j := self._columns.get(id(variable))) is not None:
                known[id(variable)] = float(x[j])
            elif variable.model() is not self._model.model():
                raise ModelError(
                    f"{variable.name} is not a variable of the model behind this result"
                )
            elif id(variable) not in self._constants:
                known[id(variable)] = np.nan  # nothing that was solved depends on it
        return float(pe.value(replace_expressions(expression, known)))

    def dual(self, constraint: Any, falls: Falls, weight: float) -> Any:
        is_constraint = getattr(constraint, "ctype", None) is pe.Constraint
        rows = (
            [self._rows.get(id(entry)) for entry in _entries(constraint)] if is_constraint else []
        )
        if all(i is None for i in rows):
            what = constraint.name if is_constraint else f"that {type(constraint).__name__}"
            raise ModelError(f"{what} was not an active constraint of the model when it was taken")
        duals = self._layout.duals(falls, weight).rows
        return _labelled(constraint, [np.nan if i is None else float(duals[i]) for i in rows])

    def _suffix(self, name: str) -> Any:
        """A solver writes duals only where the model has declared a suffix for them."""
        suffix = self._model.component(name)
        is_wanted = isinstance(suffix, pe.Suffix) and suffix.active and suffix.import_enabled()
        return suffix if is_wanted else None

    @property
    def takes_duals(self) -> bool:
        return any(self._suffix(name) is not None for name in ("dual", "rc"))

    def assign(self, x: Array, falls: Falls | None, weight: float) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, value in zip(self._variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        duals = None if falls is None else self._layout.duals(falls, weight)
        for k, (name, owners) in enumerate([("dual", self._constraints), ("rc", self._variables)]):
            if (suffix := self._suffix(name)) is not None:
                suffix.clear()
                suffix.update([] if duals is None else zip(owners, duals[k].tolist(), strict=True))


def _pandas() -> Any:
    return require("pandas", "an indexed component's values", extra="pyomo")


def _index(component: Any) -> Any:
    return _pandas().Index(list(component.keys()))


def _labelled(component: Any, values: list[float]) -> Any:
    if not component.is_indexed():
        return values[0]
    return _pandas().Series(values, _index(component), float, component.name)
