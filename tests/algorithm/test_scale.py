"""Objectives in different units: the default scale, ranges, and the floor of the tolerance."""

import warnings

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.algorithm.anchors import Anchors

from ..reference import assert_certified, assert_identical, distance_to_hull

SITES = np.array([(1, 1), (2, 3), (4, 2)])


def distances(units):
    objectives = [u * fc.SumSquares(np.eye(2), -s) for u, s in zip(units, SITES, strict=True)]
    return fc.Problem(objectives, [Bounds(0, 10)])


@pytest.mark.parametrize("strategy", ["auto", "lazy"])
@pytest.mark.parametrize("units", [(1e6, 1, 1e-2), (1, 30, 1), (1e3, 1e3, 1)], ids=str)
def test_the_default_is_within_rtol_in_the_users_units_and_of_the_ranges(units, strategy):
    problem = distances(units)
    found, plain, ranged = (
        fc.solve(problem, scale=scale, strategy=strategy) for scale in ("auto", None, "range")
    )
    assert (found.tolerance, found.initial_error) == (plain.tolerance, plain.initial_error)
    assert found.status == "optimal" and found.stats["scale"] is None
    assert_certified(found)
    ranges = np.array(ranged.stats["scale"])
    worst = max(
        distance_to_hull(vertex / ranges, found.y / ranges, np.eye(3))
        for vertex in found.outer.vertices
    )
    assert worst <= found.stats["range_error"] * (1 + 1e-6) <= ranged.tolerance * (1 + 1e-5)
    assert (
        found.history.error[-1] == found.error and found.history.cuts.sum() == found.stats["cuts"]
    )


@pytest.mark.parametrize(
    "options",
    [{"atol": 1.0}, {"norm": 1}, {"slice_level": 1e5}, {"batch_size": 5}, {"strategy": "full"}],
    ids=str,
)
def test_the_default_leaves_a_chosen_measure_and_the_papers_variants_alone(options):
    problem = distances((1e3, 1, 1))
    assert_identical(fc.solve(problem, **options), fc.solve(problem, scale=None, **options))


def test_the_default_changes_nothing_where_the_ranges_are_alike():
    problem = distances((3, 1, 1))
    assert_identical(fc.solve(problem), fc.solve(problem, scale=None))


def test_a_stop_between_the_two_measures_is_reported():
    problem = distances((1e6, 1, 1e-2))
    rounds = fc.solve(problem, scale=None).iterations
    for extra in 0, 1:
        with pytest.warns(UserWarning, match="before the frontier was within rtol"):
            result = fc.solve(problem, max_iterations=rounds + extra)
        assert result.status == "iteration_limit"
        assert result.iterations == rounds + extra and "before the frontier" in result.summary()
        assert_certified(result)


def test_refining_the_default_reuses_its_answers_in_both_measures():
    problem = distances((1e4, 1, 1e-2))
    first = fc.solve(problem)
    again = fc.solve(problem, warm_start=first)
    assert again.stats["subproblems"] < 0.3 * first.stats["subproblems"]
    assert again.stats["range_error"] <= again.stats["range_tolerance"]


@pytest.mark.parametrize("hinges", [5, 100], ids=["active set", "interior point"])
@pytest.mark.parametrize("power", [1, 2, 4, 8])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_ranges_ignore_a_variable_that_one_optimum_leaves_free(unit, power, hinges):
    # The first objective ignores t = x[1], and the best t adds exactly `least` to the second.
    levels = np.linspace(0, 1, hinges)
    spread = fc.Norm(np.tile([0, 1 / unit], (hinges, 1)), -levels, p=1) / hinges
    objectives = [fc.Power([1, 0], -1, p=power), fc.Linear([1, 0]) + spread]
    problem = fc.Problem(objectives, [Bounds([0, -1e3 * unit], [1, 3e4 * unit])])
    result = fc.solve(problem, scale="range")
    assert result.stats["scale"] == pytest.approx(np.ptp(result.y, axis=0), rel=0.02)
    assert 0.8 <= result.stats["scale"][1] <= 1.01


def test_a_tolerance_at_its_floor_is_announced():
    problem = fc.Problem([f + 1e12 for f in distances((1, 1, 1)).objectives], [Bounds(0, 10)])
    with pytest.warns(UserWarning, match="finer than the solver's accuracy"):
        result = fc.solve(problem, scale=None)
    assert result.status == "inaccurate"
    assert result.stats["asked_tolerance"] < result.tolerance and "asked for" in result.summary()


def test_a_frontier_of_one_point_needs_no_such_warning():
    problem = fc.Problem(np.eye(2), [Bounds(1, 2), LinearConstraint([1, 1], ub=9)])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(fc.solve(problem).y) == 1


@pytest.mark.parametrize(
    "options",
    [{}, {"strategy": "lazy"}, {"strategy": "sandwich"}, {"max_subproblems": 900}],
    ids=str,
)
@pytest.mark.parametrize("units", [(1, 1, 1), (1, 1e3, 1e-2)], ids=str)
def test_an_anchor_with_no_point_and_a_loose_bound_costs_no_accuracy(monkeypatch, units, options):
    take_stock = Anchors.take_stock

    def spoiled(anchors):
        first = anchors.answers[0]
        first[:3], first[6] = np.nan, first[6] - 1e3 * first[3]
        take_stock(anchors)

    monkeypatch.setattr(Anchors, "take_stock", spoiled)
    problem = fc.Problem(np.diag(units), [fc.Ball(np.ones(3), 1)])
    result = fc.solve(problem, rtol=0.01, **options)
    assert result.status == "optimal"
    for w in np.random.default_rng(0).dirichlet(np.ones(3), 50):
        gap = (result.y / units @ w).min() - (w.sum() - np.linalg.norm(w))
        assert gap <= 0.01 * 3**0.5 * np.linalg.norm(w)  # the frontier fits in a unit cube
