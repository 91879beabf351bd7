"""Seeded flow problems as other people's tools state them, each with a plain CVXPY twin."""

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

from .random_problems import Case

DISGUISES = (
    "no interior",
    "repeated rows",
    "rounded zeros",
    "tails",
    "huge limits",
    "odd units",
    "far end",
)
FAR = 1e-5  # the gain of the variable that the far end needs 1 / FAR of


def disguised_case(seed, disguises=None, backend=None, is_linear=False):
    """By default some of the disguises are drawn too. Most nodes and arcs carry no flow."""
    rng = np.random.default_rng(seed)
    if disguises is None:
        disguises = [name for name in DISGUISES if rng.random() < 0.3]
    nodes, q = int(rng.choice([5, 12, 60])), int(rng.choice([2, 3], p=[0.7, 0.3]))
    arcs = 3 * nodes
    tails = np.arange(arcs) % nodes
    heads = (tails + np.where(np.arange(arcs) < nodes, 1, rng.integers(1, nodes, arcs))) % nodes
    A = np.zeros((nodes + 1, n := arcs + 1))  # with a spare variable, and a row that says nothing
    A[tails, np.arange(arcs)], A[heads, np.arange(arcs)] = 1, -1
    b = np.zeros(nodes + 1)
    b[rng.choice(nodes, 3, replace=False)] = 3, -1, -2
    upper = np.where(
        (np.arange(n) >= nodes) & (rng.random(n) < 0.5), rng.uniform(0.5, 2, n), np.inf
    )
    upper[-1] = np.inf if "far end" in disguises else 1
    costs = np.pad(rng.uniform(0.1, 2, (q, arcs)), ((0, 0), (0, 1)))
    # Each objective is its costs plus ‖roots · x − targets‖².
    roots, targets = np.zeros((2, q, n))
    if not is_linear and rng.random() < 0.5:
        roots[1, :arcs], targets[1, :arcs] = 1, rng.random(arcs)
    if "far end" in disguises:
        roots[:2, -1], targets[0, -1] = (FAR, 1), 1

    x = cp.Variable(n)
    twins = [
        c @ x + cp.sum_squares(cp.multiply(root, x) - target) if root.any() else c @ x
        for c, root, target in zip(costs, roots, targets, strict=True)
    ]
    rules = [A @ x == b, x >= 0, x[upper < np.inf] <= upper[upper < np.inf]]
    rows, limits, bounds, unit = _restated(rng, disguises, A, np.array([b, b]), upper)
    goals = [
        fc.Linear(c / unit) + fc.SumSquares(sparse.diags_array(root / unit), -target)
        if root.any()
        else fc.Linear(c / unit)
        for c, root, target in zip(costs, roots, targets, strict=True)
    ]
    problem = fc.Problem(
        goals, [Bounds(*bounds), LinearConstraint(sparse.csr_array(rows), *limits)]
    )
    if backend:
        problem = _in_cvxpy(costs / unit, roots / unit, targets, rows, limits, bounds, backend)
    options = {"rtol": {2: 5e-3, 3: 3e-2}[q]}
    return Case(
        problem, options, unit, np.ones(q), np.zeros(q), x, twins, rules, ", ".join(disguises)
    )


def _restated(rng, disguises, A, limits, upper):
    """Return the rows, their limits (2, ·), the bounds (2, n) and the variables' units."""
    n = len(upper)
    bounds, unit = np.array([np.zeros(n), upper]), np.ones(n)
    if "no interior" in disguises:  # the balances sum to zero, so none can be slack
        limits[0] = -np.inf
    if "repeated rows" in disguises:
        again = rng.integers(len(A), size=len(A) // 2)
        A, limits = np.vstack([A, 0.3 * A[again]]), np.hstack([limits, 0.3 * limits[:, again]])
    if "rounded zeros" in disguises:
        limits = np.where(limits == 0, 1e-16 * rng.normal(size=len(A)), limits)
        bounds[0] = 1e-17 * rng.normal(size=n)
    if "tails" in disguises:
        A = A + 10 ** rng.uniform(-170, -24, A.shape) * (rng.random(A.shape) < 4 / n)
    if "huge limits" in disguises:
        huge = 10.0 ** rng.integers(6, 16)
        limits, bounds = limits.clip(-huge, huge), bounds.clip(-huge, huge)
    if "odd units" in disguises:
        unit, factors = (10 ** rng.uniform(-4, 4, size) for size in (n, len(A)))
        A, limits, bounds = factors[:, None] * A / unit, factors * limits, bounds * unit
    return A, limits, bounds, unit


def _in_cvxpy(costs, roots, targets, rows, limits, bounds, backend):
    x = cp.Variable(rows.shape[1])
    goals = [
        cp.Minimize(c @ x + cp.sum_squares(cp.multiply(root, x) - target) if root.any() else c @ x)
        for c, root, target in zip(costs, roots, targets, strict=True)
    ]
    is_fixed = limits[0] == limits[1]
    rules = [rows[is_fixed] @ x == limits[0, is_fixed]] if is_fixed.any() else []
    for matrix, (low, high) in (rows[~is_fixed], limits[:, ~is_fixed]), (np.eye(x.size), bounds):
        rules += [matrix @ x >= low, matrix @ x <= high] if len(low) else []
    return fc.from_cvxpy(goals, rules, backend=backend)
