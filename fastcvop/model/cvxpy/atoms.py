"""Match a CVXPY atom of affine arguments to the catalogue's terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.unary_operators import NegExpression

from ...arrays import Array
from ..algebra import Function
from ..convexity import square_terms
from ..matrices import Matrix, as_coefficients, is_sparse, stack, zeros
from ..terms import Kind, Term
from .affine import Untranslatable, dense, positions, repeated
from .snapshot import brief

Mix = Callable[[Array, Array], Function]  # from entries of an atom and weights, to their sum
Rows = Callable[[Any], tuple[Matrix, Array]]  # from an affine expression to its A and b

# For each: its kind, the sign of its weight, and a shift of its argument.
_ELEMENTWISE = {
    cp.exp: (Kind.EXP, 1.0, 0.0),
    cp.log1p: (Kind.NEG_LOG, -1.0, 1.0),
    cp.log: (Kind.NEG_LOG, -1.0, 0.0),
    cp.entr: (Kind.X_LOG_X, -1.0, 0.0),
    cp.logistic: (Kind.LOGISTIC, 1.0, 0.0),
    cp.abs: (Kind.ABS, 1.0, 0.0),
}


def match(atom: Any, rows: Rows) -> Mix:
    """Return how to sum an atom's entries."""
    if isinstance(atom, cp.atoms.Power) and (p := float(atom.p.value)) > 1:
        argument = atom.args[0]
        if p == 2 and _is_euclidean_norm(argument):
            return _reduction(Kind.SQUARE, argument, argument.args[0], rows)
        if p == 2 and (inner := _under_pos(argument)) is not None:
            return _elementwise(Kind.SQUARED_HINGE, *rows(inner))
        inner = argument.args[0] if isinstance(argument, cp.abs) else argument
        kind, p = (Kind.SQUARE, 0.0) if p == 2 else (Kind.POWER, p)
        return _elementwise(kind, *rows(inner), p=p)
    if isinstance(atom, cp.atoms.Power) and float(atom.p.value) == -1:
        return _elementwise(Kind.RECIPROCAL, *rows(atom.args[0]))
    for matcher in (_match_elementwise, _match_quadratic, _match_reduction):
        if mix := matcher(atom, rows):
            return mix
    raise Untranslatable(f"fastcvop has no function for {brief(atom)}")


def pieces_of(atom: Any) -> tuple[float, list[Any]]:
    """Return 1 and the expressions whose maximum the atom is, or −1 for a minimum; or none."""
    if isinstance(atom, cp.abs):
        return 1.0, [atom.args[0], -atom.args[0]]
    if isinstance(atom, cp.maximum | cp.minimum):
        return 1.0 if isinstance(atom, cp.maximum) else -1.0, atom.args
    return 1.0, []


def domain_floor(atom: Any) -> float | None:
    """Return the least argument that CVXPY's solvers allow a power, logarithm or entropy."""
    if isinstance(atom, cp.atoms.Power):
        # By value: CVXPY's own `domain` takes the exponent 2.0 for a fraction.
        p = float(atom.p_used)
        if isinstance(atom, cp.atoms.PowerApprox):
            return None if p >= 1 and math.log2(p).is_integer() else 0.0
        return None if p > 0 and p % 2 == 0 else 0.0
    if isinstance(atom, cp.log | cp.entr):
        return -1.0 if isinstance(atom, cp.log1p) else 0.0
    return None


def _match_elementwise(atom: Any, rows: Rows) -> Mix | None:
    for atom_type, (kind, sign, shift) in _ELEMENTWISE.items():
        if isinstance(atom, atom_type):
            A, b = rows(atom.args[0])
            return _elementwise(kind, A, b + shift, sign)
    if isinstance(atom, cp.huber):
        return _elementwise(Kind.HUBER, *rows(atom.args[0]), p=float(atom.M.value))
    if not isinstance(atom, cp.maximum | cp.minimum):
        return None
    sign, parts = 1.0 if isinstance(atom, cp.maximum) else -1.0, []
    for argument in atom.args:
        A, b = rows(argument)
        at = repeated(argument.shape, atom.shape)
        parts.append((A[at], b[at]))
    if len(parts) > 2:
        A, b = (sign * stack(side) for side in zip(*parts, strict=True))
        return _grouped(Kind.MAX, A, b, np.arange(len(b)).reshape(len(parts), -1).T, sign)
    (A, b), (base, level) = parts
    hinge = _elementwise(Kind.HINGE, sign * (A - base), sign * (b - level), sign)
    return lambda at, weights: (
        hinge(at, weights) + Function(weights @ base[at], float(weights @ level[at]))
    )


