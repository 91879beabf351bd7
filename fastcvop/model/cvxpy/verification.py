"""The last guard: check points of a result against the CVXPY model as the user wrote it.

Each value is computed with a margin: how far it could move if x moved by the solver's accuracy.
Margins therefore have the units of their values. What cannot be judged is NaN, which never fails.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from ...arrays import Array
from ...errors import FastcvopError
from ..ordering import Ordering
from .affine import dense, evaluate, is_linear, split
from .atoms import domain_floor
from .evaluation import NEEDS_A_SOLVE, SEMIDEFINITE, symmetric_part
from .signs import holds_a_promise
from .snapshot import brief
from .translation import bounds_of

_ROWS = 3  # the first, the middle and the last
_CONSTRAINTS = 50  # checked at each of those rows; a loop can build thousands, all alike
_RELATIVE = 1e-5  # of a variable's or an atom's size: a hundred times a solver's usual accuracy
_OF_CONSTANTS = 1e-6  # of their size: solvers measure residuals against the data
_ROUNDED_ZERO = 1e-10  # a row of only such numbers has no margin of its own, and says nothing
_PRODUCTS = (MulExpression, cp.kron, cp.conv, cp.convolve)


class Accuracy(NamedTuple):
    """The noise that a solver leaves even in a variable that should be zero."""

    shared: float  # relative to the largest entry of x
    floor: float  # absolute: a point at the origin has no size to compare with


KERNEL_ACCURACY, CONIC_ACCURACY = Accuracy(1e-8, 1e-9), Accuracy(1e-5, 1e-5)


class _OutsideDomain(Exception):
    """The argument is the atom."""


def verify(
    trees: list[Any],
    variables: list[Any],
    ordering: Ordering,
    accuracy: Accuracy,
    x: Array,
    y: Array,
) -> None:
    """Raise if one of a few rows of x is infeasible, or does not have the values in y.

    A false promise such as `nonneg_wrap` relaxes the conic form, perhaps only along a part of the
    frontier, so what holds one is checked at every row.
    """
    usable = np.flatnonzero(np.isfinite(x).all(axis=1) & np.isfinite(y).all(axis=1))
    if not len(usable):
        return
    sizes = np.abs(x[usable]).max(axis=0)
    noise = accuracy.shared * sizes.max() + accuracy.floor
    margins = [
        np.full(part.shape, _RELATIVE * np.abs(part).max(initial=0.0) + noise)
        for part in split(variables, sizes)
    ]
    rows = sorted({usable[i * (len(usable) - 1) // (_ROWS - 1)] for i in range(_ROWS)})
    checks = [
        (row, [*range(ordering.q), *_sample(trees, ordering.q, turn)])
        for turn, row in enumerate(rows)
    ]
    if accuracy is CONIC_ACCURACY:  # a translation takes no promise
        promising = [i for i, tree in enumerate(trees) if holds_a_promise(tree)]
        checks += [(row, promising) for row in usable if promising]
    for row, chosen in checks:
        point = _Point(variables, split(variables, x[row]), margins)
        with np.errstate(all="ignore"):
            fault = _fault(point, {i: trees[i] for i in chosen}, variables, ordering, y[row])
        if fault:
            raise FastcvopError(
                f"point {row} disagrees with the CVXPY model, so no result is returned: {fault}"
            )


def _sample(trees: list[Any], q: int, turn: int) -> list[int]:
    """Return the places of the constraints to check: a spread, and the first of each sort."""
    if len(trees) - q <= _CONSTRAINTS:
        return list(range(q, len(trees)))
    stride = -(-(len(trees) - q) // _CONSTRAINTS)
    firsts: dict[Any, int] = {}
    for i in range(q, len(trees)):
        firsts.setdefault((type(trees[i]), *((type(a), a.shape) for a in trees[i].args)), i)
    spread = range(q + turn * stride // _ROWS, len(trees), stride)
    return sorted({*spread, *list(firsts.values())[:_CONSTRAINTS]})


def _fault(
    point: _Point, trees: dict[int, Any], variables: list[Any], ordering: Ordering, y: Array
) -> str | None:
    for variable in variables:
        (value, margin), (lower, upper) = point.at(variable), bounds_of(variable)
        if ((value.real + margin < lower) | (value.real - margin > upper)).any():
            return f"variable {variable.name()} is outside its bounds"
    try:
        for i, tree in trees.items():
            if i < ordering.q:
                value, margin = (part.item() for part in point.at(tree))
                if abs(value - y[i]) > margin:
                    return f"{ordering.label(i)} is {value:.9g} there, not {y[i]:.9g}"
            elif (_excess(point, tree) > _ROUNDED_ZERO).any():
                return f"constraint {i - ordering.q} is violated: {brief(tree)}"
    except _OutsideDomain as outside:
        name = ordering.label(i) if i < ordering.q else f"constraint {i - ordering.q}"
        return f"it is outside the domain of {brief(outside.args[0])} in {name}"
    return None


def _excess(point: _Point, constraint: Any) -> Any:
    """Return numbers that are positive where the constraint fails beyond its margin."""
    kinds = cp.constraints
    if isinstance(constraint, kinds.Inequality | kinds.NonPos | kinds.NonNeg):
        value, margin = point.at(constraint.expr)
        return (-value if isinstance(constraint, kinds.NonNeg) else value) - margin
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        value, margin = point.at(constraint.expr)
        return np.abs(value) - margin
    parts = [point.at(argument) for argument in constraint.args]
    highs = [value + margin for value, margin in parts]
    value, margin = parts[-1]
    least = np.maximum(np.abs(value) - margin, 0.0)
    if isinstance(constraint, kinds.SOC):
        return np.linalg.norm(np.atleast_1d(least), axis=constraint.axis) - highs[0]
    if isinstance(constraint, kinds.PSD) and np.isfinite(value).all():
        lowest = np.linalg.eigvalsh(value + value.swapaxes(-1, -2).conj())[..., 0] / 2
        return -lowest - margin.sum(axis=-1).max()
    if isinstance(constraint, kinds.PowCone3D):
        alpha = dense(constraint.alpha.value)
        mean = highs[0] ** alpha * highs[1] ** (1 - alpha)
        return np.fmax(least - mean, -np.minimum(highs[0], highs[1]))
    if isinstance(constraint, kinds.ExpCone):
        low, lowest = (value - margin for value, margin in parts[:2])
        # y exp(x / y) is least at y = x, or as near to it as y's margin allows.
        best = np.clip(low, np.maximum(lowest, 0.0), highs[1])
        return np.fmax(best * np.exp(low / best) - highs[2], -np.minimum(highs[1], highs[2]))
    return np.zeros(0)


class _Point:
    """Evaluates expressions at one x, and assigns to no variable."""

    def __init__(self, variables: list[Any], values: list[Array], margins: list[Array]) -> None:
        self._known = dict(zip(map(id, variables), zip(values, margins, strict=True), strict=True))

    def at(self, node: Any) -> tuple[Any, Any]:
        """Return the value and its margin."""
        if id(node) not in self._known:
            self._known[id(node)] = self._compute(node)
        return self._known[id(node)]

    def _compute(self, node: Any) -> tuple[Any, Any]:
        if type(node) is cp.Constant:
            return node.value, _OF_CONSTANTS * abs(node.value)
        if type(node) not in NEEDS_A_SOLVE and 0 not in node.shape:
            values, margins = map(list, zip(*map(self.at, node.args), strict=True))
            if is_linear(node):
                return evaluate(node, values), _linear_margin(node, values, margins)
            floor = domain_floor(node)
            if floor is not None and (values[0] + margins[0] < floor).any():
                raise _OutsideDomain(node)
            if (i := SEMIDEFINITE.get(type(node))) is not None and not node.args[i].is_constant():
                values[i], margins[i] = symmetric_part(values[i]), symmetric_part(margins[i])
            try:
                return _curved(node, values, margins)
            except (ValueError, np.linalg.LinAlgError):  # a matrix atom at its domain's edge
                pass
        return np.full(node.shape, np.nan), np.full(node.shape, np.nan)


def _linear_margin(node: Any, values: list[Any], margins: list[Any]) -> Any:
    kind = type(node)
    if kind is DivExpression:
        margins = [margins[0], abs(values[1])]
    elif kind is not AddExpression and len(values) == 2 and isinstance(node, _PRODUCTS):
        fixed = 0 if node.args[0].is_constant() else 1
        margins[fixed] = abs(values[fixed])
    elif kind is cp.imag:
        return margins[0]
    return np.abs(evaluate(node, margins))


def _curved(node: Any, values: list[Any], margins: list[Any]) -> tuple[Any, Any]:
    value = evaluate(node, list(values))
    value = np.where(np.isfinite(value), value, np.nan)
    if isinstance(node, cp.atoms.QuadForm):  # its terms may cancel, but their errors do not
        size = np.abs(values[0]) + margins[0]
        return value, 2 * (margins[0].ravel() @ (abs(values[1]) @ size.ravel())) + 0 * value
    moving = [i for i, argument in enumerate(node.args) if not argument.is_constant()]
    change = np.zeros(node.shape)
    for i in moving:
        here, margin = values[i], margins[i]
        steps = [margin, -margin, np.where(here.real < 0, -margin, margin)]
        if np.iscomplexobj(here):
            steps.append(1j * np.where(here.imag < 0, -margin, margin))
        if here.ndim == 2 and here.shape[0] == here.shape[1]:  # to move every eigenvalue
            steps.append(np.eye(len(here)) * margin.sum(axis=1).max())
        moved = [evaluate(node, [*values[:i], here + step, *values[i + 1 :]]) for step in steps]
        changes = np.abs(np.array(moved) - value)
        change = change + np.fmax.reduce(np.where(np.isfinite(changes), changes, np.nan))
    if isinstance(node, cp.atoms.Power):  # CVXPY solves with a nearby fraction for the exponent
        change = change + np.abs(np.power(values[0], float(node.p_used)) - value)
    return value, change + _RELATIVE * np.abs(value)
