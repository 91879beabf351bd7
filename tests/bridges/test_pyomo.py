"""Pyomo models, against closed forms and their own solves on HiGHS."""

import numpy as np
import pyomo.environ as pe
import pytest

import fastcvop as fc

COST, CO2 = {"coal": 20, "gas": 35, "wind": 60}, {"coal": 0.9, "gas": 0.4, "wind": 0}


def dispatch(sense=pe.minimize):
    m = pe.ConcreteModel()
    m.power = pe.Var(list(COST), bounds=(0, 60))
    m.spare, m.bought = pe.Var(initialize=3), pe.Var(within=pe.Integers, initialize=10)
    m.bought.fix()
    m.demand = pe.Param(initialize=110, mutable=True)
    m.balance = pe.Constraint(expr=sum(m.power.values()) + m.bought == m.demand)
    m.grid = pe.Block()
    m.grid.band = pe.Constraint(list(COST), rule=lambda _, p: (5, m.power[p] + 1, 51))
    m.closed = pe.Block()
    m.closed.rule = pe.Constraint(expr=m.power["gas"] <= 0)
    m.closed.deactivate()
    total = sum(c * m.power[p] for p, c in COST.items())
    m.cost = pe.Objective(expr=int(sense) * total, sense=sense)
    m.co2 = pe.Objective(expr=sum(c * m.power[p] for p, c in CO2.items()))
    m.co2.deactivate()
    m.dual, m.rc = pe.Suffix(direction=pe.Suffix.IMPORT), pe.Suffix(direction=pe.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("sense", [pe.minimize, pe.maximize])
def test_assign_writes_what_highs_finds_for_the_same_sum(sense):
    m, other = dispatch(sense), dispatch(sense)
    fc.solve(fc.from_pyomo(m)).best([1, 40], refine=True).assign()
    assert not m.power["gas"].stale and m.spare.stale
    other.bought.domain = pe.Reals  # or HiGHS gives no duals
    other.cost.expr += int(sense) * 40 * other.co2.expr
    pe.SolverFactory("appsi_highs").solve(other)
    for plant in COST:
        assert m.power[plant].value == pytest.approx(other.power[plant].value)
    for ours, theirs in zip(
        *(k.component_data_objects(pe.Constraint, True) for k in (m, other)), strict=True
    ):
        assert m.dual[ours] == pytest.approx(other.dual[theirs], abs=1e-5)
    assert m.spare.value == 3 and pe.value(m.cost) == pytest.approx(int(sense) * 2910)


def test_values_are_those_of_the_model_as_it_was_taken():
    m = dispatch()
    result = fc.solve(fc.from_pyomo(m), exact=True)
    m.demand, m.bought.value = 0, 0
    assert result.variable_names == ("power[coal]", "power[gas]", "power[wind]")
    point = result.lexicographic(["cost", "co2"])
    assert point.value(m.power).to_dict() == pytest.approx({"coal": 50, "gas": 46, "wind": 4})
    assert point.value(m.demand - m.bought) == 100 and np.isnan(point.value(m.spare))
    np.testing.assert_allclose(result.value(m.co2), result.y[:, 1])
    assert result.value(m.power).shape == (len(result.y), 3) and m.power["gas"].value is None


def test_a_quadratic_constraint_gives_a_circle_and_its_multiplier():
    m = pe.ConcreteModel()
    m.x = pe.Var([0, 1])
    m.disc = pe.Constraint(expr=-((m.x[0] - 1) ** 2) - m.x[1] ** 2 >= -4)
    m.goal = pe.Objective([0, 1], rule=lambda m, i: m.x[i])
    result = fc.solve(fc.from_pyomo(m, [m.goal]))
    np.testing.assert_allclose(np.hypot(*(result.y - [1, 0]).T), 2, rtol=1e-6)
    # The least x0 + x1 is 1 − √(−2b) for the limit b = −4.
    point = result.best([1, 1], refine=True)
    assert point.dual(m.disc, per=0) == pytest.approx(1 / np.sqrt(8), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.bought.unfix(), "bought is in Integers"),
        (lambda m: m.add_component("pair", pe.SOSConstraint(var=m.power, sos=1)), "pair is a SOS"),
        (lambda m: m.co2.set_value(pe.exp(m.spare)), "co2 is neither linear nor quadratic"),
        (lambda m: m.co2.set_value(m.spare * m.power["gas"]), '"co2" is not convex'),
        (lambda m: m.balance.set_value(m.spare**2 == 1), "balance is not convex"),
        (lambda m: m.del_component("co2"), "two objectives or more"),
    ],
)
def test_what_cannot_be_taken_is_named(change, message):
    change(m := dispatch())
    with pytest.raises(fc.ModelError, match=message):
        fc.from_pyomo(m)
