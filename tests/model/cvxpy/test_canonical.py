"""The conic form has the minima that CVXPY finds, and reads back the user's x."""

import clarabel
import cloudpickle
import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import fastcvop as fc
from fastcvop.model.cvxpy.canonical import conic_form
from fastcvop.model.cvxpy.problems import origin_of
from fastcvop.model.statement import statement_of


def form_of(goals, constraints=(), quadratic=True, **options):
    ordering, model = origin_of(fc.from_cvxpy(goals, constraints, backend="cvxpy", **options))
    return conic_form(model, ordering, quadratic=quadratic)


def minimum(form, weights):
    """Return Clarabel's point and value, straight from the arrays."""
    cones, size = form.cones, form.A.shape[1]
    listed = [clarabel.ZeroConeT(cones.zero), clarabel.NonnegativeConeT(cones.nonnegative)]
    listed += map(clarabel.SecondOrderConeT, cones.second_order)
    listed += map(clarabel.PSDTriangleConeT, cones.semidefinite)
    listed += [clarabel.ExponentialConeT()] * cones.exponential
    listed += [clarabel.GenPowerConeT(list(alpha), 1) for alpha in cones.power]
    P = sparse.csr_array((size, size))
    P = sum((w * Pk for w, Pk in zip(weights, form.P, strict=True) if Pk is not None), P)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    data = sparse.triu(P, format="csc"), weights @ form.c, form.A.tocsc(), form.b
    answer = clarabel.DefaultSolver(*data, listed, settings).solve()
    return np.array(answer.x), answer.obj_val + weights @ form.d


def squares():
    x, Q = cp.Variable(3), np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]])
    first = cp.quad_form(x - 1, Q) + 2 * cp.sum_squares(x) + 3
    second = 5 - cp.sum(cp.multiply([1, 2, 3], cp.square(x + 2))) - cp.sum_squares(x)
    return [cp.Minimize(first), cp.Maximize(second)], [cp.sum(x) == 1, x <= [np.inf, 0.2, 9]]


def every_cone():
    x, S = cp.Variable(3, bounds=[0, 2]), cp.Variable((2, 2), PSD=True)
    first = cp.norm(x - 3) + cp.sum(cp.exp(x)) - cp.log_det(S) + cp.power(x[0], 1.7, approx=False)
    second = cp.trace(S) - cp.geo_mean(x, [1, 2, 3], approx=False)
    return [cp.Minimize(first), cp.Minimize(second)], [S[0, 1] == x[1], cp.cumsum(x) <= 2]


def built_in_a_loop():
    x, rows = cp.Variable((4, 2)), np.random.default_rng(0).normal(size=(30, 2))
    limits = [a @ x[i % 4] <= 1 for i, a in enumerate(rows)] + [cp.NonNeg(x[0, 0] - 0.1)]
    return [cp.Minimize(cp.sum_squares(x - 2)), cp.Minimize(cp.norm1(x + 1))], limits


def beside_a_square(term):
    """Build a model of one term of x, a nonnegative s and a complex z."""

    def build():
        x, s, z = cp.Variable(2), cp.Variable(nonneg=True), cp.Variable(2, complex=True)
        return [cp.Minimize(term(x, s, z)), cp.Minimize(cp.sum_squares(x - [1, -2]))], []

    return build


def partial(x, sense):
    t = cp.Variable(2)
    limits = [t >= x, t >= -x] if sense is cp.Minimize else [t <= x, t <= -x]
    return partial_optimize(cp.Problem(sense(cp.sum(t)), limits), [t], [x])


def support(x):
    y = cp.Variable(2)
    return cp.suppfunc(y, [cp.norm(y - 0.2) <= 1, y[0] <= 0.5])(x)


def of_matrix(term=lambda X: 0, shape=(3, 3), **attributes):
    def build():
        X, rng = cp.Variable(shape, **attributes), np.random.default_rng(0)
        target = rng.normal(size=shape) + (1j * rng.normal(size=shape) if X.is_complex() else 0)
        fit = cp.sum_squares(X - target) + term(X)
        return [cp.Minimize(fit), cp.Minimize(cp.sum(cp.abs(X)))], []

    return build


C, ZERO = np.array([[1, 1j], [2j, 1]]), cp.Parameter(nonneg=True, value=0.0)
TERMS = {
    "complex data": lambda x, s, z: cp.norm(C @ x - 1),
    "complex variable": lambda x, s, z: cp.norm(C @ z - 1j) + cp.norm(cp.real(z) - x),
    "hermitian form": lambda x, s, z: cp.quad_form(z - 1j, C @ C.conj().T) + cp.norm1(z - x),
    "perspective": lambda x, s, z: cp.perspective(cp.sum_squares(x), s) + cp.square(s - 1),
    "indicator": lambda x, s, z: cp.transforms.indicator([x >= 0]) + cp.sum(x),
    "partial minimum": lambda x, s, z: cp.square(cp.pos(partial(x, cp.Minimize))),
    "partial maximum": lambda x, s, z: -partial(x, cp.Maximize),
    "support": lambda x, s, z: support(x),
    "zero parameter": lambda x, s, z: cp.sum_squares(x) - ZERO * cp.sum(cp.log(x)),
    "zero weight": lambda x, s, z: cp.norm1(x) + 0 * s + ZERO * cp.norm(z),
    "constant": lambda x, s, z: cp.Constant(3.0),
    "edge of a domain": lambda x, s, z: cp.sum(x**1.5) + x[1],
}
MODELS = {build.__name__: build for build in (squares, every_cone, built_in_a_loop)}
MODELS |= {name: beside_a_square(term) for name, term in TERMS.items()}
MODELS |= {
    name: of_matrix(**{name: True}) for name in ("symmetric", "PSD", "NSD", "diag", "imag")
} | {
    "hermitian": of_matrix(cp.lambda_max, hermitian=True),
    "sparse": of_matrix(sparsity=([0, 2, 1], [1, 0, 1])),
    "three axes": of_matrix(lambda X: cp.sum(cp.max(X, axis=1)), (2, 3, 2), nonneg=True),
}

