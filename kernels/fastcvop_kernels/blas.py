"""SciPy's BLAS and LAPACK, for kernels to call by address. Matrices lie column by column."""

from __future__ import annotations

from functools import cache

import scipy
from numba.extending import get_cython_function_address

PLAIN, TRANSPOSED, LOWER, UPPER = map(ord, "NTLU")


def _has_wide_integers() -> bool:
    built = scipy.show_config(mode="dicts").get("Build Dependencies", {})
    return str(built.get("blas", {}).get("cython blas ilp64")).lower() == "true"


@cache
def address_of(routine: str, library: str = "blas") -> int:
    """Return where a routine such as "dgemm" is in this process; a struct must carry it."""
    if _has_wide_integers():
        raise ImportError(
            "this SciPy was built with 64-bit BLAS integers (ILP64), and fastcvop's kernels pass "
            "32-bit ones; install SciPy's usual build"
        )
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", routine))
