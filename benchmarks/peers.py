"""What a careful person writes in place of CVXPY's loop: one on the solver itself."""

from __future__ import annotations

import statistics
from time import perf_counter
from typing import Any

import clarabel
import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from .baseline import Model


class Sweep:
    """A model's weighted sums in conic form. Making it is not timed."""

    def __init__(self, model: Model) -> None:
        self.weights = cp.Parameter(len(model[0]), nonneg=True)
        goal = sum(w * f for w, f in zip(self.weights, model[0], strict=True))
        self.problem = cp.Problem(cp.Minimize(goal), model[1])

    def data(self, weights: np.ndarray) -> dict[str, Any]:
        self.weights.value = weights
        return self.problem.get_problem_data(cp.CLARABEL)[0]


def spread(weights: np.ndarray, sample: int | None) -> np.ndarray:
    """Return so many of the rows, evenly spaced."""
    count = min(sample or len(weights), len(weights))
    return weights[((np.arange(count) + 0.5) * len(weights) / count).astype(int)]


def clarabel_seconds(sweep: Sweep, weights: np.ndarray, sample: int | None) -> float:
    """Time Clarabel at its defaults; the mean of a `sample` stands for the rest."""
    settings, times = clarabel.DefaultSettings(), []
    settings.verbose = False
    for row in spread(weights, sample):
        data = sweep.data(row)
        dims, n = data["dims"], len(data["c"])
        cones = [clarabel.ZeroConeT(dims.zero), clarabel.NonnegativeConeT(dims.nonneg)]
        cones += [
            *map(clarabel.SecondOrderConeT, dims.soc),
            *map(clarabel.PSDTriangleConeT, dims.psd),
        ]
        cones += [clarabel.ExponentialConeT()] * dims.exp + [*map(clarabel.PowerConeT, dims.p3d)]
        P = sparse.csc_matrix(sparse.triu(data["P"]) if "P" in data else (n, n))
        began = perf_counter()
        clarabel.DefaultSolver(P, data["c"], data["A"], data["b"], cones, settings).solve()
        times.append(perf_counter() - began)
    return len(weights) * statistics.mean(times)


def highs_seconds(sweep: Sweep, weights: np.ndarray, scale: np.ndarray) -> float | None:
    """Time one warm HiGHS that goes on to the nearest weights each time; None unless linear."""
    each = [sweep.data(row) for row in np.eye(weights.shape[1])]
    A, b, dims = sparse.csc_array(each[0]["A"]), each[0]["b"], each[0]["dims"]
    if "P" in each[0] or dims.zero + dims.nonneg < len(b):
        return None
    costs, n = np.array([data["c"] for data in each]), A.shape[1]
    lower, upper, is_bound = _bounds(sparse.csr_array(A), b, dims.zero)
    A, floors = A[~is_bound], np.where(np.arange(len(b)) < dims.zero, b, -np.inf)
    order, lp, highs = _tour(weights * scale), highspy.HighsLp(), highspy.Highs()
    (lp.num_row_, lp.num_col_), lp.col_cost_ = A.shape, costs[0]
    lp.col_lower_, lp.col_upper_ = lower, upper
    lp.row_lower_, lp.row_upper_ = floors[~is_bound], b[~is_bound]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    highs.setOptionValue("output_flag", False)
    began = perf_counter()
    highs.passModel(lp)
    for row in weights[order]:
        highs.changeColsCost(n, np.arange(n), row @ costs / np.abs(row @ costs).max())
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return perf_counter() - began


def _bounds(A: Any, b: np.ndarray, equalities: int) -> tuple[np.ndarray, ...]:
    """Turn inequalities of one entry into bounds, as anyone who calls HiGHS would state them."""
    is_bound = (np.diff(A.indptr) == 1) & (np.arange(len(b)) >= equalities)
    columns, slopes = (part[A.indptr[:-1][is_bound]] for part in (A.indices, A.data))
    lower, upper = np.full(A.shape[1], -np.inf), np.full(A.shape[1], np.inf)
    np.maximum.at(lower, columns[slopes < 0], (b[is_bound] / slopes)[slopes < 0])
    np.minimum.at(upper, columns[slopes > 0], (b[is_bound] / slopes)[slopes > 0])
    return lower, upper, is_bound


def _tour(weights: np.ndarray) -> list[int]:
    units = weights / weights.sum(axis=1, keepdims=True)
    order, left = [first := int(units[:, 0].argmax())], set(range(len(units))) - {first}
    while left:
        order.append(min(left, key=lambda i: np.abs(units[i] - units[order[-1]]).sum()))
        left.remove(order[-1])
    return order
