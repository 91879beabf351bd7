"""Free objectives: shadows against cddlib and closed forms."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

import fastcvop as fc

from ..random_problems import faults, free_case
from ..reference import (
    assert_certified,
    assert_identical,
    assert_same_rows,
    cdd_generators,
    distance_to_hull,
    distinct_rows,
)

STRETCH = np.array([[3.0, 1, 0, 2], [0, 1, -1, 1], [1, 0, 2, -1]])
NO_RAYS = np.empty((0, 3))
COSTS = np.array([20.0, 35, 60, 38])


def ellipse(q, how):
    """The image of the unit ball under STRETCH, whose least w · y is −‖STRETCH' w‖."""
    A, x = STRETCH[:q], cp.Variable(4)
    if how == "oracle":

        def weighted_sum(weights):
            lengths = np.linalg.norm(weights @ A, axis=1)
            x = -weights @ A / lengths[:, None]
            return SimpleNamespace(x=x, y=x @ A.T, value=-lengths)

        return SimpleNamespace(q=q, weighted_sum=weighted_sum), {}
    if how == "cvxpy":
        goals = [cp.Maximize(row @ x) for row in A]
        return fc.from_cvxpy(goals, [cp.norm(x) <= 1], backend="cvxpy"), {}
    options = {"strategy": how} if how in ("full", "lazy") else {"kernel": how}
    return fc.Problem(A, [fc.Ball(np.zeros(4), 1)]), options


def plants():
    rules = [Bounds(0, 60), LinearConstraint(np.ones(4), 100, 100)]
    return fc.Problem(np.vstack([COSTS, np.eye(4)[1:3]]), rules, names=["cost", "gas", "wind"])


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.parametrize("how", ["dense", "sparse", "clarabel", "cvxpy", "oracle", "full", "lazy"])
def test_an_ellipse_lies_between_the_two_polytopes(q, how):
    problem, options = ellipse(q, how)
    result = fc.solve(problem, free=range(q), rtol=0.02, **options)
    assert result.status == "optimal" and result.sense == ("free",) * q
    assert_certified(result, np.empty((0, q)))
    outer, inner, A = result.outer, result.inner, STRETCH[:q]
    assert (outer.offsets <= -np.linalg.norm(outer.normals @ A, axis=1) + 1e-9).all()
    assert np.vecdot(result.y, result.y @ np.linalg.inv(A @ A.T)).max() <= 1 + 1e-7
    assert len(outer.rays) == len(inner.rays) == 0
    assert len(inner.offsets) == len(distinct_rows(ConvexHull(result.y).equations))
    misses = np.vecdot(result.weights, result.y) + np.linalg.norm(result.weights @ A, axis=1)
    assert misses.max() <= 0.01 * result.tolerance


@pytest.mark.parametrize("kernel", ["dense", "highs"])
@pytest.mark.parametrize("seed", range(12))
def test_the_exact_shadow_of_a_polytope_is_cddlibs(kernel, seed):
    random, q = np.random.default_rng(seed), 2 + seed % 3
    A = np.vstack([np.eye(5), -np.eye(5), random.integers(-2, 3, (4, 5))])
    b = -random.integers(1, 4, len(A))
    C = np.eye(5)[:q] if seed % 2 else random.normal(size=(q, 5))
    problem = fc.Problem(C, [LinearConstraint(A, lb=b)])
    result = fc.solve(problem, free=range(q), exact=True, kernel=kernel)
    images = distinct_rows(cdd_generators(A, b)[0] @ C.T)
    is_corner = [
        distance_to_hull(y, np.delete(images, i, 0), np.empty((0, q))) > 1e-7
        for i, y in enumerate(images)
    ]
    assert result.status == "optimal"
    assert_same_rows(result.y, images[is_corner])
    facets = np.column_stack([result.outer.normals, -result.outer.offsets])
    assert_same_rows(facets, distinct_rows(-ConvexHull(images).equations))


@pytest.mark.parametrize(
    "options", [{}, {"exact": True}, {"kernel": "sparse"}, {"kernel": "highs"}], ids=str
)
@pytest.mark.parametrize(
    ("C", "corners"),
    [
        ([[1, 1], [3, 3]], [[0, 0], [2, 6]]),
        ([[1, 1], [0, 0]], [[0, 0], [2, 0]]),
        ([[0, 0], [0, 0]], [[0, 0]]),
        ([[1, 0], [0, 7]], [[0, 0], [1, 0], [0, 7], [1, 7]]),
        ([[1, 0], [0, 1], [0.3, 0.7]], [[0, 0, 0], [1, 0, 0.3], [0, 1, 0.7], [1, 1, 1]]),
    ],
    ids=["diagonal", "level", "point", "box", "square in space"],
)
def test_flat_shadows_and_boxes_are_covered(C, corners, options):
    result = fc.solve(fc.Problem(np.array(C), [Bounds(0, 1)]), free=range(len(C)), **options)
    assert result.status == "optimal" and result.error < 0.02
    for corner in np.array(corners, float):
        assert (result.outer.normals @ corner >= result.outer.offsets - 1e-12).all()
        assert distance_to_hull(corner, result.y, NO_RAYS[:, : len(C)]) <= result.error + 1e-12
    inner = result.inner
    assert not len(fc.Polyhedron(inner.normals, inner.offsets - 1e-9).rays)
    for vertex in fc.Polyhedron(inner.normals, inner.offsets - 1e-9).vertices:
        assert distance_to_hull(vertex, np.array(corners, float), NO_RAYS[:, : len(C)]) < 1e-5


