"""The examples and the manual's code run, and what they compute is right."""

import re
import runpy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pe
import pytest
from scipy.optimize import LinearConstraint, milp
from sklearn.linear_model import ElasticNet

import fastcvop as fc

from .conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def example(name):
    return runpy.run_path(ROOT / "examples" / f"{name}.py", run_name="__main__")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("error")
def test_the_code_of_a_page_runs_in_order_without_a_warning(page):
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(block, namespace)
        assert "result" not in namespace or namespace["result"].status == "optimal"
    assert "result" in namespace


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"`(\w+)[`(]", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    result = fc.solve(fc.problems.ball(2))
    members = {name for name in dir(result) + dir(result.knee()) if not name.startswith("_")}
    assert {*fc.__all__, *fc.problems.__all__} | (members - set(dir(()))) <= listed


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest$", PAGES[0].read_text("utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_portfolio_meets_its_limits():
    found = example("portfolio")
    holdings = found["holdings"]
    assert holdings.sum() == pytest.approx(1) and 0 <= holdings.min() <= holdings.max() <= 0.25
    assert 0.109**2 <= found["problem"].objectives[0](holdings) <= 0.11**2


def test_the_elastic_net_agrees_with_scikit_learn():
    found = example("elastic_net")
    # Half of: mean squared error + 0.1 l1 + 0.05 squared l2.
    fitted = ElasticNet(0.1, l1_ratio=0.5, tol=1e-12).fit(found["X"], found["y"]).coef_
    assert fc.weighted_sum(found["problem"], [1, 0.1, 0.05]).x[0] == pytest.approx(fitted, abs=1e-7)
    assert found["coefficients"] == pytest.approx(fitted, abs=0.03)


def test_the_cvxpy_example_runs_natively_and_can_meet_all_demand():
    found = example("cvxpy_model")
    result = found["result"]
    assert result.stats["kernel"] != "cvxpy"
    plan = result.value(found["shipped"])[result.y[:, 1].argmin()]
    assert plan.sum(axis=0) == pytest.approx(found["demand"], abs=1e-3)


def test_the_island_earns_what_it_costs_at_the_prices_that_pypsa_reports():
    found = example("pypsa_system")
    network, point = found["network"], found["point"]
    paid = network.buses_t.marginal_price["island"] @ network.loads_t.p["town"] * 8760 / 72
    assert paid == pytest.approx(point.y @ point.weights / point.weights[0], rel=1e-5)
    costs = network.statistics.capex().sum() + network.statistics.opex().sum()
    assert costs == pytest.approx(point.y[0], rel=1e-6)


def test_the_heating_plant_costs_what_a_capped_solve_finds():
    m = example("pyomo_heating")["model"]
    ours, m.cap = pe.value(m.cost), pe.Constraint(expr=m.co2.expr <= 40_000)
    pe.SolverFactory("appsi_highs").solve(m)
    assert ours == pytest.approx(pe.value(m.cost))


def test_the_alternatives_reach_the_most_sun_that_a_linear_program_finds():
    found = example("alternatives")
    result, cost = found["result"], found["cost"]
    rules = [
        LinearConstraint(found["supply"], found["demand"]),
        LinearConstraint(found["spare"], 0),
    ]
    cap = LinearConstraint(cost, ub=1.05 * milp(cost, constraints=rules).fun)
    most = -milp(-np.eye(len(cost))[0], constraints=[*rules, cap]).fun
    assert result.ranges[1, 1] == pytest.approx(most, rel=1e-6)


def test_the_cart_gets_farthest_by_speeding_up_at_once():
    farthest = 0.1 * np.minimum(0.1 * np.arange(1, 21), 1.5).sum()
    assert example("reachable_set")["result"].ranges.tolist() == [
        pytest.approx([-farthest, farthest]),
        pytest.approx([-1.5, 1.5]),
    ]


def test_the_corner_of_the_l_curve_is_nearer_the_truth_than_the_data_are():
    found = example("l_curve")
    misses = [np.linalg.norm(x - found["truth"]) for x in (found["corner"].x, found["data"])]
    assert misses[0] < 0.7 * misses[1]


def test_the_toy_cell_grows_as_fast_as_its_oxygen_and_sugar_allow(monkeypatch):
    monkeypatch.setitem(sys.modules, "cobra", None)
    # It respires 2.5 sugars and ferments f, with 75 + 3 f = 10 growth and growth = 7.5 − f.
    assert example("flux_model")["result"].ideal == pytest.approx([7.5, 2 * 100 / 13, 0])


def test_the_algorithm_of_ones_own_encloses_the_frontier():
    found = example("own_algorithm")
    outer, y = found["outer"], fc.solve(found["problem"]).y
    assert found["found"].distance.max() <= found["tolerance"]
    assert (y @ outer.normals.T >= outer.offsets - 1e-9).all()


def test_the_oracle_of_ones_own_finds_the_hyperbola():
    result = fc.solve(example("own_oracle")["problem"], rtol=1e-3)
    assert result.status == "optimal" and result.y.prod(axis=1) == pytest.approx(1)
    assert result.initial_error == pytest.approx(0.9 * np.sqrt(2))


def test_the_wrapped_solver_reaches_every_weighted_minimum_within_the_error():
    diet = example("own_solver")["problem"]
    result = fc.solve(diet, scale="range", rtol=0.05)
    directions = np.random.default_rng(0).dirichlet(np.ones(3), 10)
    weights = directions / result.stats["scale"]
    misses = (result.y @ weights.T).min(axis=0) - diet.weighted_sum(weights).value
    assert result.status == "optimal"
    assert (misses <= result.error * np.linalg.norm(directions, axis=1)).all()
