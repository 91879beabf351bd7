"""One step of Mehrotra's predictor-corrector method.

    [ P + ρ     A'     ] [Δx]   [ −(P x + c + A'z)   ]
    [   A    −W² − δ   ] [Δz] = [ −(A x + s − b) + ξ ],      Δs = −ξ − W² Δz.

ρ and δ make any order of pivots possible. They act as proximal terms, whose error fades with the
steps, since each iteration measures its residuals afresh.
"""

from __future__ import annotations

from ..runtime import Vector, kernel, vectorised
from .cones import add_hessian, correct_cone, room, scale_cone
from .factor import factorise, solve
from .rows import multiply_from
from .storage import SMALL_CONE, ConicProgram, ConicWork
from .vectors import add_at, dot_at, set_at

# ρ = δ, relative to data of size 1. Pivots survive rounding when ρ δ is above that of ‖A‖².
FIRST_PROXIMAL, _LEAST_PROXIMAL, _MOST_PROXIMAL = 1e-9, 1e-15, 1e-5
_FIRMER, _SOFTER = 10.0, 0.01
_LONG_STEP = 0.9
_TO_BOUNDARY = 0.99
_LEAST_CENTERING = 1e-3
_TRUSTED_STEP = 0.1  # a shorter predictor says little about the second-order term


@kernel
def degree(program: ConicProgram) -> float:
    return max(program.linear - program.zero + len(program.cones) - 1, 1)


@vectorised
def _divide(out: Vector, u: Vector, v: Vector, start: int, stop: int) -> None:
    for i in range(start, stop):
        out[i] = u[i] / v[i]


@kernel
def update_scaling(program: ConicProgram, work: ConicWork) -> None:
    _divide(work.scaling, work.s, work.z, program.zero, program.linear)
    for k in range(len(program.cones) - 1):
        scale_cone(work, k, program.cones[k], program.cones[k + 1])


@kernel
def factor_system(program: ConicProgram, work: ConicWork) -> None:
    """Factor, with larger proximal terms from now on if rounding has swamped a pivot."""
    while True:
        _assemble(program, work)
        work.factor.least = 0.5 * work.proximal
        factorise(program.layout, work.factor)
        if not work.factor.lost or work.proximal >= _MOST_PROXIMAL:
            return
        work.proximal *= _FIRMER


@kernel
def soften_proximal(work: ConicWork) -> None:
    """After a step without progress: if no boundary cut it short, the proximal terms did."""
    if min(work.primal_step, work.dual_step) >= _LONG_STEP:
        work.proximal = max(_SOFTER * work.proximal, _LEAST_PROXIMAL)


@kernel
def _assemble(program: ConicProgram, work: ConicWork) -> None:
    values, place, n = work.factor.values, program.place, len(work.x)
    set_at(values, 0, 1.0, program.template, 0, len(values))
    set_at(values, 0, work.proximal, program.layout.signs, 0, len(place))
    for p in range(len(program.p_targets) if work.is_curved else 0):
        values[program.p_targets[p]] += work.P.values[p]
    for i in range(program.zero, program.linear):
        values[place[n + i]] -= work.scaling[i]
    entry, extra = 0, n + len(work.s)
    for k in range(len(program.cones) - 1):
        entry = add_hessian(program, work, k, entry, extra)
        extra += 2 * (program.cones[k + 1] - program.cones[k] > SMALL_CONE)


@kernel
def find_direction(program: ConicProgram, work: ConicWork, dual_share: float) -> None:
    """Solve for the step, given ξ in `shift`, that removes this share of the dual residual."""
    vector, place, n, m = work.factor.vector, program.place, len(work.x), len(work.s)
    for j in range(n):
        vector[place[j]] = -dual_share * work.dual_residual[j]
    for i in range(m):
        vector[place[n + i]] = work.shift[i] - work.primal_residual[i]
    for extra in range(n + m, len(place)):
        vector[place[extra]] = 0.0
    solve(program.layout, work.factor)
    for j in range(n):
        work.dx[j] = vector[place[j]]
    for i in range(program.linear):
        change = work.dz[i] = vector[place[n + i]]
        work.ds[i] = -work.shift[i] - work.scaling[i] * change
    # Near a cone's boundary W² would magnify the rounding in Δz, so Δs comes from A Δx instead.
    multiply_from(program.A, work.dx, work.ds, program.linear)
    for i in range(program.linear, m):
        change = work.dz[i] = vector[place[n + i]]
        work.ds[i] = work.proximal * change - work.primal_residual[i] - work.ds[i]


@kernel
def _longest(program: ConicProgram, u: Vector, du: Vector, length: float) -> float:
    for i in range(program.zero, program.linear):
        if u[i] + length * du[i] < 0.0:
            length = -u[i] / du[i]
    for k in range(len(program.cones) - 1):
        length = room(u, du, program.cones[k], program.cones[k + 1], length)
    return length


@kernel
def _choose_lengths(program: ConicProgram, work: ConicWork, share: float) -> None:
    """Go this share of the way to the boundary, at most 1. With P, x enters the dual residual."""
    primal = share * _longest(program, work.s, work.ds, 1.0 / share)
    dual = share * _longest(program, work.z, work.dz, 1.0 / share)
    if work.is_curved:
        primal = dual = min(primal, dual)
    work.primal_step, work.dual_step = primal, dual


@vectorised
def _products_after(work: ConicWork, start: int, primal: float, dual: float) -> float:
    s, z, ds, dz, total = work.s, work.z, work.ds, work.dz, 0.0
    for i in range(start, len(s)):
        total += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
    return total


@vectorised
def _correct_rows(work: ConicWork, start: int, stop: int, target: float, share: float) -> None:
    s, z, ds, dz, shift = work.s, work.z, work.ds, work.dz, work.shift
    for i in range(start, stop):
        shift[i] = s[i] + (share * ds[i] * dz[i] - target) / z[i]


@kernel
def take_step(program: ConicProgram, work: ConicWork) -> None:
    """Move the iterate, given its residuals; `scaling` keeps the old s / z."""
    m = len(work.s)
    update_scaling(program, work)
    factor_system(program, work)
    set_at(work.shift, 0, 1.0, work.s, 0, m)
    find_direction(program, work, 1.0)
    _choose_lengths(program, work, 1.0)

    if work.products > 0.0:
        fall = _products_after(work, program.zero, work.primal_step, work.dual_step) / work.products
        target = max(min(fall, 1.0) ** 3, _LEAST_CENTERING) * work.products / degree(program)
        share = min(min(work.primal_step, work.dual_step) / _TRUSTED_STEP, 1.0)
        _correct_rows(work, program.zero, program.linear, target, share)
        for k in range(len(program.cones) - 1):
            correct_cone(work, k, program.cones[k], program.cones[k + 1], target, share)
        find_direction(program, work, 1.0)
        _choose_lengths(program, work, _TO_BOUNDARY)
    add_at(work.x, 0, work.primal_step, work.dx, 0, len(work.x))
    add_at(work.s, 0, work.primal_step, work.ds, 0, m)
    add_at(work.z, 0, work.dual_step, work.dz, 0, m)
    work.products = dot_at(work.s, 0, work.z, 0, m)
