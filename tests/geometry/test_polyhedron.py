import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection

import fastcvop as fc
from fastcvop_kernels.graph.storage import RAY

from ..reference import assert_same_rows, cdd_generators, distinct_rows, unit_rows

seeds = st.integers(0, 2**32 - 1)


def box(q, size=1.0):
    return np.vstack([np.eye(q), -np.eye(q)]), np.full(2 * q, -size)


def assert_valid_graph(polyhedron):
    """Every node has q distinct planes and lies on them; neighbours are mutual and swap one."""
    graph = polyhedron._graph
    live = np.flatnonzero(graph.state[: graph.slots_used])
    assert (graph.state[live] > 0).all()
    assert (graph.state[live] > RAY).sum() == graph.vertex_count
    assert len(live) + graph.free_count == graph.slots_used
    for node in live:
        planes = set(graph.facets[node])
        assert len(planes) == graph.q
        rows, point = graph.planes[graph.facets[node]], graph.nodes[node]
        assert (np.abs(rows @ point) <= 1e-9 * (1 + np.abs(rows) @ np.abs(point))).all()
        for left, other in zip(graph.facets[node], graph.neighbors[node], strict=True):
            assert graph.state[other] and node in graph.neighbors[other]
            assert planes - {left} <= set(graph.facets[other])


@given(seeds, st.integers(2, 8))
def test_random_cuts_match_qhull(seed, q):
    rng = np.random.default_rng(seed)
    polyhedron = fc.Polyhedron(*box(q, 1.5))
    for normal in unit_rows(rng.normal(size=(max(4, 90 // q - 4), q))):
        polyhedron.cut(normal, -rng.uniform(0.8, 1.2))
    rows = np.c_[-polyhedron.normals, polyhedron.offsets]
    assert_same_rows(
        polyhedron.vertices, distinct_rows(HalfspaceIntersection(rows, np.zeros(q)).intersections)
    )
    assert not len(polyhedron.rays)
    if q < 7:
        assert_valid_graph(polyhedron)


@given(seeds, st.integers(2, 6), st.booleans())
def test_degenerate_integer_cuts_match_cddlib_after_every_batch(seed, q, is_bounded):
    rng = np.random.default_rng(seed)
    polyhedron = fc.Polyhedron(*box(q, 2)) if is_bounded else fc.Polyhedron(np.eye(q), np.zeros(q))
    for _ in range(3):
        normals, offsets = rng.integers(-1, 3, (3, q)), rng.integers(-2, 3, 3)
        polyhedron.cut(np.vstack([normals, 3 * normals[0]]), np.append(offsets, 3 * offsets[0]))
        vertices, rays = cdd_generators(polyhedron.normals, polyhedron.offsets)
        assert_same_rows(polyhedron.vertices, vertices)
        assert_same_rows(polyhedron.rays, rays)
        assert_valid_graph(polyhedron)


@given(seeds, st.integers(2, 5), st.integers(5, 16))
def test_nearly_parallel_cuts_leave_the_same_set_as_their_halfspaces(seed, q, digits):
    rng = np.random.default_rng(seed)
    polyhedron = fc.Polyhedron(*box(q))
    for normal in unit_rows(rng.normal(size=(6, q))):
        polyhedron.cut(normal + 10.0**-digits * rng.normal(size=(5, q)), -0.7)
    assert_valid_graph(polyhedron)
    assert (polyhedron.vertices @ polyhedron.normals.T >= polyhedron.offsets - 1e-9).all()
    for w in rng.normal(size=(5, q)):
        least = linprog(w, -polyhedron.normals, -polyhedron.offsets, bounds=(None, None)).fun
        assert (polyhedron.vertices @ w).min() == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("q", range(2, 9))
def test_rotated_cross_polytope_has_its_2q_vertices_once(q):
    rotation = np.linalg.qr(np.random.default_rng(q).normal(size=(q, q)))[0]
    normals = np.array(list(itertools.product([-1, 1], repeat=q))) @ rotation
    assert_same_rows(fc.Polyhedron(normals, -1).vertices, np.vstack([rotation, -rotation]))


def test_vertices_are_accurate_after_a_huge_box_is_cut_down():
    polyhedron = fc.Polyhedron(*box(3, 1e12))
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    polyhedron.cut(box(3)[0] @ rotation, -1)
    corners = np.array(list(itertools.product([-1, 1], repeat=3))) @ rotation
    assert_same_rows(polyhedron.vertices, corners, 1e-10)


def test_a_set_can_be_cut_down_to_a_segment_a_point_and_nothing():
    polyhedron = fc.Polyhedron(np.eye(2), [0, 0])
    polyhedron.cut([[1, 1], [-1, -1]], [1, -1])
    assert_same_rows(polyhedron.vertices, np.eye(2))
    polyhedron.cut([1, 0], 1)
    assert_same_rows(polyhedron.vertices, [[1, 0]])
    polyhedron.cut([0, 1], 1)
    assert polyhedron.vertices.shape == polyhedron.rays.shape == (0, 2)


def test_a_result_and_a_pickle_can_be_cut_further():
    outer = pickle.loads(pickle.dumps(fc.solve(fc.problems.ball(3), rtol=0.1).outer))
    outer.cut([-1, -1, -1], -3)
    assert_same_rows(outer.vertices, cdd_generators(outer.normals, outer.offsets)[0])


def test_bad_halfspaces_are_refused_and_change_nothing():
    with pytest.raises(fc.ModelError, match="contains a line"):
        fc.Polyhedron([[1, 1], [2, 2]], [0, 1])
    polyhedron = fc.Polyhedron(np.eye(2), [0, 0])
    for normals, offsets in ([1, 1, 1], 0), ([1, np.nan], 0), ([[1, 1], [1, 2]], [1, 2, 3]):
        with pytest.raises(fc.ModelError):
            polyhedron.cut(normals, offsets)
    assert polyhedron.vertices.tolist() == [[0, 0]] and len(polyhedron.normals) == 2


@pytest.mark.parametrize("far", [1e13, 1e30])
def test_a_very_distant_halfspace_costs_no_accuracy(far):
    normals = [[1, 2], [2, -1], *box(2)[0], [-1, 1]]
    polyhedron = fc.Polyhedron(normals, [-far, -far, -1, -1, -1, -1, -1])
    assert_same_rows(polyhedron.vertices, [(-1, -1), (0, -1), (1, 0), (1, 1), (-1, 1)], 1e-14)
