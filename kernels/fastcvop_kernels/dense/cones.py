"""Second-order cones ‖u‖ ≤ t in the interior-point method, with Nesterov–Todd scaling.

Treating a Euclidean norm as a cone is what lets an optimum sit exactly on its kink. The slack is
s = (t, u) and the dual z = (multiplier, cone_dual). With J = diag(1, −I) and det s = sᵀJs, the
Newton equation is z + Δz = μ J s / det s − W Δs, where W = η (2 v vᵀ − J) maps s to z.
"""

from __future__ import annotations

import math

from ..linalg import add_scaled, dot
from ..runtime import Vector, kernel
from .evaluation import add_row, row_times
from .newton_system import add_diagonal, add_rank_one, add_row_outer, position
from .storage import FUNCTION, START, STOP, Program, Workspace


@kernel
def _det(head: float, tail: Vector, start: int, stop: int) -> float:
    norm = math.sqrt(dot(tail, tail, start, stop))
    return (head - norm) * (head + norm) if head > norm else 0.0


@kernel
def slack_det(program: Program, work: Workspace, term: int) -> float:
    t = work.point[int(program.parameter[term])]
    return _det(t, work.u, program.terms[term, START], program.terms[term, STOP])


@kernel
def center_cone(program: Program, work: Workspace, term: int, mu: float) -> None:
    """Put the dual on the central path."""
    factor = mu / slack_det(program, work, term)
    work.multiplier[program.terms[term, FUNCTION]] = (
        factor * work.point[int(program.parameter[term])]
    )
    for i in range(program.terms[term, START], program.terms[term, STOP]):
        work.cone_dual[i] = -factor * work.u[i]


@kernel
def add_cone(program: Program, work: Workspace, term: int, mu: float, gradient: Vector) -> None:
    """Add a cone to the Newton system and to its gradient. Leaves v in `target`, η in `slack`."""
    k, j = program.terms[term, FUNCTION], int(program.parameter[term])
    start, stop = program.terms[term, START], program.terms[term, STOP]
    t, dual, det = work.point[j], work.multiplier[k], slack_det(program, work, term)
    s_norm, z_norm = math.sqrt(det), math.sqrt(_det(dual, work.cone_dual, start, stop))
    product = t * dual + dot(work.u, work.cone_dual, start, stop)
    inverse = 1.0 / math.sqrt(2.0 + 2.0 * product / (s_norm * z_norm))
    eta = work.slack[k] = z_norm / s_norm
    head = work.target[k] = (dual / z_norm + t / s_norm) * inverse
    gradient[j] -= mu * t / det - dual
    for i in range(start, stop):
        work.cone_target[i] = (work.cone_dual[i] / z_norm - work.u[i] / s_norm) * inverse
        add_row(program, gradient, mu * work.u[i] / det + work.cone_dual[i], i)
        add_row_outer(program, work, eta, i)
    add_rank_one(program, work, 2.0 * eta, work.cone_target, term)
    a = position(program, work, j)
    add_scaled(work.system[a], 2.0 * eta * head, work.packed, 0, work.free_count)
    add_diagonal(work, a, eta * (2.0 * head * head - 1.0))


@kernel
def cone_direction(program: Program, work: Workspace, term: int, mu: float) -> float:
    """Replace v by Δz in `target` and `cone_target`; return the barrier's slope along the step."""
    k, j = program.terms[term, FUNCTION], int(program.parameter[term])
    start, stop = program.terms[term, START], program.terms[term, STOP]
    for i in range(start, stop):
        work.cone_change[i] = row_times(program, i, work.step)
    eta, pull = work.slack[k], mu / slack_det(program, work, term)
    along = 2.0 * (
        work.target[k] * work.step[j] + dot(work.cone_target, work.cone_change, start, stop)
    )
    scaled = eta * (along * work.target[k] - work.step[j])
    work.target[k] = pull * work.point[j] - scaled - work.multiplier[k]
    for i in range(start, stop):
        scaled = eta * (along * work.cone_target[i] + work.cone_change[i])
        work.cone_target[i] = -pull * work.u[i] - scaled - work.cone_dual[i]
    return -pull * (work.point[j] * work.step[j] - dot(work.u, work.cone_change, start, stop))


@kernel
def cone_room(program: Program, work: Workspace, term: int, dual: bool) -> float:
    """Return how many steps the slack, or the dual, can take before it leaves the cone."""
    k, j = program.terms[term, FUNCTION], int(program.parameter[term])
    start, stop = program.terms[term, START], program.terms[term, STOP]
    head, head_step = work.point[j], work.step[j]
    tail, tail_step = work.u, work.cone_change
    if dual:
        head, head_step = work.multiplier[k], work.target[k]
        tail, tail_step = work.cone_dual, work.cone_target
    a = head_step * head_step - dot(tail_step, tail_step, start, stop)
    b = head * head_step - dot(tail, tail_step, start, stop)
    c = _det(head, tail, start, stop)
    denominator = math.sqrt(max(b * b - a * c, 0.0)) - b
    return c / denominator if denominator > 0.0 else math.inf
