"""A polyhedral conic form on the simplex methods of HiGHS."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ...arrays import Array
from ...model.conic import ConicForm
from ..conic.crew import Crew, is_crew_thread

_TOLERANCE = 1e-9  # of feasibility, and of reduced costs relative to the largest cost
_DRIFT = 2 * _TOLERANCE  # of a row past its limit: more than HiGHS would knowingly leave
_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "threads": 1,  # fixed for good on each thread that runs it, so only threads of ours do
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": 1e-12,  # the least that it takes
}
_DUAL, _PRIMAL = 1, 4  # values of simplex_strategy
_UNWATCHED = 3e8  # pivots times entries before a re-solve is watched, which takes the GIL
_CANCELLED = 1e-12  # of the terms of a sum: what is left is rounding
_STALL = 5  # pivots for each row and variable, past which one start and method are given up
MOST_PIVOTS = 2**31 - 1
_LOWER, _BASIC, _UPPER, _FREE = range(4)
_PLACES = np.array([highspy.HighsBasisStatus(place) for place in range(4)], object)


class Status(Enum):
    OPTIMAL = auto()
    UNBOUNDED = auto()
    INFEASIBLE = auto()
    STOPPED = auto()  # by `must_stop`, or at the limit on pivots
    FAILED = auto()


_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kUnbounded": Status.UNBOUNDED,
    "kInfeasible": Status.INFEASIBLE,
    "kInterrupt": Status.STOPPED,
    "kIterationLimit": Status.STOPPED,
}


class Solution(NamedTuple):
    status: Status
    pivots: int
    point: Array | None = None  # (N,): ξ, if optimal
    multiplier: Array | None = None  # (M,): z in the dual cones with cost + z A = 0; or Farkas's
    basis: Array | None = None  # (basis_size,), int8, if optimal
    ray: Array | None = None  # (N,): a feasible direction in which the cost falls, if unbounded


def mixed_cost(mix: Array, costs: Array) -> Array:
    """Return mix (J,) @ costs (J, N) without residues, along which a sum might be unbounded."""
    cost = mix @ costs
    return np.where(np.abs(cost) > _CANCELLED * (np.abs(mix) @ np.abs(costs)), cost, 0.0)


class HighsSolver:
    """Minimises costs over one polyhedron, for one thread at a time.

    A solution depends only on the cost and the basis given, and not on earlier solves.
    """

    def __init__(self, form: ConicForm, is_scaled: bool = False) -> None:
        """Scaling a scaled form once more would double the pivots, so say if it is one."""
        A, b = sparse.csr_array(form.A, copy=True), form.b
        A.eliminate_zeros()
        self._size, n = A.shape
        is_equality, is_single = np.arange(len(b)) < form.cones.zero, np.diff(A.indptr) == 1
        self._rows, single = np.flatnonzero(~is_single), np.flatnonzero(is_single)
        self._is_equality = is_equality
        columns, slopes = A.indices[A.indptr[single]], A.data[A.indptr[single]]
        self._sides, limits = [], []
        for sign in (-1.0, 1.0):
            own = np.flatnonzero(is_equality[single] | (sign * slopes > 0))
            ends = sign * b[single[own]] / slopes[own]
            order = ends.argsort(kind="stable")
            tightest = order[np.unique(columns[own[order]], return_index=True)[1]]
            own, limit = own[tightest], np.full(n, np.inf)
            limit[columns[own]] = ends[tightest]
            self._sides.append((sign, single[own], columns[own], slopes[own]))
            limits.append(sign * limit)
        self._lower = np.append(limits[0], np.where(is_equality, b, -np.inf)[self._rows])
        self._upper = np.append(limits[1], b[self._rows])
        self.basis_size, self._columns = len(self._lower), np.arange(n, dtype=np.int32)
        self._matrix = A[self._rows]
        self._highs = _loaded(sparse.csc_array(self._matrix), self._lower, self._upper)
        if is_scaled:
            self._highs.setOptionValue("simplex_scale_strategy", 0)
        self._stall, self._crew = _STALL * self.basis_size + 1000, Crew()
        self._last: Array | None = None
        self._unwatched = max(int(_UNWATCHED / (A.nnz + n)), 1)

    def minimise(
        self,
        cost: Array,
        basis: Array | None = None,
        must_stop: Callable[[], bool] = bool,
        most_pivots: int = MOST_PIVOTS,
        magnified: float = 1.0,
        may_go_on: bool = False,
    ) -> Solution:
        """Minimise cost (N,) · ξ, from the basis of an earlier solution if one is given.

        A `magnified` cost makes the tolerance on reduced costs finer. With `may_go_on`, the last
        solution's own basis keeps its factors, so the answer depends on how that was reached.
        """
        if not is_crew_thread():
            self._crew.must_stop = must_stop
            rest = self._crew.is_stopping, most_pivots, magnified, may_go_on
            return self._crew.map(lambda _: self.minimise(cost, basis, *rest), [None], 1)[0]
        size, pivots = (float(np.abs(cost).max()) or 1.0) / magnified, 0
        if basis is None and cost.any():
            # From cold, the dual method can stall on degenerate costs, so it gets none.
            feasible = self.minimise(np.zeros(len(cost)), None, must_stop, most_pivots)
            if feasible.status in (Status.STOPPED, Status.INFEASIBLE):
                return feasible
            basis, pivots = feasible.basis, feasible.pivots
        self._last = self._last if may_go_on else None
        self._highs.changeColsCost(len(cost), self._columns, cost / size)
        # A new cost leaves a basis feasible, which suits the primal method. Presolve shortens a
        # cold start, but only a run without it gives a ray, or a sure verdict of infeasible.
        attempts = [(None, _DUAL, "on"), (None, _DUAL, "off"), (None, _PRIMAL, "off")]
        for start, method, presolve in [(basis, _PRIMAL, "off")] * (basis is not None) + attempts:
            self._start(start, method, presolve)
            most = min(most_pivots - pivots, self._stall)
            status, used = self._run(start is not None, must_stop, most)
            pivots += used
            if status is Status.OPTIMAL:
                found = self._optimum(size, pivots)
                if not (used and self._has_drifted(found)):
                    return found
                self._last = None
                self._start(found.basis, _PRIMAL, "off")  # fresh factors give the true values
                status, used = self._run(True, must_stop, most)
                pivots += used
            if status is Status.OPTIMAL:
                return self._optimum(size, pivots)
            if status is Status.STOPPED and (pivots >= most_pivots or must_stop()):
                return Solution(status, pivots)
            if status is Status.INFEASIBLE and start is None and presolve == "off":
                return Solution(status, pivots, multiplier=self._farkas())
            if status is Status.UNBOUNDED and presolve == "off":
                ray = self._ray(cost)
                if cost @ ray < 0:
                    return Solution(status, pivots, ray=ray)
        return Solution(Status.FAILED, pivots)

    def _start(self, basis: Array | None, method: int, presolve: str) -> None:
        highs, n = self._highs, len(self._columns)
        is_loaded, self._last = basis is not None and basis is self._last, None
        highs.setOptionValue("simplex_strategy", method)
        highs.setOptionValue("presolve", presolve)
        if not is_loaded:
            highs.clearSolver()
        if basis is not None and not is_loaded:
            start, places = highspy.HighsBasis(), _PLACES[basis[: self.basis_size]].tolist()
            start.col_status, start.row_status = places[:n], places[n:]
            start.valid, start.alien = True, False
            highs.setBasis(start)

    def _run(self, is_warm: bool, must_stop: Callable[[], bool], most: int) -> tuple[Status, int]:
        status, pivots = Status.STOPPED, 0
        if is_warm and not must_stop():
            status, pivots = self._pivot(min(most, self._unwatched))
        if status is not Status.STOPPED or pivots >= most or must_stop():
            return status, pivots

        def poll(event: Any) -> None:
            event.data_in.user_interrupt = must_stop()

        self._highs.cbSimplexInterrupt.subscribe(poll)
        try:
            status, more = self._pivot(most - pivots)
        finally:
            self._highs.cbSimplexInterrupt.unsubscribe(poll)
        return status, pivots + more

    def _pivot(self, most: int) -> tuple[Status, int]:
        highs = self._highs
        highs.setOptionValue("simplex_iteration_limit", most)
        highs.run()
        status = _STATUSES.get(highs.getModelStatus().name, Status.FAILED)
        return status, max(highs.getInfo().simplex_iteration_count, 0)

    def _optimum(self, size: float, pivots: int) -> Solution:
        found, n = self._highs.getSolution(), len(self._columns)
        values, reduced = np.array(found.col_value + found.row_value), np.array(found.col_dual)
        multiplier = size * self._multiplier(np.array(found.row_dual), reduced)
        # Reading HiGHS's own list of places would take longer than many a solve.
        basis = np.where(self._upper - values < values - self._lower, _UPPER, _LOWER)
        basis[np.isinf(self._lower) & np.isinf(self._upper)] = _FREE
        basis[n:] = np.where(self._has_entries, basis[n:], _BASIC)
        if self._has_entries:
            basic = self._highs.getBasicVariables()[1]
            basis[np.where(basic >= 0, basic, n - 1 - basic)] = _BASIC
        self._last = basis.astype(np.int8)
        return Solution(Status.OPTIMAL, pivots, values[:n], multiplier, self._last)

    def _multiplier(self, prices: Array, reduced: Array | None = None) -> Array:
        """Without reduced costs the bounds get none, and the judge needs none."""
        multiplier = np.zeros(self._size)
        multiplier[self._rows] = -prices
        if reduced is not None:
            for sign, rows, columns, slopes in self._sides:
                multiplier[rows] += sign * np.maximum(-sign * reduced[columns], 0.0) / slopes
        return np.where(self._is_equality, multiplier, np.maximum(multiplier, 0.0))

    def _farkas(self) -> Array | None:
        _, is_known, ray = self._highs.getDualRay() if self._has_entries else (None, False, None)
        return self._multiplier(np.array(ray)) if is_known else None

    def _has_drifted(self, found: Solution) -> bool:
        """HiGHS updates its values at each pivot, and does not check them against the rows."""
        rows, n = self._matrix @ found.point, len(self._columns)
        excess = np.maximum(self._lower[n:] - rows, rows - self._upper[n:])
        return bool((excess > _DRIFT + _CANCELLED * np.abs(rows)).any())

    @property
    def _has_entries(self) -> bool:
        """Without any, HiGHS runs no simplex method, and so has no basis or ray to give."""
        return bool(self._highs.getNumNz())

    def _ray(self, cost: Array) -> Array:
        if self._has_entries:
            _, is_known, ray = self._highs.getPrimalRay()
            return np.array(ray) if is_known else np.zeros(len(cost))
        ends = np.where(cost > 0, self._lower[: len(cost)], self._upper[: len(cost)])
        ray = np.zeros(len(cost))
        steepest = np.abs(cost * np.isinf(ends)).argmax()
        ray[steepest] = -np.sign(cost[steepest])
        return ray


def _loaded(matrix: Any, lower: Array, upper: Array) -> Any:
    """Return a solver with the rows of a CSC matrix; the limits are the columns', then theirs."""
    highs, lp, (m, n) = highspy.Highs(), highspy.HighsLp(), matrix.shape
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    lp.num_row_, lp.num_col_, lp.col_cost_ = m, n, np.zeros(n)
    lp.col_lower_, lp.row_lower_ = lower[:n], lower[n:]
    lp.col_upper_, lp.row_upper_ = upper[:n], upper[n:]
    entries = lp.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    highs.passModel(lp)
    return highs
