"""Which of our solvers a conic form goes to, and in which order; Clarabel follows them."""

from __future__ import annotations

from collections import Counter

from ..arrays import Array
from ..errors import ModelError
from ..model.conic import ConicForm
from .conic.answers import Solver
from .conic.crew import Crew
from .conic.kernel import SparseKernel
from .conic.program import kernel_obstacle, suits_kernel
from .conic.scaled import Scaled
from .cost import pivots_to_try


def obstacle_to(kernel: str, form: ConicForm) -> str | None:
    if kernel == "highs" and not form.is_linear:
        return "it is not linear"
    return kernel_obstacle(form) if kernel == "sparse" else None


def solvers_for(
    kernel: str, scaled: Scaled, dual: Array, crew: Crew, counts: Counter[str]
) -> list[Solver]:
    """`kernel` is the option, or "small" for a few sums that would not repay compiling ours."""
    form, parts = scaled.stated, (scaled, dual, crew, counts)
    if kernel == "clarabel" or (kernel == "small" and not form.is_linear):
        return []
    if kernel == "sparse" or not form.is_linear:
        return [SparseKernel(*parts)] if kernel == "sparse" or suits_kernel(form) else []
    from .highs.sums import SimplexSolver  # other solves need not load HiGHS

    simplex = SimplexSolver(*parts)
    if kernel != "auto":
        return [simplex]
    try:
        interior = SparseKernel(*parts)
    except ModelError:  # its factor would not fit
        return [simplex]
    # The simplex method goes first, and drops out if its first sums take too many pivots.
    budget = pivots_to_try(scaled.form, interior.step_cost, interior.entries)
    return [SimplexSolver(*parts, budget), interior, simplex] if budget else [interior, simplex]
