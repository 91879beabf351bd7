"""Geometric programs, whose frontiers are convex in the logarithms."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import fastcvop as fc


def rectangle(**options):
    """The most area for a half-perimeter p is p² / 4."""
    sides = cp.Variable(2, pos=True, name="sides")
    goals = [cp.Maximize(cp.prod(sides)), cp.Minimize(cp.sum(sides))]
    return sides, fc.from_cvxpy(goals, [sides <= 4, sides >= 1], gp=True, **options)


def test_values_are_logarithms_and_variables_are_not():
    sides, problem = rectangle(names=["area", "length"])
    result = fc.solve(problem, limits={"log(length)": np.log(6)})
    area, length = np.exp(result.y.T)
    assert result.names == ("log(area)", "log(length)")
    assert result.variable_names == ("sides[0]", "sides[1]")
    assert area == pytest.approx(length**2 / 4, rel=1e-5)
    assert (length.min(), length.max()) == pytest.approx((2, 6), rel=1e-5)
    assert result.value(sides).prod(axis=1) == pytest.approx(area, rel=1e-12)


def test_a_mix_is_feasible_also_after_saving(tmp_path):
    x, y = cp.Variable(pos=True, bounds=[0.01, 100]), cp.Variable(pos=True)
    goals = [cp.Maximize(x), cp.Maximize(y)]
    result = fc.solve(fc.from_cvxpy(goals, [x * y <= 1], gp=True))
    result.save(tmp_path / "gp.npz")
    for kept in (result, fc.load(tmp_path / "gp.npz"), pickle.loads(pickle.dumps(result))):
        assert kept.best_under(0, {1: np.log(3)}).x == pytest.approx([1 / 3, 3], rel=1e-5)


def test_a_warm_start_tells_a_geometric_program_from_its_logarithms():
    first = fc.solve(rectangle()[1])
    assert fc.solve(rectangle()[1], warm_start=first).status == "optimal"
    x, u = cp.Variable(2, pos=True), cp.Variable(2)
    geometric = fc.from_cvxpy([cp.Minimize(x[0]), cp.Minimize(x[1])], [x >= 1], gp=True)
    linear = fc.from_cvxpy([cp.Minimize(u[0]), cp.Minimize(u[1])], [u >= 0], backend="cvxpy")
    with pytest.raises(fc.ModelError, match="different problem"):
        fc.solve(linear, warm_start=fc.solve(geometric))


ATOMS = {
    "max": lambda X: cp.max(X) + cp.maximum(X[0, 0], 2 * X[1, 1]) / cp.min(X),
    "norms": lambda X: cp.norm_inf(X[0]) + cp.pnorm(X[1], 3) + cp.sum_squares(X),
    "products": lambda X: cp.trace(X @ X) + cp.geo_mean(X[0]) + cp.exp(X[0, 1]),
    "eigenvalue": cp.pf_eigenvalue,
    "resolvent": lambda X: cp.sum(cp.eye_minus_inv(X / 10)),
    "difference": lambda X: 1 / cp.one_minus_pos(X[0, 0] / 5),
}


@pytest.mark.parametrize("name", ATOMS)
def test_weighted_minimum_is_cvxpys(name):
    X, price = cp.Variable((2, 2), pos=True), cp.Parameter(pos=True, value=2.0)
    first, second, limits = ATOMS[name](X), price * cp.sum(X**-1), [X <= 3, X >= 0.1]
    problem = fc.from_cvxpy([cp.Minimize(first), cp.Minimize(second)], limits, gp=True)
    expected = cp.Problem(cp.Minimize(first * second**2), limits).solve(cp.CLARABEL, gp=True)
    assert fc.weighted_sum(problem, [1, 2]).value[0] == pytest.approx(np.log(expected), abs=1e-5)


def test_models_that_are_not_geometric_are_refused():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    for goal, limits, cause in (
        (cp.Maximize(x + y), [], "objective 1 is maximised but not log-log concave"),
        (cp.Minimize(x - y), [], "objective 1 is not log-log convex"),
        (cp.Minimize(y), [x + y >= 1], "constraint 0 is not log-log convex"),
    ):
        with pytest.raises(fc.ModelError, match=cause):
            fc.from_cvxpy([cp.Minimize(x), goal], limits, gp=True)
