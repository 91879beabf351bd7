"""Exact solutions of linear problems, against cddlib."""

import itertools

import cdd
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linprog

import fastcvop as fc
from benchmarks.instances import random_lp
from fastcvop.algorithm.exact import enumeration, linearity
from fastcvop.algorithm.monitor import Monitor
from fastcvop.backends.highs.solver import HighsSolver, Status

from ..reference import assert_certified, assert_same_rows, cdd_generators, distinct_rows, unit_rows


@pytest.fixture(params=["simplex", "highs"])
def kernel(request, monkeypatch):
    """Send small problems to either LP solver."""
    if request.param == "highs":
        monkeypatch.setattr(linearity, "suits_tableau", lambda *_: False)
    return request.param


def cdd_upper_image(objectives, normals, offsets, cone):
    """Return the facets (b, w) of objectives @ {normals x >= offsets} + cone(rows)."""
    vertices, rays = cdd_generators(normals, offsets)
    directions = np.vstack([rays @ objectives.T, cone]) if len(rays) else cone
    rows = np.vstack(
        [
            np.c_[np.ones(len(vertices)), vertices @ objectives.T],
            np.c_[0 * directions[:, 0], directions],
        ]
    )
    matrix = cdd.matrix_from_array(distinct_rows(rows.round(12)), rep_type=cdd.RepType.GENERATOR)
    facets = cdd.copy_inequalities(cdd.polyhedron_from_matrix(matrix))
    assert not facets.lin_set
    array = np.array(facets.array)
    array = array[np.abs(array[:, 1:]).max(axis=1) > 1e-9]
    return distinct_rows(array / np.linalg.norm(array[:, 1:], axis=1, keepdims=True))


@settings(suppress_health_check=list(HealthCheck))  # the examples may share the fixture
@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans(), st.booleans())
def test_degenerate_integer_problems_match_cddlib(kernel, seed, q, is_maximised, has_cone):
    rng, n = np.random.default_rng(seed), 4
    objectives, rows = rng.integers(-2, 3, (q, n)), rng.integers(-1, 2, (4, n))
    limits = rng.integers(-2, 1, 4)
    rays = np.eye(q) + has_cone * rng.integers(0, 2, (q, q)) / q
    constraints = [LinearConstraint(rows, lb=limits), Bounds(0, 2)]
    problem = fc.Problem(
        objectives, constraints, sense="max" if is_maximised else "min", cone=fc.Cone(rays)
    )
    result = fc.solve(problem, exact=True)
    normals = np.vstack([rows, np.eye(n), -np.eye(n)])
    offsets = np.concatenate([limits, np.zeros(n), np.full(n, -2)])
    facets = cdd_upper_image(objectives, normals, offsets, -rays if is_maximised else rays)
    assert result.status == "optimal" and result.stats["kernel"] == kernel
    assert_same_rows(np.c_[-result.outer.offsets, result.outer.normals], facets)
    vertices, directions = cdd_generators(facets[:, 1:], -facets[:, 0].round(12))
    assert_same_rows(result.y, vertices)
    assert_same_rows(result.outer.rays, directions)
    assert result.x @ objectives.T == pytest.approx(result.y)
    assert (result.x @ normals.T >= offsets - 1e-9).all()
    assert np.vecdot(result.weights, result.y) == pytest.approx(
        (result.weights @ vertices.T).min(axis=1)
    )


def test_the_assignment_polytope_maps_to_all_permutations(kernel):
    n = 5
    sums = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    problem = fc.Problem(
        np.kron(np.eye(n), np.arange(n)), [LinearConstraint(sums, 1, 1), Bounds(0)]
    )
    result = fc.solve(problem, exact=True)
    assert_same_rows(result.y, list(itertools.permutations(range(n))))
    assert len(result.outer.offsets) == 2**n - 1


def test_a_recession_cone_wider_than_the_order_is_found(kernel):
    problem = fc.Problem(np.eye(2), [LinearConstraint([[1, 2], [2, 1], [1, 1]], lb=[0, 0, 1])])
    result = fc.solve(problem, exact=True)
    assert_same_rows(result.y, [(2, -1), (-1, 2)])
    assert_same_rows(result.outer.rays, unit_rows([(2, -1), (-1, 2)]))
    assert_same_rows(result.inner.normals, result.outer.normals)


