"""The two tests behind every verdict: of a row at a point, and of a variable's reduced cost.

Both compare a sum with its own terms, the absolute values of what was added up (Oettli and Prager,
1964), so neither depends on units. Where all of a sum's terms vanish, only rounding is allowed for.
A solver's idea of a size may narrow that allowance or lengthen a reach, and so can only make a test
stricter.
"""

from __future__ import annotations

import math

from ..runtime import kernel

SHARE = 1e-8  # of its own terms: by how much a row may be broken, or a reduced cost be left over
ROUNDING = 1e-13  # of the largest terms of any row or reduced cost: a few hundred last digits
LAST_DIGIT = 2.2e-16  # of the terms of a bound: what adding them up may have gained
OF_MATRIX = 1e-2  # of a semidefinite multiplier's largest entry: the least that any counts as
UNBALANCED = 1e-4  # of its terms: such a reduced cost is noise from multipliers that should be 0
_REACH = 4.0  # times a variable's size: the way over which a leftover reduced cost is charged


@kernel
def row_allowance(terms: float, rounding: float, largest_terms: float, share: float) -> float:
    """Return by how much a row may be broken. `rounding` is what its solver takes for that."""
    return share * terms + min(rounding, ROUNDING * max(largest_terms, 1.0))


@kernel
def other_terms(largest_terms: float, largest_effect: float, extent: float) -> float:
    """Return the terms beside which a variable's reduced cost may be only rounding.

    An effect is terms times an extent, abs(x) + its size. So a slope of 1 / x is never rounding.
    """
    return min(largest_terms, largest_effect / extent)


@kernel
def is_leftover(reduced: float, terms: float, others: float) -> bool:
    """Say whether a reduced cost is zero for data that differ, entry by entry, by `SHARE`."""
    return abs(reduced) <= SHARE * terms + ROUNDING * others


@kernel
def reach(x: float, size: float) -> float:
    return _REACH * (abs(x) + size)


@kernel
def fall(reduced: float, room: float, curvature: float, leftover_reach: float) -> float:
    """Return the most that the Lagrangian can fall along one variable; inf if nothing limits that.

    `room` is the way to its bound on the side that the reduced cost favours, `curvature` its own
    second derivative, and `leftover_reach` is infinite unless the reduced cost is a leftover.
    """
    if reduced == 0.0:
        return 0.0
    way = min(room, leftover_reach)
    if curvature > 0.0:
        way = min(way, 0.5 * abs(reduced) / curvature)
    return abs(reduced) * way if way < math.inf else math.inf
