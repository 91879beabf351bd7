"""The user's x at a solver's point, and the objectives there. It assigns to no variable."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.suppfunc import SuppFuncAtom
from scipy import sparse

from ...arrays import Array
from ...errors import ModelError
from ..ordering import Ordering
from .affine import evaluate, is_linear, split
from .atoms import domain_floor
from .model import CvxpyModel
from .snapshot import brief, copy_model, variables_of
from .translation import bounds_of

# How far rounding can put an argument outside its domain, relative to the largest of 1, the
# entries of x and those of the argument. Whether the point is feasible is the backend's to judge.
_ROUNDING = 1e-7

# The places of the arguments that must be nonnegative, beside those that `domain_floor` knows.
_NONNEGATIVE = {
    cp.rel_entr: (0, 1),
    cp.kl_div: (0, 1),
    cp.xexp: (0,),
    cp.quad_over_lin: (1,),
}
SEMIDEFINITE = {cp.log_det: 0, cp.tr_inv: 0, cp.von_neumann_entr: 0, cp.atoms.MatrixFrac: 1}
NEEDS_A_SOLVE = (cp.perspective, SuppFuncAtom)  # CVXPY evaluates these by assigning to variables


class _OutsideDomain(Exception):
    pass


class PointReader:
    """`ConicForm.read`. The objectives are unrolled into steps, each after its arguments."""

    def __init__(self, model: CvxpyModel, ordering: Ordering, to_x: Any) -> None:
        self.to_x, self._signs, self._variables = to_x, ordering.signs, model.variables
        self._is_geometric = model.is_geometric
        self._lower, self._upper = _bounds(model.variables)
        self._programs = [_unrolled(tree, model.variables) for tree in model.trees[: ordering.q]]

    def __call__(self, points: Array) -> tuple[Array, Array]:
        x = np.ascontiguousarray(np.clip((self.to_x @ points.T).T, self._lower, self._upper))
        y = np.full((len(x), len(self._signs)), np.nan)
        with np.errstate(all="ignore"):
            for row in np.flatnonzero(np.isfinite(x).all(axis=1)):
                parts, size = split(self._variables, x[row]), np.abs(x[row]).max(initial=1.0)
                for i, steps in enumerate(self._programs):
                    try:
                        y[row, i] = self._signs[i] * np.real(_run(steps, parts, size)).item()
                    except _OutsideDomain:
                        y[row, i] = np.inf
            return np.exp(x) if self._is_geometric else x, y


def variables_in(expression: Any) -> list[Any]:
    if not isinstance(expression, cp.Expression):
        raise ModelError(f"value takes a CVXPY expression, got {type(expression).__name__}")
    return variables_of([expression])


def changed_parameters(expression: Any, model: CvxpyModel) -> list[str]:
    """Return the names of those that have other values than the model was taken with."""

    def dense(value: Any) -> Any:
        return value.toarray() if sparse.issparse(value) else value

    known = {} if model.has_foreign_ids else model.parameters
    return [
        own.name()
        for own in expression.parameters()
        if own.id in known and not np.array_equal(dense(own.value), dense(known[own.id]))
    ]


def expression_values(expression: Any, parts: list[Array], count: int) -> Array:
    """Evaluate at `count` points, given a stack of values for each of `variables_in`."""
    inlined: list[Any] = []
    (tree, *_), _, variables = copy_model([expression], inlined=inlined)
    if inlined or any(atom in NEEDS_A_SOLVE for atom in tree.atoms()):
        raise ModelError(f"{brief(expression)} has no value without a solve of its own")
    program, values = _unrolled(tree, variables), []
    for i in range(count):
        own = [part[i] for part in parts]
        size = max((np.abs(part).max(initial=1.0) for part in own), default=1.0)
        try:
            with np.errstate(all="ignore"):
                values.append(_run(program, own, size, is_strict=False))
        except _OutsideDomain:  # of an atom of semidefinite matrices
            values.append(np.full(expression.shape, np.nan))
    return np.reshape(values, (count, *expression.shape))


def _bounds(variables: list[Any]) -> tuple[Array, Array]:
    sides: tuple[list[Array], list[Array]] = [], []
    for variable in variables:
        for side, bound in zip(sides, bounds_of(variable), strict=True):
            side += [np.broadcast_to(bound, variable.shape).ravel("F")] * (
                1 + variable.is_complex()
            )
    return np.concatenate(sides[0]), np.concatenate(sides[1])


# A node, where its arguments are among the values, and the floors of some of them. The values are
# the variables' and then the steps'. A node without arguments is a value, or a variable's place.
Step = tuple[Any, list[int] | None, list[tuple[int, Any]]]


def _unrolled(tree: Any, variables: list[Any]) -> tuple[list[Step], int]:
    """Return the steps, and the place of the tree's value."""
    places = {id(variable): i for i, variable in enumerate(variables)}
    steps: list[Step] = []

    def visit(node: Any) -> int:
        if id(node) not in places:
            if type(node) is cp.Constant:
                steps.append((node.value, None, []))
            elif type(node) in NEEDS_A_SOLVE or 0 in node.shape:
                steps.append((np.full(node.shape, np.nan), None, []))
            else:
                steps.append((node, [visit(argument) for argument in node.args], _floors(node)))
            places[id(node)] = len(variables) + len(steps) - 1
        return places[id(node)]

    return steps, visit(tree)


