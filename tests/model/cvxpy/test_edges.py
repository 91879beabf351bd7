"""Models at the edge of what CVXPY states reliably, each with a frontier known in closed form."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import fastcvop as fc
from fastcvop.model.convexity import square_terms

UNITS = np.array([1e6, 1.0, 1e-6])
COUPLED = np.array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])


def solved(goals, constraints=(), backend="cvxpy"):
    result = fc.solve(fc.from_cvxpy(goals, constraints, backend=backend), rtol=1e-2)
    assert result.status == "optimal"
    return result


def assert_covers(result, points):
    """Each attainable point, minimised, is within the error of the frontier."""
    angles = np.linspace(0, np.pi / 2, 50)
    weights = np.array([np.cos(angles), np.sin(angles)])
    gaps = (result.y @ weights).min(axis=0) - (np.array(points).T @ weights).min(axis=0)
    assert gaps.max() <= result.error + 1e-6


@pytest.mark.parametrize("held", [np.array, sparse.csr_array])
@pytest.mark.parametrize("Q", [np.eye(3), COUPLED])
def test_a_quad_form_constrains_variables_in_any_units(Q, held):
    x = cp.Variable(3)
    form = cp.quad_form(x, cp.psd_wrap(held(Q / np.outer(UNITS, UNITS))))
    result = solved([cp.Minimize(x[i] / UNITS[i]) for i in (0, 2)], [form <= 1])
    assert result.ideal == pytest.approx(-np.sqrt(np.diag(np.linalg.inv(Q)))[[0, 2]], rel=1e-6)


def test_a_nearly_singular_quad_form_keeps_its_flat_directions():
    basis = np.linalg.qr(np.random.default_rng(6).normal(size=(6, 6)))[0]
    roots, x, t = np.logspace(0, -6, 6), cp.Variable(6), np.linspace(0, 1, 50)
    gain = basis @ roots / np.sqrt(6) @ x
    form = cp.quad_form(x, cp.psd_wrap(basis * roots**2 @ basis.T))
    assert_covers(solved([cp.Minimize(form), cp.Minimize(-gain)], [gain <= 1]), [t**2, -t])


@pytest.mark.parametrize("Q", [-COUPLED, np.diag([1.0, -1, 1])])
def test_a_tiny_quad_form_must_still_be_convex(Q):
    x = cp.Variable(3, bounds=[-1, 1])
    with pytest.raises(fc.ModelError, match=r"sign|not convex"):
        solved([cp.Minimize(cp.quad_form(x, 1e-12 * Q)), cp.Minimize(x[0])])


def test_a_sparse_matrix_is_shifted_by_little_more_than_it_lacks():
    Q = sparse.block_diag([[[1, 1 + 2e-8], [1 + 2e-8, 1]]] * 60, format="csr")
    ((*_, form),) = square_terms(sparse.csr_array(Q))
    assert abs(form.matrix - Q).max() < 10 * 2e-8


@pytest.mark.parametrize("axis", [0, 1])
def test_an_entry_with_no_weight_in_a_geometric_mean_may_be_negative(axis):
    X = cp.Variable((3, 2), bounds=[-1, 1])
    means = cp.geo_mean(X.T if axis else X, [1, 0, 2], axis=axis)
    result = solved([cp.Maximize(cp.sum(means)), cp.Minimize(cp.sum(X))])
    assert result.ideal == pytest.approx([2, -2], abs=1e-5)


def test_a_geometric_mean_of_one_entry_is_that_entry():
    x, t = cp.Variable(2, bounds=[-3, 3]), np.linspace(-3, 1, 50)
    goals = [cp.Minimize(cp.geo_mean(x, [0, 1])), cp.Minimize(cp.sum_squares(x - 1))]
    assert_covers(solved(goals), [t, (t - 1) ** 2])


def test_tr_inv_allows_for_rounding_in_a_large_matrix():
    rows = 1e5 * np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    u, t = cp.Variable(3, bounds=[1, 2]), np.linspace(1, 2, 50)
    spread = 1e10 * cp.tr_inv(rows.T @ cp.diag(u) @ rows)
    assert_covers(solved([cp.Minimize(spread), cp.Minimize(cp.sum(u))]), [3 / t, 3 * t])


@pytest.mark.parametrize("n", [2, 120])
@pytest.mark.parametrize(
    "limited",
    [
        lambda x, cap: cp.abs(x) <= cap,
        lambda x, cap: cp.square(x) <= cap,
        lambda x, cap: cp.maximum(x, -cap) <= cap,
    ],
)
def test_a_nonlinear_constraint_may_have_an_infinite_limit(limited, n):
    x, cap = cp.Variable(n, bounds=[0, 2]), np.append(1.0, np.full(n - 1, np.inf))
    result = solved([cp.Maximize(x[0]), cp.Maximize(x[1])], [limited(x, cap)], "auto")
    assert result.ideal == pytest.approx([1, 2], abs=1e-5)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_norms_along_one_of_three_axes(axis):
    target = np.random.default_rng(0).normal(size=(2, 3, 4))
    T, lengths = cp.Variable(target.shape), np.linalg.norm(target, axis=axis)
    weights = np.arange(1.0, lengths.size + 1).reshape(lengths.shape)
    goals = [cp.sum(cp.multiply(weights, cp.pnorm(T, 2, axis=axis))), cp.sum_squares(T - target)]
    kept = np.maximum(lengths - np.linspace(0, 2, 50)[:, None, None] * weights, 0)
    points = [(weights * kept).sum(axis=(1, 2)), ((lengths - kept) ** 2).sum(axis=(1, 2))]
    assert_covers(solved(list(map(cp.Minimize, goals))), points)
