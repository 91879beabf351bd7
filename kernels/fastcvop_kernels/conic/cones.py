"""Each step of the method, over all the cones: nonnegative rows, and the three curved kinds."""

from __future__ import annotations

from ..runtime import Vector, kernel, vectorised
from ..vectors import set_at
from . import second_order, semidefinite, triples
from .storage import ConicProgram, ConicWork


@vectorised
def _divide(out: Vector, u: Vector, v: Vector, start: int, stop: int) -> None:
    for i in range(start, stop):
        out[i] = u[i] / v[i]


@kernel
def update_scaling(program: ConicProgram, work: ConicWork) -> None:
    _divide(work.scaling, work.s, work.z, program.zero, program.linear)
    for k in range(len(program.cones) - 1):
        second_order.scale(work, k, program.cones[k], program.cones[k + 1])
    for k in range(len(program.matrices) - 1):
        semidefinite.scale(work, k, program.matrices[k])


@kernel
def add_hessians(program: ConicProgram, work: ConicWork) -> None:
    values, place, n = work.factor.values, program.place, len(work.x)
    for i in range(program.zero, program.linear):
        values[place[n + i]] -= work.scaling[i]
    entry, extra = 0, n + len(work.s)
    for k in range(len(program.cones) - 1):
        entry = second_order.add_hessian(program, work, k, entry, extra)
        extra += 2 * (program.cones[k + 1] - program.cones[k] > program.small_cone)
    for k in range(len(program.exponents)):
        entry = triples.add_hessian(program, work, k, entry)
    for k in range(len(program.matrices) - 1):
        entry = semidefinite.add_hessian(program, work, k, entry)


@kernel
def aim_at_optimum(program: ConicProgram, work: ConicWork) -> None:
    """Set the predictor's ξ."""
    first = program.matrices[0]
    set_at(work.shift, 0, 1.0, work.s, 0, len(work.s))
    set_at(work.shift, first, 1.0, work.z, first, program.triples - first)


@vectorised
def _correct_rows(work: ConicWork, start: int, stop: int, target: float, share: float) -> None:
    s, z, ds, dz, shift = work.s, work.z, work.ds, work.dz, work.shift
    for i in range(start, stop):
        shift[i] = s[i] + (share * ds[i] * dz[i] - target) / z[i]


@kernel
def aim_at_path(program: ConicProgram, work: ConicWork, target: float, share: float) -> None:
    """Set the corrector's ξ, for products of `target`, with this share of the second-order term."""
    _correct_rows(work, program.zero, program.linear, target, share)
    for k in range(len(program.cones) - 1):
        second_order.correct(work, k, program.cones[k], program.cones[k + 1], target, share)
    for k in range(len(program.matrices) - 1):
        semidefinite.correct(work, k, program.matrices[k], program.matrices[k + 1], target, share)
    for k in range(len(program.exponents)):
        triples.correct(program, work, k, target, share)


@kernel
def room(
    program: ConicProgram, work: ConicWork, u: Vector, du: Vector, most: float, is_dual: bool
) -> float:
    """Return how far u can go along du inside the cones, up to `most`."""
    for i in range(program.zero, program.linear):
        if u[i] + most * du[i] < 0.0:
            most = -u[i] / du[i]
    for k in range(len(program.cones) - 1):
        most = second_order.room(u, du, program.cones[k], program.cones[k + 1], most)
    for k in range(len(program.exponents)):
        most = triples.room(program, k, u, du, most, is_dual)
    for k in range(len(program.matrices) - 1):
        most = semidefinite.room(work, k, u, du, program.matrices[k], most)
    return most


@kernel
def lift(program: ConicProgram, work: ConicWork, least: float, z_floor: float) -> None:
    """Raise each product s z to at least this. Where both are small, z goes up to its floor."""
    s, z = work.s, work.z
    for i in range(program.zero, program.linear):
        s[i] = max(s[i], least / max(z[i], z_floor))
        z[i] = max(z[i], least / s[i])
    for k in range(len(program.cones) - 1):
        second_order.lift(work, program.cones[k], program.cones[k + 1], least, z_floor)
    for k in range(len(program.matrices) - 1):
        semidefinite.lift(work, k, program.matrices[k], program.matrices[k + 1], least, z_floor)
    for k in range(len(program.exponents)):
        triples.lift(program, work, k, least, z_floor)
