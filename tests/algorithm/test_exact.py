"""Exact solutions of linear problems, against cddlib."""

import itertools

import cdd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

from ..reference import assert_certified, assert_same_rows, cdd_generators, distinct_rows, unit_rows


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


@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans(), st.booleans())
def test_degenerate_integer_problems_match_cddlib(seed, q, is_maximised, has_cone):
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
    assert result.status == "optimal"
    assert_same_rows(np.c_[-result.outer.offsets, result.outer.normals], facets)
    vertices, directions = cdd_generators(facets[:, 1:], -facets[:, 0].round(12))
    assert_same_rows(result.y, vertices)
    assert_same_rows(result.outer.rays, directions)
    assert result.x @ objectives.T == pytest.approx(result.y)
    assert (result.x @ normals.T >= offsets - 1e-9).all()
    assert np.vecdot(result.weights, result.y) == pytest.approx(
        (result.weights @ vertices.T).min(axis=1)
    )


def test_the_assignment_polytope_maps_to_all_permutations():
    n = 5
    sums = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    problem = fc.Problem(
        np.kron(np.eye(n), np.arange(n)), [LinearConstraint(sums, 1, 1), Bounds(0)]
    )
    result = fc.solve(problem, exact=True)
    assert_same_rows(result.y, list(itertools.permutations(range(n))))
    assert len(result.outer.offsets) == 2**n - 1


def test_a_recession_cone_wider_than_the_order_is_found():
    problem = fc.Problem(np.eye(2), [LinearConstraint([[1, 2], [2, 1], [1, 1]], lb=[0, 0, 1])])
    with pytest.raises(fc.UnboundedError, match="exact=True"):
        fc.solve(problem)
    result = fc.solve(problem, exact=True)
    assert_same_rows(result.y, [(2, -1), (-1, 2)])
    assert_same_rows(result.outer.rays, unit_rows([(2, -1), (-1, 2)]))
    assert_same_rows(result.inner.normals, result.outer.normals)


def test_piecewise_linear_functions_are_polyhedral_too():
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
def test_problems_without_an_exact_answer_say_why(problem, error, cause):
    with pytest.raises(error, match=cause):
        fc.solve(problem, exact=True)


@pytest.mark.parametrize(
    "limit", [{"max_iterations": 2}, {"max_vertices": 30}, {"time_limit": 0}], ids=str
)
def test_the_error_holds_when_a_limit_ends_the_enumeration(limit):
    problem = fc.problems.molp(4)
    whole, part = fc.solve(problem, exact=True), fc.solve(problem, exact=True, **limit)
    assert part.status.endswith("limit") and len(part.y) < len(whole.y)
    assert (whole.y @ part.outer.normals.T >= part.outer.offsets - 1e-6).all()
    assert_certified(part)
