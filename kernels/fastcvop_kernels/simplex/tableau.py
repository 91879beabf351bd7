"""A dense primal simplex method with bounded variables, for many objectives over one polyhedron.

Variables 0..n−1 are the columns and n..n+m−1 the rows' values. The tableau gives each basic
variable, each objective and two weighted sums of them as a mix of the nonbasic variables. Only the
weights change between solves, so the basis stays feasible and each solve starts from the last.

At a degenerate vertex every tight row gets a random virtual slack, its `cushion`, and ties in the
ratio test follow these. That is a perturbation too small to see, and it rules out cycling.
"""

from __future__ import annotations

import math

from ..linalg import add_scaled, copy, dot, fill, largest
from ..runtime import Vector, entry, kernel
from .storage import Simplex
from .verdicts import meets_rows, proven_gap

OPTIMAL, INFEASIBLE, UNBOUNDED, UNPROVEN = 0, 1, 2, 3

_FEASIBLE = 1e-10  # relative to 1 + a variable's size; rows and columns are scaled
_PIVOT = 1e-9  # relative to the largest entry of the entering column
_FLAT = 1e-11  # a reduced cost, relative to the weighted objectives' coefficients
_FINER = 1e-2  # times that, where many such costs add up to a gap that the judge refuses
_CLEAR_DESCENT = 1e3  # times a flat reduced cost: only a steeper ray proves unboundedness
_AT_BOUND = 0.01 * _FEASIBLE  # less room than this makes a step degenerate
_TIED = 1e-12  # relative to the step: ratios this close are told apart by their cushions
_LEAST_CUSHION = 1e-6  # relative to a fresh one: stays positive, so that a stall cannot cycle
_FIXED_CUSHION = 1e-9  # below any other, so that a fixed variable leaves the basis first
_ZERO = 1e-15  # an entry of a scaled row that is only rounding

# Counts of pivots: a base, and more for each row or column.
_REBUILD_AFTER, _REBUILD_PER_SIZE = 100, 4  # bounds rounding, at a small share of the pivots' cost
_MAX_PIVOTS, _MAX_PER_SIZE = 10_000, 200  # a backstop, far above the usual few for each row

# A linear congruential generator, so that cushions are the same in every run.
_MULTIPLIER, _INCREMENT, _MODULUS = 1103515245, 12345, 2**31


@entry
def find_feasible(lp: Simplex) -> int:
    """Rebuild the tableau and minimise the sum of the violations."""
    _rebuild(lp)
    return _iterate(lp, -1, _FLAT)


@entry
def solve_weighted(lp: Simplex) -> int:
    status = minimise(lp)
    return break_tie(lp) if status == OPTIMAL else status


@kernel
def minimise(lp: Simplex) -> int:
    """Minimise weights · objectives from the current basis, and prove it."""
    m, n = len(lp.basic), len(lp.nonbasic)
    for is_retry in range(2):
        if is_retry or lp.pivots > _REBUILD_AFTER + _REBUILD_PER_SIZE * min(m, n):
            _rebuild(lp)
        status = _iterate(lp, 0, _load_cost(lp, 0, lp.weights) * (_FINER if is_retry else 1.0))
        if status == UNBOUNDED or (status == OPTIMAL and _is_proven(lp)):
            return status
    return UNPROVEN


@kernel
def _is_proven(lp: Simplex) -> bool:
    gap = proven_gap(lp)
    if gap > lp.resolution:
        _refine_prices(lp)
        gap = proven_gap(lp)
    lp.gap = max(lp.gap, gap if gap <= lp.resolution else 0.0)
    return gap <= lp.resolution


@kernel
def _refine_prices(lp: Simplex) -> None:
    """Move the reduced costs that rounding has left on basic columns to the nonbasic variables."""
    m, n = len(lp.basic), len(lp.nonbasic)
    for i in range(m):
        if lp.basic[i] < n:
            prices = lp.tableau[m + len(lp.weights)]
            add_scaled(prices, lp.reduced[lp.basic[i]], lp.tableau[i], 0, n)


