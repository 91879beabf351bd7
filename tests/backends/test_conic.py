"""The conic backend: certificates that rest on no solver's word, in any units."""

import threading
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import fastcvop as fc
from benchmarks.instances import PAPER
from fastcvop.backends.conic import engines
from fastcvop.backends.conic.membership import into_cone
from fastcvop.backends.conic.scaled import Iterate, Scaled
from fastcvop.model.cvxpy.canonical import conic_form
from fastcvop.model.statement import statement_of

from ..random_problems import faults, random_case
from ..reference import assert_certified, assert_identical, cvxpy_distance


def conic(objectives, constraints=(), **options):
    goals = [f if isinstance(f, cp.Maximize) else cp.Minimize(f) for f in objectives]
    return fc.from_cvxpy(goals, constraints, backend="cvxpy", **options)


HOURS, PRICES, DIRT = 24, np.array([20.0, 45, 80]), np.array([0.9, 0.4, 0.0])
DEMAND = 700 + 250 * np.sin(np.arange(HOURS) / 3)


def plants(unit):
    power, built = cp.Variable((HOURS, 3), nonneg=True), cp.Variable((1, 3), nonneg=True)
    cost = cp.sum(power @ PRICES) + 100 * cp.sum(built)
    rules = [cp.sum(power, axis=1) == unit * DEMAND, power <= built, built <= 600 * unit]
    return conic([cost, cp.sum(power @ DIRT)], rules)


def least_cost(weights):
    hourly = np.tile(weights[0] * PRICES + weights[1] * DIRT, HOURS)
    limits = np.hstack([np.eye(3 * HOURS), -np.tile(np.eye(3), (HOURS, 1))])
    balance = np.hstack([np.kron(np.eye(HOURS), np.ones(3)), np.zeros((HOURS, 3))])
    costs = np.append(hourly, [100 * weights[0]] * 3)
    return linprog(costs, limits, np.zeros(3 * HOURS), balance, DEMAND, (0, 600)).fun


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3, 1e9])
def test_every_cut_of_an_energy_model_holds_in_any_unit(unit):
    result = fc.solve(plants(unit), scale="range")
    assert result.status == "optimal"
    minima = np.array(list(map(least_cost, result.outer.normals)))
    assert result.outer.offsets / unit == pytest.approx(minima, rel=1e-4, abs=1e-3)
    assert (result.outer.offsets / unit <= minima + 1e-9 * np.abs(minima) + 1e-9).all()
    assert_certified(result)


def every_cone(size):
    x, S = cp.Variable(3), cp.Variable((2, 2), symmetric=True)
    rules = [
        cp.sum_squares(x - size) <= size**2,
        cp.sum(cp.log(x)) >= 3 * np.log(size / 2),
        cp.PowCone3D(x[0], x[1], x[2], 0.3),
        S >> 0,
        S[0, 1] == size,
        S[0, 0] == x[0],
        S[1, 1] <= 1.5 * size,
    ]
    return conic([x[0] + x[2], x[1]], rules)


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_cones_with_built_in_constants_give_the_same_frontier_in_any_unit(size):
    weights = [[1, 0], [2, 1], [1, 3], [0, 1]]
    expected = fc.weighted_sum(every_cone(1.0), weights).value
    assert fc.weighted_sum(every_cone(size), weights).value / size == pytest.approx(expected, 1e-6)


def test_scaling_keeps_points_on_their_side_of_each_cone():
    statement = statement_of(every_cone(1e3))
    form = conic_form(statement.form, statement.ordering)
    scaled, rng = Scaled(form), np.random.default_rng(0)
    inside = engines.ClarabelEngine(None, bool).attempt(scaled, np.zeros(2), 0.0)[0].point
    inside *= scaled.sizes
    other, verdicts = Scaled(form, scaled.sizes * 10 ** rng.uniform(-2, 2, len(inside))), set()
    for _ in range(50):
        point = inside * (1 + 0.1 * rng.normal(size=len(inside)))
        slacks = (form.b - form.A @ point, other.form.b - other.form.A @ (point / other.sizes))
        given, moved = ((into_cone(s, form.cones) == s)[form.cones.zero :].all() for s in slacks)
        assert given == moved
        verdicts.add(given)
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(6))
def test_random_models_in_odd_units_keep_every_promise(seed):
    case = random_case(seed, "cvxpy")
    result = fc.solve(case.problem, **case.options | {"rtol": 0.05})
    assert result.status == "optimal" and faults(case, result, samples=3) == []


