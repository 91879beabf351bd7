"""Signs that CVXPY infers, against values at random points."""

import cvxpy as cp
import numpy as np
import pytest

import fastcvop as fc
from fastcvop.model.cvxpy.signs import with_true_signs

X, x = cp.Variable((4, 4), PSD=True), cp.Variable(2)
FALSELY_SIGNED = {
    "block": cp.trace(X[:2, 2:]),
    "diagonal": cp.diag(X[:2, 2:])[0],
    "reversed": cp.trace(X[::-1, :]),
    "reshaped": cp.trace(cp.reshape(X[:, 3], (2, 2), order="F")[::-1]),
    "stacked": cp.trace(cp.hstack([X[:2, 2:3], X[:2, 3:]])),
    "mean of one": cp.geo_mean(x[:1]),
    "mean with one weight": cp.geo_mean(x, [0, 1]),
}


@pytest.mark.parametrize("name", FALSELY_SIGNED)
def test_what_can_be_negative_is_not_taken_for_nonnegative(name):
    given, rng, values = FALSELY_SIGNED[name], np.random.default_rng(0), []
    restated = with_true_signs(given)
    for root in rng.normal(size=(20, 4, 4)):
        X.value, x.value = root @ root.T, np.abs(root[0, :2])
        assert restated.value == pytest.approx(given.value)
        x.value = root[0, :2]
        values.append(restated.value)
    assert min(values) < 0 and not restated.is_nonneg()


def test_a_false_sign_does_not_pass_a_nonconvex_model():
    def model(block):
        goals = [cp.Minimize(cp.square(cp.trace(block) + cp.abs(x[0]))), cp.Minimize(cp.trace(X))]
        return fc.from_cvxpy(goals, [X >> np.eye(4)])

    with pytest.raises(fc.ModelError, match="not convex"):
        model(X[:2, 2:])
    assert fc.solve(model(2 * X[:2, :2] + X[2:, 2:])).ideal == pytest.approx([36, 4], rel=1e-6)


def test_a_correlation_can_reach_minus_one():
    goals = [cp.Minimize(cp.trace(X[:2, 2:])), cp.Minimize(cp.sum_squares(X))]
    result = fc.solve(fc.from_cvxpy(goals, [cp.diag(X) == 1]))
    t = np.linspace(0, 1, 21)
    attained = np.column_stack([-2 * t, 4 + 4 * t**2])
    assert (attained @ result.outer.normals.T >= result.outer.offsets - 1e-6).all()
