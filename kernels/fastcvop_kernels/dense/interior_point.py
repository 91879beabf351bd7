"""A primal-dual interior-point method on the model's own functions: the safe solver.

Every inequality gets a slack, so the start need not be feasible. Steps are damped on the barrier
function plus a price on infeasibility, and μ falls only once a step has been taken almost in full.
A proximal term ρ‖ξ − anchor‖² / 2, which vanishes with μ, stops the barrier from pushing variables
to infinity; when it alone holds them back, it is relaxed until the optimum or the horizon is met.
Constraints are loosened in proportion to μ, which bounds the multipliers of a set with no interior.
"""

from __future__ import annotations

import math

from ..batch import DIVERGED, FAILED, SOLVED
from ..linalg import add_scaled, copy, dot, fill, largest
from ..runtime import kernel
from .cones import add_cone, center_cone, cone_direction, cone_room, slack_det
from .evaluation import add_row, evaluate, linearise, move, objective, tighten
from .newton_system import (
    add_border,
    add_diagonal,
    add_hessian,
    add_panel,
    add_row_outer,
    begin_system,
    position,
    solve_system,
)
from .optimality import is_solved, measure, restore, save
from .storage import START, STOP, Program, Workspace
from .tolerances import FEASIBLE, PRICE, WELL_WITHIN

_MAX_ITERATIONS = 300  # a backstop: the tests for a stall usually end a hopeless solve first
_TO_BOUNDARY = 0.99  # of the step that would take a slack or a multiplier to zero
_RELAXATION = 0.03  # of each constraint, relative to μ / force
_LAG = 100.0  # how far the gap may trail the barrier's share of it while μ keeps falling
_STALLED = 1e5  # times the goal: below this, a gap that stops falling has met rounding
_MARGIN = 0.25  # of a box's width: the farthest that the start is moved inside it
_LEAST_COST = 1e-2  # stands in for a vanishing gradient in the first μ
_FIRST_PROXIMAL = 1e-2  # relative to μ / size²: weak beside the barrier
_PROXIMAL_FALL = 0.01  # of ρ at a time: lets the point go ten times as far

# μ falls faster after a longer step. Lengths are relative to the Newton step.
_FULL_STEP, _LONG_STEP = 0.95, 0.9  # after the first, μ falls even if the gap lags
_FAST_FALL, _SLOW_FALL = 0.1, 0.3  # of μ, after a long step and after any other

# When to give up, and what is still of use then.
_PROGRESS = 0.7  # relative to the best gap so far
_NEW_MASS = 0.1  # a relative change in the multipliers' sum that makes earlier gaps incomparable
_PATIENCE, _STALLED_PATIENCE = 40, 6  # iterations without progress, above and below `_STALLED`
_SHORT_STEP, _MAX_SHORT_STEPS = 1e-6, 6  # a length that gets nowhere, and how many in a row
_FEASIBLE_AFAR = 1e4 * FEASIBLE  # at the horizon, which is passed before the iteration settles
_NEARBY = 1e-4  # relative to the horizon: a point that stalls farther out may be diverging

_DEPENDENT = 1e-14  # relative to 1 / force: lets dependent equalities share their multiplier
_DIAGONAL_ROUNDING = 2e-15  # relative to a diagonal entry of the Newton system
_MERIT_ROUNDING = 1e-14  # relative to the merit
_ARMIJO = 1e-4  # the share of the predicted decrease that a step must achieve
_HALVINGS = 40  # of a step, to 1e-12 of its length, before none is taken
_SPARE_ROOM = 0.2  # relative to a function's slack on the central path


@kernel
def solve_interior_point(program: Program, work: Workspace, inset: float) -> int:
    """Iterate from `anchor`, moved inside the bounds by up to `inset`."""
    mu, barriers = _start(program, work, inset), 1.0
    for c in range(len(work.value)):
        barriers += _has_slack(program, work, c) or (c < len(work.raw) and program.cone[c] >= 0)
    rho = _FIRST_PROXIMAL * mu / (1.0 + largest(work.point, 0, len(work.point))) ** 2
    best, best_at, mass, is_centered, short_steps = math.inf, 0, 0.0, False, 0
    work.relaxation = _RELAXATION * min(mu, inset)
    previous_mu, length = mu, 0.0
    for iteration in range(_MAX_ITERATIONS):
        measure(program, work)
        if is_solved(program, work):
            save(work)
            return SOLVED
        if work.violation <= FEASIBLE and work.gap < best * work.goal:
            best_at = iteration if work.gap < _PROGRESS * best * work.goal else best_at
            best = work.gap / work.goal
            save(work)
        if abs(work.mass - mass) > _NEW_MASS * mass:
            best_at, mass = iteration, work.mass
        if largest(work.point, 0, program.n) > program.horizon:
            return DIVERGED if work.violation <= _FEASIBLE_AFAR else FAILED
        is_held_back = rho * _drift(work) > 2.0 * barriers * mu
        patience = _STALLED_PATIENCE if best < _STALLED else _PATIENCE
        if best < math.inf and iteration > best_at + patience and not is_held_back:
            break

        if is_centered and is_held_back:
            rho *= _PROXIMAL_FALL
        elif is_centered and (length > _FULL_STEP or work.gap <= _LAG * barriers * mu):
            fall = _FAST_FALL if length >= _LONG_STEP else _SLOW_FALL
            factor = min(1.0, max(fall, WELL_WITHIN * work.goal / (barriers * mu)))
            mu, rho = factor * mu, factor * rho
            relaxation = _RELAXATION * mu / work.force
            work.relaxation = min(work.relaxation, max(relaxation, WELL_WITHIN * FEASIBLE))
        if not _newton_step(program, work, mu, rho):
            break
        decrease = _complete_direction(program, work, mu, rho)
        length = _take_step(program, work, mu, rho, decrease)
        short_steps = short_steps + 1 if length < _SHORT_STEP else 0
        if short_steps > _MAX_SHORT_STEPS:
            break
        is_centered, previous_mu = length >= 0.5 and decrease <= 2.0 * barriers * previous_mu, mu
    # A stalled solve is still of use, with its gap on record.
    if best < math.inf and largest(work.point, 0, program.n) < _NEARBY * program.horizon:
        restore(program, work)
        return SOLVED
    return FAILED


