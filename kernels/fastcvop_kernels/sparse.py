"""Products with a sparse matrix whose long rows are mostly dense."""

from __future__ import annotations

from typing import Any

import numpy as np

from .runtime import IndexMatrix, Indices, Struct, Vector, entry, kernel, vectorised
from .runtime.foreign import fused
from .vectors import add_at, dot_at

_LEAST_RUN = 12  # consecutive columns, from which a dense loop is faster


class Rows(Struct):
    """A sparse matrix by rows; entries runs[i, 0] to runs[i, 1] lie in consecutive columns."""

    starts: Indices
    columns: Indices
    values: Vector
    runs: IndexMatrix


def rows_of(matrix: Any) -> Rows:
    """Share the arrays of a CSR matrix."""
    rows = Rows(
        starts=matrix.indptr.astype(np.int32, copy=False),
        columns=matrix.indices.astype(np.int32, copy=False),
        values=np.ascontiguousarray(matrix.data),
        runs=np.empty((len(matrix.indptr) - 1, 2), np.int32),
    )
    find_runs(rows)
    return rows


@entry
def find_runs(matrix: Rows) -> None:
    for i in range(len(matrix.runs)):
        begin, stop = matrix.starts[i], matrix.starts[i + 1]
        longest, matrix.runs[i, 0], matrix.runs[i, 1] = _LEAST_RUN - 1, stop, stop
        for p in range(begin + 1, stop + 1):
            if p == stop or matrix.columns[p] != matrix.columns[p - 1] + 1:
                if p - begin > longest:
                    longest, matrix.runs[i, 0], matrix.runs[i, 1] = p - begin, begin, p
                begin = p


@kernel
def multiply(matrix: Rows, x: Vector, out: Vector) -> None:
    multiply_from(matrix, x, out, 0)


@kernel
def multiply_from(matrix: Rows, x: Vector, out: Vector, first_row: int) -> None:
    columns, values = matrix.columns, matrix.values
    for i in range(first_row, len(out)):
        total, begin, end = 0.0, matrix.runs[i, 0], matrix.runs[i, 1]
        for p in range(matrix.starts[i], begin):
            total += values[p] * x[columns[p]]
        if begin < end:
            total += dot_at(values, begin, x, columns[begin], end - begin)
            for p in range(end, matrix.starts[i + 1]):
                total += values[p] * x[columns[p]]
        out[i] = total


@kernel
def multiply_both_ways(matrix: Rows, x: Vector, out: Vector, z: Vector, total: Vector) -> None:
    """Set `out` to A x and add A'z to `total`, in one pass over A."""
    columns, values = matrix.columns, matrix.values
    for i in range(len(out)):
        product, factor, begin, end = 0.0, z[i], matrix.runs[i, 0], matrix.runs[i, 1]
        for p in range(matrix.starts[i], begin):
            product += values[p] * x[columns[p]]
            total[columns[p]] += factor * values[p]
        if begin < end:
            product += dot_at(values, begin, x, columns[begin], end - begin)
            add_at(total, columns[begin], factor, values, begin, end - begin)
            for p in range(end, matrix.starts[i + 1]):
                product += values[p] * x[columns[p]]
                total[columns[p]] += factor * values[p]
        out[i] = product


@vectorised
def _run_terms(values: Vector, begin: int, x: Vector, first: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += abs(values[begin + k] * x[first + k])
    return total


@kernel
def row_and_terms(matrix: Rows, i: int, x: Vector) -> tuple[float, float]:
    """Return a row's product with x, and the same in absolute values."""
    columns, values = matrix.columns, matrix.values
    total, terms, begin, end = 0.0, 0.0, matrix.runs[i, 0], matrix.runs[i, 1]
    if begin < end:
        total = dot_at(values, begin, x, columns[begin], end - begin)
        terms = _run_terms(values, begin, x, columns[begin], end - begin)
    for at in range(matrix.starts[i], matrix.starts[i + 1] - (end - begin)):
        p = at if at < begin else at + end - begin
        term = values[p] * x[columns[p]]
        total, terms = total + term, terms + abs(term)
    return total, terms


@kernel
def exact_excess(matrix: Rows, i: int, x: Vector, limit: float) -> float:
    """Return a row's product with x, less a limit, as if in twice the precision."""
    total, lost = -limit, 0.0
    for p in range(matrix.starts[i], matrix.starts[i + 1]):
        term = fused(matrix.values[p], x[matrix.columns[p]], 0.0)
        added = total + term
        taken = added - total
        lost += fused(matrix.values[p], x[matrix.columns[p]], -term)
        total, lost = added, lost + ((total - (added - taken)) + (term - taken))
    return total + lost


@vectorised
def _add_run_terms(
    terms: Vector, j: int, factor: float, values: Vector, p: int, count: int
) -> None:
    for k in range(count):
        terms[j + k] += abs(factor * values[p + k])


@kernel
def add_row_and_terms(
    matrix: Rows, i: int, factor: float, total: Vector, size: float, terms: Vector
) -> None:
    """Add one multiple of a row to `total`, and another of its absolute values to `terms`."""
    columns, values = matrix.columns, matrix.values
    begin, end = matrix.runs[i, 0], matrix.runs[i, 1]
    if begin < end:
        add_at(total, columns[begin], factor, values, begin, end - begin)
        _add_run_terms(terms, columns[begin], size, values, begin, end - begin)
    for at in range(matrix.starts[i], matrix.starts[i + 1] - (end - begin)):
        p = at if at < begin else at + end - begin
        total[columns[p]] += factor * values[p]
        terms[columns[p]] += abs(size * values[p])
