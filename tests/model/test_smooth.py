import math
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from benchmarks.instances import smooth_ap1
from fastcvop.model.algebra import formula_of
from fastcvop_kernels.runtime import on_compile

from ..reference import assert_identical, assert_same_rows

LINE = fc.Linear([1, 1])


def test_three_lambdas_give_the_catalogues_frontier_and_compile_no_kernel():
    expected, compiled = fc.solve(fc.problems.ap1()), []
    fc.Smooth(lambda x: x[0] ** 2, 1)(np.ones(1))
    on_compile.append(compiled.append)
    try:
        result = fc.solve(problem := smooth_ap1())
    finally:
        on_compile.pop()
    assert compiled == []
    assert result.initial_error == pytest.approx(expected.initial_error, rel=1e-8)
    assert_same_rows(result.outer.normals, expected.outer.normals, 1e-6)
    assert_identical(result, fc.solve(pickle.loads(pickle.dumps(problem))))


def test_matrix_products_and_logarithms_trace():
    A = np.random.default_rng(0).uniform(1, 2, (4, 3))
    simplex = [Bounds(0), LinearConstraint(np.ones(3), 1, 1)]

    def best(growth):
        problem = fc.Problem([growth, fc.SumSquares(np.eye(3))], simplex, sense=["max", "min"])
        return fc.weighted_sum(problem, [-3, 1]).x

    assert best(fc.Smooth(lambda x: np.sum(np.log(A @ x)), 3)) == pytest.approx(best(fc.Log(A)))


def test_code_with_branches_runs_when_both_derivatives_are_given():
    cube = fc.Smooth(
        lambda x: np.sum(np.abs(x) ** 3),
        2,
        grad=lambda x: 3 * x * np.abs(x),
        hess=lambda x: np.diag(6 * np.abs(x)),
    )
    assert fc.weighted_sum(fc.Problem([cube, LINE]), [1, 12]).x[0] == pytest.approx([-2, -2])


def test_a_smooth_constraint_is_met_and_can_be_infeasible():
    disc = fc.Smooth(lambda x: x @ x, 2)
    found = fc.weighted_sum(fc.Problem(np.eye(2), [disc <= 25]), [3, 4])
    assert found.x[0] == pytest.approx([-3, -4])
    with pytest.raises(fc.InfeasibleError):
        fc.solve(fc.Problem(np.eye(2), [disc <= 1, LINE >= 2]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fun": lambda x: math.exp(x[0])}, "np.exp, not math.exp"),
        ({"fun": lambda x: x[0] if x[0] > 0 else -x[0]}, "branches on x"),
        ({"fun": lambda x: np.abs(x).sum()}, "kink"),
        ({"fun": lambda x: x}, "must return a number"),
        ({"fun": lambda x: x[5]}, "IndexError"),
        ({"fun": lambda x: x @ x, "grad": lambda x: x}, "grad of Smooth disagrees"),
        ({"fun": lambda x: x @ x, "hess": lambda x: np.eye(2)}, "hess of Smooth disagrees"),
        (
            {
                "fun": lambda x: math.fsum(x * x),
                "grad": lambda x: 2 * x,
                "hess": lambda x: 2 * np.eye(2),
            },
            "could not compile",
        ),
    ],
)
def test_unusable_code_gets_an_error_that_says_what_to_do(arguments, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.Smooth(n=2, **arguments)


@pytest.mark.parametrize("fun", [lambda x: -(x @ x), lambda x: x[0] * x[1], lambda x: np.cos(x[0])])
def test_negative_curvature_is_an_error(fun):
    with pytest.raises(fc.ModelError, match="objective 0 has negative curvature"):
        fc.solve(fc.Problem([fc.Smooth(fun, 2), LINE], [Bounds(-1, 1)]))


def test_traced_derivatives_match_the_formulas_for_a_loss_over_much_data():
    rng = np.random.default_rng(0)
    D, x = rng.normal(size=(500, 12)), rng.uniform(0.1, 1, 12)
    loss = fc.Smooth(lambda x: np.log(np.sum(np.exp(D @ x))) + x[0] ** 2 / x[1] + 2 ** x[2], 12)
    shares, (a, b, c) = np.exp(D @ x) / np.exp(D @ x).sum(), x[:3]
    gradient, hessian = shares @ D, (D.T * shares) @ D - np.outer(shares @ D, shares @ D)
    gradient[:3] += [2 * a / b, -((a / b) ** 2), np.log(2) * 2**c]
    hessian[:2, :2] += 2 / b * np.outer([1, -a / b], [1, -a / b])
    hessian[2, 2] += np.log(2) ** 2 * 2**c
    found = formula_of(loss).terms[0].parameter.derivatives(x)
    assert found[1] == pytest.approx(gradient) and found[2] == pytest.approx(hessian)