def _floors(node: Any) -> list[tuple[int, Any]]:
    if is_linear(node):  # also the powers 0 and 1, which have no domain
        return []
    if (floor := domain_floor(node)) is not None:
        return [(0, floor)]
    if isinstance(node, cp.atoms.Pnorm) and node.p < 1:
        return [(0, 0.0)]
    if isinstance(node, cp.atoms.GeoMean):
        return [(0, _mean_floors(node))] if len(node.w) > 1 else []  # a mean of one entry is affine
    return [(i, 0.0) for kind in type(node).__mro__ for i in _NONNEGATIVE.get(kind, ())]


def _mean_floors(mean: Any) -> Array:
    """An entry with no weight in a geometric mean may be negative."""
    shape = mean.args[0].shape
    axes = range(len(shape)) if mean.axis is None else np.atleast_1d(mean.axis).tolist()
    floors = np.where(mean._keep, 0.0, -np.inf).reshape([shape[i] for i in axes], order="F")
    return np.moveaxis(floors[(..., *[None] * (len(shape) - len(axes)))], range(len(axes)), axes)


def _run(
    program: tuple[list[Step], int], parts: list[Array], size: float, is_strict: bool = True
) -> Array:
    values: list[Any] = list(parts)
    for node, places, floors in program[0]:
        if places is None:
            values.append(node)
            continue
        arguments = [values[place] for place in places]
        for i, floor in floors:
            arguments[i] = _on_domain(arguments[i], floor, size, is_strict)
        try:
            if (i := SEMIDEFINITE.get(type(node), -1)) >= 0:
                arguments[i] = _semidefinite(arguments[i], size, type(node) is cp.atoms.MatrixFrac)
            values.append(evaluate(node, arguments))
        except (ValueError, np.linalg.LinAlgError):  # a matrix that is singular, or holds NaN
            values.append(np.full(node.shape, np.nan))
    value = values[program[1]]
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


def _on_domain(argument: Any, floor: Any, size: float, is_strict: bool = True) -> Any:
    """Undo rounding. What is farther outside raises or, unless `is_strict`, stays."""
    argument = np.real(argument.toarray() if hasattr(argument, "toarray") else argument)
    if not (argument < floor).any():
        return argument + 0.0  # 1 / −0.0 would have the wrong sign
    is_outside = argument < floor - _ROUNDING * np.abs(argument).max(initial=size)
    if is_strict and is_outside.any():
        raise _OutsideDomain
    return np.where(is_outside, argument, np.maximum(argument, floor))


def symmetric_part(matrix: Any) -> Any:
    """Return what a solver sees of an argument in `SEMIDEFINITE`."""
    return (matrix + matrix.conj().swapaxes(-1, -2)) / 2


def _semidefinite(matrix: Any, size: float, is_inverted: bool) -> Any:
    if hasattr(matrix, "toarray"):
        return matrix  # a constant
    matrix = symmetric_part(matrix)  # tr_inv is inf at 1e-8 of asymmetry
    spectrum, basis = np.linalg.eigh(matrix)
    if spectrum.min() >= 0:
        return matrix
    spectrum = _on_domain(spectrum, 0.0, size)
    if is_inverted:  # rounding would give the inverse a huge eigenvalue of either sign
        raise np.linalg.LinAlgError
    return (basis * spectrum[..., None, :]) @ basis.conj().swapaxes(-1, -2)
