"""`scale="log"`: the factor against closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

from ..random_problems import faults, logarithmic_case
from ..reference import assert_identical, factor_to_hull


def hyperbola(q, top, **options):
    """The product of the objectives is at least 1."""
    x = cp.Variable(q)
    rules = [cp.sum(cp.log(x)) >= 0, x <= top]
    return fc.from_cvxpy([cp.Minimize(own) for own in x], rules, **options)


def assert_within_factor(result, frontier):
    outer = result.outer
    for y in frontier:
        terms = np.abs(outer.normals) @ np.abs(y)
        assert (outer.normals @ y >= outer.offsets - 1e-7 * terms).all()
    points = [*outer.vertices[:: 1 + len(outer.vertices) // 100], *frontier]
    assert max(factor_to_hull(result, y) for y in points) <= result.error * (1 + 1e-4) + 1e-7


@pytest.mark.parametrize(("q", "top", "rtol"), [(2, 1e4, 0.01), (3, 30, 0.1)])
@pytest.mark.parametrize("backend", ["native", "cvxpy"])
def test_a_hyperbola_is_met_to_the_factor_in_every_decade(q, top, rtol, backend):
    result = fc.solve(hyperbola(q, top, backend=backend), scale="log", rtol=rtol)
    assert result.status == "optimal" and result.error <= result.tolerance == rtol
    assert not any(result.stats["zeros"])
    logs = np.random.default_rng(0).uniform(-1, 1, (60, q)) * np.log(top)
    frontier = np.exp(logs - logs.mean(axis=1, keepdims=True))
    assert_within_factor(result, frontier[frontier.max(axis=1) <= top])


def square_root():
    """A risk of x² for a gain of x, both from zero on."""
    goals = [fc.SumSquares([[1.0]]), fc.Linear([1.0])]
    return fc.Problem(goals, [Bounds(0, 10)], sense=["min", "max"])


@pytest.mark.parametrize("kernel", ["dense", "sparse"])
def test_a_maximised_objective_and_zeros(kernel):
    result = fc.solve(square_root(), scale="log", rtol=0.02, kernel=kernel)
    assert result.status == "optimal" and 0 < max(result.stats["zeros"]) < 1e-4
    assert_within_factor(result, [np.array([x * x, x]) for x in np.geomspace(1e-3, 10, 40)])


@pytest.mark.parametrize("rounds", [1, 2, 4])
def test_the_factor_holds_when_the_run_is_stopped(rounds):
    result = fc.solve(square_root(), scale="log", max_iterations=rounds)
    assert result.status == "iteration_limit" and result.error > 0.01
    assert_within_factor(result, [np.array([x * x, x]) for x in np.geomspace(1e-3, 10, 10)])


def test_the_knee_and_the_representatives_are_those_of_the_logarithms():
    corner = LinearConstraint([[1, 1000], [1000, 1]], lb=1001)
    result = fc.solve(fc.Problem(np.eye(2), [corner, Bounds(0.5, 1e3)]), scale="log")
    assert result.knee().y == pytest.approx([1, 1])
    result = fc.solve(hyperbola(2, 1e3), scale="log")
    decades = np.sort([np.log10(point.y[0]) for point in result.representatives(7)])
    assert decades == pytest.approx(range(-3, 4), abs=0.01)
    # With y = (e^u, e^−u) + 1, the logarithms' sum is least at u = 0.
    goals = [fc.Exp([[sign]]) + 1 for sign in (1.0, -1.0)]
    result = fc.solve(fc.Problem(goals, [Bounds(-5, 5)]), scale="log", rtol=0.1)
    assert result.knee(refine=True).x == pytest.approx([0], abs=1e-3)


def test_a_frontier_that_ends_in_zeros_has_no_corner_on_logarithmic_axes():
    goals = [fc.SumSquares([[1.0]]), fc.SumSquares([[1.0]], [-1.0])]
    with pytest.warns(UserWarning, match="no corner"):
        fc.solve(fc.Problem(goals), scale="log").knee()


def test_it_is_saved_refined_and_the_same_on_any_threads(tmp_path):
    problem = hyperbola(2, 100)
    fc.solve(problem, scale="log", rtol=0.1).save(tmp_path / "coarse.npz")
    loaded = fc.load(tmp_path / "coarse.npz")
    assert "factor of 1 + 0.0" in loaded.summary()
    warm = fc.solve(problem, scale="log", warm_start=loaded)
    assert_within_factor(warm, [np.array([t, 1 / t]) for t in np.geomspace(0.01, 100, 30)])
    one, two = (fc.solve(problem, scale="log", workers=workers) for workers in (1, 2))
    assert_identical(one, two)
    assert warm.status == "optimal" and warm.stats["subproblems"] < one.stats["subproblems"]


@pytest.mark.parametrize(
    ("sense", "options", "cause"),
    [
        ("min", {}, 'objective 1 \\("b"\\) goes down to -1'),
        ("max", {}, 'objective 1 \\("b"\\) goes down to -0.5'),
        ("min", {"atol": 1}, "takes no atol"),
        ("min", {"strategy": "full"}, "takes no strategy"),
        ("min", {"free": ["b"]}, "no free objective"),
    ],
)
def test_what_has_no_logarithm_is_refused(sense, options, cause):
    rules = [Bounds([0, -1], 1), LinearConstraint([[1, 1]], ub=0.5)]
    problem = fc.Problem(np.eye(2), rules, sense=sense, names=["a", "b"])
    if sense == "max":
        problem = fc.Problem(
            [fc.Linear([1, 0], 1), fc.Linear([0, 1])], rules, sense=sense, names=["a", "b"]
        )
    with pytest.raises(fc.ModelError, match=cause):
        fc.solve(problem, scale="log", **options)


@pytest.mark.parametrize("seed", range(10))
def test_random_problems_keep_every_promise(seed):
    case = logarithmic_case(seed)
    assert faults(case, fc.solve(case.problem, **case.options)) == []
