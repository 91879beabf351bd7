"""Programs written against the release keep working, and so do the files that it saved."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastcvop as fc

from . import released
from .reference import assert_identical

DATA = Path(__file__).parent / "data"
SIGNATURES, FLAGS, FACTS = (
    json.loads((DATA / "format1" / f"{name}.json").read_text())
    for name in ("signatures", "flags", "facts")
)
# "auto" keeps the meaning that None gave to the error and the tolerance.
# None draws every result that a release could make as False did.
NEW_DEFAULTS = {("solve", "scale"): "'auto'", ("Result.plot", "log"): "None"}


def stored(name):
    return fc.load(DATA / "format1" / f"{name}.npz")


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_released_call_still_binds_with_the_same_defaults(name):
    old, new = SIGNATURES[name], released.signatures()[name]
    if old is None:
        return
    placed = [parameter[:2] for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    assert [parameter[:2] for parameter in new[: len(placed)]] == placed
    defaults = {key: default for key, kind, default in new if not kind.startswith("VAR_")}
    for key, _, default in old:
        now = defaults.pop(key)
        assert default is None or now in (default, NEW_DEFAULTS.get((name, key), default)), key
    assert None not in defaults.values(), "a new parameter is required"


def test_every_released_flag_is_still_taken():
    now = released.flags()
    for flag, (count, choices) in FLAGS.items():
        assert now[flag][0] == count and set(choices) <= set(now[flag][1] or choices), flag


@pytest.mark.parametrize("name", FACTS)
def test_a_released_file_opens_whole(name, tmp_path):
    result = stored(name)
    facts, old = released.facts(result), FACTS[name]
    assert facts | {"stats": {key: result.stats[key] for key in old["stats"]}} == old
    with np.load(DATA / "format1" / f"{name}.npz") as arrays:
        for key in "x", "y", "weights":
            assert np.array_equal(getattr(result, key), arrays[key])
        for key in "normals", "offsets", "vertices", "rays":
            assert np.array_equal(getattr(result.outer, key), arrays[f"outer_{key}"])
        for key in [key for key in arrays if key.startswith("history_")]:
            assert np.array_equal(result.history[key.removeprefix("history_")], arrays[key])
    assert result.variable_names is None and "x0" in result.to_dataframe()
    assert result.status in result.summary() and len(result.inner.vertices)
    weights = result.weights[0]
    assert result.best(weights).y @ weights == pytest.approx((result.y @ weights).min())
    result.save(tmp_path / "again.npz")
    assert_identical(fc.load(tmp_path / "again.npz"), result)


@pytest.mark.parametrize("name", FACTS)
def test_a_released_file_is_a_warm_start(name):
    earlier, (build, options) = stored(name), released.RUNS[name]
    options = {k: v for k, v in options.items() if k not in ("exact", "max_iterations")}
    options["rtol"] = options.get("rtol", 0.01) / 4
    warm, cold = (fc.solve(build(), warm_start=start, **options) for start in (earlier, None))
    assert warm.status == "optimal"
    assert warm.stats["subproblems"] < cold.stats["subproblems"] or name in ("stopped", "exact")
    # The inherited cuts must hold for points that were found without them.
    sizes = np.abs(cold.y).max(axis=0) @ np.abs(warm.outer.normals.T)
    kept = slice(None) if name != "slice" else (warm.outer.normals >= 0).all(axis=1)
    slack = (cold.y @ warm.outer.normals.T - warm.outer.offsets) / sizes
    assert slack[:, kept].min() >= -1e-6


@pytest.mark.parametrize(
    ("name", "other"),
    [("cone", "mixed_units"), ("cvxpy_soc", "cvxpy_power_cone"), ("cvxpy_fallback", "cvxpy_soc")],
)
def test_a_released_file_is_refused_by_another_problem(name, other):
    with pytest.raises(fc.ModelError, match="different problem"):
        fc.solve(released.RUNS[other][0](), warm_start=stored(name))


def test_the_sample_of_format_2_keeps_its_labels_and_refines():
    earlier, problem = fc.load(DATA / "catalogue_format2.npz"), released.catalogue()
    assert earlier.variable_names == ("30", "10", "20")
    values = problem.objectives[1](earlier.to_dataframe()[[30, 10, 20]])
    assert values == pytest.approx(earlier.y[:, 1])
    assert fc.solve(problem, rtol=1e-3, warm_start=earlier).status == "optimal"
