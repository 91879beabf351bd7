"""List a centred program's coefficients as the table from which sizes are guessed."""

from __future__ import annotations

import math

from ..linalg import fill
from ..runtime import Vector, kernel
from ..units.storage import FORCING, HINT, LOOSE, Table
from .storage import (
    EXP,
    FUNCTION,
    KIND,
    LOG_SUM_EXP,
    LOGISTIC,
    POWER,
    SQUARE,
    START,
    STOP,
    Program,
    Workspace,
)

_RESIDUE = 1e-12  # relative to the terms that cancelled in it, a constant that is only rounding


@kernel
def list_rows(program: Program, work: Workspace, table: Table) -> None:
    """The program's own rows come first. Expects what cancelled in `work.u` and `work.raw`."""
    _size_rows(program, work)
    table.count, curvatures = 0, work.gradient
    for i in range(len(program.rows)):
        is_loose = program.equalities <= i < program.linear_rows and program.offsets[i] < 0.0
        role = LOOSE if is_loose and program.lift[i] < 0 else FORCING
        _add(table, program.rows[i], 0, program.n, work.u[i], role)
    for k in range(len(work.raw)):
        role = HINT if k < program.orders else LOOSE if program.constant[k] < 0.0 else FORCING
        _add(table, program.linear[k], 0, program.n, work.raw[k], role)
        for j in range(program.n):
            if curvatures[k, j] > 0.0 and program.linear[k, j] != 0.0:  # where the two balance
                _add(table, curvatures[k], j, j + 1, abs(program.linear[k, j]), HINT)
    fill(work.dense, 1.0, 0, program.n)
    for j in range(program.n):
        if 0.0 < program.upper[j] - program.lower[j] < math.inf:
            _add(table, work.dense, j, j + 1, program.upper[j] - program.lower[j], LOOSE)


@kernel
def _add(table: Table, row: Vector, start: int, stop: int, limit: float, role: int) -> None:
    i, p = table.count, table.starts[table.count]
    for j in range(start, stop):
        if row[j] != 0.0:
            table.columns[p], table.entries[p] = j, abs(row[j])
            p += 1
    table.starts[i + 1], table.limits[i], table.roles[i], table.count = p, limit, role, i + 1


@kernel
def _size_rows(program: Program, work: Workspace) -> None:
    """Leave the natural size of each row in `u`, and of each function in `raw`; zero for none."""
    for i in range(len(work.u)):
        size = abs(program.offsets[i])
        work.u[i] = size if size > _RESIDUE * work.u[i] else 0.0
    for k in range(len(work.raw)):
        size = abs(program.constant[k])
        work.raw[k] = size if k > program.orders + 1 and size > _RESIDUE * work.raw[k] else 0.0
        fill(work.gradient[k], 0.0, 0, program.n)
    for term in range(len(program.terms)):
        kind, k = program.terms[term, KIND], program.terms[term, FUNCTION]
        for i in range(program.terms[term, START], program.terms[term, STOP]):
            if kind == EXP or kind == LOGISTIC or kind == LOG_SUM_EXP:
                work.u[i] = max(work.u[i], 1.0)
            elif kind == SQUARE or kind == POWER:
                degree = 2.0 if kind == SQUARE else program.parameter[term]
                work.u[i] = max(work.u[i], (work.raw[k] / program.weight[i]) ** (1.0 / degree))
            for j in range(program.n if kind == SQUARE else 0):
                work.gradient[k, j] += program.weight[i] * program.rows[i, j] ** 2
