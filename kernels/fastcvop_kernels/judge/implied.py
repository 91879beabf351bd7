"""The bounds on the variables that a form states, and those that follow from its rows and cones."""

from __future__ import annotations

import math

from ..runtime import entry, kernel
from .rules import ROUNDING
from .storage import EXPONENTIAL, KIND, MATRIX, NORM, POWER, START, STOP, Stated

_PASSES = 3  # each carries a bound at least one row farther


@entry
def find_bounds(stated: Stated) -> None:
    """Fill in the stated and the implied bounds, which start infinite."""
    A = stated.A
    for i in range(stated.linear):
        if A.starts[i + 1] - A.starts[i] == 1:
            j, slope = A.columns[A.starts[i]], A.values[A.starts[i]]
            if abs(slope) * stated.sizes[j] <= stated.rounding[i]:  # the whole row is rounding
                continue
            if i < stated.zero or slope > 0.0:
                stated.upper[j] = min(stated.upper[j], stated.b[i] / slope + 0.0)
            if i < stated.zero or slope < 0.0:
                stated.lower[j] = max(stated.lower[j], stated.b[i] / slope + 0.0)
    for j in range(len(stated.lower)):
        stated.implied_lower[j], stated.implied_upper[j] = stated.lower[j], stated.upper[j]
    for _ in range(_PASSES):
        changes = 0
        for i in range(stated.linear):
            changes += _tighten(stated, i, 1.0, 0.0)
            changes += _tighten(stated, i, -1.0, 0.0) if i < stated.zero else 0
        for k in range(len(stated.cones)):
            changes += _tighten_by_cone(stated, k)
        if not changes:
            return


@kernel
def _tighten_by_cone(stated: Stated, k: int) -> int:
    """Use the entries that a cone keeps nonnegative, and a norm's constant radius."""
    kind, a, b = stated.cones[k, KIND], stated.cones[k, START], stated.cones[k, STOP]
    changes = 0
    if kind == MATRIX:
        for j in range(int(math.sqrt(2 * (b - a)))):
            changes += _tighten(stated, a + j * (j + 3) // 2, 1.0, 0.0)
        return changes
    first = a + 1 if kind == EXPONENTIAL else a
    for i in range(first, a + 1 if kind == NORM else b - 1 if kind == POWER else first + 2):
        changes += _tighten(stated, i, 1.0, 0.0)
    if kind == NORM and stated.A.starts[a] == stated.A.starts[a + 1]:
        for i in range(a + 1, b):
            changes += _tighten(stated, i, 1.0, stated.b[a])
            changes += _tighten(stated, i, -1.0, stated.b[a])
    return changes


@kernel
def _tighten(stated: Stated, i: int, sign: float, more: float) -> int:
    """Use sign · (a x − b) ≤ more, as it is after rounding; count the sides that get a bound."""
    A, lower, upper = stated.A, stated.implied_lower, stated.implied_upper
    room, terms, unbounded = sign * stated.b[i] + more, abs(stated.b[i]) + more, 0
    is_alone = A.starts[i + 1] - A.starts[i] == 1  # then its other bound must cost no digits
    for p in range(A.starts[i], A.starts[i + 1]):
        slope = sign * A.values[p]
        least = slope * (lower[A.columns[p]] if slope > 0.0 else upper[A.columns[p]])
        if least == -math.inf or is_alone:
            unbounded += 1
            if unbounded > 1:
                return 0
        else:
            room, terms = room - least, terms + abs(least)
    room, changes = room + ROUNDING * terms + stated.rounding[i], 0
    for p in range(A.starts[i], A.starts[i + 1]):
        j, slope = A.columns[p], sign * A.values[p]
        end = lower[j] if slope > 0.0 else upper[j]
        if unbounded and abs(end) < math.inf and not is_alone:
            continue
        limit = room / slope + (0.0 if unbounded else end)
        if slope > 0.0 and limit < upper[j]:
            changes, upper[j] = changes + (upper[j] == math.inf), limit
        elif slope < 0.0 and limit > lower[j]:
            changes, lower[j] = changes + (lower[j] == -math.inf), limit
    return changes
