"""Single sums on the sparse kernel, against planted optima and Clarabel."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse

from fastcvop.backends.conic import kernel
from fastcvop.backends.conic.answers import Task
from fastcvop.backends.conic.crew import Crew
from fastcvop.backends.conic.engines import ClarabelEngine
from fastcvop.backends.conic.membership import into_cone, triangle
from fastcvop.backends.conic.outside import OutsideSolver
from fastcvop.backends.conic.scaled import Scaled
from fastcvop.model.conic import Cones, ConicForm


class Planted:
    """Two objectives in conic form. `point` minimises the first, and both are bounded below."""

    def __init__(self, seed, zero=8, linear=60, cones=(), flaw=None, decades=0, **others):
        self.rng = rng = np.random.default_rng(seed)
        n, self.cones = 30, Cones(zero, linear, cones, **others)
        sizes = [1] * (zero + linear) + [
            *cones,
            *(d * (d + 1) // 2 for d in self.cones.semidefinite),
        ]
        sizes += [3] * (self.cones.exponential + len(self.cones.power))
        m = sum(sizes)
        A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.12)
        A[np.arange(m), rng.integers(n, size=m)] = rng.choice([-1, 1], m)
        slack, multiplier = self.complementary(flaw)
        if flaw == "rank-deficient":
            A[:, -1], A[:, -2], A[1], A[2] = A[:, 0], 0, A[0], A[3] - A[4]
            A[:3, -1], A[:3, -2] = A[:3, 0], 0
        if flaw == "no interior":
            A[zero : zero + 5], slack[zero : zero + 10] = -A[zero + 5 : zero + 10], 0
        if flaw == "rotated":  # u v ≥ ‖w‖² with v constant, as a square is written
            for start in zero + linear + np.cumsum([0, *cones[:-1]]):
                A[start + 1] = A[start]
        roots = [rng.normal(size=(10, n)) * (rng.random((10, n)) < 0.1) for _ in range(2)]
        P = [R.T @ R * (seed % 3 > k) for k, R in enumerate(roots)]
        self.multiplier = multiplier * (flaw != "zero objective")
        self.point, other = rng.normal(size=(2, n))
        c = -np.array([multiplier, self.complementary(None)[1]]) @ A
        c -= [P[0] @ self.point, P[1] @ other]
        if flaw == "zero objective":
            P[0], c[0] = 0 * P[0], 0
        self.plain = self.form_of(A, A @ self.point + slack, P, c)
        self.unit = 10 ** rng.uniform(-decades, decades, n)
        self.rows = rows = 10 ** rng.uniform(-decades, decades, len(sizes)).repeat(sizes)
        P = [Q / np.outer(self.unit, self.unit) for Q in P]
        A = rows[:, None] * A / self.unit
        self.form = self.form_of(A, rows * self.plain.b, P, c / self.unit)

    def complementary(self, flaw):
        rng, (zero, linear, cones, orders, exponential, powers) = self.rng, self.cones
        is_tight = rng.random(linear) < (0.8 if flaw == "degenerate" else 0.35)
        is_pushed = is_tight & (rng.random(linear) < (0.6 if flaw == "degenerate" else 1))
        slack = [np.zeros(zero), rng.uniform(0.1, 2, linear) * ~is_tight]
        multiplier = [rng.normal(size=zero), rng.uniform(0.1, 2, linear) * is_pushed]
        for size in cones:
            tail = rng.normal(size=size - 1)
            tail /= np.linalg.norm(tail)
            # On the boundary, inside, or at the tip, which a positive constant v rules out.
            places = [((1, 1), 1), ((1, 0), 0.5), ((0, 1), 0.5)]
            heads, reach = places[rng.integers(2 if flaw == "rotated" else 3)]
            slack.append(heads[0] * np.append(1, reach * tail))
            multiplier.append(heads[1] * np.append(1, -reach * tail))
        for order in orders:
            basis, rank = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.integers(order + 1)
            for parts, kept in ((slack, basis[:, :rank]), (multiplier, basis[:, rank:])):
                matrix = kept * rng.uniform(0.1, 2, kept.shape[1]) @ kept.T
                parts.append(matrix[np.tril_indices(order)] * triangle(order * (order + 1) // 2)[1])
        for slope, is_tight in zip(*rng.normal(size=(2, exponential)), strict=True):
            slack.append([slope, 1, np.exp(slope) + (is_tight < 0)])
            multiplier.append((is_tight > 0) * np.array([-1, slope - 1, np.exp(-slope)]))
        for alpha, beta in powers:  # on the boundary, on its edge x = 0, or inside
            x, sign, place = rng.uniform(0.2, 3), rng.choice([-1, 1]), rng.integers(3)
            slack.append([[x, 1, sign * x**alpha], [0, 1, 0], [x, 1, 0]][place])
            multiplier.append([[alpha / x, beta, -sign / x**alpha], [1, 0, 0], [0, 0, 0]][place])
        return np.concatenate(slack), np.concatenate(multiplier)

    def form_of(self, A, b, P, c):
        def read(points):
            return points, np.array([form.values(point) for point in points])

        P = tuple(sparse.csr_array(Q) if Q.any() else None for Q in P)
        own = np.ones(A.shape[1], bool)
        form = ConicForm(sparse.csr_array(A), b, self.cones, P, c, np.zeros(2), own, read)
        return form

    def violation(self, x):
        A, b, x = self.plain.A, self.plain.b, x / self.unit
        slack = b - A @ x
        excess = np.abs(into_cone(slack, self.cones) - slack)
        return (excess / (1 + np.abs(b) + abs(A) @ np.abs(x))).max(initial=0)


def by_clarabel(form, mix):
    solver = OutsideSolver(Scaled(form), np.eye(2), ClarabelEngine(None, bool), Crew())
    return solver.answer(Task(mix)).value


FAMILIES = {
    "plain": {},
    "degenerate": {"flaw": "degenerate"},
    "rank-deficient": {"flaw": "rank-deficient"},
    "no interior": {"flaw": "no interior"},
    "zero objective": {"flaw": "zero objective"},
    "mixed units": {"decades": 6},
    "small cones": {"linear": 20, "cones": (2, 3, 4) * 5},
    "large cones": {"linear": 20, "cones": (5, 12, 40)},
    "rotated cones": {"linear": 20, "cones": (3, 3, 4, 9, 20), "flaw": "rotated"},
    "only cones": {"zero": 0, "linear": 0, "cones": (3, 6, 20, 30)},
    "cones in mixed units": {"linear": 30, "cones": (3, 4, 15), "decades": 6},
    "exponential cones": {"linear": 20, "exponential": 25},
    "only exponential cones": {"zero": 0, "linear": 0, "exponential": 40},
    "semidefinite cones": {"linear": 20, "semidefinite": (1, 2, 3, 6)},
    "one large matrix": {"zero": 0, "linear": 0, "semidefinite": (14,)},
    "power cones": {"linear": 20, "power": ((2 / 3, 1 / 3), (0.1, 0.9), (0.5, 0.5)) * 8},
    "all cones in mixed units": {
        "cones": (3, 7),
        "semidefinite": (4, 5),
        "exponential": 8,
        "power": ((0.25, 0.75),) * 4,
        "decades": 6,
    },
    "only equalities": {"linear": 0},
    "no constraints": {"zero": 0, "linear": 0},
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_kernel_alone_finds_planted_optima_and_agrees_with_clarabel(family):
    first, middle, gaps = np.array([1.0, 0.0]), np.array([0.4, 0.6]), []
    for seed in range(6):
        case = Planted(seed, **FAMILIES[family])
        solver = kernel.SparseKernel(Scaled(case.form), np.eye(2), Crew(), Counter())
        end, cold = solver.minimise([Task(first), Task(middle)], 1)
        (warm,) = solver.minimise([Task(middle, 1e-5, end.state)], 1)
        planted = case.plain.values(case.point)[0]
        clarabel = by_clarabel(case.plain, middle)
        checks = (end, first, planted), (cold, middle, clarabel), (warm, middle, clarabel)
        for answer, mix, least in checks:
            noise = 1e-7 * (1 + abs(least))
            assert (answer.has_converged or answer is warm) and case.violation(answer.x) <= 1e-8
            assert answer.bound - noise <= least <= mix @ answer.y + noise
        assert warm.gap <= 1e-5
        gaps += end.gap, cold.gap
    # Rounding may stall a solve at a gap that still counts as converged, but few of them.
    assert np.quantile(gaps, 0.75) <= 1e-6
