"""Keep the active rows of hinges, a x + b ≤ t with t ≥ 0, out of the active set's Newton system.

Such a row determines one variable, which it is said to hold: t where that is free, and otherwise
its x, if it has only one. The row's multiplier is then whatever cancels that variable's residual.
An l1 term thus costs the system only the variables that are not zero.
"""

from __future__ import annotations

from ..runtime import kernel
from .evaluation import add_row, row_times
from .newton_system import is_on_bound
from .storage import Program, Workspace

_MET = 1e-14  # relative to the point's size: a row farther off its limit stays in the system


@kernel
def hold_variables(program: Program, work: Workspace, extent: float) -> None:
    """Fill in `holder` and `is_holding`, and substitute each held t in the gradients."""
    functions = len(work.raw)
    for j in range(len(work.point)):
        work.holder[j] = 0
    for h in range(len(program.hinges)):
        i = program.hinges[h]
        t, j, c = program.lift[i], program.span[i, 0], functions + i
        work.is_holding[c] = 0
        if not work.active[c] or abs(work.u[i]) > _MET * extent:
            continue
        if not is_on_bound(program, work, t):
            work.holder[t], work.is_holding[c] = c, 1
            for k in range(functions + 1):
                gradient = work.gradient[k] if k < functions else work.cost
                if gradient[t] != 0.0:
                    add_row(program, gradient, -gradient[t] / program.lift_factor[i], i)
        elif program.span[i, 1] == j + 1 and not (work.holder[j] or is_on_bound(program, work, j)):
            work.holder[j], work.is_holding[c] = c, 1


@kernel
def step_held(program: Program, work: Workspace) -> None:
    """Let each held t follow the step in x."""
    for t in range(program.core, len(work.point)):
        i = work.holder[t] - len(work.raw)
        if i >= 0:
            work.step[t] = -(work.u[i] + row_times(program, i, work.step)) / program.lift_factor[i]


@kernel
def price_held(program: Program, work: Workspace) -> None:
    """Give the holding rows their multipliers, from `residual`, which must be measured again."""
    # Those that hold a t come first, since they pull on x too.
    for j in range(len(work.point) - 1, -1, -1):
        c = work.holder[j]
        if c and work.active[c]:
            i = c - len(work.raw)
            slope = program.rows[i, j] if j < program.core else program.lift_factor[i]
            work.target[c] = work.multiplier[c] - work.residual[j] / slope
            add_row(program, work.residual, max(work.target[c], 0.0) - work.multiplier[c], i)
            work.multiplier[c] = max(work.target[c], 0.0)
