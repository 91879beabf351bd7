"""`Smooth`: a user's own NumPy function, compiled as a callback."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numba import cloudpickle

from fastcvop_kernels.smooth import callbacks, tape

from ...arrays import RESIDUE, Array, check_dense_size, positive_integer
from ...errors import ModelError
from ..algebra import Function
from ..terms import Kind, Term

_MISMATCH = 1e-4  # between a derivative and its best finite difference, relative to its size
_STEPS = (1e-3, 1e-7, 1e-5)  # of finite differences, relative to each entry of x
# The points at which a function is tried. Saved fingerprints hold its values there.
_PROBE_ENTRIES = (0.6, 0.9)  # the range of a generic point's entries
_PROBE_SIZES = (-1, 3, 0.01, 30, -30, 1e3, 1e-5)  # its multiples, after 1 and 1 / n
_TRACER_QUOTE, _NUMBA_QUOTE = 120, 300  # characters of their messages to pass on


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
        Map x to shapes (n,) and (n, n); checked against finite differences. They are needed
        only if `fun` cannot be traced, and all three must then compile with Numba. Tracing
        handles arithmetic, ``@``, ``np.sum``, ``np.exp`` and the like, but no branch on x.
    """

    def __init__(
        self,
        fun: Callable[[Array], Any],
        n: int,
        grad: Callable[[Array], Any] | None = None,
        hess: Callable[[Array], Any] | None = None,
    ) -> None:
        n = positive_integer(n, "n of Smooth")
        check_dense_size("Smooth", n, n)
        for name, function in (("fun", fun), ("grad", grad), ("hess", hess)):
            if not callable(function) and (function is not None or name == "fun"):
                raise ModelError(f"{name} of Smooth must be a function, got {function!r}")
        # Numba's own functions are traced, and compiled again, from their source.
        plain: list[Any] = [getattr(f, "py_func", f) for f in (fun, grad, hess)]
        fun, grad, hess = plain
        point = _point_in_domain(fun, grad, hess, n)
        callback = Callback(_recipe(fun, grad, hess, n), n)
        if point is not None:
            _check_derivative("grad", grad, lambda x: callback.derivatives(x)[0], point)
            _check_derivative("hess", hess, lambda x: callback.derivatives(x)[1], point)
        term = Term(Kind.SMOOTH, np.eye(n), np.zeros(n), np.ones(n), callback)
        super().__init__(np.zeros(n), 0.0, (term,))


class Callback:
    """Machine code for a value, gradient and Hessian, and the recipe that rebuilds it elsewhere."""

    def __init__(self, recipe: Any, n: int) -> None:
        self._recipe, self._n, self.nodes = recipe, n, 0
        if isinstance(recipe, bytes):
            self._compiled, self.evaluator = _compile_functions(recipe, n), tape.evaluate_compiled
            self.tape = tape.Tape(address=self._compiled.address)
        else:
            arrays = recipe._asdict()
            self._compiled, self.evaluator = (
                callbacks.from_source(arrays.pop("source")),
                tape.evaluate_traced,
            )
            self.tape = tape.Tape(address=self._compiled.address, **arrays)
            self.nodes = len(recipe.operations)
            check_dense_size("the traced function of Smooth", 2 * self.nodes, n)

    def __reduce__(self) -> tuple[Any, ...]:
        return Callback, (self._recipe, self._n)

    def derivatives(self, x: Array) -> tuple[float, Array, Array]:
        out, hessian = tape.new_evaluation(self._n, self.nodes), np.empty((self._n, self._n))
        out.x[:] = x[: self._n]
        value = self.evaluator(self.tape, out, self._n)
        hessian[self._triangle] = hessian.T[self._triangle] = out.hessian
        return value, out.gradient, hessian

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
    base = np.random.default_rng(0).uniform(*_PROBE_ENTRIES, n)
    return [size * base for size in (1, 1 / n, *_PROBE_SIZES)]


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


def _recipe(fun: Any, grad: Any, hess: Any, n: int) -> Any:
    """Return a recording of the function or, if it cannot be traced, all three, frozen."""
    from .tracing import record

    try:
        return record(fun, n)
    except Exception as error:
        if grad is not None and hess is not None:
            return cloudpickle.dumps((fun, grad, hess))
        reason = str(error.__cause__ or error)
        if not reason.startswith("it "):
            reason = f"it calls something that needs plain floats ({reason[:_TRACER_QUOTE]})"
        raise ModelError(
            f"Smooth could not trace the function to differentiate it: {reason}. "
            "Give both grad and hess, or state it with fastcvop's own functions"
        ) from error


def _compile_functions(frozen: bytes, n: int) -> Any:
    fun, grad, hess = cloudpickle.loads(frozen)
    try:
        return callbacks.from_functions(fun, grad, hess, n)
    except Exception as error:
        reason = " ".join(str(error).split())[:_NUMBA_QUOTE]
        raise ModelError(
            "Smooth could not compile fun, grad and hess; write them with the NumPy features "
            f"that Numba supports, or use from_cvxpy or an Oracle. Numba said: {reason}"
        ) from error


def _check_derivative(name: str, given: Any, integral: Callable[[Array], Any], x: Array) -> None:
    """Compare a derivative that the user gave with central differences of what it derives from."""
    if given is None:
        return
    exact, size = np.reshape(given(x.copy()), (len(x), -1)), np.abs(integral(x)).max()
    for j, direction in enumerate(np.diag(np.abs(x))):
        # One of several step lengths must agree; each has its own rounding and truncation.
        for step in _STEPS:
            estimate = (integral(x + step * direction) - integral(x - step * direction)) / (
                2 * step * abs(x[j])
            )
            allowed = _MISMATCH * np.abs(exact[j]).max() + RESIDUE * size / (step * abs(x[j]))
            if not np.abs(estimate - exact[j]).max() > allowed:
                break
        else:
            raise ModelError(
                f"{name} of Smooth disagrees with finite differences at x = {x.round(4)}: "
                f"entry {j} is {exact[j].squeeze().round(6)}, not about {np.round(estimate, 6)}"
            )
