"""Turn an iterate that is near enough to optimal into a point to return.

One more Newton step, of least length in the barrier's norm, removes what is left of the primal
residual. It aims the rows that are becoming tight at zero, and holds those of a bound or a kink
there as equalities, so that zeros are zero.
"""

from __future__ import annotations

from ..runtime import kernel
from .certificate import is_feasible
from .cones import update_scaling
from .newton import factor_system, find_direction
from .rows import multiply
from .storage import ConicProgram, ConicWork
from .vectors import add_at, set_at

FEASIBLE = 3e-9  # relative to a row's terms: a third of what a result promises
_TIGHTENING = 0.5  # the last step's factor on s / z, below which a row is on its way to tight
_TIGHT = 1e-7  # a slack this small is none, whatever its trend
_REFINEMENTS = 3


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
def polish(program: ConicProgram, work: ConicWork, may_pin: bool) -> bool:
    """Write the point to `trial`, and say whether it is feasible. Spoils the primal residual."""
    n, m, pins = len(work.x), len(work.s), 0
    set_at(work.trial, 0, 1.0, work.x, 0, n)
    for k in range(len(program.kink_rows) if may_pin else 0):
        pins += _is_reached(program, work, k)
    if not pins and is_feasible(program, work, work.trial, FEASIBLE):
        return True
    update_scaling(program, work)
    for i in range(m):
        work.shift[i] = work.s[i] * work.is_tight[i] if pins else 0.0
    for k in range(len(program.kink_rows) if pins else 0):
        if _is_reached(program, work, k):
            work.scaling[program.kink_rows[k, 0]] = work.scaling[program.kink_rows[k, 1]] = 0.0
    proximal = work.proximal
    factor_system(program, work)
    work.proximal = proximal
    set_at(work.trial_slack, 0, 1.0, work.s, 0, m)
    for _ in range(_REFINEMENTS):
        multiply(program.A, work.trial, work.primal_residual)
        add_at(work.primal_residual, 0, 1.0, work.trial_slack, 0, m)
        add_at(work.primal_residual, 0, -1.0, program.b, 0, m)
        find_direction(program, work, 0.0)
        add_at(work.trial, 0, 1.0, work.dx, 0, n)
        add_at(work.trial_slack, 0, 1.0, work.ds, 0, m)
        set_at(work.shift, 0, 0.0, work.s, 0, m)
        for k in range(len(program.kink_rows) if pins else 0):
            if _is_reached(program, work, k):
                work.trial[program.kink_columns[k]] = program.kink_values[k]
        if is_feasible(program, work, work.trial, FEASIBLE):
            return True
    return False
