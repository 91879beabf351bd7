"""One step of Mehrotra's predictor-corrector method, plain or in the homogeneous embedding.

From a start that is much smaller than the solution, plain steps jam: the products s z fall while
the residuals cannot. The embedding (Ye, Todd and Mizuno, 1994) multiplies b and c by a variable τ,
whose fall lets the whole iterate grow. It costs one more solve, and here τ is put back to 1 after
each step, so nothing else knows of it.
"""

from __future__ import annotations

from ..runtime import Vector, kernel, vectorised
from ..vectors import add_at, dot_at, set_at
from .cones import aim_at_optimum, aim_at_path, room, update_scaling
from .newton import add_kept, factor_system, find_direction, keep_direction, refine_direction
from .storage import ConicProgram, ConicWork

# Of the way to the boundary: a short step shows an iterate off centre, which needs more room.
_SHORT_SHARE, _FULL_SHARE = 0.93, 0.99
_LEAST_CENTERING = 1e-3
_TRUSTED_STEP = 0.2  # a shorter predictor says little about the second-order term


@kernel
def take_step(program: ConicProgram, work: ConicWork) -> None:
    """Move the iterate, given its residuals; `scaling` keeps the old s / z."""
    n, m, kappa = len(work.x), len(work.s), work.kappa
    update_scaling(program, work)
    factor_system(program, work)
    aim_at_optimum(program, work)
    work.d_tau, work.d_kappa, excess = 0.0, 0.0, 0.0
    if kappa > 0.0:
        excess = kappa + work.value + _dual_part(program, work)
        _keep_response(program, work)
    find_direction(program, work, 1.0)
    if kappa > 0.0:
        _move_tau(program, work, excess, kappa)
    _choose_lengths(program, work, False)

    if work.products > 0.0:
        primal, dual, total = work.primal_step, work.dual_step, work.products + kappa
        after = _products_after(work, program.zero, primal, dual)
        after += (1.0 + primal * work.d_tau) * (kappa + dual * work.d_kappa)
        centering = max(min(after / total, 1.0) ** 2, _LEAST_CENTERING)
        target = centering * total / (program.degree + (kappa > 0.0))
        share = min(min(primal, dual) / _TRUSTED_STEP, 1.0)
        aim_at_path(program, work, target, share)
        if kappa > 0.0:  # the residuals keep pace with the products
            set_at(work.dual_residual, 0, 1.0 - centering, work.dual_residual, 0, n)
            set_at(work.primal_residual, 0, 1.0 - centering, work.primal_residual, 0, m)
        find_direction(program, work, 1.0)
        if kappa > 0.0:
            shift = kappa + share * work.d_tau * work.d_kappa - target
            _move_tau(program, work, (1.0 - centering) * excess, shift)
    if work.refinements:
        add_at(work.dual_residual, 0, work.d_tau, work.cost, 0, n)
        add_at(work.primal_residual, 0, -work.d_tau, program.b, 0, m)
        refine_direction(program, work)
    if work.products > 0.0:
        _choose_lengths(program, work, True)
    _move(work)


@kernel
def _dual_part(program: ConicProgram, work: ConicWork) -> float:
    """Return what the duality gap adds to the objective."""
    bend = dot_at(work.bend, 0, work.x, 0, len(work.x)) if work.is_curved else 0.0
    return 0.5 * bend + dot_at(program.b, 0, work.z, 0, len(work.z))


@kernel
def _rise(program: ConicProgram, work: ConicWork, dx: Vector, dz: Vector) -> float:
    """Return the duality gap's change along a direction, to first order."""
    n = len(dx)
    bend = dot_at(work.bend, 0, dx, 0, n) if work.is_curved else 0.0
    return dot_at(work.cost, 0, dx, 0, n) + 2.0 * bend + dot_at(program.b, 0, dz, 0, len(dz))


@kernel
def _keep_response(program: ConicProgram, work: ConicWork) -> None:
    """Keep the step for a unit of τ: the iterate, plus that for twice the predictor's ξ."""
    n, m = len(work.x), len(work.s)
    set_at(work.shift, 0, 2.0, work.shift, 0, m)
    find_direction(program, work, 1.0)
    set_at(work.shift, 0, 0.5, work.shift, 0, m)
    add_at(work.dx, 0, 1.0, work.x, 0, n)
    add_at(work.ds, 0, 1.0, work.s, 0, m)
    add_at(work.dz, 0, 1.0, work.z, 0, m)
    keep_direction(work)


@kernel
def _move_tau(program: ConicProgram, work: ConicWork, excess: float, shift: float) -> None:
    """Add as much of τ's step as takes `excess` off κ plus the gap, with Δκ = −shift − κ Δτ."""
    bend = dot_at(work.bend, 0, work.x, 0, len(work.x)) if work.is_curved else 0.0
    slope = min(_rise(program, work, work.kept_dx, work.kept_dz) - bend, 0.0) - work.kappa
    work.d_tau = (shift - excess - _rise(program, work, work.dx, work.dz)) / slope
    work.d_kappa = -shift - work.kappa * work.d_tau
    add_kept(work, work.d_tau)


@kernel
def _choose_lengths(program: ConicProgram, work: ConicWork, stays_inside: bool) -> None:
    """Go to the boundary, or nearly, and at most 1. With P, x enters the dual residual."""
    most = 1.0 / _SHORT_SHARE if stays_inside else 1.0
    if work.kappa > 0.0:
        most = 1.0 / max(1.0 / most, -work.d_tau, -work.d_kappa / work.kappa)
    primal = room(program, work, work.s, work.ds, most, False)
    dual = room(program, work, work.z, work.dz, most, True)
    if stays_inside:
        share = _SHORT_SHARE + (_FULL_SHARE - _SHORT_SHARE) * min(min(primal, dual), 1.0)
        primal, dual = min(share * primal, 1.0), min(share * dual, 1.0)
    if work.is_curved or work.kappa > 0.0:
        primal = dual = min(primal, dual)
    work.primal_step, work.dual_step = primal, dual


@vectorised
def _products_after(work: ConicWork, start: int, primal: float, dual: float) -> float:
    s, z, ds, dz, total = work.s, work.z, work.ds, work.dz, 0.0
    for i in range(start, len(s)):
        total += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
    return total


@kernel
def _move(work: ConicWork) -> None:
    n, m = len(work.x), len(work.s)
    add_at(work.x, 0, work.primal_step, work.dx, 0, n)
    add_at(work.s, 0, work.primal_step, work.ds, 0, m)
    add_at(work.z, 0, work.dual_step, work.dz, 0, m)
    if work.kappa > 0.0:
        growth = 1.0 / (1.0 + work.primal_step * work.d_tau)
        set_at(work.x, 0, growth, work.x, 0, n)
        set_at(work.s, 0, growth, work.s, 0, m)
        set_at(work.z, 0, growth, work.z, 0, m)
        work.kappa = growth * (work.kappa + work.dual_step * work.d_kappa)
    work.products = dot_at(work.s, 0, work.z, 0, m)
