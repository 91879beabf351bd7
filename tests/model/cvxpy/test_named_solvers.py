"""Points moved into cones, and programs handed to other solvers, by the cones' definitions."""

import cvxpy as cp
import numpy as np
import pytest

import fastcvop as fc
from fastcvop.backends.conic.membership import into_cone, into_dual_cone
from fastcvop.backends.conic.named import solve_with
from fastcvop.model.conic import Cones

from .test_canonical import MODELS, form_of, minimum

ALPHAS = ((0.3, 0.7), (0.02, 0.98), (0.2, 0.3, 0.5))
CONES = Cones(1, 2, (3, 2, 3), (3, 1), 2, ALPHAS)
ROWS = 3 + 8 + 7 + 6 + 10


def is_member(point, is_dual):
    parts = iter(
        np.split(point.astype(np.longdouble), np.cumsum([1, 2, 3, 2, 3, 6, 1, 3, 3, 3, 3]))
    )
    holds = [next(parts)[0] == 0 or is_dual, next(parts).min() >= 0]
    for _ in range(3):
        head, *tail = next(parts)
        holds.append(head >= np.linalg.norm(tail))
    a, b, c, d, e, f = next(parts).astype(float) / np.sqrt([1, 2, 1, 2, 2, 1])
    holds += [np.linalg.eigvalsh([[a, b, d], [b, c, e], [d, e, f]])[0] >= 0, next(parts)[0] >= 0]
    for _ in range(2):
        x, y, z = next(parts)
        x, y = (x - y, -x) if is_dual else (x, y)
        holds.append(z > 0 and x <= y * np.log(z / y) if y > 0 else y == 0 and x <= 0 <= z)
    for alpha in map(np.array, ALPHAS):
        *u, w = next(parts)
        holds.append(min(u) >= 0 and np.prod((u / alpha ** int(is_dual)) ** alpha) >= abs(w))
    return all(holds)


@pytest.mark.parametrize("move", [into_cone, into_dual_cone])
def test_moved_points_are_members_and_near_points_move_little(move):
    rng = np.random.default_rng(0)
    for _ in range(150):
        wild = rng.normal(size=ROWS) * 10.0 ** rng.integers(-12, 1, ROWS) * (rng.random(ROWS) > 0.2)
        member = move(wild, CONES)
        assert is_member(member, move is into_dual_cone)
        assert np.array_equal(move(member, CONES), member)
        near = move(member + 1e-10 * rng.uniform(-1, 1, ROWS), CONES)
        assert is_member(near, move is into_dual_cone)
        assert np.abs(near - member).max() < 1e-8
        assert into_cone(wild, CONES) @ into_dual_cone(rng.normal(size=ROWS), CONES) >= 0


def program(name):
    form = form_of(*MODELS[name]())
    hessians = [P for P in form.P if P is not None]
    P = sum(hessians[1:], hessians[0]) if hessians else None
    return form, (P, form.c.sum(axis=0), form.A, form.b, form.cones)


@pytest.mark.parametrize(
    ("solver", "name"),
    [(solver, "built_in_a_loop") for solver in ("HIGHS", "OSQP", "SCS")]
    + [("SCS", name) for name in ("every_cone", "hermitian", "complex variable")],
)
def test_a_named_solver_meets_the_optimality_conditions(solver, name):
    form, (P, c, A, b, cones) = program(name)
    point, z = solve_with(solver, {}, P, c, A, b, cones)
    slack, pull = b - A @ point, 0 * c if P is None else P @ point
    assert pull + c + A.T @ z == pytest.approx(0, abs=1e-5)
    assert into_cone(slack, cones) == pytest.approx(slack, abs=1e-6)
    assert into_dual_cone(z, cones) == pytest.approx(z, abs=1e-6)
    assert slack @ z == pytest.approx(0, abs=1e-5)
    value = (pull / 2 + c) @ point + form.d.sum()
    assert value == pytest.approx(minimum(form, np.ones(2))[1], rel=1e-6)


@pytest.mark.parametrize("solver", ["HIGHS", "OSQP", "SCS"])
def test_a_named_solver_reports_bad_options_and_no_solution(solver):
    with pytest.raises(fc.ModelError, match="no_such"):
        solve_with(solver, {"no_such": 1}, *program("squares")[1])
    x = cp.Variable()
    for limits in ([x >= 1, x <= 0], []):
        form = form_of([cp.Minimize(x), cp.Maximize(x)], limits)
        assert solve_with(solver, {}, None, form.c[0], form.A, form.b, form.cones) is None


def test_a_solver_without_the_cones_is_refused():
    with pytest.raises(fc.ModelError, match=r"HIGHS cannot take.*exponential cones"):
        solve_with("HIGHS", {}, *program("every_cone")[1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solver": "nobody"}, "unknown to CVXPY.*SCS"),
        ({"solver": "XPRESS"}, "not installed"),
        ({"solver": 3}, "name of a CVXPY solver"),
        ({"solver": "SCS", "backend": "native"}, "solver needs"),
        ({"solver_options": {}, "backend": "native"}, "solver_options needs"),
        ({"solver_options": {"eps": 1}}, "not a setting of Clarabel"),
        ({"solver_options": {"max_iter": "many"}}, "max_iter cannot be"),
        ({"solver_options": [1]}, "must map"),
        ({"gp": "yes"}, "True or False"),
        ({"gp": True}, "pos=True"),
    ],
)
def test_a_bad_choice_of_solver_is_named(options, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.from_cvxpy(*MODELS["squares"](), **options)
