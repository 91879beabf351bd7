"""The algebra of the k-th cone of three rows that is not symmetric, in Dahl and Andersen's scaling.

With F the dual cone's barrier, z has the shadow s̃ = −∇F(z), and s the shadow z̃ with −∇F(z̃) = s.
W² is a matrix that maps z to s and z̃ to s̃. An exponent of 0 marks an exponential cone.
"""

from __future__ import annotations

import math

from ..runtime import Vector, kernel
from . import exponential, power
from .storage import FIRM, THINNEST, ConicProgram, ConicWork

_CENTRAL = 1e-7  # μ μ̃ − 1: below it the shadows are parallel to s and z, and say nothing more
_HALVINGS = 10  # of the interval that holds a step's end


@kernel
def margin(
    program: ConicProgram, k: int, u: Vector, du: Vector, length: float, is_dual: bool
) -> float:
    """Return a number that is positive where u + length · du is inside the cone."""
    a, alpha = program.triples + 3 * k, program.exponents[k]
    x, y, t = u[a] + length * du[a], u[a + 1] + length * du[a + 1], u[a + 2] + length * du[a + 2]
    return power.margin(x, y, t, alpha, is_dual) if alpha else exponential.margin(x, y, t, is_dual)


@kernel
def room(program: ConicProgram, k: int, u: Vector, du: Vector, most: float, is_dual: bool) -> float:
    """Return how far u can go along du inside the cone, up to `most`."""
    inside = most
    while inside > THINNEST and not margin(program, k, u, du, inside, is_dual) > 0.0:
        inside *= 0.5
    step = inside
    for _ in range(_HALVINGS if inside < most else 0):
        step *= 0.5
        inside += step if margin(program, k, u, du, inside + step, is_dual) > 0.0 else 0.0
    return inside


@kernel
def _solve_hessian(program: ConicProgram, work: ConicWork, k: int, given: Vector) -> Vector:
    """Return ∇²F(z)⁻¹ given, in closed form: the matrix would round its weak part away."""
    a, alpha, out = program.triples + 3 * k, program.exponents[k], work.triples[3]
    if alpha:
        power.solve_hessian(work.z, a, alpha, given, out)
    else:
        exponential.solve_hessian(work.z, a, given, out)
    return out


@kernel
def _dot(u: Vector, i: int, v: Vector, j: int) -> float:
    return u[i] * v[j] + u[i + 1] * v[j + 1] + u[i + 2] * v[j + 2]


@kernel
def _normal(
    program: ConicProgram, work: ConicWork, k: int, other: Vector, mu: float, out: Vector
) -> Vector:
    """Write the normal to z and another vector, as long as μ ∇²F has it; return ∇²F⁻¹ of it."""
    z, a = work.z, program.triples + 3 * k
    for i in range(3):
        out[i] = z[a + (i + 1) % 3] * other[(i + 2) % 3] - z[a + (i + 2) % 3] * other[(i + 1) % 3]
    solved = _solve_hessian(program, work, k, out)
    factor = math.sqrt(mu / abs(_dot(out, 0, solved, 0)))
    for i in range(3):
        out[i] *= factor
    return solved


@kernel
def add_hessian(program: ConicProgram, work: ConicWork, k: int, entry: int) -> int:
    """Subtract W² from the system, from this entry of `cone_targets` on; return the next.

    It is the sum of three outer products: of s, of s − μ s̃, and of the normal to z and z̃. The
    shadow s̃ stays in `scaled`.
    """
    s, a, alpha = work.s, program.triples + 3 * k, program.exponents[k]
    shadow, dual_shadow, across = work.triples[0], work.triples[1], work.triples[2]
    if alpha:
        power.cast_shadows(work, a, alpha, shadow, dual_shadow)
    else:
        exponential.cast_shadows(work, a, shadow, dual_shadow)
    mu, aside = _dot(s, a, work.z, a) / 3.0, shadow
    excess = mu * _dot(shadow, 0, dual_shadow, 0) / 3.0 - 1.0
    for i in range(3):
        work.scaled[a + i] = shadow[i]
        aside[i] = (s[a + i] - mu * shadow[i]) / math.sqrt(3.0 * mu * excess)
        dual_shadow[i] = dual_shadow[i] if excess > _CENTRAL else i == 1
    solved = _normal(program, work, k, dual_shadow, mu, across)
    if not excess > _CENTRAL:  # any two conjugate normals then make up μ ∇²F
        _normal(program, work, k, solved, mu, aside)
    for i in range(3):
        for j in range(i + 1):
            total = s[a + i] * s[a + j] / (3.0 * mu) + aside[i] * aside[j] + across[i] * across[j]
            target = program.cone_targets[entry] if j < i else program.place[len(work.x) + a + i]
            work.factor.values[target] -= total if j < i else FIRM * total
            entry += j < i
    return entry


@kernel
def correct(program: ConicProgram, work: ConicWork, k: int, target: float, share: float) -> None:
    """Set ξ = s − target · s̃ − share · ½ ∇³F(z)[Δz, ∇²F(z)⁻¹ Δs], from the predictor's step."""
    a, alpha, third = program.triples + 3 * k, program.exponents[k], work.triples[0]
    for i in range(3):
        third[i] = work.ds[a + i]
    solved = _solve_hessian(program, work, k, third)
    if alpha:
        power.third_derivative(work, a, alpha, solved, third)
    else:
        exponential.third_derivative(work, a, solved, third)
    for i in range(3):
        work.shift[a + i] = work.s[a + i] - target * work.scaled[a + i] - 0.5 * share * third[i]


@kernel
def lift(program: ConicProgram, work: ConicWork, k: int, least: float, z_floor: float) -> None:
    if program.exponents[k]:
        power.lift(work, program.triples + 3 * k, program.exponents[k], least, z_floor)
    else:
        exponential.lift(work, program.triples + 3 * k, least, z_floor)
