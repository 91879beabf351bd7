"""From a catalogue model to a conic form that suits a sparse factorisation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from .algebra import Formula
from .catalogue import Catalogue
from .conic import ConicForm
from .convexity import is_well_conditioned
from .expressions import ConeRows, Expression, joined
from .matrices import suits_an_array
from .ordering import Ordering
from .terms import Kind, SparseForm, Term

_TALL_BLOCK = 2  # the most entries that a Gram matrix may have for each of its rows' entries
_DOMAIN_SLACK = 1e-7  # how far a solver may leave a domain, relative to the largest of 1 and x

Squares = list[tuple[Expression, Array]]  # entries to be squared, and their weights


def conic_form_of(
    catalogue: Catalogue,
    ordering: Ordering,
    *,
    quadratic: bool = True,
    rows: ConeRows | None = None,
) -> ConicForm:
    """Return the form, with x first in ξ; unless `quadratic`, its squares are stated by cones.

    `rows` may hold further constraints.
    """
    feasible, n = catalogue.feasible, catalogue.feasible.n
    rows = rows or ConeRows(n)
    rows.zero.append(-Expression.of(*feasible.equalities))
    rows.nonnegative.append(-Expression.of(*feasible.inequalities))
    _add_bounds(rows, feasible.lower, feasible.upper)
    for function in feasible.functions:
        _add_constraint(rows, function)
    goals = [_objective(rows, function, quadratic) for function in catalogue.ordered]
    A, b, cones = rows.assembled()
    size = rows.width
    return ConicForm(
        A,
        b,
        cones,
        tuple(_hessian(parts, size) for _, parts in goals),
        np.array([np.bincount(f.columns, f.slopes, size) for f, _ in goals], float),
        np.array([f.constants[0] for f, _ in goals]),
        np.arange(size) < n,
        Reader(catalogue, ordering),
    )


class Reader:
    """`ConicForm.read`."""

    def __init__(self, catalogue: Catalogue, ordering: Ordering) -> None:
        self._catalogue, self._signs = catalogue, ordering.signs
        self._lower, self._upper = catalogue.feasible.lower, catalogue.feasible.upper

    def __call__(self, points: Array) -> tuple[Array, Array]:
        x = np.minimum(np.maximum(points[:, : len(self._lower)], self._lower), self._upper)
        slack = _DOMAIN_SLACK * np.abs(x).max(axis=1, initial=1.0, keepdims=True)
        return x, self._catalogue.values(x, slack) * self._signs


def _add_bounds(rows: ConeRows, lower: Array, upper: Array) -> None:
    is_free = lower != upper
    fixed = np.flatnonzero(~is_free)
    below, above = (np.flatnonzero(is_free & np.isfinite(side)) for side in (lower, upper))
    rows.zero.append(upper[fixed] - Expression.variables(fixed))
    rows.nonnegative.append(Expression.variables(below) - lower[below])
    rows.nonnegative.append(upper[above] - Expression.variables(above))


def _add_constraint(rows: ConeRows, function: Formula) -> None:
    terms = function.terms
    if len(terms) == 1 and terms[0].kind is Kind.NORM:
        room = _affine_part(function) * (-1 / terms[0].weights[0])
        rows.add_second_order(joined([room, Expression.of(terms[0].A, terms[0].b)]))
        return
    value, squares = _epigraph(rows, function, terms)
    if squares and not len(value.slopes) and value.constants[0] < 0:
        radius = Expression.constant(np.sqrt(-value.constants))
        rows.add_second_order(joined([radius, _roots(squares)]))
    else:
        rows.nonnegative.append(-(value + _bound_on(rows, squares) if squares else value))


def upper_bound(rows: ConeRows, function: Formula) -> Expression:
    """Return what is at least the function, and can equal it."""
    value, squares = _epigraph(rows, function, function.terms)
    return value + _bound_on(rows, squares) if squares else value


def _objective(rows: ConeRows, function: Formula, quadratic: bool) -> tuple[Expression, list[Any]]:
    """Return the affine part, and the parts of P as rows, columns and values."""
    if not quadratic:
        return upper_bound(rows, function), []
    parts, others = [], []
    for term in function.terms:
        if isinstance(term.parameter, SparseForm):
            Q = term.parameter.matrix.tocoo()
            parts.append((Q.row, Q.col, 2 * term.weights[0] * Q.data))
        else:
            others.append(term)
    value, squares = _epigraph(rows, function, tuple(others))
    for u, weights in squares:
        is_long = np.bincount(u.rows, minlength=len(u)) > 1
        if is_long.any():
            long, heavy = u.at(is_long), weights[is_long]
            u, weights = u.at(~is_long), weights[~is_long]
            if gram := _gram(long, heavy):
                parts.append(gram)
                value += _cross_terms(long, heavy)
            else:
                residuals = rows.new_variables(len(long))
                rows.zero.append(residuals - long)
                u, weights = joined([u, residuals]), np.append(weights, heavy)
        parts.append((u.columns, u.columns, 2 * weights[u.rows] * u.slopes**2))
        value += _cross_terms(u, weights)
    return value, parts


def _cross_terms(u: Expression, weights: Array) -> Expression:
    """Return Σ weights · u² without its quadratic part."""
    return u.dot(2 * weights * u.constants) - weights @ u.constants**2


def _gram(u: Expression, weights: Array) -> tuple[Array, Array, Array] | None:
    """Return the Hessian of Σ weights · u², if u is a tall dense block far from singular."""
    is_used, count = np.bincount(u.columns) > 0, len(u.slopes)
    used = np.flatnonzero(is_used)
    if len(used) ** 2 > _TALL_BLOCK * count or not suits_an_array(len(u), len(used), count):
        return None
    root = np.zeros((len(u), len(used)))
    np.add.at(
        root, (u.rows, (is_used.cumsum() - 1)[u.columns]), np.sqrt(weights)[u.rows] * u.slopes
    )
    gram = root.T @ root
    if not is_well_conditioned(gram):
        return None
    return used.repeat(len(used)), np.tile(used, len(used)), 2 * gram.ravel()


def _hessian(parts: list[Any], size: int) -> Any:
    if not parts:
        return None
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    P = sparse.csr_array((values, (rows, columns)), (size, size))
    P.eliminate_zeros()
    return P if P.nnz else None


def _roots(squares: Squares) -> Expression:
    return joined([u * np.sqrt(weights) for u, weights in squares])


def _bound_on(rows: ConeRows, squares: Squares) -> Expression:
    """Return a new variable that is at least the sum of the squares."""
    t = rows.new_variables(1)
    rows.add_second_order(joined([t + 1.0, 1.0 - t, _roots(squares) * 2.0]))
    return t


def _affine_part(function: Formula) -> Expression:
    return Expression.of(function.linear[None], np.array([function.constant], float))


def _epigraph(
    rows: ConeRows, function: Formula, terms: tuple[Term, ...]
) -> tuple[Expression, Squares]:
    """Return an affine value and squares, whose least sum is the affine part plus these terms."""
    values, squares = [_affine_part(function)], []
    for term in terms:
        u = Expression.of(term.A, term.b)
        if term.kind is Kind.SQUARE:
            squares.append((u, term.weights))
        elif term.kind is Kind.SQUARED_HINGE:
            t = rows.new_variables(len(u))
            rows.nonnegative.append(t - u)
            squares.append((t, term.weights))
        elif term.kind is Kind.HUBER:  # the least v² + 2 M abs(u − v)
            v = rows.new_variables(len(u))
            squares.append((v, term.weights))
            values.append(_magnitudes(rows, u - v).dot(2 * term.parameter * term.weights))
        else:
            bounds = _upper_bounds(rows, term, u)
            values.append(bounds.dot(term.weights[:: len(u) // len(bounds)]))
    return joined(values).dot(np.ones(len(values))), squares


def _positive_parts(rows: ConeRows, u: Expression) -> Expression:
    t = rows.new_variables(len(u))
    rows.nonnegative += [t - u, t]
    return t


def _magnitudes(rows: ConeRows, u: Expression) -> Expression:
    """With t = max(u, 0), abs(u) = 2 t − u: one row holds u, not two."""
    return _positive_parts(rows, u) * 2.0 - u


def _upper_bounds(rows: ConeRows, term: Term, u: Expression) -> Expression:
    """Return what is at least the atom: an entry for each row, or each group of rows."""
    kind, m = term.kind, len(u)
    if kind is Kind.ABS:
        return _magnitudes(rows, u)
    if kind is Kind.HINGE:
        return _positive_parts(rows, u)
    if kind is Kind.NORMS:
        t = rows.new_variables(m // term.parameter)
        rows.add_second_order(t.interleaved(u), len(t))
        return t
    t = rows.new_variables(1 if kind in (Kind.MAX, Kind.NORM, Kind.LOG_SUM_EXP) else m)
    one = Expression.constant(np.ones(m))
    match kind:
        case Kind.MAX:
            rows.nonnegative.append(t.repeated(m) - u)
        case Kind.NORM:
            rows.add_second_order(joined([t, u]))
        case Kind.RECIPROCAL:
            rows.add_second_order((t + u).interleaved(t - u, one * 2.0), m)
        case Kind.POWER:
            rows.add_power(t.interleaved(one, u), 1 / term.parameter)
        case Kind.EXP:
            rows.exponential.append(u.interleaved(one, t))
        case Kind.NEG_LOG:
            rows.exponential.append((-t).interleaved(one, u))
        case Kind.X_LOG_X:
            rows.exponential.append((-t).interleaved(u, one))
        case Kind.LOGISTIC:  # exp(u − t) + exp(−t) ≤ 1
            share = rows.new_variables(m)
            rows.exponential += [
                (u - t).interleaved(one, share),
                (-t).interleaved(one, one - share),
            ]
        case Kind.LOG_SUM_EXP:  # Σ exp(u − t) ≤ 1
            shares = rows.new_variables(m)
            rows.exponential.append((u - t.repeated(m)).interleaved(one, shares))
            rows.nonnegative.append(1.0 - shares.dot(one.constants))
        case _:
            raise ValueError(f"a {kind.value} term has no conic form")
    return t
