"""The test problems of Alshahrani's paper on parallel and batch-cutting norm minimization.

Each is an ordinary `Problem` that also offers a `slice_level`.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from .algorithm.blocks import project, weighted_sum
from .arrays import MAX_OBJECTIVES, positive_integer
from .errors import ModelError
from .model.constraints import Ball, Ellipsoid
from .model.functions import Exp, Linear, Power, Quadratic, SumSquares
from .model.problem import Problem

__all__ = ["ap1", "ball", "distance", "ellipsoid", "jahn", "molp", "mop7"]
_MOLP_DATA, _MOLP_LIMITS, _MOLP_BOX = 100, 10, 100  # the sizes in the published recipe


class _Example(Problem):
    def __init__(self, objectives: Any, constraints: list[Any], corners: Any = None) -> None:
        super().__init__(objectives, constraints)
        self._constraints, self._corners = constraints, corners

    @cached_property
    def slice_level(self) -> float:
        """A level whose slice holds the whole frontier.

        It is the largest normalised sum of the objectives on the feasible set, plus the distance
        from the ideal point to the upper image.
        """
        total = sum(self.objectives[1:], self.objectives[0]) / np.sqrt(self.q)
        if self._corners is None:
            reverse = Problem([-total, -total], self._constraints)
            highest = -weighted_sum(reverse, [1, 0]).value[0]
        else:
            # A convex function is largest at an extreme point.
            highest = total(self._corners).max()
        ideal = weighted_sum(self, np.eye(self.q)).value
        return float(highest + project(self, ideal).distance[0])


_SQUARE = [(-5, -5), (-5, 5), (5, -5), (5, 5)]


def _dimension(q: Any) -> int:
    if not 2 <= positive_integer(q, "q") <= MAX_OBJECTIVES:
        raise ModelError(f"q must be from 2 to {MAX_OBJECTIVES}, got {q}")
    return int(q)


def ball(q: int = 3) -> _Example:
    """Minimise x over the unit ball centred at (1, ..., 1) in q dimensions."""
    q = _dimension(q)
    return _Example(np.eye(q), [Ball(np.ones(q), 1.0)])


def distance() -> _Example:
    """Minimise the squared distances to three points of the plane, over a polygon."""
    objectives = [SumSquares(np.eye(2), -np.array(site)) for site in [(1, 1), (2, 3), (4, 2)]]
    constraints = [Bounds([0, 0], [10, 4]), LinearConstraint([1, 2], ub=10)]
    return _Example(objectives, constraints, [(0, 0), (10, 0), (2, 4), (0, 4)])


def jahn() -> _Example:
    """Minimise (−x₁, x₁ + x₂²) between a parabola and a line."""
    objectives = [Linear([-1, 0]), Quadratic(np.diag([0, 1]), [1, 0])]
    constraints = [Quadratic(np.diag([1, 0]), [0, -1]) <= 0, LinearConstraint([1, 2], ub=3)]
    # The objectives sum to x₂², which is largest where the line meets the parabola.
    return _Example(objectives, constraints, [(-1.5, 2.25), (1, 1)])


def ellipsoid(q: int = 3) -> _Example:
    """Minimise x over an ellipsoid with semi-axes (1, 10, 5) or, for q = 4, (1, 5, 5, 1)."""
    axes = {3: [1, 10, 5], 4: [1, 5, 5, 1]}.get(_dimension(q))
    if axes is None:
        raise ModelError(f"q of ellipsoid must be 3 or 4, got {q}")
    return _Example(np.eye(len(axes)), [Ellipsoid(np.ones(len(axes)), axes)])


def molp(q: int = 3, seed: int = 0) -> _Example:
    """Draw a linear problem with q objectives, 2 q variables in [−100, 100] and 4 q rows."""
    q = _dimension(q)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ModelError(f"seed must be a nonnegative integer, got {seed!r}")
    random = np.random.default_rng(seed)
    objectives = np.ceil(_MOLP_DATA * random.normal(size=(q, 2 * q)))
    rows = np.ceil(_MOLP_DATA * random.normal(size=(4 * q, 2 * q)))
    limits = np.ceil(_MOLP_LIMITS * random.uniform(size=4 * q))
    return _Example(objectives, [LinearConstraint(rows, ub=limits), Bounds(-_MOLP_BOX, _MOLP_BOX)])


def mop7() -> _Example:
    """Minimise Viennet's three quadratics over a square."""
    objectives = [
        SumSquares([1, 0], -2) / 2 + SumSquares([0, 1], 1) / 13 + 3,
        SumSquares([1, 1], -3) / 36 + SumSquares([-1, 1], 2) / 8 - 17,
        SumSquares([1, 2], -1) / 175 + SumSquares([-1, 2]) / 17 - 13,
    ]
    return _Example(objectives, [Bounds(-5, 5)], _SQUARE)


def ap1() -> _Example:
    """Minimise Ansary and Panda's quartic and exponential objectives over a square."""
    objectives = [
        Power([1, 0], -1, p=4) / 4 + Power([0, 1], -2, p=4) / 2,
        Exp([0.5, 0.5]) + SumSquares(np.eye(2)),
        Exp([-1, 0]) / 6 + Exp([0, -1]) / 3,
    ]
    return _Example(objectives, [Bounds(-5, 5)], _SQUARE)