def test_piecewise_linear_functions_are_polyhedral_too(kernel):
    problem = fc.Problem([fc.Norm(np.eye(2), p=1), fc.Norm(np.eye(2), [-3, -1], np.inf)])
    result = fc.solve(problem, exact=True)
    assert_same_rows(result.y, [(0, 3), (2, 1), (4, 0)])
    assert result.x.shape == (3, 2)


@pytest.mark.parametrize(
    ("problem", "error", "cause"),
    [
        (fc.Problem(np.eye(2), [LinearConstraint([1, 1], lb=1)]), fc.UnboundedError, "no vertex"),
        (fc.Problem(np.eye(2)), fc.UnboundedError, "whole space"),
        (
            fc.Problem(np.eye(2), [LinearConstraint([1, 1], ub=-1), Bounds(0)]),
            fc.InfeasibleError,
            "infeasible",
        ),
        (fc.problems.distance(), fc.ModelError, "objective 0 has a nonlinear quadratic term"),
        (fc.problems.ball(2), fc.ModelError, "a constraint has a nonlinear"),
    ],
)
def test_problems_without_an_exact_answer_say_why(kernel, problem, error, cause):
    with pytest.raises(error, match=cause):
        fc.solve(problem, exact=True)


@pytest.mark.parametrize(
    "limit", [{"max_iterations": 2}, {"max_vertices": 30}, {"time_limit": 0}], ids=str
)
def test_the_error_holds_when_a_limit_ends_the_enumeration(kernel, limit):
    problem = fc.problems.molp(4)
    whole, part = fc.solve(problem, exact=True), fc.solve(problem, exact=True, **limit)
    assert part.status.endswith("limit") and len(part.y) < len(whole.y)
    assert (whole.y @ part.outer.normals.T >= part.outer.offsets - 1e-6).all()
    assert_certified(part)


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
def test_nested_cvxpy_models_that_are_linear_programs(backend):
    x = cp.Variable(3)
    goals = [cp.sum_largest(cp.abs(x), 2), -cp.max(cp.abs(x - [3, 1, 0]))]
    problem = fc.from_cvxpy([cp.Minimize(goals[0]), cp.Maximize(goals[1])], [], backend=backend)
    result = fc.solve(problem, exact=True)
    assert result.status == "optimal"
    assert_same_rows(result.y, [(0, -3), (2, -1), (4, 0)])
    assert np.abs(result.x - [3, 1, 0]).max(axis=1) == pytest.approx(-result.y[:, 1])


@pytest.mark.parametrize(
    ("goal", "cause"), [(cp.sum_squares, "quadratic"), (cp.norm, "second-order cones")]
)
def test_nonlinear_cvxpy_models_are_refused(goal, cause):
    x = cp.Variable(3)
    goals = [cp.Minimize(goal(x)), cp.Minimize(cp.sum(x))]
    with pytest.raises(fc.ModelError, match=cause):
        fc.solve(fc.from_cvxpy(goals, [x >= -1], backend="cvxpy"), exact=True)


@pytest.mark.parametrize(
    "dual", [np.eye(3) + 0.25, [[1, 0, 1], [0, 1, 1], [1, 0, 3], [0, 1, 3]]], ids=["three", "four"]
)
def test_piecewise_linear_objectives_in_a_cone_match_their_epigraphs(dual):
    cone, centres = fc.Cone(inequalities=dual), np.array([[0, 0], [3, 1], [1, 4]])
    direct = fc.Problem([fc.Norm(np.eye(2), -c, np.inf) for c in centres], cone=cone)
    sides = np.tile(np.vstack([np.eye(2), -np.eye(2)]), (3, 1))
    rows = np.c_[sides, -np.eye(3).repeat(4, axis=0)]
    limits = LinearConstraint(rows, ub=np.vecdot(sides, centres.repeat(4, axis=0)))
    lifted = fc.Problem(np.eye(5)[2:], limits, cone=cone)
    assert_same_rows(fc.solve(direct, exact=True).y, fc.solve(lifted, exact=True).y)


