"""The nonlinear terms from which every function is made."""

from __future__ import annotations

from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, xlogy

from ..arrays import Array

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
    # The kinds below act on all their rows together, which then share one weight.
    LOG_SUM_EXP = "LogSumExp"
    NORM = "Norm"
    MAX = "Max"
    SQUARED_P_NORM = "squared p-norm"
    SMOOTH = "Smooth"


class Term(NamedTuple):
    """Σ weights_i atom(u_i), or weight · atom(u), for u = A x + b."""

    kind: Kind
    A: Array
    b: Array
    weights: Array
    parameter: Any = 0.0  # an exponent, Huber's threshold, or a Smooth function's callback

    def scaled(self, factor: float) -> Term:
        return Term(self.kind, self.A, self.b, factor * self.weights, self.parameter)

    def same_atom(self, other: Term) -> bool:
        return (
            self.kind is other.kind
            and self.parameter == other.parameter
            and np.array_equal(self.A, other.A)
            and np.array_equal(self.b, other.b)
        )

    def evaluate(self, x: Array) -> Array:
        """Evaluate at each row of x; outside its domain an atom is +inf."""
        u, p = x @ self.A.T + self.b, self.parameter
        with np.errstate(over="ignore", divide="ignore"):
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
                    rounding = _DOMAIN_ROUNDING * (np.abs(x) @ np.abs(self.A.T) + np.abs(self.b))
                    inside = np.maximum(u, 0)
                    rows = np.where(u >= -rounding, xlogy(inside, inside), np.inf)
                case Kind.HUBER:
                    rows = np.where(np.abs(u) <= p, u * u, 2 * p * np.abs(u) - p * p)
                case Kind.ABS:
                    rows = np.abs(u)
                case Kind.HINGE:
                    rows = np.maximum(u, 0)
                case _:
                    return self.weights[0] * self._evaluate_jointly(u)
        return rows @ self.weights

    def _evaluate_jointly(self, u: Array) -> Array:
        match self.kind:
            case Kind.LOG_SUM_EXP:
                return logsumexp(u, axis=1)
            case Kind.NORM:
                return np.linalg.norm(u, axis=1)
            case Kind.MAX:
                return u.max(axis=1)
            case Kind.SMOOTH:
                return np.array([self.parameter.value(row) for row in u])
        return np.linalg.norm(u, self.parameter, axis=1) ** 2 / 2
