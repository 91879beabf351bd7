"""The benchmark problems, each stated twice: for fastcvop, and from scratch for CVXPY."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

from .baseline import Model


class Instance(NamedTuple):
    native: Callable[[], fc.Problem]
    cvxpy: Callable[[], Model]


def _ellipsoid(axes: list[float]) -> Model:
    x = cp.Variable(len(axes))
    return list(x), [cp.norm((x - 1) / np.array(axes)) <= 1]


def _distance() -> Model:
    x = cp.Variable(2)
    objectives = [cp.sum_squares(x - np.array(site)) for site in [(1, 1), (2, 3), (4, 2)]]
    return objectives, [x >= 0, x <= np.array([10, 4]), x[0] + 2 * x[1] <= 10]


def _jahn() -> Model:
    x = cp.Variable(2)
    return [-x[0], x[0] + x[1] ** 2], [x[0] ** 2 <= x[1], x[0] + 2 * x[1] <= 3]


def random_lp(q: int, n: int, rows: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw F, G and b of the paper's family: minimise F x with G x ≤ b and abs(x) ≤ 100."""
    random = np.random.default_rng(seed)
    F, G = (np.ceil(100 * random.normal(size=(count, n))) for count in (q, rows))
    return F, G, np.ceil(10 * random.uniform(size=rows))


def _molp() -> Model:
    (F, G, b), x = random_lp(3, 6, 12, seed=0), cp.Variable(6)
    return list(F @ x), [G @ x <= b, x >= -100, x <= 100]


def _mop7() -> Model:
    a, b = x = cp.Variable(2)
    objectives = [
        (a - 2) ** 2 / 2 + (b + 1) ** 2 / 13 + 3,
        (a + b - 3) ** 2 / 36 + (b - a + 2) ** 2 / 8 - 17,
        (a + 2 * b - 1) ** 2 / 175 + (2 * b - a) ** 2 / 17 - 13,
    ]
    return objectives, [x >= -5, x <= 5]


def _ap1() -> Model:
    a, b = x = cp.Variable(2)
    objectives = [
        ((a - 1) ** 4 + 2 * (b - 2) ** 4) / 4,
        cp.exp((a + b) / 2) + cp.sum_squares(x),
        (cp.exp(-a) + 2 * cp.exp(-b)) / 6,
    ]
    return objectives, [x >= -5, x <= 5]


PAPER = {
    **{
        f"Ball {q}": Instance(partial(fc.problems.ball, q), partial(_ellipsoid, [1] * q))
        for q in (2, 3, 4, 5)
    },
    "Distance": Instance(fc.problems.distance, _distance),
    "Jahn": Instance(fc.problems.jahn, _jahn),
    "Ellipsoid 3": Instance(partial(fc.problems.ellipsoid, 3), partial(_ellipsoid, [1, 10, 5])),
    "Ellipsoid 4": Instance(partial(fc.problems.ellipsoid, 4), partial(_ellipsoid, [1, 5, 5, 1])),
    "MOLP": Instance(fc.problems.molp, _molp),
    "MOP7": Instance(fc.problems.mop7, _mop7),
    "AP1": Instance(fc.problems.ap1, _ap1),
}


def market(n: int, days: int) -> tuple[np.ndarray, np.ndarray]:
    """Return simulated mean returns, and F with covariance FᵀF of rank min(n, days − 1)."""
    random = np.random.default_rng(n)
    common = random.normal(0, 0.006, (days, 3)) @ random.uniform(0.2, 1.2, (3, n))
    returns = 0.0004 + common + random.normal(size=(days, n)) * random.uniform(0.008, 0.025, n)
    centered = (returns - returns.mean(axis=0)) * np.sqrt(252 / (days - 1))
    return 252 * returns.mean(axis=0), np.linalg.qr(centered, mode="r")


def mean_variance(n: int, days: int = 121) -> Instance:
    """Long-only mean-variance. CVXPY gets the factor form, which is its faster one."""
    mean, factor = market(n, days)
    covariance = factor.T @ factor

    def native() -> fc.Problem:
        budget = LinearConstraint(np.ones(n), 1, 1)
        return fc.Problem([fc.Quadratic(covariance), fc.Linear(-mean)], [Bounds(0), budget])

    def cvxpy() -> Model:
        x = cp.Variable(n)
        return [cp.sum_squares(factor @ x), -mean @ x], [x >= 0, cp.sum(x) == 1]

    return Instance(native, cvxpy)


def least_squares(n: int = 50) -> fc.Problem:
    """Fit three random data sets of 2 n rows with one vector."""
    random = np.random.default_rng(0)
    data = [(random.normal(size=(2 * n, n)), random.normal(size=2 * n)) for _ in range(3)]
    return fc.Problem([fc.SumSquares(A, b) for A, b in data])


def smooth_ap1() -> fc.Problem:
    """AP1 as plain NumPy functions."""
    objectives = [
        fc.Smooth(lambda x: ((x[0] - 1) ** 4 + 2 * (x[1] - 2) ** 4) / 4, 2),
        fc.Smooth(lambda x: np.exp(np.sum(x) / 2) + x @ x, 2),
        fc.Smooth(lambda x: np.exp(-x) @ [1, 2] / 6, 2),
    ]
    return fc.Problem(objectives, [Bounds(-5, 5)])