def test_a_limit_ends_an_lp_that_has_begun(monkeypatch):
    x, rng = cp.Variable(30), np.random.default_rng(0)
    goals = [cp.Minimize(cp.sum_largest(rng.normal(size=(40, 30)) @ x, 5)) for _ in range(2)]
    problem = fc.from_cvxpy(goals, [cp.abs(x) <= 1], backend="cvxpy")
    whole, statuses, minimise = fc.solve(problem, exact=True), [], HighsSolver.minimise

    def watched(solver, cost, basis, must_stop, *rest):
        statuses.append(Status.STOPPED if must_stop is not bool and len(statuses) > 8 else None)
        solution = minimise(solver, cost, basis, must_stop, *rest)
        statuses[-1] = solution.status
        return solution

    monkeypatch.setattr(HighsSolver, "minimise", watched)
    monkeypatch.setattr(Monitor, "must_stop", lambda _: Status.STOPPED in statuses)
    part = fc.solve(problem, exact=True)
    assert part.status == "time_limit" and statuses[-1] is Status.STOPPED
    assert (whole.y @ part.outer.normals.T >= part.outer.offsets - 1e-6).all()
    assert_certified(part)


def test_a_run_that_degeneracy_stops_says_so(monkeypatch):
    n = 6
    cube = fc.Problem(np.vstack([np.eye(n), -np.eye(n)]), Bounds(0, 1))
    assert "so degenerate" in fc.solve(cube, exact=True, max_vertices=300).summary()
    assert "degenerate" not in fc.solve(fc.problems.molp(4), exact=True, max_vertices=30).summary()
    monkeypatch.setattr(enumeration, "most_vertices", lambda q: 300)
    with pytest.warns(UserWarning, match="in 12 objectives the upper image is so degenerate"):
        assert fc.solve(cube, exact=True).status == "vertex_limit"


@pytest.mark.parametrize("seed", range(4))
def test_the_units_of_variables_and_rows_change_no_vertex(kernel, seed):
    rng, m, n = np.random.default_rng(seed), 200, 80
    A = rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.05)
    F, b = rng.integers(-2, 3, (2, n)), A @ rng.integers(3, size=n) + rng.integers(3, size=m)

    def solved(rows, columns):
        limits = [
            LinearConstraint(rows[:, None] * A * columns, ub=rows * b),
            Bounds(0, 5 / columns),
        ]
        return fc.solve(fc.Problem(F * columns, limits), exact=True)

    mixed = solved(10.0 ** rng.integers(-6, 7, m), 10.0 ** rng.integers(-6, 7, n))
    assert mixed.status == "optimal"
    assert mixed.y == pytest.approx(solved(np.ones(m), np.ones(n)).y, abs=1e-7)


def test_rays_that_are_opposite_but_for_rounding_count_as_a_line():
    G = np.random.default_rng(0).uniform(0.1, 1, (8, 2))
    problem = fc.Problem(np.diag([1, 1e10]), [LinearConstraint(G, lb=-np.linalg.norm(G, axis=1))])
    with pytest.raises(fc.UnboundedError, match="contains a line"):
        fc.solve(problem, exact=True)


@pytest.mark.parametrize("size", [(3, 50, 100, 0), (2, 100, 200, 1)], ids=["ties", "large x"])
def test_the_tableau_proves_its_own_answers_on_dense_problems(size):
    F, G, b = random_lp(*size)
    result = fc.solve(fc.Problem(F, [LinearConstraint(G, ub=b), Bounds(-100, 100)]), exact=True)
    assert result.status == "optimal" and result.stats["kernel"] == "simplex"
    for w in np.random.default_rng(0).dirichlet(np.ones(len(F)), 5):
        least = linprog(w @ F, G, b, bounds=(-100, 100)).fun
        assert (result.y @ w).min() == pytest.approx(least, rel=1e-8)
