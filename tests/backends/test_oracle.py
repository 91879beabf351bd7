"""A user's own oracle, including ones rigged to fail."""

from types import SimpleNamespace

import numpy as np
import pytest

import fastcvop as fc

from ..reference import assert_certified, assert_contains_ball


class BallOracle:
    """The unit ball centred at (1, 1, 1). `spoil(answer, call)` may tamper with a projection."""

    q = 3

    def __init__(self, spoil=None):
        self.spoil, self.calls = spoil, 0

    def weighted_sum(self, weights):
        y = 1 - weights / np.linalg.norm(weights, axis=1, keepdims=True)
        return SimpleNamespace(x=y, y=y, value=np.vecdot(weights, y))

    def project(self, points):
        normal = np.maximum(1 - points, 0)
        found = self.weighted_sum(normal)
        answer = SimpleNamespace(x=found.x, y=found.y.copy(), normal=normal, offset=found.value)
        self.calls += 1
        if self.spoil:
            self.spoil(answer, self.calls)
        return answer


def raising(when, error=RuntimeError):
    def spoil(answer, call):
        if when(call):
            raise error("rigged")

    return spoil


def blind_spot(answer, call):
    answer.y[answer.y[:, 0] < 0.1] = np.nan


def overclaiming(answer, call):
    answer.offset[answer.y[:, 0] < 0.1] += 0.05


def useless_cuts(answer, call):
    answer.offset -= 10 * (call > 2)


def test_an_oracle_gives_the_same_guarantee_as_the_kernel():
    assert isinstance(BallOracle(), fc.Oracle)
    result = fc.solve(BallOracle())
    assert result.status == "optimal" and result.initial_error == pytest.approx(np.sqrt(3) - 1)
    assert_certified(result)
    assert_contains_ball(result)


def test_a_passing_failure_is_retried():
    result = fc.solve(BallOracle(raising(lambda call: call % 3 == 0)))
    assert result.status == "optimal" and result.stats["failed_subproblems"] == 0


@pytest.mark.filterwarnings("ignore:the oracle failed")
@pytest.mark.parametrize("strategy", ["full", "lazy", "hybrid"])
@pytest.mark.parametrize(
    "spoil",
    [raising(lambda call: call > 3), raising(bool), blind_spot, overclaiming, useless_cuts],
)
def test_lasting_failures_never_make_the_error_too_small(spoil, strategy):
    result = fc.solve(BallOracle(spoil), strategy=strategy)
    assert result.status == "inaccurate"
    assert_certified(result)
    assert_contains_ball(result)


def test_a_failure_is_reported_with_its_cause():
    with pytest.warns(UserWarning, match="failed on a projection: rigged"):
        fc.solve(BallOracle(raising(lambda call: call > 3)))


def test_an_interrupt_inside_an_oracle_gives_a_valid_result():
    result = fc.solve(BallOracle(raising(lambda call: call == 6, KeyboardInterrupt)))
    assert result.status == "interrupted"
    assert_certified(result)


def test_misuse_of_an_oracle_is_explained():
    with pytest.raises(fc.ModelError, match="offset from the oracle's project has shape"):
        fc.solve(BallOracle(lambda answer, call: setattr(answer, "offset", 0.0)))
    with pytest.raises(fc.ModelError, match="Euclidean"):
        fc.solve(BallOracle(), norm=1, strategy="full")
    with pytest.raises(fc.ModelError, match="Oracle"):
        fc.solve(object())


@pytest.mark.parametrize("strategy", ["full", "sandwich"])
def test_a_loose_bound_on_one_minimum_does_not_widen_the_tolerance(strategy):
    class LooseAtFirst(BallOracle):
        miss = 1e3

        def weighted_sum(self, weights):
            found = super().weighted_sum(weights)
            found.value[0], self.miss = found.value[0] - self.miss, 0.0
            return found

    result = fc.solve(LooseAtFirst(), rtol=0.01, strategy=strategy)
    assert result.status == "optimal"
    assert result.error <= 0.01 * 3**0.5  # the frontier fits in a unit cube
    assert_contains_ball(result)
    assert_certified(result)
