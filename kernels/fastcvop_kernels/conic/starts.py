"""Where an interior-point solve begins: from nothing, or from a mix of its neighbours' answers."""

from __future__ import annotations

import math

from ..runtime import Vector, kernel
from ..sparse import multiply
from ..vectors import add_at, dot_at, set_at
from .cones import lift, room, update_scaling
from .newton import factor_system, find_direction
from .storage import ConicProgram, ConicWork

_LIFT = 3.0  # of the mean product s z: the least that any row starts with
_HEADROOM = 300.0  # times the goal: the least gap to start from
_PAST_BOUNDARY = 1.5  # Mehrotra's shift, relative to the worst violation of the cones
_LEAST_SIZE = 1e-3  # of a cold s or z, relative to data of size 1


@kernel
def start_cold(program: ConicProgram, work: ConicWork) -> None:
    """Solve with s and z on the axis, a least-squares fit, then move them into the cones."""
    m, s, z, axis = len(work.s), work.s, work.z, program.axis
    for i in range(m):
        s[i], z[i], work.shift[i] = axis[i], axis[i], 0.0
    update_scaling(program, work)
    factor_system(program, work)
    set_at(work.dual_residual, 0, 1.0, work.cost, 0, len(work.x))
    set_at(work.primal_residual, 0, -1.0, program.b, 0, m)
    find_direction(program, work, 0.0)
    set_at(work.x, 0, 1.0, work.dx, 0, len(work.x))
    set_at(s, 0, 1.0, work.ds, 0, m)
    set_at(work.primal_residual, 0, 0.0, program.b, 0, m)
    find_direction(program, work, 1.0)
    set_at(z, 0, 1.0, work.dz, 0, m)
    s_total, z_total = _move_inside(program, work, s, False), _move_inside(program, work, z, True)
    products = 0.5 * dot_at(s, 0, z, 0, m)
    add_at(s, 0, products / z_total if z_total else 0.0, axis, 0, m)
    add_at(z, 0, products / s_total if s_total else 0.0, axis, 0, m)


@kernel
def _move_inside(program: ConicProgram, work: ConicWork, u: Vector, is_dual: bool) -> float:
    """Move u along the axis until it is inside the cones; return how far along it then is."""
    reach = room(program, work, program.axis, u, _PAST_BOUNDARY / _LEAST_SIZE, is_dual)
    add_at(u, 0, _PAST_BOUNDARY / reach, program.axis, 0, len(u))
    return dot_at(u, 0, program.axis, 0, len(u))


@kernel
def start_warm(program: ConicProgram, work: ConicWork, given: Vector, goal: float) -> None:
    """Take x and z as given, and lift the products s z that are below their mean."""
    n, m, s, z, axis = len(work.x), len(work.s), work.s, work.z, program.axis
    set_at(work.x, 0, 1.0, given, 0, n)
    set_at(z, 0, 1.0 / work.size, given, n, m)
    multiply(program.A, work.x, s)
    for i in range(m):
        s[i] = program.b[i] - s[i] if i >= program.zero else 0.0
    least = _LIFT * max(dot_at(s, 0, z, 0, m), _HEADROOM * goal) / program.degree
    balance = max(dot_at(s, 0, axis, 0, m), goal) / max(dot_at(z, 0, axis, 0, m), goal)
    lift(program, work, least, math.sqrt(least / balance))
