"""The judge alone, against planted optima: no multipliers can make it claim too much."""

import numpy as np
import pytest
from scipy import sparse

from fastcvop.backends.conic.membership import into_dual_cone
from fastcvop.backends.conic.scaled import Scaled
from fastcvop.model.conic import Cones, ConicForm
from fastcvop_kernels.judge.rules import SHARE

from .test_planted import FAMILIES, Planted

FIRST = np.array([1.0, 0.0])
PLAIN = [name for name, family in FAMILIES.items() if "decades" not in family]


def bound_by(form, point, multiplier, sizes=None):
    scaled = Scaled(form, sizes)
    return scaled.judge.bound(FIRST, point, scaled.symmetry.turned(multiplier))


def linear(A, b, cost, zero=0):
    A, costs = sparse.csr_array(np.array(A, float)), np.array([cost, cost], float)
    cones, own = Cones(zero, len(b) - zero), np.ones(len(cost), bool)
    return ConicForm(A, np.array(b, float), cones, (None, None), costs, np.zeros(2), own, None)


@pytest.mark.parametrize("family", PLAIN)
def test_planted_multipliers_prove_the_minimum(family):
    for seed in range(4):
        case = Planted(seed, **FAMILIES[family])
        least = case.plain.values(case.point)[0]
        assert bound_by(case.plain, case.point, case.multiplier) == pytest.approx(least, abs=1e-9)
        assert Scaled(case.plain).judge.feasible(case.point) is not None


@pytest.mark.parametrize("family", PLAIN)
def test_spoiled_multipliers_prove_no_more_than_is_promised(family):
    proven = 0
    for seed in range(4):
        case = Planted(seed, **FAMILIES[family])
        form, rng, least = case.plain, case.rng, case.plain.values(case.point)[0]
        for spoil in 10.0 ** np.arange(-12, 4):
            x = case.point + spoil * rng.normal(size=len(case.point)) * rng.integers(2)
            z = case.multiplier + spoil * rng.normal(size=len(form.b))
            z = into_dual_cone(z, form.cones)
            # A leftover is this share of terms, in which a cone's entries count as its largest.
            bend = 0 if form.P[0] is None else abs(form.P[0]) @ np.abs(x)
            terms = np.abs(form.c[0]) + bend + abs(form.A).sum(axis=0) * np.abs(z).max(initial=0)
            promise = 2 * SHARE * terms @ np.abs(case.point - x)
            # Sizes are a guess, so however wrong they are the promise must hold.
            bound = bound_by(form, x, z, 10.0 ** rng.uniform(-12, 3, len(x)))
            assert bound <= least + promise + 1e-12 * (1 + abs(least))
            proven += bound > -np.inf
    assert proven


@pytest.mark.parametrize("family", ["plain", "large cones", "semidefinite cones"])
def test_verdicts_are_the_same_in_any_units(family):
    case, verdicts = Planted(1, **FAMILIES[family], decades=6), set()
    sizes = np.ones(len(case.point))
    plain, odd = Scaled(case.plain, sizes).judge, Scaled(case.form, case.unit).judge
    for spoil in 1e-13, 1e-11, 1e-5, 1e-3:
        x = case.point * (1 + spoil * case.rng.normal(size=len(sizes)))
        z = into_dual_cone(case.multiplier * (1 + spoil), case.cones)
        bounds = plain.bound(FIRST, x, z), odd.bound(FIRST, x * case.unit, z / case.rows)
        assert bounds[0] == pytest.approx(bounds[1], rel=1e-7)
        is_feasible = plain.feasible(x) is not None
        assert is_feasible == (odd.feasible(x * case.unit) is not None)
        verdicts.add((is_feasible, bounds[0] > -np.inf))
    assert verdicts == {(True, True), (False, False)}


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
def test_a_small_slope_is_charged_all_the_way_to_its_bound(size):
    form = linear([[0, 1], [-1, 0]], [1e9, 0], [1, -1e-6])
    assert bound_by(form, np.zeros(2), np.zeros(2), np.full(2, size)) == pytest.approx(-1e3)
    endless = linear([[-1, 0]], [0], [1, -1e-6])
    assert bound_by(endless, np.zeros(2), np.zeros(1), np.full(2, size)) == -np.inf


def test_a_row_implies_a_bound():
    form = linear([[1, 2], [-1, 0], [0, -1]], [6, 0, 0], [0, -1])
    assert bound_by(form, np.zeros(2), np.zeros(3)) == pytest.approx(-3)


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e15])
def test_no_guess_excuses_a_broken_row(size):
    judge = Scaled(linear([[1, -1]], [0], [1, 1], zero=1), np.full(2, size)).judge
    assert judge.feasible(np.array([1e9, 1e9 + 1])) is not None
    found = judge.feasible(np.array([1e-5, 2e-5]))
    assert found is None or found[0] == found[1]


@pytest.mark.parametrize(("gap", "is_infeasible"), [(1e-16, False), (1e-6, True)])
def test_a_rounded_zero_is_no_ground_for_infeasibility(gap, is_infeasible):
    rows = [[1, -1, 0], [-1, 1, 0], [1, 1, 1]]
    judge = Scaled(linear(rows, [0, -gap, 1], [1, 1, 1], zero=3)).judge
    assert judge.is_infeasible_by(np.array([1.0, 1.0, 0.0])) == is_infeasible


def test_a_ray_must_clear_even_a_distant_limit():
    ray, rows = np.ones(2), [[1, -1], [1, 1]]
    assert Scaled(linear(rows[:1], [1], [-1, 0])).judge.is_unbounded_by(FIRST, ray)
    assert not Scaled(linear(rows, [1, 1e15], [-1, 0])).judge.is_unbounded_by(FIRST, ray)
    assert not Scaled(linear(rows[:1], [1], [1, -1])).judge.is_unbounded_by(FIRST, ray)
