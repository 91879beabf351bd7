"""The lower bound that multipliers prove, whatever they are and however they were found.

For z in the dual cones the Lagrangian is convex, and nowhere above the objective on the feasible
set. So its value at x, less the most that it can fall along each variable, is a lower bound.
"""

from __future__ import annotations

import math

from ..linalg import copy, fill
from ..runtime import Vector, entry, kernel
from ..sparse import add_row_and_terms, exact_excess, row_and_terms
from .rules import (
    LAST_DIGIT,
    OF_MATRIX,
    ROUNDING,
    SHARE,
    UNBALANCED,
    fall,
    is_leftover,
    other_terms,
    reach,
    row_allowance,
)
from .storage import EXPONENTIAL, KIND, MATRIX, NORM, POWER, ROTATED, START, STOP, Case, Stated

_MOST_DROPS = 8  # each may unbalance the variables of one more layer of nested terms
_CANCELLING = 1e2  # times all other rounding: that of the rows is then worth a second pass


@entry
def judge_bound(stated: Stated, case: Case) -> float:
    return lower_bound(stated, case, math.inf)


@entry
def judge_farkas(stated: Stated, case: Case) -> int:
    """Say whether z shows that no point meets the rows, even with what they are allowed."""
    for j in range(len(case.x)):
        low, high, rounding = stated.lower[j], stated.upper[j], ROUNDING * stated.sizes[j]
        if low - high > row_allowance(abs(low) + abs(high), rounding, 0.0, stated.share):
            return 1
    fill(case.mix, 0.0, 0, len(case.mix))
    fill(case.x, 0.0, 0, len(case.x))
    shortfall, largest = lower_bound(stated, case, math.inf), 0.0
    for i in range(len(case.z)):
        largest = max(largest, abs(stated.b[i]))
    for i in range(len(case.z)):
        allowed = row_allowance(abs(stated.b[i]), stated.rounding[i], largest, stated.share)
        shortfall -= abs(case.z[i]) * allowed
    return int(shortfall > 0.0)


@kernel
def lower_bound(stated: Stated, case: Case, wanted: float) -> float:
    """Return a bound on the least mix, or −inf; while below the one wanted, it tries other z."""
    best = -math.inf
    for _ in range(_MOST_DROPS):
        bound = _lagrangian(stated, case) - _total_fall(stated, case)
        best = bound if best < bound < math.inf else best
        if best >= wanted or not _drop_unbalanced(stated, case):
            break
    return best


@kernel
def _is_bound(stated: Stated, i: int) -> bool:
    return i < stated.linear and stated.A.starts[i + 1] - stated.A.starts[i] == 1


@kernel
def _size_multipliers(stated: Stated, case: Case) -> Vector:
    """An entry that its cone ties to others, as off a diagonal, is as large as those let it be."""
    z, sizes = case.z, case.allowed
    copy(sizes, z, len(z))
    for k in range(len(stated.cones)):
        kind, a, b = stated.cones[k, KIND], stated.cones[k, START], stated.cones[k, STOP]
        if kind == NORM or kind == ROTATED:
            head = z[a] if kind == NORM else math.sqrt(abs(2.0 * z[a] * z[a + 1]))
            fill(sizes, head, a + 1 + (kind == ROTATED), b)
        elif kind == EXPONENTIAL:
            sizes[a + 1] = abs(z[a + 1]) + abs(z[a])
        elif kind == POWER:
            sizes[b - 1] = 1.0
            for i in range(a, b - 1):
                sizes[b - 1] *= abs(z[i] / stated.exponents[i]) ** stated.exponents[i]
        elif kind == MATRIX:
            _size_matrix(stated, sizes, a, int(math.sqrt(2 * (b - a))))
    return sizes


