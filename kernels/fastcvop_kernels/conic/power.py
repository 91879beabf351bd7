"""The power cone whose rows start at a, with exponents α and β = 1 − α, for `triples`.

    s = (x, y, t),  x^α y^β ≥ abs(t);        z = (u, v, w),  h = (u / α)^α (v / β)^β ≥ abs(w).

The dual cone's barrier is F = −log(h + w) − log(h − w) − β log u − α log v. Its derivatives are
plainest with changes of z taken relative to (u, v, h).
"""

from __future__ import annotations

import math

from ..runtime import Vector, kernel
from .storage import THINNEST, ConicWork

_NEWTON_STEPS = 5  # for the shadow of s, whose equation is nearly a parabola


@kernel
def _mean(x: float, y: float, alpha: float, is_dual: bool) -> float:
    if is_dual:
        x, y = x / alpha, y / (1.0 - alpha)
    return y * (x / y) ** alpha if x > 0.0 and y > 0.0 else -math.inf


@kernel
def margin(x: float, y: float, t: float, alpha: float, is_dual: bool) -> float:
    return _mean(x, y, alpha, is_dual) - abs(t)


@kernel
def _parts(z: Vector, a: int, alpha: float) -> tuple[float, float, float, float]:
    """Return u, v, h and ρ = w / h."""
    h = _mean(z[a], z[a + 1], alpha, True)
    return z[a], z[a + 1], h, min(max(z[a + 2] / h, THINNEST - 1.0), 1.0 - THINNEST)


@kernel
def cast_shadows(work: ConicWork, a: int, alpha: float, of_z: Vector, of_s: Vector) -> None:
    u, v, h, rho = _parts(work.z, a, alpha)
    beta, c = 1.0 - alpha, 2.0 / ((1.0 - rho) * (1.0 + rho))
    of_z[0], of_z[1], of_z[2] = (alpha * c + beta) / u, (beta * c + alpha) / v, -c * rho / h
    # The shadow of s has the c = 1 / r with τ² (1 + r β / α)^2α (1 + r α / β)^2β = 1 − 2 r.
    x, y, t = work.s[a], work.s[a + 1], work.s[a + 2]
    tau = min(abs(t) / _mean(x, y, alpha, False), 1.0 - THINNEST)
    r = 0.5 * (1.0 - tau * tau) / (1.0 + tau * tau)
    for _ in range(_NEWTON_STEPS):
        one, other = 1.0 + r * beta / alpha, 1.0 + r * alpha / beta
        square = (tau * _mean(one, other, alpha, False)) ** 2
        step = (square - 1.0 + 2.0 * r) / (2.0 + 2.0 * square * (beta / one + alpha / other))
        r = max(r - step, 0.5 * r)
    of_s[0], of_s[1] = (alpha / r + beta) / x, (beta / r + alpha) / y
    of_s[2] = -t * r * _mean(of_s[0], of_s[1], alpha, True) ** 2


@kernel
def solve_hessian(z: Vector, a: int, alpha: float, given: Vector, out: Vector) -> None:
    u, v, h, rho = _parts(z, a, alpha)
    beta, slack, share = 1.0 - alpha, (1.0 - rho) * (1.0 + rho), 2.0 / (1.0 + rho * rho)
    # Without w, the unknowns are the weighted mean of the changes of u and v, and their difference.
    total = u * given[0] + v * given[1] + share * rho * h * given[2]
    excess, skew = beta * u * given[0] - alpha * v * given[1], beta - alpha
    bend = 1.0 + alpha * beta * (2.0 / slack - 3.0)
    mean = (total - skew * excess / bend) / (share + 1.0 - skew * skew / bend)
    difference = (excess - skew * mean) / bend
    out[0], out[1] = u * (mean + beta * difference), v * (mean - alpha * difference)
    out[2] = h * share * (0.25 * slack * slack * h * given[2] + rho * mean)


@kernel
def third_derivative(work: ConicWork, a: int, alpha: float, b: Vector, out: Vector) -> None:
    u, v, h, rho = _parts(work.z, a, alpha)
    beta, u_z, v_z, u_b, v_b = 1.0 - alpha, work.dz[a] / u, work.dz[a + 1] / v, b[0] / u, b[1] / v
    bend_z, bend_b = u_z - v_z, u_b - v_b
    out[0], out[1], out[2] = -2.0 * beta * u_z * u_b / u, -2.0 * alpha * v_z * v_b / v, 0.0
    for sign in range(-1, 2, 2):
        slack = 1.0 + sign * rho
        rise_z = (alpha * u_z + beta * v_z + sign * work.dz[a + 2] / h) / slack
        rise_b = (alpha * u_b + beta * v_b + sign * b[2] / h) / slack
        curvature, turn = alpha * beta / slack, bend_z * rise_b + bend_b * rise_z
        along = -(2.0 * rise_z * rise_b + curvature * bend_z * bend_b) / slack
        both = along + curvature * bend_z * bend_b
        out[0] += (alpha * both - curvature * (turn + u_z * bend_b + u_b * bend_z)) / u
        out[1] += (beta * both + curvature * (turn + v_z * bend_b + v_b * bend_z)) / v
        out[2] += sign * along / h


@kernel
def lift(work: ConicWork, a: int, alpha: float, least: float, z_floor: float) -> None:
    """Raise x u and y v to at least this, and then each margin times the other point's size."""
    s, z = work.s, work.z
    for i in range(a, a + 2):
        s[i] = max(s[i], least / max(z[i], z_floor))
        z[i] = max(z[i], least / s[i])
    s_mean, z_mean = _mean(s[a], s[a + 1], alpha, False), _mean(z[a], z[a + 1], alpha, True)
    s_factor = max(1.0, (abs(s[a + 2]) + least / max(z_mean, abs(z[a + 2]))) / s_mean)
    z_factor = max(1.0, (abs(z[a + 2]) + least / (s_factor * s_mean)) / z_mean)
    for i in range(a, a + 2):
        s[i], z[i] = s_factor * s[i], z_factor * z[i]
