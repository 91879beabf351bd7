"""The sandwich: its distances against other solvers, and its promises where solves go wrong."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import fastcvop as fc

from ..reference import (
    assert_certified,
    assert_contains_ball,
    assert_identical,
    cvxpy_distance,
    distance_to_hull,
)


def sandwich(problem, **options):
    return fc.solve(problem, strategy="sandwich", **options)


class Sums(fc.Oracle):
    """An oracle that has only weighted sums, given y for one weight vector and maybe its gap."""

    def __init__(self, q, minimiser, gap=lambda w: 0.0):
        self.q, self.minimiser, self.gap = q, minimiser, gap

    def weighted_sum(self, weights):
        y = np.array([self.minimiser(w) for w in weights])
        value = np.vecdot(weights, y) - [self.gap(w) for w in weights]
        return SimpleNamespace(x=y, y=y, value=value)


def on_ball(w):
    return 1 - w / np.linalg.norm(w)


@pytest.mark.parametrize("name", ["ap1", "distance", "ball3", "ball4"])
def test_it_needs_far_fewer_solves_than_projections_for_the_same_promise(name):
    problem = fc.problems.ball(int(name[-1])) if "ball" in name else getattr(fc.problems, name)()
    result, lazy = (
        sandwich(problem, scale="range"),
        fc.solve(problem, scale="range", strategy="lazy"),
    )
    assert result.status == "optimal"
    assert result.stats["subproblems"] <= 0.7 * lazy.stats["subproblems"]
    assert -1e-7 <= lazy.initial_error - result.initial_error <= result.tolerance
    assert_certified(result)


@pytest.mark.parametrize("rtol", [5e-3, 1e-3, 3e-4, 1e-5])
def test_a_circle_takes_about_as_few_points_as_even_spacing(rtol):
    result = sandwich(fc.problems.ball(2), rtol=rtol)
    # Tangents an angle 2 a apart meet at a distance 1 / cos a − cos a from their chord.
    least = np.pi / 4 / np.sqrt(result.tolerance)
    assert result.status == "optimal" and len(result.y) <= 1.3 * least + 2
    assert_contains_ball(result)


@pytest.mark.parametrize("cone", [None, [[1, 0.3, 0], [0, 1, 0.3], [0.3, 0, 1], [1, 1, -0.2]]])
@pytest.mark.parametrize("norm", [1, 1.5, 4, np.inf, np.array([[2, 1, 0], [1, 2, 1], [0, 1, 3.0]])])
def test_the_error_holds_in_every_norm_and_cone(norm, cone):
    cone = cone and fc.Cone(generators=cone)
    problem = fc.Problem(np.eye(3), [fc.Ball([1, 1, 1], 1)], cone=cone)
    result = sandwich(problem, norm=norm, rtol=0.2)
    shares = cp.Variable(len(result.y), nonneg=True)
    hull = list(result.y.T @ shares), [cp.sum(shares) == 1]
    dual = cone and cone.inequalities
    error = max(cvxpy_distance(hull, v, norm, dual) for v in result.outer.vertices)
    assert result.status == "optimal" and error <= result.error + 1e-7
    exact = fc.solve(problem, norm=norm, rtol=1).initial_error
    assert -1e-6 <= exact - result.initial_error <= 1.01 * result.tolerance
    assert_contains_ball(result)


def test_a_slice_is_approximated_from_inside_the_slice():
    result = sandwich(fc.problems.ball(3), slice_level=0.9, rtol=0.2)
    shares = cp.Variable(len(result.y), nonneg=True)
    hull = list(result.y.T @ shares), [cp.sum(shares) == 1]
    error = max(cvxpy_distance(hull, v, slice_level=0.9) for v in result.outer.vertices)
    assert result.status == "optimal" and error <= result.error * (1 + 1e-4)


def test_the_result_is_the_same_for_any_workers_and_on_an_executor():
    problem = fc.problems.distance()
    alone = sandwich(problem, workers=1)
    assert_identical(alone, sandwich(problem, workers=2))
    with ThreadPoolExecutor(3) as executor:
        assert_identical(alone, sandwich(problem, executor=executor))


@pytest.mark.parametrize("first", ["sandwich", "full"])
def test_a_warm_start_saves_the_solves_already_made(first):
    problem = fc.problems.distance()
    rough, cold = fc.solve(problem, strategy=first, rtol=6e-3), sandwich(problem, rtol=3e-3)
    warm = sandwich(problem, rtol=3e-3, warm_start=rough)
    assert warm.status == "optimal"
    assert warm.stats["subproblems"] < 0.75 * cold.stats["subproblems"]
    assert_certified(warm)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_vertices": 40}, "vertex_limit"),
        ({"max_iterations": 3}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda progress: progress.subproblems > 9}, "interrupted"),
        ({"batch_size": 2}, "optimal"),
    ],
)
def test_limits_leave_a_true_error(options, status):
    result = sandwich(fc.problems.ball(3), **options)
    assert result.status == status
    assert result.history.subproblems.sum() == result.stats["subproblems"]
    assert result.history.subproblems.max() <= options.get("batch_size", np.inf)
    assert_certified(result)


@pytest.mark.parametrize("end", [1e6, 1e14, 1e30])
def test_a_far_end_does_not_coarsen_the_middle(end):
    def on_hyperbola(w):
        x = np.sqrt(w[1] / max(w[0], 1e-300)).clip(1 / end, end)
        return np.array([x, 1 / x])

    result = fc.solve(Sums(2, on_hyperbola), scale=None)
    assert result.status == "optimal" and result.stats["subproblems"] < 150
    assert result.tolerance == pytest.approx(0.005 * np.sqrt(2), rel=0.01)
    for x in np.geomspace(1e-4, 1e4, 50):
        assert distance_to_hull(np.array([x, 1 / x]), result.y, np.eye(2)) <= result.error


def test_an_end_that_is_not_attained_needs_only_its_bound():
    class Hyperbola:
        q = 2

        def weighted_sum(self, weights):
            with np.errstate(divide="ignore"):
                y = np.sqrt(weights[:, ::-1] / weights)
            return SimpleNamespace(x=y[:, :1], y=y, value=2 * np.sqrt(weights.prod(axis=1)))

    result = fc.solve(Hyperbola())
    assert result.status == "optimal" and result.tolerance <= 0.005 * np.sqrt(2)
    assert_certified(result)


@pytest.mark.filterwarnings("ignore:the oracle failed")
@pytest.mark.parametrize("fault", ["fails", "is rough"])
@pytest.mark.parametrize("q", [2, 3])
def test_bad_directions_spoil_only_their_own_part_of_the_frontier(q, fault):
    def is_bad(w):
        return 0.9 < w[0] / np.linalg.norm(w) < 1

    if fault == "fails":
        oracle = Sums(q, lambda w: on_ball(w) + (np.nan if is_bad(w) else 0.0))
    else:
        oracle = Sums(q, on_ball, lambda w: 0.01 * np.linalg.norm(w) * is_bad(w))
    result = fc.solve(oracle)
    assert result.status == "inaccurate" and result.tolerance <= 0.01 * (np.sqrt(q) - 1)
    assert_certified(result)
    assert_contains_ball(result)
    for w in np.random.default_rng(0).dirichlet(np.ones(q), 100):
        if w[0] < 0.75 * np.linalg.norm(w):
            assert distance_to_hull(on_ball(w), result.y, np.eye(q)) <= result.tolerance


def test_ties_of_a_linear_oracle_do_not_inflate_the_ranges():
    corners = np.array([[0, 900], [900, 0], [0, 2], [0.25, 0.5], [1, 0]])
    result = fc.solve(Sums(2, lambda w: corners[(corners @ w).argmin()]), scale="range")
    assert result.stats["scale"] == [1, 2] and result.y.tolist() == corners[2:].tolist()


def test_a_linear_oracle_matches_the_exact_frontier():
    random = np.random.default_rng(1)
    F, G = random.normal(size=(3, 6)), random.normal(size=(8, 6))
    oracle = Sums(3, lambda w: F @ linprog(w @ F, G, np.ones(8), bounds=(-1, 1)).x)
    result = fc.solve(oracle, rtol=1e-6)
    assert result.status == "optimal"
    for w in random.dirichlet(np.ones(3), 20):
        assert (result.y @ w).min() == pytest.approx(w @ oracle.minimiser(w), abs=1e-5)


def test_mixed_units_get_both_measures_in_few_solves():
    units = np.array([1e6, 1, 1e-3])
    result = fc.solve(Sums(3, lambda w: units * on_ball(w * units)))
    assert result.status == "optimal" and "asked_tolerance" not in result.stats
    assert result.stats["range_error"] <= 0.01 * (np.sqrt(3) - 1)
    assert result.stats["subproblems"] < 300
    assert_certified(result)


def test_what_needs_projections_says_so():
    oracle = Sums(2, on_ball)
    assert isinstance(SimpleNamespace(q=2, weighted_sum=oracle.weighted_sum), fc.Oracle)
    for options in ({"strategy": "lazy"}, {"norm": "adaptive"}):
        with pytest.raises(fc.ModelError, match="has no project method"):
            fc.solve(oracle, **options)
    with pytest.raises(fc.ModelError, match="has no project method"):
        fc.project(oracle, [0, 0])
    with pytest.raises(fc.ModelError, match="adaptive"):
        sandwich(fc.problems.ball(2), norm="adaptive")
