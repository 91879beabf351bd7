"""Signs that CVXPY infers, against values at random points."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap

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


def two_targets(*constraints):
    goals = [cp.Minimize(cp.square(x[0])), cp.Minimize(cp.square(x[0] - 1))]
    return fc.from_cvxpy(goals, [cp.abs(x) <= 2, *constraints], backend="cvxpy")


def test_a_promise_that_fails_on_a_part_of_the_frontier_returns_no_result():
    def distance_from(edge):
        return cp.square(nonneg_wrap(cp.abs(x[0] - 0.25) - edge))

    # x within 0.05 of 0.25 is infeasible, but neither end is, nor the middle.
    with pytest.raises(fc.FastcvopError, match="constraint 1 is violated"):
        fc.solve(two_targets(distance_from(0.85) <= 0.8**2))
    kept = fc.solve(two_targets(distance_from(0.0) <= 0.5**2))
    assert kept.status == "optimal" and kept.ideal == pytest.approx([0, 0.25**2], abs=1e-6)


@pytest.mark.parametrize(("wrap", "sign"), [(nonneg_wrap, 1), (nonpos_wrap, -1)])
def test_a_constant_keeps_its_promised_sign_only_up_to_rounding(wrap, sign):
    def limit(second):
        return sign * (wrap(cp.Constant(sign * np.array([1, second]))) @ cp.square(x)) <= 0.25

    with pytest.raises(fc.ModelError, match="constraint 1 is not convex"):
        two_targets(limit(-0.1))
    assert fc.solve(two_targets(limit(-1e-17))).ideal == pytest.approx([0, 0.25], abs=1e-6)


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize("Q", [-np.eye(2), np.array([[1, 1.001], [1.001, 1]])])
def test_the_matrix_in_a_psd_wrap_is_checked(Q, backend):
    goals = [cp.Minimize(cp.quad_form(x, cp.psd_wrap(Q))), cp.Minimize(x[0])]
    with pytest.raises(fc.ModelError, match="sign"):
        fc.solve(fc.from_cvxpy(goals, [cp.abs(x) <= 1], backend=backend))
