"""The exponential cone whose rows start at a, for `triples`.

    s = (x, y, t),  y log(t / y) ≥ x;        z = (−p, v, w),  ψ = v + p + p log(w / p) ≥ 0.

The dual cone's barrier is F = −log ψ − log p − log w.
"""

from __future__ import annotations

import math

from ..runtime import Vector, kernel
from .storage import THINNEST, ConicWork

_NEWTON_STEPS = 4  # for r + log(1 + r) = δ, from a start within a fifth of r


@kernel
def margin(x: float, y: float, t: float, is_dual: bool) -> float:
    if is_dual:
        x, y = x - y, -x
    return y * math.log(t / y) - x if y > 0.0 and t > 0.0 else -math.inf


@kernel
def _parts(z: Vector, a: int) -> tuple[float, float, float, float]:
    """Return p, w, log(w / p) and ψ, whose gradient is (−log(w / p), 1, p / w)."""
    p, v, w = -z[a], z[a + 1], z[a + 2]
    log = math.log(w / p)
    return p, w, log, max(v + p + p * log, THINNEST * (abs(v) + p))


@kernel
def cast_shadows(work: ConicWork, a: int, of_z: Vector, of_s: Vector) -> None:
    p, w, log, psi = _parts(work.z, a)
    of_z[0], of_z[1], of_z[2] = -log / psi - 1.0 / p, 1.0 / psi, (p / psi + 1.0) / w
    x, y, t = work.s[a], work.s[a + 1], work.s[a + 2]
    delta = max(margin(x, y, t, False), THINNEST * (abs(x) + y)) / y
    r = max(0.5 * delta, delta - math.log1p(delta))
    for _ in range(_NEWTON_STEPS):
        r += (delta - r - math.log1p(r)) * (1.0 + r) / (2.0 + r)
    p, w = 1.0 / (r * y), (1.0 + 1.0 / r) / t
    of_s[0], of_s[1], of_s[2] = -p, 1.0 / y - p - p * math.log(w / p), w


@kernel
def solve_hessian(z: Vector, a: int, given: Vector, out: Vector) -> None:
    p, w, log, psi = _parts(z, a)
    first, last = -p * (given[0] + log * given[1]), w * given[2] - p * given[1]
    mean, half = 0.5 * (first + last), 0.5 * (first - last) * psi / (psi + 2.0 * p)
    out[0], out[2] = -p * (mean + half), w * (mean - half)
    out[1] = psi * psi * given[1] + log * out[0] - p * (mean - half)


@kernel
def third_derivative(work: ConicWork, a: int, b: Vector, out: Vector) -> None:
    p, w, log, psi = _parts(work.z, a)
    # Relative changes of p, w and ψ, along Δz and along b. ∇²ψ bends only their p / w.
    p_z, w_z, p_b, w_b = -work.dz[a] / p, work.dz[a + 2] / w, -b[0] / p, b[2] / w
    psi_z, psi_b = (work.dz[a + 1] + p * (log * p_z + w_z)) / psi, psi * work.ds[a + 1]
    bend_z, bend_b = p_z - w_z, p_b - w_b
    along = -(2.0 * psi_z * psi_b + p * bend_z * bend_b / psi) / psi
    turn = (bend_z * psi_b + bend_b * psi_z) / psi
    out[0] = turn - along * log + (p_z * p_b - w_z * w_b) / psi + 2.0 * p_z * p_b / p
    out[1] = along
    out[2] = (along + turn + (bend_z * w_b + bend_b * w_z) / psi) * p / w - 2.0 * w_z * w_b / w


@kernel
def lift(work: ConicWork, a: int, least: float, z_floor: float) -> None:
    """Raise three products to at least this: t w, y ψ, and p times the margin of s."""
    s, z = work.s, work.z
    t = s[a + 2] = max(s[a + 2], least / max(z[a + 2], z_floor))
    y = s[a + 1] = max(s[a + 1], least / max(margin(z[a], z[a + 1], z[a + 2], True), z_floor))
    s[a] = min(s[a], margin(least / max(-z[a], z_floor), y, t, False))
    z[a + 2], z[a] = max(z[a + 2], least / t), min(z[a], -least / margin(s[a], y, t, False))
    z[a + 1] = max(z[a + 1], least / y - margin(z[a], 0.0, z[a + 2], True))
