"""Refuse a model that breaks CVXPY's rules of convexity, and name the usual remedy."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.sum import Sum

from ...errors import ModelError
from ..ordering import Ordering
from .signs import with_true_signs
from .snapshot import brief, nodes_of


def along_cone(expressions: list[Any], ordering: Ordering) -> list[Any]:
    """Return the objectives' sums along the generators of the dual cone."""
    weights = (ordering.cone.inequalities * ordering.signs).tolist()
    return [sum(w * e for w, e in zip(row, expressions, strict=True) if w) for row in weights]


def check_dcp(expressions: list[Any], constraints: list[Any], ordering: Ordering) -> None:
    for i, constraint in enumerate(constraints):
        if not with_true_signs(constraint).is_dcp():
            advice = _advice(constraint)
            if isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero):
                advice += "; both sides of == must be affine, so write convex <= concave instead"
            raise ModelError(
                f"constraint {i} is not convex by CVXPY's rules (DCP): {brief(constraint)}{advice}"
            )
    totals = along_cone(list(map(with_true_signs, expressions)), ordering)
    for direction, total in zip(ordering.cone.inequalities, totals, strict=True):
        if not total.is_convex():
            name, is_maximised = ordering.describe(direction)
            fault = "is maximised but not concave" if is_maximised else "is not convex"
            raise ModelError(f"{name} {fault} by CVXPY's rules (DCP){_advice(total)}")


def _advice(node: Any) -> str:
    """Return the remedy for the innermost part that breaks the rules."""
    for argument in node.args:
        if not argument.is_dcp():
            return _advice(argument)
    remedy = _remedy(node) if isinstance(node, cp.Expression) else None
    return f"; {remedy}" if remedy else ""


def _holds(node: Any, kind: Any) -> bool:
    return any(isinstance(part, kind) for part in nodes_of(node))


def _remedy(node: Any) -> str | None:
    if isinstance(node, cp.atoms.Power) and node.p.value == 0.5:
        if _holds(node, cp.atoms.QuadForm):
            return "write sqrt(quad_form(x, P)) as norm(L.T @ x), where P = L @ L.T"
        return "write the square root of a sum of squares, such as sqrt(sum_squares(x)), as norm(x)"
    if isinstance(node, cp.log) and _holds(node, cp.exp):
        if _holds(node, Sum):
            return "write log(sum(exp(x))) as log_sum_exp(x)"
        return "write log(1 + exp(x)) as logistic(x), and log(exp(x) + exp(y)) with log_sum_exp"
    if isinstance(node, DivExpression) and not node.args[1].is_constant():
        if node.args[0].is_constant():
            return "write 1 / x as inv_pos(x), for a positive x"
        return "write sum_squares(x) / y as quad_over_lin(x, y); other ratios are seldom convex"
    if isinstance(node, MulExpression) and not any(side.is_constant() for side in node.args):
        if _holds(node, cp.log):
            return "write x * log(x) as -entr(x), and x * log(x / y) as rel_entr(x, y)"
        return "write x * x as square(x), x @ x as sum_squares(x), x.T @ P @ x as quad_form(x, P)"
    if isinstance(node, cp.atoms.QuadForm):
        return "the matrix of its quad_form has eigenvalues of both signs"
    return None
