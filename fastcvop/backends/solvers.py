"""Which of our solvers a conic form goes to, and in which order; Clarabel follows them."""

from __future__ import annotations

from collections import Counter

from ..arrays import Array
from ..model.conic import ConicForm
from .conic.answers import Solver
from .conic.backend import SolverMaker
from .conic.crew import Crew
from .conic.kernel import SparseKernel
from .conic.program import suits_kernel
from .conic.scaled import Scaled
from .cost import fills_in, suits_simplex


def solvers_for(form: ConicForm, q: int, is_large: bool) -> list[SolverMaker]:
    """The few sums of a small model that come here would not repay compiling the kernel."""
    if not form.is_linear:
        return [SparseKernel] if is_large and suits_kernel(form) else []
    from .highs.sums import SimplexSolver  # other solves need not load HiGHS

    if suits_simplex(form, q) or not is_large:
        return [SimplexSolver]
    return [_kernel_if_sparse, SimplexSolver]


def _kernel_if_sparse(
    scaled: Scaled, dual: Array, crew: Crew, counts: Counter[str]
) -> Solver | None:
    kernel = SparseKernel(scaled, dual, crew, counts)
    return None if fills_in(scaled.stated, kernel.work) else kernel
