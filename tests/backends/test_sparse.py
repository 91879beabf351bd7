"""Whole frontiers on the sparse kernel, against Clarabel and closed forms."""

import gc
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.linear_model import Lasso

import fastcvop as fc
from benchmarks.models import filter_design, landing
from fastcvop.backends import choice
from fastcvop.backends.conic import analysis, kernel

from .. import random_problems
from ..reference import assert_certified, assert_contains_ball, assert_identical


@pytest.fixture(autouse=True)
def force_the_kernel(monkeypatch):
    monkeypatch.setattr(choice, "suits_dense", lambda *_: False)


def test_random_frontiers_keep_their_promises_and_seldom_fall_back():
    counts = Counter()
    for seed in range(16):
        case = random_problems.random_case(seed)
        result = fc.solve(case.problem, **case.options)
        assert result.status == "optimal" and not random_problems.faults(case, result, samples=3)
        counts.update({name: result.stats.get(name, 0) for name in ("kernel_solves", "fallbacks")})
    assert counts["fallbacks"] < 0.05 * counts["kernel_solves"]


@pytest.mark.parametrize("scale", ["range", "auto"])
def test_curvature_below_the_first_proximal_term_is_followed_to_the_far_end(scale):
    rng, singular = np.random.default_rng(0), np.logspace(0, -6, 20)
    left, right = (np.linalg.qr(rng.normal(size=(rows, 20)))[0] for rows in (40, 20))
    b = rng.normal(size=40)
    ridge = [fc.SumSquares(left * singular @ right.T, -b), fc.SumSquares(np.eye(20))]
    result = on_the_kernel(fc.Problem(ridge), scale=scale)
    assert result.stats["fallbacks"] < 0.2 * result.stats["kernel_solves"]
    for (fit, size), offset in zip(result.outer.normals, result.outer.offsets, strict=True):
        explained = (b @ left) ** 2 @ (fit * singular**2 / (fit * singular**2 + size))
        assert offset <= fit * ((1 + 1e-6) * b @ b - explained)


def portfolio(turnover=False, n=40):
    rng = np.random.default_rng(0)
    factors = np.vstack([rng.normal(size=(4, n)), np.diag(rng.uniform(0.5, 1, n))])
    held = rng.dirichlet(np.full(n, 20))
    goals = [fc.SumSquares(factors), fc.Linear(-rng.random(n))]
    goals += [fc.Norm(np.eye(n), -held, 1)] * turnover
    return fc.Problem(goals, [Bounds(0, 0.2), LinearConstraint(np.ones(n), 1, 1)]), held


def on_the_kernel(problem, **options):
    result = fc.solve(problem, **options)
    assert (result.status, result.stats["kernel"]) == ("optimal", "sparse")
    return result


def ball(q):
    return fc.Problem([fc.Linear(row) for row in np.eye(q)], [fc.Norm(np.eye(q), -np.ones(q)) <= 1])


@pytest.mark.parametrize("turnover", [False, True])
def test_workers_and_executors_give_the_same_bits(turnover):
    problem, options = portfolio(turnover)[0], {"scale": "range", "rtol": 1e-2}
    expected = on_the_kernel(problem, workers=1, **options)
    assert_identical(fc.solve(problem, workers=2, **options), expected)
    with ThreadPoolExecutor(2) as executor:
        assert_identical(fc.solve(problem, executor=executor, **options), expected)


def test_bounds_are_exact_and_most_assets_are_not_held_at_all():
    x = on_the_kernel(portfolio()[0], scale="range").x
    assert (x.min(), x.max()) == (0, 0.2)
    np.testing.assert_allclose(x.sum(axis=1), 1, rtol=0, atol=1e-8)
    assert not ((x > 0) & (x < 1e-7)).any() and (x == 0).mean() > 0.5


def test_an_asset_that_is_not_traded_keeps_its_exact_weight():
    problem, held = portfolio(turnover=True)
    trades = np.abs(on_the_kernel(problem, scale="range", rtol=1e-2).x - held)
    assert not ((trades > 0) & (trades < 1e-8)).any() and (trades == 0).mean() > 0.2


