"""Turn an iterate that is near enough to optimal into a point to return.

One more Newton step, of least length in the barrier's norm, removes what is left of the primal
residual. Rows that are becoming tight on a bound or a kink are equalities in it, so zeros are zero.
"""

from __future__ import annotations

from ..runtime import kernel
from .certificate import is_feasible
from .newton import factor_system, find_direction, update_scaling
from .storage import ConicProgram, ConicWork
from .vectors import add_at, set_at

FEASIBLE = 3e-9  # relative to a row's terms: a third of what a result promises
_TIGHTENING = 0.5  # the last step's factor on s / z, below which a row is on its way to tight
_TIGHT = 1e-7  # a slack this small is none, whatever its trend


@kernel
def note_trends(program: ConicProgram, work: ConicWork) -> None:
    """Mark the kinks' rows that are becoming tight. `scaling` must be that of the last step."""
    for k in range(len(program.kink_rows)):
        for side in range(2):
            i = program.kink_rows[k, side]
            is_falling = work.s[i] < _TIGHTENING * work.scaling[i] * work.z[i]
            work.trend[i] = is_falling or work.s[i] < _TIGHT


@kernel
def _is_reached(program: ConicProgram, work: ConicWork, k: int) -> bool:
    return work.trend[program.kink_rows[k, 0]] * work.trend[program.kink_rows[k, 1]] > 0.0


@kernel
def polish(program: ConicProgram, work: ConicWork, may_pin: bool) -> bool:
    """Write the point to `trial`, and say whether it is feasible."""
    n, m, pins = len(work.x), len(work.s), 0
    set_at(work.trial, 0, 1.0, work.x, 0, n)
    for k in range(len(program.kink_rows) if may_pin else 0):
        pins += _is_reached(program, work, k)
    if not pins and is_feasible(program, work, work.trial, FEASIBLE):
        return True
    update_scaling(program, work)
    set_at(work.shift, 0, 0.0, work.s, 0, m)
    for k in range(len(program.kink_rows) if pins else 0):
        for side in range(2 * _is_reached(program, work, k)):
            i = program.kink_rows[k, side]
            work.scaling[i], work.shift[i] = 0.0, work.s[i]
    factor_system(program, work)
    find_direction(program, work, 0.0)
    add_at(work.trial, 0, 1.0, work.dx, 0, n)
    for k in range(len(program.kink_rows) if pins else 0):
        if _is_reached(program, work, k):
            work.trial[program.kink_columns[k]] = program.kink_values[k]
    return is_feasible(program, work, work.trial, FEASIBLE)
