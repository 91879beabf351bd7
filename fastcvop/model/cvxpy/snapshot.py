"""A private copy of a CVXPY model: parameters at their current values, and fresh variables."""

from __future__ import annotations

import hashlib
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...errors import ModelError
from ..ordering import Ordering


def set_attributes(variable: Any) -> dict[str, Any]:
    return {k: v for k, v in variable.attributes.items() if v is not None and v is not False}


def copy_model(
    trees: list[Any], units: list[float] | None = None
) -> tuple[list[Any], list[Any], list[Any]]:
    """Return copies of expressions and constraints, the original variables, and theirs.

    Solving or evaluating the copies leaves the user's variables, and other threads, alone. With
    `units`, each variable is replaced by its unit times its copy.
    """
    variables = list({v.id: v for tree in trees for v in tree.variables()}.values())
    variables.sort(key=lambda variable: variable.id)
    fresh = []
    units = units or [1.0] * len(variables)
    for variable, unit in zip(variables, units, strict=True):
        attributes = set_attributes(variable)
        for name in ("integer", "boolean", "complex", "imag", "hermitian"):
            if name in attributes:
                raise ModelError(
                    f"variable {variable.name()} is {name}; only real, continuous ones are"
                )
        if "bounds" in attributes:
            sides = (_value(b) if isinstance(b, cp.Expression) else b for b in attributes["bounds"])
            attributes["bounds"] = [None if side is None else side / unit for side in sides]
        fresh.append(cp.Variable(variable.shape, name=variable.name(), **attributes))
    by_id = {
        old.id: new if unit == 1 else unit * new
        for old, new, unit in zip(variables, fresh, units, strict=True)
    }
    copies: dict[int, Any] = {}

    def copy(node: Any) -> Any:
        if id(node) not in copies:
            if isinstance(node, cp.Variable):
                copies[id(node)] = by_id[node.id]
            elif isinstance(node, cp.Expression) and not node.variables():
                copies[id(node)] = _constant(node)
            elif isinstance(node, cp.atoms.Power) and node.p.parameters():
                copies[id(node)] = cp.power(copy(node.args[0]), float(_value(node.p)))
            elif isinstance(node, cp.huber) and node.M.parameters():
                copies[id(node)] = cp.huber(copy(node.args[0]), float(_value(node.M)))
            else:
                copies[id(node)] = node.copy([copy(argument) for argument in node.args])
        return copies[id(node)]

    return [copy(tree) for tree in trees], variables, fresh


def _value(expression: Any) -> Any:
    for parameter in expression.parameters():
        if parameter.value is None:
            raise ModelError(f"parameter {parameter.name()} has no value")
    value = expression.value
    if np.isnan(value.data if sparse.issparse(value) else value).any():
        raise ModelError(f"the constant {brief(expression)} contains NaN")
    return value.copy() if hasattr(value, "copy") else value


def _constant(expression: Any) -> Any:
    constant = cp.Constant(_value(expression))
    return cp.psd_wrap(constant) if isinstance(expression, cp.atoms.psd_wrap) else constant


def brief(tree: Any) -> str:
    text = " ".join(str(tree).split())
    return text if len(text) <= 60 else text[:57] + "..."


class CvxpyProblem:
    """A DCP model that the catalogue cannot state, solved through CVXPY. Made by `from_cvxpy`."""

    def __init__(
        self, expressions: list[Any], constraints: list[Any], ordering: Ordering, cause: str
    ):
        self._trees, self._ordering, self._cause = [*expressions, *constraints], ordering, cause
        self.q, self.sense, self.names, self.cone = (
            ordering.q,
            ordering.sense,
            ordering.names,
            ordering.cone,
        )
        self.n = sum({v.id: v.size for tree in self._trees for v in tree.variables()}.values())
        for i, constraint in enumerate(constraints):
            if not constraint.is_dcp():
                raise ModelError(
                    f"constraint {i} is not convex by CVXPY's rules (DCP): {brief(constraint)}"
                )
        for direction, total in zip(
            self.cone.inequalities, self._ordered(expressions), strict=True
        ):
            if not total.is_convex():
                name, is_maximised = ordering.describe(direction)
                shape = "concave" if is_maximised else "convex"
                raise ModelError(f"{name} is not {shape} by CVXPY's rules (DCP)")

    def _ordered(self, expressions: list[Any]) -> list[Any]:
        """Return the objectives' sums along the generators of the dual cone."""
        weights = (self.cone.inequalities * self._ordering.signs).tolist()
        return [sum(w * e for w, e in zip(row, expressions, strict=True) if w) for row in weights]

    def _fingerprint(self) -> str:
        digest = hashlib.sha256(self._ordering.signs.tobytes() + self.cone.inequalities.tobytes())
        numbers: dict[int, int] = {}
        stack = self._trees[::-1]
        while stack:
            node = stack.pop()
            digest.update(f"{type(node).__name__}{node.shape}".encode())
            if isinstance(node, cp.Variable):
                digest.update(
                    f"{numbers.setdefault(node.id, len(numbers))}{node.attributes}".encode()
                )
            elif isinstance(node, cp.Constant):
                entries = sparse.coo_array(
                    np.atleast_2d(node.value) if node.ndim < 2 else node.value
                )
                digest.update(b"".join(part.tobytes() for part in (entries.data, *entries.coords)))
            elif isinstance(node, cp.Expression):
                digest.update(str(node.get_data()).encode())
            stack += node.args
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"<CVXPY problem: {self.q} objectives, {self.n} variables>"
