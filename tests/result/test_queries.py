"""Chosen points, against closed forms and CVXPY."""

import pickle
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint
from scipy.spatial.distance import cdist, pdist

import fastcvop as fc

UNITS = np.array([1e4, 1e-2, 1.0])


def ball(q):
    return fc.Problem(np.diag(UNITS[:q]), [fc.Ball(np.ones(q), 1)])


def ball_in_cvxpy(q):
    x = cp.Variable(q)
    goals = [cp.Minimize(UNITS[i] * x[i]) for i in range(q)]
    return fc.from_cvxpy(goals, [cp.norm(x - 1) <= 1], backend="cvxpy")


def ball_in_a_box(q):
    return fc.Problem(np.diag(UNITS[:q]), [fc.Ball(np.ones(q), 1), Bounds(-1, 3)])


class BallOracle:
    def __init__(self, q):
        self.q = q

    def weighted_sum(self, weights):
        slope = weights * UNITS[: self.q]
        x = 1 - slope / np.linalg.norm(slope, axis=1, keepdims=True)
        return SimpleNamespace(x=x, y=x * UNITS[: self.q], value=np.vecdot(slope, x))


BALLS = pytest.mark.parametrize("build", [ball, ball_in_a_box, ball_in_cvxpy, BallOracle])


def market(seed=0, cash=None):
    random = np.random.default_rng(seed)
    root, mean = random.normal(size=(12, 6)) / 15, random.uniform(0.03, 0.15, 6)
    if cash is not None:
        root[:, 0], mean[0] = 0.0, cash
    assets = list("ABCDEF")
    problem = fc.Problem(
        [fc.SumSquares(root), fc.Linear(pd.Series(mean, assets))],
        [Bounds(0, 1), LinearConstraint(np.ones(6), 1, 1)],
        sense=["min", "max"],
        names=["variance", "return"],
    )
    return problem, root, mean


@BALLS
def test_refined_choices_do_not_depend_on_the_tolerance(build):
    result = fc.solve(build(2), rtol=0.2)
    assert_allclose(result.knee(refine=True).x, 1 - np.sqrt([0.5, 0.5]), atol=3e-5)
    assert_allclose(result.best([3e-4, 4e2], refine=True).x, [0.4, 0.2], atol=3e-5)
    point = result.best_under(1, {0: 4e3}, refine=True)
    assert_allclose(point.y, [4e3, 2e-3], rtol=1e-7)
    assert_allclose(point.y, point.x * UNITS[:2], rtol=1e-12)
    assert_allclose(point.weights[0] * 1e4 / (point.weights[1] * 1e-2), 0.75, rtol=1e-3)
    assert_allclose(result.lexicographic([0, 1], slack=0.2, refine=True).x, [0.2, 0.4], atol=3e-5)
    assert_allclose(result.lexicographic([1, 0], refine=True).x, [1, 0], atol=1e-4)


@BALLS
def test_limits_that_only_the_true_frontier_meets(build):
    result = fc.solve(build(3), rtol=0.5, scale=None)
    limits = {0: 0.3 * UNITS[0], 1: 0.3 * UNITS[1]}
    assert_allclose(result.best_under(2, limits, refine=True).x[2], 1 - np.sqrt(0.02), atol=1e-6)
    with pytest.raises(fc.InfeasibleError, match="no point meets"):
        result.best_under(2, {0: 0.29 * UNITS[0], 1: 0.29 * UNITS[1]}, refine=True)


def test_refining_keeps_to_the_limits_of_the_solve():
    result = fc.solve(ball(2), limits={0: 4e3})
    assert_allclose(result.best([0, 1], refine=True).x, [0.4, 0.2], atol=1e-6)