@kernel
def break_tie(lp: Simplex) -> int:
    """Minimise tie_weights · objectives among the optima, which makes the image point a vertex."""
    for is_retry in range(2):
        if is_retry:
            _rebuild(lp)
        flat = max(_load_cost(lp, 0, lp.weights), _load_cost(lp, 1, lp.tie_weights))
        if is_retry:
            flat *= _FINER
            _iterate(lp, 0, flat)
        if _iterate(lp, 1, flat) == OPTIMAL and meets_rows(lp, lp.value, False) and _is_proven(lp):
            return OPTIMAL
    return UNPROVEN


@kernel
def _load_cost(lp: Simplex, level: int, weights: Vector) -> float:
    """Fill in a row of reduced costs; return the size below which one counts as zero."""
    m, n, size = len(lp.basic), len(lp.nonbasic), 0.0
    cost = lp.tableau[m + len(weights) + level]
    fill(cost, 0.0, 0, n)
    for k in range(len(weights)):
        add_scaled(cost, weights[k], lp.tableau[m + k], 0, n)
        size += abs(weights[k]) * lp.sizes[k]
    return _FLAT * size


@kernel
def _violation(lp: Simplex, v: int) -> float:
    """Return 1 if a variable is above its bounds, −1 if below, else 0."""
    slack = _FEASIBLE * (1.0 + abs(lp.value[v]))
    return (
        1.0
        if lp.value[v] > lp.upper[v] + slack
        else -1.0
        if lp.value[v] < lp.lower[v] - slack
        else 0.0
    )


@kernel
def _iterate(lp: Simplex, level: int, flat: float) -> int:
    """Pivot until no column improves. Level −1 seeks feasibility; level 1 keeps level 0 optimal."""
    m, n, q = len(lp.basic), len(lp.nonbasic), len(lp.weights)
    first, cost, is_stalling = lp.tableau[m + q], lp.tableau[m + q + max(level, 0)], False
    for _ in range(_MAX_PIVOTS + _MAX_PER_SIZE * (m + n)):
        if level < 0:
            fill(cost, 0.0, 0, n)
            violated = 0
            for i in range(m):
                sign = _violation(lp, lp.basic[i])
                if sign != 0.0:
                    add_scaled(cost, sign, lp.tableau[i], 0, n)
                    violated += 1
            if violated == 0:
                return OPTIMAL
        column, steepest = -1, flat
        for j in range(n):
            if abs(cost[j]) > steepest and (level < 1 or abs(first[j]) <= flat):
                v = lp.nonbasic[j]
                if lp.value[v] < lp.upper[v] if cost[j] < 0.0 else lp.value[v] > lp.lower[v]:
                    column, steepest = j, abs(cost[j])
        if column < 0:
            for k in range(q):
                lp.outcome[k] = dot(lp.data[m + k], lp.value, 0, n)
            return INFEASIBLE if level < 0 else OPTIMAL
        direction = 1.0 if cost[column] < 0.0 else -1.0
        length = _advance(lp, column, direction, level < 0, is_stalling)
        is_stalling = length == 0.0
        if length == math.inf:
            if steepest > _CLEAR_DESCENT * flat and level >= 0:
                for k in range(q):
                    lp.outcome[k] = direction * lp.tableau[m + k, column]
                return UNBOUNDED if _is_ray(lp, column, direction) else UNPROVEN
            if level < 0:
                flat = steepest
            cost[column] = 0.0
    return UNPROVEN


@kernel
def _is_ray(lp: Simplex, column: int, direction: float) -> bool:
    n = len(lp.nonbasic)
    fill(lp.ray, 0.0, 0, n)
    for i in range(-1, len(lp.basic)):
        v = lp.nonbasic[column] if i < 0 else lp.basic[i]
        if v < n:
            lp.ray[v] = direction * (1.0 if i < 0 else lp.tableau[i, column])
    return meets_rows(lp, lp.ray, True)


@kernel
def _room(lp: Simplex, v: int, rate: float, may_violate: bool) -> float:
    """Return how far a basic variable can go in the direction of `rate` before a bound."""
    side = _violation(lp, v) if may_violate else 0.0
    if side * rate > 0.0:
        return math.inf
    if rate > 0.0:
        return (lp.lower[v] if side < 0.0 else lp.upper[v]) - lp.value[v]
    return lp.value[v] - (lp.upper[v] if side > 0.0 else lp.lower[v])


