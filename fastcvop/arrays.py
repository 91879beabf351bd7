"""Turn user input into checked float arrays, within the size limits."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import ModelError

Array: TypeAlias = NDArray[Any]

MAX_VARIABLES, MAX_DENSE_VARIABLES = 1_000_000, 5_000
MAX_ROWS, MAX_DENSE_ROWS = 10_000_000, 1_000_000
MAX_ENTRIES = 100_000_000  # nonzeros of a sparse matrix, or all entries of an array
MAX_OBJECTIVES = 32
NO_BOUND = 1e20  # what solvers and their files write for infinity
TINY = 1e-300  # a floor for a divisor that may be zero
RESIDUE = 1e-15  # what rounding leaves of a zero, relative to the numbers beside it


def check_size(name: str, rows: int, columns: int, nonzeros: int | None = None) -> None:
    """Refuse a matrix that is too large, before it is allocated; it is dense without `nonzeros`."""
    _check(name, columns, MAX_VARIABLES, "variables")
    _check(name, rows, MAX_ROWS, "rows")
    if nonzeros is None:
        _check(name, rows * columns, MAX_ENTRIES, "entries as a dense matrix")
    else:
        _check(name, nonzeros, MAX_ENTRIES, "nonzeros")


def check_dense_size(name: str, rows: int, columns: int) -> None:
    """Refuse a matrix that is too large for the dense kernels."""
    _check(name, columns, MAX_DENSE_VARIABLES, "variables")
    _check(name, rows, MAX_DENSE_ROWS, "rows")
    check_size(name, rows, columns)


def _check(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ModelError(f"{name} has {size:,} {what}, past the limit of {limit:,}")


def as_array(value: Any, name: str, *, infinite: bool = False) -> Array:
    """Return a C-ordered float copy, so that later changes to the input do not reach the model."""
    if hasattr(value, "toarray"):
        _check(name, math.prod(value.shape), MAX_ENTRIES, "entries as a dense matrix")
        value = value.toarray()
    try:
        if np.ma.is_masked(value):
            raise TypeError("it has masked entries")
        given = np.asarray(value)
        if value is None or isinstance(value, dict | set):
            raise TypeError(f"got a {type(value).__name__}")
        if given.dtype.kind not in "biufO":
            raise TypeError(f"got {type(value).__name__} of {given.dtype}")
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ModelError(f"{name} must be a regular array of real numbers: {error}") from None
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        where = f" at index {np.argwhere(bad)[0].tolist()}" if array.ndim else ""
        kind = "NaN" if np.isnan(array[bad][0]) else "an infinite value"
        raise ModelError(f"{name} contains {kind}{where}")
    return array


def as_matrix(value: Any, name: str, *, columns: int | None = None, empty: bool = False) -> Array:
    """Return a matrix; a vector is one row."""
    matrix = as_array(value, name)
    matrix = matrix[None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or not (matrix.size or empty):
        raise ModelError(f"{name} must be a nonempty vector or matrix, got shape {matrix.shape}")
    if columns is not None and matrix.shape[1] != columns:
        raise ModelError(f"{name} must have {columns} columns, got shape {matrix.shape}")
    return matrix


def as_vector(value: Any, name: str, size: int | None = None, *, infinite: bool = False) -> Array:
    """Return a vector. A single row or column is accepted, and a number if `size` is given."""
    vector = as_array(value, name, infinite=infinite)
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.ravel()
    if size is not None and vector.ndim == 0:
        return np.full(size, vector)
    if vector.ndim != 1 or not vector.size or size not in (None, vector.size):
        wanted = "a nonempty vector" if size is None else f"a vector of length {size}"
        raise ModelError(f"{name} must be {wanted}, got shape {vector.shape}")
    return vector


def as_number(value: Any, name: str, *, infinite: bool = False) -> float:
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if not isinstance(value, Real | np.ndarray | np.bool_) or getattr(value, "ndim", 0) > 0:
        raise ModelError(f"{name} must be a number, got {value!r}")
    return float(as_array(value, name, infinite=infinite))


def positive_integer(value: Any, name: str, alternatives: str = "") -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | Integral) or value < 1:
        raise ModelError(f"{name} must be a positive integer{alternatives}, got {value!r}")
    return int(value)
