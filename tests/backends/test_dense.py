"""Each kernel, in each norm, against CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from benchmarks.instances import PAPER, mean_variance
from fastcvop.backends import choice
from fastcvop.backends.dense import lowering

from ..random_problems import faults, random_case
from ..reference import cvxpy_distance, cvxpy_optimum

NAMES = ["Ball 3", "Ellipsoid 4", "MOLP", "Distance", "Jahn", "AP1"]
NORMS = [2, 1, 1.5, 4, np.inf, "matrix"]


def norm_for(norm, q):
    return np.eye(q) * np.arange(1, q + 1) + 0.4 if norm == "matrix" else norm


@pytest.fixture(params=["active set", "interior point"])
def solver(request, monkeypatch):
    if request.param == "interior point":
        monkeypatch.setattr(lowering, "_ACTIVE_SET_LIFTS", -1)
    return request.param


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("name", NAMES)
def test_projections_match_cvxpy_from_both_sides(name, norm, solver):
    problem, model = PAPER[name].native(), PAPER[name].cvxpy()
    coarse = fc.solve(problem, rtol=0.2)
    norm, size = norm_for(norm, problem.q), coarse.initial_error
    rng = np.random.default_rng(0)
    points = rng.choice(coarse.outer.vertices, 3) - size * rng.uniform(0.01, 0.5, (3, problem.q))
    found = fc.project(problem, points, norm=norm)
    expected = [cvxpy_distance(model, point, norm) for point in points]
    assert found.distance == pytest.approx(expected, abs=2e-6 * size)
    assert found.offset - np.vecdot(found.normal, points) == pytest.approx(
        expected, abs=2e-6 * size
    )
    values = np.column_stack([f(found.x) for f in problem.objectives])
    assert found.y == pytest.approx(values, abs=1e-9 * size) and (found.y <= found.point).all()


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("name", NAMES)
def test_initial_error_on_the_slice_matches_cvxpy(name, norm):
    problem, model = PAPER[name].native(), PAPER[name].cvxpy()
    norm, level = norm_for(norm, problem.q), problem.slice_level
    result = fc.solve(problem, norm=norm, slice_level=level, max_iterations=1)
    expected = max(cvxpy_distance(model, v, norm, slice_level=level) for v in result.outer.vertices)
    assert len(result.outer.vertices) == problem.q + 1
    assert result.initial_error == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("instance", [*(PAPER[n] for n in NAMES), mean_variance(40, days=20)])
def test_weighted_sums_match_cvxpy(instance, solver):
    problem, (objectives, constraints) = instance.native(), instance.cvxpy()
    weights = np.vstack([np.eye(problem.q), np.random.default_rng(0).dirichlet([1] * problem.q, 2)])
    expected = [cvxpy_optimum(w @ cp.hstack(objectives), constraints) for w in weights]
    assert fc.weighted_sum(problem, weights).value == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_the_kernel_follows_the_structure_not_the_name(monkeypatch):
    def kernel(objectives, constraints):
        return fc.solve(fc.Problem(objectives, constraints), rtol=0.3).stats["kernel"]

    assert kernel(2 * np.eye(3), [fc.Ball([4, 5, 6], 7)]) == "ball"
    assert kernel(np.diag([1, -2, 3]), [fc.Ball([4, 5, 6], 7)]) == "ellipsoid"
    assert kernel(np.eye(3), [fc.Ball([4, 5, 6], 7), Bounds(0)]) == "active set"
    tall = np.random.default_rng(0).normal(size=(100, 2))
    deviations = [fc.Norm(tall, 1, 1), fc.SumSquares(np.eye(2))]
    assert kernel(deviations, []) == "sparse"
    monkeypatch.setattr(choice, "suits_dense", lambda *_: True)
    assert kernel(deviations, []) == "interior point"


def test_a_point_inside_the_upper_image_is_its_own_projection():
    for problem in fc.problems.ball(3), fc.problems.distance():
        found = fc.project(problem, [20, 20, 20])
        assert found.distance[0] == 0 and not found.normal.any() and (found.point == 20).all()


def test_an_optimum_on_the_kink_of_a_norm_is_exact():
    sites = np.array([(0, 0), (4, 0), (0, 3)])
    problem = fc.Problem([fc.Norm(np.eye(2), -site) for site in sites])
    # A site whose weight is at least the sum of the others is the optimum.
    assert fc.weighted_sum(problem, np.eye(3) * 1.5 + 1).x == pytest.approx(sites, abs=1e-9)


def test_the_lasso_is_soft_thresholding_with_exact_zeros():
    target = np.array([3.0, -0.2, 0.5, -2.0])
    problem = fc.Problem([fc.SumSquares(np.eye(4), -target), fc.Norm(np.eye(4), p=1)])
    assert fc.weighted_sum(problem, [1, 2]).x[0] == pytest.approx([2, 0, 0, -1], abs=1e-11)


def test_entropy_on_the_simplex_gives_the_softmax_up_to_the_edge():
    cost = np.array([0.0, 1, 5, 60])
    simplex = [LinearConstraint(np.ones(4), 1, 1)]
    problem = fc.Problem([fc.Linear(cost), fc.Entropy(np.eye(4))], simplex, sense=["min", "max"])
    found = fc.weighted_sum(problem, [[1, -1], [1, 0]])
    assert found.x[0] == pytest.approx(np.exp(-cost) / np.exp(-cost).sum(), abs=1e-9)
    assert found.x[1] == pytest.approx([1, 0, 0, 0], abs=1e-9)


def test_ties_of_a_zero_weight_are_broken_towards_an_efficient_point(solver):
    problem = fc.Problem(np.eye(2), [LinearConstraint([1, 1], lb=1), Bounds(0, 50)])
    assert fc.weighted_sum(problem, np.eye(2)).y == pytest.approx(1 - np.eye(2), abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_random_mixes_at_any_scale_keep_every_promise(seed):
    case = random_case(seed)
    result = fc.solve(case.problem, **case.options)
    assert result.status == "optimal"
    assert faults(case, result, samples=3) == []


def test_the_checker_of_random_problems_catches_a_false_certificate():
    case = random_case(1)
    result = fc.solve(case.problem, **case.options)
    result.error /= 10
    result.x = result.x[::-1]
    found = " ".join(faults(case, result))
    assert "from the hull" in found and "is not f(x" in found


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_variables_on_a_kink_are_exactly_on_it(unit, solver):
    rng = np.random.default_rng(0)
    target, held = unit * rng.normal(size=(2, 12))
    problem = fc.Problem([fc.SumSquares(np.eye(12), -target), fc.Norm(np.eye(12), -held, p=1)])
    result = fc.solve(problem, scale="range")
    for x, (fit, penalty) in zip(result.x, result.weights, strict=True):
        # Soft thresholding: an entry stays at the kink while its pull is below the penalty.
        stays = 2 * fit * np.abs(target - held) < 0.999 * penalty
        assert (x[stays] == held[stays]).all()


def test_zeros_are_exact_under_an_equality_too(solver):
    rng = np.random.default_rng(1)
    fit = fc.SumSquares(rng.normal(size=(40, 15)), 100 * rng.normal(size=40))
    problem = fc.Problem([fit, fc.Norm(np.eye(15), p=1)], [LinearConstraint(np.ones(15), 0, 0)])
    x = fc.solve(problem, scale="range").x
    assert np.abs(x[x != 0]).min() > 1e-7 and np.abs(x.sum(axis=1)).max() < 1e-7
    assert set(np.count_nonzero(x, axis=1)) >= {0, 15}


def medium_model(kind, n=70):
    """Large enough for BLAS, updated factors and held hinges."""
    rng, x = np.random.default_rng(0), cp.Variable(n)
    A, b, c = rng.normal(size=(2 * n, n)), rng.normal(size=2 * n), rng.normal(size=(2, n))
    fit, size, box = cp.sum_squares(A @ x - b), cp.norm1(x), [x >= -1, x <= 1]
    return {
        "linear": ([c[0] @ x, c[1] @ x], [A @ x <= 1 + b**2, *box]),
        "quadratic": ([fit, c[0] @ x], [cp.sum(x) == 1, *box]),
        "wide lasso": ([cp.sum_squares(A[:50] @ x - b[:50]), size], []),
        "logistic": ([cp.sum(cp.logistic(A @ x + b)), size], box),
        "two kinks a variable": ([fit + size, cp.norm1(x - c[0].round())], [x >= 0]),
        "wide hinges": ([cp.sum(cp.pos(A[:60] @ x + b[:60])), cp.sum_squares(x)], []),
        "cone": ([cp.norm(A @ x - b), size], [cp.sum_squares(x - c[0] / 20) <= 0.5]),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        "linear",
        "quadratic",
        "wide lasso",
        "logistic",
        "two kinks a variable",
        "wide hinges",
        "cone",
    ],
)
def test_medium_models_match_cvxpy_on_any_number_of_threads(kind, solver, monkeypatch):
    monkeypatch.setattr(choice, "suits_dense", lambda *_: True)
    goals, constraints = medium_model(kind)
    problem = fc.from_cvxpy([cp.Minimize(goal) for goal in goals], constraints, backend="native")
    result, threaded = (fc.solve(problem, rtol=0.01, scale="range", workers=k) for k in (1, 2))
    assert result.status == "optimal" and np.array_equal(result.x, threaded.x)
    for i in np.linspace(0, len(result.y) - 1, 5).astype(int)[1:-1]:
        weights = result.weights[i] / result.weights[i].sum()
        total = cp.Minimize(weights[0] * goals[0] + weights[1] * goals[1])
        least = cp.Problem(total, constraints).solve(cp.SCIPY if kind == "linear" else cp.CLARABEL)
        assert weights @ result.y[i] == pytest.approx(least, rel=1e-6, abs=1e-6)


def test_a_minimum_a_million_sizes_away_is_not_called_unbounded():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    slope = np.array([1, 1e-6]) @ turn
    goals = [fc.SumSquares(turn[:1]), fc.Linear(-slope)]
    with warnings.catch_warnings(action="ignore"):  # the tolerance is at its floor
        result = fc.solve(fc.Problem(goals, LinearConstraint(slope, ub=1)))
    assert result.y[0] == pytest.approx([0, -1], abs=1e-5)
