"""Apply the judge's rules to an iterate of a program.

Scales are powers of two, so these tests are those of the rows as stated. A term counts by its
slopes, which for a sum of squares are its residuals, and by what rounding its rows can do to them.
"""

from __future__ import annotations

import math

from ..judge.rules import (
    LAST_DIGIT,
    ROUNDING,
    SHARE,
    UNBALANCED,
    fall,
    is_leftover,
    other_terms,
    reach,
    row_allowance,
)
from ..linalg import add_scaled, copy, fill
from ..runtime import Vector, kernel
from .evaluation import add_row
from .storage import CALLBACK, CONE, FUNCTION, KIND, SQUARE, START, STOP, STORE, Program, Workspace

_MOST_DROPS = 3  # for the rows of a lifted variable, and then those that they balanced


@kernel
def _terms(program: Program, work: Workspace, row: Vector, start: int, stop: int) -> float:
    """Return a row's terms at the x that is stated, not centred."""
    total = 0.0
    for j in range(start, min(stop, program.n)):
        total += abs(row[j] * (program.center[j] / program.scale[j] + work.point[j]))
    return total


@kernel
def is_feasible(program: Program, work: Workspace) -> bool:
    """Say whether x meets the rows and functions, given the values of the lifted variables."""
    largest = 0.0
    for is_last in range(2):  # most points pass without a look at the other rows
        is_met = True
        for i in range(program.linear_rows):
            excess = abs(work.u[i]) if i < program.equalities else work.u[i]
            if program.lift[i] < 0 and not excess <= 0.0:
                unit, span = program.row_unit[i], program.span[i]
                terms = unit * _terms(program, work, program.rows[i], span[0], span[1])
                rounding = program.rounding[i]
                is_met = is_met and unit * excess <= row_allowance(terms, rounding, largest, SHARE)
        for k in range(program.orders + 2, len(work.raw)):
            if program.cone[k] < 0 and not work.raw[k] <= 0.0:
                terms = _terms(program, work, work.gradient[k], 0, program.n) / program.gain[k]
                terms, rounding = terms + abs(program.constant[k]), ROUNDING * program.nominal[k]
                is_met = is_met and work.raw[k] <= row_allowance(terms, rounding, largest, SHARE)
        if is_met:
            break
        for i in range(0 if is_last else program.linear_rows):
            own = _terms(program, work, program.rows[i], program.span[i, 0], program.span[i, 1])
            largest = max(largest, program.row_unit[i] * own)
    return is_met


@kernel
def proven_gap(program: Program, work: Workspace) -> float:
    """Return the most by which the objectives' sum can be above its minimum; inf without a proof.

    Each objective counts with its weight and its multiplier. It is kept until the next `measure`.
    """
    if not math.isnan(work.proven):
        return work.proven
    copy(work.prices, work.multiplier, len(work.raw) + program.linear_rows)
    above_floors = mass = 0.0
    for k in range(program.orders):
        work.prices[k] += work.weight[k]
        if work.prices[k] > 0.0:
            above_floors += work.prices[k] * program.gain[k] * (work.raw[k] - program.floor[k])
            mass += work.prices[k] * program.gain[k]
    work.prices[program.orders] = work.prices[program.orders + 1] = 0.0  # the norm and the slice
    for _ in range(_MOST_DROPS):
        gap = _complementarity(program, work) + _total_fall(program, work, mass)
        if gap < math.inf or not _drop_unbalanced(program, work):
            break
    work.proven = min(above_floors, gap if gap < math.inf else math.inf)
    return work.proven


@kernel
def _add_terms(program: Program, terms: Vector, factor: float, i: int) -> None:
    for j in range(program.span[i, 0], program.span[i, 1]):
        terms[j] += abs(factor * program.rows[i, j])
    if program.lift[i] >= 0:
        terms[program.lift[i]] += abs(factor * program.lift_factor[i])


