"""The algebra of one second-order cone, whose rows are [a, b), in Nesterov and Todd's scaling.

W = η [w₀, w₁'; w₁, I + w₁w₁' / (1 + w₀)] maps z, and its inverse maps s, to one point λ.
"""

from __future__ import annotations

import math

from ..runtime import Vector, kernel
from ..vectors import add_at, set_at
from .storage import FIRM, THINNEST, ConicProgram, ConicWork


@kernel
def _tail_dot(u: Vector, v: Vector, a: int, b: int) -> float:
    total = 0.0
    for i in range(a + 1, b):
        total += u[i] * v[i]
    return total


@kernel
def _determinant(u: Vector, a: int, b: int) -> float:
    tail = math.sqrt(_tail_dot(u, u, a, b))
    return max(u[a] - tail, THINNEST * u[a]) * (u[a] + tail)


@kernel
def scale(work: ConicWork, k: int, a: int, b: int) -> None:
    s, z, w = work.s, work.z, work.scaling
    s_size, z_size = math.sqrt(_determinant(s, a, b)), math.sqrt(_determinant(z, a, b))
    cosine = max((s[a] * z[a] + _tail_dot(s, z, a, b)) / (s_size * z_size), 1.0)
    half = 1.0 / math.sqrt(2.0 + 2.0 * cosine)
    of_s, of_z = half / s_size, half / z_size
    for i in range(a + 1, b):
        w[i] = of_s * s[i] - of_z * z[i]
    w[a] = math.sqrt(1.0 + _tail_dot(w, w, a, b))
    work.stretch[k] = math.sqrt(s_size / z_size)
    _apply(w, work.stretch[k], 1.0, z, work.scaled, a, b)


@kernel
def _apply(w: Vector, factor: float, sign: float, u: Vector, out: Vector, a: int, b: int) -> None:
    """Write W u, for a factor η and sign 1; or W⁻¹ u, for 1 / η and −1. `out` may be u."""
    along = sign * _tail_dot(w, u, a, b)
    rise = sign * (u[a] + along / (1.0 + w[a]))
    out[a] = factor * (w[a] * u[a] + along)
    for i in range(a + 1, b):
        out[i] = factor * (u[i] + rise * w[i])


@kernel
def add_hessian(program: ConicProgram, work: ConicWork, k: int, entry: int, extra: int) -> int:
    """Subtract W² from the system, from this entry of `cone_targets` on; return the next."""
    a, b, w, values = program.cones[k], program.cones[k + 1], work.scaling, work.factor.values
    rows, stretch, targets = len(work.x), work.stretch[k], program.cone_targets
    square = stretch * stretch
    if b - a <= program.small_cone:  # W² = η² (2 w w' − J)
        for i in range(a, b):
            values[program.place[rows + i]] -= square * (
                2.0 * FIRM * w[i] * w[i] + (1.0 if i > a else -1.0)
            )
            for j in range(a, i):
                values[targets[entry]] = -2.0 * square * w[i] * w[j]
                entry += 1
        return entry
    # W² = η² (I + u u' − v v') along its two eigenvectors, which leaves no row a tiny pivot.
    tail = math.sqrt(_tail_dot(w, w, a, b))
    u = stretch * math.sqrt(tail * (w[a] + tail))
    v, inverse = u / (w[a] + tail), 1.0 / tail if tail > 0.0 else 0.0
    values[program.place[extra]] += 1.0
    values[program.place[extra + 1]] -= 1.0
    for i in range(a, b):
        values[program.place[rows + i]] -= square
        values[targets[entry]] = u * inverse * w[i] if i > a else u
        values[targets[entry + 1]] = -v * inverse * w[i] if i > a else v
        entry += 2
    return entry


@kernel
def respond(program: ConicProgram, work: ConicWork, k: int, of_u: float, of_v: float) -> None:
    """Set a large cone's Δs, given its two unknowns, which hold Δz's parts without rounding."""
    a, b, w, stretch = program.cones[k], program.cones[k + 1], work.scaling, work.stretch[k]
    tail = math.sqrt(_tail_dot(w, w, a, b))
    u = stretch * math.sqrt(tail * (w[a] + tail))
    u, v = of_u * u, of_v * u / (w[a] + tail)
    set_at(work.ds, a, -1.0, work.shift, a, b - a)
    add_at(work.ds, a, -stretch * stretch, work.dz, a, b - a)
    work.ds[a] += u + v
    add_at(work.ds, a + 1, (u - v) / tail if tail > 0.0 else 0.0, w, a + 1, b - a - 1)


@kernel
def correct(work: ConicWork, k: int, a: int, b: int, target: float, share: float) -> None:
    """Set ξ = s + W (λ ∖ (share · W⁻¹Δs ∘ WΔz − target · e)), from the predictor's step."""
    w, scaled, u, v, stretch = work.scaling, work.scaled, work.shift, work.spare, work.stretch[k]
    _apply(w, share / stretch, -1.0, work.ds, u, a, b)
    _apply(w, stretch, 1.0, work.dz, v, a, b)
    head = u[a] * v[a] + _tail_dot(u, v, a, b) - target
    for i in range(a + 1, b):
        u[i] = u[a] * v[i] + v[a] * u[i]
    u[a] = (scaled[a] * head - _tail_dot(scaled, u, a, b)) / _determinant(scaled, a, b)
    inverse = 1.0 / scaled[a]
    for i in range(a + 1, b):
        u[i] = inverse * (u[i] - u[a] * scaled[i])
    _apply(w, stretch, 1.0, u, u, a, b)
    for i in range(a, b):
        u[i] += work.s[i]


@kernel
def lift(work: ConicWork, a: int, b: int, least: float, z_floor: float) -> None:
    """Raise the heads of s and z until their products are at least this."""
    s, z = work.s, work.z
    s_tail, z_tail = math.sqrt(_tail_dot(s, s, a, b)), math.sqrt(_tail_dot(z, z, a, b))
    s[a] = max(s[a], s_tail + least / max(z[a] + z_tail, z_floor))
    z[a] = max(z[a], z_tail + least / (s[a] + s_tail))


@kernel
def room(u: Vector, du: Vector, a: int, b: int, most: float) -> float:
    """Return how far u can go along du inside the cone, up to `most`."""
    tail, cross, bend = _tail_dot(u, u, a, b), _tail_dot(u, du, a, b), _tail_dot(du, du, a, b)
    head = u[a] + most * du[a]
    if head > 0.0 and head * head > tail + most * (2.0 * cross + most * bend):
        return most
    level, slope, bend = _determinant(u, a, b), u[a] * du[a] - cross, du[a] * du[a] - bend
    root = math.sqrt(max(slope * slope - level * bend, 0.0))
    return min(most, level / (root - slope) if slope <= 0.0 else -(slope + root) / min(bend, -0.0))
