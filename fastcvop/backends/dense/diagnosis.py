"""Why a model with a Smooth function, which has no conic form, could not be solved."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence

import numpy as np

from fastcvop_kernels.batch import DIVERGED, SOLVED, Batch
from fastcvop_kernels.dense.storage import Program
from fastcvop_kernels.judge.rules import SHARE

from ...arrays import TINY, Array
from ...errors import INFEASIBLE_MESSAGE, InfeasibleError
from ...model.algebra import Formula
from ...model.feasible import FeasibleSet
from ...model.terms import Kind, Term
from ..accuracy import BOXES, keeps_falling
from ..base import Columns


def check_feasible(least_violation: Batch, columns: Columns) -> Array | None:
    """Return a point as deep inside the constraints as there is; raise if all are shown outside."""
    row = least_violation.table[0]
    if least_violation.status[0] != SOLVED:
        return None
    if row[columns.offset] > SHARE * row[columns.normal].sum():
        raise InfeasibleError(INFEASIBLE_MESSAGE)
    return None if np.isnan(row[0]) else row[columns.x][:-1]


def falls_in_boxes(
    program: Program,
    solve: Callable[[Array], Batch],
    batch: Batch,
    suspects: Array,
    columns: Columns,
) -> Array:
    """Tell for each sum whether it diverged, or its minimum keeps falling in ever larger boxes."""
    is_endless, n = batch.status == DIVERGED, program.n
    if is_endless.any():
        return is_endless
    lower, upper, minima = program.lower[:n].copy(), program.upper[:n].copy(), []
    limits = np.abs(np.concatenate([lower, upper, program.offsets]))
    for radius in np.multiply(BOXES, limits[limits < np.inf].max(initial=1.0)):
        program.lower[:n], program.upper[:n] = lower.clip(min=-radius), upper.clip(max=radius)
        table = solve(batch.inputs[suspects]).table
        minima.append(table[:, columns.offset])
    program.lower[:n], program.upper[:n] = lower, upper
    scaled = (table[:, columns.x] - program.center) / program.scale[:n]
    is_endless[suspects] = keeps_falling(minima, np.abs(scaled).max(axis=1) / radius)
    return is_endless


def relaxed(
    feasible: FeasibleSet, objectives: Sequence[Formula], scale: Array, sizes: Array
) -> FeasibleSet:
    """Return the set of (x, t), t ≥ −1, where x breaks no constraint by more than t times its size.

    `scale` is that of x and `sizes` those of the functions. Bounds stay as they are.
    """
    domains = [
        (term.A, -term.b, np.full(len(term.b), np.inf))
        for function in (*objectives, *feasible.functions)
        for term in function.terms
        if term.kind in (Kind.NEG_LOG, Kind.X_LOG_X)
    ]
    given = (feasible.rows, feasible.row_lower, feasible.row_upper)
    rows, lower, upper = map(np.concatenate, zip(given, *domains, strict=True))
    rows, limits = np.vstack([rows, -rows]), np.concatenate([upper, -lower])
    rows, limits = rows[limits < np.inf], limits[limits < np.inf]
    row_sizes = np.abs(rows * scale).max(axis=1, initial=0.0)
    row_sizes = np.where(row_sizes > 0, row_sizes, np.maximum(np.abs(limits), TINY))

    result = copy.copy(feasible)
    result.n = feasible.n + 1
    no_rows = np.empty((0, result.n)), np.empty(0)
    result.sides = no_rows, (np.column_stack([rows, -row_sizes]), -limits)
    result.lower, result.upper = np.append(feasible.lower, -1.0), np.append(feasible.upper, np.inf)
    result.functions = [
        Formula(np.append(f.linear, -size), f.constant, tuple(map(_padded, f.terms)))
        for f, size in zip(feasible.functions, sizes, strict=True)
    ]
    return result


def _padded(term: Term) -> Term:
    return term._replace(A=np.column_stack([term.A, np.zeros(len(term.b))]))
