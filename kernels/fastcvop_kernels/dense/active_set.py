"""A primal active-set method with Newton steps: the fast solver.

Each iteration holds the active constraints at equality, takes a Newton step as far as the first
constraint that blocks it, and releases one whose multiplier has the wrong sign. With linear
objectives over a polytope this is the classical, finite active-set method for a QP. From a parent
vertex's solution it needs a few steps; where it does not converge, the caller falls back.
"""

from __future__ import annotations

import math

from ..batch import DIVERGED, FAILED, SOLVED
from ..linalg import copy, largest
from ..runtime import kernel
from .evaluation import evaluate, linearise, move, objective
from .hinges import hold_variables, price_held, step_held
from .newton_system import add_border, add_hessian, begin_system, solve_system
from .optimality import is_solved, measure
from .storage import Program, Workspace
from .tolerances import FEASIBLE, PRICE, WELL_WITHIN

_TIGHT = 1e-9  # a constraint this close to its limit starts active
_PROXIMAL = 1e-10  # relative to the force: turns a flat direction into a long step to a blocker
_DEPENDENT = 1e-13  # lets dependent active constraints share their multiplier
_LONGEST_STEP = 10.0  # relative to the size of the point
_STILL_TIGHT = 1e-6  # as `_TIGHT`, for a function that had a multiplier at the parent's answer
_BLOCKING = 0.01 * FEASIBLE  # a smaller violation by a step is rounding, and does not shorten it
_LEAST_SLOPE, _LEAST_FORCE = 1e-4, 1e-3  # keep the `_DEPENDENT` term nonzero and finite
_MULTIPLIER_ROUNDING = 1e-14  # relative to the mass: a multiplier this small has no sign
_RESIDUAL_ROUNDING = 1e-15  # relative to the force: a pull this weak releases no bound
_OVERSHOOT = 1e-14  # relative to a step: passes a bound despite rounding, to be clipped onto it
_MERIT_ROUNDING = 1e-13  # relative to the merit
_BACKTRACK, _BACKTRACKS = 0.4, 12  # shorten a step to 4e-5 of itself; past that, fall back
_STALE = 0.1  # a force that has changed by this ratio calls for new proximal terms
_MAX_REPEATS = 60  # Newton steps on one active set; a flat minimum is reached only linearly

# The cost of an iteration, in units where factoring a system costs the cube of its size.
_OVERHEAD = 1e3  # whatever the size
_ENTRY_COST = 4.0  # of each entry of the rows, which are passed over several times
_UPDATE_COST = 20.0  # of each entry of a system that is solved with updated factors


@kernel
def guess_active_set(program: Program, work: Workspace) -> None:
    """Activate the constraints that are tight or violated at the current point."""
    functions = len(work.raw)
    bounds = functions + program.linear_rows
    for c in range(len(work.value)):
        if c < functions:
            work.active[c] = work.value[c] > (-_STILL_TIGHT if work.multiplier[c] > 0.0 else 0.0)
        elif c < bounds:
            work.active[c] = work.value[c] > -_TIGHT or c < functions + program.equalities
        else:
            work.active[c] = work.value[c] == 0.0
        if not work.active[c]:
            work.multiplier[c] = 0.0


@kernel
def solve_active_set(program: Program, work: Workspace, budget: float) -> int:
    """Iterate from an evaluated point; `budget` is in iterations of the largest system."""
    functions, variables = len(work.raw), len(work.point)
    full_cost = _OVERHEAD + (program.core + functions) ** 3 + len(program.rows) * program.core**2
    budget *= full_cost
    outer_products = len(program.rows) - (program.linear_rows if program.dgetrf else 0)
    entered, stationary, repeats, is_first = -1, False, 0, True
    is_curved = len(program.terms) > 0
    has_hinges, work.base_size = len(program.hinges) > 0, 0
    while budget > 0.0 and repeats < _MAX_REPEATS:
        measure(program, work)
        if has_hinges and not is_first:
            price_held(program, work)
            measure(program, work)
        if is_solved(program, work):
            return SOLVED
        extent = 1.0 + largest(work.point, 0, program.n)
        if extent > program.horizon:
            return DIVERGED if work.violation <= FEASIBLE else FAILED
        repeats += 1
        if stationary and _release(program, work):
            repeats = 0
        if not _newton_step(program, work, extent):
            return FAILED
        size = work.free_count + work.border_count
        is_updated = work.base_size > 0 and work.update_count > 0
        budget -= _OVERHEAD + len(program.rows) * _ENTRY_COST * program.core
        budget -= (_UPDATE_COST if is_updated else size + outer_products) * size * size

        # A vertex lies on its parent's cut, so at first the linearised distance is zero and small
        # multipliers have no meaningful sign. Later a negative one means an inactive function.
        wrong = _most_negative(work, 0, functions, entered)
        doubt, is_first = work.mass if is_first and is_curved else 0.0, False
        if wrong >= 0 and work.target[wrong] < -doubt:
            work.active[wrong], work.multiplier[wrong], stationary = 0, 0.0, False
            if has_hinges:
                evaluate(program, work)  # to undo the substitutions in the gradients
            continue
        linearise(program, work)
        longest = _LONGEST_STEP * (1.0 + largest(work.point, 0, variables))
        length, entered = min(1.0, longest / largest(work.step, 0, variables)), -1
        for c in range(len(work.value)):
            value, change = work.value[c], work.change[c]
            if value + length * change > _BLOCKING and change > 0.0 and not work.active[c]:
                length, entered = max(-value, 0.0) / change, c
        if entered >= 0:
            repeats = 0
            _block(program, work, entered, length)
        taken = _line_search(program, work, length)
        if taken < 0.0:
            return FAILED
        if taken < length and entered >= 0:
            work.active[entered], entered = 0, -1
        stationary = taken == 1.0
        _update_multipliers(program, work)
    return FAILED


