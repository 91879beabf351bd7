"""The catalogue of functions. Each is data for the kernels, so a new model compiles nothing."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_number, as_vector
from ..errors import ModelError
from .algebra import Function
from .convexity import square_terms
from .labels import (
    Labels,
    Part,
    axes_of,
    axis_labels,
    label_columns,
    match,
    match_rows,
    take,
    vector_labels,
)
from .matrices import Matrix, as_coefficients, count_nonzeros, stack, zeros
from .terms import Kind, Term

_Init = TypeVar("_Init", bound=Callable[..., None])


class Linear(Function):
    """The function c·x + d.

    Parameters
    ----------
    c : array_like, shape (n,)
    d : float
    """

    def __init__(self, c: ArrayLike, d: float = 0.0) -> None:
        linear = as_coefficients(as_vector(c, "c of Linear"), "c of Linear")[0]
        super().__init__(linear, as_number(d, "d of Linear"), (), vector_labels(c))


class Quadratic(Function):
    """The function x'Qx + c·x + d, with no factor ½.

    Parameters
    ----------
    Q : array_like, shape (n, n)
        Only its symmetric part matters. Eigenvalues of the wrong sign that are no more than
        rounding (1e-6 of the largest, at unit diagonal) are taken as zero.
    c : array_like, shape (n,), optional
    d : float
    """

    def __init__(self, Q: ArrayLike, c: ArrayLike | None = None, d: float = 0.0) -> None:
        matrix = as_coefficients(Q, "Q of Quadratic")
        n = matrix.shape[0]
        if matrix.shape != (n, n):
            raise ModelError(f"Q of Quadratic must be square, got shape {matrix.shape}")
        linear = zeros(n) if c is None else as_vector(c, "c of Quadratic", n)
        labels = label_columns(Q, matrix, "Q of Quadratic")
        if len(axes := axes_of(Q)) == 2:
            rows = Part("the index of Q", axis_labels(axes[0]))
            labels, (_, order) = match([Part("the header of Q of Quadratic", labels), rows])
            matrix = take(matrix, order, axis=0)
        super().__init__(zeros(n), as_number(d, "d of Quadratic"), square_terms(matrix), labels)
        slopes = Part("c", vector_labels(c), ((linear[None],),))
        self._labels, (_, order) = match([self._part("Q of Quadratic"), slopes])
        self._formula = self._formula._replace(linear=take(linear, order))


class _OfAffine(Function):
    def _define(
        self, kind: Kind, A: ArrayLike, b: ArrayLike, weight: float = 1.0, p: float = 0.0
    ) -> None:
        name = type(self).__name__
        matrix = as_coefficients(A, f"A of {name}")
        offsets = take(as_vector(b, f"b of {name}", matrix.shape[0]), match_rows(A, b, name))
        labels = label_columns(A, matrix, f"A of {name}") or _labels_through(matrix, b)
        term = Term(kind, matrix, offsets, np.ones(matrix.shape[0]), p)
        Function.__init__(self, zeros(matrix.shape[1]), 0.0, (term.scaled(weight),), labels)


def _labels_through(matrix: Matrix, b: Any) -> Labels | None:
    """Return the labels of b if the matrix is diagonal, so that they may name the variables."""
    labels = vector_labels(b)
    if not labels or matrix.shape != (len(labels.keys),) * 2:
        return None
    if count_nonzeros(matrix) > np.count_nonzero(matrix.diagonal()):
        return None
    return Labels(labels.keys, is_firm=False, by_position=((matrix.diagonal()[None],),))


def _warning_of_p_as_b(init: _Init) -> _Init:
    """Wrap Norm's constructor, which cannot see for itself which arguments were named."""

    @functools.wraps(init)
    def checked(self: Any, *args: Any, **named: Any) -> None:
        b = args[1] if len(args) == 2 and "p" not in named else None
        if isinstance(b, Real) and b in (1, 2, np.inf):
            warnings.warn(
                f"Norm(A, {b}) is the 2-norm of A x + {b}: the second argument is b. Write "
                f"Norm(A, p={b}) for the {b}-norm, or Norm(A, b={b}) if the shift is meant",
                stacklevel=2,
            )
        init(self, *args, **named)

    return cast(_Init, checked)


class SumSquares(_OfAffine):
    """The function Σ u_i², where u = A x + b.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._define(Kind.SQUARE, A, b)


class Power(_OfAffine):
    """The function Σ abs(u_i)^p, where u = A x + b.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    p : float
        At least 1.
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0, *, p: float) -> None:
        p = as_number(p, "p of Power")
        if p < 1:
            raise ModelError(f"p of Power must be at least 1 for it to be convex, got {p:g}")
        kind = {1.0: Kind.ABS, 2.0: Kind.SQUARE}.get(p, Kind.POWER)
        self._define(kind, A, b, p=p if kind is Kind.POWER else 0.0)


class Exp(_OfAffine):
    """The function Σ exp(u_i), where u = A x + b.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._define(Kind.EXP, A, b)


class Norm(_OfAffine):
    """The norm ‖A x + b‖ₚ.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    p : {1, 2, inf}
        Give it by name: ``Norm(A, 1)`` sets b, and warns.
    """

    @_warning_of_p_as_b
    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0, p: float = 2) -> None:
        p = (
            np.inf
            if isinstance(p, str) and p == "inf"
            else as_number(p, "p of Norm", infinite=True)
        )
        if p not in (1, 2, np.inf):
            raise ModelError(f"p of Norm must be 1, 2 or inf, got {p:g}; Power takes any p ≥ 1")
        self._define(Kind.NORM, A, b)
        (term,) = self._formula.terms
        if p == 1 or len(term.b) == 1:
            term = term._replace(kind=Kind.ABS)
        elif p == np.inf:
            rows, offsets = stack([term.A, -term.A]), np.concatenate([term.b, -term.b])
            term = Term(Kind.MAX, rows, offsets, np.ones(len(offsets)))
        self._formula = self._formula._replace(terms=(term,))


class Max(_OfAffine):
    """The largest entry of A x + b.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._define(Kind.MAX, A, b)


class Logistic(_OfAffine):
    """The function Σ log(1 + exp(u_i)), where u = A x + b.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._define(Kind.LOGISTIC, A, b)


class LogSumExp(_OfAffine):
    """The function log Σ exp(u_i), where u = A x + b.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._define(Kind.LOG_SUM_EXP, A, b)


class Log(_OfAffine):
    """The concave function Σ log(u_i), where u = A x + b. Using it implies u > 0.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._define(Kind.NEG_LOG, A, b, weight=-1.0)


class Entropy(_OfAffine):
    """The concave function −Σ u_i log(u_i), where u = A x + b. Using it implies u ≥ 0.

    Parameters
    ----------
    A : array_like, shape (m, n) or (n,)
    b : float or array_like, shape (m,)
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._define(Kind.X_LOG_X, A, b, weight=-1.0)
