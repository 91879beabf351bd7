"""One step of Mehrotra's predictor-corrector method.

    [ P + ρ     A'     ] [Δx]   [ −(P x + c + A'z)   ]
    [   A    −W² − δ   ] [Δz] = [ −(A x + s − b) + ξ ],      Δs = −ξ − W² Δz.

ρ and δ make any order of pivots possible. They act as proximal terms, whose error fades with the
steps, since each iteration measures its residuals afresh.
"""

from __future__ import annotations

from ..runtime import kernel, vectorised
from ..sparse import multiply_from
from ..vectors import add_at, dot_at, set_at
from .cones import add_hessians, aim_at_optimum, aim_at_path, room, update_scaling
from .factor import factorise, solve
from .semidefinite import respond
from .storage import ConicProgram, ConicWork

# Their level, relative to data of size 1. Pivots survive rounding when ρ δ is above that of ‖A‖².
FIRST_PROXIMAL, _LEAST_PROXIMAL, _MOST_PROXIMAL = 1e-9, 1e-15, 1e-2
# δ rises first: the error of ρ counts in full in the bound, while polishing removes that of δ.
_PLAIN_RHO, _RHO_SHARE, _POLISHABLE_DELTA = 1e-11, 1e-3, 1e-6
_FIRMER, _SOFTER = 10.0, 0.01
_LONG_STEP = 0.9
# Of the way to the boundary: a short step shows an iterate off centre, which needs more room.
_SHORT_SHARE, _FULL_SHARE = 0.93, 0.99
_LEAST_CENTERING = 1e-3
_TRUSTED_STEP = 0.2  # a shorter predictor says little about the second-order term


@kernel
def factor_system(program: ConicProgram, work: ConicWork) -> None:
    """Factor, with larger proximal terms from now on if rounding has swamped a pivot."""
    while True:
        _assemble(program, work)
        work.factor.least = 0.5 * _rho(work)
        factorise(program.layout, work.factor)
        if not work.factor.lost or work.proximal >= _MOST_PROXIMAL:
            return
        work.proximal *= _FIRMER


@kernel
def _rho(work: ConicWork) -> float:
    return min(work.proximal, max(_PLAIN_RHO, _RHO_SHARE * work.proximal))


@kernel
def _delta(work: ConicWork) -> float:
    return max(min(work.proximal, _POLISHABLE_DELTA), _rho(work))


@kernel
def soften_proximal(work: ConicWork) -> None:
    """After a step without progress: if no boundary cut it short, the proximal terms did."""
    if min(work.primal_step, work.dual_step) >= _LONG_STEP:
        work.proximal = max(_SOFTER * work.proximal, _LEAST_PROXIMAL)


@kernel
def _assemble(program: ConicProgram, work: ConicWork) -> None:
    values, place = work.factor.values, program.place
    set_at(values, 0, 1.0, program.template, 0, len(values))
    set_at(values, 0, _delta(work), program.layout.signs, 0, len(place))
    rho = _rho(work)
    for j in range(len(work.x)):
        values[place[j]] = rho
    for p in range(len(program.p_targets) if work.is_curved else 0):
        values[program.p_targets[p]] += work.P.values[p]
    add_hessians(program, work)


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
    _eliminate_matrices(program, work)
    solve(program.layout, work.factor)
    for j in range(n):
        work.dx[j] = vector[place[j]]
    for i in range(program.linear):
        change = work.dz[i] = vector[place[n + i]]
        work.ds[i] = -work.shift[i] - work.scaling[i] * change
    # Near a cone's boundary W² would magnify the rounding in Δz, so Δs comes from A Δx instead.
    multiply_from(program.A, work.dx, work.ds, program.linear)
    delta = _delta(work)
    for i in range(program.linear, m):
        change = work.dz[i] = vector[place[n + i]]
        work.ds[i] = delta * change - work.primal_residual[i] - work.ds[i]
    for k in range(len(program.matrices) - 1):
        respond(work, k, program.matrices[k], program.matrices[k + 1], 1.0, work.ds)


@kernel
def _eliminate_matrices(program: ConicProgram, work: ConicWork) -> None:
    """Move the semidefinite rows' part of the right-hand side to the variables."""
    vector, place, A = work.factor.vector, program.place, program.A
    for k in range(len(program.matrices) - 1):
        respond(work, k, program.matrices[k], program.matrices[k + 1], -1.0, work.primal_residual)
    for i in range(program.matrices[0], program.triples):
        vector[place[len(work.x) + i]] = 0.0
        for p in range(A.starts[i], A.starts[i + 1]):
            vector[place[A.columns[p]]] -= A.values[p] * work.dz[i]


@kernel
def _choose_lengths(program: ConicProgram, work: ConicWork, stays_inside: bool) -> None:
    """Go to the boundary, or nearly, and at most 1. With P, x enters the dual residual."""
    most = 1.0 / _SHORT_SHARE if stays_inside else 1.0
    primal = room(program, work, work.s, work.ds, most, False)
    dual = room(program, work, work.z, work.dz, most, True)
    if stays_inside:
        share = _SHORT_SHARE + (_FULL_SHARE - _SHORT_SHARE) * min(min(primal, dual), 1.0)
        primal, dual = min(share * primal, 1.0), min(share * dual, 1.0)
    if work.is_curved:
        primal = dual = min(primal, dual)
    work.primal_step, work.dual_step = primal, dual


@vectorised
def _products_after(work: ConicWork, start: int, primal: float, dual: float) -> float:
    s, z, ds, dz, total = work.s, work.z, work.ds, work.dz, 0.0
    for i in range(start, len(s)):
        total += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
    return total


@kernel
def take_step(program: ConicProgram, work: ConicWork) -> None:
    """Move the iterate, given its residuals; `scaling` keeps the old s / z."""
    m = len(work.s)
    update_scaling(program, work)
    factor_system(program, work)
    aim_at_optimum(program, work)
    find_direction(program, work, 1.0)
    _choose_lengths(program, work, False)

    if work.products > 0.0:
        fall = _products_after(work, program.zero, work.primal_step, work.dual_step) / work.products
        target = max(min(fall, 1.0) ** 2, _LEAST_CENTERING) * work.products / program.degree
        share = min(min(work.primal_step, work.dual_step) / _TRUSTED_STEP, 1.0)
        aim_at_path(program, work, target, share)
        find_direction(program, work, 1.0)
        _choose_lengths(program, work, True)
    add_at(work.x, 0, work.primal_step, work.dx, 0, len(work.x))
    add_at(work.s, 0, work.primal_step, work.ds, 0, m)
    add_at(work.z, 0, work.dual_step, work.dz, 0, m)
    work.products = dot_at(work.s, 0, work.z, 0, m)
