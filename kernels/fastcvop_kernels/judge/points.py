"""Whether a point meets every row and cone, and whether a ray stays within them."""

from __future__ import annotations

import math

from ..blas import LOWER
from ..runtime import Vector, entry, kernel
from ..runtime.foreign import call_fortran, pointer_to
from ..sparse import row_and_terms
from .rules import SHARE, row_allowance
from .storage import EXPONENTIAL, KIND, MATRIX, POWER, ROTATED, START, STOP, Case, Stated

_ROOT_HALF = math.sqrt(0.5)
_NOISES = (1e-11, 1e-9, 1e-7, 0.0)  # of a variable's size, tried in turn; the last ends the search
_LEAST_PIVOT = 1e-300  # lets Cholesky's method pass over a row of zeros


@entry
def judge_point(stated: Stated, case: Case) -> int:
    return int(is_feasible(stated, case))


@kernel
def is_feasible(stated: Stated, case: Case) -> bool:
    """Move x within its bounds, and onto zero if it must; say whether it then meets the rows.

    A row whose terms are all noise about zero is broken by as much as its terms.
    """
    x, has_moved = case.x, True
    for j in range(len(x)):
        x[j] = min(max(x[j], stated.lower[j]), stated.upper[j])
    for noise in _NOISES:
        if has_moved and _meets_rows(stated, case, 1.0):
            return True
        has_moved = False
        for j in range(len(x)):
            zero = min(max(0.0, stated.lower[j]), stated.upper[j])
            if x[j] != zero and abs(x[j]) <= noise * stated.sizes[j]:
                x[j], has_moved = zero, True
    return False


@entry
def judge_ray(stated: Stated, case: Case) -> int:
    """Say whether the mix falls without end along x, whose entries are at most their sizes."""
    n, x, slope, terms = len(case.x), case.x, 0.0, 0.0
    for k in range(len(case.mix)):
        for j in range(n if case.mix[k] else 0):
            cost = case.mix[k] * stated.costs[k, j]
            slope, terms = slope + cost * x[j], terms + abs(cost) * stated.sizes[j]
            bend, bend_terms = row_and_terms(stated.P, k * n + j, x)
            if not abs(bend) <= SHARE * bend_terms:
                return 0
    return int(slope < -SHARE * terms and _meets_rows(stated, case, 0.0))


@kernel
def _meets_rows(stated: Stated, case: Case, of_limits: float) -> bool:
    """Fill in `slack` and `allowed`, and say whether the one is within the other of the cones."""
    slack, allowed, largest = case.slack, case.allowed, 0.0
    for i in range(len(slack)):
        product, allowed[i] = row_and_terms(stated.A, i, case.x)
        slack[i], largest = of_limits * stated.b[i] - product, max(largest, allowed[i])
    is_met = largest < math.inf
    for i in range(len(slack)):
        terms = allowed[i] + of_limits * abs(stated.b[i])
        share = stated.share * (case.strictness if i >= stated.linear else 1.0)
        allowed[i] = row_allowance(terms, stated.rounding[i], largest, share)
        if i < stated.linear:
            is_met = is_met and (-abs(slack[i]) if i < stated.zero else slack[i]) >= -allowed[i]
    for k in range(len(stated.cones) if is_met else 0):
        kind, a, b = stated.cones[k, KIND], stated.cones[k, START], stated.cones[k, STOP]
        if kind == MATRIX:
            is_met = _is_semidefinite(stated, case, a, b)
        elif kind == EXPONENTIAL:
            is_met = _is_exponential(slack, allowed, a)
        elif kind == POWER:
            is_met = _is_power(slack, allowed, stated.exponents, a, b)
        else:
            is_met = _is_norm(slack, allowed, a, b, kind == ROTATED)
        if not is_met:
            break
    return is_met


@kernel
def _is_norm(slack: Vector, allowed: Vector, a: int, b: int, is_rotated: bool) -> bool:
    head, squares = slack[a] + allowed[a], 0.0
    other = 2.0 * (slack[a + 1] + allowed[a + 1]) if is_rotated else head
    for i in range(a + 1 + is_rotated, b):
        squares += max(abs(slack[i]) - allowed[i], 0.0) ** 2
    return head >= 0.0 and other >= 0.0 and head * other >= squares


@kernel
def _is_exponential(slack: Vector, allowed: Vector, a: int) -> bool:
    """y exp(x / y) is least at y = x, or as near to it as y may go."""
    x, top = slack[a] - allowed[a], slack[a + 2] + allowed[a + 2]
    y = min(max(x, slack[a + 1] - allowed[a + 1], 0.0), slack[a + 1] + allowed[a + 1])
    return y * math.exp(x / y) <= top if y > 0.0 else y == 0.0 and x <= 0.0 <= top


@kernel
def _is_power(slack: Vector, allowed: Vector, exponents: Vector, a: int, b: int) -> bool:
    mean = 1.0
    for i in range(a, b - 1):
        mean *= (slack[i] + allowed[i]) ** exponents[i]  # NaN for a negative entry
    return abs(slack[b - 1]) - allowed[b - 1] <= mean


@kernel
def _is_semidefinite(stated: Stated, case: Case, a: int, b: int) -> bool:
    """The diagonal gets its allowance. An entry beside a zero there must be zero within its own."""
    matrix, order, at = case.matrix, int(math.sqrt(2 * (b - a))), a
    for j in range(order):
        diagonal = case.slack[at + j] + case.allowed[at + j]
        for i in range(j):
            has_zero = diagonal == 0.0 or matrix[i * order + i] == _LEAST_PIVOT
            is_zero = has_zero and abs(case.slack[at + i]) <= case.allowed[at + i]
            matrix[i * order + j] = 0.0 if is_zero else _ROOT_HALF * case.slack[at + i]
        matrix[j * order + j] = diagonal + _LEAST_PIVOT
        at += j + 1
    status = pointer_to(case.status, 0)
    call_fortran(stated.potrf, LOWER, order, pointer_to(matrix, 0), order, status)
    return case.status[0] == 0 and matrix[order * order - 1] < math.inf
