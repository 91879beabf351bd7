"""Shift and scale a program once, in place, so that every tolerance after it is relative."""

from __future__ import annotations

import math

from ..judge.rules import ROUNDING
from ..linalg import add_scaled, dot, fill, largest
from ..runtime import Vector, entry, kernel
from ..units.cleaning import decide_fates
from ..units.fit import fit_sizes
from ..units.storage import EMPTY, Table
from .listing import list_rows
from .storage import (
    CALLBACK,
    CONE,
    EXP,
    FUNCTION,
    HUBER,
    KIND,
    LOGISTIC,
    NEG_LOG,
    POWER,
    SQUARE,
    START,
    STOP,
    Program,
    Workspace,
)

_HORIZON = 1e12  # in scaled units, unless bounds or rows reach farther
_BEYOND = 1e3  # times the farthest bound or row: the horizon in that case
_ROUNDING = 4e-16  # relative to the terms that cancelled in a centred offset
_LEAST_EXPONENT = -30.0  # an exponential that starts smaller is sized as if it started here
_LEAST_LIMIT = 1e-4  # relative to a constraint's size: keeps FEASIBLE times it above rounding


@entry
def equilibrate(program: Program, work: Workspace, table: Table) -> None:
    """Guess `scale` if it is zero, apply it, and derive the sizes of rows and functions."""
    n, variables = program.n, len(program.scale)
    for i in range(len(program.rows)):
        work.u[i] = _magnitude(program.rows[i], program.center)
        offset = program.offsets[i] + dot(program.rows[i], program.center, 0, n)
        program.offsets[i] = offset if abs(offset) > _ROUNDING * work.u[i] else 0.0
    for k in range(len(program.linear)):
        work.raw[k] = _magnitude(program.linear[k], program.center)
        program.constant[k] += dot(program.linear[k], program.center, 0, n)
    for j in range(n):
        program.lower[j] -= program.center[j]
        program.upper[j] -= program.center[j]
    _choose_scales(program, work, table)
    _scale_rows(program, table)

    program.horizon = _HORIZON
    for i in range(program.linear_rows):
        program.horizon = max(program.horizon, _BEYOND * abs(program.offsets[i]))
    for j in range(variables):
        program.lower[j] /= program.scale[j]
        program.upper[j] /= program.scale[j]
        for bound in (abs(program.lower[j]), abs(program.upper[j])):
            program.horizon = max(program.horizon, _BEYOND * bound if bound < math.inf else 0.0)
        for k in range(len(program.linear)):
            program.linear[k, j] *= program.scale[j]
    _size_functions(program)


@kernel
def _magnitude(row: Vector, point: Vector) -> float:
    total = 0.0
    for j in range(len(point)):
        total += abs(row[j] * point[j])
    return total


@kernel
def _choose_scales(program: Program, work: Workspace, table: Table) -> None:
    """They are powers of two, and no wider than a variable's bounds."""
    list_rows(program, work, table)
    if program.scale[0] == 0.0:
        fit_sizes(table)
    for j in range(program.n):
        size = program.scale[j] if program.scale[j] > 0.0 else table.sizes[j]
        width = program.upper[j] - program.lower[j]
        octaves = math.floor(math.log2(width if 0.0 < width < size else size) + 0.5)
        program.scale[j] = table.sizes[j] = 2.0 ** float(octaves)
    decide_fates(table)


