"""Put variables that have converged to a kink exactly on it, so that zeros can be counted."""

from __future__ import annotations

import math

from ..linalg import copy, dot, eliminate, largest
from ..runtime import Vector, kernel
from .evaluation import row_times, tighten
from .storage import Program, Workspace

# Relative to the point's size. An interior point ends about this near a kink that barely holds.
_NEAR = 1e-7
_NEARER = 1e-2  # shrinks that radius, where moving so far would break a constraint
_ATTEMPTS = 4  # the last radius is close to rounding
_DEPENDENT = 1e-10  # relative to rows of size 1: lets equalities repeat, or have no free variable
_MAY_VIOLATE = 1e-9  # relative to a constraint's size: a tenth of what a result promises


@kernel
def settle_on_kinks(program: Program, work: Workspace) -> None:
    """Tighten the lifted variables, with x moved onto the kinks that it has all but reached."""
    tighten(program, work)
    allowed = max(_MAY_VIOLATE, _violation(program, work))
    radius = _NEAR * (1.0 + largest(work.point, 0, program.n))
    copy(work.origin, work.point, program.n)
    for _ in range(_ATTEMPTS):
        has_moved = False
        for k in range(len(program.kink_columns)):
            j, kink = program.kink_columns[k], _scaled_kink(program, k)
            is_inside = program.lower[j] <= kink <= program.upper[j]
            if is_inside and 0.0 < abs(work.point[j] - kink) <= radius:
                work.point[j], has_moved = kink, True
        if not has_moved:
            return
        _restore_equalities(program, work, radius)
        tighten(program, work)
        if _violation(program, work) <= allowed:
            return
        copy(work.point, work.origin, program.n)
        tighten(program, work)
        radius *= _NEARER


@kernel
def _restore_equalities(program: Program, work: Workspace, radius: float) -> None:
    """Make up for the move by the least change in the variables that are clear of all limits."""
    n, count, system, is_free = program.n, program.equalities, work.system, work.dense
    for j in range(n):
        is_free[j] = program.lower[j] + radius < work.point[j] < program.upper[j] - radius
    for k in range(len(program.kink_columns)):
        if work.point[program.kink_columns[k]] == _scaled_kink(program, k):
            is_free[program.kink_columns[k]] = 0.0
    for i in range(count):
        for j in range(n):
            work.packed[j] = is_free[j] * program.rows[i, j]
        for other in range(count):
            system[i, other] = dot(work.packed, program.rows[other], 0, n)
        system[i, i] += _DEPENDENT
        system[i, count] = -program.offsets[i] - row_times(program, i, work.point)
    if eliminate(system, count, work.order, work.solution):
        for i in range(count):
            for j in range(n):
                moved = work.point[j] + work.solution[i] * is_free[j] * program.rows[i, j]
                work.point[j] = min(max(moved, program.lower[j]), program.upper[j])


@kernel
def write_kinks(program: Program, work: Workspace, row: Vector, start: int) -> None:
    """Write the exact value of each variable on a kink, which unscaling would round."""
    for k in range(len(program.kink_columns)):
        j, value = program.kink_columns[k], program.kink_values[k]
        is_inside = program.x_bounds[0, j] <= value <= program.x_bounds[1, j]
        if is_inside and work.point[j] == _scaled_kink(program, k):
            row[start + j] = value


@kernel
def _scaled_kink(program: Program, k: int) -> float:
    j = program.kink_columns[k]
    return (program.kink_values[k] - program.center[j]) / program.scale[j]


@kernel
def _violation(program: Program, work: Workspace) -> float:
    """Return the worst violation of the model's own constraints; inf outside a domain."""
    functions, worst = len(work.raw), 0.0
    for k in range(functions):
        if not abs(work.raw[k]) < math.inf:
            return math.inf
        if k >= program.orders + 2:
            worst = max(worst, work.value[k])
    for i in range(program.linear_rows):
        worst = max(worst, abs(work.u[i]) if i < program.equalities else work.u[i])
    return worst
