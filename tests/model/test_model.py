import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from scipy.special import logsumexp

import fastcvop as fc

from ..reference import assert_identical, assert_same_rows, unit_rows

A, b, X = np.array([[1.0, 2], [3, 1], [0, 1]]), np.array([0.5, 1, 2]), np.array([0.3, 0.7])
U = A @ X + b
SQUARE, LINE = fc.SumSquares(np.eye(2)), fc.Linear([1, 0])


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (fc.Linear([2, -1], 3), 2.9),
        (fc.Quadratic([[2, 1], [0, 3]], [1, 1], 1), X @ [[2, 1], [0, 3]] @ X + 2),
        (fc.SumSquares(A, b), U @ U),
        (fc.Power(A, -b, p=2.5), np.sum(np.abs(U - 2 * b) ** 2.5)),
        (fc.Exp(A, b), np.exp(U).sum()),
        (fc.Norm(A, b), np.sqrt(U @ U)),
        (fc.Norm(-A, -b, 1), U.sum()),
        (fc.Norm(-A, -b, np.inf), U.max()),
        (fc.Max(-A, -b), -U.min()),
        (fc.Logistic(A, b), np.log1p(np.exp(U)).sum()),
        (fc.LogSumExp(A, b), logsumexp(U)),
        (fc.Log(A, b), np.log(U).sum()),
        (fc.Entropy(A, b), -U @ np.log(U)),
        (3 - np.float64(2) * fc.Exp(A, b) / 4 + LINE, 3.3 - np.exp(U).sum() / 2),
    ],
)
def test_functions_evaluate_to_their_formulas(function, value):
    assert function(X) == pytest.approx(value)
    assert function([X, X]) == pytest.approx([value, value])


@pytest.mark.parametrize(
    "convert", [np.ndarray.tolist, np.asfortranarray, pd.DataFrame, sparse.csr_array, np.int64]
)
def test_every_container_gives_the_same_result(convert):
    def solved(matrix):
        objectives = [fc.SumSquares(matrix, b), fc.Max(matrix)]
        return fc.solve(fc.Problem(objectives, [LinearConstraint(matrix, -5, 5)]))

    assert_identical(solved(convert(A)), solved(A))


