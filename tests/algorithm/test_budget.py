"""`max_subproblems`: a true error, with or without a list of the vertices."""

import json
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, linprog

import fastcvop as fc
from fastcvop.geometry.polyhedron import is_listed

from ..reference import assert_certified, assert_contains_ball, assert_identical, distance_to_hull


def ball(q):
    return fc.Problem(np.eye(q), [fc.Ball(np.ones(q), 1)])


def farthest_on_ball(points, q):
    sphere = 1 - (
        rows := np.random.default_rng(1).exponential(size=(300, q)) ** 2
    ) / np.linalg.norm(rows, axis=1, keepdims=True)
    return max(distance_to_hull(y, points, np.eye(q)) for y in sphere)


@pytest.mark.parametrize("strategy", ["auto", "full", "lazy", "hybrid"])
def test_the_budget_ends_a_run_with_a_true_error(strategy):
    result = fc.solve(ball(3), rtol=1e-4, max_subproblems=40, strategy=strategy)
    assert result.status == "iteration_limit" and result.stats["subproblems"] == 40
    assert_certified(result)
    assert_contains_ball(result)


def test_a_budget_that_suffices_changes_nothing():
    assert_identical(
        fc.solve(ball(4), max_subproblems=5000), fc.solve(ball(4), strategy="sandwich")
    )


def test_exact_mode_keeps_to_it():
    result = fc.solve(fc.problems.molp(4), exact=True, max_subproblems=10)
    assert result.status == "iteration_limit" and result.stats["subproblems"] == 10
    assert_certified(result)


@pytest.mark.parametrize(
    "options", [{}, {"norm": 1}, {"free": [0, 1]}, {"scale": "range"}], ids=str
)
def test_unlisted_vertices_are_found_later_and_lie_within_the_error(options):
    result = fc.solve(ball(4), rtol=1e-3, max_subproblems=150, max_vertices=60, **options)
    assert not is_listed(result.outer) and len(result.outer.offsets) > 150
    assert result.status == "iteration_limit"
    assert_contains_ball(result)
    assert_certified(result, result.outer.rays)
    if not options:
        true = max(distance_to_hull(v, result.y, np.eye(4)) for v in result.outer.vertices)
        assert 0.5 * true <= result.stats["estimated_error"] <= true * (1 + 1e-6)


def test_with_ten_objectives_the_error_bounds_the_sphere_and_the_unlisted_vertices():
    result = fc.solve(ball(10), max_subproblems=200)
    assert farthest_on_ball(result.y, 10) < result.stats["estimated_error"] <= result.error
    outer = result.outer
    for w in np.random.default_rng(0).dirichlet(np.full(10, 0.3), 10):
        vertex = linprog(w, -outer.normals, -outer.offsets, bounds=(None, None)).x
        assert distance_to_hull(vertex, result.y, np.eye(10)) <= result.error


def test_sums_chosen_without_vertices_beat_random_ones():
    result = fc.solve(ball(5), rtol=1e-3, max_subproblems=300, max_vertices=100)
    others = fc.weighted_sum(ball(5), np.random.default_rng(0).dirichlet(np.ones(5), 300)).y
    others = np.vstack([1 - np.eye(5), others])
    assert farthest_on_ball(result.y, 5) < 0.7 * farthest_on_ball(others, 5)


def test_a_budget_is_shared_among_objectives_in_any_units():
    problem = fc.Problem(np.diag([1e6, 1, 1]), [fc.Ball(np.ones(3), 1)])
    result, even = fc.solve(problem, max_subproblems=40), fc.solve(ball(3), max_subproblems=40)
    assert_certified(result)
    assert result.stats["range_error"] < 1.5 * even.error


def test_everything_works_without_listing_the_vertices(tmp_path):
    random = np.random.default_rng(0)
    goals = [fc.SumSquares(random.normal(size=(4, 12)), random.normal(size=4)) for _ in range(10)]
    problem = fc.Problem(goals, [Bounds(-1, 1)], sense="min")
    result = fc.solve(problem, max_subproblems=80)
    assert_same = np.testing.assert_array_equal
    assert_same(fc.solve(problem, max_subproblems=80, workers=1).y, result.y)
    for name in "many.npz", "many.json", "many.html":
        result.save(tmp_path / name)
    assert json.loads((tmp_path / "many.json").read_text())["outer"]["vertices"] == []
    loaded = pickle.loads(pickle.dumps(fc.load(tmp_path / "many.npz")))
    assert_same(loaded.outer.normals, result.outer.normals)
    assert "estimate" in loaded.summary() and "unlisted" in repr(loaded.outer)
    assert len(loaded.representatives(15)) == 15 and len(loaded.outer.rays) == 10
    assert loaded.best_under(0, {1: loaded.knee().y[1]}).y[0] <= loaded.knee().y[0] + 1e-9
    loaded.plot(), loaded.plot(objectives=[0, 1]), loaded.plot(objectives=[0, 1, 2])
    more = fc.solve(problem, max_subproblems=80, warm_start=loaded)
    assert len(more.y) > 1.8 * 80 and len(more.outer.offsets) > len(loaded.outer.offsets) + 70
    assert (more.y @ more.outer.normals.T >= more.outer.offsets - 1e-7).all()
    assert not any(is_listed(own.outer) for own in (result, loaded, more))


def test_a_run_that_heads_for_the_vertex_limit_names_the_option():
    with pytest.warns(UserWarning, match="heading for the limit.*max_subproblems"):
        fc.solve(ball(9), rtol=0.01, callback=lambda progress: progress.vertices > 60_000)
    assert "max_subproblems" in fc.solve(ball(5), max_vertices=100).summary()
