"""Shadow prices, against CVXPY's own and closed forms."""

import warnings
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc


def dispatch(hours, is_linear=False):
    random = np.random.default_rng(hours)
    power, demand = cp.Variable((3, hours), nonneg=True), random.uniform(60, 140, hours)
    cost = cp.sum(np.array([20, 35, 60]) @ power) + (0 if is_linear else cp.sum_squares(power) / 9)
    goals = [cp.Minimize(cost), cp.Maximize(-cp.sum(np.array([0.9, 0.4, 0.05]) @ power))]
    return goals, [cp.sum(power, axis=0) == demand, power <= 55, power[2] >= 2]


def assert_same_as_cvxpy(point, goals, constraints, atol=1e-4):
    total = sum(w * goal.expr for w, goal in zip(point.weights, goals, strict=True))
    accuracy = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
    cp.Problem(cp.Minimize(total), constraints).solve(cp.CLARABEL, **accuracy)
    for constraint in constraints:
        found, right = point.dual(constraint), constraint.dual_value
        pairs = zip(found, right, strict=True) if isinstance(right, list) else [(found, right)]
        for mine, theirs in pairs:
            assert_allclose(np.squeeze(mine), np.squeeze(theirs), rtol=1e-4, atol=atol)


@pytest.mark.parametrize(
    ("kernel", "hours", "backend", "exact"),
    [
        ("active set", 2, "auto", False),
        ("sparse", 200, "auto", False),
        ("cvxpy", 6, "cvxpy", False),
        ("simplex", 3, "auto", True),
    ],
)
def test_prices_of_a_dispatch(kernel, hours, backend, exact):
    goals, constraints = dispatch(hours, is_linear=exact)
    result = fc.solve(fc.from_cvxpy(goals, constraints, backend=backend), exact=exact)
    assert result.stats["kernel"] == kernel
    point = result.knee(refine=True)
    assert_same_as_cvxpy(point, goals, constraints)
    assert point.dual(constraints[1]).shape == (3, hours)
    assert_allclose(
        point.dual(constraints[0], per=1), point.dual(constraints[0]) / -point.weights[1]
    )


def test_prices_of_cones_and_of_nested_constraints():
    X, x = cp.Variable((2, 2), symmetric=True), cp.Variable(3)
    target = np.array([[1.0, 3], [3, -2]])
    goals = [
        cp.Minimize(cp.sum_squares(X - target) + cp.sum_squares(x - [4, -3, 2])),
        cp.Minimize(cp.trace(X) + cp.sum_squares(x)),
    ]
    constraints = [X >> 0.1 * np.eye(2), cp.SOC(x[2], x[:2]), cp.exp(x[0]) + cp.abs(x[1]) <= 2]
    point = fc.solve(fc.from_cvxpy(goals, constraints), rtol=0.1).best([3, 1], refine=True)
    assert_same_as_cvxpy(point, goals, constraints, atol=1e-3)


def test_prices_of_a_complex_equality():
    z = cp.Variable(2, complex=True)
    goals = [cp.Minimize(cp.sum_squares(z)), cp.Minimize(cp.sum_squares(z - np.array([1, 2j])))]
    total = cp.sum(z) == 3 - 1j
    point = fc.solve(fc.from_cvxpy(goals, [total]), rtol=0.1).best([1, 1], refine=True)
    assert point.dual(total) == pytest.approx(-(2.5 - 2j), abs=1e-5)


