"""The best mix of a pool's points under ceilings, by a linear program.

Its multipliers are weights for which the mix is optimal. Refining solves that weighted sum, adds
the point and repeats (column generation), so it needs nothing of a backend but weighted sums.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import FastcvopError, InfeasibleError
from .pool import Pool

# All are relative to the objectives' ranges.
_TIE_BREAK = 1e-8  # the weight of the other objectives, which makes the mix efficient
_LP_TOLERANCE = 1e-10  # the least that HiGHS takes
_MET = 2e-9  # an excess over a ceiling that is within a solver's accuracy, and so none
_NO_GAIN = 2 * _MET  # less would let a curved end creep along its ceiling, by the root of that
_BLURRED = 10 * _TIE_BREAK  # how far apart the points that tie-breaks find at one corner lie
_SUMS_EACH = 100  # at most, for each objective; the gain falls to a quarter in about q of them
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,  # it would blow up the tiny excesses of points at a ceiling
    "primal_feasibility_tolerance": _LP_TOLERANCE,
    "dual_feasibility_tolerance": _LP_TOLERANCE,
}


class Mix(NamedTuple):
    shares: Array  # of the pool's points
    direction: Array  # (q,), summing to 1, in which the mix is least
    scaled: Array  # (q,): its values


def best_mix(pool: Pool, costs: Array, ceilings: Array) -> Mix:
    """Minimise `costs` · scaled values, each under its ceiling; inf is none."""
    limited = np.flatnonzero(ceilings < np.inf)
    if not (pool.scaled <= ceilings).all(axis=1).any():

        def excess(mix: Mix) -> float:
            return float((mix.scaled - ceilings).max())

        nearest = _generated(pool, lambda: _program(pool, None, ceilings), lambda m: excess(m) <= 0)
        if excess(nearest) > _MET:
            record, what = pool.record, "point" if pool.refines else "mix of the points"
            reach = ", ".join(f"{record.names[j]} {record.ideal[j]:.6g}" for j in limited)
            raise InfeasibleError(f"no {what} meets the limits; taken alone the best are {reach}")
        ceilings = np.maximum(ceilings, nearest.scaled)
    return _generated(pool, lambda: _program(pool, costs + _TIE_BREAK, ceilings), lambda _: False)


def _generated(pool: Pool, program: Callable[[], Mix], is_enough: Callable[[Mix], bool]) -> Mix:
    for _ in range(_SUMS_EACH * len(pool.unit)):
        mix = program()
        if not pool.refines or is_enough(mix):
            return mix
        known = (pool.scaled @ mix.direction).min()
        row = pool.least(mix.direction)
        if pool.scaled[row] @ mix.direction > known - _NO_GAIN:
            return mix
    raise FastcvopError("refining did not converge; solve with limits= around this choice instead")


def _program(pool: Pool, costs: Array | None, ceilings: Array) -> Mix:
    """Without costs, minimise the largest excess over the ceilings, which is the last column."""
    import highspy

    scaled, limited = pool.scaled, ceilings < np.inf
    count, rows, solver = len(scaled), int(limited.sum()), highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    # Each column holds a point's excesses, and then a 1 for the sum of the shares.
    excesses = (scaled - ceilings)[:, limited]
    columns = np.column_stack([excesses * (np.abs(excesses) > _MET), np.ones(count)])
    columns = np.vstack([columns, np.append(-np.ones(rows), 0.0)])
    none, room = np.zeros(0, np.int32), np.inf if costs is None else 0.0
    sides = np.append(np.full(rows, -np.inf), 1.0), np.append(np.zeros(rows), 1.0)
    solver.addRows(rows + 1, *sides, 0, none, none, np.zeros(0))
    solver.addCols(
        count + 1,
        np.append(np.zeros(count), 1.0) if costs is None else np.append(scaled @ costs, 0.0),
        np.append(np.zeros(count), -room),
        np.append(np.full(count, np.inf), room),
        columns.size,
        np.arange(0, columns.size, rows + 1, dtype=np.int32),
        np.tile(np.arange(rows + 1, dtype=np.int32), count + 1),
        columns.ravel(),
    )
    solver.run()
    answer, status = solver.getSolution(), solver.modelStatusToString(solver.getModelStatus())
    shares = np.maximum(answer.col_value[:-1], 0.0)
    # Where the ceilings leave a single point, HiGHS ends on it without a verdict.
    is_within = shares.any() and (costs is None or (shares @ excesses <= _BLURRED).all())
    if status not in ("Optimal", "Unknown") or not is_within:
        raise FastcvopError(f"the search for a mix failed (HiGHS: {status})")
    direction = np.zeros(len(ceilings)) if costs is None else costs.copy()
    direction[limited] += np.maximum(np.negative(answer.row_dual[:rows]), 0.0)
    shares /= shares.sum()
    return Mix(shares, direction / direction.sum(), shares @ scaled)
