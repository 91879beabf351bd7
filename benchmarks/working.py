"""Working-size CVXPY models: against loops over weights, Algorithm 1, and specialists."""

from __future__ import annotations

import argparse
import statistics
import warnings
from functools import partial
from time import perf_counter

import cvxpy as cp
import numpy as np
from sklearn.linear_model import lasso_path

import fastcvop as fc

from . import baseline
from .baseline import Model
from .instances import mean_variance
from .models import WORKING, lasso, regression_data
from .peers import Sweep, clarabel_seconds, highs_seconds, spread
from .timing import heading, machine, paired, seconds, side_by_side, table

_MISS = 1e-4  # of the ranges: how far the two solvers' optima may differ, beyond the error
_OUR_SECONDS = 0.5  # to spend on repeats of one frontier


def frontier(model: Model, **options: object) -> fc.Result:
    problem = fc.from_cvxpy(list(map(cp.Minimize, model[0])), model[1])
    return fc.solve(problem, scale="range", progress=False, **options)


def sweep_seconds(model: Model, result: fc.Result, sample: int | None) -> float:
    """Time a parametrised loop over the result's own weights, and check its optima against ours.

    With a `sample`, only so many of the weights are solved, and their mean stands for the rest.
    """
    sweep, count = Sweep(model), len(result.y)
    problem, weights = sweep.problem, sweep.weights
    began = perf_counter()
    problem.get_problem_data(cp.CLARABEL)
    setting_up, times = perf_counter() - began, []
    for row in spread(result.weights, sample):
        weights.value = row
        began = perf_counter()
        least = problem.solve(solver=cp.CLARABEL)
        times.append(perf_counter() - began)
        room = (result.error + _MISS) * np.linalg.norm(row * result.stats["scale"])
        if problem.status == "optimal" and (result.y @ row).min() > least + room:
            raise AssertionError(f"CVXPY beats the frontier at the weights {row}")
    return setting_up + count * statistics.mean(times)


def algorithm_one_seconds(model: Model, result: fc.Result, patience: float) -> float | str:
    """Time the paper's algorithm to the same tolerance, on objectives in units of their ranges."""
    began = perf_counter()

    def vertices(normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        if perf_counter() - began > patience:
            raise TimeoutError
        return baseline.by_qhull(normals, offsets)

    goals = [f / scale for f, scale in zip(model[0], result.stats["scale"], strict=True)]
    try:
        baseline.solve((goals, model[1]), vertices)
    except TimeoutError:
        return "unfinished"
    except (cp.SolverError, RuntimeError):  # Clarabel's failure, or Qhull's
        return "fails"
    return perf_counter() - began


def against_loops(arguments: argparse.Namespace) -> str:
    rows = []
    for name, build in WORKING.items():
        result = frontier(build())
        assert result.status == "optimal", name
        ours = seconds(frontier, build, _OUR_SECONDS)
        sweep = sweep_seconds(build(), result, arguments.sample)
        paper: float | str = "unfinished"
        if sweep < arguments.patience:  # a projection costs more than a weighted sum
            paper = algorithm_one_seconds(build(), result, arguments.patience)
        versus_paper = paper if isinstance(paper, str) else paper / ours
        shape = result.x.shape[1], result.y.shape[1], result.stats["kernel"], len(result.y)
        direct = Sweep(build())
        clarabel = clarabel_seconds(direct, result.weights, arguments.sample)
        highs = highs_seconds(direct, result.weights, np.array(result.stats["scale"]))
        ratios = sweep / ours, clarabel / ours, highs / ours if highs else ""
        rows.append((name, *shape, ours, *ratios, versus_paper))
    means = (statistics.geometric_mean(row[k] for row in rows if row[k]) for k in (6, 7, 8))
    header = ["model", "n", "q", "kernel", "points", "seconds"]
    header += ["to CVXPY", "to Clarabel", "to HiGHS", "to Algorithm 1"]
    return table(header, [*rows, ("geometric mean", *[""] * 5, *means, "")])


def threads() -> str:
    rows = []
    for name, build in WORKING.items():
        if len((model := build())[0]) == 3:
            runs = (partial(frontier, model, workers=count) for count in (1, 2))
            one, two = side_by_side(*runs, rounds=3, budget=1e-9)
            rows.append((name, one, two, one / two))
    return table(["model", "one thread (s)", "two (s)", "speed-up"], rows)


def specialist() -> str:
    """Give scikit-learn our own penalties, down to a thousandth of the largest, as it would."""
    (X, y), result = regression_data(), frontier(lasso())
    fit, size = result.weights[result.weights[:, 0] > 0].T
    largest = np.abs(X.T @ y).max() / len(y)
    penalties = np.clip(size / fit / (2 * len(y)), largest / 1000, largest)
    ours, theirs = side_by_side(
        lambda: frontier(lasso()), partial(lasso_path, X, y, alphas=penalties), rounds=3
    )
    rows = [("lasso_path", len(penalties), theirs, ours, theirs / ours)]
    return table(["specialist", "penalties", "its seconds", "ours", "ratio"], rows)


def backtest() -> str:
    """A whole frontier from a fresh 20-asset CVXPY model, against one parametrised solve."""
    build = mean_variance(20).cvxpy

    def whole(model: Model) -> None:
        fc.solve(fc.from_cvxpy(list(map(cp.Minimize, model[0])), model[1]))

    sweep = Sweep(build())
    sweep.weights.value = np.ones(2)
    single = partial(sweep.problem.solve, solver=cp.CLARABEL)
    turns = [[seconds(single, None, 0.05), seconds(whole, build, 0.05)] for _ in range(15)]
    one, ours = paired(turns[1:])
    header = ["one parametrised CVXPY solve (ms)", "from_cvxpy and solve (ms)", "in such solves"]
    return table(header, [(1e3 * one, 1e3 * ours, ours / one)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="default: all")
    parser.add_argument("--sample", type=int, help="weights of each sweep to solve (default: all)")
    parser.add_argument("--patience", type=float, default=60, help="seconds for Algorithm 1")
    arguments = parser.parse_args()
    sections = {
        "models": partial(against_loops, arguments),
        "threads": threads,
        "specialist": specialist,
        "backtest": backtest,
    }
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(sections)}")
    warnings.simplefilter("ignore")  # the baselines' "may be inaccurate"
    print(machine())
    for name in arguments.sections or sections:
        heading(name)
        print(sections[name](), flush=True)


if __name__ == "__main__":
    main()
