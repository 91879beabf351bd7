"""Models with rounded zeros, tails, huge limits and odd units, against their plain twins."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

import fastcvop as fc
from fastcvop.algorithm.exact import linearity
from fastcvop.backends import choice

from ..disguises import DISGUISES, disguised_case
from ..random_problems import faults


@pytest.mark.parametrize("route", ["dense", "sparse", "cvxpy"])
@pytest.mark.parametrize("disguise", [*DISGUISES, None], ids=str)
def test_a_disguise_changes_no_promise(disguise, route, monkeypatch):
    monkeypatch.setattr(choice, "suits_dense", lambda *_: route == "dense")
    for seed in 1, 2:
        case = disguised_case(seed, disguise and [disguise], "cvxpy" if route == "cvxpy" else None)
        result = fc.solve(case.problem, **case.options)
        assert result.status == "optimal" and faults(case, result, samples=2) == []


@pytest.mark.parametrize("has_tableau", [True, False], ids=["tableau", "highs"])
@pytest.mark.parametrize("disguise", DISGUISES[:-1])
def test_a_disguise_changes_no_vertex(disguise, has_tableau, monkeypatch):
    monkeypatch.setattr(linearity, "suits_tableau", lambda *_: has_tableau)
    for seed in 1, 2, 3:
        plain, odd = (
            fc.solve(disguised_case(seed, names, is_linear=True).problem, exact=True)
            for names in ([], [disguise])
        )
        assert odd.status == "optimal" and odd.y == pytest.approx(plain.y, rel=1e-8)


@pytest.mark.parametrize("options", [{}, {"exact": True}], ids=str)
@pytest.mark.parametrize("n", [3, 800])
def test_a_huge_limit_that_binds_is_kept(n, options):
    costs = np.zeros((2, n))
    costs[0, 0], costs[1] = -1, 1
    rows = sparse.eye_array(n - 1, n, k=1) - 1e-12 * sparse.eye_array(n - 1, n)
    upper = np.append(1e12, np.full(n - 1, 5.0))
    problem = fc.Problem(costs, [Bounds(0, upper), LinearConstraint(rows, ub=1)])
    result = fc.solve(problem, **options)
    assert result.status == "optimal" and result.ideal == pytest.approx([-1e12, 0], abs=1e-3)


@pytest.mark.parametrize("options", [{"kernel": "dense"}, {"kernel": "sparse"}, {"exact": True}])
@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("limit", [0.0, 1e-14])
def test_a_row_of_rounded_zeros_leaves_a_parallel_row_as_it_is(limit, step, matrix, options):
    rows, upper = np.array([[1e-17, 0], [1, 0], [1, 1]]), np.array([limit, 2, 5])
    limits = LinearConstraint(matrix(rows[::step]), ub=upper[::step])
    result = fc.solve(fc.Problem(-np.eye(2), [limits, Bounds(1, 9)]), **options)
    assert result.status == "optimal" and result.ideal == pytest.approx([-2, -4])


@pytest.mark.parametrize("kernel", ["sparse", "highs", "clarabel"])
def test_a_rounded_zero_times_a_large_variable_breaks_no_row(kernel):
    """A stock grows by 1 a step, far past its guessed size. The last row is to hold x[0] at 0."""
    n = 400
    rows = np.vstack([np.diff(np.eye(n), axis=0), np.append(1, np.full(n - 1, 5e-17))])
    costs = np.zeros((2, n))
    costs[:, -1] = -1, 1
    limits = LinearConstraint(sparse.csr_array(rows), ub=np.append(np.ones(n - 1), 0))
    result = fc.solve(fc.Problem(costs, [limits, Bounds(0)]), kernel=kernel)
    assert result.status == "optimal" and not result.stats.get("fallbacks")
    assert result.ideal == pytest.approx([1 - n, 0], abs=1e-6)


def test_limits_that_cross_by_rounding_fix_a_variable():
    problem = fc.Problem([[1, 1, 1], [1, -1, 0]], Bounds([0.1 + 0.2, 0, 1e-17], [0.3, 1, 0]))
    assert fc.solve(problem).ideal == pytest.approx([0.3, -0.7])


@pytest.mark.parametrize("beams", [12, 24])
def test_gaussian_tails_leave_a_dose_plan_as_linprog_finds_it(beams):
    places, x = np.linspace(0, 1, beams), cp.Variable(beams, nonneg=True)
    tumour, organ = (
        np.exp(-((np.linspace(*span, 20)[:, None] - places) ** 2) / 0.004)
        for span in ((0.1, 0.9), (0.8, 1.0))
    )
    goals = [cp.Minimize(cp.max(tumour @ x)), cp.Minimize(cp.mean(organ @ x))]
    result = fc.solve(fc.from_cvxpy(goals, [tumour @ x >= 1]))
    rows = np.block([[tumour, -np.ones((20, 1))], [-tumour, np.zeros((20, 1))]])
    least = linprog(np.append(organ.mean(axis=0), 1), rows, np.repeat([0, -1], 20)).fun
    assert result.status == "optimal"
    assert result.outer.vertices.sum(axis=1).min() - 1e-6 <= least
    assert least - 1e-6 <= result.y.sum(axis=1).min() <= least + 2**0.5 * result.error + 1e-6


def test_an_exact_minimax_fit_has_feasible_points_and_linprogs_minimum():
    near, far = (np.vander(np.linspace(*span, 60), 8) for span in ((0, 0.4), (0.6, 1)))
    goals = [fc.Norm(near, b=-1, p=np.inf), fc.Norm(far, p=np.inf)]
    result, ones = fc.solve(fc.Problem(goals), exact=True), np.ones((60, 1))
    rows = np.block(
        [
            [s * A, -ones * (k == 0), -ones * (k == 1)]
            for s in (1, -1)
            for k, A in enumerate((near, far))
        ]
    )
    limits = np.repeat([1, 0, -1, 0], 60)
    least = linprog(np.append(np.zeros(8), [1, 1]), rows, limits, bounds=(None, None)).fun
    assert np.column_stack([f(result.x) for f in goals]) == pytest.approx(result.y, abs=1e-9)
    assert abs(result.y.sum(axis=1).min() - least) <= 2 * result.error + 1e-6
