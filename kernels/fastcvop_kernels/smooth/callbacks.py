"""Compile the user's side of a smooth function, which `tape` calls by address."""

from __future__ import annotations

import ctypes
import math
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from ..runtime.settings import jit_enabled

_POINTER = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.float64(_POINTER, _POINTER, _POINTER)


@lru_cache(maxsize=256)
def from_source(source: str) -> Any:
    """Compile the function `elementary` that this scalar code defines."""
    namespace: dict[str, Any] = {"math": math}
    exec(source, namespace)
    signature = numba.float64(numba.int64, numba.float64, numba.float64, _POINTER)
    with jit_enabled():
        return numba.cfunc(signature, error_model="numpy")(namespace["elementary"])


@global_compiler_lock  # so that no other thread enables the JIT halfway
def from_functions(fun: Any, grad: Any, hess: Any, n: int) -> Any:
    """Compile three NumPy functions of x. If one raises, the value is NaN."""
    value_of, gradient_of, hessian_of = (
        numba.njit(f, error_model="numpy", boundscheck=True) for f in (fun, grad, hess)
    )

    @numba.njit(error_model="numpy", boundscheck=True)
    def evaluate(x: Any, gradient: Any, hessian: Any) -> Any:
        point = numba.carray(x, n).copy()
        slopes, curvatures = (
            np.asarray(gradient_of(point.copy())),
            np.asarray(hessian_of(point.copy())),
        )
        for i in range(n):
            gradient[i] = slopes[i]
            for j in range(i + 1):
                hessian[i * (i + 1) // 2 + j] = curvatures[i, j]
        return value_of(point)

    def callback(x: Any, gradient: Any, hessian: Any) -> Any:
        try:
            return evaluate(x, gradient, hessian)
        except Exception:
            return math.nan

    return _interpreted(evaluate) if numba.config.DISABLE_JIT else numba.cfunc(_SIGNATURE)(callback)


def _interpreted(evaluate: Any) -> Any:
    """Give Python code an address. With the JIT off, the user's `njit` helpers are plain Python."""

    @ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.POINTER(ctypes.c_double)] * 3)
    def callback(x: Any, gradient: Any, hessian: Any) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(evaluate(x, gradient, hessian))
        except BaseException:  # nothing can be raised through a kernel
            return math.nan

    return SimpleNamespace(address=ctypes.cast(callback, ctypes.c_void_p).value, owner=callback)
