"""A private copy of a CVXPY model: parameters at their current values, and fresh variables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.index import special_index
from cvxpy.atoms.atom import Atom
from cvxpy.lin_ops.lin_utils import get_id
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem
from scipy import sparse

from ...errors import ModelError
from .affine import evaluate, positions

_BRIEF = 60  # characters of an expression in a message


def set_attributes(variable: Any) -> dict[str, Any]:
    return {k: v for k, v in variable.attributes.items() if v is not None and v is not False}


def nodes_of(*trees: Any) -> Iterator[Any]:
    """Yield each node once, however many expressions share it."""
    waiting, seen = list(trees), set[int]()
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            waiting += node.args
            yield node


def variables_of(trees: list[Any]) -> list[Any]:
    """Return the variables in the order of their creation, which is their order in x."""
    by_id = {variable.id: variable for tree in trees for variable in tree.variables()}
    return [by_id[key] for key in sorted(by_id)]


def copy_model(
    trees: list[Any],
    variables: list[Any] | None = None,
    inlined: list[Any] | None = None,
    parameters: dict[int, Any] | None = None,
) -> tuple[list[Any], list[Any], list[Any]]:
    """Return copies of expressions and constraints, the original variables, and theirs.

    Solving or evaluating the copies leaves the user's variables, and other threads, alone. The
    variables are the trees' own, unless more are given. An indicator or a partial optimisation is
    replaced by its value and added to `inlined`, and its constraints follow the other trees. The
    parameters' values are noted in `parameters`.
    """
    variables = variables or variables_of(trees)
    fresh = [_fresh(variable) for variable in variables]
    by_id = {old.id: new for old, new in zip(variables, fresh, strict=True)}
    copies: dict[int, Any] = {}
    hoisted: list[Any] = []

    def inline(node: Any) -> Any:
        if inlined is not None:
            inlined.append(node)
        if isinstance(node, indicator):
            hoisted.extend([copy(constraint) for constraint in node.args])
            return cp.Constant(0.0)
        hoisted.extend([copy(constraint) for constraint in node.args[0].constraints])
        return cp.sum(copy(node.args[0].objective.expr))

    def note(constant: Any) -> None:
        if parameters is not None and type(constant) is not cp.Constant:
            parameters.update({own.id: deepcopy(own.value) for own in constant.parameters()})

    def copy(node: Any) -> Any:
        if id(node) not in copies:
            kinds = type(node).__mro__  # several times faster than isinstance on abstract classes
            if cp.Variable in kinds:
                copies[id(node)] = by_id[node.id]
            elif indicator in kinds or PartialProblem in kinds:
                copies[id(node)] = inline(node)
            elif cp.Expression in kinds and not (node.args and node.variables()):
                note(node)
                copies[id(node)] = _constant(node)
            elif cp.atoms.Power in kinds and node.p.parameters():
                note(node.p)
                copies[id(node)] = type(node)(copy(node.args[0]), float(_value(node.p)))
            else:
                copies[id(node)] = rebuilt(node, copy)
        return copies[id(node)]

    return [copy(tree) for tree in trees] + hoisted, variables, fresh


def rebuilt(node: Any, convert: Callable[[Any], Any]) -> Any:
    """Return a node like this one, with each expression that it holds converted.

    CVXPY's own `copy` calls the constructor again, which is slow and forgets some options.
    """
    kinds = type(node).__mro__
    if Atom not in kinds and cp.Constraint not in kinds:
        raise ModelError(
            f"{type(node).__name__} expressions are not supported; "
            "state their variables and constraints in the model itself"
        )
    if cp.FiniteSet in kinds:
        raise ModelError("a FiniteSet constraint makes an integer model, which is not convex")
    twin = _without_caches(node)
    twin.args = [convert(argument) for argument in node.args]
    vars(twin).pop("_eta", None)  # a variable that an earlier solve left in a support function
    for name, held in vars(twin).items():
        if cp.Expression in type(held).__mro__:
            vars(twin)[name] = convert(held)
    if Atom in kinds:
        twin.id = get_id()
    else:
        twin.constr_id = get_id()
        twin.dual_variables = [_without_caches(dual) for dual in node.dual_variables]
    if special_index in kinds:
        twin.key = _key_as_built(node)
    return twin


def _without_caches(node: Any) -> Any:
    twin = object.__new__(type(node))
    for name, held in vars(node).copy().items():
        if not (name.endswith("__cache__") or name.startswith("_lazy")):
            vars(twin)[name] = held
    return twin


def _key_as_built(node: Any) -> Any:
    """CVXPY evaluates by the user's list of indices, which may have changed since it was used."""
    shape, chosen = node.args[0].shape, node._select_mat
    try:
        if np.array_equal(positions(shape)[node.key], chosen):
            return deepcopy(node.key)
    except IndexError:
        pass
    return np.unravel_index(chosen, shape, order="F")


def _fresh(variable: Any) -> Any:
    attributes = set_attributes(variable)
    for name in ("integer", "boolean"):
        if name in attributes:
            raise ModelError(
                f"variable {variable.name()} is {name}; only continuous ones are convex"
            )
    if "bounds" in attributes:
        sides = attributes["bounds"]
        attributes["bounds"] = [
            _value(side) if isinstance(side, cp.Expression) else deepcopy(side) for side in sides
        ]
    return cp.Variable(variable.shape, name=variable.name(), **attributes)


def _value(expression: Any) -> Any:
    if type(expression) is not cp.Constant:
        for parameter in expression.parameters():
            if parameter.value is None:
                raise ModelError(f"parameter {parameter.name()} has no value")
    value = expression.value
    if getattr(value, "dtype", None) == np.object_:  # CVXPY broadcast a sparse matrix as one object
        value = evaluate(expression, [_value(argument) for argument in expression.args])
    if np.isnan(value.data if sparse.issparse(value) else value).any():
        raise ModelError(f"the constant {brief(expression)} contains NaN")
    return value.copy() if hasattr(value, "copy") else value


def _constant(expression: Any) -> Any:
    value = _value(expression)
    if type(expression) is cp.Constant and not expression.shape:
        return expression  # a number cannot change
    if np.shape(value) != expression.shape:  # as for a constant quad_form of a column
        value = np.reshape(value, expression.shape, order="F")
    constant = cp.Constant(value)
    is_promise = isinstance(expression, cp.atoms.affine.wraps.Wrap)
    return type(expression)(constant) if is_promise else constant


def brief(tree: Any) -> str:
    try:
        text = " ".join(str(tree).split())
    except TypeError:  # CVXPY cannot print some indices, such as x[None]
        text = type(tree).__name__
    return text if len(text) <= _BRIEF else text[: _BRIEF - 3] + "..."
