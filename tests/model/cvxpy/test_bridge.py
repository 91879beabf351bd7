import cvxpy as cp
import numpy as np
import pytest

import fastcvop as fc
from benchmarks.instances import PAPER

from ...reference import assert_certified, cvxpy_distance, cvxpy_optimum

RNG = np.random.default_rng(0)
A, b, M = RNG.normal(size=(5, 3)), RNG.normal(size=5), RNG.normal(size=(2, 3))

ATOMS = {
    "sum_squares": lambda x, X: cp.sum_squares(A @ x - b) + cp.sum_squares(X - M),
    "quad_form": lambda x, X: cp.quad_form(x - 1, A.T @ A),
    "square": lambda x, X: np.arange(1, 6) @ cp.square(A @ x - b),
    "squared norm": lambda x, X: cp.norm(A @ x - b) ** 2,
    "powers": lambda x, X: cp.sum(cp.abs(x - 1) ** 1.5) + cp.sum((X + 0.2) ** 3) + x[0] ** 4,
    "norms": lambda x, X: cp.norm(x - 1) + cp.norm1(A @ x - b) + cp.norm_inf(x + 1),
    "frobenius": lambda x, X: cp.norm(X - M, "fro"),
    "norms by axis": lambda x, X: (
        cp.norm(X - M, 2, axis=0) @ [1, 2, 3] + cp.sum(cp.norm(X, 1, axis=1))
    ),
    "max and min": lambda x, X: cp.max(A @ x - b) - cp.sum(cp.min(X - M, axis=1)),
    "abs, pos, neg": lambda x, X: cp.sum(cp.abs(X - M) + cp.pos(X + 0.1) + 3 * cp.neg(X - 0.3)),
    "maximum": lambda x, X: cp.sum(cp.maximum(x, 1 - x, X[0]) - cp.minimum(X[1], 0.5)),
    "huber": lambda x, X: cp.sum(cp.huber(A @ x - 3 * b, 0.5)),
    "exp": lambda x, X: cp.sum(cp.exp(X.T @ M)) + cp.sum(cp.logistic(A @ x)),
    "log_sum_exp": lambda x, X: cp.sum(cp.log_sum_exp(X - M, axis=1)) + cp.log_sum_exp(x),
    "logs": lambda x, X: -cp.sum(cp.log(x + 1)) - cp.log1p(cp.sum(X)) - cp.sum(cp.entr(X + 0.5)),
}


@pytest.mark.parametrize("name", ATOMS)
def test_translated_atoms_have_cvxpys_optimum(name):
    x, X = cp.Variable(3, bounds=[-2, 2]), cp.Variable((2, 3))
    objectives = [ATOMS[name](x, X), cp.sum_squares(x + 0.5) + cp.sum_squares(X - 0.1)]
    constraints = [cp.abs(X) <= 2, X[0, 1] == x[2], cp.norm(X, 2, axis=1) <= 2.5, A @ x <= 4]
    problem = fc.from_cvxpy(list(map(cp.Minimize, objectives)), constraints, backend="native")
    expected = cvxpy_optimum(objectives[0] + 0.3 * objectives[1], constraints)
    assert fc.weighted_sum(problem, [1, 0.3]).value[0] == pytest.approx(
        expected, rel=1e-6, abs=1e-6
    )


SMOOTHED_KINKS = {
    "huber": lambda u: cp.sum(cp.huber(u)),
    "logistic": lambda u: cp.sum(cp.logistic(u) + 2 * cp.logistic(-u)),
    "log_sum_exp": lambda u: cp.log_sum_exp(cp.hstack([u, -u])),
}


