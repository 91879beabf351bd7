"""Labelled input states the same problem in any order, and its names reach tables and files."""

import csv
import inspect
import json
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.model.statement import statement_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
KEYS, MIXED, ROLLED = list("abcd"), [2, 0, 3, 1], [1, 2, 3, 0]
A = pd.DataFrame(RNG.uniform(0.1, 1, (4, 4)), list("wxyz"), KEYS)
B = pd.Series(RNG.uniform(0.1, 1, 4), A.index)
COVARIANCE = A.T @ A + np.eye(4)
MEAN = pd.Series([0.05, 0.12, 0.08, 0.1], KEYS)
X = pd.Series([0.1, 0.2, 0.3, 0.4], KEYS)
SIMPLEX = [Bounds(0, 1), LinearConstraint(np.ones(4), 1, 1)]
INDEXES = {
    "text": pd.Index(KEYS),
    "integers": pd.Index([40, 10, 30, 20]),
    "from one": pd.RangeIndex(1, 5),
    "missing": pd.Index([1.5, np.nan, 2.5, 3.5]),
    "dates": pd.date_range("2020-01-01", periods=4),
    "levels": pd.MultiIndex.from_product([["eu", "us"], [1, 2]]),
}


def portfolio(covariance, mean, *constraints, **options):
    goals = [fc.Quadratic(covariance), fc.Linear(mean)]
    options = {"sense": ["min", "max"], "names": ["risk", "gain"]} | options
    return fc.Problem(goals, [*SIMPLEX, *constraints], **options)


def assert_same_optima(problem, plain):
    weights = np.array([[1, 0.1], [1, 1], [0.1, 1]]) * np.where(
        np.array(plain.sense) == "min", 1, -1
    )
    assert fc.weighted_sum(problem, weights).x == pytest.approx(
        fc.weighted_sum(plain, weights).x, abs=1e-6
    )


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_portfolio_does_not_depend_on_the_order_of_its_labels(index):
    covariance = pd.DataFrame(COVARIANCE.to_numpy(), index, index)
    mean = pd.Series(MEAN.to_numpy(), index)
    problem = portfolio(covariance.iloc[ROLLED], mean.iloc[MIXED])
    assert_same_optima(problem, portfolio(COVARIANCE.to_numpy(), MEAN.to_numpy()))
    result = fc.solve(problem)
    assert all(isinstance(name, str) for name in result.variable_names)
    assert result.to_dataframe()[mean.index].to_numpy() @ MEAN.to_numpy() == pytest.approx(
        result.y[:, 1]
    )


def test_a_sorted_series_is_matched_to_a_plain_index():
    plain = portfolio(COVARIANCE.to_numpy(), MEAN.to_numpy())
    problem = portfolio(
        pd.DataFrame(COVARIANCE.to_numpy()), pd.Series(MEAN.to_numpy()).sort_values()
    )
    assert (
        statement_of(problem).fingerprint() == statement_of(plain).fingerprint()
        and problem.variable_names is None
    )


@pytest.mark.parametrize(
    "make",
    [
        *(fc.SumSquares, fc.Exp, fc.Norm, fc.Max, fc.Logistic, fc.LogSumExp, fc.Log, fc.Entropy),
        lambda A, b: fc.Power(A, b, p=3),
        lambda A, b: fc.Norm(A, b, np.inf),
    ],
)
def test_every_constructor_matches_rows_columns_and_points(make):
    right = make(A.to_numpy(), B.to_numpy())(X.to_numpy())
    function = make(A.iloc[ROLLED, MIXED], B.iloc[MIXED])
    assert function(X) == pytest.approx(right)
    assert function(pd.DataFrame([X, X]).iloc[:, ROLLED]) == pytest.approx([right] * 2)
    assert (fc.Linear(MEAN) - 2 * function + 1)(X.to_numpy()) == pytest.approx(
        MEAN @ X - 2 * right + 1
    )
    rows = [A.iloc[0], A.iloc[1, MIXED], A.iloc[2, ROLLED], A.iloc[3]]
    assert make(rows, B.to_numpy())([X.iloc[MIXED], X]) == pytest.approx([right] * 2)


@pytest.mark.parametrize(
    "c", [MEAN.iloc[MIXED], MEAN.iloc[MIXED].to_frame(), MEAN.iloc[MIXED].to_frame().T]
)
def test_a_quadratic_matches_its_index_its_columns_and_c(c):
    function = fc.Quadratic(COVARIANCE.iloc[MIXED, ROLLED], c)
    assert function(X) == pytest.approx(X @ COVARIANCE @ X + MEAN @ X)