# CVXPY cannot solve a partial optimisation beside a square.
PLAINLY = {
    "partial minimum": beside_a_square(lambda x, s, z: cp.square(cp.norm1(x))),
    "partial maximum": beside_a_square(lambda x, s, z: cp.norm1(x)),
}


def total_of(goals, weights):
    signed = [goal.args[0] * (1 if isinstance(goal, cp.Minimize) else -1) for goal in goals]
    return cp.Minimize(weights[0] * signed[0] + weights[1] * signed[1])


@pytest.mark.parametrize("quadratic", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_weighted_minimum_is_cvxpys(name, quadratic):
    goals, constraints = MODELS[name]()
    form, weights = form_of(goals, constraints, quadratic), np.array([0.3, 1.7])
    plain = PLAINLY.get(name, lambda: (goals, constraints))()
    expected = cp.Problem(total_of(plain[0], weights), plain[1]).solve(cp.CLARABEL)
    point, value = minimum(form, weights)
    x, y = cloudpickle.loads(cloudpickle.dumps(form.read))(point[None])
    assert value == pytest.approx(expected, rel=1e-5, abs=1e-6)
    if name in ("perspective", "support", "zero parameter"):  # x alone may not give the first
        y[np.isnan(y)] = (value - weights[1] * y[0, 1]) / weights[0]
    assert y[0] @ weights == pytest.approx(expected, rel=1e-5, abs=1e-6)
    problem = fc.from_cvxpy(goals, constraints, backend="cvxpy")
    statement = statement_of(problem)
    statement.verify(x, y * statement.ordering.signs)
    assert len(set(problem.variable_names)) == problem.n == x.shape[1]
    assert statement_of(fc.from_cvxpy(goals, constraints)).recognises(statement.fingerprint())
    assert statement.recognises(statement_of(fc.from_cvxpy(goals, constraints)).fingerprint())
    assert quadratic or all(P is None for P in form.P)
    assert np.isfinite(form.b).all()
    assert form.A.data.all()


def test_rounding_is_on_the_edge_of_a_domain_and_more_is_outside():
    x = cp.Variable(2)
    form = form_of([cp.Minimize(x[0] ** 1.5), cp.Maximize(cp.entr(x[1]) + cp.sqrt(x[1]))])
    points = np.zeros((2, len(form.own)))
    points[:, form.own] = [[-1e-10], [-1e-3]]
    assert form.read(points)[1].tolist() == [[0, 0], [np.inf, np.inf]]


def test_a_pickled_model_leaves_its_conic_form_behind_and_builds_the_same():
    ordering, model = origin_of(fc.from_cvxpy(*every_cone()))
    form, twin = conic_form(model, ordering), cloudpickle.loads(cloudpickle.dumps(model))
    assert conic_form(model, ordering) is form
    assert not twin.conic_forms
    assert np.array_equal(conic_form(twin, ordering).A.toarray(), form.A.toarray())


def test_complex_values_come_back_complex():
    t, Z = cp.Variable(), cp.Variable((2, 2), hermitian=True, name="Z")
    target = np.array([[1, 2 - 1j], [2 + 1j, 0]])
    goals = [cp.Minimize(cp.norm(Z - target, "fro")), cp.Minimize(t)]
    result = fc.solve(fc.from_cvxpy(goals, [cp.norm(Z, "fro") <= t, True]))
    share = result.value(t) / np.linalg.norm(target)
    assert result.value(Z) == pytest.approx(share[:, None, None] * target, abs=1e-3)
    assert result.x.dtype == float
    assert result.variable_names[4:6] == ("Z[1,1].real", "Z[0,0].imag")


@pytest.mark.parametrize("impossible", [lambda x: x <= -np.inf, lambda x: False])
def test_a_constraint_that_nothing_meets_is_infeasible(impossible):
    x = cp.Variable()
    goals = [cp.Minimize(cp.abs(x)), cp.Minimize(cp.square(x - 1))]
    with pytest.raises(fc.InfeasibleError):
        fc.solve(fc.from_cvxpy(goals, [impossible(x)], backend="cvxpy"))


def test_repeated_rows_are_merged_and_their_duals_are_still_those_of_the_model():
    x = cp.Variable(2)
    goals = [cp.Minimize(cp.square(x[0])), cp.Minimize(cp.square(x[1]))]
    rules = [cp.sum(x) >= 1, 2 * cp.sum(x) <= 2, x[0] <= 3, 4 * x[0] <= 3, x[1] <= np.inf]
    plain = form_of(goals, [cp.sum(x) == 1, x[0] <= 0.75])
    assert form_of(goals, rules).cones == plain.cones
    result = fc.solve(fc.from_cvxpy(goals, rules, backend="cvxpy"))
    assert result.status == "optimal" and result.ideal == pytest.approx([0, 1 / 16], abs=1e-6)
    # The least of x0² + 9 x1² is at the limit 0.75, where it falls by 3 for a unit of x0.
    point = result.best([1, 9], refine=True)
    duals = [point.dual(rule, per=0) for rule in rules[2:4]]
    assert point.x == pytest.approx([0.75, 0.25], abs=1e-6)
    assert duals == pytest.approx([0, 3 / 4], abs=1e-4)
