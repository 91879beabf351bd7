"""The conic form of a catalogue model, against CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import fastcvop as fc
from fastcvop.model.lowering import conic_form_of
from fastcvop.model.problem import records_of

from ..random_problems import _case, _Draw, _minimum


def least_sum(form, weights):
    """Return the least weighted sum of a conic form, and where it is."""
    point, cones = cp.Variable(form.A.shape[1]), form.cones
    s, start = form.b - form.A @ point, cones.linear_rows
    limits = [s[: cones.zero] == 0] if cones.zero else []
    limits += [s[cones.zero : start] >= 0] if cones.nonnegative else []
    for size in cones.second_order:
        limits.append(cp.SOC(s[start], s[start + 1 : start + size]))
        start += size
    stop = start + 3 * cones.exponential
    if cones.exponential:
        limits.append(cp.ExpCone(*(s[start + i : stop : 3] for i in range(3))))
    if cones.power:
        exponents = np.array(cones.power)[:, 0]
        limits.append(cp.PowCone3D(*(s[stop + i :: 3] for i in range(3)), exponents))
    total = weights @ (form.c @ point + form.d)
    for weight, P in zip(weights, form.P, strict=True):
        if P is not None:
            total += weight / 2 * cp.quad_form(point, P, assume_PSD=True)
    return cp.Problem(cp.Minimize(total), limits).solve(solver="CLARABEL"), point.value


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_random_problems_keep_their_minima(seed):
    case = _case(_Draw(seed, decades=0))
    ordering, catalogue = records_of(case.problem)
    weights = np.random.default_rng(seed).uniform(0.2, 1, ordering.q)
    expected, shift = _minimum(case, weights), ordering.signs * case.y_shift
    for quadratic in (True, False):
        form = pickle.loads(pickle.dumps(conic_form_of(catalogue, ordering, quadratic=quadratic)))
        value, point = least_sum(form._replace(d=form.d - shift), weights)
        (y,) = form.read(point[None])[1]
        assert [value, weights @ (y - shift)] == pytest.approx([expected] * 2, rel=1e-5, abs=1e-5)


def test_a_nearly_singular_fit_keeps_its_residuals_so_that_every_cut_holds(monkeypatch):
    monkeypatch.setattr("fastcvop.backends.choice.suits_dense", lambda *_: False)
    rng, spectrum = np.random.default_rng(0), np.logspace(0, -8, 20)
    U, V = (np.linalg.qr(rng.normal(size=(rows, 20)))[0] for rows in (40, 20))
    b = rng.normal(size=40)
    goals = [fc.SumSquares(U * spectrum @ V.T, -b), fc.SumSquares(np.eye(20))]
    outer = fc.solve(fc.Problem(goals), scale="range").outer
    for (fit, size), offset in zip(outer.normals, outer.offsets, strict=True):
        kept = fit * spectrum**2 / (fit * spectrum**2 + size)
        assert offset <= fit * (b @ b - kept @ (b @ U) ** 2) * (1 + 1e-7)
