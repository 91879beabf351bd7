"""`limits`: the part of a frontier within the worst acceptable values."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

from ..reference import assert_certified

VOLATILITY, MEAN = np.array([0.1, 0.2, 0.3]), np.array([0.02, 0.05, 0.09])


def long_short():
    """With no budget the best return is the Sharpe ratio times the volatility, without end."""
    objectives = [fc.SumSquares(np.diag(VOLATILITY)), fc.Linear(MEAN)]
    return fc.Problem(objectives, sense=["min", "max"], names=["variance", "return"])


def through_cvxpy(backend):
    w = cp.Variable(3)
    goals = [cp.Minimize(cp.sum_squares(cp.multiply(VOLATILITY, w))), cp.Maximize(MEAN @ w)]
    return fc.from_cvxpy(goals, names=["variance", "return"], backend=backend)


@pytest.mark.parametrize("backend", [None, "native", "cvxpy"])
def test_a_limit_ends_a_frontier_that_has_no_end(backend):
    problem = through_cvxpy(backend) if backend else long_short()
    with pytest.raises(fc.UnboundedError, match=r"limits=\{'variance'"):
        fc.solve(problem)
    result, sharpe = fc.solve(problem, limits={"variance": 0.04}), np.linalg.norm(MEAN / VOLATILITY)
    assert result.ranges[0] == pytest.approx([0, 0.04], abs=1e-7)
    assert result.y[:, 1] == pytest.approx(sharpe * np.sqrt(result.y[:, 0]), abs=1e-5)
    assert result.stats["limits"] == {"variance": 0.04} and "variance ≤ 0.04" in result.summary()
    assert_certified(result)


def test_the_tolerance_is_relative_to_the_part_within_the_limits():
    problem = fc.problems.ball(2)
    part = fc.solve(problem, limits=pd.Series({"f0": 0.3, "f1": 0.3}))
    least = 1 - np.sqrt(1 - 0.7**2)
    assert part.ranges == pytest.approx(np.array([[least, 0.3]] * 2))
    assert part.initial_error == pytest.approx(np.sqrt(2) * (1 - least) - 1)


def test_a_limit_on_a_maximised_objective_is_a_floor():
    result = fc.solve(long_short(), limits={0: 0.04, "return": 0.05})
    assert result.ranges[1, 0] == pytest.approx(0.05)


def test_exact_mode_takes_limits():
    problem = fc.Problem(np.eye(2), [LinearConstraint([[2, 1], [1, 2]], lb=6), Bounds(0)])
    result = fc.solve(problem, exact=True, limits={0: 4})
    assert result.y == pytest.approx(np.array([[0, 6], [2, 2], [4, 1]]))


def test_limits_that_cannot_be_met_are_blamed_only_when_at_fault():
    with pytest.raises(fc.InfeasibleError, match=r"meets the limits.*best are f0 1$"):
        fc.solve(fc.Problem(np.eye(2), [Bounds(1, 2)]), limits={0: 0.5})
    with pytest.raises(fc.InfeasibleError, match="problem is infeasible"):
        fc.solve(fc.Problem(np.eye(2), [Bounds(1, 2), fc.Ball([5, 5], 1)]), limits={0: 3})


@pytest.mark.parametrize(
    "limits", [[1, 2], {"risk": 1}, {0: np.nan}, {0: "1"}, {1: np.inf}], ids=str
)
def test_bad_limits_are_refused(limits):
    with pytest.raises(fc.ModelError, match=r"limit|no objective"):
        fc.solve(long_short(), limits=limits)


def test_a_warm_start_zooms_in_but_its_cuts_never_zoom_out(tmp_path):
    problem = fc.problems.ball(3)
    part = fc.solve(problem, limits={0: 0.4}, warm_start=fc.solve(problem, rtol=3e-3))
    assert part.y[:, 0].max() <= 0.4 + 1e-8
    assert part.stats["subproblems"] < fc.solve(problem, limits={0: 0.4}).stats["subproblems"]
    assert_certified(part)
    part.save(tmp_path / "part.npz")
    with pytest.warns(UserWarning, match="tighter limits"):
        whole = fc.solve(problem, warm_start=fc.load(tmp_path / "part.npz"))
    assert whole.ideal == pytest.approx([0, 0, 0], abs=1e-9)
    assert whole.outer.vertices.min(axis=0) == pytest.approx([0, 0, 0], abs=1e-9)
