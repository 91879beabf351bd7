"""Is the automatic choice between the dense and the sparse kernels near the better of the two?"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from time import perf_counter

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.backends import choice
from fastcvop.model.statement import statement_of

from .timing import machine, seconds, table

_SIZES = (10, 30, 100, 300, 1000, 3000, 10_000)
_HOPELESS = 4  # times the other kernel's time: larger sizes are not tried on this one
_BUDGET = 0.15  # seconds for each side


def portfolio(n: int, random: np.random.Generator) -> fc.Problem:
    factor = random.normal(size=(n + 20, n)) / np.sqrt(n) + 0.1 * random.normal(size=(n + 20, 1))
    goals = [fc.Quadratic(factor.T @ factor), fc.Linear(-random.uniform(size=n))]
    return fc.Problem(goals, [Bounds(0), LinearConstraint(np.ones(n), 1, 1)])


def least_squares(n: int, random: np.random.Generator) -> fc.Problem:
    fits = [fc.SumSquares(random.normal(size=(2 * n, n)), random.normal(size=2 * n)) for _ in "ab"]
    return fc.Problem(fits)


def polytope(n: int, random: np.random.Generator) -> fc.Problem:
    rows = LinearConstraint(random.normal(size=(2 * n, n)), ub=random.uniform(1, 2, 2 * n))
    return fc.Problem(random.normal(size=(2, n)), [rows, Bounds(-10, 10)])


def _tall_data(n: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    A = random.normal(size=(n, min(n // 3, 20)))
    return A, A.sum(axis=1) + random.standard_t(3, n)


def deviations(n: int, random: np.random.Generator) -> fc.Problem:
    A, b = _tall_data(n, random)
    return fc.Problem([fc.Norm(A, -b, p=1), fc.SumSquares(np.eye(A.shape[1]))])


def deviations_with_slacks(n: int, random: np.random.Generator) -> fc.Problem:
    (A, b), unit = _tall_data(n, random), sparse.eye_array(n)
    rows = LinearConstraint(sparse.block_array([[A, -unit], [-A, -unit]]), ub=np.append(b, -b))
    size = fc.SumSquares(sparse.eye_array(A.shape[1], A.shape[1] + n))
    return fc.Problem([fc.Linear(np.repeat([0, 1], [A.shape[1], n])), size], [rows])


def worst_deviation(n: int, random: np.random.Generator) -> fc.Problem:
    A, b = _tall_data(n, random)
    return fc.Problem([fc.Norm(A, -b, p=np.inf), fc.SumSquares(np.eye(A.shape[1]))])


def entropy(n: int, random: np.random.Generator) -> fc.Problem:
    goals = [fc.Entropy(sparse.eye_array(n)), fc.Linear(random.uniform(size=n))]
    return fc.Problem(goals, [LinearConstraint(np.ones(n), 1, 1)], sense="max")


def _wide_data(n: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    A = random.normal(size=(min(n // 2, 40), n))
    return A, A[:, :5].sum(axis=1) + 0.3 * random.normal(size=len(A))


def lasso(n: int, random: np.random.Generator) -> fc.Problem:
    A, b = _wide_data(n, random)
    return fc.Problem([fc.SumSquares(A, -b), fc.Norm(sparse.eye_array(n), p=1)])


def lasso_with_slacks(n: int, random: np.random.Generator) -> fc.Problem:
    A, b = _wide_data(n, random)
    goals = [fc.SumSquares(np.hstack([A, -A]), -b), fc.Linear(np.ones(2 * n))]
    return fc.Problem(goals, [Bounds(0)])


def trend(n: int, random: np.random.Generator) -> fc.Problem:
    signal = np.abs(np.linspace(-3, 5, n)) + random.normal(size=n)
    bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return fc.Problem([fc.SumSquares(sparse.eye_array(n), -signal), fc.Norm(bends, p=1)])


def storage(n: int, random: np.random.Generator) -> fc.Problem:
    change = sparse.eye_array(n) - sparse.eye_array(n, k=-1)
    prices = random.uniform(size=n) + np.sin(np.arange(n) / 4)
    goals = [fc.Linear(prices @ change), fc.SumSquares(change)]
    return fc.Problem(goals, [Bounds(0, 4), LinearConstraint(change, -1, 1)])


# Each family, with the largest size at which its data is of a sensible size.
FAMILIES: dict[str, tuple[Callable[..., fc.Problem], int]] = {
    "dense: portfolio": (portfolio, 1000),
    "dense: least squares": (least_squares, 1000),
    "dense: polytope": (polytope, 300),
    "tall: deviations": (deviations, 10_000),
    "tall: with slacks": (deviations_with_slacks, 10_000),
    "tall: worst deviation": (worst_deviation, 10_000),
    "wide: entropy": (entropy, 10_000),
    "wide: lasso": (lasso, 10_000),
    "wide: with slacks": (lasso_with_slacks, 10_000),
    "banded: trend": (trend, 10_000),
    "banded: storage": (storage, 10_000),
}


def forced(problem: fc.Problem, is_dense: bool, limit: float | None = None) -> float:
    options = {"scale": "range", "time_limit": limit, "kernel": "dense" if is_dense else "sparse"}
    began = perf_counter()
    try:
        return seconds(lambda: fc.solve(problem, **options), budget=_BUDGET)
    except fc.FastcvopError:
        if limit is None:
            raise
        return perf_counter() - began  # out of time before its first point


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=max(_SIZES))
    parser.add_argument("--details", action="store_true")
    arguments, rows = parser.parse_args(), []
    print(machine())
    for is_dense in (True, False):
        for n in _SIZES[:2]:  # so that nothing compiles later
            forced(lasso(n, np.random.default_rng(0)), is_dense)
    for name, (build, largest) in FAMILIES.items():
        cells, tries_dense = [], True
        for n in (n for n in _SIZES if n <= min(largest, arguments.largest)):
            problem = build(n, np.random.default_rng(n))
            is_dense = choice.suits_dense(form := statement_of(problem).form)
            times = {False: forced(problem, False)}
            if is_dense or (tries_dense and form.fits_arrays()):
                times[True] = forced(problem, True, None if is_dense else _HOPELESS * times[False])
                tries_dense = times[True] < _HOPELESS * times[False]
            # The choice is made from the structure, so its time is that of the kernel chosen.
            cells.append(f"{times[is_dense] / min(times.values()):.2f} {'SD'[is_dense]}")
            if arguments.details:
                print(name, n, {"SD"[key]: f"{1e3 * t:.1f} ms" for key, t in times.items()})
        rows.append([name, *cells, *[""] * (len(_SIZES) - len(cells))])
    print(table(["family", *(f"n = {n:,}" for n in _SIZES)], rows))


if __name__ == "__main__":
    main()