def test_changing_an_input_later_does_not_change_the_model():
    matrix = A.copy()
    function = fc.SumSquares(matrix, b)
    matrix[:] = 0
    assert function(X) == pytest.approx(U @ U)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: fc.Linear([1, np.nan]), r"c of Linear contains NaN at index \[1\]"),
        (lambda: fc.SumSquares(A, [1, 2]), "b of SumSquares must be a vector of length 3"),
        (lambda: fc.Exp([[1, 2], [3]]), "A of Exp must be a regular array"),
        (lambda: fc.Exp([1j, 0]), "real numbers"),
        (lambda: fc.Quadratic(A), "must be square"),
        (lambda: fc.Power(A, p=0.5), "at least 1"),
        (lambda: fc.Norm(A, p=3), "1, 2 or inf"),
        (lambda: fc.Ball([0, 0], -1), "radius"),
        (lambda: fc.Ellipsoid([0, 0], [[1, 1], [1, 1]]), "invertible"),
        (lambda: SQUARE + fc.Linear([1, 2, 3]), "2 and 3 variables"),
        (lambda: SQUARE * LINE, "cannot be multiplied"),
        (lambda: 0 <= LINE <= 1, "two constraints"),
        (lambda: fc.Problem([SQUARE]), "from 2 to"),
        (lambda: fc.Problem([SQUARE, lambda x: x]), "objective 1 .* Smooth"),
        (lambda: fc.Problem([SQUARE, fc.Linear([1])]), "objective 1 has 1 variables"),
        (lambda: fc.Problem([SQUARE, LINE], sense="maximise"), "sense"),
        (lambda: fc.Problem([SQUARE, LINE], names=["a", "a"]), "different strings"),
        (lambda: fc.Problem([SQUARE, LINE], [LINE == 1]), "LinearConstraint"),
        (lambda: fc.Problem([SQUARE, LINE], [Bounds([0, 0, 0], 1)]), "lb of constraint 0"),
        (lambda: fc.Problem([SQUARE, LINE], [Bounds(np.nan, 1)]), "NaN"),
        (lambda: fc.Problem([SQUARE, LINE], [SQUARE >= 1]), "constraint 0 is not convex"),
        (lambda: fc.Problem([LINE, fc.Quadratic([[1, 2], [2, 1]])]), "objective 1 is not convex"),
        (lambda: fc.Problem([LINE, fc.Quadratic(np.diag([1e8, -1]))]), "not convex"),
        (lambda: fc.Problem([SQUARE, LINE], sense="max", names=["", "b"]), "not concave"),
        (lambda: fc.Problem([fc.Log(A), LINE]), "Log term"),
        (lambda: fc.Problem([SQUARE, LINE], cone=fc.Cone([(1, 2), (2, 1)])), "cone's order"),
        (lambda: fc.Problem([SQUARE, LINE], cone=fc.Cone(np.eye(3))), "dimension 3"),
        (lambda: fc.Cone([(1, 0), (-1, 0), (0, 1)]), "not pointed"),
        (lambda: fc.Cone([(1, 1), (2, 2)]), "not solid"),
        (lambda: fc.Cone(inequalities=[(1, 0)]), "not pointed"),
        (lambda: fc.Cone(inequalities=[(1, 0), (-1, 0), (0, 1)]), "not solid"),
        (lambda: fc.Cone(), "exactly one"),
        (lambda: fc.SumSquares(sparse.coo_array((10**9, 10**9))), "past the limit"),
        (lambda: fc.Max(np.broadcast_to(1.0, (10**6, 4000))), "past the limit"),
        (lambda: fc.Problem(np.eye(40)), "from 2 to 32"),
    ],
)
def test_bad_models_are_refused_with_the_cause(build, cause):
    with pytest.raises(fc.ModelError, match=cause):
        build()


def test_a_singular_covariance_printed_to_eight_digits_is_convex():
    factor = np.random.default_rng(0).normal(size=(5, 40))
    printed = np.array([[float(f"{v:.7e}") for v in row] for row in factor.T @ factor])
    assert np.linalg.eigvalsh(printed).min() < -1e-9
    x = np.ones(40)
    problem = fc.Problem([fc.Quadratic(printed), fc.Linear(x)])
    assert problem.objectives[0](x) == pytest.approx(x @ printed @ x, rel=1e-6)


def test_a_difference_that_is_convex_as_a_whole_is_accepted():
    exp = fc.Exp(np.eye(2))
    shifted = 3 * SQUARE - fc.SumSquares(np.eye(2), 1) + exp - exp
    found = fc.weighted_sum(fc.Problem([shifted, LINE]), [1, 0])
    assert found.x[0] == pytest.approx([0.5, 0.5]) and found.value[0] == pytest.approx(-3)


def test_an_ellipsoid_has_the_columns_of_its_matrix_as_semi_axes():
    axes = np.array([[3.0, -0.1], [4.0, 0.075]])
    weights = np.array([[1.0, 2], [3, 1]])
    found = fc.weighted_sum(fc.Problem(np.eye(2), [fc.Ellipsoid([1, 2], axes)]), weights)
    assert found.value == pytest.approx(weights @ [1, 2] - np.linalg.norm(weights @ axes, axis=1))


def test_a_cone_drops_redundant_rows_and_finds_its_dual():
    rays = [(1, 0, 1), (0, 1, 1), (-1, 0, 1), (0, -1, 1)]
    cone = fc.Cone([*rays, (0, 0, 1), (2, 0, 2), (1, 1, 2), (0, 0, 0)])
    assert_same_rows(cone.generators, unit_rows(rays))
    assert_same_rows(cone.inequalities, unit_rows([(a, b, 1) for a in (1, -1) for b in (1, -1)]))
    assert_same_rows(fc.Cone(inequalities=cone.inequalities).generators, cone.generators)
