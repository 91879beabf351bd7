"""How far an iterate is from optimal, which steers both solvers, and when they have finished.

The gap is complementarity plus about what the judge will charge for the Lagrangian's gradient. It
is asked only once that is small enough.
"""

from __future__ import annotations

import math

from ..judge.rules import reach
from ..linalg import add_scaled, copy, fill, largest
from ..runtime import kernel
from .evaluation import add_row, evaluate
from .storage import Program, Workspace
from .tolerances import FEASIBLE, STEEPEST, WELL_WITHIN
from .verdicts import is_feasible, proven_gap

_ROUNDING = 2e-15  # of a gradient, relative to the forces that cancel in it
# A violation is relative to 1 plus a share of the size that the constraint's terms have here.
_FUNCTION_SHARE = 1e-4  # of slope times extent, which can far overstate a curved function's terms
_ROW_SHARE = 1e-2  # of the extent, since a row has size 1
_LEAST_FORCE = 1e-4  # relative to the nominal sizes: all gradients vanish at a free minimum


@kernel
def measure(program: Program, work: Workspace) -> None:
    """Fill in `cost`, `residual` and the numbers that describe the iterate.

    `mass` sums the objectives' weights and multipliers, `force` is the size of the gradients that
    must cancel, `goal` the gap that counts as solved, and `violation` the worst relative one.
    """
    functions, size, n = len(work.raw), len(work.point), program.n
    fill(work.cost, 0.0, 0, size)
    fill(work.residual, 0.0, 0, size)
    extent = 1.0 + largest(work.point, 0, n)
    gap = mass = force = nominal = violation = worst_row = 0.0
    for k in range(functions):
        weight, multiplier, value = work.weight[k], work.multiplier[k], work.value[k]
        if weight > 0.0:
            add_scaled(work.cost, weight, work.gradient[k], 0, size)
            for j in range(program.q):
                work.cost[n + j] -= weight * program.pull[k, j]
        if multiplier > 0.0:
            add_scaled(work.residual, multiplier, work.gradient[k], 0, size)
            gap += multiplier * max(-value, 0.0)
        if weight + multiplier > 0.0 or not value <= 0.0:
            steepness = largest(work.gradient[k], 0, size)
            if k != program.orders:
                force += (weight + multiplier) * steepness
                nominal += (weight + multiplier) * program.gain[k] * program.nominal[k]
            steepness = min(steepness, STEEPEST * program.gain[k] * program.nominal[k])
            excess = value / (1.0 + _FUNCTION_SHARE * steepness * extent)
            violation = violation if excess <= violation else excess
        if k < program.orders:
            mass += weight + multiplier
    add_scaled(work.residual, 1.0, work.cost, 0, size)

    for i in range(program.linear_rows):
        multiplier, value = work.multiplier[functions + i], work.u[i]
        if multiplier != 0.0:
            add_row(program, work.residual, multiplier, i)
            gap += max(-multiplier * value, 0.0)
        worst_row = max(worst_row, abs(value) if i < program.equalities else value)
    if worst_row > violation * (1.0 + _ROW_SHARE * extent):
        violation = worst_row / (1.0 + _ROW_SHARE * extent)

    reaches = 0.0
    for j in range(size):
        residual, point = work.residual[j], work.point[j]
        room = point - program.lower[j] if residual > 0.0 else program.upper[j] - point
        way = min(room, reach(point, 1.0))
        gap += abs(residual) * way
        reaches += way
    work.gap, work.mass, work.violation, work.proven = gap, mass, violation, math.nan
    work.force = force + _LEAST_FORCE * nominal
    work.goal = max(program.accuracy * mass, _ROUNDING * (force + nominal) * reaches)


@kernel
def is_inside(program: Program, work: Workspace) -> bool:
    """Say whether the vertex being projected is in the upper image, to the accuracy asked."""
    return not work.weighted and largest(work.point, program.n, program.core) <= program.accuracy


@kernel
def is_solved(program: Program, work: Workspace) -> bool:
    if not work.violation <= FEASIBLE:
        return False
    if is_inside(program, work) and not work.breaks_ties:
        return is_feasible(program, work)
    if not (work.gap <= work.goal < math.inf and is_feasible(program, work)):
        return False
    return work.breaks_ties != 0 or WELL_WITHIN * proven_gap(program, work) <= work.goal


@kernel
def save(work: Workspace) -> None:
    copy(work.saved_point, work.point, len(work.point))
    copy(work.saved_multiplier, work.multiplier, len(work.multiplier))
    copy(work.saved_cone_dual, work.cone_dual, len(work.cone_dual))


@kernel
def restore(program: Program, work: Workspace) -> None:
    """Return to the interior-point iterate that `save` kept."""
    copy(work.point, work.saved_point, len(work.point))
    copy(work.multiplier, work.saved_multiplier, len(work.multiplier))
    copy(work.cone_dual, work.saved_cone_dual, len(work.cone_dual))
    work.conic = 1
    evaluate(program, work)
    measure(program, work)
