"""Living with other code: its settings, axes, executors, signals and full disks."""

import asyncio
import errno
import os
import sys
import threading
from concurrent.futures import Future

import matplotlib.pyplot as plt
import numpy as np
import pytest
from distributed import Client, LocalCluster
from matplotlib import ticker
from matplotlib.figure import Figure

import fastcvop as fc
from fastcvop.cli import main

from .reference import assert_identical

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")

NOTEBOOK = """
import multiprocessing, sys, types
sys.modules["ipykernel"] = sys.modules["ipykernel.zmqshell"] = types.ModuleType("ipykernel")
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=object)
sys.modules["ipywidgets"] = None
import fastcvop as fc
from fastcvop_kernels.runtime import parallel
parallel.load_pool()
fc.solve(fc.problems.ball(3), workers=2, progress=True)
multiprocessing.set_start_method("spawn")
"""

WITHOUT_JIT = """
import numba, numpy as np, fastcvop as fc
from fastcvop_kernels.runtime import parallel
parallel.worth_threads = lambda seconds: True

@numba.njit
def square(x):
    return float(x[0]) ** 2

traced = fc.Smooth(lambda x: (x[0] - 1) ** 2, n=1)
opaque = fc.Smooth(lambda x: square(x), n=1, grad=lambda x: 2 * x, hess=lambda x: 2 * np.eye(1))
result = fc.solve(fc.Problem([traced, opaque], [fc.Ball([0], 2)]), workers=2)
assert len(result.y) > 5 and np.allclose(np.sqrt(result.y).sum(axis=1), 1, atol=1e-4)
assert numba.config.DISABLE_JIT and type(numba.njit(lambda: 0)) is type(lambda: 0)
"""

COLD_WITHOUT_JIT = """
from fastcvop_kernels.rounds import metric
from fastcvop_kernels.runtime import parallel
parallel.load_pool()
assert metric.certify_pairs.load() and metric.certify_pairs.is_cached()
"""

CTRL_C_IN_IMPORT = """
import runpy, signal, sys
class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("as an extension module would") from None
sys.meta_path.insert(0, Interrupter())
sys.argv[1:] = ["list"]
"""


def test_threads_and_a_notebook_bar_are_quiet_and_leave_the_start_method_open(python):
    shown = python("-c", NOTEBOOK).stderr
    assert "subproblems" in shown and "Warning" not in shown


def test_the_jit_may_be_disabled(python, tmp_path):
    for code, folder in (COLD_WITHOUT_JIT, tmp_path), (WITHOUT_JIT, ""):
        done = python(
            "-c",
            code,
            NUMBA_DISABLE_JIT=1,
            NUMBA_NUM_THREADS=2,
            NUMBA_CACHE_DIR=folder,
            check=False,
        )
        assert done.returncode == 0, done.stderr


@posix
@pytest.mark.parametrize(
    "start",
    [
        "runpy.run_module('fastcvop', run_name='__main__')",
        "from fastcvop.cli import main; sys.exit(main())",
    ],
)
def test_ctrl_c_during_import_is_one_line(python, start):
    done = python("-c", CTRL_C_IN_IMPORT + start, check=False)
    assert (done.returncode, done.stderr) == (130, "fastcvop: interrupted\n")


def test_the_package_looks_whole_and_any_module_may_be_imported_first(python):
    code = """
import importlib, pkgutil, sys
def fresh():
    for name in [name for name in sys.modules if name.partition(".")[0] == "fastcvop"]:
        del sys.modules[name]
    return importlib.import_module("fastcvop")
assert {"solve", "problems", "__version__"} <= set(dir(fresh()))
assert fresh().result.Result and fresh().problems.ball and not hasattr(fresh(), "missing")
fresh()
from fastcvop import *
for module in list(pkgutil.walk_packages(fresh().__path__, "fastcvop.")):
    if "cvxpy" not in module.name:
        fresh()
        importlib.import_module(module.name)
print(solve.__name__)
"""
    assert python("-c", code).stdout == "solve\n"


@pytest.mark.parametrize("ending", ["sys.exit()", "sys.exit(0)", "sys.exit(3)", "sys.exit('no')"])
def test_a_model_file_that_exits_is_a_mistake(tmp_path, capsys, monkeypatch, ending):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(f"import sys\n{ending}")
    assert main(["solve", str(tmp_path / "model.py")]) == 1
    assert "model.py, line 2: the file called sys.exit" in capsys.readouterr().err


def test_an_exit_during_the_solve_is_a_mistake(capsys, monkeypatch):
    monkeypatch.setattr("fastcvop.cli.commands.solve", lambda *_, **__: sys.exit(0))
    assert main(["solve", "ball"]) == 1
    assert "sys.exit(0)" in capsys.readouterr().err