@kernel
def _has_slack(program: Program, work: Workspace, c: int) -> bool:
    """Say whether a constraint is an ordinary inequality; `active` marks the others."""
    return not work.active[c] and work.value[c] != -math.inf


@kernel
def _room(program: Program, work: Workspace, c: int) -> float:
    """Return a constraint's true slack. Bounds and objectives are not relaxed."""
    is_relaxed = program.orders < c < len(work.raw) + program.linear_rows
    return (work.relaxation if is_relaxed else 0.0) - work.value[c]


@kernel
def _infeasibility(program: Program, work: Workspace, c: int) -> float:
    return work.slack[c] - _room(program, work, c)


@kernel
def _drift(work: Workspace) -> float:
    total = 0.0
    for j in range(len(work.point)):
        total += (work.point[j] - work.anchor[j]) ** 2
    return total


@kernel
def _start(program: Program, work: Workspace, inset: float) -> float:
    """Choose the first point, slacks and multipliers; return μ."""
    functions, variables = len(work.raw), len(work.point)
    bounds = functions + program.linear_rows
    for j in range(program.core):
        margin = min(inset, _MARGIN * (program.upper[j] - program.lower[j]))
        work.point[j] = min(
            max(work.anchor[j], program.lower[j] + margin), program.upper[j] - margin
        )
    tighten(program, work)
    for j in range(program.core, variables):
        raised = work.point[j] + inset * (1.0 + abs(work.point[j]))
        work.point[j] = min(raised, program.upper[j] - inset)
    copy(work.anchor, work.point, variables)
    evaluate(program, work)

    fill(work.multiplier, 0.0, 0, len(work.multiplier))
    measure(program, work)
    mu = inset * max(largest(work.cost, 0, variables), _LEAST_COST)
    for k in range(program.orders):
        if work.value[k] > 0.0:
            mu = max(mu, inset * min(work.value[k], 1.0))
    for c in range(len(work.value)):
        if c < functions:
            work.active[c] = program.cone[c] >= 0
        elif c < bounds:
            work.active[c] = c < functions + program.equalities
        else:
            j = (c - bounds) % variables
            work.active[c] = program.lower[j] == program.upper[j]
        if _has_slack(program, work, c):
            work.slack[c] = -work.value[c] if c >= bounds else max(abs(work.value[c]), inset)
            work.multiplier[c] = mu / work.slack[c]
        elif c < functions and work.active[c]:
            center_cone(program, work, program.cone[c], mu)
    work.conic = 1
    evaluate(program, work)
    return mu


@kernel
def _newton_step(program: Program, work: Workspace, mu: float, rho: float) -> bool:
    """Fill in `step`. Functions and equalities form the border; other rows are condensed."""
    functions, variables = len(work.raw), len(work.point)
    bounds = functions + program.linear_rows
    work.border_count = 0
    for c in range(functions + program.equalities):
        if c >= functions or _has_slack(program, work, c):
            work.border[work.border_count] = c
            work.border_count += 1
    size = begin_system(program, work, program.core)
    add_hessian(program, work)
    add_border(program, work)
    for b in range(work.border_count):
        c, a = work.border[b], work.free_count + b
        work.system[a, size] = -work.value[c]
        if c < functions:
            work.system[a, a] = -work.slack[c] / work.multiplier[c]
            work.system[a, size] = _room(program, work, c) - mu / work.multiplier[c]
        else:
            work.system[a, a] = -_DEPENDENT / max(work.force, mu)

    gradient = work.origin
    for j in range(variables):
        gradient[j] = work.residual[j] + rho * (work.point[j] - work.anchor[j])
        if position(program, work, j) >= 0:
            add_diagonal(work, position(program, work, j), rho)
    for c in range(functions + program.equalities, len(work.value)):
        if _has_slack(program, work, c):
            stiffness = work.multiplier[c] / work.slack[c]
            pressure = mu / work.slack[c] + stiffness * _infeasibility(program, work, c)
            if c < bounds:
                add_row_outer(program, work, stiffness, c - functions)
                add_row(program, gradient, pressure - work.multiplier[c], c - functions)
            else:
                j = (c - bounds) % variables
                add_diagonal(work, position(program, work, j), stiffness)
                gradient[j] += -pressure if c < bounds + variables else pressure
    for k in range(functions):
        if program.cone[k] >= 0:
            add_cone(program, work, program.cone[k], mu, gradient)
    add_panel(program, work, 1.0, work.free_count)
    # Stiff rows round flat directions away, possibly to negative curvature; restore a little.
    for j in range(variables):
        a = position(program, work, j)
        if a >= 0:
            work.system[a, a if a < size else size + 1] *= 1.0 + _DIAGONAL_ROUNDING
    return solve_system(program, work, gradient, rho)


