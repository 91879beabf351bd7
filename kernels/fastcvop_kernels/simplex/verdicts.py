"""Apply the judge's rules to what a tableau claims, on the data that it was made from."""

from __future__ import annotations

import math

from ..judge.rules import SHARE, fall, is_leftover, other_terms, reach, row_allowance
from ..linalg import fill
from ..runtime import Vector, kernel, vectorised
from .storage import Simplex


@vectorised
def meets_rows(lp: Simplex, x: Vector, is_ray: bool) -> bool:
    """Say whether a point is within the bounds and rows, or a ray stays within them."""
    n, largest, is_met = len(lp.nonbasic), 0.0, True
    for j in range(n):
        lp.reduced[j] = min(max(x[j], _limit(lp.lower[j], is_ray)), _limit(lp.upper[j], is_ray))
    for i in range(len(lp.basic)):
        value = terms = 0.0
        for j in range(n):
            term = lp.data[i, j] * lp.reduced[j]
            value, terms = value + term, terms + abs(term)
        low, high = _limit(lp.lower[n + i], is_ray), _limit(lp.upper[n + i], is_ray)
        lp.rows[0, i], lp.rows[1, i] = max(low - value, value - high), terms
        largest = max(largest, lp.row_unit[i] * terms)
    for i in range(len(lp.basic)):
        allowed = row_allowance(lp.row_unit[i] * lp.rows[1, i], lp.rounding[i], largest, SHARE)
        is_met = is_met and lp.row_unit[i] * lp.rows[0, i] <= allowed
    return is_met


@kernel
def _limit(limit: float, is_ray: bool) -> float:
    return 0.0 if is_ray and abs(limit) < math.inf else limit


@kernel
def proven_gap(lp: Simplex) -> float:
    """Return the most by which weights · objectives can be above their minimum, or inf."""
    m, n, q = len(lp.basic), len(lp.nonbasic), len(lp.weights)
    fill(lp.reduced, 0.0, 0, n)
    fill(lp.terms, 0.0, 0, n)
    for k in range(q):
        _add_row(lp, m + k, lp.weights[k])
    gap = largest = effect = 0.0
    for column in range(n):
        v, price = lp.nonbasic[column], lp.tableau[m + q, column]
        limit = lp.lower[v] if price > 0.0 else lp.upper[v]
        if v >= n and price != 0.0 and abs(limit) < math.inf:
            gap += price * (_add_row(lp, v - n, -price) - limit)
    for j in range(n):
        largest = max(largest, lp.terms[j] / lp.scale[j])
        effect = max(effect, lp.terms[j] * (abs(lp.value[j]) + 1.0))
    for j in range(n):
        reduced, x = lp.reduced[j], lp.value[j]
        others = other_terms(largest * lp.scale[j], effect, abs(x) + 1.0)
        room = x - lp.lower[j] if reduced > 0.0 else lp.upper[j] - x
        way = reach(x, 1.0) if is_leftover(reduced, lp.terms[j], others) else math.inf
        gap += fall(reduced, room, 0.0, way)
    return gap


@vectorised
def _add_row(lp: Simplex, i: int, factor: float) -> float:
    """Add a multiple of a row to the reduced costs and their terms, and return its value."""
    row, value = lp.data[i], 0.0
    for j in range(len(row)):
        lp.reduced[j] += factor * row[j]
        lp.terms[j] += abs(factor * row[j])
        value += row[j] * lp.value[j]
    return value
