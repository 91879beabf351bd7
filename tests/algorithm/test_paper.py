"""The paper's configurations: the slice, the adaptive metric, LP probes and batches."""

import numpy as np
import pytest

import fastcvop as fc
from benchmarks import baseline
from benchmarks.instances import PAPER

from ..reference import assert_certified, assert_contains_ball, true_error


@pytest.mark.parametrize("name", ["Ball 2", "Jahn", "Ellipsoid 3", "AP1"])
def test_algorithm_1_agrees_with_the_independent_baseline(name):
    expected = baseline.solve(PAPER[name].cvxpy(), baseline.by_qhull)
    result = fc.solve(PAPER[name].native(), batch_size=1)
    assert result.initial_error == pytest.approx(expected.initial_error, rel=1e-6)
    assert result.iterations == pytest.approx(expected.rounds, rel=0.05)


@pytest.mark.parametrize("name", PAPER)
def test_all_six_configurations_finish_with_a_true_error(name):
    problem = PAPER[name].native()
    for norm in (2, "adaptive"):
        for strategy in ("full", "hybrid", "lp_probe"):
            for k in (1, 5):
                options = {"norm": norm, "strategy": strategy, "batch_size": k}
                result = fc.solve(problem, slice_level=problem.slice_level, **options)
                assert result.status == "optimal" or strategy == "lp_probe"
                assert_certified(result, samples=20)


@pytest.mark.parametrize("seed", range(20))
def test_molp_survives_the_adaptive_metric_and_batches(seed):
    problem = fc.problems.molp(3, seed)
    for k in (1, 5):
        result = fc.solve(problem, slice_level=problem.slice_level, norm="adaptive", batch_size=k)
        assert result.status == "optimal"
        assert_certified(result)


def test_lp_probes_report_the_true_error_not_the_probed_one():
    result = fc.solve(fc.problems.ball(3), strategy="lp_probe", batch_size=1)
    assert (
        result.stats["probed_error"]
        <= result.tolerance
        < true_error(result)
        <= 1.0001 * result.error
    )
    assert result.status == "inaccurate"


def test_the_slice_is_compact_and_holds_the_frontier():
    problem = fc.problems.ball(3)
    assert problem.slice_level == pytest.approx(2 * np.sqrt(3))
    result = fc.solve(problem, slice_level=problem.slice_level)
    assert not len(result.outer.rays)
    assert result.outer.vertices.sum(axis=1).max() == pytest.approx(6)
    assert_contains_ball(result)


@pytest.mark.parametrize("name", [name for name in PAPER if name not in ("Ball 2", "Jahn")])
def test_five_cuts_a_round_save_most_of_the_rounds(name):
    problem = PAPER[name].native()
    one, five = (fc.solve(problem, slice_level=problem.slice_level, batch_size=k) for k in (1, 5))
    assert 0.6 <= 1 - five.iterations / one.iterations <= 0.85


@pytest.mark.parametrize(("q", "rtol"), [(2, 1e-6), (3, 3e-4), (4, 3e-3)])
def test_the_error_falls_at_the_theoretical_rate(q, rtol):
    errors = fc.solve(fc.problems.ball(q), rtol=rtol, batch_size=1).history.error
    cuts = np.unique(np.geomspace(len(errors) / 32, len(errors) - 1, 60).astype(int))
    assert np.polyfit(np.log(cuts), np.log(errors[cuts]), 1)[0] == pytest.approx(
        2 / (1 - q), rel=0.15
    )


def test_lazy_evaluation_solves_fewer_subproblems_for_the_same_guarantee():
    lazy, full = (fc.solve(fc.problems.ball(5), strategy=name) for name in ("lazy", "full"))
    assert lazy.stats["subproblems"] <= 0.6 * full.stats["subproblems"]
    assert_certified(lazy)