@kernel
def _complementarity(program: Program, work: Workspace) -> float:
    """Return what the constraints take from the Lagrangian; fill in its gradient and its terms."""
    functions, size, reduced, terms, total = (
        len(work.raw),
        len(work.point),
        work.reduced,
        work.terms,
        0.0,
    )
    fill(reduced, 0.0, 0, size)
    fill(terms, 0.0, 0, size)
    fill(work.own_curvature, 0.0, 0, size)
    for k in range(functions):
        if work.prices[k] > 0.0:
            add_scaled(reduced, work.prices[k], work.gradient[k], 0, size)
            for j in range(size):
                terms[j] += work.prices[k] * program.gain[k] * abs(program.linear[k, j])
            total += work.prices[k] * max(-work.value[k], 0.0) if k > program.orders else 0.0
    for term in range(len(program.terms)):
        k = program.terms[term, FUNCTION]
        if work.prices[k] > 0.0:
            _add_term(program, work, term, work.prices[k] * program.gain[k])
    for i in range(program.linear_rows):
        price = work.prices[functions + i]
        if price != 0.0:
            add_row(program, reduced, price, i)
            _add_terms(program, terms, price, i)
            total += max(-price * work.u[i], 0.0)
    return total


@kernel
def _add_term(program: Program, work: Workspace, term: int, factor: float) -> None:
    kind, start = program.terms[term, KIND], program.terms[term, START]
    for i in range(start, program.terms[term, STOP]):
        first, last, slope = program.span[i, 0], program.span[i, 1], abs(work.slope[i])
        if kind == CALLBACK:  # its terms are hidden, so its Hessian stands in for P
            for e in range(program.terms[term, STOP] - start):
                a, b = max(i - start, e), min(i - start, e)
                entry = work.hessians[program.terms[term, STORE] + a * (a + 1) // 2 + b]
                slope += abs(program.weight[start] * entry * work.u[start + e])
        elif kind < CONE:
            own = _terms(program, work, program.rows[i], first, last) + abs(program.offsets[i])
            slope += ROUNDING / SHARE * work.curvature[i] * own
        _add_terms(program, work.terms, factor * slope, i)
        if kind == SQUARE and last == first + 1:
            work.own_curvature[first] += factor * work.curvature[i] * program.rows[i, first] ** 2


@kernel
def _total_fall(program: Program, work: Workspace, mass: float) -> float:
    """Add up what x and the lifted variables could still gain; leave `unpaid` in `terms`.

    At a flat minimum, as of x⁴, all terms vanish. So a slope may also be rounding beside 1.
    """
    total, largest, effect = 0.0, mass, 0.0
    for j in range(len(work.point)):
        largest = max(largest, work.terms[j] / program.scale[j])
        effect = max(effect, work.terms[j] * (abs(work.point[j]) + 1.0))
    for k in range(program.orders):
        effect = max(effect, work.prices[k] * program.gain[k] * program.nominal[k])
    for j in range(len(work.point)):
        reduced, terms, point, own = work.reduced[j], work.terms[j], work.point[j], 0.0
        others = other_terms(largest * program.scale[j], effect, abs(point) + 1.0)
        if not program.n <= j < program.core:
            room = point - program.lower[j] if reduced > 0.0 else program.upper[j] - point
            way = reach(point, 1.0) if is_leftover(reduced, terms, others) else math.inf
            own = fall(reduced, room, work.own_curvature[j], way)
        is_noise = own == math.inf and abs(reduced) > UNBALANCED * terms
        total, work.terms[j] = total + own, LAST_DIGIT * others if is_noise else math.inf
    return total


@kernel
def _drop_unbalanced(program: Program, work: Workspace) -> bool:
    """Zero the prices of the constraints that hold an unpaid variable; say whether any had one."""
    functions, prices, unpaid, has_changed = len(work.raw), work.prices, work.terms, False
    for c in range(program.orders + 2, functions + program.linear_rows):
        i = c - functions
        for j in range(len(work.point) if prices[c] != 0.0 else 0):
            if i < 0:
                slope = work.gradient[c, j]
            else:
                lifted = program.lift_factor[i] if j == program.lift[i] else 0.0
                slope = program.rows[i, j] if j < program.core else lifted
            if abs(prices[c] * slope) > unpaid[j]:
                prices[c], has_changed = 0.0, True
    return has_changed
