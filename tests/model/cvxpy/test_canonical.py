"""The conic form has the minima that CVXPY finds, and reads back the user's x."""

import clarabel
import cloudpickle
import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import fastcvop as fc
from fastcvop.model.cvxpy.canonical import conic_form
from fastcvop.model.cvxpy.problems import origin_of


def form_of(goals, constraints=(), quadratic=True, **options):
    ordering, model = origin_of(fc.from_cvxpy(goals, constraints, backend="cvxpy", **options))
    return conic_form(model, ordering, quadratic=quadratic)


def minimum(form, weights):
    """Return Clarabel's point and value, straight from the arrays."""
    cones, size = form.cones, form.A.shape[1]
    listed = [clarabel.ZeroConeT(cones.zero), clarabel.NonnegativeConeT(cones.nonnegative)]
    listed += map(clarabel.SecondOrderConeT, cones.second_order)
    listed += map(clarabel.PSDTriangleConeT, cones.semidefinite)
    listed += [clarabel.ExponentialConeT()] * cones.exponential
    listed += [clarabel.GenPowerConeT(list(alpha), 1) for alpha in cones.power]
    P = sparse.csr_array((size, size))
    P = sum((w * Pk for w, Pk in zip(weights, form.P, strict=True) if Pk is not None), P)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    data = sparse.triu(P, format="csc"), weights @ form.c, form.A.tocsc(), form.b
    answer = clarabel.DefaultSolver(*data, listed, settings).solve()
    return np.array(answer.x), answer.obj_val + weights @ form.d


def squares():
    x, Q = cp.Variable(3), np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]])
    first = cp.quad_form(x - 1, Q) + 2 * cp.sum_squares(x) + 3
    second = 5 - cp.sum(cp.multiply([1, 2, 3], cp.square(x + 2))) - cp.sum_squares(x)
    return [cp.Minimize(first), cp.Maximize(second)], [cp.sum(x) == 1, x <= [np.inf, 0.2, 9]]


def every_cone():
    x, S = cp.Variable(3, bounds=[0, 2]), cp.Variable((2, 2), PSD=True)
    first = cp.norm(x - 3) + cp.sum(cp.exp(x)) - cp.log_det(S) + cp.power(x[0], 1.7, approx=False)
    second = cp.trace(S) - cp.geo_mean(x, [1, 2, 3], approx=False)
    return [cp.Minimize(first), cp.Minimize(second)], [S[0, 1] == x[1], cp.cumsum(x) <= 2]


def built_in_a_loop():
    x, rows = cp.Variable((4, 2)), np.random.default_rng(0).normal(size=(30, 2))
    limits = [a @ x[i % 4] <= 1 for i, a in enumerate(rows)] + [cp.NonNeg(x[0, 0] - 0.1)]
    return [cp.Minimize(cp.sum_squares(x - 2)), cp.Minimize(cp.norm1(x + 1))], limits


MODELS = [squares, every_cone, built_in_a_loop]


@pytest.mark.parametrize("quadratic", [True, False])
@pytest.mark.parametrize("build", MODELS)
def test_weighted_minimum_is_cvxpys(build, quadratic):
    goals, constraints = build()
    form, weights = form_of(goals, constraints, quadratic), np.array([0.3, 1.7])
    signed = [goal.args[0] * (1 if isinstance(goal, cp.Minimize) else -1) for goal in goals]
    total = weights[0] * signed[0] + weights[1] * signed[1]
    expected = cp.Problem(cp.Minimize(total), constraints).solve(cp.CLARABEL)
    point, value = minimum(form, weights)
    _, y = cloudpickle.loads(cloudpickle.dumps(form.read))(point[None])
    assert value == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert y[0] @ weights == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert quadratic or all(P is None for P in form.P)
    assert np.isfinite(form.b).all()
    assert form.A.data.all()
