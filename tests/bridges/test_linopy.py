"""linopy and PyPSA models, against their own solves on HiGHS."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastcvop as fc

pytestmark = pytest.mark.filterwarnings("ignore:Variable 'power' has absent slots")
PLANTS, HOURS = pd.Index(["coal", "gas", "wind"], name="plant"), pd.Index([6, 18], name="hour")
COST, CO2 = (xr.DataArray(rates, [PLANTS]) for rates in ([20.0, 35, 60], [0.9, 0.4, 0]))
IS_OPEN = xr.DataArray([[True, True], [True, True], [True, False]], [PLANTS, HOURS])


def dispatch(bend=0.0, **options):
    model = linopy.Model()
    scaled = {"scaling": 8.0} if options.get("scaled") else {}
    power = model.add_variables(0, 60, [PLANTS, HOURS], "power", mask=IS_OPEN, **scaled)
    model.add_constraints(power.sum("plant") + 5 == 105, name="balance", **scaled)
    model.add_constraints(
        power.sel(plant="gas").sum() <= 105, name="pipeline", freeze=options.get("frozen")
    )
    model.add_constraints(power >= 2, name="running", mask=IS_OPEN)
    cost = (COST * power).sum() + power.sel(plant="coal", hour=6)
    goals = {"cost": cost + bend * (power * power).sum() if bend else cost}
    return model, power, goals | {"CO2": (CO2 * power).sum()}


@pytest.mark.parametrize(
    "options", [{}, {"bend": 0.1}, {"scaled": True}, {"frozen": True}], ids=str
)
def test_assign_writes_what_highs_finds_for_the_same_sum(options):
    model, power, goals = dispatch(**options)
    model.add_objective(goals["cost"])
    fc.solve(fc.from_linopy(model, goals)).best([1, 40], refine=True).assign()
    other, theirs, goals = dispatch(**options)
    other.add_objective(goals["cost"] + 40 * goals["CO2"])
    other.solve("highs", output_flag=False)
    xr.testing.assert_allclose(power.solution, theirs.solution, atol=1e-3)
    for name in other.constraints:
        np.testing.assert_allclose(
            model.constraints[name].dual, other.constraints[name].dual, atol=1e-3
        )
    assert (model.status, model.termination_condition) == ("ok", "optimal")
    assert model.objective.value == pytest.approx(goals["cost"].solution.item(), rel=1e-5)


def test_a_maximised_objective_keeps_its_sense_and_the_sign_of_its_duals():
    model, _, goals = dispatch()
    model.add_objective(-goals["cost"], sense="max")
    result = fc.solve(fc.from_linopy(model, {"profit": model.objective, "CO2": goals["CO2"]}))
    assert result.sense == ("max", "min")
    ours = result.best([1, 1e-3], refine=True).dual(model.constraints["balance"], per="profit")
    model.solve("highs", output_flag=False)
    np.testing.assert_allclose(ours, model.constraints["balance"].dual, rtol=1e-4)


def test_values_keep_their_labels_and_masks():
    model, power, goals = dispatch()
    result = fc.solve(fc.from_linopy(model, goals | {"cost": goals["cost"] + 7}), exact=True)
    assert result.variable_names[-2:] == ("power[gas,18]", "power[wind,6]")
    point = result.lexicographic(["cost", "CO2"])
    np.testing.assert_allclose(point.value(power), [[60, 60], [38, 40], [2, np.nan]])
    assert point.value(power.sum("plant")).sel(hour=18) == pytest.approx(100)
    assert result.value(power).dims == ("point", "plant", "hour")
    np.testing.assert_allclose(result.value(goals["cost"]) + 7, result.y[:, 0])


def test_without_weight_on_the_first_objective_assign_warns_and_writes_the_values():
    model, power, goals = dispatch(bend=0.1)
    point = fc.solve(fc.from_linopy(model, goals)).best([0, 1], refine=True)
    with pytest.warns(UserWarning, match="no duals"):
        point.assign()
    assert power.solution.sel(plant="wind", hour=6) == pytest.approx(60)


def test_the_problem_is_a_snapshot_that_saves_restarts_and_travels(tmp_path):
    model, power, goals = dispatch(bend=0.1)
    problem = fc.from_linopy(model, goals)
    fc.solve(problem, rtol=0.05).save(tmp_path / "coarse.npz")
    again = fc.from_linopy(model, goals)
    model.add_constraints(power.sum() <= 0)
    loaded = fc.load(tmp_path / "coarse.npz", problem=again)
    assert loaded.knee().value(power).sum() == pytest.approx(200)
    result = fc.solve(again, warm_start=loaded)
    assert result.status == "optimal" and len(result.y) > len(loaded.y)
    with ThreadPoolExecutor(2) as executor:
        far = fc.solve(pickle.loads(pickle.dumps(problem)), executor=executor)
    np.testing.assert_array_equal(far.y, fc.solve(problem).y)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, p, g: m.add_variables(binary=True, name="built"), "built is binary"),
        (lambda m, p, g: m.add_variables(integer=True, name="units"), "units is integer"),
        (lambda m, p, g: g.update(cost=-(p * p).sum()), '"cost" is not convex'),
        (lambda m, p, g: g.update(cost=p.sum("plant")), r"take its \.sum"),
        (lambda m, p, g: g.update(cost=m.constraints["pipeline"]), r"pass its \.lhs"),
        (lambda m, p, g: g.update(cost=dispatch()[2]["cost"]), "another linopy model"),
    ],
)
def test_what_cannot_be_taken_is_named(change, message):
    model, power, goals = dispatch()
    change(model, power, goals)
    with pytest.raises(fc.ModelError, match=message):
        fc.from_linopy(model, goals)


def test_neither_library_is_imported_until_it_is_used(python):
    script = "import sys, fastcvop as fc; fc.from_linopy, fc.from_pyomo; print(*sys.modules)"
    assert not {"linopy", "pyomo", "xarray"} & set(python("-c", script).stdout.split())
