"""The nonlinear terms from which every function is made."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from ..arrays import Array
from .matrices import Matrix, are_equal, as_dense, is_sparse

_DOMAIN_ROUNDING = 1e-12  # relative to the terms of A x + b: a u this far below zero is zero


class Kind(Enum):
    """A convex atom; the values are the names that users know."""

    SQUARE = "quadratic"
    POWER = "Power"
    EXP = "Exp"
    LOGISTIC = "Logistic"
    NEG_LOG = "Log"
    X_LOG_X = "Entropy"
    HUBER = "Huber"
    ABS = "1-norm"
    HINGE = "positive part"
    SQUARED_HINGE = "squared positive part"
    RECIPROCAL = "reciprocal"
    NORMS = "sum of norms"  # of runs of rows, each with one weight; the parameter is their length
    # The kinds below act on all their rows together, which then share one weight.
    LOG_SUM_EXP = "LogSumExp"
    NORM = "Norm"
    MAX = "Max"
    SQUARED_P_NORM = "squared p-norm"
    SMOOTH = "Smooth"


CONIC_KINDS = (Kind.SQUARED_HINGE, Kind.RECIPROCAL)  # those that the dense kernels lack
_SIGNED = (Kind.NEG_LOG, Kind.X_LOG_X, Kind.LOG_SUM_EXP, Kind.MAX, Kind.SMOOTH)


@dataclass(frozen=True, eq=False)
class SparseForm:
    """The parameter of squares whose rows are a factor of a sparse Q, and share one weight."""

    matrix: Matrix  # A'A, which is sparser than A
    given: Matrix  # Q
    sign: float  # −1 if Q is concave


class Term(NamedTuple):
    """Σ weights_i atom(u_i), or weight · atom(u), for u = A x + b."""

    kind: Kind
    A: Matrix
    b: Array
    weights: Array
    parameter: Any = 0.0  # an exponent, Huber's threshold, or a Smooth function's callback

    def scaled(self, factor: float) -> Term:
        return Term(self.kind, self.A, self.b, factor * self.weights, self.parameter)

    def same_atom(self, other: Term) -> bool:
        return (
            self.kind is other.kind
            and self.parameter == other.parameter
            and are_equal(self.A, other.A)
            and np.array_equal(self.b, other.b)
        )

    def in_arrays(self) -> list[Term]:
        kind, A, b, weights, p = self._replace(A=as_dense(self.A))
        if kind is not Kind.NORMS:
            return [Term(kind, A, b, weights, 0.0 if isinstance(p, SparseForm) else p)]
        runs = (slice(start, start + p) for start in range(0, len(b), p))
        return [Term(Kind.NORM, A[run], b[run], weights[run]) for run in runs]

    def is_mirrored(self) -> bool:
        """Tell whether this is the largest of some entries and then of their negations."""
        half = len(self.b) // 2
        return (
            self.kind is Kind.MAX
            and np.array_equal(self.b[:half], -self.b[half:])
            and are_equal(self.A[:half], -self.A[half:])
        )

    def is_nonnegative(self) -> bool:
        """Tell whether the atom is, by its kind."""
        return self.kind not in _SIGNED or self.is_mirrored()

    def evaluate(self, x: Array, slack: Array | float = 0.0) -> Array:
        """Evaluate at each row of x; further than `slack` outside its domain an atom is +inf."""
        A, p = self.A, self.parameter
        if isinstance(p, SparseForm):
            return self.weights[0] * np.maximum(np.vecdot(x, (p.matrix @ x.T).T), 0.0)
        u = ((A @ x.T).T if is_sparse(A) else x.dot(A.T)) + self.b
        match self.kind:
            case Kind.SQUARE:
                rows = u * u
            case Kind.POWER:
                rows = np.abs(u) ** p
            case Kind.EXP:
                rows = np.exp(u)
            case Kind.LOGISTIC:
                rows = np.logaddexp(0, u)
            case Kind.NEG_LOG:
                rows = -np.log(np.maximum(u, 0))
            case Kind.X_LOG_X:
                rounding = _DOMAIN_ROUNDING * (np.abs(x) @ abs(A.T) + np.abs(self.b))
                inside = np.maximum(u, 0)
                rows = np.where(u >= -rounding - slack, xlogy(inside, inside), np.inf)
            case Kind.HUBER:
                rows = np.where(np.abs(u) <= p, u * u, 2 * p * np.abs(u) - p * p)
            case Kind.ABS:
                rows = np.abs(u)
            case Kind.HINGE:
                rows = np.maximum(u, 0)
            case Kind.SQUARED_HINGE:
                rows = np.maximum(u, 0) ** 2
            case Kind.RECIPROCAL:
                rows = 1 / (np.maximum(u, 0) + 0.0)
            case Kind.NORMS:
                return np.linalg.norm(u.reshape(len(u), -1, p), axis=2) @ self.weights[::p]
            case _:
                return self.weights[0] * self._evaluate_jointly(u)
        return rows.dot(self.weights)

    def _evaluate_jointly(self, u: Array) -> Array:
        match self.kind:
            case Kind.LOG_SUM_EXP:
                return np.logaddexp.reduce(u, axis=1)
            case Kind.NORM:
                return np.linalg.norm(u, axis=1)
            case Kind.MAX:
                return u.max(axis=1)
            case Kind.SMOOTH:
                return np.array([self.parameter.value(row) for row in u])
        return np.linalg.norm(u, self.parameter, axis=1) ** 2 / 2
