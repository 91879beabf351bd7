"""The Newton system of a step.

    [ P + ρ     A'     ] [Δx]   [ −(P x + c + A'z)   ]
    [   A    −W² − δ   ] [Δz] = [ −(A x + s − b) + ξ ],      Δs = −ξ − W² Δz.

ρ and δ make any order of pivots possible. They act as proximal terms, whose error fades with the
steps, since each iteration measures its residuals afresh.
"""

from __future__ import annotations

from ..runtime import kernel
from ..sparse import multiply, multiply_both_ways, multiply_from
from ..vectors import add_at, set_at
from . import second_order
from .cones import add_hessians
from .factor import factorise, solve
from .proximal import firm_proximal
from .semidefinite import respond
from .storage import ConicProgram, ConicWork


@kernel
def factor_system(program: ConicProgram, work: ConicWork) -> None:
    """Factor, with larger proximal terms from now on if rounding has swamped a pivot."""
    while True:
        _assemble(program, work)
        work.factor.least = 0.5 * min(work.rho, work.delta)
        factorise(program.layout, work.factor)
        if not (work.factor.lost and firm_proximal(work)):
            return


@kernel
def _assemble(program: ConicProgram, work: ConicWork) -> None:
    values, place = work.factor.values, program.place
    set_at(values, 0, 1.0, program.template, 0, len(values))
    set_at(values, 0, work.delta, program.layout.signs, 0, len(place))
    for j in range(len(work.x)):
        values[place[j]] = work.rho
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
    delta = work.delta
    for i in range(program.linear, m):
        change = work.dz[i] = vector[place[n + i]]
        work.ds[i] = delta * change - work.primal_residual[i] - work.ds[i]
    extra = n + m
    for k in range(len(program.cones) - 1):
        if program.cones[k + 1] - program.cones[k] > program.small_cone:
            of_u, of_v = vector[place[extra]], vector[place[extra + 1]]
            second_order.respond(program, work, k, of_u, (1.0 + delta) * of_v)
            extra += 2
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
def keep_direction(work: ConicWork) -> None:
    set_at(work.kept_dx, 0, 1.0, work.dx, 0, len(work.dx))
    set_at(work.kept_ds, 0, 1.0, work.ds, 0, len(work.ds))
    set_at(work.kept_dz, 0, 1.0, work.dz, 0, len(work.dz))


@kernel
def add_kept(work: ConicWork, factor: float) -> None:
    add_at(work.dx, 0, factor, work.kept_dx, 0, len(work.dx))
    add_at(work.ds, 0, factor, work.kept_ds, 0, len(work.ds))
    add_at(work.dz, 0, factor, work.kept_dz, 0, len(work.dz))


@kernel
def refine_direction(program: ConicProgram, work: ConicWork) -> None:
    """Solve again for what the step leaves of the residuals, which that replaces."""
    n, m = len(work.x), len(work.s)
    keep_direction(work)
    set_at(work.shift, 0, 0.0, work.s, 0, m)
    for _ in range(work.refinements):
        if work.is_curved:
            multiply(work.P, work.dx, work.bend)
            add_at(work.dual_residual, 0, 1.0, work.bend, 0, n)
        multiply_both_ways(program.A, work.dx, work.spare, work.dz, work.dual_residual)
        add_at(work.primal_residual, 0, 1.0, work.spare, 0, m)
        add_at(work.primal_residual, 0, 1.0, work.ds, 0, m)
        find_direction(program, work, 1.0)
        add_at(work.kept_dx, 0, 1.0, work.dx, 0, n)
        add_at(work.kept_ds, 0, 1.0, work.ds, 0, m)
        add_at(work.kept_dz, 0, 1.0, work.dz, 0, m)
    set_at(work.dx, 0, 1.0, work.kept_dx, 0, n)
    set_at(work.ds, 0, 1.0, work.kept_ds, 0, m)
    set_at(work.dz, 0, 1.0, work.kept_dz, 0, m)