@kernel
def _scale_rows(program: Program, table: Table) -> None:
    """Scale the columns, size the lifted variables by their rows, and normalise linear rows."""
    core, scale = program.core, program.scale
    for i in range(len(program.rows)):
        row, first, last = program.rows[i], core, 0
        for j in range(core):
            if row[j] != 0.0:
                row[j] *= scale[j]
                first, last = min(first, j), j + 1
        program.span[i, 0], program.span[i, 1] = min(first, last), last
        program.row_size[i] = largest(row, 0, core)
        if program.lift[i] >= 0:
            scale[program.lift[i]] = max(scale[program.lift[i]], program.row_size[i])
    for term in range(len(program.terms)):
        if program.terms[term, KIND] == CONE:
            start, stop = program.terms[term, START], program.terms[term, STOP]
            size = largest(program.row_size, start, stop)
            size = scale[int(program.parameter[term])] = size if size > 0.0 else 1.0
            program.linear[program.terms[term, FUNCTION], int(program.parameter[term])] /= size
            for i in range(start, stop):
                _divide_row(program, i, size)
    for j in range(core, len(scale)):
        scale[j] = scale[j] if scale[j] > 0.0 else 1.0
    for i in range(len(program.rows)):
        if program.lift[i] >= 0:
            program.lift_factor[i] *= scale[program.lift[i]]
            program.row_size[i] = abs(program.lift_factor[i])
        # A row that is all rounding stays too small for the solvers to notice.
        is_empty = table.fates[i] == EMPTY and program.lift[i] < 0
        program.rounding[i] = ROUNDING * table.totals[i]
        program.row_unit[i] = 1.0
        if i < program.linear_rows and program.row_size[i] > 0.0 and not is_empty:
            program.row_unit[i] = program.row_size[i]
            _divide_row(program, i, program.row_size[i])


@kernel
def _divide_row(program: Program, i: int, divisor: float) -> None:
    for j in range(program.core):
        program.rows[i, j] /= divisor
    program.offsets[i] /= divisor
    program.lift_factor[i] /= divisor
    program.row_size[i] /= divisor


@kernel
def _size_functions(program: Program) -> None:
    for k in range(len(program.linear)):
        program.nominal[k] = largest(program.linear[k], 0, len(program.scale))
    for term in range(len(program.terms)):
        kind, top = program.terms[term, KIND], 0.0
        for i in range(program.terms[term, START], program.terms[term, STOP]):
            size = program.row_size[i]
            if kind == SQUARE or kind == POWER:
                size **= 2.0 if kind == SQUARE else program.parameter[term]
            elif kind == HUBER:
                size *= min(size, program.parameter[term])
            elif kind == NEG_LOG:
                size = min(1.0, size / abs(program.offsets[i]))
            elif kind == EXP:
                size = min(size, 1.0) * math.exp(min(max(program.offsets[i], _LEAST_EXPONENT), 0.0))
            elif kind == CALLBACK:
                size = 0.0  # the caller, who can evaluate it, adds its size
            top = max(top, size * abs(program.weight[i]))
        program.nominal[program.terms[term, FUNCTION]] += top


@entry
def normalise_functions(program: Program) -> None:
    """Set the objectives' constants aside, and choose gains for weighted sums."""
    for k in range(len(program.gain)):
        size = program.nominal[k]
        if k < program.orders:
            program.shift[k], program.constant[k] = program.constant[k], 0.0
        elif program.constant[k] != 0.0:
            # A constraint is met relative to its own limit, which can be far below its size.
            size = min(size, max(abs(program.constant[k]), _LEAST_LIMIT * size))
        is_scaled = size > 0.0 and k != program.orders and program.cone[k] < 0
        program.gain[k] = 1.0 / size if is_scaled else 1.0
    _find_floors(program)


@kernel
def _find_floors(program: Program) -> None:
    """An objective with nonnegative atoms is no less than its linear part within the bounds."""
    for k in range(program.orders):
        program.floor[k] = 0.0
        for j in range(len(program.scale)):
            slope = program.linear[k, j]
            if slope != 0.0:
                program.floor[k] += slope * (program.lower[j] if slope > 0.0 else program.upper[j])
    for term in range(len(program.terms)):
        if program.terms[term, KIND] > LOGISTIC and program.terms[term, KIND] != HUBER:
            program.floor[program.terms[term, FUNCTION]] = -math.inf


@entry
def aim_functions(program: Program) -> None:
    """Choose pulls and gains for projections: objectives and the slice are then distances."""
    q = program.q
    for k in range(program.orders + 2):
        if k != program.orders:
            normal = program.dual[k] if k < program.orders else program.slice_normal
            pull, sign = program.pull[k], -1.0 if k < program.orders else 1.0
            fill(pull, 0.0, 0, q)
            for j in range(q):
                add_scaled(pull, sign * normal[j], program.to_objective[j], 0, q)
            program.gain[k] = 1.0 / math.sqrt(dot(pull, pull, 0, q))
            for j in range(q):
                pull[j] *= program.gain[k]
