"""Products with a sparse matrix whose long rows are mostly dense."""

from __future__ import annotations

from ..runtime import Vector, entry, kernel
from .storage import Rows
from .vectors import add_at, dot_at

_LEAST_RUN = 12  # consecutive columns, from which a dense loop is faster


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
