"""The outside solvers: Clarabel, called directly, or any other through CVXPY."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, Protocol

import clarabel
import numpy as np
from scipy import sparse

from ...arrays import Array
from ...errors import ModelError
from ...memory import most_bytes
from ...model.conic import Cones, ConicForm
from .membership import into_dual_cone
from .scaled import Iterate, Scaled
from .semidefinite import block_entries

_TOLERANCE = 1e-10  # Clarabel's, which it may miss: its answer is judged here in any case
_SETTINGS = {
    "verbose": False,
    "max_threads": 1,  # the subproblems take the cores
    "equilibrate_enable": False,  # it would depend on the first objective that a thread met
    "presolve_enable": False,
    "tol_feas": _TOLERANCE,
    "tol_gap_abs": _TOLERANCE,
    "tol_gap_rel": _TOLERANCE,
    "tol_infeas_rel": _TOLERANCE,
}
_CAUTIOUS = {"max_step_fraction": 0.8, "equilibrate_enable": True}  # where the usual path stalls
# Without iterative refinement a solve takes half the time. A first attempt does so for a gap of at
# least this, relative to the objectives' nominal sizes.
_ROUGH = 5e-8
_RESIDUAL, _MOST_RESIDUAL = 3e-4, 1e-8  # of that gap, since the bound adds up every residual
_ENOUGH = 1e-2  # of the gap allowed: leaves room for the dual residual, and shows the zeros
_BYTES_PER_ENTRY = 100  # of a cone's dense block: in the cone, the system, its maps and its factor
_OF_MEMORY = 0.6  # what those blocks may take


class Engine(Protocol):
    def most_threads(self, form: ConicForm) -> float:
        """Return how many may solve this form at once; raise if not even one can."""

    def attempt(
        self, scaled: Scaled, mix: Array, allowed: float, is_first: bool = True
    ) -> tuple[Iterate, bool] | None:
        """Minimise a mix of the objectives. Return any iterate, and whether it is a ray."""


def _objective(form: ConicForm, mix: Array) -> tuple[float, Array]:
    """Return the size of a mix's largest coefficient, and its linear part over that."""
    cost = mix @ form.c
    curvature = sum(w * P.diagonal() for w, P in zip(mix, form.P, strict=True) if P is not None)
    size = max(np.abs(cost).max(), np.max(curvature)) or 1.0
    return size, cost / size


