"""How far an iterate is from optimal. This steers the method; only the judge's verdicts end it."""

from __future__ import annotations

import math

from ..judge.rules import reach
from ..runtime import Vector, kernel, vectorised
from ..sparse import multiply, multiply_both_ways
from ..vectors import add_at, dot_at, set_at
from .storage import ConicProgram, ConicWork


@kernel
def objective(work: ConicWork, x: Vector) -> float:
    """Return the mix at x, and leave P x in `bend`."""
    value = dot_at(work.cost, 0, x, 0, len(x))
    if work.is_curved:
        multiply(work.P, x, work.bend)
        value += 0.5 * dot_at(work.bend, 0, x, 0, len(x))
    return value


@kernel
def find_residuals(program: ConicProgram, work: ConicWork, x: Vector, z: Vector) -> float:
    """Fill in the dual residual, and A x as the primal one; return the mix at x."""
    value = objective(work, x)
    set_at(work.dual_residual, 0, 1.0, work.cost, 0, len(x))
    if work.is_curved:
        add_at(work.dual_residual, 0, 1.0, work.bend, 0, len(x))
    multiply_both_ways(program.A, x, work.primal_residual, z, work.dual_residual)
    return value


@kernel
def measure(program: ConicProgram, work: ConicWork) -> None:
    """Fill in the residuals, and the numbers that describe the iterate."""
    m, residual = len(work.s), work.primal_residual
    work.value = find_residuals(program, work, work.x, work.z)
    work.violation = math.sqrt(_add_slacks(residual, work.s, program.b))
    work.products = dot_at(work.s, 0, work.z, 0, m)
    drift = dot_at(work.z, 0, residual, 0, m)
    fall = _fall(work.x, work.dual_residual, program.lower, program.upper)
    work.bound = work.value - work.products + drift - fall
    work.gap, work.drift = work.products + abs(drift) + fall, abs(drift)


@vectorised
def _add_slacks(residual: Vector, s: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(s)):
        excess = residual[i] = residual[i] + s[i] - b[i]
        total += excess * excess
    return total


@vectorised
def _fall(x: Vector, residual: Vector, lower: Vector, upper: Vector) -> float:
    """Return about what the judge will charge for the residual, if it takes it at all."""
    total = 0.0
    for j in range(len(x)):
        below, above, way = x[j] - lower[j], upper[j] - x[j], reach(x[j], 1.0)
        room = below if residual[j] > 0.0 else above
        total += abs(residual[j]) * (room if room < way else way)
    return total
