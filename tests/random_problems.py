"""Seeded random problems that mix every kind of function and constraint, with a CVXPY twin.

Each problem is drawn at unit scale. fastcvop gets it in other units, from 1e-8 to 1e8, and its
result is mapped back and checked against CVXPY's solutions of the well-scaled twin.
"""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

from .reference import distance_to_hull, factor_to_hull

KINDS = ["linear", "quadratic", "squares", "power", "exp", "norm1", "norm2", "norminf", "max"]
KINDS += ["logistic", "logsumexp", "log", "entropy"]
CONSTRAINTS = ["rows", "equality", "ball", "ellipsoid", "function"]
UNCHECKED = "CVXPY solved none of the checks"
NOISE = 2e-6  # of the reference solver, at unit scale


@dataclass
class Case:
    problem: fc.Problem
    options: dict
    x_unit: np.ndarray
    y_unit: np.ndarray  # signed
    y_shift: np.ndarray
    variable: cp.Variable
    objectives: list
    constraints: list
    recipe: str
    given: list = ()  # the problem's own constraints
    inside: np.ndarray = None  # a feasible point of the twin


class _Draw:
    """With `in_units`, the CVXPY twins take their variables and rows in the drawn units too."""

    def __init__(self, seed, decades=8, in_units=False):
        self.decades, self.in_units = decades, in_units
        self.rng = rng = np.random.default_rng(seed)
        self.n = n = int(
            rng.choice([1, 2, 3, 4, 6, 10, 20], p=[0.03, 0.2, 0.2, 0.2, 0.2, 0.12, 0.05])
        )
        self.variable, self.inside = cp.Variable(n), rng.normal(size=n)
        self.unit = self.units(n, spread=decades)
        self.x = cp.multiply(1 / self.unit, self.variable) if in_units else self.variable
        self.degenerate = rng.random() < 0.5
        self.recipe = []

    def units(self, size, spread):
        """Return no scaling, a common one, or one for each entry."""
        rng, choice = self.rng, self.rng.integers(3)
        limits = -self.decades, self.decades
        common = rng.uniform(*limits) * (choice > 0)
        return 10 ** np.clip(common + rng.uniform(-spread, spread, size) * (choice > 1), *limits)

    def matrix(self):
        rng, n = self.rng, self.n
        if rng.random() < 0.25:
            return np.eye(n)
        A = rng.normal(size=(rng.integers(1, 2 * n + 2), n)) / np.sqrt(n)
        if self.degenerate:
            A = np.round(2 * A) if rng.random() < 0.5 else A * (rng.random(n) < 0.8)
            A[-1] = A[0]
            A[:, 0] += ~A.any(axis=1)
        return A

    def term(self):
        """Return a convex function for fastcvop, and the same for CVXPY."""
        rng, kind, A = self.rng, self.rng.choice(KINDS), self.matrix()
        self.recipe.append(kind)
        on_kink = self.degenerate and rng.random() < 0.3
        b = -A @ self.inside + (0.0 if on_kink else rng.normal(size=len(A)))
        if kind in ("log", "entropy"):
            b = -A @ self.inside + rng.uniform(0.2, 2, len(A))
        u, scaled, p = A @ self.x + b, A / self.unit, rng.choice([1.25, 1.5, 3, 4])
        if kind == "linear":
            return fc.Linear(scaled[0], b[0]), u[0]
        if kind == "quadratic":
            return fc.Quadratic(scaled.T @ scaled, 2 * b @ scaled, b @ b), cp.sum_squares(u)
        native, twin = {
            "squares": (fc.SumSquares, cp.sum_squares),
            "power": (lambda A, b: fc.Power(A, b, p=p), lambda u: cp.sum(cp.power(cp.abs(u), p))),
            "exp": (fc.Exp, lambda u: cp.sum(cp.exp(u))),
            "norm1": (lambda A, b: fc.Norm(A, b, 1), cp.norm1),
            "norm2": (fc.Norm, cp.norm2),
            "norminf": (lambda A, b: fc.Norm(A, b, np.inf), cp.norm_inf),
            "max": (fc.Max, cp.max),
            "logistic": (fc.Logistic, lambda u: cp.sum(cp.logistic(u))),
            "logsumexp": (fc.LogSumExp, cp.log_sum_exp),
            "log": (lambda A, b: -fc.Log(A, b), lambda u: -cp.sum(cp.log(u))),
            "entropy": (lambda A, b: -fc.Entropy(A, b), lambda u: -cp.sum(cp.entr(u))),
        }[kind]
        return native(scaled, b), twin(u)

    def function(self):
        native, twin = self.term()
        while self.rng.random() < 0.3:
            weight, (more, its_twin) = self.rng.uniform(0.1, 2), self.term()
            native, twin = native + weight * more, twin + weight * its_twin
        self.recipe.append("|")
        return native, twin

    def bounds(self):
        rng = self.rng
        below, above = rng.uniform(0.3, 3, (2, self.n))
        if self.degenerate and self.n > 2 and rng.random() < 0.3:
            below[0] = above[0] = 0.0
        low, high = self.inside - below, self.inside + above
        return Bounds(low * self.unit, high * self.unit), [self.x >= low, self.x <= high]

    def constraint(self, kind):
        factor = self.units(1, spread=0)[0]
        native, twins = self._constraint(kind, factor)
        if self.in_units:
            twins = [type(row)(factor * row.args[0], factor * row.args[1]) for row in twins]
        return native, twins

    def _constraint(self, kind, factor):
        rng, x = self.rng, self.x
        self.recipe.append(kind)
        if kind in ("rows", "equality"):
            A = self.matrix()[: max(1, self.n // 3) if kind == "equality" else None]
            middle = A @ self.inside
            if kind == "rows":
                # Degenerate rows all pass through one point.
                room = rng.uniform(0, 1, len(A)) * (not (self.degenerate and rng.random() < 0.4))
                native = LinearConstraint(factor * A / self.unit, ub=factor * (middle + room))
                return native, [A @ x <= middle + room]
            if self.degenerate:
                rows, limits = np.vstack([A, -A]), np.append(middle, -middle)
                return LinearConstraint(factor * rows / self.unit, ub=factor * limits), [
                    A @ x == middle
                ]
            return LinearConstraint(factor * A / self.unit, factor * middle, factor * middle), [
                A @ x == middle
            ]
        if kind == "function":
            native, twin = self.function()
            self.variable.value = self.inside * (self.unit if self.in_units else 1)
            limit = twin.value + rng.uniform(0.2, 3)
            return factor * native <= factor * limit, [twin <= limit]
        axes = np.eye(self.n) * rng.uniform(1, 3)
        if kind == "ellipsoid":
            axes = np.linalg.qr(rng.normal(size=(self.n, self.n)))[0] * rng.uniform(0.3, 3, self.n)
        center = self.inside + axes @ rng.uniform(-0.8, 0.8, self.n) / np.sqrt(self.n)
        native = fc.Ellipsoid(center * self.unit, self.unit[:, None] * axes)
        if kind == "ball" and np.ptp(self.unit) == 0:
            native = fc.Ball(center * self.unit, axes[0, 0] * self.unit[0])
        return native, [cp.norm(np.linalg.solve(axes, np.eye(self.n)) @ (x - center)) <= 1]


def random_case(seed, backend=None):
    """With a `backend`, the problem comes from CVXPY, in units from 1e-6 to 1e6."""
    if backend is None:
        return _case(_Draw(seed))
    case, raw = (_case(_Draw(seed, 6, in_units)) for in_units in (False, True))
    goals = [
        (cp.Minimize if unit > 0 else cp.Maximize)(unit * f + shift)
        for f, unit, shift in zip(raw.objectives, raw.y_unit, raw.y_shift, strict=True)
    ]
    case.problem = fc.from_cvxpy(goals, raw.constraints, backend=backend)
    return case


def free_case(seed):
    """Return a problem with one to three free objectives, and up to two others."""
    draw = _Draw(seed)
    rng, free = draw.rng, int(draw.rng.integers(1, 4))
    rows = rng.normal(size=(free, draw.n))
    if draw.degenerate:  # which makes flat shadows, and boxes
        rows = np.round(rows) if rng.random() < 0.6 else rows[rng.integers(free, size=free)]
    pairs = [(fc.Linear(row / draw.unit), row @ draw.x) for row in rows]
    pairs += [draw.function() for _ in range(rng.integers(free == 1, 2 + (free < 3)))]
    case = _case(draw, pairs)
    case.options["free"] = list(range(free))
    return case


def logarithmic_case(seed):
    """Return a problem whose objectives come near zero, or down to it if they are maximised."""
    case = random_case(seed)
    rng, goals, limits = np.random.default_rng(seed), [], {}
    for j, own in enumerate(case.problem.objectives):
        alone = np.eye(len(case.y_unit))[j]
        with warnings.catch_warnings(action="ignore"):
            if np.isnan(least := _minimum(case, alone)):
                best = fc.weighted_sum(case.problem, alone * np.sign(case.y_unit)).y[0, j]
                least = (best - case.y_shift[j]) / case.y_unit[j]
        zero = least - 10 ** rng.uniform(-5, 0) * (1 + abs(least))
        if case.y_unit[j] < 0:
            case.variable.value = case.inside
            zero, limits[j] = case.objectives[j].value + rng.uniform(0.1, 3), 0.0
            case.constraints.append(case.objectives[j] <= zero)
        goals.append(own - float(case.y_shift[j] + case.y_unit[j] * zero))
        case.y_shift[j] = -case.y_unit[j] * zero
    case.problem = fc.Problem(goals, case.given, sense=case.problem.sense)
    case.options |= {"scale": "log", "limits": limits, "rtol": 5 * case.options["rtol"]}
    return case


def _case(draw, pairs=None):
    rng = draw.rng
    q = int(rng.choice([2, 3, 4], p=[0.45, 0.45, 0.1]))
    if pairs is None:
        pairs = [draw.function() for _ in range(q)]
        if draw.degenerate and rng.random() < 0.15:
            pairs[-1] = pairs[0]
    q = len(pairs)
    # Bounds or a ball keep the feasible set compact, so that there is always a frontier.
    parts = [draw.bounds() if rng.random() < 0.7 else draw.constraint("ball")]
    parts += [draw.constraint(kind) for kind in CONSTRAINTS if rng.random() < 0.25]
    signs = rng.choice([1.0, -1.0], q, p=[0.75, 0.25])
    y_unit = signs * draw.units(q, spread=rng.choice([2, draw.decades]))
    y_shift = np.abs(y_unit) * rng.normal(size=q) * rng.choice([0, 1, 1e4])
    given = [native for native, _ in parts]
    problem = fc.Problem(
        [unit * pair[0] + shift for pair, unit, shift in zip(pairs, y_unit, y_shift, strict=True)],
        given,
        sense=["min" if sign > 0 else "max" for sign in signs],
    )
    options = {"rtol": {2: 1e-3, 3: 1e-2, 4: 5e-2}[q]} | (
        {"scale": "range"} if rng.random() < 0.2 else {}
    )
    twins = [twin for _, twin in pairs], [row for _, rows in parts for row in rows]
    recipe = " ".join(draw.recipe)
    return Case(
        problem, options, draw.unit, y_unit, y_shift, draw.x, *twins, recipe, given, draw.inside
    )


def _minimum(case, weights):
    """Return an upper bound on the least weighted sum: its value at CVXPY's feasible minimiser."""
    total = sum(w * f for w, f in zip(weights, case.objectives, strict=True) if abs(w) > 1e-13)
    domains = [row for f in case.objectives for row in f.domain if row.is_dcp()]
    model = cp.Problem(cp.Minimize(total), case.constraints + domains)
    try:
        model.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    except cp.SolverError:
        return np.nan
    return model.value if model.status == "optimal" else np.nan


def faults(case, result, samples=8):
    """Return the promises that a result breaks. Weighted sums are compared at unit scale."""
    rng, found, checked = np.random.default_rng(0), [], []
    y = (result.y - case.y_shift) / case.y_unit
    noise = NOISE * (1 + np.abs(y).min(axis=0))
    is_relative, is_free = result.stats["scale"] == "log", np.array(result.sense) == "free"
    norm_unit = np.asarray((not is_relative and result.stats["scale"]) or np.ones(len(noise)))

    def sample(rows, count=samples):
        return rng.permutation(len(rows))[:count]

    def minimum(normal):
        weights = normal * case.y_unit
        checked.append(least := _minimum(case, weights / (size := np.abs(weights).sum())))
        return least * size + normal @ case.y_shift, np.abs(weights) @ noise

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for i in sample(y, 30):
            # On the edge of Entropy's domain, rounding could put the twin just outside it.
            x = result.x[i] / case.x_unit
            case.variable.value = x if case.inside is None else x + 1e-12 * (case.inside - x)
            if not all(np.max(row.violation()) <= 1e-7 for row in case.constraints):
                found.append(f"point {i} is infeasible")
            case.variable.value = x
            values = np.array([f.value for f in case.objectives], float)
            if (np.abs(values - y[i]) > 1e-5 * (1 + np.abs(y[i])))[np.isfinite(values)].any():
                found.append(f"y[{i}] is not f(x[{i}])")
            is_no_worse = np.where(is_free, y == y[i], y <= y[i]).all(axis=1)
            if (is_no_worse & (y < y[i] - noise).any(axis=1)).any():
                found.append(f"point {i} is dominated")
        for i in sample(y):
            w = result.weights[i]
            least, allowed = minimum(w)
            unit = np.linalg.norm(w * norm_unit)
            if is_relative:
                unit = np.abs(w) @ (
                    result.y[i] + np.divide(result.stats["zeros"], result.tolerance)
                )
            if w @ result.y[i] - least > allowed + 0.01 * result.tolerance * unit:
                found.append(f"point {i} misses its weighted minimum")
        for i in sample(result.outer.offsets):
            least, allowed = minimum(result.outer.normals[i])
            if result.outer.offsets[i] > least + allowed:
                found.append(f"halfspace {i} cuts into the upper image")
        for mix in rng.dirichlet(np.ones(len(noise)), samples):
            w = mix / case.y_unit * np.where(is_free, rng.choice([-1, 1], len(mix)), 1)
            least, allowed = minimum(w)
            if (result.outer.vertices @ w).min() > least + allowed:
                found.append("the outer vertices miss part of the upper image")
    rays, rounding = (
        np.diag(np.sign(case.y_unit))[~is_free],
        1e-15 * np.abs(result.y / norm_unit).max(),
    )
    for vertex in result.outer.vertices[sample(result.outer.vertices, 60)]:
        if is_relative:
            gap, rounding = factor_to_hull(result, vertex), 1e-7
        else:
            gap = distance_to_hull(vertex / norm_unit, result.y / norm_unit, rays)
        if gap > 1.0001 * result.error + 1e-4 * result.tolerance + rounding:
            found.append(
                f"a vertex is {gap:.3g} from the hull, but the error is {result.error:.3g}"
            )
    if np.isnan(checked).all():
        found.append(UNCHECKED)
    return found