@posix
@pytest.mark.parametrize("suffix", ["npz", "csv", "json", "off", "vlp", "png", "pdf", "tiff"])
def test_a_write_that_fails_halfway_names_the_file_and_keeps_the_old(tmp_path, suffix):
    import resource

    from fastcvop.cli.commands import _draw

    result, path = fc.solve(fc.problems.ball(3), rtol=0.1), tmp_path / f"kept.{suffix}"
    path.write_text("old")
    plt.close(result.plot().figure)  # Matplotlib may have a font cache to write
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, before[1]))
    try:
        with pytest.raises(OSError) as caught:
            if suffix == "vlp":
                fc.write_vlp(fc.problems.molp(), path)
            elif suffix in ("png", "pdf", "tiff"):
                _draw(result, str(path))
            else:
                result.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        plt.close()
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "points.csv")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        (result := fc.solve(fc.problems.jahn(), rtol=0.1)).save(pipe)
        assert pipe.is_fifo() and len(reader.readlines()) == 1 + len(result.y)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", ["linear", "log", "symlog"])
@pytest.mark.parametrize(
    ("q", "kind"), [(2, "frontier"), (3, "frontier"), (2, "convergence"), (4, "parallel")]
)
def test_a_plot_keeps_the_users_ticks(q, kind, scale):
    result = fc.solve(fc.Problem(np.eye(q), [fc.Ball(np.full(q, 2.0), 1)]), rtol=0.1)
    ax = Figure().add_subplot(projection="3d" if q == 3 else None)
    ax.set(**{f"{name}scale": scale for name in ("xyz" if q == 3 else "xy")})
    formatter, locator = ticker.PercentFormatter(1), ticker.MultipleLocator(0.5)
    ax.yaxis.set_major_formatter(formatter)
    ax.xaxis.set_major_locator(locator)
    result.plot(ax, kind=kind)
    ax.figure.draw_without_rendering()
    assert kind == "parallel" or ax.yaxis.get_major_formatter() is formatter
    if kind == "frontier":
        assert ax.xaxis.get_major_locator() is locator and ax.get_yscale() == scale
        assert 0.5 < ax.get_ylim()[0] < 1.01 and 1.99 < ax.get_ylim()[1] < 2.5


class FailingClient:
    """Answers at once, until one of its methods or of its futures' starts to fail or to hang."""

    def __init__(self, method, error):
        self.method, self.error, self.calls, self.status = method, error, 0, "running"
        self.released = threading.Event()

    def check(self, method):
        self.calls += method == self.method
        if method == self.method and (self.calls > 2 or method == "scatter"):
            if self.error is None:
                self.status = "closed"
                self.released.wait()
            raise self.error or OSError

    def nthreads(self):
        self.check("nthreads")
        return {"worker": 1}

    def scatter(self, values, **_):
        self.check("scatter")
        return values

    def submit(self, function, *arguments, pure):
        self.check("submit")
        future, answer = Future(), function(*arguments)
        future.result = lambda: self.check("result") or answer
        future.add_done_callback = lambda call: self.check("add_done_callback") or call(future)
        return future


@pytest.mark.parametrize(
    ("method", "error"),
    [
        (method, error)
        for method in ("nthreads", "scatter", "submit", "add_done_callback", "result")
        for error in (OSError, asyncio.CancelledError, None)
        if error or method in ("nthreads", "scatter", "result")  # the others never block
    ],
)
def test_a_failure_at_any_call_costs_one_warning(method, error):
    client = FailingClient(method, error)
    with pytest.warns(UserWarning, match="solving here") as warned:
        result = fc.solve(fc.problems.ball(3), executor=client)
    client.released.set()
    assert len(warned) == 1
    assert_identical(result, fc.solve(fc.problems.ball(3)))


@pytest.mark.parametrize("moment", ["between rounds", "with tasks in flight"])
def test_closing_a_dask_client_costs_one_warning(moment):
    problem, rounds = fc.problems.ball(3), []
    cluster = LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        submit = client.submit

        def submit_and_close(*arguments, **options):
            future = submit(*arguments, **options)
            if len(rounds) == 2:
                threading.Thread(target=client.close).start()
            return future

        def count(progress):
            rounds.append(progress)
            if len(rounds) == 2 and moment == "between rounds":
                client.close()

        client.submit = submit_and_close
        with pytest.warns(UserWarning, match="solving here"):
            result = fc.solve(problem, executor=client, callback=count, batch_size=2)
    assert_identical(result, fc.solve(problem, batch_size=2))
