"""What an iterate proves: the stopping test, and the lower bound that becomes a cut.

The Lagrangian is convex, so its tangent at x bounds the minimum from below. The bound allows for
how far that tangent falls within the variables' bounds or, if farther, `REACH` times their size.
"""

from __future__ import annotations

import math

from ..runtime import Vector, kernel, vectorised
from .cones import are_inside
from .rows import multiply, multiply_both_ways
from .storage import ConicProgram, ConicWork
from .vectors import add_at, dot_at, set_at

REACH = 4.0


@kernel
def objective(work: ConicWork, x: Vector) -> float:
    """Return the mix at x, and leave P x in `bend`."""
    value = dot_at(work.cost, 0, x, 0, len(x))
    if work.is_curved:
        multiply(work.P, x, work.bend)
        value += 0.5 * dot_at(work.bend, 0, x, 0, len(x))
    return value


@kernel
def measure(program: ConicProgram, work: ConicWork) -> None:
    """Fill in the residuals, and the numbers that describe the iterate."""
    n, m, residual = len(work.x), len(work.s), work.primal_residual
    work.value = objective(work, work.x)
    set_at(work.dual_residual, 0, 1.0, work.cost, 0, n)
    if work.is_curved:
        add_at(work.dual_residual, 0, 1.0, work.bend, 0, n)
    multiply_both_ways(program.A, work.x, residual, work.z, work.dual_residual)
    work.violation = math.sqrt(_add_slacks(residual, work.s, program.b))
    work.products = dot_at(work.s, 0, work.z, 0, m)
    drift = dot_at(work.z, 0, residual, 0, m)
    fall = _fall(work.x, work.dual_residual, program.lower, program.upper)
    work.bound = work.value - work.products + drift - fall
    work.gap = work.products + abs(drift) + fall


@vectorised
def _add_slacks(residual: Vector, s: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(s)):
        excess = residual[i] = residual[i] + s[i] - b[i]
        total += excess * excess
    return total


@vectorised
def _fall(x: Vector, residual: Vector, lower: Vector, upper: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        below, above, reach = x[j] - lower[j], upper[j] - x[j], REACH * (1.0 + abs(x[j]))
        room = below if residual[j] > 0.0 else above
        total += abs(residual[j]) * (room if room < reach else reach)
    return total


@kernel
def is_feasible(program: ConicProgram, work: ConicWork, x: Vector, tolerance: float) -> bool:
    """Say whether x meets each row to this share of its terms, of which two are counted."""
    product, b = work.spare, program.b
    multiply(program.A, x, product)
    for i in range(program.linear):
        excess = product[i] - b[i] if i >= program.zero else abs(product[i] - b[i])
        if not excess <= tolerance * (1.0 + abs(b[i]) + abs(product[i])):
            return False
    for i in range(program.linear, len(b)):
        allowed = tolerance * (1.0 + abs(b[i]) + abs(product[i]))
        product[i] = b[i] - product[i] + allowed * program.axis[i]
    return are_inside(program, work, product)