def _match_quadratic(atom: Any, rows: Rows) -> Mix | None:
    if not isinstance(atom, cp.quad_over_lin | cp.atoms.QuadForm) or not atom.args[1].is_constant():
        return None
    if atom.args[1].is_complex():
        return None
    argument, given = atom.args[0], atom.args[1].value
    if isinstance(atom, cp.quad_over_lin):
        constant = dense(given)
        if constant.item() <= 0:
            return None
        inner = argument.args[0] if _is_euclidean_norm(argument) and atom.size == 1 else argument
        if (signed := _under_pos(inner)) is None:
            squares = _reduction(Kind.SQUARE, atom, inner, rows)
        else:
            squares = _reduction(Kind.SQUARED_HINGE, atom, signed, rows)
        return lambda at, weights: squares(at, weights / constant.item())
    A, b = rows(argument)
    is_kept_sparse = is_sparse(A) and hasattr(given, "toarray")
    Q = as_coefficients(given, "quad_form") if is_kept_sparse else np.atleast_2d(dense(given))
    terms = tuple(Term(t.kind, _product(t.A, A), t.A @ b, t.weights) for t in square_terms(Q))
    return lambda at, weights: Function(zeros(A.shape[1]), 0.0, terms) * weights[0]


def _product(left: Matrix, right: Matrix) -> Matrix:
    product = left @ right
    return product.sorted_indices() if is_sparse(product) else np.ascontiguousarray(product)


def _match_reduction(atom: Any, rows: Rows) -> Mix | None:
    argument = atom.args[0]
    if _is_euclidean_norm(atom):
        return _reduction(Kind.NORM, atom, argument, rows)
    if isinstance(atom, cp.norm_inf):
        return _reduction(Kind.MAX, atom, argument, rows, mirrored=True)
    if isinstance(atom, cp.max) and isinstance(argument, cp.abs):
        return _reduction(Kind.MAX, atom, argument.args[0], rows, mirrored=True)
    for atom_type, kind, sign in (
        (cp.norm1, Kind.ABS, 1.0),
        (cp.log_sum_exp, Kind.LOG_SUM_EXP, 1.0),
        (cp.max, Kind.MAX, 1.0),
        (cp.min, Kind.MAX, -1.0),
    ):
        if isinstance(atom, atom_type):
            return _reduction(kind, atom, argument, rows, sign)
    return None


def _under_pos(atom: Any) -> Any:
    """Return u if the atom is pos(u), also written as neg(−u), or else None."""
    is_negated = type(atom) is NegExpression
    atom = atom.args[0] if is_negated else atom
    if not isinstance(atom, cp.minimum if is_negated else cp.maximum) or len(atom.args) != 2:
        return None
    for u, floor in (atom.args, atom.args[::-1]):
        if type(floor) is cp.Constant and u.shape == atom.shape and not dense(floor.value).any():
            return -u if is_negated else u
    return None


def _is_euclidean_norm(atom: Any) -> bool:
    return isinstance(atom, cp.atoms.Pnorm) and atom.p == 2


def _elementwise(kind: Kind, A: Matrix, b: Array, sign: float = 1.0, p: float = 0.0) -> Mix:
    none = zeros(A.shape[1])
    return lambda at, weights: Function(none, 0.0, (Term(kind, A[at], b[at], sign * weights, p),))


def _grouped(kind: Kind, A: Matrix, b: Array, groups: Array, sign: float) -> Mix:
    """Entry i of the atom acts on the rows in groups[i]."""

    def mix(at: Array, weights: Array) -> Function:
        if kind is Kind.NORM and len(at) > 1 and is_sparse(A):
            rows, length = groups[at].ravel(), groups.shape[1]
            norms = Term(Kind.NORMS, A[rows], b[rows], sign * weights.repeat(length), length)
            return Function(zeros(A.shape[1]), 0.0, (norms,))
        pairs = zip(groups[at], sign * weights, strict=True)
        terms = (Term(kind, A[rows], b[rows], np.full(len(rows), weight)) for rows, weight in pairs)
        return Function(zeros(A.shape[1]), 0.0, tuple(terms))

    return mix


def _reduction(
    kind: Kind, atom: Any, argument: Any, rows: Rows, sign: float = 1.0, mirrored: bool = False
) -> Mix:
    """The atom reduces its argument (and, if mirrored, its negation) along its axis."""
    (A, b), shape, axis = rows(argument), argument.shape, getattr(atom, "axis", None)
    axes = list(range(len(shape))) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(positions(shape), axes, range(-len(axes), 0))
    groups = moved.reshape(atom.size, -1, order="F")
    if mirrored:
        groups = np.hstack([groups, groups + len(b)])
        A, b = stack([A, -A]), np.append(b, -b)
    return _grouped(kind, sign * A, sign * b, groups, sign)
