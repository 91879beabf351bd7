"""Evaluate a program's functions and constraints at the current point."""

from __future__ import annotations

import math

from ..linalg import add_scaled, dot
from ..runtime import Vector, kernel
from .atoms import evaluate_term
from .storage import CONE, FUNCTION, KIND, LOG_SUM_EXP, START, STOP, Program, Workspace


@kernel
def row_times(program: Program, i: int, vector: Vector) -> float:
    total = dot(program.rows[i], vector, program.span[i, 0], program.span[i, 1])
    if program.lift[i] >= 0:
        total += program.lift_factor[i] * vector[program.lift[i]]
    return total


@kernel
def add_row(program: Program, target: Vector, factor: float, i: int) -> None:
    add_scaled(target, factor, program.rows[i], program.span[i, 0], program.span[i, 1])
    if program.lift[i] >= 0:
        target[program.lift[i]] += factor * program.lift_factor[i]


@kernel
def evaluate(program: Program, work: Workspace) -> None:
    """Fill in `u`, `raw`, `gradient` and `value`."""
    functions, size, point = len(work.raw), len(work.point), work.point
    for i in range(len(work.u)):
        work.u[i] = program.offsets[i] + row_times(program, i, point)
    for k in range(functions):
        gain, gradient, linear = program.gain[k], work.gradient[k], program.linear[k]
        total = program.constant[k]
        for j in range(size):
            gradient[j] = gain * linear[j]
            total += linear[j] * point[j]
        work.raw[k] = total
    for term in range(len(program.terms)):
        k = program.terms[term, FUNCTION]
        work.raw[k] += evaluate_term(program, work, term)
        for i in range(program.terms[term, START], program.terms[term, STOP]):
            add_row(program, work.gradient[k], program.gain[k] * work.slope[i], i)

    for j in range(program.n, program.core if program.euclidean else 0):
        work.raw[program.orders] += 0.5 * point[j] * point[j]
        work.gradient[program.orders, j] = point[j]

    for k in range(functions):
        value = program.gain[k] * work.raw[k] - work.limit[k]
        for j in range(program.q):
            value += program.pull[k, j] * point[program.n + j]
            work.gradient[k, program.n + j] += program.pull[k, j]
        work.value[k] = value if work.limit[k] < math.inf else -math.inf
    for i in range(program.linear_rows):
        work.value[functions + i] = work.u[i]
    bounds = functions + program.linear_rows
    for j in range(size):
        work.value[bounds + j] = program.lower[j] - point[j]
        work.value[bounds + size + j] = point[j] - program.upper[j]


@kernel
def objective(program: Program, work: Workspace) -> float:
    total = 0.0
    for k in range(program.orders + 1):
        if work.weight[k] > 0.0:
            total += work.weight[k] * program.gain[k] * work.raw[k]
    return total


@kernel
def linearise(program: Program, work: Workspace) -> None:
    """Fill in `change` for the current step; it is of no interest where a constraint is active."""
    functions, size = len(work.raw), len(work.point)
    for k in range(functions):
        work.change[k] = 0.0 if work.active[k] else dot(work.gradient[k], work.step, 0, size)
    for i in range(program.linear_rows):
        is_active = work.active[functions + i]
        work.change[functions + i] = 0.0 if is_active else row_times(program, i, work.step)
    bounds = functions + program.linear_rows
    for j in range(size):
        work.change[bounds + j] = -work.step[j]
        work.change[bounds + size + j] = work.step[j]


@kernel
def move(program: Program, work: Workspace, length: float) -> None:
    """Go to origin + length · step, within the bounds, and evaluate there."""
    for j in range(len(work.point)):
        moved = work.origin[j] + length * work.step[j]
        work.point[j] = min(max(moved, program.lower[j]), program.upper[j])
    evaluate(program, work)


@kernel
def tighten(program: Program, work: Workspace) -> None:
    """Give lifted variables the values of the terms they stand for, and evaluate there."""
    point, size = work.point, len(work.point)
    if size > program.core:
        for j in range(program.core, size):
            point[j] = program.lower[j]
        for i in range(program.linear_rows):
            j = program.lift[i]
            if j >= 0:
                inner = dot(program.rows[i], point, program.span[i, 0], program.span[i, 1])
                least = -(inner + program.offsets[i]) / program.lift_factor[i]
                point[j] = min(max(point[j], least), program.upper[j])
        for term in range(len(program.terms)):
            kind, total = program.terms[term, KIND], 0.0
            if kind == CONE or kind == LOG_SUM_EXP:
                for i in range(program.terms[term, START], program.terms[term, STOP]):
                    u = program.offsets[i] + row_times(program, i, point)
                    total += u * u if kind == CONE else math.exp(u)
                j = int(program.parameter[term])
                if kind == CONE:
                    point[j] = math.sqrt(total)
                else:
                    point[j] += math.log(total) / program.scale[j]
    work.conic = 0
    evaluate(program, work)