def test_priorities_on_a_linear_problem_break_ties_in_order():
    problem = fc.Problem(np.eye(3), [Bounds(0, 1), LinearConstraint(np.ones(3), 1)])
    result = fc.solve(problem, exact=True)
    for refine in (False, True):
        assert_allclose(result.lexicographic([0, 2], refine=refine).y, [0, 1, 0], atol=1e-8)
        point = result.lexicographic([0, 1, 2], slack=0.25, refine=refine)
        assert_allclose(point.y, [0.25, 0.25, 0.5], atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cash", [None, 0.02])
def test_the_best_sharpe_ratio(seed, cash):
    problem, root, mean = market(seed, cash)
    w = cp.Variable(6, nonneg=True)
    right = 1 / cp.Problem(cp.Minimize(cp.norm(root @ w)), [(mean - 0.02) @ w == 1]).solve()
    result = fc.solve(problem)
    for refine, accuracy in ((False, 1e-2), (True, 1e-6)):
        x, _ = result.best_ratio("return", "variance", offset=0.02, power=0.5, refine=refine)
        assert (mean @ x - 0.02) / np.linalg.norm(root @ x) == pytest.approx(right, accuracy)


@pytest.mark.parametrize("power", [0.3, 1, 3])
def test_a_ratio_is_greatest_over_the_whole_curve(power):
    problem = fc.Problem(np.eye(2), [fc.Ball([1.3, 0.1], 1)], sense=["min", "max"])
    angles = np.linspace(0, np.pi / 2, 200_001)
    right = ((0.1 + np.sin(angles)) / (1.3 - np.cos(angles)) ** power).max()
    _, y = fc.solve(problem, rtol=0.3).best_ratio(1, 0, power=power, refine=True)
    assert y[1] / y[0] ** power == pytest.approx(right, 1e-7)


def test_a_ratio_can_peak_inside_an_edge():
    rows = [Bounds([1, 0], [9, 9]), LinearConstraint([-1, 1], ub=-1)]
    result = fc.solve(fc.Problem(np.eye(2), rows, sense=["min", "max"]), exact=True)
    assert_allclose(result.best_ratio(1, 0, power=2).y, [2, 1], atol=1e-7)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda r: r.best_ratio("variance", "return"), "not quasi-concave"),
        (lambda r: r.best_ratio(1, 0, power=0), "power must be positive"),
        (lambda r: r.best_ratio(1, 0, offset=5), "nowhere above the offset"),
        (lambda r: r.best_ratio(1, 0, offset=0.01), "falls to zero"),
        (lambda r: r.lexicographic([0, 0]), "each at most once"),
        (lambda r: r.lexicographic([0], slack=5), "from 0 to 1"),
        (lambda r: r.point(10**6), "there is no point"),
        (lambda r: r.representatives(0), "k must be"),
        (lambda r: r.knee().value(cp.Variable()), "for CVXPY, linopy"),
        (lambda r: r.knee().dual(Bounds(0, 1)), "not one of the problem's constraints"),
    ],
)
def test_a_question_without_an_answer_says_why(ask, cause):
    with pytest.raises(fc.ModelError, match=cause):
        ask(fc.solve(market(cash=0.02)[0]))


def test_representatives_divide_a_curve_into_equal_arcs():
    points = fc.solve(ball(2), rtol=1e-5).representatives(7)
    angles = np.array([np.arctan2(*(1 - x)[::-1]) for x, _ in points])
    assert_allclose(angles, np.pi / 12 * np.array([0, 6, 1, 2, 3, 4, 5]), atol=1e-4)


def test_representatives_cover_a_face_that_has_only_three_vertices():
    problem = fc.Problem(np.eye(3), [Bounds(0, 1), LinearConstraint(np.ones(3), 1)])
    y = np.array([point.y for point in fc.solve(problem, exact=True).representatives(25)])
    assert_allclose(y.sum(axis=1), 1, atol=1e-9)
    everywhere = np.random.default_rng(1).dirichlet(np.ones(3), 2000)
    assert len(y) == 25 and cdist(everywhere, y).min(axis=1).max() < 1.2 * pdist(y).min()


@pytest.mark.parametrize("q", [3, 4])
def test_representatives_of_a_surface_are_efficient_and_apart(q):
    result = fc.solve(fc.problems.ball(q), rtol=0.02)
    points = result.representatives(30)
    y = np.array([point.y for point in points])
    assert_allclose(y[:q].diagonal(), 0, atol=1e-9)
    assert (np.linalg.norm(y - 1, axis=1) > 1 - result.error).all()
    assert cdist(result.y, y).min(axis=1).max() <= pdist(y).min() * (1 + 1e-6)
    for point in points:
        assert point.weights @ point.y <= (result.y @ point.weights).min() + result.tolerance


def test_a_frontier_that_is_a_curve_in_space_gets_points_between_its_own():
    problem = fc.Problem([[1.0], [-1.0], [2.0]], [Bounds(0, 1)])
    x = np.sort([p.x[0] for p in fc.solve(problem, exact=True).representatives(5)])
    assert_allclose(x, np.linspace(0, 1, 5), atol=0.02)


