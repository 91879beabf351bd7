"""SciPy's BLAS and LAPACK, for kernels to call by address. Matrices lie column by column."""

from __future__ import annotations

from functools import cache

from numba.extending import get_cython_function_address

PLAIN, TRANSPOSED, LOWER, UPPER = map(ord, "NTLU")


@cache
def address_of(routine: str, library: str = "blas") -> int:
    """Return where a routine such as "dgemm" is in this process; a struct must carry it."""
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", routine))