@pytest.mark.parametrize("n", [4, 600])
def test_prices_of_catalogue_constraints(n):
    random = np.random.default_rng(n)
    target, A = 3 * random.normal(size=n), random.normal(size=(3, n))
    radius, budget = 0.8 * np.sqrt(n), 0.7 * n
    eye = sparse.eye_array(n, format="csr")
    given = [
        Bounds(-1, 1.2),
        fc.Norm(eye, p=1) <= budget,
        LinearConstraint(A, [0.3, -0.1, -np.inf], [0.3, 0.1, -0.2]),
        fc.Ball(np.zeros(n), radius),
    ]
    problem = fc.Problem([fc.SumSquares(eye, -target), fc.SumSquares(eye)], given)
    point = fc.solve(problem, rtol=0.1).best([9, 1], refine=True)
    x = cp.Variable(n)
    sides = [x <= 1.2, x >= -1, A @ x <= [0.3, 0.1, -0.2], A[:2] @ x >= [0.3, -0.1]]
    norms = [cp.norm1(x) <= budget, cp.norm(x) <= radius]
    total = 0.9 * cp.sum_squares(x - target) + 0.1 * cp.sum_squares(x)
    cp.Problem(cp.Minimize(total), sides + norms).solve(cp.CLARABEL, tol_gap_rel=1e-11)
    upper, lower, row_upper, row_lower, first, second = (c.dual_value for c in sides + norms)
    right = [upper - lower, first, row_upper - np.append(row_lower, 0), second]
    for constraint, multiplier in zip(given, right, strict=True):
        assert_allclose(point.dual(constraint), multiplier, atol=2e-3)


def test_prices_with_a_smooth_function():
    ceiling = fc.Smooth(lambda x: np.exp(-x[0]) + np.exp(-x[1]), 2) <= 0.5
    problem = fc.Problem(np.eye(2), [ceiling, Bounds(-9, 9)])
    point = fc.solve(problem).best([1, 3], refine=True)
    assert point.dual(ceiling) == pytest.approx(1 / 0.5, 1e-5)  # the minimum is c − log(limit)


def test_a_price_needs_constraints_and_a_weight():
    class Corner:
        q = 2

        def weighted_sum(self, weights):
            x = np.eye(2)[weights.argmin(axis=1)]
            return SimpleNamespace(x=x, y=x, value=weights.min(axis=1))

    with pytest.raises(fc.ModelError, match="an Oracle has no duals"):
        fc.solve(Corner()).knee().dual(Bounds(0, 1))
    ball = fc.Ball([1, 1], 2)
    point = fc.solve(fc.Problem(np.eye(2), [ball])).best([1, 0], refine=True)
    assert point.dual(ball) == pytest.approx(1, 1e-6)
    with pytest.raises(fc.ModelError, match="has weight zero"):
        point.dual(ball, per=1)


@pytest.mark.parametrize("backend", ["native", "cvxpy"])
def test_assign_writes_what_cvxpy_finds_for_the_same_sum(backend):
    x = cp.Variable((2, 2))
    first, second = cp.sum_squares(x - np.array([[1, 2], [3, 4]])), cp.sum_squares(x)
    rules = [cp.sum(x, axis=0) == 1, x >= 0.2]
    problem = fc.from_cvxpy([cp.Minimize(first), cp.Minimize(second)], rules, backend=backend)
    fc.solve(problem).best([2, 1], refine=True).assign()
    ours = [x.value, *(rule.dual_value for rule in rules)]
    cp.Problem(cp.Minimize(first + second / 2), rules).solve("CLARABEL")
    for own, theirs in zip(ours, [x.value, *(rule.dual_value for rule in rules)], strict=True):
        np.testing.assert_allclose(own, theirs, atol=1e-4)


def test_value_warns_once_a_parameter_of_the_model_has_changed():
    x, target, other = cp.Variable(), cp.Parameter(value=1.0, name="target"), cp.Parameter(value=5)
    miss = cp.square(x - 2 * target)
    point = fc.solve(fc.from_cvxpy([cp.Minimize(miss), cp.Minimize(cp.square(x))])).knee()
    with warnings.catch_warnings(action="error"):
        assert point.value(miss + other) == pytest.approx(point.y[0] + 5)
    target.value = 3.0
    with pytest.warns(UserWarning, match="parameter target has changed"):
        assert point.value(miss) == pytest.approx((point.x[0] - 6) ** 2)
