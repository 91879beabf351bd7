"""Generated expressions mean to the bridge what they mean to CVXPY: values, domains and optima."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import fastcvop as fc
from fastcvop.model.statement import statement_of

SHAPES = [(), (1,), (3,), (2, 3), (3, 1), (1, 3), (3, 3), (2, 1, 3)]
EXPONENTS = [2, 2.0, np.int64(2), np.float64(4), 4, 1, 1.0, 1.5, 3, 3.0, 6, 8.0]


def pick(rng, options):
    return options[rng.integers(len(options))]


def along(rng, u):
    return {"axis": pick(rng, [None, *range(u.ndim)]), "keepdims": pick(rng, [False, True])}


def data(rng, shape):
    values = rng.uniform(0.2, 1, shape) * rng.choice([-1, 1], shape)
    return cp.Parameter(shape, value=values) if rng.random() < 0.2 else cp.Constant(values)


LINEAR = [
    lambda r, u, v: u + v,
    lambda r, u, v: data(r, pick(r, SHAPES)) - u,
    lambda r, u, v: cp.multiply(data(r, pick(r, SHAPES)), u),
    lambda r, u, v: u / (2 + data(r, pick(r, SHAPES))),
    lambda r, u, v: data(r, pick(r, [(3,), (2, 3), (3, 2), (2, 2, 3)])) @ u,
    lambda r, u, v: u @ data(r, pick(r, [(3,), (3, 2), (1, 3)])),
    lambda r, u, v: sparse.csr_array(np.triu(r.normal(size=(2, 3)))) @ u,
    lambda r, u, v: u @ sparse.csc_array(np.triu(r.normal(size=(3, 3)))),
    lambda r, u, v: cp.sum(u, **along(r, u)),
    lambda r, u, v: u[pick(r, [0, -1, slice(None, None, -1), [0, 0, -1], (..., 1), None])],
    lambda r, u, v: u[np.arange(u.size).reshape(u.shape) % 2 == 0],
    lambda r, u, v: u.T,
    lambda r, u, v: cp.reshape(u, u.shape[::-1], order=pick(r, "CF")),
    lambda r, u, v: pick(r, [cp.hstack, cp.vstack])([u, data(r, u.shape), v]),
    lambda r, u, v: cp.concatenate([u, 2 * u], axis=0),
    lambda r, u, v: cp.broadcast_to(u, (2, 3)),
    lambda r, u, v: pick(r, [cp.diag, cp.trace, cp.upper_tri, cp.diff])(u),
    lambda r, u, v: cp.cumsum(u, axis=pick(r, range(u.ndim))),
    lambda r, u, v: cp.kron(data(r, (2, 1)), u),
    lambda r, u, v: cp.convolve(data(r, (2,)), u),
]
CONVEX = [
    lambda r, u, v: u ** pick(r, EXPONENTS),
    lambda r, u, v: cp.power(u, pick(r, EXPONENTS), approx=False),
    lambda r, u, v: cp.abs(u) ** pick(r, EXPONENTS),
    lambda r, u, v: pick(r, [cp.abs, cp.pos, cp.neg, cp.exp, cp.logistic])(u),
    lambda r, u, v: -pick(r, [cp.log, cp.log1p, cp.entr])(u + 1),
    lambda r, u, v: cp.huber(u, r.uniform(0.1, 1)),
    lambda r, u, v: cp.maximum(u, v),
    lambda r, u, v: -cp.minimum(u, v, data(r, pick(r, SHAPES))),
    lambda r, u, v: pick(r, [cp.norm1, cp.norm_inf, cp.pnorm, cp.max])(u, **along(r, u)),
    lambda r, u, v: pick(r, [cp.log_sum_exp, cp.sum_squares])(u, **along(r, u)),
    lambda r, u, v: -cp.min(u, **along(r, u)),
    lambda r, u, v: cp.max(cp.abs(u), **along(r, u)),
    lambda r, u, v: cp.pnorm(u, 2, **along(r, u)) ** pick(r, [2, 2.0]),
    lambda r, u, v: cp.quad_form(u, np.eye(3) + 0.5),
]


def apply(rng, rules, u, v):
    """Draw rules until the shapes fit one."""
    while True:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                made = pick(rng, rules)(rng, u, v)
                if 0 < made.size <= 40 and np.asarray(made.value, float).shape == made.shape:
                    return made
        except Exception:  # CVXPY refuses a shape with any kind of error
            continue


def generate(seed):
    """Return variables, and an affine and a convex expression of them."""
    rng = np.random.default_rng(seed)
    variables = [cp.Variable(pick(rng, SHAPES), bounds=[-1, 1]) for _ in range(2)]
    for variable in variables:
        variable.value = rng.uniform(-1, 1, variable.shape)
    u, v = variables
    for _ in range(rng.integers(1, 5)):
        u, v = apply(rng, LINEAR, u, v), u if rng.random() < 0.5 else v
    curved = apply(rng, CONVEX, u, v)
    while not (outer := apply(rng, LINEAR, curved, curved)).is_convex():
        pass
    return rng, variables, u, outer


def weighted(rng, expression):
    return cp.sum(cp.multiply(rng.uniform(0.5, 1, expression.shape), expression))


@pytest.mark.parametrize("seed", range(200))
def test_values_are_cvxpys(seed):
    rng, variables, affine, convex = generate(seed)
    objectives = [weighted(rng, affine), weighted(rng, convex), sum(map(cp.sum, variables))]
    problem = fc.from_cvxpy(list(map(cp.Minimize, objectives)), backend="native")
    for _ in range(5):
        for variable in variables:
            variable.value = rng.uniform(-1, 1, variable.shape)
        x = np.concatenate([np.ravel(variable.value, order="F") for variable in variables])
        feasible = statement_of(problem).form.feasible
        rows = feasible.rows @ x
        if (x < feasible.lower).any() or (x > feasible.upper).any():
            continue
        if (rows < feasible.row_lower).any() or (rows > feasible.row_upper).any():
            continue
        with np.errstate(all="ignore"):
            expected = np.array([objective.value for objective in objectives])
        expected[np.isnan(expected)] = np.inf
        assert [f(x) for f in problem.objectives] == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning:cvxpy")
@pytest.mark.parametrize("seed", range(1000, 1060))
def test_optima_and_domains_are_cvxpys(seed):
    rng, variables, affine, convex = generate(seed)
    pull = sum(cp.sum_squares(v - rng.uniform(-1, 1, v.shape)) for v in variables)
    objectives, constraints = [0.1 * weighted(rng, convex), pull], []
    if rng.random() < 0.5:
        constraints.append(affine <= affine.value + 0.3)
    with np.errstate(all="ignore"):
        if rng.random() < 0.5 and np.isfinite(convex.value).all():
            constraints.append(convex <= convex.value + 0.3)
    goals = list(map(cp.Minimize, objectives))
    problem = fc.from_cvxpy(goals, constraints, backend="native")
    copied = fc.from_cvxpy(goals, constraints, backend="cvxpy")
    reference = cp.Problem(cp.Minimize(sum(objectives)), constraints)
    reference.solve(solver=cp.CLARABEL, canon_backend="SCIPY", ignore_dpp=True)
    if reference.status == cp.INFEASIBLE:
        with pytest.raises(fc.InfeasibleError):
            fc.weighted_sum(problem, [1, 1])
        return
    for candidate in (problem, copied)[: 2 if seed % 3 == 0 else 1]:
        found = fc.weighted_sum(candidate, [1, 1])
        assert found.value[0] == pytest.approx(reference.solution.opt_val, rel=1e-4, abs=1e-4)
        statement_of(candidate).verify(found.x, found.y)