@pytest.mark.parametrize(
    "spoil",
    [
        lambda found, is_ray: (Iterate(found.point + 0.01, found.multiplier), is_ray),
        lambda found, is_ray: (Iterate(found.point, 1.05 * found.multiplier), is_ray),
        lambda found, is_ray: None,
    ],
    ids=["point", "multiplier", "nothing"],
)
@pytest.mark.filterwarnings("ignore:the tolerance")
def test_a_solver_that_errs_cannot_make_the_certificate_false(spoil, monkeypatch):
    attempt = engines.ClarabelEngine.attempt

    def rigged(self, scaled, mix, *others, **named):
        found = attempt(self, scaled, mix, *others, **named)
        return spoil(*found) if len(mix) == 2 and 1.5 * mix[0] < mix[1] < 9 * mix[0] else found

    monkeypatch.setattr(engines.ClarabelEngine, "attempt", rigged)
    x = cp.Variable(2)
    result = fc.solve(conic(list(x), [cp.norm(x - 1) <= 1]))
    normals = result.outer.normals
    assert (result.outer.offsets <= normals.sum(1) - np.linalg.norm(normals, axis=1) + 1e-9).all()
    assert np.linalg.norm(result.x - 1, axis=1).max() <= 1 + 1e-7
    assert_certified(result)


@pytest.mark.parametrize("size", [1e-6, 1, 1e8])
def test_infeasibility_is_neither_missed_nor_invented(size):
    x = cp.Variable(2)
    ball = cp.sum_squares(x) <= size**2
    with pytest.raises(fc.InfeasibleError):
        fc.solve(conic(list(x), [ball, cp.sum(x) >= 1.42 * size]))
    result = fc.solve(conic(list(x), [ball, cp.sum(x) >= 1.41 * size]))
    assert result.ideal / size == pytest.approx([(1.41 - np.sqrt(2 - 1.41**2)) / 2] * 2, abs=1e-6)


@pytest.mark.parametrize("gain", [lambda x: x, cp.sqrt, cp.log1p, lambda x: x**0.1], ids=range(4))
@pytest.mark.parametrize("size", [1e-4, 1e4])
def test_a_gain_without_end_is_unbounded_however_slowly_it_grows(gain, size):
    x = cp.Variable(2, nonneg=True)
    goals = [cp.Maximize(cp.sum(gain(x / size))), cp.sum(x)]
    with pytest.raises(fc.UnboundedError, match="objective 0"):
        fc.solve(conic(goals))
    assert fc.solve(conic(goals, [x <= 1e4 * size])).status == "optimal"


def test_a_far_end_leaves_the_middle_as_fine_as_was_asked():
    # Fitting the last component costs 1e14 of effort.
    x, gains = cp.Variable(3), np.array([1, 1e-3, 1e-7])
    misfit = cp.sum_squares(cp.multiply(gains, x) - 1)
    result = fc.solve(conic([cp.sum_squares(x), misfit]), atol=1e-3)
    assert result.status == "optimal" and result.tolerance == 1e-3
    least = (1 / (1 + gains**2)).sum()
    assert least <= result.y.sum(axis=1).min() <= least + 1e-3 * np.sqrt(2)


def test_anchors_are_efficient_and_zeros_are_zero():
    rng, x, level = np.random.default_rng(0), cp.Variable(8), cp.Variable()
    target = rng.normal(size=8)
    penalty = cp.norm1(x) + cp.abs(level - 3)  # the fit leaves the level free
    result = fc.solve(
        conic([cp.sum_squares(x - target), penalty], [cp.abs(level) <= 1e4]), scale="range"
    )
    assert result.stats["scale"] == pytest.approx([target @ target, np.abs(target).sum()], rel=0.02)
    for found, (fit, weight) in zip(result.value(x), result.weights, strict=True):
        assert not found[2 * fit * np.abs(target) < 0.9 * weight].any()


