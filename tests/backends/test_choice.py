"""Which solver runs: by the option `kernel`, and by counted pivots."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.backends import solvers
from fastcvop.backends.highs import solver as highs
from fastcvop.cli import main

from .test_highs import network, problem_of

CORNER = fc.Problem(np.eye(2), [LinearConstraint([[2, 1], [1, 2]], lb=6), Bounds(0)])
NAMES = {"dense": "active set", "sparse": "sparse", "highs": "highs", "clarabel": "cvxpy"}


@pytest.mark.parametrize("kernel", NAMES)
def test_each_kernel_finds_the_three_corners(kernel):
    result = fc.solve(CORNER, kernel=kernel)
    assert (result.status, result.stats["kernel"]) == ("optimal", NAMES[kernel])
    for corner in (0, 6), (2, 2), (6, 0):
        assert np.abs(result.y - corner).sum(axis=1).min() < 2 * result.tolerance


@pytest.mark.parametrize(("kernel", "name"), [("dense", "simplex"), ("highs", "highs")])
def test_exact_mode_takes_either_simplex_method(kernel, name):
    result = fc.solve(CORNER, exact=True, kernel=kernel)
    assert result.stats["kernel"] == name
    np.testing.assert_allclose(result.y, [[0, 6], [2, 2], [6, 0]], atol=1e-9)


def test_a_kernel_that_cannot_take_the_model_says_why():
    x, t = cp.Variable(3), cp.Variable()
    goals = [cp.Maximize(t), cp.Minimize(cp.sum(x))]
    mean = fc.from_cvxpy(goals, [cp.PowConeND(x, t, np.full(3, 1 / 3)), x <= 1])
    smooth = fc.Problem([fc.Smooth(lambda x: (x[0] - 1) ** 2, 1), fc.Linear([1.0])], [Bounds(0)])
    for problem, options, reason in [
        (fc.problems.ball(2), {"kernel": "highs"}, "not linear"),
        (fc.problems.ball(2), {"kernel": "simplex"}, "kernel must be one of"),
        (smooth, {"kernel": "sparse"}, "Smooth"),
        (mean, {"kernel": "sparse"}, "power cone"),
        (mean, {"kernel": "dense"}, "conic form"),
        (fc.from_cvxpy(goals, [t <= x, x <= 1], solver="SCS"), {"kernel": "highs"}, "a solver"),
        (CORNER, {"kernel": "sparse", "exact": True}, "simplex method"),
    ]:
        with pytest.raises(fc.ModelError, match=reason):
            fc.solve(problem, **options)


def test_the_command_takes_a_kernel(capsys):
    assert main(["solve", "ball", "--kernel", "sparse", "--rtol", "0.2"]) == 0
    assert "sparse kernel" in capsys.readouterr().out


@pytest.mark.parametrize(("budget", "name"), [(20, "sparse"), (100_000, "highs")])
def test_highs_keeps_a_model_only_if_its_first_sums_keep_to_their_budget(monkeypatch, budget, name):
    monkeypatch.setattr(solvers, "pivots_to_try", lambda *_: budget)
    F, A, b = network(2)
    one, two = (fc.solve(problem_of(F, A, b), workers=count) for count in (1, 2))
    assert (one.status, one.stats["kernel"], one.stats["fallbacks"]) == ("optimal", name, 0)
    assert np.array_equal(one.x, two.x)


def test_a_stall_of_highs_ends_and_goes_on_to_clarabel(monkeypatch):
    def stalling(solver, most):
        assert most < 10**6
        return highs.Status.STOPPED, most

    monkeypatch.setattr(highs.HighsSolver, "_pivot", stalling)
    result = fc.solve(CORNER, kernel="highs")
    assert result.status == "optimal" and result.stats["fallbacks"] > 0
