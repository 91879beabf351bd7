"""Solve one conic program with a solver that the user named, through CVXPY."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...arrays import Array
from ...errors import ModelError
from ...model.conic import Cones
from .membership import curved_blocks, triangle

# Their own tolerances, near 1e-4, would leave a gap that is wider than most runs ask for.
_TIGHT: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000},
}
_BUILDING = threading.Lock()  # CVXPY numbers its objects from one unguarded counter

# A constraint, its rows, and the way from its dual value to z at those rows.
Block = tuple[Any, Any, Callable[[Any], Any]]


def solve_with(
    solver: str, options: Mapping[str, Any] | None, P: Any, c: Array, A: Any, b: Array, cones: Cones
) -> tuple[Array, Array] | None:
    """Minimise ½ ξ'Pξ + c·ξ subject to A ξ + s = b, with s in the cones.

    Return ξ and z, with P ξ + c + A'z = 0, or None if the solver gives no solution.
    """
    given = dict(options or {})
    defaults = {} if "eps" in given else _TIGHT.get(solver.upper(), {})  # SCS's name for both
    settings = defaults | given
    is_verbose = bool(settings.pop("verbose", False))
    settings.pop("warm_start", None)  # each problem is new to CVXPY
    with _BUILDING:
        point = cp.Variable(len(c))
        goal = c @ point
        if P is not None and P.nnz:
            goal = goal + cp.quad_form(point, cp.psd_wrap(sparse.csc_array(P) / 2))
        blocks = _blocks(point, sparse.csr_array(A), b, cones)
        constraints = [block[0] for block in blocks] or [0 * point[0] <= 1]  # SCS needs a row
        problem = cp.Problem(cp.Minimize(goal), constraints)
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=settings)
        except cp.SolverError as error:
            raise ModelError(
                f"solver {solver} cannot take this model, which needs {_needs(P, cones)}: {error}"
            ) from error
    try:
        raw = chain.solve_via_data(problem, data, False, is_verbose, settings)
    except Exception as error:  # each solver refuses an option in its own way
        if given and _refuses(solver, defaults | given):
            raise ModelError(f"solver {solver} refused solver_options {given}: {error}") from error
        return None
    solution = chain.invert(raw, inverse)
    if solution.status not in cp.settings.SOLUTION_PRESENT:
        return None
    problem.unpack(solution)
    z = np.zeros(len(b))
    for constraint, rows, to_rows in blocks:
        if any(dual.value is None for dual in constraint.dual_variables):
            return None
        z[rows] = to_rows(constraint.dual_value)
    xi = np.asarray(point.value, float)
    return (xi, z) if np.isfinite(xi).all() and np.isfinite(z).all() else None


def _refuses(solver: str, options: dict[str, Any]) -> bool:
    """Tell a fault of the options from one of the data, on a program that any solver can take."""
    with _BUILDING:
        x = cp.Variable()
        try:
            cp.Problem(cp.Minimize(x), [x >= 0]).solve(solver, **options)
        except Exception:
            return True
    return False


def _blocks(point: Any, A: Any, b: Array, cones: Cones) -> list[Block]:
    def slack(rows: Array) -> Any:
        flat = rows.ravel(order="F")
        return cp.reshape(b[flat] - A[flat] @ point, rows.shape, order="F")

    zero, signed = slice(cones.zero), slice(cones.zero, cones.linear_rows)
    blocks: list[Block] = []
    if cones.zero:
        blocks.append((A[zero] @ point == b[zero], zero, np.ravel))
    if cones.nonnegative:
        blocks.append((A[signed] @ point <= b[signed], signed, np.ravel))
    for kind, rows, exponents in curved_blocks(cones):
        if kind == "semidefinite":
            places, factors = triangle(rows.shape[1])
            for own in rows:
                matrix = cp.multiply(1 / factors[places], slack(own[places]))
                blocks.append((matrix >> 0, own[places], partial(np.multiply, factors[places])))
            continue
        if kind == "second_order":
            constraint = cp.SOC(slack(rows[:, 0]), slack(rows[:, 1:].T))
            parts = [rows[:, 0], rows[:, 1:].T]
        elif exponents is None:
            parts = list(rows.T)
            constraint = cp.ExpCone(*map(slack, parts))
        elif rows.shape[1] == 3:
            parts = list(rows.T)
            constraint = cp.PowCone3D(*map(slack, parts), exponents[:, 0])
        else:
            parts = [rows[:, :-1].T, rows[:, -1]]
            constraint = cp.PowConeND(*map(slack, parts), exponents.T)
        blocks.append((constraint, _joined(parts), _joined))
    return blocks


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.ravel(part) for part in parts])


def _needs(P: Any, cones: Cones) -> str:
    kinds = [f"{kind.replace('_', '-')} cones" for kind, _, _ in curved_blocks(cones)]
    kinds += [] if P is None else ["a quadratic objective"]
    return " and ".join(dict.fromkeys(kinds)) or "linear programs"
