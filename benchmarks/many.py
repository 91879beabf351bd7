"""Many objectives: a whole run against its own sums, and a budget against random weights."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.optimize import Bounds, nnls

import fastcvop as fc

from .timing import side_by_side, table

_BUDGET, _STARTS, _STEPS = 300, 150, 6


def problem(q: int, is_smooth: bool = True) -> fc.Problem:
    """Return q least-squares or least-deviations objectives on 60 bounded variables."""
    random, kind = np.random.default_rng(0), fc.SumSquares if is_smooth else partial(fc.Norm, p=1)
    goals = [kind(random.normal(size=(20, 60)), 3 * random.normal(size=20)) for _ in range(q)]
    return fc.Problem(goals, [Bounds(-1, 1)])


def step_to_hull(y: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the shortest step from y to a mix of the points, or to anything worse."""
    q, unit = len(y), np.ptp(points)
    steps = np.vstack([(points - y) / unit, np.eye(q)])
    is_point = np.arange(len(steps)) < len(points)
    mix = nnls(np.vstack([steps.T, is_point]), np.eye(q + 1)[q], maxiter=10_000)[0]
    return unit * mix @ steps / mix[is_point].sum()


def true_error(model: fc.Problem, points: np.ndarray) -> float:
    """Climb to the efficient point that is farthest from their hull; this can only be too low."""
    weights, farthest = np.random.default_rng(1).dirichlet(np.full(model.q, 0.3), _STARTS), 0.0
    for _ in range(_STEPS):
        steps = np.array([step_to_hull(y, points) for y in fc.weighted_sum(model, weights).y])
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        farthest, is_outside = max(farthest, lengths.max()), lengths[:, 0] > 1e-9 * np.ptp(points)
        weights = (steps / lengths)[is_outside].clip(0).round(9)
    return farthest


def whole_runs() -> str:
    rows = []
    for q in 4, 5, 6:
        result = fc.solve(model := problem(q))
        runs = [partial(fc.solve, model, workers=workers) for workers in (2, 1)]
        two, one, sums = side_by_side(*runs, partial(fc.weighted_sum, model, result.weights))
        rows.append([q, len(result.y), result.stats["vertices"], two, two / sums, one / two])
    header = ["q", "points", "vertices", "seconds", "over its sums", "speed-up on two threads"]
    return table(header, rows)


def budgets() -> str:
    rows = []
    for name, is_smooth in ("least squares", True), ("least deviations", False):
        result = fc.solve(model := problem(10, is_smooth), max_subproblems=_BUDGET)
        errors = [true_error(model, result.y)]
        for concentration in 1.0, 0.3:
            weights = np.random.default_rng(0).dirichlet(np.full(10, concentration), _BUDGET)
            others = fc.weighted_sum(model, np.vstack([np.eye(10), np.ones(10), weights]))
            errors.append(true_error(model, others.y))
        rows.append([name, result.error, result.stats["estimated_error"], *errors])
    header = ["ten objectives", "`error`", "its estimate", "true error"]
    return table([*header, "with even random weights", "with sparse ones"], rows)


if __name__ == "__main__":
    print(whole_runs(), budgets(), sep="\n")