def test_a_point_is_a_pair_with_labels_and_survives_pickling():
    problem, _, mean = market()
    point = fc.solve(problem).knee()
    x, y = copy = pickle.loads(pickle.dumps(point))
    assert copy._fields == ("x", "y") and y[1] == pytest.approx(mean @ x)
    assert copy.to_series().to_dict() == dict(zip("ABCDEF", point.x, strict=True))
    assert_allclose(copy.weights, point.weights)


def test_expressions_have_their_own_shape():
    X, target = cp.Variable((2, 3), nonneg=True), np.arange(6.0).reshape(2, 3)
    goals = [cp.Minimize(cp.sum_squares(X - target)), cp.Minimize(cp.sum_squares(X))]
    result = fc.solve(fc.from_cvxpy(goals))
    point = result.best([1, 1], refine=True)
    assert_allclose(point.value(X), target / 2, atol=1e-4)
    assert_allclose(point.value(cp.sum(X, axis=0)), target.sum(axis=0) / 2, atol=1e-4)
    assert_allclose(result.value(cp.sqrt(X.T)), np.sqrt(result.value(X).transpose(0, 2, 1)))
    assert_allclose(result.value(goals[1].expr), result.y[:, 1], atol=1e-9)
    assert X.value is None
    with pytest.raises(fc.ModelError, match="stranger is not a variable"):
        point.value(X + cp.Variable(name="stranger"))


def test_a_geometric_program_is_refined_in_its_logarithms():
    x = cp.Variable(2, pos=True)
    goals = [cp.Minimize(x[0]), cp.Minimize(x[1])]
    result = fc.solve(fc.from_cvxpy(goals, [1 / x[0] + 1 / x[1] <= 1, x <= 10], gp=True), rtol=0.1)
    point = result.best_under(1, {0: np.log(3)}, refine=True)
    assert_allclose(point.value(x), [3, 1.5], rtol=1e-6)
    assert_allclose(point.y, np.log(point.x), rtol=1e-12)


def test_loading_with_a_known_problem_builds_no_solver(tmp_path, monkeypatch):
    fc.solve(problem := market()[0]).save(path := tmp_path / "r.npz")
    monkeypatch.delattr("fastcvop.result.loading.choose_backend")
    assert fc.load(path, problem=problem).variable_names == tuple("ABCDEF")


def test_a_loaded_result_needs_its_problem_to_refine(tmp_path):
    fc.solve(market()[0]).save(path := tmp_path / "r.npz")
    with pytest.raises(fc.ModelError, match="problem=problem"):
        fc.load(path).knee(refine=True)
    with pytest.raises(fc.ModelError, match="different problem"):
        fc.load(path, problem=market(1)[0])
    right = fc.solve(market()[0]).knee(refine=True).to_series()
    pd.testing.assert_series_equal(
        fc.load(path, problem=market()[0]).knee(refine=True).to_series(), right
    )


