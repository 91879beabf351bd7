"""Threads, child processes, executors, signals and the cache of compiled kernels."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import fastcvop as fc
from benchmarks.instances import smooth_ap1
from fastcvop.backends.remote import backend as remote

from ..reference import assert_certified, assert_contains_ball, assert_identical

EVERYWHERE = """
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
import numba
import fastcvop as fc

def run(_):
    return fc.solve(fc.problems.ap1(), rtol=3e-4, workers=2).y.tobytes()

if __name__ == "__main__":
    answers = [run(0)]
    with ThreadPoolExecutor(4) as threads:
        answers += threads.map(run, range(8))
    for method in multiprocessing.get_all_start_methods()[:2]:
        with multiprocessing.get_context(method).Pool(2) as pool:
            answers += pool.map_async(run, range(2)).get(120)
    print(len(set(answers)), numba.threading_layer())
"""

SMALL_KERNEL = """
import numpy as np
from fastcvop_kernels.rounds import pruning
from fastcvop_kernels.runtime import on_compile
on_compile.append(lambda name: print("compiled", end=" "))
points = pruning.Points(
    table=np.array([[3.0, 4.0]]), dual=np.eye(2), lowest=np.ones(2), keys=np.zeros(1),
    listed=1,
)
pruning.list_by_coordinate(points, 1)
print(points.keys[0])
"""


@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_solve_works_from_threads_and_child_processes(python, tmp_path, layer):
    fc.solve(fc.problems.ap1())
    (tmp_path / "script.py").write_text(EVERYWHERE)
    output = python("script.py", NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS=2).stdout.split()
    assert output[0] == "1" and layer in ("default", output[1])


def test_a_damaged_or_unwritable_cache_is_only_a_delay(python, tmp_path):
    def run(folder):
        return python("-c", SMALL_KERNEL, NUMBA_CACHE_DIR=tmp_path / folder).stdout.strip()

    assert (run("cache"), run("cache")) == ("compiled 3.0", "3.0")
    (stored,) = (tmp_path / "cache").rglob("*.nbc")
    content = stored.read_bytes()
    for damaged in content[:100], content[:-50] + bytes([content[-50] ^ 1]) + content[-49:]:
        stored.write_bytes(damaged)
        assert run("cache") == "compiled 3.0"
    (tmp_path / "file").touch()
    assert run("file/cache") == "compiled 3.0"


def test_importing_loads_no_optional_package(python):
    names = ("matplotlib", "sympy", "cvxpy", "pandas", "dask", "distributed")
    code = f"import fastcvop, sys; print([n for n in {names} if n in sys.modules])"
    assert python("-c", code).stdout.strip() == "[]"


def test_a_real_interrupt_gives_a_result_with_a_true_error(press_ctrl_c):
    def interrupt_soon(progress):
        if progress.iteration == 8:
            threading.Timer(0.05, press_ctrl_c).start()

    result = fc.solve(fc.problems.ball(4), rtol=1e-6, callback=interrupt_soon)
    assert result.status == "interrupted"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_certified(result, samples=10)
    assert_contains_ball(result)


@pytest.mark.parametrize("options", [{}, {"norm": "adaptive", "slice_level": 30.0}], ids=str)
def test_executors_give_the_local_result(options):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        for problem in fc.problems.ball(3), smooth_ap1():
            expected = fc.solve(problem, **options)
            for executor in threads, processes:
                assert_identical(fc.solve(problem, executor=executor, **options), expected)


def test_a_dead_executor_costs_a_warning_not_the_result():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.warns(UserWarning, match="solving here"):
        result = fc.solve(fc.problems.jahn(), executor=executor)
    assert_identical(result, fc.solve(fc.problems.jahn()))


def test_dask_gets_the_model_once_and_survives_a_killed_worker(monkeypatch):
    problem, pickled, dumps = fc.problems.ap1(), [], remote.cloudpickle.dumps
    expected = fc.solve(problem)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        monkeypatch.setattr(
            remote.cloudpickle, "dumps", lambda model: pickled.append(1) or dumps(model)
        )

        def kill(progress):
            if progress.iteration == 4:
                os.kill(victim, signal.SIGKILL)

        assert_identical(fc.solve(problem, executor=client, callback=kill), expected)
    assert pickled == [1]