def test_the_lasso_has_scikit_learns_support():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(60, 25))
    b = A[:, :5] @ rng.normal(size=5) + rng.normal(size=60)
    problem = fc.Problem([fc.SumSquares(A, -b), fc.Norm(np.eye(25), np.zeros(25), 1)])
    result = on_the_kernel(problem, scale="range")
    inner = (result.weights > 0).all(axis=1)
    assert inner.sum() > 10
    for x, (fit, size) in zip(result.x[inner], result.weights[inner], strict=True):
        alpha = size / fit / (2 * len(b))
        exact = Lasso(alpha, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(A, b).coef_
        # A sum is solved only as finely as the frontier needs, which blurs the borderline entries.
        is_clearly_out = np.abs(A.T @ (A @ exact - b)) < 0.8 * alpha * len(b)
        assert not x[is_clearly_out].any() and x[np.abs(exact) > 0.02].all()


def test_stats_count_the_kernels_work():
    stats = on_the_kernel(portfolio()[0], scale="range").stats
    assert stats["subproblems"] <= stats["kernel_solves"] < stats["newton_steps"]
    assert stats["newton_steps"] < 12 * stats["kernel_solves"]
    assert (stats["cold_restarts"], stats["fallbacks"]) == (0, 0)


def test_a_spoilt_warm_start_costs_a_cold_restart(monkeypatch):
    run, spoilt = kernel.SparseKernel._run, []

    def spoil(self, sums, threads):
        sums.iterates[:] = np.nan
        spoilt.append(sums.is_warm.sum())
        run(self, sums, threads)

    monkeypatch.setattr(kernel.SparseKernel, "_run", spoil)
    result = on_the_kernel(ball(2))
    assert result.stats["cold_restarts"] == sum(spoilt) > 0 and result.stats["fallbacks"] == 0
    assert_contains_ball(result)


def test_clarabel_solves_what_the_kernel_does_not(monkeypatch):
    monkeypatch.setattr(kernel.SparseKernel, "_run", lambda self, sums, threads: None)
    result = on_the_kernel(ball(2))
    assert result.stats["fallbacks"] >= result.stats["subproblems"] > 0
    assert_contains_ball(result)
    assert_certified(result, samples=20)


PLANE = [fc.Linear([1.0, 0.0]), fc.Linear([0.0, 1.0])]


@pytest.mark.parametrize(
    ("rules", "error"),
    [
        ([Bounds(0, 1), LinearConstraint([1, 1], 2.001)], fc.InfeasibleError),
        ([LinearConstraint([[1, 1], [2, 2]], [1, 3], [1, 3])], fc.InfeasibleError),
        ([fc.Norm(np.eye(2)) <= 1, LinearConstraint([1, 1], 1.5)], fc.InfeasibleError),
        ([], fc.UnboundedError),
        ([LinearConstraint([1, 1], 1, 1)], fc.UnboundedError),
        ([Bounds([0, -np.inf], 1)], fc.UnboundedError),
        ([fc.SumSquares([[1.0, 0.0]]) + fc.Linear([0.0, -1.0]) <= 0], fc.UnboundedError),
    ],
)
def test_infeasible_and_unbounded_models_get_their_errors(rules, error):
    with pytest.raises(error):
        fc.solve(fc.Problem(PLANE, rules))


def test_limits_keep_the_part_of_the_frontier_within_them():
    result = on_the_kernel(ball(2), limits={0: 0.4})
    assert result.y[:, 0].max() == pytest.approx(0.4, abs=1e-7)
    assert result.y[:, 1].min() == pytest.approx(0.2, abs=1e-6)


def test_a_warm_start_saves_solves():
    cold = on_the_kernel(ball(3), rtol=5e-3)
    warm = on_the_kernel(ball(3), rtol=5e-3, warm_start=on_the_kernel(ball(3), rtol=1e-2))
    assert warm.stats["subproblems"] < cold.stats["subproblems"]
    assert_contains_ball(warm)
    assert_certified(warm, samples=20)


def test_a_wider_cone_keeps_the_arc_between_its_normals():
    rays = np.array([[2.0, -1.0], [-1.0, 2.0]])
    disc = [fc.Norm(np.eye(2), -np.ones(2)) <= 1]
    result = on_the_kernel(fc.Problem(PLANE, disc, cone=fc.Cone(rays)))
    np.testing.assert_allclose(result.y.min(axis=0), 1 - 2 / 5**0.5, atol=1e-3)
    assert_contains_ball(result)
    assert_certified(result, rays, samples=20)


def test_projections_onto_a_ball():
    points = -np.random.default_rng(0).random((5, 3))
    expected = np.linalg.norm(points - 1, axis=1) - 1
    np.testing.assert_allclose(fc.project(ball(3), points).distance, expected, atol=1e-6)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_long_kernel_call_is_cancelled(monkeypatch, press_ctrl_c, status):
    run, others, cancelled = kernel.solve_sums, kernel.parallel.run, []

    def endless(entry, program, sums, workspaces):
        """Hold the call back until it is told to stop, and see that it then takes no step."""
        if entry is not run:
            return others(entry, program, sums, workspaces)
        if status == "interrupted":
            press_ctrl_c()
        for _ in range(2000):
            if sums.is_cancelled:
                break
            threading.Event().wait(0.01)
        run(program, sums, workspaces[0], 1)
        cancelled.append(sums.is_cancelled and not sums.counts.any())

    def from_the_second_round(progress):
        monkeypatch.setattr(kernel, "_BRIEF", 0.0)
        monkeypatch.setattr(kernel.parallel, "run", endless)

    on_the_kernel(ball(2))
    limit = 1.0 if status == "time_limit" else None
    result = fc.solve(ball(2), rtol=1e-6, time_limit=limit, callback=from_the_second_round)
    assert result.status == status and cancelled == [True] and result.stats["fallbacks"] == 0
    assert_contains_ball(result)
    assert_certified(result, samples=20)


def test_too_much_fill_is_refused_before_a_factor_is_allocated(monkeypatch):
    monkeypatch.setattr(analysis, "MAX_FILL", 100)
    monkeypatch.delattr(analysis, "_form_supernodes")
    with pytest.raises(fc.ModelError, match="fill in to more than 100 entries"):
        fc.solve(portfolio()[0])


def test_a_small_model_loads_no_conic_kernel(python):
    code = "import sys, fastcvop as fc; fc.solve(fc.problems.ap1()); print(*sys.modules)"
    modules = python("-c", code).stdout
    assert "fastcvop_kernels.runtime" in modules and "fastcvop_kernels.conic" not in modules


def test_water_filling_reaches_the_closed_form():
    gains = np.random.default_rng(0).exponential(size=30)
    rate = fc.Log(np.diag(gains), np.ones(30))
    problem = fc.Problem([rate, fc.Linear(np.ones(30))], [Bounds(0, 5)], sense=["max", "min"])
    result = on_the_kernel(problem)
    assert result.stats["fallbacks"] == 0
    for y, (on_rate, on_power) in zip(result.y, np.abs(result.weights), strict=True):
        power = np.clip(on_rate / max(on_power, 1e-300) - 1 / gains, 0, 5)
        best = on_rate * np.log1p(gains * power).sum() - on_power * power.sum()
        assert -1e-7 <= best - (on_rate * y[0] - on_power * y[1]) <= 1e-2 * result.tolerance


def test_the_nuclear_norm_shrinks_singular_values():
    given, X = np.random.default_rng(0).normal(size=(6, 4)), cp.Variable((6, 4))
    goals = [cp.Minimize(cp.sum_squares(X - given)), cp.Minimize(cp.normNuc(X))]
    result, singular = on_the_kernel(fc.from_cvxpy(goals)), np.linalg.svd(given)[1]
    assert result.stats["fallbacks"] == 0
    for y, weights in zip(result.y, result.weights, strict=True):
        shrink = np.minimum(singular, weights[1] / max(2 * weights[0], 1e-300))
        least = weights @ [shrink @ shrink, (singular - shrink).sum()]
        assert -1e-7 <= weights @ y - least <= 1e-2 * result.tolerance


def test_a_small_matrix_of_many_variables_is_left_to_clarabel():
    directions, w = np.random.default_rng(0).normal(size=(600, 2)), cp.Variable(600, nonneg=True)
    sums = [np.prod(directions[:, pair], axis=1) @ w for pair in ([0, 0], [0, 1], [1, 1])]
    goals = [cp.Minimize(sums[0]), cp.Minimize(sums[2])]
    result = fc.solve(
        fc.from_cvxpy(goals, [cp.bmat([sums[:2], sums[1:]]) >> 0, sums[1] == 1, w <= 1])
    )
    assert (result.status, result.stats["kernel"]) == ("optimal", "cvxpy")
    assert result.y.prod(axis=1).min() >= 1 - 1e-6  # the determinant


def test_a_banded_matrix_is_left_to_clarabel():
    u, band = cp.Variable(50), np.eye(50, k=1) + np.eye(50, k=-1)
    goals = [cp.Minimize(cp.sum(u)), cp.Minimize(cp.max(u))]
    result = fc.solve(fc.from_cvxpy(goals, [cp.diag(u) + band >> 0]), rtol=0.1)
    assert result.stats["kernel"] == "cvxpy"
    assert result.y.min(axis=0) == pytest.approx([98, 2 * np.cos(np.pi / 51)], rel=1e-5)


def test_no_early_bound_cuts_off_a_minimum_far_outside_the_frame():
    t, u = cp.Variable(), cp.Variable()
    goals = [cp.Maximize(1e-3 * cp.power(t, 0.1, approx=False) + u), cp.Minimize(u + 1e-4 * t)]
    problem = fc.from_cvxpy(goals, [cp.bmat([[1, u], [u, 1]]) >> 0, t >= 1, t <= 1e6])
    outer = on_the_kernel(problem, scale="range").outer
    t, u = (grid.ravel() for grid in np.meshgrid(np.logspace(0, 6, 4000), [-1, 1]))
    attained = np.column_stack([1e-3 * t**0.1 + u, u + 1e-4 * t])
    slacks = (attained @ outer.normals.T - outer.offsets) / (np.abs(outer.normals) @ [2, 100])
    assert slacks.min() >= -1e-8


@pytest.mark.parametrize("build", [landing, filter_design], ids=["free states", "like columns"])
def test_models_that_lose_pivots_stay_on_the_kernel(build):
    goals, rules = build()
    result = on_the_kernel(fc.from_cvxpy(list(map(cp.Minimize, goals)), rules), scale="range")
    assert result.stats["fallbacks"] < 0.2 * result.stats["kernel_solves"]
    weights = 1 / np.array(result.stats["scale"])
    least = cp.Problem(cp.Minimize(weights @ cp.hstack(goals)), rules).solve(cp.CLARABEL)
    assert (result.outer.vertices @ weights).min() - 1e-4 <= least
    assert (result.y @ weights).min() <= least + 2**0.5 * result.error + 1e-4


def test_the_factors_are_freed_as_soon_as_the_run_ends():
    gc.collect()
    gc.disable()
    try:
        on_the_kernel(ball(2))
        assert not any(isinstance(held, kernel.SparseKernel) for held in gc.get_objects())
    finally:
        gc.enable()


def assert_sums_match(result, minimum):
    """`minimum` gives the least weighted sum."""
    assert (result.status, result.stats["fallbacks"]) == ("optimal", 0)
    for weights, y in zip(result.weights[1:-1:4], result.y[1:-1:4], strict=True):
        least, size = minimum(weights), np.linalg.norm(weights * result.stats["scale"])
        assert weights @ y == pytest.approx(least, abs=0.01 * result.tolerance * size)
        assert (result.outer.vertices @ weights).min() <= least + 1e-6 * size


def test_a_long_chain_of_second_differences_stays_on_the_kernel():
    """The convex function nearest to a concave one is a line, with multipliers of the size n²."""
    t = np.linspace(0, 1, n := 3000)
    bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    targets, lines = np.array([np.sqrt(t), 1 - t * t]), np.column_stack([t, np.ones(n)])
    fits = [fc.SumSquares(sparse.eye_array(n), -target) for target in targets]

    def minimum(weights):
        line = lines @ np.linalg.lstsq(lines, weights @ targets)[0]
        return weights @ np.square(line - targets).sum(axis=1)

    problem = fc.Problem(fits, [LinearConstraint(bends, lb=0)])
    assert_sums_match(fc.solve(problem, scale="range", kernel="sparse"), minimum)


def test_a_cycle_of_rows_with_no_interior_stays_on_the_kernel():
    """Each variable is at least the one before, so all are equal."""
    n = 2000
    targets = 1e3 * np.random.default_rng(0).normal(size=(2, n)) + [[0], [100]]
    cycle = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n) - sparse.eye_array(n)
    fits = [fc.SumSquares(sparse.eye_array(n), -target) for target in targets]

    def minimum(weights):
        return weights @ np.square((weights @ targets).mean() - targets).sum(axis=1)

    problem = fc.Problem(fits, [LinearConstraint(cycle, lb=0)])
    assert_sums_match(fc.solve(problem, scale="range", kernel="sparse"), minimum)


