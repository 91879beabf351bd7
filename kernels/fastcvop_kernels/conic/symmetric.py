"""Small dense symmetric matrices, by LAPACK. Each lies in a row of a scratch matrix.

In a cone's rows a matrix is packed: its upper triangle by columns, with off-diagonals times √2.
"""

from __future__ import annotations

import math

from ..blas import LOWER, PLAIN, TRANSPOSED
from ..runtime import Vector, kernel
from ..runtime.foreign import call_fortran, pointer_to
from .storage import Spectra

_VECTORS, _ROOT_HALF = ord("V"), math.sqrt(0.5)
PENCIL, PRODUCT = 1, 3  # LAPACK's problems A x = λ B x, and B A x = λ x


@kernel
def unpack(out: Vector, order: int, factor: float, u: Vector, at: int) -> None:
    for j in range(order):
        for i in range(j):
            out[i * order + j] = out[j * order + i] = factor * _ROOT_HALF * u[at + i]
        out[j * order + j] = factor * u[at + j]
        at += j + 1


@kernel
def add_packed(u: Vector, at: int, factor: float, matrix: Vector, order: int) -> None:
    """Add this multiple of the matrix's symmetric part."""
    for j in range(order):
        for i in range(j):
            u[at + i] += factor * _ROOT_HALF * (matrix[i * order + j] + matrix[j * order + i])
        u[at + j] += factor * matrix[j * order + j]
        at += j + 1


@kernel
def set_identity(out: Vector, order: int) -> None:
    for i in range(order * order):
        out[i] = 0.0
    for i in range(order):
        out[i * order + i] = 1.0


@kernel
def multiply(
    spectra: Spectra, order: int, left: Vector, how: int, right: Vector, way: int, out: Vector
) -> None:
    """`how` and `way` are PLAIN or TRANSPOSED, for the left and the right."""
    call_fortran(
        spectra.gemm, how, way, order, order, order, 1.0, pointer_to(left, 0), order,
        pointer_to(right, 0), order, 0.0, pointer_to(out, 0), order,
    )  # fmt: skip


@kernel
def transform(spectra: Spectra, order: int, basis: Vector, how: int, matrix: Vector) -> None:
    """Replace the matrix M by B M B' if `how` is PLAIN, or else by B' M B."""
    multiply(spectra, order, basis, how, matrix, PLAIN, spectra.spare)
    multiply(spectra, order, spectra.spare, PLAIN, basis, PLAIN + TRANSPOSED - how, matrix)


@kernel
def is_definite(spectra: Spectra, order: int, matrix: Vector) -> bool:
    """Spoils the matrix."""
    status = pointer_to(spectra.integers, 0)
    call_fortran(spectra.potrf, LOWER, order, pointer_to(matrix, 0), order, status)
    return spectra.integers[0] == 0


@kernel
def decompose(spectra: Spectra, order: int, kind: int, A: Vector, B: Vector, vectors: bool) -> None:
    """Write rising eigenvalues to `values`, NaN unless B is definite, and any vectors over A."""
    integers = spectra.integers
    call_fortran(
        spectra.sygvd, kind, _VECTORS if vectors else PLAIN, LOWER, order, pointer_to(A, 0), order,
        pointer_to(B, 0), order, pointer_to(spectra.values, 0), pointer_to(spectra.reals, 0),
        len(spectra.reals), pointer_to(integers, 1), len(integers) - 1, pointer_to(integers, 0),
    )  # fmt: skip
    for i in range(order if integers[0] else 0):
        spectra.values[i] = math.nan


@kernel
def scale_columns(matrix: Vector, order: int, factors: Vector) -> None:
    for j in range(order):
        for i in range(order):
            matrix[j * order + i] *= factors[j]