class ClarabelEngine:
    """Keeps a solver for each thread, whose objective it updates in place."""

    def __init__(self, options: dict[str, Any] | None, must_stop: Callable[[], bool]) -> None:
        self._options, self._must_stop, self._local = options or {}, must_stop, threading.local()
        self._settings({})

    def most_threads(self, form: ConicForm) -> float:
        """Rust ends the whole process when memory runs out, so this counts first."""
        if not form.cones.semidefinite:
            return np.inf
        needed, room = _BYTES_PER_ENTRY * block_entries(form), _OF_MEMORY * most_bytes()
        if needed > room:
            raise ModelError(
                f"Clarabel would need about {needed / 1e9:,.0f} GB for a semidefinite cone of "
                f"order {max(form.cones.semidefinite)}, and there is room for {room / 1e9:.0f} GB, "
                f"or order {int((8 * room / _BYTES_PER_ENTRY) ** 0.25)}; make the matrix smaller, "
                'or try from_cvxpy(..., solver="SCS")'
            )
        return room // needed

    def _settings(self, changes: dict[str, Any]) -> Any:
        settings = clarabel.DefaultSettings()
        for name, value in (_SETTINGS | changes | self._options).items():
            try:
                setattr(settings, name, value)
            except (AttributeError, TypeError, OverflowError) as error:
                raise ModelError(f"Clarabel does not take {name}={value!r}: {error}") from None
        return settings

    def attempt(
        self, scaled: Scaled, mix: Array, allowed: float, is_first: bool = True
    ) -> tuple[Iterate, bool] | None:
        form, local = scaled.form, self._local
        size, cost = _objective(form, mix)
        changes: dict[str, Any] = {} if is_first else _CAUTIOUS
        if is_first and allowed >= _ROUGH * (nominal := mix @ scaled.nominal) > 0:
            residual = float(np.clip(_RESIDUAL * allowed / nominal, _TOLERANCE, _MOST_RESIDUAL))
            changes = {"tol_feas": residual, "iterative_refinement_enable": False}
        settings = self._settings({"tol_gap_abs": _ENOUGH * allowed / size or _TOLERANCE} | changes)
        if getattr(local, "scaled", None) is not scaled:
            local.scaled, local.curvature, local.solver = scaled, _upper_triangles(scaled), None
        pattern, values = local.curvature
        entries = mix @ values / size
        solver, local.solver = local.solver if is_first else None, None
        try:
            if solver is None:
                P = sparse.csc_matrix((entries, pattern.indices, pattern.indptr), pattern.shape)
                A = sparse.csc_matrix(form.A)
                solver = clarabel.DefaultSolver(P, cost, A, form.b, _cones(form.cones), settings)
                solver.set_termination_callback(lambda _: self._must_stop())
            else:
                solver.update(P=entries, q=cost, settings=settings)
            found = solver.solve()
        except BaseException as error:
            # It raises bare Exceptions, and Rust's panics are not even that.
            if not (type(error) is Exception or type(error).__name__ == "PanicException"):
                raise
            if solver is None:
                given = f" with solver_options {self._options}" if self._options else ""
                raise ModelError(f"Clarabel cannot take the model{given}: {error}") from None
            return None  # as from an eigenvalue routine on NaN
        if solver.is_data_update_allowed() and not settings.equilibrate_enable:
            local.solver = solver
        with np.errstate(over="ignore"):  # one that has diverged is dropped
            multiplier = size * into_dual_cone(np.array(found.z), form.cones)
        return Iterate(np.array(found.x), multiplier), "Infeasible" in str(found.status)


def _upper_triangles(scaled: Scaled) -> tuple[Any, Array]:
    """Return the pattern of P's upper triangle by columns, and each objective's entries in it."""
    pattern, values = scaled.curvatures
    numbered = sparse.csr_array(
        (np.arange(1, pattern.nnz + 1), pattern.indices, pattern.indptr), pattern.shape
    )
    upper = sparse.triu(numbered, format="csc")
    return upper, values[:, upper.data - 1]


def _cones(cones: Cones) -> list[Any]:
    return [
        clarabel.ZeroConeT(cones.zero),
        clarabel.NonnegativeConeT(cones.nonnegative),
        *map(clarabel.SecondOrderConeT, cones.second_order),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite),
        *(clarabel.ExponentialConeT() for _ in range(cones.exponential)),
        *(
            clarabel.PowerConeT(alpha[0]) if len(alpha) == 2 else clarabel.GenPowerConeT(alpha, 1)
            for alpha in cones.power
        ),
    ]


class NamedEngine:
    """Any solver that CVXPY knows, on the same scaled data."""

    def __init__(self, solver: str, options: dict[str, Any] | None) -> None:
        self._solver, self._options = solver, options

    def most_threads(self, form: ConicForm) -> float:
        return 1  # CVXPY keeps global state

    def attempt(
        self, scaled: Scaled, mix: Array, allowed: float, is_first: bool = True
    ) -> tuple[Iterate, bool] | None:
        from .named import solve_with

        form, (size, cost) = scaled.form, _objective(scaled.form, mix)
        parts = [w / size * P for w, P in zip(mix, form.P, strict=True) if w and P is not None]
        P = sum(parts[1:], parts[0]) if parts else None
        found = solve_with(self._solver, self._options, P, cost, form.A, form.b, form.cones)
        if found is None:
            return None
        point, multiplier = found
        return Iterate(point, size * into_dual_cone(multiplier, form.cones)), False
