"""Independent checks, on SciPy, cddlib and CVXPY, that several test modules share."""

import warnings

import cdd
import cvxpy as cp
import numpy as np
from scipy.optimize import linprog, nnls
from scipy.spatial import KDTree


def distance_to_hull(point, points, rays):
    """Return the distance to conv(points) + cone(rays), by least-distance programming."""
    for ray in np.sign(rays) if np.count_nonzero(rays) == len(rays) == len(point) else ():
        # Being worse than every point changes no distance, and at 1e16 it costs all the digits.
        worst = points[(points @ ray).argmax()]
        point = np.where(ray * point > ray * worst, worst, point)
    steps = points - point
    unit = np.linalg.norm(steps, axis=1).min()
    if unit == 0:
        return 0.0
    rows = np.block([[steps / unit, np.ones((len(steps), 1))], [rays, np.zeros((len(rays), 1))]])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    goal = np.append(np.zeros(len(point)), 1.0)
    image = nnls(rows.T, goal, maxiter=200 * len(rows))[0] @ rows
    return unit * np.linalg.norm(image[:-1] / image[-1])


def factor_to_hull(result, vertex):
    """Return the least ε at which a mix of the points is within 1 + ε of a vertex, or more.

    It is the result's own error if that will do for the maximised objectives too.
    """
    shift = np.divide(result.stats["zeros"], result.tolerance)
    y, v, is_min = result.y + shift, vertex + shift, np.array(result.sense) == "min"
    unit = np.maximum(v, y.min(axis=0))
    rows = np.where(is_min, y - v, v - y * (1 + result.error) + result.error * unit) / unit
    rows = np.maximum(rows, -1e6)  # stricter, and HiGHS would drop the shares of such columns
    # Far points get short columns, or HiGHS's tolerance on their shares would count for much.
    lengths = np.maximum(np.abs(rows).max(axis=1), 1)
    A = np.column_stack([rows.T / lengths, -np.ones(len(v))])
    found = linprog(np.eye(len(y) + 1)[-1], A, 0 * v, [np.append(1 / lengths, 0)], [1])
    return found.fun


def assert_same_rows(found, expected, tolerance=1e-7):
    """Assert that two arrays hold the same rows, each once, in any order."""
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    assert len(found) == len(expected)
    if len(found):
        assert KDTree(found).query(expected)[0].max() <= tolerance
        assert KDTree(expected).query(found)[0].max() <= tolerance


def unit_rows(rows):
    rows = np.asarray(rows, float)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True) if len(rows) else rows


def distinct_rows(rows, tolerance=1e-8):
    if not len(rows):
        return rows
    groups = KDTree(rows).query_ball_point(rows, tolerance)
    return rows[[i for i, group in enumerate(groups) if min(group) == i]]


def cdd_generators(normals, offsets):
    """Return the vertices and unit rays of normals @ y >= offsets, by cddlib."""
    rows = np.vstack([np.c_[-np.asarray(offsets), normals], np.eye(np.shape(normals)[1] + 1)[0]])
    matrix = cdd.matrix_from_array(rows, rep_type=cdd.RepType.INEQUALITY)
    generators = cdd.copy_generators(cdd.polyhedron_from_matrix(matrix)).array
    array = np.reshape(generators, (-1, rows.shape[1]))
    is_vertex = array[:, 0] > 1e-9
    vertices, rays = array[is_vertex, 1:] / array[is_vertex, :1], array[~is_vertex, 1:]
    if not len(vertices) and not np.any(offsets):
        vertices = np.zeros((1, array.shape[1] - 1))  # cddlib leaves out a cone's apex
    return distinct_rows(vertices), distinct_rows(unit_rows(rays if len(vertices) else rays[:0]))


def cvxpy_optimum(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    return problem.value


def cvxpy_distance(model, point, norm=2, dual=None, slice_level=None):
    """Return the distance from a point to the upper image, or its slice, by CVXPY."""
    objectives, constraints = model
    dual = np.eye(len(point)) if dual is None else dual
    step = cp.Variable(len(point))
    reach = [
        sum(z * f for z, f in zip(row, objectives, strict=True) if z) <= row @ (point + step)
        for row in dual
    ]
    if slice_level is not None:
        reach.append(unit_rows([dual.sum(axis=0)])[0] @ (point + step) <= slice_level)
    size = cp.norm(np.linalg.cholesky(norm).T @ step) if np.ndim(norm) else cp.norm(step, norm)
    return cvxpy_optimum(size, reach + constraints)


def true_error(result, rays=None, samples=400):
    """Return the largest distance of sampled outer vertices from the returned points' hull."""
    vertices = np.random.default_rng(0).permutation(result.outer.vertices)[:samples]
    if rays is None:
        rays = np.diag([1.0 if sense == "min" else -1.0 for sense in result.sense])
    scale = np.asarray(result.stats["scale"] or 1.0)
    return max(distance_to_hull(v / scale, result.y / scale, rays / scale) for v in vertices)


def assert_certified(result, rays=None, samples=400):
    """Assert that the error is true, and that the status says so."""
    assert true_error(result, rays, samples) <= result.error * (1 + 1e-6) + 1e-3 * result.tolerance
    stats = result.stats
    is_met = result.error <= result.tolerance
    is_met &= stats.get("range_error", 0) <= stats.get("range_tolerance", 0)
    assert (result.status == "optimal") == is_met


def assert_contains_ball(result):
    """Assert that no halfspace cuts into the unit ball centred at (1, ..., 1)."""
    normals, offsets = result.outer.normals, result.outer.offsets
    assert (offsets <= normals.sum(axis=1) - np.linalg.norm(normals, axis=1) + 1e-12).all()


def assert_identical(first, second):
    for name in (
        "x",
        "y",
        "weights",
        "error",
        "tolerance",
        "initial_error",
        "status",
        "iterations",
    ):
        assert np.array_equal(getattr(first, name), getattr(second, name)), name
    for name in ("vertices", "rays", "normals", "offsets"):
        assert np.array_equal(getattr(first.outer, name), getattr(second.outer, name)), name