@pytest.mark.parametrize("q", [3, 4])
def test_limits_that_leave_only_a_sliver_give_a_point_and_its_weights(q):
    random = np.random.default_rng(q)
    goals = [fc.SumSquares(random.normal(size=(5, 5)), random.normal(size=5)) for _ in range(q)]
    result = fc.solve(fc.Problem(goals, [Bounds(0, 1)]), rtol=0.1)
    ranges = np.ptp(result.y, axis=0)
    for y in result.y[:: len(result.y) // 8]:
        point = result.best_under(0, dict(enumerate(y)), refine=True)
        assert (point.y <= y + 1e-8 * ranges).all()
        least = result.best(point.weights, refine=True)
        assert point.weights @ (point.y - least.y) < 1e-7 * point.weights @ ranges


def test_an_objective_that_only_breaks_ties_has_no_weight():
    point = fc.solve(ball(3)).best_under(0, {1: 0.4 * UNITS[1]}, refine=True)
    assert point.weights[2] == 0


def leverage(exact):
    """The gain rises from (1, 0) to (2, 3), and then without end at a slope of 1."""
    rows = LinearConstraint([[-3, 1], [-1, 1]], ub=[-3, 1])
    problem = fc.Problem(np.eye(2), [rows, Bounds([1, -np.inf])], sense=["min", "max"])
    return fc.solve(problem, exact=exact)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("refine", [False, True])
def test_a_frontier_without_end_answers_on_its_bounded_part_only(exact, refine):
    result = leverage(exact)
    assert_allclose(result.best_under(1, {0: 1.5}, refine=refine).y, [1.5, 1.5], atol=1e-7)
    assert_allclose(result.best_under(1, {0: 2}, refine=refine).y, [2, 3], atol=1e-7)
    assert_allclose(result.lexicographic([0, 1], refine=refine).y, [1, 0], atol=1e-7)
    assert_allclose(result.best_ratio(1, 0, refine=refine).y, [2, 3], atol=1e-7)
    for ask, cause in [
        (lambda: result.best_under(1, {0: 5}, refine=refine), "on an unbounded edge"),
        (lambda: result.best_under(0, {1: 5}, refine=refine), "on an unbounded edge"),
        (lambda: result.lexicographic([1, 0], refine=refine), "improves without end"),
        (lambda: result.lexicographic([0, 1], slack=0.1, refine=refine), "slack needs the range"),
        (lambda: result.best_ratio(1, 0, offset=2, refine=refine), "goes on rising"),
        (lambda: result.best_ratio(1, 0, power=0.9, refine=refine), "goes on rising"),
        (lambda: result.best([1, 2], refine=refine), "falls along a ray"),
        (lambda: result.knee(refine=refine), "knee needs the range"),
        (lambda: result.representatives(3), "spread needs the range"),
    ]:
        with pytest.raises(fc.UnboundedError, match=f"{cause}.*limits="):
            ask()


def disc(cone):
    return fc.Problem(np.eye(2), [fc.Ball([2, 2], 1)], sense=["min", "max"], cone=cone)


def test_representatives_follow_a_curve_that_turns_back():
    result = fc.solve(disc(fc.Cone(generators=[(2, 1), (1, 2)])))
    y = np.array([point.y for point in result.representatives(9)])
    assert_allclose(np.linalg.norm(y - 2, axis=1), 1, atol=result.error)
    assert cdist(result.y, y).min(axis=1).max() <= pdist(y).min()


def test_choices_keep_to_the_frontier_of_a_wide_cone():
    result = fc.solve(disc(fc.Cone(inequalities=[(4, 1), (1, 4)])), rtol=0.1)
    for refine in (False, True):
        end = result.best_under(0, {}, refine=refine)
        assert_allclose(end.y, 2 + np.array([-4, 1]) / np.sqrt(17), atol=1e-5)
        assert_allclose(end.weights, [0.8, -0.2], atol=1e-5)
    _, y = result.best_ratio(1, 0, refine=True)
    assert y[1] / y[0] == pytest.approx((4 + np.sqrt(7)) / 3, 1e-8)  # the tangent from the origin


def test_refining_does_not_waste_an_objective_that_was_left_out():
    x, z = cp.Variable(2), cp.Variable()
    goals = [cp.Minimize(x[0]), cp.Maximize(x[1]), cp.Maximize(z)]
    problem = fc.from_cvxpy(goals, [cp.norm(x - 2) <= 1, z >= -9, z <= x[1]], backend="cvxpy")
    point = fc.solve(problem, rtol=0.2).best_under(0, {1: 2.5}, refine=True)
    assert_allclose(point.y, [2 - np.sqrt(0.75), 2.5, 2.5], atol=2e-4)


def test_a_tiny_positive_weight_on_a_maximised_objective_counts():
    problem = fc.Problem(np.diag([1e-5, 1e5]), [fc.Ball([2, 2], 1)], sense=["min", "max"])
    x = fc.solve(problem).best([1e5, 1e-5], refine=True).x
    assert x == pytest.approx([2 - 0.5**0.5, 2 + 0.5**0.5])


@pytest.mark.parametrize("scale", ["auto", "range"])
def test_a_far_end_loosens_no_limit(scale):
    gains = np.array([1, 1e-2, 1e-7])  # the best fit takes an effort of 1e14
    problem = fc.Problem([fc.SumSquares(np.diag(gains), -1), fc.SumSquares(np.eye(3), -0.0) + 1])
    result = fc.solve(problem, scale=scale)
    assert result.ranges[1, 1] > 1e13
    for refine in False, True:
        assert result.best_under(0, {1: 1.25}, refine=refine).y[1] <= 1.25 + 1e-8
        assert result.lexicographic([1, 0], refine=refine).y[1] <= 1 + 1e-8
        with pytest.raises(fc.InfeasibleError):
            result.best_under(0, {1: 0.99}, refine=refine)
    # An effort of 1/4 buys half of the first component, and next to nothing of the others.
    assert result.best_under(0, {1: 1.25}, refine=True).y[0] == pytest.approx(2.25, abs=1e-3)
