"""A run ends in time, aborts nothing, and leaves its process as it found it."""

import gc
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scipy
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import fastcvop as fc
from fastcvop.algorithm import monitor
from fastcvop.backends.conic import engines
from fastcvop.backends.conic.crew import Crew, is_crew_thread
from fastcvop.hushing import hushed
from fastcvop.model.catalogue import Catalogue
from fastcvop.model.cvxpy import affine, canonical
from fastcvop_kernels import blas

from .test_highs import network, problem_of

OWN_HIGHS = """
import highspy, numpy as np, fastcvop as fc
from scipy.optimize import Bounds, LinearConstraint

def own():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 3)
    highs.minimize(highs.addVariable(lb=2))
    assert highs.getObjectiveValue() == 2

bounded = fc.Problem(np.eye(2), [LinearConstraint([[2, 1], [1, 2]], lb=6), Bounds(0)])
endless = fc.Problem(np.eye(2), [LinearConstraint([[2, 1], [1, 2]], lb=6)])
for _ in range(2):
    for problem, exact in (bounded, True), (bounded, False), (endless, False):
        assert fc.solve(problem, exact=exact, kernel="highs").status == "optimal"
    own()
"""


def lasso(n):
    rng = np.random.default_rng(n)
    fit = fc.SumSquares(rng.normal(size=(2 * n, n)), rng.normal(size=2 * n))
    return fc.Problem([fit, fc.Norm(sparse.eye_array(n), p=1)])


