"""Where an interior-point solve begins: from nothing, or from a mix of its neighbours' answers."""

from __future__ import annotations

import math

from ..runtime import Vector, kernel
from .cones import tail_dot
from .newton import degree, factor_system, find_direction
from .rows import multiply
from .storage import ConicProgram, ConicWork
from .vectors import dot_at, set_at

_LIFT = 4.0  # of the mean product s z: the least that any row starts with
_HEADROOM = 300.0  # times the goal: the least gap to start from
_PAST_BOUNDARY = 1.5  # Mehrotra's shift, relative to the worst violation of the cones
_LEAST_SIZE = 1e-3  # of a cold s or z, relative to data of size 1


@kernel
def start_cold(program: ConicProgram, work: ConicWork) -> None:
    """Solve with W = I, which is a least-squares fit, then move s and z into the cones."""
    m, s, z = len(work.s), work.s, work.z
    for i in range(m):
        work.scaling[i], work.shift[i] = 1.0 if program.zero <= i < program.linear else 0.0, 0.0
    for k in range(len(program.cones) - 1):
        work.scaling[program.cones[k]] = work.stretch[k] = 1.0
    factor_system(program, work)
    set_at(work.dual_residual, 0, 1.0, work.cost, 0, len(work.x))
    set_at(work.primal_residual, 0, -1.0, program.b, 0, m)
    find_direction(program, work, 0.0)
    set_at(work.x, 0, 1.0, work.dx, 0, len(work.x))
    set_at(s, 0, 1.0, work.ds, 0, m)
    set_at(work.primal_residual, 0, 0.0, program.b, 0, m)
    find_direction(program, work, 1.0)
    set_at(z, 0, 1.0, work.dz, 0, m)
    s_total, z_total = _move_inside(program, s), _move_inside(program, z)
    products = 0.5 * dot_at(s, 0, z, 0, m)
    _raise_heads(program, s, products / z_total)
    _raise_heads(program, z, products / s_total)


@kernel
def _move_inside(program: ConicProgram, u: Vector) -> float:
    """Raise all heads alike until u is inside the cones; return their sum."""
    worst = 0.0
    for i in range(program.zero, program.linear):
        worst = max(worst, -u[i])
    for k in range(len(program.cones) - 1):
        a = program.cones[k]
        worst = max(worst, math.sqrt(tail_dot(u, u, a, program.cones[k + 1])) - u[a])
    return _raise_heads(program, u, max(_PAST_BOUNDARY * worst, _LEAST_SIZE))


@kernel
def _raise_heads(program: ConicProgram, u: Vector, amount: float) -> float:
    total = 0.0
    for i in range(program.zero, program.linear):
        u[i] += amount
        total += u[i]
    for k in range(len(program.cones) - 1):
        u[program.cones[k]] += amount
        total += u[program.cones[k]]
    return total


@kernel
def start_warm(program: ConicProgram, work: ConicWork, given: Vector, goal: float) -> None:
    """Take x and z as given, and lift the products s z that are below their mean."""
    n, m, s, z = len(work.x), len(work.s), work.s, work.z
    set_at(work.x, 0, 1.0, given, 0, n)
    set_at(z, 0, 1.0 / work.size, given, n, m)
    multiply(program.A, work.x, s)
    for i in range(m):
        s[i] = program.b[i] - s[i] if i >= program.zero else 0.0
    least = _LIFT * max(dot_at(s, 0, z, 0, m), _HEADROOM * goal) / degree(program)
    balance = max(_raise_heads(program, s, 0.0), goal) / max(_raise_heads(program, z, 0.0), goal)
    z_floor = math.sqrt(least / balance)
    for i in range(program.zero, program.linear):
        s[i] = max(s[i], least / max(z[i], z_floor))
        z[i] = max(z[i], least / s[i])
    for k in range(len(program.cones) - 1):
        a, b = program.cones[k], program.cones[k + 1]
        s_tail, z_tail = math.sqrt(tail_dot(s, s, a, b)), math.sqrt(tail_dot(z, z, a, b))
        s[a] = max(s[a], s_tail + least / max(z[a] + z_tail, z_floor))
        z[a] = max(z[a], z_tail + least / (s[a] + s_tail))
