import inspect
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastcvop as fc
from fastcvop.cli import commands, main
from fastcvop.cli.arguments import SOLVER_OPTIONS

from ..reference import assert_certified, assert_contains_ball, assert_identical

MODEL = """import numpy as np, fastcvop as fc
print("loading")
problem = fc.Problem(np.eye(2), [fc.Ball([0, 0], 2)], names=["cost", "risk"])
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def call(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return code, out, [line for line in err.splitlines() if "compiling" not in line]

    return call


def test_flags_reach_the_solver_and_files_are_written(run, tmp_path):
    flags = "--q 4 --rtol 0.1 --batch-size 5 --norm 1 --scale 1,2,3,4 --slice-level auto"
    code, out, _ = run(f"solve ball {flags} --out r.npz --out r.csv --plot r.svg")
    problem = fc.problems.ball(4)
    options = {"norm": 1, "scale": [1, 2, 3, 4], "slice_level": problem.slice_level}
    assert_identical(fc.load("r.npz"), fc.solve(problem, rtol=0.1, batch_size=5, **options))
    assert code == 0 and out.startswith("optimal") and "l1 norm" in out
    assert run("plot r.npz --objectives f0 2")[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.csv", "r.npz", "r.png", "r.svg"]


@pytest.mark.parametrize(
    ("flag", "scales"), [("", "linear linear"), ("--log", "log log"), ("--log 1", "linear log")]
)
def test_plot_takes_log_axes(run, monkeypatch, flag, scales):
    fc.solve(fc.Problem([[1, 0], [0, 1]], [fc.Ball([2, 2], 1)]), rtol=0.1).save("r.npz")
    drawn = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda f, *_, **__: drawn.extend(f.axes)
    )
    assert run(f"plot r.npz {flag}")[0] == 0
    assert [drawn[0].get_xscale(), drawn[0].get_yscale()] == scales.split()


def test_every_option_of_solve_that_can_be_typed_has_a_flag():
    untyped = {"problem", "callback", "executor"}
    assert set(inspect.signature(fc.solve).parameters) - untyped == set(SOLVER_OPTIONS)


def test_a_model_file_is_solved_refined_and_printed_as_clean_json(run, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    run("solve model.py --out r.npz")
    printed = json.loads(run("solve model.py --json --warm-start r.npz --rtol 1e-4")[1])
    assert printed["names"] == ["cost", "risk"] and printed["error"] < 1e-4
    assert np.linalg.norm(printed["y"], axis=1) == pytest.approx(2)


def test_a_vlp_file_is_solved_exactly(run):
    fc.write_vlp(fc.problems.molp(), "p.vlp")
    vertices = len(fc.solve(fc.problems.molp(), exact=True).y)
    assert f"has {vertices} vertices, 3 rays" in run("solve p.vlp --exact")[1]


def test_list_version_and_help(run):
    assert [line.split()[0] for line in run("list")[1].splitlines()] == fc.problems.__all__
    assert run("--version")[1] == f"fastcvop {fc.__version__}\n"
    assert "--batch-size" in run("solve --help")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("solve bal", "unknown problem 'bal'"),
        ("solve ap1 --q 4", "--q does not apply"),
        ("solve ball --q 1", "q must be"),
        ("solve ball --batch-size many", "--batch-size"),
        ("solve ball --rtol -1", "rtol"),
        ("solve ball --exact", "nonlinear"),
        ("solve missing.py", "missing.py: No such file"),
        ("solve empty.py", "`problem`"),
        ("solve broken.py", "broken.py, line 2: ZeroDivisionError"),
        ("plot empty.py", "not a fastcvop result"),
    ],
)
def test_a_mistake_is_one_line_and_a_nonzero_exit(run, tmp_path, line, cause):
    (tmp_path / "empty.py").touch()
    (tmp_path / "broken.py").write_text("x = 0\n1 / x\n")
    code, out, (message,) = run(line)
    assert code and not out and cause in message


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out no/r.npz", "folder does not exist"),
        ("--out r.xls", "cannot save"),
        ("--q 2 --out r.off", "3 objectives"),
        ("--plot r.doc", "cannot draw"),
        ("--scheduler tcp://127.0.0.1:1", '"dask" extra'),
    ],
)
def test_output_and_extras_are_checked_before_the_solve(run, monkeypatch, flags, cause):
    monkeypatch.setattr(commands, "solve", lambda *_, **__: pytest.fail("the solve started"))
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, (message,) = run(f"solve ball {flags}")
    assert code == 1 and cause in message


def test_after_compile_nothing_compiles(run, python):
    assert run("compile")[0] == 0
    for arguments in ("mop7 --rtol 1e-4", "molp --exact", "ball --strategy hybrid --slice-level 4"):
        assert python("-m", "fastcvop", "solve", *arguments.split()).stderr == ""


def test_ctrl_c_saves_the_result_and_exits_130(tmp_path):
    line = "-m fastcvop solve ball --q 4 --rtol 1e-6 --batch-size 1 --progress --out r.npz"
    with subprocess.Popen(
        [sys.executable, *line.split()], cwd=tmp_path, stderr=subprocess.PIPE
    ) as process:
        shown = b""
        while shown.count(b"subproblems") < 2 and process.poll() is None:
            shown += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    result = fc.load(tmp_path / "r.npz")
    assert (process.returncode, result.status) == (130, "interrupted")
    assert_certified(result, samples=20)
    assert_contains_ball(result)


def test_pick_offers_the_queries(run, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    run("solve model.py --rtol 0.1 --out r.npz")

    def y(flags):
        return list(json.loads(run(f"pick r.npz --json {flags}")[1])["y"].values())

    assert y("--knee --refine model.py") == pytest.approx([-(2**0.5)] * 2)
    assert y("--best cost=3,risk=4 --refine model.py") == pytest.approx([-1.2, -1.6])
    assert y("--best-under risk --limits 0=-1.6 --refine model.py") == pytest.approx([-1.6, -1.2])
    assert y("--lexicographic risk cost") == pytest.approx([0, -2], abs=1e-6)
    assert len(run("pick r.npz --representatives 5")[1].splitlines()) == 6
    assert run("pick r.npz --point 0")[1].split()[:3] == ["objective", "value", "weight"]
    assert run("pick r.npz --knee --slack 1")[2] == [
        "fastcvop: error: --slack goes with --lexicographic"
    ]
    assert "not quasi-concave" in run("pick r.npz --best-ratio cost risk")[2][0]


def test_it_takes_shares_free_objectives_and_a_pages_options_and_says_what_it_wrote(
    tmp_path, capsys
):
    model, page, saved = (str(tmp_path / name) for name in ("m.lp", "p.html", "r.npz"))
    Path(model).write_text("min\n c: a + 2 b + 3 d\nst\n a + b + d = 1\nend")
    goals = [word for name in "cbd" for word in ("--objective", name)]
    options = ["--free", "b", "--free", "2", "--limits", "c=50%", "--max-subproblems", "50"]
    output = ["--out", page, "--out", saved, "--title", "Mix & match", "--variables", "a"]
    assert main(["solve", model, *goals, *options, *output]) == 0
    assert capsys.readouterr().out.splitlines()[-2:] == [f"wrote {page}", f"wrote {saved}"]
    np.testing.assert_allclose(fc.load(saved).ranges, [[1, 1.5], [0, 0.5], [0, 0.25]], atol=1e-7)
    assert "<h1>Mix &amp; match</h1>" in Path(page).read_text("utf-8")
    assert main(["solve", model, *goals, "--out", page, "--variables", "z"]) == 1
    assert "no variable matches 'z'" in capsys.readouterr().err