@pytest.mark.parametrize("size", [1e2, 1e4])
@pytest.mark.parametrize("name", SMOOTHED_KINKS)
def test_smooth_losses_converge_on_data_far_past_their_bend(name, size):
    rng, x = np.random.default_rng(1), cp.Variable(10)
    loss = SMOOTHED_KINKS[name](rng.normal(size=(40, 10)) @ x - size * rng.normal(size=40))
    problem = fc.from_cvxpy([cp.Minimize(loss), cp.Minimize(cp.norm1(x))], backend="native")
    result = fc.solve(problem)
    assert result.status == "optimal"
    assert_certified(result)
    expected = cvxpy_optimum(loss + 0.1 * cp.norm1(x), [])
    assert fc.weighted_sum(problem, [1, 0.1]).value[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("backend", ["native", "cvxpy"])
def test_variables_come_back_in_their_own_shape_and_parameters_are_frozen(backend):
    X, t, goal = cp.Variable((2, 3), nonneg=True), cp.Variable(), cp.Parameter((2, 3), value=M + 1)
    objectives = [cp.Minimize(cp.sum_squares(X - goal)), cp.Maximize(t)]
    problem = fc.from_cvxpy(objectives, [t <= -cp.sum(X)], backend=backend, names=["fit", "t"])
    goal.value = 0 * M
    result = fc.solve(problem)
    assert X.value is None and result.value(t).shape == (len(result.y),)
    assert ((result.value(X) - M - 1) ** 2).sum(axis=(1, 2)) == pytest.approx(result.y[:, 0])
    assert result.value(t) == pytest.approx(result.y[:, 1]) and result.value(X).min() >= 0
    assert (result.stats["kernel"] == "cvxpy") == (backend == "cvxpy")
    with pytest.raises(fc.ModelError, match="not a variable"):
        result.value(cp.Variable())


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_semidefinite_model_falls_back_quietly_with_the_cause():
    X = cp.Variable((2, 2), symmetric=True)
    model = [cp.Minimize(X[0, 0]), cp.Minimize(X[1, 1])], [X >> 0, X[0, 1] == 1, cp.trace(X) <= 9]
    result = fc.solve(fc.from_cvxpy(*model))
    assert result.status == "optimal" and "symmetric" in result.stats["fallback_cause"]
    assert result.y.prod(axis=1) == pytest.approx(1, rel=1e-4)
    assert_certified(result)
    with pytest.raises(fc.ModelError, match="native kernels"):
        fc.from_cvxpy(*model, backend="native")


def test_a_model_too_large_for_dense_kernels_falls_back():
    x = cp.Variable(6000)
    problem = fc.from_cvxpy([cp.Minimize(cp.sum_squares(x - c)) for c in (0, 0.01)])
    assert fc.weighted_sum(problem, [1, 1]).value[0] == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize("norm", [1, 3, np.array([[2, 0.5], [0.5, 1]])], ids=str)
def test_the_fallback_takes_norms_and_slices(norm):
    objectives, constraints = model = PAPER["Jahn"].cvxpy()
    problem = fc.from_cvxpy(list(map(cp.Minimize, objectives)), constraints, backend="cvxpy")
    result = fc.solve(problem, norm=norm, slice_level=0.5, max_iterations=1)
    expected = max(cvxpy_distance(model, v, norm, slice_level=0.5) for v in result.outer.vertices)
    assert result.initial_error == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("backend", ["native", "cvxpy"])
def test_models_without_a_frontier_raise_on_both_backends(backend):
    x = cp.Variable(2)
    goals = [cp.Minimize(x[0]), cp.Minimize(cp.sum_squares(x))]
    with pytest.raises(fc.UnboundedError, match="objective 0"):
        fc.solve(fc.from_cvxpy(goals, backend=backend))
    with pytest.raises(fc.InfeasibleError):
        fc.solve(fc.from_cvxpy(goals, [cp.norm(x) <= 1, x >= 1], backend=backend))
    with pytest.raises(fc.ModelError, match="not conc"):
        fc.from_cvxpy([goals[0], cp.Maximize(cp.norm(x))], backend=backend)


def test_bad_models_are_refused_with_the_cause():
    x = cp.Variable()
    for objective, cause in (
        (cp.Minimize(cp.Variable(integer=True)), "integer"),
        (cp.Minimize(cp.Parameter(name="price") * x), "price has no value"),
        (cp.Minimize(x * x * x), "not convex"),
        (cp.Maximize(cp.transforms.indicator([x >= 0])), "not concave"),
        (x, "not cp.Minimize"),
    ):
        with pytest.raises(fc.ModelError, match=cause):
            fc.from_cvxpy([cp.Minimize(x), objective])


@pytest.mark.parametrize("size", [1e-2, 1e2, 1e5])
def test_both_backends_agree_on_a_regression_in_raw_units(size):
    x = cp.Variable(3)
    goals = [cp.Minimize(cp.sum_squares(A @ x - size * b)), cp.Minimize(cp.norm1(x))]
    native, fallback = (
        fc.solve(fc.from_cvxpy(goals, backend=backend), scale=[size**2, size])
        for backend in ("native", "cvxpy")
    )
    assert fallback.status == "optimal"
    # The sandwich finds δ₀ from below, to within the tolerance.
    assert -1e-6 <= native.initial_error - fallback.initial_error <= fallback.tolerance