@kernel
def _size_matrix(stated: Stated, sizes: Vector, a: int, order: int) -> None:
    """A matrix is known only as well as its largest entries, as stated or as its solver saw it."""
    largest = effect = 0.0
    for j in range(order):
        at = a + j * (j + 3) // 2
        largest, effect = max(largest, sizes[at]), max(effect, sizes[at] * stated.rounding[at])
    for j in range(order):
        at = a + j * (j + 3) // 2
        if stated.rounding[at] > 0.0:
            sizes[at] += OF_MATRIX * other_terms(largest, effect, stated.rounding[at])
        for i in range(j):
            sizes[at - j + i] = math.sqrt(abs(2.0 * sizes[at] * sizes[a + i * (i + 3) // 2]))


@kernel
def _lagrangian(stated: Stated, case: Case) -> float:
    """Return its value less its rounding, and fill in its gradient and that one's terms."""
    n, x, P, value, terms = len(case.x), case.x, stated.P, 0.0, 0.0
    for j in range(n):
        reduced = own_terms = curvature = 0.0
        for k in range(len(case.mix)):
            weight, cost, row = case.mix[k], stated.costs[k, j], k * n + j
            if weight == 0.0:
                continue
            bend, bend_terms = row_and_terms(P, row, x)
            value += weight * x[j] * (cost + 0.5 * bend)
            reduced += weight * (cost + bend)
            own_terms += abs(weight) * (abs(cost) + bend_terms)
            if P.starts[row + 1] - P.starts[row] == 1 and P.columns[P.starts[row]] == j:
                curvature += weight * P.values[P.starts[row]]
        case.reduced[j], case.curvature[j] = reduced, curvature
        case.terms[j] = case.objective_terms[j] = own_terms
    sizes, of_rows = _size_multipliers(stated, case), 0.0
    for i in range(len(case.z)):
        if sizes[i] != 0.0 and not _is_bound(stated, i):
            add_row_and_terms(stated.A, i, case.z[i], case.reduced, sizes[i], case.terms)
            of_rows += case.z[i] * (row_and_terms(stated.A, i, x)[0] - stated.b[i])
    rest = 0.0
    for j in range(n):
        terms += case.terms[j] * abs(x[j])
        # An error in a reduced cost counts over the way that it would move its variable.
        way = (abs(case.reduced[j]) + LAST_DIGIT * case.terms[j]) / case.curvature[j]
        way = way if 0.0 <= way < abs(x[j]) else abs(x[j])
        rest += case.objective_terms[j] * abs(x[j]) + case.terms[j] * way
    if terms > _CANCELLING * rest:
        return value + _exact_rows(stated, case) - LAST_DIGIT * rest
    return value + of_rows - LAST_DIGIT * terms


@kernel
def _exact_rows(stated: Stated, case: Case) -> float:
    """Without an interior the multipliers can be huge, and so would the rows' rounding be."""
    total = 0.0
    for i in range(len(case.z)):
        if case.z[i] != 0.0 and not _is_bound(stated, i):
            part = case.z[i] * exact_excess(stated.A, i, case.x, stated.b[i])
            total += part - LAST_DIGIT * abs(part)
    return total


@kernel
def _total_fall(stated: Stated, case: Case) -> float:
    """Add up what each variable could still gain, and fill in `unpaid`."""
    total = largest = effect = 0.0
    for j in range(len(case.x)):
        largest = max(largest, case.terms[j])
        effect = max(effect, case.terms[j] * (abs(case.x[j]) + stated.sizes[j]))
    for j in range(len(case.x)):
        reduced, x, size = case.reduced[j], case.x[j], stated.sizes[j]
        room = x - stated.implied_lower[j] if reduced > 0.0 else stated.implied_upper[j] - x
        others = other_terms(largest, effect, abs(x) + size)
        way = reach(x, size) if is_leftover(reduced, case.terms[j], others) else math.inf
        own = fall(reduced, room, case.curvature[j], way)
        cost = case.objective_terms[j]
        is_noise = cost <= SHARE * others and abs(reduced) > UNBALANCED * case.terms[j]
        is_dear = own > abs(reduced) * reach(x, size)
        case.unpaid[j] = LAST_DIGIT * others + cost if is_noise and is_dear else math.inf
        total += own
    return total


@kernel
def _drop_unbalanced(stated: Stated, case: Case) -> bool:
    """Zero the multipliers of the rows that hold an unpaid variable; say whether any had one.

    An interior point leaves a little on every row, and a variable that costs next to nothing can
    turn that little into any gain.
    """
    A, z, is_dropped, has_changed = stated.A, case.z, case.slack, False
    for i in range(len(z)):
        is_dropped[i] = 0.0
        for p in range(A.starts[i], A.starts[i + 1]):
            if abs(A.values[p] * z[i]) > case.unpaid[A.columns[p]] and not _is_bound(stated, i):
                is_dropped[i], has_changed = 1.0, True
        if is_dropped[i] and i < stated.linear:
            z[i] = 0.0
    for k in range(len(stated.cones) if has_changed else 0):
        kind, a, b = stated.cones[k, KIND], stated.cones[k, START], stated.cones[k, STOP]
        if kind == MATRIX:
            _drop_in_matrix(z, is_dropped, a, b)
        else:
            _drop_in_cone(z, is_dropped, kind, a, b)
    return has_changed


@kernel
def _drop_in_cone(z: Vector, is_dropped: Vector, kind: int, a: int, b: int) -> None:
    """Zero these entries, and those others that the dual cone then needs to be zero."""
    if kind == EXPONENTIAL:
        if is_dropped[a] + is_dropped[a + 1] + is_dropped[a + 2]:
            z[a], z[a + 1] = 0.0, 0.0 if is_dropped[a + 1] else max(z[a + 1], 0.0)
            z[a + 2] *= 1.0 - is_dropped[a + 2]
        return
    tail, has_lost_head = a + 1 if kind == NORM else b - 1 if kind == POWER else a + 2, False
    for i in range(a, b):
        if is_dropped[i] or (has_lost_head and i >= tail):
            z[i], has_lost_head = 0.0, has_lost_head or i < tail


@kernel
def _drop_in_matrix(z: Vector, is_dropped: Vector, a: int, b: int) -> None:
    """A diagonal entry takes its row and column with it; another cannot go alone."""
    for j in range(int(math.sqrt(2 * (b - a)))):
        column = a + j * (j + 1) // 2
        for i in range(j + 1):
            if is_dropped[column + j] or is_dropped[a + i * (i + 3) // 2]:
                z[column + i] = 0.0