@pytest.mark.parametrize(("n", "order", "is_pinball"), [(3000, 1, True), (1000, 2, False)])
def test_an_end_whose_ties_go_on_for_ever_does_not_inflate_the_ranges(n, order, is_pinball):
    """Every constant, or every rising line, is smoothest; the frontier ends at the best of them."""
    random, curve = np.random.default_rng(0), cp.Variable(n)
    seen = np.sqrt(np.linspace(0, 9, n)) + random.gamma(2, 0.3, n)

    def loss(fit):
        if is_pinball:
            return cp.sum(cp.maximum(0.8 * (seen - fit), -0.2 * (seen - fit)))
        return cp.sum(cp.pos(cp.abs(seen - fit) - 0.2))

    goals = [cp.Minimize(loss(curve)), cp.Minimize(cp.sum_squares(cp.diff(curve, order)))]
    result = fc.solve(fc.from_cvxpy(goals, [cp.diff(curve) >= 0]), scale="range")
    smoothest = np.vander(np.linspace(0, 1, n), order) @ cp.Variable(order)
    end = cp.Problem(cp.Minimize(loss(smoothest))).solve(solver=cp.CLARABEL)
    assert result.status == "optimal"
    assert result.y[:, 0].max() <= 1.001 * end
    assert result.stats["scale"][0] <= 1.001 * (end - result.y[:, 0].min())
