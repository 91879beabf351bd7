"""Matrices of coefficients, which are arrays where they are small or full, and otherwise CSR."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..arrays import Array, as_array, as_matrix, check_size
from ..errors import ModelError

Matrix: TypeAlias = Any  # an array, or CSR with sorted indices and no stored zeros

NARROW = 100  # columns: up to here, SciPy's overhead costs more than the zeros do
_SMALL = 1_000_000  # entries of a narrow matrix
_FULL = 0.5  # share of nonzeros from which an array is the smaller and the faster


def is_sparse(matrix: Matrix) -> bool:
    return not isinstance(matrix, np.ndarray)


def suits_an_array(rows: int, columns: int, nonzeros: int) -> bool:
    entries = rows * columns
    return (columns <= NARROW and entries <= _SMALL) or nonzeros >= _FULL * entries


def as_dense(matrix: Matrix) -> Array:
    return matrix.toarray() if is_sparse(matrix) else matrix


def as_coefficients(value: Any, name: str) -> Matrix:
    """Return a checked copy of a matrix that multiplies the variables; a vector is one row."""
    shape = getattr(value, "shape", ())
    if not sparse.issparse(value) or len(shape) > 2 or 0 in shape:
        if shape:
            check_size(name, int(np.prod(shape[:-1], dtype=object)), shape[-1])
        matrix = as_matrix(value, name)
        check_size(name, *matrix.shape)
        return matrix
    rows, columns = (1, *shape)[-2:]
    check_size(name, rows, columns, value.nnz)
    if suits_an_array(rows, columns, value.nnz):
        return as_matrix(value, name)
    held = sparse.csr_array(value.reshape(rows, columns), copy=True)
    held.sum_duplicates()
    if held.dtype.kind == "f" and not np.isfinite(held.data).all():
        at = int(np.isfinite(held.data).argmin())
        where = [int(held.indptr.searchsorted(at, "right")) - 1, int(held.indices[at])]
        kind = "NaN" if np.isnan(held.data[at]) else "an infinite value"
        raise ModelError(f"{name} contains {kind} at index {where}")
    held.data = as_array(held.data, name)
    held.eliminate_zeros()
    return held


def from_entries(rows: Array, columns: Array, slopes: Array, shape: tuple[int, int]) -> Matrix:
    """Return the matrix with these entries, of which no two are in one place."""
    if not suits_an_array(*shape, len(slopes)):
        return sparse.csr_array((slopes, (rows, columns)), shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = slopes
    return matrix


def entries_of(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of the nonzeros, row by row."""
    if is_sparse(matrix):
        return row_numbers(matrix), matrix.indices, matrix.data
    is_used = matrix != 0
    columns = np.broadcast_to(np.arange(matrix.shape[1]), matrix.shape)[is_used]
    return np.arange(len(matrix)).repeat(is_used.sum(axis=1)), columns, matrix[is_used]


def row_numbers(matrix: Any) -> Array:
    """Return the row of each entry of a CSR matrix."""
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def runs(firsts: Array, counts: Array) -> Array:
    """Return, one after another, the runs of this many integers from each first."""
    return np.arange(counts.sum()) + (firsts - (counts.cumsum() - counts)).repeat(counts)


def row_lengths(matrix: Matrix) -> Array:
    return np.diff(matrix.indptr) if is_sparse(matrix) else np.count_nonzero(matrix, axis=1)


def count_nonzeros(matrix: Matrix) -> int:
    return int(matrix.nnz if is_sparse(matrix) else np.count_nonzero(matrix))


def stack(blocks: Sequence[Matrix]) -> Matrix:
    if not any(map(is_sparse, blocks)):
        return np.concatenate(blocks)
    return sparse.vstack([b if is_sparse(b) else sparse.csr_array(b) for b in blocks], "csr")


def are_equal(first: Matrix, second: Matrix) -> bool:
    if not (is_sparse(first) or is_sparse(second)):
        return np.array_equal(first, second)
    return first.shape == second.shape and all(
        map(np.array_equal, entries_of(first), entries_of(second))
    )


def plus_row(matrix: Matrix, row: Array) -> Matrix:
    """Add a vector to every row."""
    if not is_sparse(matrix):
        return matrix + row
    if not row.any():
        return matrix
    height = matrix.shape[0]
    check_size("a constraint", height, len(row), height * np.count_nonzero(row))
    return matrix + sparse.csr_array(row[None])[np.zeros(height, int)]


def zeros(n: int) -> Array:
    """Return a zero vector, which takes no memory if it is long."""
    return np.zeros(n) if n <= NARROW else np.broadcast_to(0.0, n)
