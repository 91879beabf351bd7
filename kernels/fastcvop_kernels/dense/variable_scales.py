"""Estimate the size of each variable from the model's data.

Each row with a constant votes for the size at which the variable would matter in it, and the median
wins: it follows any change of units, and ignores the odd rounding residue or huge limit. Rows
without a constant only relate variables to each other, so they pass known sizes on. Bounds come
last, since 1e9 often means "none". Sizes are powers of two, so scaling by them costs no digits.
"""

from __future__ import annotations

import math

from ..linalg import fill
from ..runtime import Vector, kernel
from .storage import (
    EXP,
    FUNCTION,
    KIND,
    LOG_SUM_EXP,
    LOGISTIC,
    OCTAVES,
    POWER,
    SQUARE,
    START,
    STOP,
    Program,
    Workspace,
)

_RESIDUE = 1e-12  # relative to the terms that cancelled in it, a constant that is only rounding
_LOOSE = 1e6  # a box this wide says nothing about size while anything else does
_UNLIKELY = 40  # octaves from 1; a constant that votes for such a size is taken for noise
_BIN_CENTER = 0.6  # octaves below a vote's exponent; over a half, so that a tie rounds down
# Each stage passes sizes on by one more row. These are the stages from which to use:
_NARROW_BOXES, _ANY_BOXES, _UNIT_SIZE = 3, 6, 8


@kernel
def estimate_scales(program: Program, work: Workspace) -> None:
    """Fill in the zeros of `scale[:n]`. Expects centred data, and what cancelled in `work.u`."""
    n, rows = program.n, len(program.rows)
    _size_rows(program, work)
    for stage in range(_UNIT_SIZE + 1):
        unknown = 0
        for j in range(n):
            if program.scale[j] == 0.0:
                size, width = (
                    _median_vote(program, work, j, stage),
                    program.upper[j] - program.lower[j],
                )
                widest = _LOOSE if stage >= _NARROW_BOXES else 0.0
                widest = math.inf if stage >= _ANY_BOXES else widest
                if 0.0 < width < (size if size > 0.0 else widest):
                    size = width
                program.scale[j] = 1.0 if size == 0.0 and stage == _UNIT_SIZE else size
                unknown += size == 0.0
        if unknown == 0:
            break
        for i in range(rows):
            work.u[i] = _known_size(program, program.rows[i])
        for k in range(len(work.raw)):
            work.raw[k] = _known_size(program, program.linear[k])
    for j in range(n):
        program.scale[j] = 2.0 ** math.floor(math.log2(program.scale[j]) + 0.5)


@kernel
def _known_size(program: Program, row: Vector) -> float:
    top = 0.0
    for j in range(program.n):
        top = max(top, abs(row[j]) * program.scale[j])
    return top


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


@kernel
def _median_vote(program: Program, work: Workspace, j: int, stage: int) -> float:
    """Return the median size that the rows suggest for variable j, or zero if none does."""
    rows, functions, votes, total = len(work.u), len(work.raw), work.votes, 0.0
    fill(votes, 0.0, 0, 2 * OCTAVES + 1)
    for i in range(rows + 2 * functions):
        k = (i - rows) // 2
        if i < rows:
            size, coefficient = work.u[i], program.rows[i, j]
        elif (i - rows) % 2:
            size, coefficient = work.raw[k], program.linear[k, j]
        else:
            # Where a quadratic's slope and curvature balance.
            size, coefficient = abs(program.linear[k, j]), work.gradient[k, j]
        if size > 0.0 and coefficient != 0.0:
            octave = min(max(math.frexp(size / abs(coefficient))[1], -OCTAVES), OCTAVES)
            if abs(octave) <= _UNLIKELY or stage > 0:
                votes[octave + OCTAVES] += 1.0
                total += 1.0
    if total == 0.0:
        return 0.0
    low, seen = -OCTAVES, votes[0]
    while seen < 0.5 * total:
        low += 1
        seen += votes[low + OCTAVES]
    high = low
    while seen <= 0.5 * total:
        high += 1
        seen += votes[high + OCTAVES]
    return 2.0 ** (0.5 * (low + high) - _BIN_CENTER)
