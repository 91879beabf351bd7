"""Sparse input stays sparse, and means what the same arrays mean."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.model.lowering import conic_form_of
from fastcvop.model.problem import records_of
from fastcvop.model.rows import one_sided
from fastcvop.model.statement import statement_of

from .test_lowering import least_sum

N = 120
TARGET = np.sin(np.arange(N))


def differences(n):
    return sparse.csr_array(sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n))


def form_of(problem, quadratic=True):
    ordering, catalogue = records_of(problem)
    return conic_form_of(catalogue, ordering, quadratic=quadratic)


D = differences(N)
FUNCTIONS = {
    "squares": lambda held: fc.SumSquares(held(D), 0.5),
    "1-norm": lambda held: fc.Norm(held(D), p=1),
    "inf-norm": lambda held: fc.Norm(held(D), p=np.inf),
    "mirrored max": lambda held: fc.Max(held(sparse.vstack([D, -D]))),
    "diagonal": lambda held: fc.Quadratic(held(sparse.diags_array(np.arange(N * 1.0)))),
    "singular": lambda held: 0.3 * fc.Quadratic(held(D.T @ D)),
    "concave": lambda held: -fc.Quadratic(held(-D.T @ D - sparse.eye_array(N))),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sparse_and_dense_input_are_one_problem(name):
    def problem(held):
        limits = [
            LinearConstraint(held(D), -1, 1),
            fc.Linear(np.eye(N)[0]) >= 0,
            fc.Ball(TARGET, 3),
        ]
        return fc.Problem([FUNCTIONS[name](held), fc.Linear(TARGET)], limits)

    thin, full = problem(lambda A: A), problem(lambda A: A.toarray())
    assert sparse.issparse(records_of(thin)[1].objectives[0].terms[0].A)
    assert thin.objectives[0](TARGET) == pytest.approx(full.objectives[0](TARGET), rel=1e-10)
    assert statement_of(thin).recognises(statement_of(full).fingerprint())
    expected = least_sum(form_of(full), np.ones(2))[0]
    for quadratic in (True, False):
        found = least_sum(form_of(thin, quadratic), np.ones(2))[0]
        assert found == pytest.approx(expected, rel=1e-6)


ATOMS = {
    "huber": lambda x: (cp.sum(cp.huber(D @ x, 0.3)), []),
    "squared hinge": lambda x: (cp.sum_squares(cp.pos(D @ x)) + cp.sum(cp.neg(x) ** 2), []),
    "reciprocal": lambda x: (cp.sum(cp.inv_pos(x + 1)), []),
    "total variation": lambda x: (cp.tv(cp.reshape(x, (10, 12), order="F")), []),
    "sparse form": lambda x: (cp.quad_form(x - 1, D.T @ D, assume_PSD=True), []),
    "wide squares": lambda x: (cp.sum_squares(np.cos(np.outer([1, 2], range(N))) @ x - 1), []),
    "tall squares": lambda x: (cp.sum_squares(np.cos(np.outer(range(30), range(9))) @ x[:9]), []),
    "rows in bulk": lambda x: (
        cp.sum(x),
        [cp.abs(x) <= 0.8, 2 * cp.abs(D @ x) <= x[1:] + 1, cp.minimum(x[:5], x[5], 1) >= -0.1],
    ),
}


@pytest.mark.parametrize("name", ATOMS)
def test_translations_keep_their_minima(name):
    x = cp.Variable(N)
    (goal, limits), fit = ATOMS[name](x), cp.sum_squares(x - TARGET)
    problem = fc.from_cvxpy([cp.Minimize(goal), cp.Minimize(fit)], limits, backend="native")
    assert not records_of(problem)[1].feasible.functions
    expected = cp.Problem(cp.Minimize(goal + fit), limits).solve(solver="CLARABEL")
    for quadratic in (True, False):
        form = form_of(problem, quadratic)
        value, point = least_sum(form, np.ones(2))
        assert [value, form.read(point[None])[1].sum()] == pytest.approx([expected] * 2, rel=1e-5)


def test_parallel_sparse_rows_become_equalities():
    rows = sparse.vstack([D, sparse.csr_array((2, N)), -3 * D[:7]], "csr")
    upper = np.concatenate([np.ones(N + 1), np.full(7, -3.0)])
    (A, b), (rest, _) = one_sided(rows, np.full(len(upper), -np.inf), upper)
    assert np.array_equal(A.toarray() / b[:, None], -D[:7].toarray())
    assert rest.shape[0] == N - 7


def test_a_large_model_takes_memory_by_its_nonzeros():
    n = 100_000
    steps = differences(n)
    tracemalloc.start()
    limits = [fc.Norm(steps[i : i + 2]) <= 1 for i in range(200)] + [fc.Ball(np.zeros(n), 1)]
    form = form_of(fc.Problem([fc.Quadratic(steps.T @ steps), fc.Norm(steps, p=1)], limits))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert form.P[0].nnz == 3 * n - 2 and peak < 1000 * n


def test_a_frontier_past_the_dense_limits():
    n = 6000
    eye = sparse.eye_array(n)
    problem = fc.Problem([fc.SumSquares(eye) / n, fc.SumSquares(eye, -1) / n], Bounds(0, 2))
    result = fc.solve(problem, rtol=0.05)
    assert result.status == "optimal"
    assert np.sqrt(result.y).sum(axis=1) == pytest.approx(1, abs=1e-4)
    assert fc.solve(fc.Problem(eye.tocsr()[:2], Bounds(0, 1)), exact=True).y.tolist() == [[0, 0]]


def test_variable_names_wait_until_they_are_asked_for():
    x = cp.Variable(2, nonneg=True, name="x")
    problem = fc.from_cvxpy([cp.Minimize(x[0]), cp.Minimize(x[1])], [cp.sum(x) >= 1])
    result = fc.solve(problem)
    assert repr(result) and "names" not in vars(statement_of(problem).origin)
    assert result.variable_names == ("x[0]", "x[1]")


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (sparse.coo_array((5, 10**10)), "variables, past the limit"),
        (sparse.coo_array((10**10, 5)), "rows, past the limit"),
        (sparse.coo_array(([np.nan], ([3], [7])), (N, N)), r"NaN at index \[3, 7\]"),
        (1j * sparse.eye_array(N), "real numbers"),
        (sparse.eye_array(6000) + 3 * sparse.eye_array(6000, k=1), "not convex"),
    ],
)
def test_bad_sparse_input_is_refused(matrix, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.Quadratic(matrix)
