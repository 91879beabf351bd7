"""The promises of a result, and the options that shape a run."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint
from scipy.spatial import KDTree

import fastcvop as fc
from benchmarks.instances import PAPER, least_squares
from fastcvop_kernels.runtime import parallel

from ..reference import (
    assert_certified,
    assert_contains_ball,
    assert_identical,
    assert_same_rows,
    cvxpy_optimum,
    true_error,
)

SQUARE = fc.SumSquares(np.eye(2))


@pytest.mark.parametrize(
    "options", [{}, {"batch_size": 1}, {"batch_size": "all"}, {"strategy": "lazy"}], ids=str
)
@pytest.mark.parametrize("name", PAPER)
def test_results_keep_their_promises(name, options):
    problem, (objectives, constraints) = PAPER[name].native(), PAPER[name].cvxpy()
    result = fc.solve(problem, **options)
    assert result.status == "optimal"
    assert_certified(result, samples=60)
    noise = 1e-6 * result.initial_error
    assert result.y == pytest.approx(np.column_stack([f(result.x) for f in problem.objectives]))
    assert KDTree(result.y).query(result.y, 2)[0][:, 1].min() > 1e-3 * noise
    rng = np.random.default_rng(0)
    for i in rng.integers(len(result.y), size=3):
        assert (result.y <= result.y[i]).all(axis=1).sum() == 1
        least = cvxpy_optimum(result.weights[i] @ cp.hstack(objectives), constraints)
        assert result.weights[i] @ result.y[i] <= least + 0.01 * result.tolerance
    for i in rng.integers(len(result.outer.offsets), size=3):
        least = cvxpy_optimum(result.outer.normals[i] @ cp.hstack(objectives), constraints)
        assert result.outer.offsets[i] <= least + noise


@pytest.mark.parametrize("q", [2, 3, 4, 6])
def test_the_ball_matches_its_closed_form(q):
    result = fc.solve(fc.problems.ball(q))
    assert result.initial_error == pytest.approx(np.sqrt(q) - 1)
    assert np.linalg.norm(result.y - 1, axis=1) == pytest.approx(1)
    assert_contains_ball(result)
    distances = np.linalg.norm(np.maximum(1 - result.outer.vertices, 0), axis=1) - 1
    assert distances.max() <= result.error * (1 + 1e-9) and result.error <= result.tolerance


def test_history_adds_up_to_the_totals_and_a_vertex_is_solved_once():
    result = fc.solve(fc.problems.ball(2), batch_size=1)
    history, stats = result.history, result.stats
    assert history.cuts.tolist() == [1] * (result.iterations - 1) + [0]
    # In the plane each cut replaces one vertex by two.
    assert history.subproblems.tolist() == [1] + [2] * (result.iterations - 1)
    assert (history.subproblems.sum(), history.cuts.sum()) == (stats["subproblems"], stats["cuts"])
    assert history.error[[0, -1]].tolist() == [result.initial_error, result.error]
    assert (np.diff(history.error) <= 0).all()


def test_an_integer_batch_cuts_that_many_and_auto_skips_removed_vertices():
    problem = fc.problems.ball(4)
    assert fc.solve(problem, batch_size=5).history.cuts.max() == 5
    one, auto, every = (fc.solve(problem, batch_size=k).stats["cuts"] for k in (1, "auto", "all"))
    assert auto <= 1.1 * one < every / 2


@pytest.mark.parametrize(
    "problem", [fc.problems.ball(4), fc.problems.ap1(), fc.problems.molp(4), least_squares(15)]
)
def test_results_are_bit_for_bit_the_same_on_any_number_of_threads(problem, monkeypatch):
    monkeypatch.setattr(parallel, "worth_threads", lambda seconds: True)
    assert_identical(*(fc.solve(problem, rtol=0.005, workers=workers) for workers in (1, 2)))


def test_maximised_objectives_keep_their_signs():
    low = fc.solve(fc.problems.distance())
    a, b, c = fc.problems.distance().objectives
    region = [Bounds([0, 0], [10, 4]), LinearConstraint([1, 2], ub=10)]
    mixed, signs = fc.solve(fc.Problem([a, -b, c], region, sense=["min", "max", "min"])), [1, -1, 1]
    assert mixed.y == pytest.approx(low.y * signs) and (mixed.weights[:, 1] <= 0).all()
    assert mixed.outer.vertices == pytest.approx(low.outer.vertices * signs)
    assert_same_rows(mixed.outer.rays, np.diag(signs))


@pytest.mark.parametrize(("unit", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e6), (1e-3, 1e3)])
def test_units_and_origin_of_the_variables_do_not_matter(unit, shift):
    sites = np.array([(1, 1), (2, 3), (4, 2)])
    objectives = [fc.SumSquares(np.eye(2) / unit, -site - shift / unit) for site in sites]
    result = fc.solve(fc.Problem(objectives, [Bounds(-1e12, 1e12)]))
    assert result.status == "optimal" and result.initial_error == pytest.approx(4.006518, rel=1e-5)
    assert result.tolerance == pytest.approx(0.01 * result.initial_error)


@pytest.mark.parametrize(
    "problem",
    [
        fc.Problem([SQUARE, fc.Norm(np.eye(2), p=1)]),
        fc.Problem(np.eye(2), [Bounds(0, 1)]),
        fc.Problem(np.eye(2), [fc.Ball([0, 0], 0)]),
        fc.Problem([SQUARE, fc.Linear([0, 0])]),
    ],
)
def test_a_frontier_of_one_point_is_optimal(problem):
    result = fc.solve(problem)
    assert result.status == "optimal" and result.y == pytest.approx(np.zeros((1, 2)), abs=1e-9)


def test_an_infimum_that_is_not_attained_is_approached():
    result = fc.solve(fc.Problem([fc.Exp([1.0]), fc.Exp([-1.0])]))
    assert result.status == "optimal" and result.initial_error == pytest.approx(np.sqrt(2))
    assert result.y.prod(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_iterations": 3}, "iteration_limit"),
        ({"max_vertices": 40}, "vertex_limit"),
        ({"max_vertices": 40, "strategy": "lazy"}, "vertex_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": 0.01}, "time_limit"),
        ({"callback": lambda progress: progress.iteration == 4}, "interrupted"),
    ],
)
def test_the_error_holds_at_every_limit(options, status):
    result = fc.solve(fc.problems.ap1(), rtol=1e-7, **options)
    assert result.status == status
    assert_certified(result, samples=40)
    assert len(result.outer.vertices) <= options.get("max_vertices", np.inf)
    assert result.iterations <= options.get("max_iterations", np.inf)


def test_the_progress_bar_shows_the_error_only_when_asked_for(capsys):
    fc.solve(fc.problems.ball(3))
    assert capsys.readouterr().err == ""
    fc.solve(fc.problems.ball(3), progress=True)
    assert "error 0.732 of 0.00732" in capsys.readouterr().err


def test_scale_measures_the_error_in_each_objectives_own_units():
    a, b, c = fc.problems.distance().objectives
    plain, stretched = fc.Problem([a, b, c]), fc.Problem([1e6 * a, b, 1e-3 * c])
    first, second = (fc.solve(problem, scale="range") for problem in (plain, stretched))
    assert second.stats["scale"] == pytest.approx([1e7, 5, 1e-2])
    assert second.initial_error == pytest.approx(first.initial_error)
    assert true_error(second) == pytest.approx(second.error, rel=0.3)
    assert_certified(second)
    assert 'scale="range"' in fc.solve(stretched, scale=None).summary()
    assert 'scale="range"' not in second.summary() + fc.solve(plain).summary()


@pytest.mark.parametrize(
    "rays",
    [
        [(1, 2), (2, 1)],
        [(2, -1), (-1, 2)],
        [(-1, -1, 3), (2, 2, -1), (1, 0, 0), (0, 1, 0), (0, -1, 2), (-1, 0, 2)],
    ],
)
def test_the_ball_under_another_cone_matches_its_closed_form(rays):
    rays = np.array(rays, float)
    q = rays.shape[1]
    result = fc.solve(fc.Problem(np.eye(q), [fc.Ball(np.ones(q), 1)], cone=fc.Cone(rays)))
    assert result.status == "optimal" and (result.weights @ rays.T > -1e-12).all()
    directions = result.weights / np.linalg.norm(result.weights, axis=1, keepdims=True)
    assert result.y == pytest.approx(1 - directions, abs=1e-4)
    assert_contains_ball(result)
    assert_certified(result, rays)


@pytest.mark.parametrize(
    "constraints",
    [
        [Bounds(1, 0)],
        [LinearConstraint([1, 1], 2, 1)],
        [LinearConstraint([0, 0], 1, 2)],
        [LinearConstraint([[1, 1], [2, 2]], [1, 3], [1, 3])],
        [Bounds(0, 1), LinearConstraint([1, 1], lb=2 + 1e-6)],
        [fc.Ball([0, 0], 1), fc.Ball([3, 0], 1)],
        [fc.Exp(np.eye(2)) <= -1],
        [fc.Log(np.eye(2)) >= 0, Bounds(-2, -1)],
        [fc.Log(np.eye(2)) >= 0, Bounds(-1, 0)],
        [fc.Log([1, 1]) >= 0, LinearConstraint([1, 1], ub=-1)],
    ],
)
def test_infeasible_problems_are_reported(constraints):
    with pytest.raises(fc.InfeasibleError):
        fc.solve(fc.Problem([SQUARE, fc.Linear([1, 0])], constraints))


@pytest.mark.parametrize(
    ("gain", "constraints"),
    [
        (fc.Linear([1, 0]), []),
        (fc.Linear([1, 0]), [fc.Quadratic(np.diag([1, 0]), [0, -1]) <= 0]),
        (fc.Log([1, 0]), []),
        (fc.Linear([2, 0]) - fc.Norm(np.eye(2)), [Bounds(0)]),
        (-fc.LogSumExp(np.eye(2)), []),
    ],
)
def test_an_unbounded_objective_is_named(gain, constraints):
    problem = fc.Problem([SQUARE, gain], constraints, sense=["min", "max"], names=["cost", "gain"])
    with pytest.raises(fc.UnboundedError, match=r'objective 1 \("gain"\) is unbounded above'):
        fc.solve(problem)


@pytest.mark.parametrize(
    "options",
    [
        {"rtol": -1},
        {"rtol": 0},
        {"atol": np.nan},
        {"batch_size": 0},
        {"batch_size": "most"},
        {"workers": 1.5},
        {"norm": 0.5},
        {"norm": "l2"},
        {"norm": -np.eye(3)},
        {"norm": np.eye(2)},
        {"strategy": "best"},
        {"scale": [1, 2]},
        {"scale": [1, 0, 1]},
        {"slice_level": 0.5},
        {"max_iterations": 0},
        {"time_limit": -1},
        {"callback": 3},
        {"executor": "dask"},
        {"warm_start": "file.npz"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(fc.ModelError, match=next(iter(options))):
        fc.solve(fc.problems.ball(3), **options)


def test_weights_outside_the_dual_cone_are_refused():
    with pytest.raises(fc.ModelError, match="weights must be at least 0"):
        fc.weighted_sum(fc.problems.jahn(), [1, -1])


@pytest.mark.parametrize("exact", [False, True])
def test_loose_bounds_and_rounded_limits_do_not_distort_the_scale(exact):
    rows = LinearConstraint([[-1, 1, -1], [1, 0, 0], [0, -1, 0]], [-2, 0, -1])
    loose = fc.Problem([[1, 0, 1], [0, 1, 1]], [rows, Bounds([1, -2, 1], 1e9)])
    assert fc.solve(loose, exact=exact).y == pytest.approx(np.array([[2, 1]]))
    rows = LinearConstraint([[1, 1, 0], [1, -1, 1]], [1, -np.inf], [np.inf, 0.3 + 1e-15])
    rounded = fc.Problem(np.eye(3)[:2], [rows, Bounds([0, 0, 0.3], [9, 9, 0.3])])
    assert fc.solve(rounded, exact=exact).ranges == pytest.approx(
        np.array([[0, 0.5], [0.5, 1]]), abs=1e-8
    )


def test_rounding_at_a_cones_rays_makes_no_vertices_at_infinity():
    cone = fc.Cone([[4, 0, 0], [1, 4, 1], [0, 1, 3], [4, -1, 0]])
    for seed in range(20):
        objectives = np.random.default_rng(seed).integers(-3, 4, (3, 2))
        result = fc.solve(fc.Problem(objectives, [Bounds(-1, 2)], cone=cone))
        assert result.status == "optimal" and np.abs(result.outer.vertices).max() < 1e6