@kernel
def _newton_step(program: Program, work: Workspace, extent: float) -> bool:
    """Fill in `step`, and `target` for the active functions and rows."""
    if len(program.hinges):
        hold_variables(program, work, extent)
    work.border_count = 0
    for c in range(len(work.raw) + program.linear_rows):
        work.target[c] = 0.0
        if work.active[c] and not work.is_holding[c]:
            work.border[work.border_count] = c
            work.border_count += 1
    size = begin_system(program, work, len(work.point))
    if size < 0:
        return False
    add_hessian(program, work)
    add_border(program, work)
    force = max(work.force, program.accuracy)
    # Factors serve again only while the Hessian, with the terms below, stays as it was.
    has_function = work.border_count > 0 and work.border[0] < len(work.raw)
    if not program.is_quadratic or (has_function and len(program.terms) > 0):
        work.base_size = 0
    if work.base_size and _STALE < force / work.base_force < 1.0 / _STALE:
        force, extent = work.base_force, work.base_extent
    else:
        work.base_size, work.base_force, work.base_extent = 0, force, extent
    for a in range(work.free_count):
        is_norm = program.n <= work.free[a] < program.core
        work.system[a, a] += _PROXIMAL * (min(force, 1.0) if is_norm else force / extent)
    for b in range(work.border_count):
        c, a = work.border[b], work.free_count + b
        is_normalised = c < program.orders or c >= len(work.raw)
        steepness = 1.0 if is_normalised else largest(work.system[a], 0, work.free_count)
        work.system[a, a] = (
            -_DEPENDENT * max(steepness, _LEAST_SLOPE) ** 2 / max(force, _LEAST_FORCE)
        )
        work.system[a, size] = -work.value[c]
    if not solve_system(program, work, work.cost, _PROXIMAL * min(force, 1.0)):
        return False
    for b in range(work.border_count):
        work.target[work.border[b]] = work.solution[work.free_count + b]
    step_held(program, work)
    return True


@kernel
def _most_negative(work: Workspace, start: int, stop: int, spared: int) -> int:
    """Return the active constraint in [start, stop) with the most negative target, or −1."""
    worst, lowest = -1, -_MULTIPLIER_ROUNDING * work.mass
    for c in range(start, stop):
        if work.target[c] < lowest and work.active[c] and c != spared:
            worst, lowest = c, work.target[c]
    return worst


@kernel
def _release(program: Program, work: Workspace) -> bool:
    """Deactivate a row or bound that holds the objective back, if there is one."""
    functions, variables = len(work.raw), len(work.point)
    bounds = functions + program.linear_rows
    worst = _most_negative(work, functions + program.equalities, bounds, -1)
    if worst < 0:
        # A pull weaker than the free variables' residual may be that residual's doing.
        strongest = _RESIDUAL_ROUNDING * work.force
        for a in range(work.free_count):
            strongest = max(strongest, abs(work.residual[work.free[a]]))
        for j in range(variables):
            c = bounds + j if work.residual[j] < 0.0 else bounds + variables + j
            movable = program.lower[j] < program.upper[j]
            if work.active[c] and movable and abs(work.residual[j]) > strongest:
                worst, strongest = c, abs(work.residual[j])
    if worst >= 0:
        work.active[worst], work.multiplier[worst] = 0, 0.0
    return worst >= 0


@kernel
def _block(program: Program, work: Workspace, blocker: int, length: float) -> None:
    """Activate the constraint that ends the step; a bound is to be met exactly."""
    work.active[blocker] = 1
    bound = blocker - len(work.raw) - program.linear_rows
    if bound >= 0:
        j = bound % len(work.point)
        if length > 0.0:
            work.step[j] *= 1.0 + _OVERSHOOT
        else:
            work.point[j] = program.lower[j] if j == bound else program.upper[j]


@kernel
def _merit(program: Program, work: Workspace) -> float:
    total = objective(program, work)
    for k in range(len(work.raw)):
        if not work.value[k] <= 0.0:
            price = PRICE * work.target[k] if work.target[k] > 0.0 else work.mass
            total += price * work.value[k]
    return total


@kernel
def _line_search(program: Program, work: Workspace, length: float) -> float:
    """Move as far along the step as lowers the merit; return the length, or −1."""
    copy(work.origin, work.point, len(work.point))
    ceiling = _merit(program, work)
    ceiling += _MERIT_ROUNDING * abs(ceiling) + work.goal
    for i in range(program.linear_rows):
        # Restoring a violated row has its price too.
        ceiling += 2.0 * abs(work.target[len(work.raw) + i] * work.u[i])
    for _ in range(_BACKTRACKS):
        move(program, work, length)
        merit = _merit(program, work)
        if merit <= ceiling and merit < math.inf:
            return length
        length *= _BACKTRACK
    return -1.0


@kernel
def _update_multipliers(program: Program, work: Workspace) -> None:
    """Adopt the new multipliers, and activate what the step's curvature has violated."""
    functions = len(work.raw)
    for c in range(functions + program.linear_rows):
        is_equality = functions <= c < functions + program.equalities
        work.multiplier[c] = work.target[c] if is_equality else max(work.target[c], 0.0)
        if work.value[c] > WELL_WITHIN * FEASIBLE:
            work.active[c] = 1
