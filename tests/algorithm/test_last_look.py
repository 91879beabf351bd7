"""Whatever a solver or an earlier result claims, no point of a result contradicts it."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import fastcvop as fc
from fastcvop.backends.conic.judge import Judge
from fastcvop.backends.ellipsoid import EllipsoidBackend
from fastcvop.result.result import record_of, result_of

from ..reference import assert_certified, assert_contains_ball


def rig(monkeypatch, spoil):
    """Have `spoil` change one row of the third batch."""
    solve, calls = EllipsoidBackend.solve, []

    def rigged(self, batch, threads):
        solve(self, batch, threads)
        calls.append(batch.stop > batch.start)
        if sum(calls) == 3 and calls[-1]:
            spoil(batch.table[batch.first + batch.start], self)

    monkeypatch.setattr(EllipsoidBackend, "solve", rigged)


@pytest.mark.parametrize("strategy", ["full", "lazy", "sandwich"])
@pytest.mark.parametrize("q", [2, 3, 4])
def test_a_cut_that_a_point_refutes_is_withdrawn(q, strategy, monkeypatch):
    def stop_short(row, backend):
        """Give a feasible point that is not optimal, as if it were."""
        row[backend.columns.y] = row[backend.columns.x] = 1 - 0.3 * (1 - row[backend.columns.y])
        row[backend.columns.offset] = row[backend.columns.normal] @ row[backend.columns.y]

    rig(monkeypatch, stop_short)
    result = fc.solve(fc.problems.ball(q), strategy=strategy, workers=1)
    assert result.status == "optimal"
    assert_contains_ball(result)
    assert_certified(result)


@pytest.mark.parametrize("rows_at_once", [3, 1000])
def test_a_value_that_is_not_that_of_its_point_is_not_returned(monkeypatch, rows_at_once):
    monkeypatch.setattr("fastcvop.algorithm.last_look._ROWS_AT_ONCE", rows_at_once)

    def move_the_point(row, backend):
        row[backend.columns.x] = 1.0

    rig(monkeypatch, move_the_point)
    result = fc.solve(fc.problems.ball(3), workers=1)
    assert result.status == "optimal" and result.y == pytest.approx(result.x, abs=1e-12)
    assert_certified(result)


def test_a_false_cut_of_a_warm_start_is_withdrawn():
    record = record_of(fc.solve(problem := fc.problems.ball(2), rtol=0.1))
    outer = fc.Polyhedron(record.outer.normals, record.outer.offsets)
    outer.cut([1, 1], 0.7)  # the least sum is 2 − √2
    result = fc.solve(problem, warm_start=result_of(dataclasses.replace(record, outer=outer)))
    assert result.status == "optimal"
    assert_contains_ball(result)
    assert_certified(result)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_an_end_without_a_bound_leaves_the_error_infinite(sense, monkeypatch, tmp_path):
    bound, x, sign = Judge.bound, cp.Variable(2), 1 if sense is cp.Minimize else -1
    monkeypatch.setattr(Judge, "bound", lambda j, w, *rest: bound(j, w, *rest) if w[1] else -np.inf)
    goals = [sense(sign * x[0]), cp.Minimize(x[1])]
    problem = fc.from_cvxpy(goals, [cp.norm(x - 1) <= 1], backend="cvxpy")
    result = fc.solve(problem)
    assert (result.status, result.error) == ("inaccurate", np.inf)
    assert "no lower bound" in result.summary() and len(result.y) > 10
    weights = np.random.default_rng(0).dirichlet([1, 1], 50)
    least = (result.outer.vertices * [sign, 1] @ weights.T).min(axis=0)
    assert (least <= 1 - np.linalg.norm(weights, axis=1) + 1e-9).all()
    assert (least >= 1 - np.linalg.norm(weights, axis=1) - 0.01).mean() > 0.8
    result.plot()
    for name in "frontier.npz", "frontier.html":
        result.save(tmp_path / name)
    assert fc.load(tmp_path / "frontier.npz").error == np.inf
    with pytest.warns(UserWarning, match="no bound shows"):
        assert fc.weighted_sum(problem, [sign, 0]).value == pytest.approx(0, abs=1e-6)


def test_a_tolerance_below_the_floor_is_not_called_met():
    problem = fc.Problem(np.diag([1e14, 1.0]), [fc.Ball([1, 1], 1)])
    with pytest.warns(UserWarning, match="finer than the solver's accuracy"):
        assert fc.solve(problem, scale=None).status == "inaccurate"
