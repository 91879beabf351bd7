"""Tell an infeasible problem from one that is merely hard, by minimising the worst violation."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from ...arrays import TINY, Array
from ...model.algebra import Formula
from ...model.feasible import FeasibleSet
from ...model.terms import Kind, Term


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