@kernel
def _advance(
    lp: Simplex, column: int, direction: float, may_violate: bool, is_stalling: bool
) -> float:
    """Move a nonbasic variable as far as it can go, pivot, and return the distance."""
    m, entering, top = len(lp.basic), lp.nonbasic[column], 1.0
    for i in range(m):
        top = max(top, abs(lp.tableau[i, column]))
        if not is_stalling:
            lp.seed = (_MULTIPLIER * lp.seed + _INCREMENT) % _MODULUS
            lp.cushion[i] = 1.0 + lp.seed / _MODULUS
    bound = lp.upper[entering] if direction > 0.0 else lp.lower[entering]
    row, length, virtual, stop = -1, abs(bound - lp.value[entering]), math.inf, 0.0
    for i in range(m):
        rate, v = direction * lp.tableau[i, column], lp.basic[i]
        if abs(rate) > _PIVOT * top:
            room = _room(lp, v, rate, may_violate)
            ratio = room / abs(rate) if room > _AT_BOUND else 0.0
            tie = (lp.cushion[i] if lp.lower[v] < lp.upper[v] else _FIXED_CUSHION) / abs(rate)
            is_tied = ratio <= length * (1.0 + _TIED) and ratio < math.inf
            if ratio < length * (1.0 - _TIED) or (is_tied and tie < virtual):
                row, length, virtual = i, ratio, tie
                stop = lp.value[v] + (room if rate > 0.0 else -room)
    if length == math.inf:
        return length
    for i in range(m):
        rate, v = direction * lp.tableau[i, column], lp.basic[i]
        lp.value[v] += length * rate
        if length == 0.0:
            is_low = lp.value[v] - lp.lower[v] <= lp.upper[v] - lp.value[v]
            lp.cushion[i] = max(
                lp.cushion[i] + virtual * (rate if is_low else -rate), _LEAST_CUSHION
            )
    if row < 0:
        lp.value[entering] = bound
        return length
    leaving = lp.basic[row]
    is_lower = abs(stop - lp.lower[leaving]) <= abs(stop - lp.upper[leaving])
    lp.value[leaving] = lp.lower[leaving] if is_lower else lp.upper[leaving]
    lp.value[entering] += length * direction
    lp.cushion[row] = virtual
    lp.is_basic[leaving], lp.is_basic[entering] = 0, 1
    _pivot(lp, row, column)
    lp.pivots += 1
    return length


@kernel
def _pivot(lp: Simplex, row: int, column: int) -> None:
    n, pivot_row = len(lp.nonbasic), lp.tableau[row]
    factor = -1.0 / pivot_row[column]
    pivot_row[column] = -1.0
    for j in range(n):
        pivot_row[j] *= factor
    for i in range(len(lp.tableau)):
        entry = lp.tableau[i, column]
        if i != row and entry != 0.0:
            lp.tableau[i, column] = 0.0
            if abs(entry) > _ZERO or i >= len(lp.basic):
                add_scaled(lp.tableau[i], entry, pivot_row, 0, n)
    lp.basic[row], lp.nonbasic[column] = lp.nonbasic[column], lp.basic[row]


@kernel
def _rebuild(lp: Simplex) -> None:
    """Compute the tableau and the basic values afresh, which sheds the rounding of past pivots."""
    m, n = len(lp.basic), len(lp.nonbasic)
    for i in range(len(lp.data)):
        copy(lp.tableau[i], lp.data[i], n)
    for k in range(len(lp.sizes)):
        lp.sizes[k] = largest(lp.data[m + k], 0, n)
    for i in range(m):
        lp.basic[i] = n + i
    for j in range(n):
        lp.nonbasic[j] = j
    for j in range(n):
        row, top = -1, 0.0
        for i in range(m if lp.is_basic[j] else 0):
            if not lp.is_basic[lp.basic[i]] and abs(lp.tableau[i, j]) > top:
                row, top = i, abs(lp.tableau[i, j])
        if row >= 0:
            _pivot(lp, row, j)
    spare = lp.tableau[len(lp.data)]
    for j in range(n):
        spare[j], lp.is_basic[lp.nonbasic[j]] = lp.value[lp.nonbasic[j]], 0
    for i in range(m):
        lp.value[lp.basic[i]], lp.is_basic[lp.basic[i]] = dot(lp.tableau[i], spare, 0, n), 1
    lp.pivots = 0