@pytest.mark.parametrize(
    "make",
    [
        lambda v, m: fc.Ball(v(X), 0.05),
        lambda v, m: fc.Ellipsoid(v(X), v(MEAN, ROLLED)),
        lambda v, m: fc.Ellipsoid(v(X, ROLLED), m(A.T / 10)),
        lambda v, m: fc.Linear(v(X)) >= fc.Linear(v(MEAN, ROLLED), 0.25),
        lambda v, m: fc.Max(np.eye(4), -v(X + 0.02)) <= 0,
        lambda v, m: fc.SumSquares(np.eye(4), -v(X)) <= 0.002,
    ],
)
def test_constraints_are_matched_to_the_objectives(make):
    mixed = make(lambda v, order=MIXED: v.iloc[order], lambda m: m.iloc[MIXED])
    plain = make(lambda v, order=None: v.to_numpy(), np.array)
    assert_same_optima(portfolio(COVARIANCE, MEAN, mixed), portfolio(COVARIANCE, MEAN, plain))


def test_smooth_code_sees_x_in_the_order_of_the_function_it_is_added_to():
    def problem(target, slopes):
        cost = fc.Linear(slopes) + fc.Smooth(lambda x: np.sum((x - target) ** 2), 4)
        return fc.Problem([fc.Quadratic(COVARIANCE), cost], SIMPLEX)

    with pytest.warns(UserWarning, match="in doubt.*objective 1"):
        mixed = problem(X.to_numpy()[MIXED], MEAN.iloc[MIXED])
    assert_same_optima(mixed, problem(X.to_numpy(), MEAN))


def test_labels_in_one_order_change_no_number():
    def problem(v):
        goals = [fc.Quadratic(v(COVARIANCE), v(-0.0 * MEAN)) + fc.Norm(v(A), v(B)), fc.Linear(v(X))]
        return fc.Problem(goals, [fc.Ellipsoid(v(X), v(MEAN)), Bounds(0, X + 1)])

    assert (
        statement_of(problem(lambda v: v)).fingerprint()
        == statement_of(problem(np.array)).fingerprint()
    )


@pytest.mark.parametrize(
    "unlabelled",
    [
        Bounds(0, X + 0.5),
        LinearConstraint([1, 1, 0, 0], ub=0.5),
        LinearConstraint(np.eye(4), ub=X + 0.5),
        fc.Ball(X.to_numpy(), 1),
        fc.Linear(MEAN) + fc.Linear(X.to_numpy()) <= 1,
    ],
)
def test_unlabelled_data_warns_only_among_labels_in_different_orders(unlabelled):
    with pytest.warns(UserWarning, match="unlabelled data in constraint 2 ") as caught:
        portfolio(COVARIANCE, MEAN.iloc[MIXED], unlabelled)
    assert caught[0].filename == __file__
    stated = portfolio(COVARIANCE.iloc[MIXED, MIXED], MEAN, unlabelled, variable_names=KEYS)
    assert_same_optima(stated, portfolio(COVARIANCE, MEAN, unlabelled))


def test_unlabelled_data_that_treats_all_variables_alike_is_not_in_doubt():
    alike = [
        fc.Norm(np.eye(4), p=np.inf) <= 0.9,
        fc.Ball(np.zeros(4), 1),
        fc.Entropy(np.eye(4)) >= 0.1,
    ]
    assert portfolio(COVARIANCE, MEAN.iloc[MIXED], *alike).variable_names == tuple(KEYS)


@pytest.mark.parametrize(
    "build",
    [
        lambda odd: portfolio(COVARIANCE, odd),
        lambda odd: portfolio(COVARIANCE, MEAN, fc.Ball(odd, 1)),
        lambda odd: fc.Quadratic(COVARIANCE, odd),
        lambda odd: fc.Quadratic(COVARIANCE.set_axis(odd.index)),
        lambda odd: fc.Linear(MEAN) <= fc.Linear(odd),
        lambda odd: fc.Linear(MEAN)(odd),
        lambda odd: fc.Problem([MEAN, odd]),
        lambda odd: fc.Ellipsoid(MEAN, odd),
    ],
)
def test_label_sets_that_differ_are_refused_by_name(build):
    with pytest.raises(fc.ModelError, match=r"only .* has 'b'; only .* has 'cash'"):
        build(MEAN.rename({"b": "cash"}))


def test_repeated_labels_count_only_in_one_order():
    twice = MEAN.rename({"b": "a"})
    assert (fc.Linear(twice) + fc.Linear(twice))(np.ones(4)) == pytest.approx(2 * MEAN.sum())
    with pytest.raises(fc.ModelError, match="repeated 'a'"):
        fc.Problem([twice, twice.iloc[MIXED]])


