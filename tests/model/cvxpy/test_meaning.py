"""The bridge keeps a model's meaning, and the parts of CVXPY that it leans on stay as they are."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import fastcvop as fc
from fastcvop.model.cvxpy.snapshot import copy_model
from fastcvop.model.statement import statement_of

BACKENDS = pytest.mark.parametrize("backend", ["native", "cvxpy"])
pytestmark = pytest.mark.filterwarnings("ignore:Power atom")


def minimise(objectives, constraints=(), backend="cvxpy", **options):
    return fc.from_cvxpy(
        list(map(cp.Minimize, objectives)), constraints, backend=backend, **options
    )


def least(objective, other, constraints=(), backend="native"):
    return fc.weighted_sum(minimise([objective, other], constraints, backend), [1, 0]).value[0]


@BACKENDS
@pytest.mark.parametrize(
    "p, approx, lowest",
    [(2.0, True, -1), (4.0, True, -1), (3, True, 0), (6, True, 0), (6, False, -1), (1.5, False, 0)],
)
def test_a_power_has_the_domain_that_cvxpy_solves_with(p, approx, lowest, backend):
    x = cp.Variable(bounds=[-3, 3])
    for exponent in (p, cp.Parameter(value=p)):
        rules = [cp.power(x, exponent, approx=approx) <= 1]
        assert least(x, -x, rules, backend) == pytest.approx(lowest, abs=1e-5)


@BACKENDS
def test_an_entry_without_weight_keeps_its_domain(backend):
    x = cp.Variable(2, bounds=[-3, 3])
    assert least(x[1], x[0], [cp.entr(x + 1)[0] >= 0], backend) == pytest.approx(-1, abs=1e-5)


@BACKENDS
@pytest.mark.parametrize("atom", [cp.norm1, cp.norm_inf, cp.pnorm, cp.max, cp.log_sum_exp])
def test_keepdims_survives(atom, backend):
    X = cp.Variable((2, 1))
    rules = [atom(X, axis=1, keepdims=True) <= np.array([[1.0], [5.0]])]
    assert least(-X[1, 0], -X[0, 0], rules, backend) == pytest.approx(-5, abs=1e-5)


@BACKENDS
def test_a_list_of_indices_may_be_reused(backend):
    x, chosen = cp.Variable(2, bounds=[-3, 3]), [0]
    rule = x[chosen] >= 1
    chosen[0] = 1
    assert least(x[0], x[1], [rule], backend) == pytest.approx(1, abs=1e-6)


def test_a_copy_shares_no_state_with_the_model():
    x, level = cp.Variable(2), cp.Parameter(value=2.0)
    alpha, bend = cp.Parameter(value=0.5), cp.Parameter(value=1.0, nonneg=True)
    goal = level * cp.sum(cp.huber(x, bend))
    rules = [cp.sum(x) <= 10 * level, x[0] == x[1], cp.PowCone3D(x[0], x[1], level, alpha)]
    assert not goal.is_dcp() and goal.variables() and goal.parameters()  # fills CVXPY's caches
    (copy, *copies), _, (fresh,) = copy_model([goal, *rules])
    level.value, alpha.value, bend.value = 7.0, 0.1, 9.0
    assert copy.id != goal.id
    assert all([v.id for v in tree.variables()] == [fresh.id] for tree in (copy, *copies))
    assert cp.Problem(cp.Minimize(copy), copies).solve(cp.CLARABEL) == pytest.approx(12, rel=1e-6)
    assert x.value is None and rules[0].dual_value is None and copies[0].dual_value is not None


@pytest.mark.parametrize("backend", ["auto", "native", "cvxpy"])
@pytest.mark.parametrize(
    "make, remedy",
    [
        (lambda x: cp.sqrt(cp.quad_form(x, np.eye(2))), r"norm\(L.T @ x\)"),
        (lambda x: cp.sqrt(cp.sum_squares(x)), r"as norm\(x\)"),
        (lambda x: x @ x, "sum_squares"),
        (lambda x: (x - 1).T @ np.eye(2) @ (x - 1), "quad_form"),
        (lambda x: 1 / x[0], "inv_pos"),
        (lambda x: cp.log(cp.sum(cp.exp(x))), "log_sum_exp"),
        (lambda x: x @ cp.log(x), "-entr"),
    ],
)
def test_a_refusal_names_the_remedy(make, remedy, backend):
    x = cp.Variable(2)
    with pytest.raises(fc.ModelError, match=f"objective 1 is not convex.*{remedy}"):
        minimise([x[0], make(x)], backend=backend)
    with pytest.raises(fc.ModelError, match=f"constraint 1 is not convex.*{remedy}"):
        minimise(x, [x >= 0, make(x) <= 1], backend)


@pytest.mark.parametrize("backend", ["auto", "native", "cvxpy"])
@pytest.mark.parametrize("atom", [cp.max, cp.norm, cp.sum_squares, cp.pos, cp.log])
def test_an_equality_must_be_affine(atom, backend):
    x = cp.Variable(2)
    with pytest.raises(fc.ModelError, match=r"constraint 0.*must be affine.*<="):
        minimise(x, [atom(x) == 1], backend)


def test_a_difference_that_is_convex_as_a_whole_is_translated():
    x = cp.Variable(2)
    goal = 2 * cp.sum_squares(x) - cp.square(x[0]) - 2 * x[0]
    assert not goal.is_dcp() and least(goal, cp.sum_squares(x)) == pytest.approx(-1)


def weights(changed):
    values = np.ones(2000)
    values[1000] += changed
    return values


VARIANTS = {
    "alpha": lambda x, t: [cp.PowCone3D(x[0], x[1], 1, 0.5 - t / 4)],
    "axis": lambda x, t: [cp.SOC(x, cp.vstack([x, 2 * x]), axis=t)],
    "threshold": lambda x, t: [cp.huber(x, 1 + t) <= 1],
    "long bounds": lambda x, t: [cp.sum(cp.Variable(2000, bounds=[0, weights(t)])) >= x],
    "close bounds": lambda x, t: [cp.Variable(2, bounds=[0, np.full(2, 0.1 + t * 1e-10)]) >= x],
    "long index": lambda x, t: [x[weights(-t).astype(int)] >= 0],
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_fingerprint_covers_all_data_and_no_ids(name):
    def build(t):
        x = cp.Variable(2)
        return minimise(x, VARIANTS[name](x, t))

    one, same, other = build(0), build(0), build(1)
    assert statement_of(one).fingerprint().startswith("tree:")
    assert statement_of(one).recognises(statement_of(same).fingerprint()) and not statement_of(
        one
    ).recognises(statement_of(other).fingerprint())


@pytest.mark.parametrize(
    "backend, saved",
    [
        ("native", "fcfa3365221aeaa093658281358ff08158b1ed14adf63cc9fb462840e25fcd28"),
        ("cvxpy", "4881fe069d0163c03c875d4311e71a7d76e255b7824e8924a939f487da7222cc"),
    ],
)
def test_the_fingerprints_in_saved_results_are_recognised(backend, saved):
    x = cp.Variable(3, nonneg=True)
    rules = [cp.sum(x) == 1, cp.norm(x[1:]) <= 0.75, x[0] - 2 * x[1] <= 0.5, x <= 0.875]
    problem = minimise([cp.sum_squares(x - 1), x @ [1, 2, 3]], rules, backend)
    assert statement_of(problem).recognises(saved) and not statement_of(problem).recognises(
        saved[::-1]
    )


@BACKENDS
@pytest.mark.parametrize("unit", [1.0, 1e3, 1e8])
def test_the_guard_names_what_disagrees(unit, backend):
    x, centre = cp.Variable(2, bounds=[-3 * unit, None]), cp.Parameter(value=unit)
    goals = [cp.Minimize(cp.sum_squares(x - centre)), cp.Maximize(1e-12 * x[0])]
    rules = [x[0] <= 2 * unit, cp.log(x[1] / unit) >= -9]
    problem = fc.from_cvxpy(goals, rules, backend=backend, names=["fit", "gain"])
    centre.value = 0.0

    def check(point, factors=(1, 1)):
        point = unit * np.array([point])
        y = np.array([[((point - unit) ** 2).sum(), 1e-12 * point[0, 0]]])
        statement_of(problem).verify(point, y * factors)

    check([2 + 1e-7, 0.5], (1 + 1e-7, 1))
    for point, factors, fault in (
        ([2, 0.5], (1.01, 1), "fit"),
        ([2, 0.5], (1, 1.01), "gain"),
        ([2.01, 0.5], (1, 1), "constraint 0"),
        ([2, -0.01], (1, 1), "domain.*constraint 1"),
        ([-3.01, 0.5], (1, 1), "bounds"),
    ):
        with pytest.raises(fc.FastcvopError, match=fault):
            check(point, factors)
    assert x.value is None


@pytest.mark.parametrize(
    "make",
    [
        lambda x: cp.SOC(x[0], x[1:]),
        lambda x: cp.PowCone3D(x[0], x[1], x[2], 0.3),
        lambda x: cp.ExpCone(x[2], x[1], x[0]),
        lambda x: cp.bmat([[x[0], x[2]], [x[2], x[1]]]) >> 0,
        lambda x: cp.sqrt(x[0]) + cp.entr(x[1]) >= x[2],
        lambda x: cp.geo_mean(x[:2]) >= x[2],
    ],
)
def test_the_guard_passes_a_cones_tip_and_stops_a_point_outside(make):
    x = cp.Variable(3)
    problem = minimise(x[:2], [make(x)])
    tip, outside = np.array([[-1e-8, -1e-8, 1e-8]]), np.array([[1.0, 1.0, 2.0]])
    statement_of(problem).verify(tip, tip[:, :2])
    with pytest.raises(fc.FastcvopError, match="constraint 0"):
        statement_of(problem).verify(outside, outside[:, :2])


def test_limits_bound_the_minimised_objectives():
    x = cp.Variable()
    problem = fc.from_cvxpy([cp.Minimize(cp.square(x)), cp.Maximize(x)], [x <= 5], backend="cvxpy")
    assert fc.solve(problem, limits={0: 4}).x.max() == pytest.approx(2)
    assert fc.solve(problem, limits={1: 3}).x.min() == pytest.approx(3)
    tilted = minimise([-cp.square(x), x], cone=fc.Cone([[-1, 0], [0, 1]]))
    with pytest.raises(fc.ModelError, match="objective 0 cannot have a limit"):
        fc.solve(tilted, limits={0: 1})


@BACKENDS
def test_variables_are_named_column_by_column(backend):
    parts = [cp.Variable(shape, name=name) for shape, name in [((2, 2), "p"), (1, "w"), (1, "w")]]
    total = sum(map(cp.sum, parts))
    problem = minimise([total, cp.Variable(name="level")], backend=backend)
    expected = ("p[0,0]", "p[1,0]", "p[0,1]", "p[1,1]", "w[0]", "w_2[0]", "level")
    assert pickle.loads(pickle.dumps(problem)).variable_names == expected