@pytest.mark.parametrize("norm", [2, 1, 3, np.inf, np.array([[2, 0.5], [0.5, 1]])], ids=str)
def test_projections_match_cvxpy_from_both_sides(norm):
    model, points = PAPER["Jahn"].cvxpy(), np.array([[-1.5, -0.8], [-3, 5], [0.5, -2], [9, 9]])
    found = fc.project(conic(*model), points, norm=norm)
    expected = [cvxpy_distance(model, point, norm) for point in points]
    assert found.distance == pytest.approx(expected, abs=1e-5)
    assert found.offset - np.vecdot(found.normal, points) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("strategy", ["sandwich", "lazy"])
def test_results_are_the_same_on_any_threads_and_executors(strategy):
    problem, options = conic(*PAPER["AP1"].cvxpy()), {"strategy": strategy, "rtol": 0.1}
    expected = fc.solve(problem, workers=1, **options)
    assert_identical(fc.solve(problem, workers=2, **options), expected)
    with ThreadPoolExecutor(2) as executor:
        assert_identical(fc.solve(problem, executor=executor, **options), expected)


@pytest.mark.parametrize(
    "options", [{"solver": "HIGHS"}, {"solver_options": {"max_iter": 150}}], ids=str
)
def test_a_chosen_solver_gives_the_same_certified_frontier(options):
    x = cp.Variable(2, nonneg=True)
    result = fc.solve(conic(list(x), [2 * x[0] + x[1] >= 6, x[0] + 2 * x[1] >= 6], **options))
    assert result.stats["solver"] == options.get("solver", "CLARABEL")
    assert result.initial_error == pytest.approx(np.sqrt(8), abs=result.tolerance)
    assert np.abs(result.y - 2).sum(axis=1).min() < 1e-3
    with pytest.raises(fc.ModelError, match="not a setting"):
        fc.solve(conic(list(x), solver_options={"tolerance": 1}))


def test_ctrl_c_ends_a_solve_that_would_never_end(monkeypatch, press_ctrl_c):
    attempt, interrupt = engines.ClarabelEngine.attempt, threading.Event()

    def endless(self, *arguments, **named):
        if interrupt.is_set():
            press_ctrl_c()
            interrupt.clear()
            while not self._must_stop():
                pass
        return attempt(self, *arguments, **named)

    monkeypatch.setattr(engines.ClarabelEngine, "attempt", endless)
    problem = conic(*PAPER["Distance"].cvxpy())
    result = fc.solve(problem, workers=1, callback=lambda p: p.iteration == 3 and interrupt.set())
    assert result.status == "interrupted" and result.stats["failed_subproblems"] == 0
    assert_certified(result)


def test_a_sparse_lp_with_many_variables_leaves_the_dense_kernels_and_keeps_its_limits():
    returns = np.random.default_rng(0).normal(1e-3, 1e-2, (150, 5))
    w, peak = cp.Variable(5, nonneg=True), cp.Variable(150)
    wealth = returns.cumsum(axis=0) @ w
    goals = [cp.Minimize(cp.max(peak - wealth)), cp.Maximize(returns.mean(axis=0) @ w)]
    problem = fc.from_cvxpy(goals, [cp.sum(w) == 1, peak >= wealth, cp.diff(peak) >= 0])
    whole = fc.solve(problem)
    assert whole.stats["kernel"] not in ("active set", "interior point")
    middle = whole.ranges[0].mean()
    assert fc.solve(problem, limits={0: middle}).ranges[0, 1] == pytest.approx(middle)


def test_rows_with_no_inside_do_not_keep_points_outside_a_curved_constraint():
    case = random_case(644, "cvxpy")  # a fixed variable, and a sum of squares under a limit
    assert not faults(case, fc.solve(case.problem, **case.options), samples=1)
