"""Turn an iterate that is near enough to optimal into a bound and a point that the judge accepts.

Each takes Newton steps of least length in the barrier's norm, which remove what is left of one
residual. Those of the point aim the rows that are becoming tight at zero, and hold those of a bound
or a kink there as equalities, so that zeros are zero.
"""

from __future__ import annotations

from ..runtime import kernel
from ..sparse import multiply
from ..vectors import add_at, set_at
from .cones import room, update_scaling
from .newton import factor_system, find_direction
from .residuals import find_residuals
from .storage import ConicProgram, ConicWork
from .verdicts import is_trial_feasible, proven_bound

_STAYS_INSIDE = 0.99  # of the way to a curved cone's boundary
_TIGHTENING = 0.5  # the last step's factor on s / z, below which a row is on its way to tight
_TIGHT = 1e-7  # a slack this small is none, whatever its trend
_REFINEMENTS = 3


@kernel
def polish_bound(program: ConicProgram, work: ConicWork, wanted: float) -> float:
    """Return the best bound, stopping at one that is wanted. Needs the last step's factor."""
    n, m, x, z = len(work.x), len(work.z), work.trial, work.trial_rows
    set_at(x, 0, 1.0, work.x, 0, n)
    set_at(z, 0, 1.0, work.z, 0, m)
    bound = proven_bound(program, work, x, z, wanted)
    for _ in range(_REFINEMENTS):
        if bound >= wanted:
            break
        find_residuals(program, work, x, z)
        set_at(work.primal_residual, 0, 0.0, work.s, 0, m)
        set_at(work.shift, 0, 0.0, work.s, 0, m)
        find_direction(program, work, 1.0)
        for i in range(program.zero, program.linear):
            work.dz[i] = max(work.dz[i], -z[i])
        length = room(program, work, z, work.dz, 1.0, True)
        length *= _STAYS_INSIDE if length < 1.0 else 1.0
        add_at(x, 0, length, work.dx, 0, n)
        add_at(z, 0, length, work.dz, 0, m)
        bound = max(bound, proven_bound(program, work, x, z, wanted))
    return bound


@kernel
def note_trends(program: ConicProgram, work: ConicWork) -> None:
    """Mark the rows that are becoming tight. `scaling` must be that of the last step."""
    for i in range(program.zero, program.linear):
        is_falling = work.s[i] < _TIGHTENING * work.scaling[i] * work.z[i]
        work.is_tight[i] = is_falling or work.s[i] < _TIGHT


@kernel
def _is_reached(program: ConicProgram, work: ConicWork, k: int) -> bool:
    return work.is_tight[program.kink_rows[k, 0]] * work.is_tight[program.kink_rows[k, 1]] > 0.0


@kernel
def polish_point(program: ConicProgram, work: ConicWork, may_pin: bool) -> bool:
    """Write the point to `trial`, and say whether it is feasible. Spoils the primal residual."""
    n, m, pins = len(work.x), len(work.s), 0
    set_at(work.trial, 0, 1.0, work.x, 0, n)
    for k in range(len(program.kink_rows) if may_pin else 0):
        pins += _is_reached(program, work, k)
    if not pins and is_trial_feasible(program, work):
        return True
    update_scaling(program, work)
    for i in range(m):
        work.shift[i] = work.s[i] * work.is_tight[i] if pins else 0.0
    for k in range(len(program.kink_rows) if pins else 0):
        if _is_reached(program, work, k):
            work.scaling[program.kink_rows[k, 0]] = work.scaling[program.kink_rows[k, 1]] = 0.0
    proximal = work.rho, work.delta, work.least_product
    factor_system(program, work)
    work.rho, work.delta, work.least_product = proximal
    set_at(work.trial_rows, 0, 1.0, work.s, 0, m)
    for _ in range(_REFINEMENTS):
        multiply(program.A, work.trial, work.primal_residual)
        add_at(work.primal_residual, 0, 1.0, work.trial_rows, 0, m)
        add_at(work.primal_residual, 0, -1.0, program.b, 0, m)
        find_direction(program, work, 0.0)
        add_at(work.trial, 0, 1.0, work.dx, 0, n)
        add_at(work.trial_rows, 0, 1.0, work.ds, 0, m)
        set_at(work.shift, 0, 0.0, work.s, 0, m)
        for k in range(len(program.kink_rows) if pins else 0):
            if _is_reached(program, work, k):
                work.trial[program.kink_columns[k]] = program.kink_values[k]
        if is_trial_feasible(program, work):
            return True
    return False
