"""`Smooth`: a user's own NumPy function, compiled as a callback."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numba import cloudpickle

from fastcvop_kernels import callbacks

from ..errors import ModelError
from .algebra import Function
from .arrays import Array, check_size, positive_integer
from .terms import Kind, Term

_MOST_TRACED = 60  # variables; the symbolic Hessian of a dense function takes too long beyond this
_MISMATCH = 1e-4  # between a derivative and its best finite difference, relative to its size


class Smooth(Function):
    """A twice differentiable function written in NumPy.

    It must be convex where it is minimised or bounded above, and concave otherwise; curvature of
    the wrong sign that the solver meets is an error. Keep x in its domain with ``Bounds``. It is
    compiled here, with the values that its global and enclosed variables have now.

    Parameters
    ----------
    fun : callable
        Maps x, shape (n,), to a number.
    n : int
    grad, hess : callable, optional
        Map x to shapes (n,) and (n, n); checked against finite differences. Missing ones are
        derived by tracing, which handles arithmetic, ``@``, ``np.sum``, ``np.exp``, ``np.log`` and
        the like, but no branch on x. With both given, any code that Numba compiles will do.
    """

    def __init__(
        self,
        fun: Callable[[Array], Any],
        n: int,
        grad: Callable[[Array], Any] | None = None,
        hess: Callable[[Array], Any] | None = None,
    ) -> None:
        n = positive_integer(n, "n of Smooth")
        check_size("Smooth", n, n)
        for name, function in (("fun", fun), ("grad", grad), ("hess", hess)):
            if not callable(function) and (function is not None or name == "fun"):
                raise ModelError(f"{name} of Smooth must be a function, got {function!r}")
        point = _point_in_domain(fun, grad, hess, n)
        callback = Callback(_recipe(fun, grad, hess, n), n)
        if point is not None:
            _check_derivatives(callback, point, grad is not None, hess is not None)
        term = Term(Kind.SMOOTH, np.eye(n), np.zeros(n), np.ones(n), callback)
        super().__init__(np.zeros(n), 0.0, (term,))


class Callback:
    """Machine code for a value, gradient and Hessian, and the recipe that rebuilds it elsewhere."""

    def __init__(self, recipe: str | bytes, n: int) -> None:
        self._recipe, self._n = recipe, n
        try:
            if isinstance(recipe, str):
                self._compiled = callbacks.from_source(recipe)
            else:
                fun, grad, hess = cloudpickle.loads(recipe)
                self._compiled = callbacks.from_functions(fun, grad, hess, n)
        except Exception as error:
            reason = " ".join(str(error).split())[:300]
            raise ModelError(
                "Smooth could not compile fun, grad and hess; write them with the NumPy features "
                f"that Numba supports, or use from_cvxpy or an Oracle. Numba said: {reason}"
            ) from error
        self.address = self._compiled.address

    def __reduce__(self) -> tuple[Any, ...]:
        return Callback, (self._recipe, self._n)

    def derivatives(self, x: Array) -> tuple[float, Array, Array]:
        n = self._n
        buffers = np.array(x[:n], float), np.zeros(n), np.zeros(n * (n + 1) // 2)
        pointer = ctypes.POINTER(ctypes.c_double)
        value = self._compiled.ctypes(*(buffer.ctypes.data_as(pointer) for buffer in buffers))
        hessian = np.empty((n, n))
        hessian[self._triangle] = hessian.T[self._triangle] = buffers[2]
        return value, buffers[1], hessian

    @cached_property
    def _triangle(self) -> Any:
        return np.tril_indices(self._n)

    def value(self, x: Array) -> float:
        return self.derivatives(x)[0]

    def variation(self, x: Array, scale: Array) -> float:
        """Return how much the function changes over a step of this scale from x."""
        _, gradient, hessian = self.derivatives(x)
        scale = scale[: self._n]
        size = float((np.abs(gradient) * scale + np.abs(hessian.diagonal()) * scale**2 / 2).max())
        return size if 0 < size < np.inf else 1.0

    @cached_property
    def samples(self) -> Array:
        """Values that identify the function."""
        return np.nan_to_num([self.value(point) for point in _probes(self._n)])


def _probes(n: int) -> list[Array]:
    base = np.random.default_rng(0).uniform(0.6, 0.9, n)
    return [size * base for size in (1, 1 / n, -1, 3, 0.01, 30, -30, 1e3, 1e-5)]


def _point_in_domain(fun: Any, grad: Any, hess: Any, n: int) -> Array | None:
    """Return a point where the functions are finite, having checked the shapes they return."""
    given = [("fun", fun, ()), ("grad", grad, (n,)), ("hess", hess, (n, n))]
    failure = None
    for point in _probes(n):
        try:
            with np.errstate(all="ignore"):
                outputs = [
                    (name, np.asarray(f(point.copy()), float), s) for name, f, s in given if f
                ]
        except Exception as error:
            failure = failure or error
            continue
        for name, output, shape in outputs:
            if output.shape != shape and output.size * np.prod(shape) != 1:
                wanted = f"shape {shape}" if shape else "a number"
                raise ModelError(f"{name} of Smooth must return {wanted}, got shape {output.shape}")
        if all(np.isfinite(output).all() for _, output, _ in outputs):
            return point
    if failure is not None:
        raise ModelError(
            f"Smooth's function fails on an x of shape ({n},): {failure!r}"
        ) from failure
    return None


def _recipe(fun: Any, grad: Any, hess: Any, n: int) -> str | bytes:
    """Return traced scalar code or, if tracing is impossible, the three functions, frozen."""
    from .tracing import scalar_source

    fun, grad, hess = (getattr(f, "py_func", f) for f in (fun, grad, hess))  # undo Numba's jit
    is_complete = grad is not None and hess is not None
    try:
        if n > (8 if is_complete else _MOST_TRACED):
            raise ValueError(f"it has more than {_MOST_TRACED} variables")
        return scalar_source(fun, grad, hess, n)
    except Exception as error:
        if not is_complete:
            raise ModelError(
                f"Smooth could not trace the function to differentiate it: {error}. "
                "Give both grad and hess, or state it with the catalogue's functions"
            ) from error
    return bytes(cloudpickle.dumps((fun, grad, hess)))


def _check_derivatives(callback: Callback, x: Array, has_grad: bool, has_hess: bool) -> None:
    value, gradient, hessian = callback.derivatives(x)
    for name, order, given in (("grad", 0, has_grad), ("hess", 1, has_hess)):
        exact, size = (gradient, abs(value)) if order == 0 else (hessian, np.abs(gradient).max())
        for j in range(len(x) * given):
            # One of several step lengths must agree; each has its own rounding and truncation.
            errors = []
            for step in abs(x[j]) * np.array([1e-3, 1e-5, 1e-7]):
                ahead, behind = (
                    callback.derivatives(x + s * (np.arange(len(x)) == j)) for s in (step, -step)
                )
                estimate = (np.asarray(ahead[order]) - behind[order]) / (2 * step)
                allowed = _MISMATCH * np.abs(exact[j]).max() + 1e-15 * size / step
                errors.append((np.abs(estimate - exact[j]).max() - allowed, estimate))
            if all(excess > 0 for excess, _ in errors):
                raise ModelError(
                    f"{name} of Smooth disagrees with finite differences at x = {x.round(4)}: "
                    f"entry {j} is {np.round(exact[j], 6)}, not about {errors[1][1].round(6)}"
                )