@kernel
def _complete_direction(program: Program, work: Workspace, mu: float, rho: float) -> float:
    """Fill in `slack_step` and `target`; return the rate at which the step lowers the merit."""
    linearise(program, work)
    slope = dot(work.cost, work.step, 0, len(work.step))
    for j in range(len(work.step)):
        slope += rho * (work.point[j] - work.anchor[j]) * work.step[j]
    for c in range(len(work.value)):
        if _has_slack(program, work, c):
            work.slack_step[c] = -_infeasibility(program, work, c) - work.change[c]
            work.target[c] = (mu - work.multiplier[c] * work.slack_step[c]) / work.slack[c]
            slope -= mu * work.slack_step[c] / work.slack[c]
        elif c < len(work.raw) and work.active[c]:
            slope += cone_direction(program, work, program.cone[c], mu)
    for b in range(work.border_count):
        c = work.border[b]
        work.target[c] = work.multiplier[c] + work.solution[work.free_count + b]
    # From here on `change` holds the price of each constraint's infeasibility.
    for c in range(len(work.raw) + program.linear_rows):
        work.change[c] = PRICE * max(abs(work.target[c]), 0.5 * abs(work.multiplier[c]))
    return _penalty(program, work) - slope


@kernel
def _penalty(program: Program, work: Workspace) -> float:
    total = 0.0
    for c in range(len(work.raw) + program.linear_rows):
        if _has_slack(program, work, c):
            total += work.change[c] * abs(_infeasibility(program, work, c))
        elif c >= len(work.raw):
            total += work.change[c] * abs(work.value[c])
    return total


@kernel
def _merit(program: Program, work: Workspace, mu: float, rho: float) -> float:
    total = objective(program, work) + _penalty(program, work) + 0.5 * rho * _drift(work)
    for c in range(len(work.value)):
        if _has_slack(program, work, c):
            total -= mu * math.log(work.slack[c])
        elif c < len(work.raw) and work.active[c]:
            total -= 0.5 * mu * math.log(slack_det(program, work, program.cone[c]))
    return total


@kernel
def _take_step(program: Program, work: Workspace, mu: float, rho: float, decrease: float) -> float:
    """Move the multipliers, then the point and the slacks; return the shorter length."""
    functions, constraints = len(work.raw), len(work.value)
    primal = dual = 1.0 / _TO_BOUNDARY
    for c in range(constraints):
        if _has_slack(program, work, c):
            if work.slack_step[c] < 0.0:
                primal = min(primal, -work.slack[c] / work.slack_step[c])
            if work.target[c] < work.multiplier[c]:
                dual = min(dual, work.multiplier[c] / (work.multiplier[c] - work.target[c]))
        elif c < functions and work.active[c]:
            primal = min(primal, cone_room(program, work, program.cone[c], False))
            dual = min(dual, cone_room(program, work, program.cone[c], True))
    primal, dual = _TO_BOUNDARY * primal, _TO_BOUNDARY * dual

    ceiling = _merit(program, work, mu, rho)
    ceiling += _MERIT_ROUNDING * abs(ceiling) + WELL_WITHIN * work.goal
    for c in range(constraints):
        if _has_slack(program, work, c) or functions <= c < functions + program.equalities:
            work.multiplier[c] += dual * (work.target[c] - work.multiplier[c])
        elif c < functions and work.active[c]:
            start, stop = (
                program.terms[program.cone[c], START],
                program.terms[program.cone[c], STOP],
            )
            work.multiplier[c] += dual * work.target[c]
            add_scaled(work.cone_dual, dual, work.cone_target, start, stop)

    copy(work.origin, work.point, len(work.point))
    copy(work.target, work.slack, constraints)
    for trial in range(_HALVINGS + 1):
        primal = primal if trial < _HALVINGS else 0.0
        move(program, work, primal)
        for c in range(constraints):
            work.slack[c] = work.target[c] + primal * work.slack_step[c]
            # Where a function has room to spare, its true slack is better than the linearised one.
            if c < functions and _has_slack(program, work, c):
                room = _room(program, work, c)
                work.slack[c] = room if room * work.change[c] > _SPARE_ROOM * mu else work.slack[c]
        if _merit(program, work, mu, rho) <= ceiling - _ARMIJO * primal * max(decrease, 0.0):
            break
        primal *= 0.5
    return min(primal, dual)