@pytest.mark.parametrize(
    "options", [{"rtol": 1e-4}, {"exact": True}, {"kernel": "sparse"}], ids=str
)
def test_alternatives_cover_all_within_a_share_of_the_least_cost(options):
    result = fc.solve(plants(), free=["gas", "wind"], limits={"cost": "10%"}, **options)
    assert result.stats["limits"] == pytest.approx({"cost": 2860})
    for w in np.random.default_rng(0).normal(size=(20, 3)) * [0, 1, 1]:
        right = linprog(np.append(w, 0), [COSTS], [2860], [np.ones(4)], [100], bounds=(0, 60)).fun
        assert -1e-6 <= (result.y @ w).min() - right <= result.error * np.linalg.norm(w) + 1e-9
        assert result.best(w, refine=True).y @ w == pytest.approx(right, abs=1e-6)
    assert result.best_under("cost", {}).y == pytest.approx([2600, 40, 0], abs=1e-3)
    assert np.isnan(result.ideal[1:]).all()


@pytest.mark.filterwarnings("ignore:the tolerance is", "error::RuntimeWarning")
@pytest.mark.parametrize("limit", ["0%", 2600 - 8e-7, 2600 - 1e-6])
def test_a_limit_at_the_optimum_or_a_hair_below_leaves_the_optimum(limit):
    x = cp.Variable(4)
    goals = [cp.Minimize(COSTS @ x), cp.Maximize(x[1]), cp.Minimize(x[2])]
    problem = fc.from_cvxpy(goals, [cp.sum(x) == 100, x >= 0, x <= 60], backend="cvxpy")
    result = fc.solve(problem, limits={0: limit})
    assert np.abs(result.y - [2600, 40, 0]).max() < 1e-4
    assert result.tolerance < 1e-3 or (result.status == "inaccurate" and limit != "0%")


def test_a_share_is_of_the_size_of_the_best_value_and_on_the_worse_side():
    problem = fc.Problem(
        [fc.Linear([1, 0], -3), fc.Linear([1, 1], 4)], [Bounds(0, 1)], sense=["min", "max"]
    )
    result = fc.solve(problem, limits={0: "25%", 1: " 12.5 % "})
    assert result.stats["limits"] == pytest.approx({"f0": -2.25, "f1": 5.25})
    assert fc.solve(problem).best_under(1, {0: "10%"}).y == pytest.approx([-2.7, 5.3])
    x = cp.Variable(pos=True)
    gp = fc.from_cvxpy([cp.Minimize(x), cp.Minimize(1 / x)], [x >= 5, x <= 9], gp=True)
    assert fc.solve(gp, limits={0: "20%"}).x.max() == pytest.approx(6)


def test_the_most_different_alternatives_on_a_circle_are_a_regular_polygon():
    result = fc.solve(fc.Problem(np.eye(2), [fc.Ball([0, 0], 1)]), free=[0, 1], rtol=1e-3)
    turns = np.diff(np.unwrap(np.arctan2(*result.y.T[::-1])))
    assert (turns > 0).all()
    for k in 2, 3, 4:
        chosen = [point.y for point in result.representatives(k)]
        assert pdist(chosen).min() >= 0.95 * 2 * np.sin(np.pi / k)
    square = fc.solve(fc.Problem(np.eye(2), [Bounds(0, 1)]), free=[0, 1], exact=True)
    assert pdist([point.y for point in square.representatives(5)]).min() > 0.5


def test_a_shadow_is_saved_refined_and_sent_to_an_executor(tmp_path):
    problem, free = ellipse(3, "dense")[0], [0, 2]
    fc.solve(problem, free=free, rtol=0.1).save(tmp_path / "coarse.npz")
    loaded = fc.load(tmp_path / "coarse.npz", problem=problem)
    assert loaded.sense == ("free", "min", "free")
    least = loaded.best([-1, 0, 0], refine=True)
    assert least.y[0] == pytest.approx(np.linalg.norm(STRETCH[0]))
    cold, warm = (fc.solve(problem, free=free, warm_start=start) for start in (None, loaded))
    assert_certified(warm, np.eye(3)[[1]])
    assert warm.status == "optimal" and warm.stats["subproblems"] < cold.stats["subproblems"]
    with ThreadPoolExecutor(2) as executor:
        assert_identical(fc.solve(problem, free=free, executor=executor), cold)
    with pytest.warns(UserWarning, match="other free objectives"):
        fc.solve(problem, warm_start=loaded)


@pytest.mark.parametrize("exact", [False, True])
def test_a_shadow_without_end_is_unbounded(exact):
    with pytest.raises(fc.UnboundedError, match="objective 1 is unbounded above"):
        fc.solve(fc.Problem(np.eye(2), [Bounds(0, [1, np.inf])]), free=[0, 1], exact=exact)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: result.knee(), "free ones have none"),
        (lambda result: result.best_under("gas", {}), '"gas"\\) is free'),
        (lambda result: result.best_under("cost", {"gas": 3}), "a limit needs a better"),
        (lambda result: result.lexicographic(["cost", "wind"]), '"wind"\\) is free'),
        (lambda _: fc.solve(plants(), free=["sun"]), "no objective 'sun'"),
        (lambda _: fc.solve(plants(), limits={"cost": "-5%"}), 'a share such as "10%"'),
        (lambda _: fc.solve(fc.problems.distance(), free=[0]), "not linear"),
    ],
)
def test_what_needs_a_preference_or_a_linear_objective_says_so(call, cause):
    with pytest.raises(fc.ModelError, match=cause):
        call(fc.solve(plants(), free=["gas", "wind"]))


@pytest.mark.parametrize("seed", range(10))
def test_random_shadows_keep_every_promise(seed):
    case = free_case(seed)
    assert faults(case, fc.solve(case.problem, **case.options)) == []
