"""Timings for pytest-benchmark: each kernel, the polyhedron, whole solves, the baseline."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds

import fastcvop as fc
from fastcvop.backends.choice import choose_backend
from fastcvop.model.statement import statement_of

from . import baseline
from .instances import PAPER, Instance, least_squares, mean_variance, smooth_ap1
from .models import WORKING
from .projection import replay_kernel
from .working import frontier


def _absolute_deviations():
    A, b = np.random.default_rng(0).normal(size=(200, 8)), np.arange(200) % 3
    return fc.Problem([fc.Norm(A, b, 1), fc.Norm(np.eye(8))], [Bounds(-1, 1)])


KERNELS = {
    "ball": PAPER["Ball 4"],
    "ellipsoid": PAPER["Ellipsoid 4"],
    "active set, linear": PAPER["MOLP"],
    "active set, quadratic": PAPER["Distance"],
    "active set, smooth": PAPER["AP1"],
    "active set, n = 50": Instance(least_squares, None),
    "callback": Instance(smooth_ap1, None),
    "interior point": Instance(_absolute_deviations, None),
}
SOLVES = PAPER | {f"mean-variance {n}": mean_variance(n) for n in (20, 200, 500)}


def on_fresh_models(benchmark, run, build, rounds):
    return benchmark.pedantic(run, setup=lambda: ((build(),), {}), rounds=rounds, warmup_rounds=1)


@pytest.mark.benchmark(group="kernels")
@pytest.mark.parametrize("name", KERNELS)
def test_projections_of_a_run(benchmark, name):
    benchmark(replay_kernel(KERNELS[name])[0])


@pytest.mark.benchmark(group="kernels")
def test_simplex(benchmark):
    result = on_fresh_models(
        benchmark, partial(fc.solve, exact=True), partial(fc.problems.molp, 5), 20
    )
    assert result.status == "optimal"


@pytest.mark.benchmark(group="polyhedron")
@pytest.mark.parametrize(("q", "count"), [(3, 5000), (5, 500), (8, 40)])
def test_tangent_planes_of_a_sphere(benchmark, q, count):
    normals = np.random.default_rng(0).normal(size=(count, q))
    offsets = -np.linalg.norm(normals, axis=1)
    assert len(benchmark(lambda: fc.Polyhedron(normals, offsets).vertices)) > count


@pytest.mark.benchmark(group="solves")
@pytest.mark.parametrize("name", SOLVES)
def test_default_solve(benchmark, name):
    assert on_fresh_models(benchmark, fc.solve, SOLVES[name].native, 100).status == "optimal"


@pytest.mark.benchmark(group="sparse")
@pytest.mark.parametrize("name", ["dispatch", "denoising", "downside portfolio"])
def test_one_cold_sum_on_the_sparse_kernel(benchmark, name):
    objectives, constraints = WORKING[name]()
    problem = fc.from_cvxpy(list(map(cp.Minimize, objectives)), constraints)
    backend = choose_backend(statement_of(problem))
    assert backend.name == "sparse"
    assert np.isfinite(benchmark(backend.weighted_sums, np.ones((1, 2)))[0, 0])


@pytest.mark.benchmark(group="working")
@pytest.mark.parametrize("name", WORKING)
def test_working_size_frontier(benchmark, name):
    assert on_fresh_models(benchmark, frontier, WORKING[name], 3).status == "optimal"


@pytest.mark.benchmark(group="baseline")
@pytest.mark.parametrize("name", PAPER)
def test_baseline(benchmark, name):
    run = partial(baseline.solve, enumerate_vertices=baseline.by_qhull)
    outcome = on_fresh_models(benchmark, run, PAPER[name].cvxpy, 1)
    assert outcome.error <= 0.05 * outcome.initial_error
