"""A conic form in which each of the user's constraints can be shifted, to learn its multiplier."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .algebra import Formula
from .catalogue import Catalogue
from .conic import ConicForm
from .constraints import Body
from .expressions import ConeRows, Expression, joined
from .feasible import FeasibleSet, Rows
from .lowering import conic_form_of, upper_bound
from .ordering import Ordering
from .terms import Kind, Term

Place = tuple[Array, Array | None]  # of an argument's real and imaginary shifts, in its shape


class Shifted(NamedTuple):
    form: ConicForm  # with no shift
    columns: Any  # (M, shifts): what they add to A ξ
    places: list[list[Place]]  # for each constraint


def without_shifts(form: ConicForm, shifts: Array, places: list[list[Place]]) -> Shifted:
    """Take the shifts, which are these entries of ξ and in no objective, out of a form."""
    kept = np.delete(np.arange(size := form.A.shape[1]), shifts)

    def read(points: Array) -> tuple[Array, Array]:
        whole = np.zeros((len(points), size))
        whole[:, kept] = points
        return form.read(whole)

    P = tuple(None if P is None else P[kept][:, kept] for P in form.P)
    plain = form._replace(A=form.A[:, kept], P=P, c=form.c[:, kept], own=form.own[kept], read=read)
    return Shifted(plain, form.A[:, shifts], places)


def shifted_catalogue(
    catalogue: Catalogue, ordering: Ordering, ceilings: Array, optimum: Array | None
) -> Shifted:
    """`optimum` is the x at which the multipliers are wanted; only `Smooth` functions need it."""
    feasible, n = catalogue.feasible, catalogue.feasible.n
    rows, shifts, count = ConeRows(n), [], 0
    places: list[list[Place]] = []
    for given in feasible.given:
        u = rows.new_variables(len(given.lower) if isinstance(given, Rows) else 1)
        shifts.append(u.columns)
        own = count + np.arange(len(u))
        places.append([(own if isinstance(given, Rows) else own[0], None)])
        count += len(u)
        if isinstance(given, Rows):
            _add_rows(rows, feasible, given, u)
        elif isinstance(given, Body):
            _add_body(rows, given, u)
        else:
            rows.nonnegative.append(u - upper_bound(rows, _expanded(given, optimum)))
    objectives, ordered = (tuple(_expanded(f, optimum) for f in fs) for fs in catalogue[:2])
    free = Catalogue(objectives, ordered, FeasibleSet(n, [])).within(ordering, ceilings)
    form = conic_form_of(free, ordering, rows=rows)
    return without_shifts(form, np.concatenate([np.zeros(0, int), *shifts]), places)


def _add_rows(rows: ConeRows, feasible: FeasibleSet, given: Rows, u: Expression) -> None:
    first, lower, upper = given
    if first is None:
        values = Expression.variables(np.arange(feasible.n)) - u
    else:
        values = Expression.of(feasible.rows[first : first + len(u)], np.zeros(len(u))) - u
    is_free = lower != upper
    rows.zero.append((values - upper).at(~is_free))
    rows.nonnegative.append((values - lower).at(is_free & np.isfinite(lower)))
    rows.nonnegative.append((upper - values).at(is_free & np.isfinite(upper)))


def _add_body(rows: ConeRows, body: Body, u: Expression) -> None:
    """A ball's radius shifts; an ellipsoid is ‖S⁻¹ (x − center)‖ ≤ 1, and the 1 does."""
    if body.is_ball:
        offsets = Expression.variables(np.arange(len(body.center))) - body.center
        rows.add_second_order(joined([u + body.axes[0], offsets]))
    else:
        (term,) = body.formula().terms
        rows.add_second_order(joined([u + 1.0, Expression.of(term.A, term.b)]))


def _expanded(function: Formula, x: Array | None) -> Formula:
    """Replace `Smooth` terms by their Taylor series, which has the same multipliers at x."""
    expanded = function._replace(
        terms=tuple(t for t in function.terms if t.kind is not Kind.SMOOTH)
    )
    for term in function.terms:
        if term.kind is Kind.SMOOTH:
            A, weight = term.A, term.weights[0]
            value, gradient, hessian = term.parameter.derivatives(A @ x + term.b)
            curvatures, axes = np.linalg.eigh(weight * hessian)
            is_curved, slopes = curvatures > 0, weight * gradient @ A
            root = axes.T[is_curved] @ A
            square = Term(Kind.SQUARE, root, -root @ x, curvatures[is_curved] / 2)
            terms = (square,) if is_curved.any() else ()
            expanded = expanded.plus(Formula(slopes, weight * value - slopes @ x, terms))
    return expanded
