"""Tell from a solve's progress when it has ended, and what its next step needs.

Only the number of steps depends on this. Whatever they lead to goes before the judge.
"""

from __future__ import annotations

import math

from ..runtime import kernel
from .proximal import reset_proximal, soften_proximal
from .storage import ConicProgram, ConicWork

GOING, WAVERING, STALLED = range(3)
POLISHABLE = 1e-4  # the norm of a primal residual that one step may remove

_PATIENCE = 25  # iterations in which the gap or the infeasibility must fall by `_PROGRESS`
_PROGRESS = 0.5
_IDLE_PATIENCE = 3  # of those, with nothing but rounding to blame
_RESIDUALS_LEAD = 0.3  # a share of the gap: with smaller products s z, the residuals hold it up
_LATE = 1e-3  # a gap, relative to the value, from which on that is rounding
_LONG_STEP, _FAIR_STEP, _SHORT_STEP, _NO_STEP = 0.9, 0.5, 0.2, 0.01
_REFINEMENTS = 2


@kernel
def begin(work: ConicWork) -> None:
    reset_proximal(work)
    work.best_gap, work.best_violation, work.waited, work.idled = math.inf, math.inf, 0, 0
    work.kappa, work.refinements, work.was_embedded = 0.0, 0, 0
    work.primal_step, work.dual_step, work.last_gap, work.last_products = 1.0, 1.0, 1.0, 1.0


@kernel
def note_progress(work: ConicWork) -> int:
    """WAVERING means that the next iterate may be worse, so this one is worth keeping."""
    work.waited += 1
    if work.gap < _PROGRESS * work.best_gap:
        work.best_gap, work.waited = work.gap, 0
    if POLISHABLE < work.violation < _PROGRESS * work.best_violation:
        work.best_violation, work.waited = work.violation, 0
    # While short steps leave the products as the gap, slow progress will pick up.
    is_free = min(work.primal_step, work.dual_step) > _LONG_STEP
    # In the embedding the residuals fall with the products, and keep whatever lead they had.
    keeps_pace = work.gap / work.last_gap < math.sqrt(work.products / work.last_products) < 1.0
    work.last_gap, work.last_products = work.gap, work.products
    is_held = is_free or (_is_spent(work) and not keeps_pace)
    is_idle = work.waited > 0 and work.violation <= POLISHABLE and is_held
    work.idled = work.idled + is_idle if work.waited else 0
    if work.waited > _PATIENCE or work.idled > _IDLE_PATIENCE:
        return STALLED
    return WAVERING if is_idle else GOING


@kernel
def _is_spent(work: ConicWork) -> bool:
    is_late = work.gap < _LATE * (1.0 + abs(work.value))
    return is_late and work.products < _RESIDUALS_LEAD * work.gap


@kernel
def embed(program: ConicProgram, work: ConicWork) -> None:
    work.kappa = work.products / program.degree
    if not work.was_embedded:
        work.was_embedded, work.waited, work.best_gap = 1, 0, math.inf


@kernel
def adapt(program: ConicProgram, work: ConicWork) -> None:
    """Meet what held the last step back: a jam, the proximal terms, or rounding."""
    step = min(work.primal_step, work.dual_step)
    if work.kappa > 0.0:
        work.kappa = work.kappa if step >= _NO_STEP else 0.0
    elif step < _SHORT_STEP and work.drift > work.products:
        embed(program, work)
    is_rounded = work.waited > 0 and step >= _FAIR_STEP and _is_spent(work)
    if not soften_proximal(work) or is_rounded:
        work.refinements = _REFINEMENTS
