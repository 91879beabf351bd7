"""Linear problems on HiGHS, against SciPy's linprog and closed forms."""

from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

import fastcvop as fc
from fastcvop.backends.highs.solver import HighsSolver, Status
from fastcvop.model.lowering import conic_form_of
from fastcvop.model.statement import statement_of


def network(q, seed=0, m=300, n=700):
    """Return the costs and balances of a sparse flow problem, with flows in [0, 10]."""
    rng = np.random.default_rng(seed)
    places = rng.integers(m, size=3 * n), np.arange(n).repeat(3)
    A = sparse.csr_array((rng.choice([-1.0, 1.0, 2.0], 3 * n), places), (m, n))
    return rng.normal(size=(q, n)), A, A @ rng.uniform(0, 10, n)


def problem_of(F, A, b):
    return fc.Problem(F, [LinearConstraint(A, b, b), Bounds(0, 10)])


def form_of(problem):
    statement = statement_of(problem)
    return conic_form_of(statement.form, statement.ordering)


def test_multipliers_certify_the_minimum_from_any_start():
    form = form_of(problem_of(*network(3)))
    solver, basis = HighsSolver(form), None
    for cost in form.c:
        found = solver.minimise(cost, basis)
        z, basis = found.multiplier, found.basis
        assert z[form.cones.zero :].min() >= 0
        assert np.abs(cost + z @ form.A).max() < 1e-8
        assert cost @ found.point == pytest.approx(-z @ form.b, rel=1e-9)
        assert solver.minimise(cost, basis).pivots == 0


def test_a_solve_stops_between_pivots_and_the_next_is_whole():
    form = form_of(problem_of(*network(3)))
    solver = HighsSolver(form)
    stopped = solver.minimise(form.c[0], must_stop=lambda: True)
    whole = solver.minimise(form.c[0])
    assert (stopped.status, whole.status) == (Status.STOPPED, Status.OPTIMAL)
    assert stopped.pivots < whole.pivots / 2


def test_values_that_drifted_during_the_pivots_are_computed_afresh(monkeypatch):
    form, optimum = form_of(problem_of(*network(3))), HighsSolver._optimum

    def drifting(solver, *arguments):
        found = optimum(solver, *arguments)
        pivots = solver._highs.getInfo().simplex_iteration_count
        return found._replace(point=found.point + 1e-8 * pivots)

    monkeypatch.setattr(HighsSolver, "_optimum", drifting)
    assert (form.A @ HighsSolver(form).minimise(form.c[0]).point - form.b).max() < 1e-9


def test_a_sparse_surface_is_sandwiched_alike_by_any_workers():
    F, A, b = network(3)
    problem = problem_of(F, A, b)
    result = fc.solve(problem, rtol=0.05, workers=1, kernel="highs")
    assert (result.status, result.stats["kernel"]) == ("optimal", "highs")
    assert np.abs(A @ result.x.T - b[:, None]).max() < 1e-7
    for w in np.random.default_rng(1).dirichlet(np.ones(3), 5):
        least = linprog(w @ F, A_eq=A, b_eq=b, bounds=(0, 10)).fun
        assert (result.outer.vertices @ w).min() <= least + 1e-6
        assert -1e-6 <= (result.y @ w).min() - least <= result.error * np.linalg.norm(w)
    with ThreadPoolExecutor(2) as pool:
        for options in ({"workers": 2}, {"executor": pool}):
            other = fc.solve(problem, rtol=0.05, kernel="highs", **options)
            assert np.array_equal(other.x, result.x)


def test_past_the_time_limit_only_the_optima_are_solved():
    F, A, b = network(3)
    F = np.abs(F) * (np.arange(700) % 10 == np.arange(3)[:, None])  # so that the optima have ties
    late = fc.solve(problem_of(F, A, b), time_limit=1e-9, kernel="highs")
    first_round = fc.solve(problem_of(F, A, b), max_iterations=1, kernel="highs")
    assert late.status == "time_limit"
    assert late.stats["pivots"] < first_round.stats["pivots"]
    assert late.y.min(axis=0) == pytest.approx(first_round.y.min(axis=0))
    for w in np.random.default_rng(1).dirichlet(np.ones(3), 5):
        assert (late.y @ w).min() - (first_round.y @ w).min() <= late.error * np.linalg.norm(w)


def test_an_infeasible_network_is_reported():
    F, A, b = network(3)
    with pytest.raises(fc.InfeasibleError):
        fc.solve(problem_of(F, A, b + 1e3))


def test_limits_far_out_of_reach_are_infeasible():
    returns, x = np.random.default_rng(0).normal(0.01, 0.05, (60, 12)), cp.Variable(12)
    goals = [
        cp.Maximize(returns.mean(axis=0) @ x),
        cp.Minimize(cp.sum_largest(-returns @ x, 2) + 3),
    ]
    with pytest.raises(fc.InfeasibleError, match="no point meets the limits"):
        fc.solve(fc.from_cvxpy(goals, [cp.sum(x) == 1]), limits={0: 1e3, 1: -1e3})


@pytest.mark.parametrize("strategy", ["auto", "full"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_problem_unbounded_beyond_its_cone_is_approximated(sign, strategy, tmp_path):
    rows = LinearConstraint([[1, 2], [2, 1], [1, 1]], lb=[0, 0, 1])
    problem = fc.Problem(np.diag([1, sign]), [rows], sense=["min", "min" if sign > 0 else "max"])
    result = fc.solve(problem, strategy=strategy)
    corners = np.array([[-1, 2 * sign], [2, -sign]])
    assert result.status == "optimal"
    for corner in corners:
        assert np.linalg.norm(result.y - corner, axis=1).min() < 1e-6
        for rays in (result.outer.rays, result.inner.rays):
            assert np.linalg.norm(rays - corner / np.sqrt(5), axis=1).min() < 1e-9
    result.save(tmp_path / "wide.npz")
    assert fc.solve(problem, warm_start=fc.load(tmp_path / "wide.npz")).status == "optimal"


@pytest.mark.parametrize("seed", range(6))
def test_a_wider_order_brackets_every_bounded_sum(seed):
    rng, q = np.random.default_rng(seed), 2 + seed % 3
    G = rng.uniform(0.1, 1, (30, q))
    h = -np.linalg.norm(G, axis=1)
    result = fc.solve(fc.Problem(np.eye(q), [LinearConstraint(G, lb=h)]))
    assert result.status == "optimal"
    assert (result.outer.rays @ G.T).min() > -1e-9
    for w in rng.dirichlet(np.full(30, 0.1), 8) @ G:
        least = linprog(w, -G, -h, bounds=(None, None)).fun
        assert (result.outer.vertices @ w).min() <= least + 1e-7
        assert -1e-7 <= (result.y @ w).min() - least <= result.error * np.linalg.norm(w) + 1e-7


def test_objectives_that_cancel_give_one_point_and_a_ray():
    result = fc.solve(fc.Problem([[-0.3, -0.3], [0.7, 0.7]], [Bounds(1)]))
    assert result.status == "optimal"
    assert result.y == pytest.approx(np.array([[-0.6, 1.4]]))


def test_an_image_without_a_vertex_names_the_objective():
    with pytest.raises(fc.UnboundedError, match=r"objective 0 is unbounded.*no vertex"):
        fc.solve(fc.Problem([[1.0], [-1.0]]))
