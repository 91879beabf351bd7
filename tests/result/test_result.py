"""Queries, files and refinement."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import fastcvop as fc
from fastcvop.result import archive

from ..backends.test_oracle import BallOracle
from ..reference import assert_certified, assert_contains_ball, assert_identical, assert_same_rows

NAMES = ["=1+1", "<b>$\\bad{$</b>", "größe"]
SAMPLE = Path(__file__).parents[1] / "data" / "ball3_format1.npz"


@pytest.fixture(scope="module")
def result():
    """The unit ball about the origin, with the second coordinate maximised."""
    ball = [fc.Ball(np.zeros(3), 1)]
    return fc.solve(
        fc.Problem(np.eye(3), ball, sense=["min", "max", "min"], names=NAMES), rtol=2e-3
    )


def test_queries_match_the_closed_form(result):
    assert result.ideal == pytest.approx([-1, 1, -1])
    assert result.ranges == pytest.approx(np.array([[-1, 0], [0, 1], [-1, 0]]))
    assert result.best([1, -2, 2]).y @ [1, -2, 2] <= -3 + 3 * result.error
    x, y = result.best_under(NAMES[1], {0: -0.6, "größe": -0.48})
    assert y[1] == pytest.approx(0.64, abs=2 * result.error) and np.linalg.norm(x) <= 1
    assert x == pytest.approx(y) and (y[[0, 2]] <= [-0.6 + 1e-9, -0.48 + 1e-9]).all()


def test_bad_queries_are_explained(result):
    with pytest.raises(fc.InfeasibleError, match="no mix"):
        result.best_under(1, {0: -0.9, 2: -0.9})
    with pytest.raises(fc.ModelError, match="no objective 'cost'"):
        result.best_under("cost", {})
    with pytest.raises(fc.ModelError, match="at least 0 for minimised"):
        result.best([-1, 1, 1])


@pytest.mark.parametrize("problem", [fc.problems.jahn(), fc.problems.molp(3), fc.problems.ball(4)])
def test_the_inner_polyhedron_is_the_hull_of_the_points_plus_the_cone(problem):
    result = fc.solve(problem, rtol=0.15)
    inner, size = result.inner, np.abs(result.y).max()
    assert (result.y @ inner.normals.T >= inner.offsets - 1e-9 * size).all()
    for w in np.random.default_rng(0).dirichlet(np.full(problem.q, 0.5), 30):
        least = linprog(w, -inner.normals, -inner.offsets, bounds=(None, None)).fun
        assert [least, (inner.vertices @ w).min()] == pytest.approx([(result.y @ w).min()] * 2)
    assert_same_rows(inner.rays, np.eye(problem.q))
    assert {tuple(vertex) for vertex in inner.vertices} <= set(map(tuple, result.y))


def test_a_saved_or_pickled_result_comes_back_whole(result, tmp_path):
    result.save(tmp_path / "r.npz")
    for copy in fc.load(tmp_path / "r.npz"), pickle.loads(pickle.dumps(result)):
        assert_identical(copy, result)
        assert (copy.names, copy.sense, copy.stats) == (result.names, result.sense, result.stats)
        assert (copy.history == result.history).all() and copy.summary() == result.summary()


def test_the_stored_sample_of_format_1_still_opens_and_refines():
    stored = fc.load(SAMPLE)
    assert stored.status is fc.Status.OPTIMAL and stored.names == ("f0", "f1", "f2")
    assert stored.initial_error == pytest.approx(np.sqrt(3) - 1)
    assert np.linalg.norm(stored.x - 1, axis=1) == pytest.approx(1)
    assert stored.history.cuts.sum() == len(stored.outer.offsets) - 3
    assert_certified(stored)
    assert_certified(fc.solve(fc.problems.ball(3), warm_start=stored))


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    content, path = SAMPLE.read_bytes(), tmp_path / "r.npz"
    flipped = content[:3000] + bytes([content[3000] ^ 1]) + content[3001:]
    for bad in b"", b"x,y", content[:-40], flipped:
        path.write_bytes(bad)
        with pytest.raises(fc.ModelError, match="damaged"):
            fc.load(path)
    arrays = dict(np.load(SAMPLE))
    header = json.dumps(json.loads(arrays["header"].item()) | {"version": archive.VERSION + 1})
    for change, cause in (
        ({"header": header}, "upgrade fastcvop"),
        ({"y": arrays["y"][1:]}, "wrong shape"),
        ({"x": np.array([{}], object)}, "damaged"),
    ):
        np.savez(path, **arrays | change)
        with pytest.raises(fc.ModelError, match=cause):
            fc.load(path)


def test_a_failed_save_leaves_the_old_file(result, tmp_path, monkeypatch):
    def run_out_of_space(file, **arrays):
        file.write(b"half")
        raise OSError("disk full")

    (path := tmp_path / "r.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", run_out_of_space)
    with pytest.raises(OSError, match="disk full"):
        result.save(path)
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [b"old"]


def test_exports_keep_full_precision_and_names_stay_text(result, tmp_path):
    for suffix in "csv", "json":
        result.save(tmp_path / f"r.{suffix}")
    header, *rows = csv.reader((tmp_path / "r.csv").read_text("utf-8").splitlines())
    assert header[:4] == ["'=1+1", *NAMES[1:], "x0"]
    assert np.array_equal(np.array(rows, float), np.hstack([result.y, result.x, result.weights]))
    assert np.array_equal(json.loads((tmp_path / "r.json").read_text())["y"], result.y)
    assert np.array_equal(result.to_dataframe()[NAMES], result.y)
    assert "&lt;b&gt;$" in result._repr_html_() and "<b>$" not in result._repr_html_()


def test_the_mesh_covers_an_eighth_of_the_sphere_and_faces_outwards(result, tmp_path):
    result.save(tmp_path / "r.off")
    _, counts, *lines = (tmp_path / "r.off").read_text().splitlines()
    split = int(counts.split()[0])
    a, b, c = np.loadtxt(lines[:split])[np.loadtxt(lines[split:], int)[:, 1:].T]
    assert np.vecdot(np.cross(b - a, c - a), a).sum() / 2 == pytest.approx(np.pi / 2, rel=0.08)


def test_refining_does_not_redo_earlier_work(tmp_path):
    problem = fc.problems.ball(3)
    fc.solve(problem, rtol=1e-3).save(tmp_path / "r.npz")
    refined = fc.solve(problem, rtol=5e-4, warm_start=fc.load(tmp_path / "r.npz"))
    assert refined.status == "optimal"
    assert refined.stats["subproblems"] <= 0.65 * fc.solve(problem, rtol=5e-4).stats["subproblems"]
    assert_certified(refined)
    assert_contains_ball(refined)


@pytest.mark.parametrize(
    "earlier",
    [{"max_iterations": 3}, {"norm": 1}, {"slice_level": 5.0}, {"strategy": "lazy"}],
    ids=str,
)
@pytest.mark.parametrize("problem", [fc.problems.distance(), fc.problems.ap1()])
def test_any_earlier_run_of_the_problem_can_be_refined(problem, earlier):
    refined = fc.solve(problem, rtol=3e-3, warm_start=fc.solve(problem, **earlier))
    assert refined.status == "optimal" and len(refined.outer.rays) == 3
    assert_certified(refined)


def test_a_result_of_another_problem_is_refused():
    earlier = fc.solve(fc.problems.ball(3))
    with pytest.raises(fc.ModelError, match="different problem"):
        fc.solve(fc.Problem(np.eye(3), [fc.Ball(np.ones(3), 1 + 1e-9)]), warm_start=earlier)
    by_oracle = fc.solve(BallOracle())
    assert fc.solve(BallOracle(), rtol=5e-3, warm_start=by_oracle).status == "optimal"
    by_oracle.y += 0.01
    with pytest.raises(fc.ModelError, match="different problem"):
        fc.solve(BallOracle(), warm_start=by_oracle)


def test_a_point_prints_as_a_table_of_its_objectives():
    problem = fc.Problem(np.eye(2), [fc.Ball([1, 2], 1)], sense=["min", "max"], names=["a", "<b>"])
    point = fc.solve(problem).best([3, 4], refine=True)
    rows = [line.split() for line in str(point).splitlines()]
    assert rows[1:] == [["a", "0.4", "0.4286"], ["<b>", "2.8", "-0.5714"]]
    assert "<td>&lt;b&gt;</td><td>2.8</td>" in point._repr_html_()


@pytest.mark.parametrize(
    "options", [{}, {"scale": "range"}, {"norm": np.diag([1e-12, 1])}], ids=str
)
def test_the_summarys_errors_hold_together_in_each_objectives_own_unit(options):
    units = np.array([1e6, 1])
    result = fc.solve(fc.Problem(np.diag(units), [fc.Ball([1, 1], 1)]), **options)
    errors = 1.005 * np.array(
        [
            float(line.split()[-1])
            for line in result.summary().splitlines()
            if line.startswith("  f")
        ]
    )
    assert (errors < 0.01 * units).all()
    for angle in np.linspace(0, np.pi / 2, 200):
        y = units * (1 - np.array([np.cos(angle), np.sin(angle)]))
        assert result.best_under(0, {1: y[1] + errors[1]}).y[0] <= y[0] + errors[0]