def test_rows_with_other_labels_are_paired_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="paired by position"):
        lagged = fc.SumSquares(A, B.set_axis(list("xyzv")))
    assert lagged(X) == pytest.approx(((A @ X + B) ** 2).sum())


def test_variable_names_set_replace_or_order_the_labels():
    assert fc.Problem(np.eye(2)).variable_names is None
    assert fc.Problem(np.eye(2), variable_names=np.array(["u", "v"])).variable_names == ("u", "v")
    assert portfolio(COVARIANCE, MEAN, variable_names=list("pqrs")).variable_names == tuple("pqrs")
    ordered = portfolio(COVARIANCE, MEAN, variable_names=MEAN.index[MIXED])
    assert ordered.objectives[1](np.eye(4)) == pytest.approx(MEAN.to_numpy()[MIXED])
    for bad in "abcd", KEYS[:3], list("aabc"), set(KEYS), list("bacz"), 4:
        with pytest.raises(fc.ModelError, match="variable_names"):
            portfolio(COVARIANCE, MEAN, variable_names=bad)


def test_a_dataframe_names_the_objectives():
    table, sense = pd.DataFrame({"gain": MEAN, "cost": X}).T, {"cost": "min", "gain": "max"}
    problem = fc.Problem(table, SIMPLEX, sense=sense)
    assert (problem.names, problem.sense) == (("gain", "cost"), ("max", "min"))
    swapped = fc.Problem(table, SIMPLEX, sense=pd.Series(sense), names=["cost", "gain"])
    assert swapped.objectives[0](X) == pytest.approx(X @ X) and swapped.sense == ("min", "max")


@pytest.mark.parametrize("kind", ["text", "integers", "levels"])
def test_names_reach_every_file(kind, tmp_path):
    index = INDEXES[kind]
    result = fc.solve(portfolio(COVARIANCE.to_numpy(), MEAN.set_axis(index)))
    for suffix in "npz", "csv", "json":
        result.save(tmp_path / f"r.{suffix}")
    names = list(result.variable_names)
    assert next(csv.reader((tmp_path / "r.csv").read_text().splitlines()))[2:6] == names
    assert json.loads((tmp_path / "r.json").read_text())["variable_names"] == names
    for copy in fc.load(tmp_path / "r.npz"), pickle.loads(pickle.dumps(result)):
        assert copy.variable_names == result.variable_names
        assert np.array_equal(copy.to_dataframe()[index], result.x)


def test_weights_go_by_name_and_reward_a_maximised_objective():
    result = fc.solve(portfolio(COVARIANCE, MEAN))
    right = result.y[(result.y @ [1, -30]).argmin()]
    named = {"gain": 30, "risk": 1}
    for weights in [1, -30], [1, 30], named, pd.Series(named), pd.Series([1, 30]), {1: -30, 0: 1}:
        assert np.array_equal(result.best(weights).y, right)
    assert result.best({"gain": 1}).y[1] == result.ideal[1]
    for bad, cause in (({"cost": 1}, "no objective"), ({0: 1, "risk": 1}, "two"), ({}, "all zero")):
        with pytest.raises(fc.ModelError, match=cause):
            result.best(bad)


def test_rows_of_values_for_the_objectives_go_by_name():
    ordering, named = statement_of(portfolio(COVARIANCE, MEAN)).ordering, {"gain": 2, "risk": 1}
    for rows in [1, 2], named, [named], pd.Series(named), [pd.Series(named)], pd.DataFrame([named]):
        assert ordering.matrix(rows, "points").tolist() == [[1, 2]]
    with pytest.raises(fc.ModelError, match=r'no value for objective 0 \("risk"\)'):
        ordering.matrix(pd.DataFrame({"gain": [1]}), "points")


def test_norm_warns_only_when_b_looks_like_a_misplaced_p():
    eye = np.eye(2)
    for b in 1, 2.0, np.int64(1):
        with pytest.warns(UserWarning, match="second argument is b") as caught:
            assert fc.Norm(eye, b)([0, 0]) == pytest.approx(b * np.sqrt(2))
        assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="p=inf"), pytest.raises(fc.ModelError):
        fc.Norm(eye, np.inf)
    with warnings.catch_warnings(action="error"):
        (
            fc.Norm(eye, b=1),
            fc.Norm(eye, 1, 2),
            fc.Norm(eye, 1, p=2),
            fc.Norm(eye, 3),
            fc.Norm(eye, [1, 1]),
        )
    assert list(inspect.signature(fc.Norm).parameters) == ["A", "b", "p"]


def test_unlabelled_input_does_not_import_pandas():
    code = "import sys, fastcvop; fastcvop.Problem([[1], [2]]); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