def blas_threads():
    return [found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"]


@pytest.mark.parametrize(
    "options", [{"kernel": k} for k in ("sparse", "highs", "clarabel")] + [{"exact": True}], ids=str
)
def test_without_a_point_the_error_says_that_time_ran_out(monkeypatch, options):
    monkeypatch.setattr(monitor, "_GRACE", -1.0)
    monkeypatch.setattr("fastcvop.backends.conic.kernel._BRIEF", 0.0)
    with pytest.raises(fc.FastcvopError, match="time ran out"):
        fc.solve(problem_of(*network(2, m=1500, n=3500)), time_limit=0, **options)


def test_batches_too_brief_to_watch_still_end_with_the_grace(monkeypatch):
    monkeypatch.setattr(monitor, "_GRACE", -1.0)
    monkeypatch.setattr("fastcvop.backends.conic.kernel._BRIEF", np.inf)
    with pytest.raises(fc.FastcvopError, match="time ran out"):
        fc.solve(lasso(40), kernel="sparse", time_limit=0)


def test_compiling_does_not_use_up_the_grace(monkeypatch):
    monkeypatch.setattr(monitor, "_GRACE", 1e-3)
    monkeypatch.setattr(monitor, "seconds_compiling", lambda since: time.perf_counter() - since)
    assert fc.solve(lasso(40), kernel="clarabel", time_limit=0).status == "time_limit"


def test_threads_give_the_same_bits_and_leave_blas_to_its_owner():
    before, problems = blas_threads(), [lasso(n) for n in (150, 60, 150, 90)]
    here = fc.solve(problems[0], rtol=0.05, kernel="sparse")
    with ThreadPoolExecutor(2) as pool:
        there = list(pool.map(lambda p: fc.solve(p, rtol=0.05, kernel="sparse"), problems))
        assert blas_threads() == before
        with threadpool_limits(1):
            assert set(blas_threads()) == {1}
    assert np.array_equal(here.x, there[2].x)


@pytest.mark.parametrize(("q", "atol"), [(12, 10.0), (3, 1e-4)], ids=["wide", "long"])
def test_the_last_look_leaves_no_blas_threads_spinning(monkeypatch, q, atol):
    """They would take a core from the next run."""
    seen, values = set(), Catalogue.values
    monkeypatch.setattr(Catalogue, "values", lambda *xs: seen.update(blas_threads()) or values(*xs))
    with threadpool_limits(2):
        fc.solve(fc.problems.ball(q), atol=atol)
    assert seen == {1}


def test_a_run_that_raises_gives_back_its_threads_and_its_memory():
    def stop(progress):
        raise KeyError

    gc.collect()
    gc.disable()
    try:
        before = blas_threads(), sum(isinstance(held, Crew) for held in gc.get_objects())
        with pytest.raises(KeyError):
            fc.solve(lasso(40), kernel="clarabel", callback=stop)
        assert before == (blas_threads(), sum(isinstance(held, Crew) for held in gc.get_objects()))
    finally:
        gc.enable()
    assert not is_crew_thread()


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_while_a_thread_starts_leaves_no_solve_running(monkeypatch, threads):
    crew, began, ended, started = Crew(), threading.Semaphore(0), [], []
    start = threading.Thread.start

    def start_and_press(thread):
        start(thread)
        started.append(thread)
        began.acquire()
        if len(started) == threads:
            raise KeyboardInterrupt

    def solve(task):
        began.release()
        give_up = time.monotonic() + 20
        while not crew.is_stopping() and time.monotonic() < give_up:
            time.sleep(0.01)
        ended.append((task, crew.is_stopping()))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(threading.Thread, "start", start_and_press)
        crew.map(solve, range(5), threads)
    assert sorted(ended) == [(task, True) for task in range(threads)]
    for thread in started:
        thread.join(20)
        assert not thread.is_alive()
    assert crew.map(abs, [-1, -2], threads) == [1, 2]


def test_hushing_is_of_one_thread_and_leaves_no_filter():
    inside, done = threading.Event(), threading.Event()

    def quiet():
        with hushed():
            warnings.warn("ours", stacklevel=1)
            inside.set()
            done.wait()

    with warnings.catch_warnings(record=True, action="always") as seen:
        before = list(warnings.filters)
        (other := threading.Thread(target=quiet)).start()
        inside.wait()
        warnings.warn("theirs", stacklevel=1)
        with hushed():  # ends after the other, which began before it
            done.set()
            other.join()
        assert warnings.filters == before
    assert [str(warning.message) for warning in seen] == ["theirs"]


def test_the_users_highs_keeps_its_own_threads(python):
    python("-c", OWN_HIGHS)


def test_clarabels_blocks_are_counted_by_their_cliques(monkeypatch):
    monkeypatch.setattr(engines, "most_bytes", lambda: 2e8)
    t, u = cp.Variable(), cp.Variable((1, 1))
    goals = [cp.Minimize(t), cp.Maximize(cp.sum(u))]
    arrow = cp.bmat([[np.eye(79), np.ones((79, 1)) @ u], [u @ np.ones((1, 79)), t * np.eye(1)]])
    result = fc.solve(fc.from_cvxpy(goals, [arrow >> 0, u <= 1]), kernel="clarabel", rtol=0.1)
    np.testing.assert_allclose(result.y[:, 0], 79 * result.y[:, 1] ** 2, atol=1e-3)
    full = fc.from_cvxpy(goals, [arrow + np.ones((80, 80)) >> 0, u <= 1])
    with pytest.raises(fc.ModelError, match=r"order 80.*room for.*order 55"):
        fc.solve(full, kernel="clarabel")
    assert fc.solve(full, rtol=0.1).stats["kernel"] == "sparse"


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize("shape", ["shared sum", "outer product", "product"])
def test_nonzeros_are_counted_before_they_are_made(monkeypatch, backend, shape):
    for module in affine, canonical:
        monkeypatch.setattr(module, "MAX_ENTRIES", 20_000)
    x, ones = cp.Variable(200), np.ones((200, 1))
    wide = {
        "shared sum": x - cp.sum(x),
        "outer product": ones @ (ones.T @ x),
        "product": np.ones((30, 40)) @ cp.reshape(cp.hstack([x] * 5), (40, 25), order="F"),
    }[shape]
    goals = [cp.Minimize(cp.norm1(wide)), cp.Minimize(cp.sum_squares(x - 1))]
    with pytest.raises(fc.ModelError, match="nonzeros, past the limit"):
        fc.solve(fc.from_cvxpy(goals, backend=backend))


def test_clarabels_panics_and_bare_exceptions_are_ours():
    x, t = cp.Variable(3), cp.Variable()
    goals = [cp.Maximize(t), cp.Minimize(cp.sum(x))]
    result = fc.solve(fc.from_cvxpy(goals, [cp.PowConeND(x, t, np.full(3, 0.3333333)), x <= 2]))
    np.testing.assert_allclose(result.y[:, 1], 3 * result.y[:, 0], atol=1e-4)
    unknown = {"direct_solve_method": "none of them"}
    with pytest.raises(fc.ModelError, match="none of them"):
        fc.solve(fc.from_cvxpy(goals, [t <= x, x <= 2], solver_options=unknown))


def test_a_scipy_with_wide_blas_integers_is_refused(monkeypatch):
    built = {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
    monkeypatch.setattr(scipy, "show_config", lambda mode: built)
    with pytest.raises(ImportError, match="64-bit BLAS integers"):
        blas.address_of.__wrapped__("dgemm")
