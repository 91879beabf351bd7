"""The best mix of a pool's points under ceilings, by a linear program.

Its multipliers are weights for which the mix is optimal. Refining solves that weighted sum, adds
the point and repeats (column generation), so it needs nothing of a backend but weighted sums.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import FastcvopError, InfeasibleError
from .pivoting import minimise
from .pool import Pool, endless

# All are relative to the objectives' ranges or, where that is less, their size: see `Pool.zooms`.
_TIE_BREAK = 1e-8  # the weight of the other objectives, which makes the mix efficient
_FROM_TIES = 10 * _TIE_BREAK  # a weight that is no more than they and their multipliers add
_MET = 2e-9  # an excess over a ceiling that is within a solver's accuracy, and so none
_NO_GAIN = 2 * _MET  # less would let a curved end creep along its ceiling, by the root of that
_ROUNDING = 1e-14  # of a mix's values
_FAR = 1e12  # a ceiling beyond this is met by all points or by none
_SUMS_EACH = 100  # at most, for each objective; the gain falls to a quarter in about q of them


class Mix(NamedTuple):
    shares: Array  # of the pool's points
    direction: Array  # (q,), in which the mix is least
    scaled: Array  # (q,): its values


def best_mix(pool: Pool, costs: Array, ceilings: Array) -> Mix:
    """Minimise `costs` · scaled values, each under its ceiling; inf is none."""
    ties = 1.0 - pool.record.ordering.cone.is_free
    if len(pool.rays):  # the plain sum may fall along one, but no point's own weights do
        ties = (pool.record.weights * pool.unit).sum(axis=0)
    zooms = pool.zooms(ceilings)
    costs = (costs * zooms[costs > 0].min() + _TIE_BREAK * ties / np.abs(ties).max()) / zooms
    mix, excess = _generated(pool, costs, ceilings, zooms)
    if excess > _MET:
        record, what = pool.record, "point" if pool.refines else "mix of the points"
        limited = np.flatnonzero((ceilings < np.inf) & (pool.rays >= 0).all(axis=0))
        reach = ", ".join(f"{record.names[j]} {record.ideal[j]:.6g}" for j in limited)
        alone = f"; taken alone the best are {reach}" if reach else ""
        raise InfeasibleError(f"no {what} meets the limits{alone}")
    if excess and pool.refines:  # so far, its price has hidden the costs from the weighted sums
        mix, _ = _generated(pool, costs, ceilings + (excess + _ROUNDING) / zooms, zooms)
    return mix


def _generated(pool: Pool, costs: Array, ceilings: Array, zooms: Array) -> tuple[Mix, float]:
    for _ in range(_SUMS_EACH * len(pool.unit)):
        mix, excess = _program(pool, costs, ceilings, zooms)
        if not pool.refines:
            return mix, excess
        known = (pool.scaled @ mix.direction).min()
        row = pool.least(mix.direction)
        if pool.scaled[row] @ mix.direction > known - _NO_GAIN:
            return mix, excess
    raise FastcvopError("refining did not converge; solve with limits= around this choice instead")


def _program(pool: Pool, costs: Array, ceilings: Array, zooms: Array) -> tuple[Mix, float]:
    """Return the best mix, and its largest excess over the ceilings, in zoomed values.

    `_MET` of that excess costs as much as any point. The columns are the points, the rays, a slack
    for each ceiling, and the excess. The last row sums the points' shares.
    """
    scaled, rays, limited = pool.scaled * zooms, pool.rays * zooms, ceilings < np.inf
    count, rows, first_slack = len(scaled), int(limited.sum()), len(scaled) + len(pool.rays)
    excesses = (scaled - ceilings.clip(-_FAR, _FAR) * zooms)[:, limited]
    excesses *= np.abs(excesses) > _MET
    columns = np.vstack([excesses, rays[:, limited], np.eye(rows), -np.ones(rows)]).T
    columns = np.vstack([columns, np.arange(columns.shape[1]) < count])
    slopes, dearest = rays @ costs + _ROUNDING, max((scaled @ costs).max(), 1.0)
    prices = np.concatenate([scaled @ costs, slopes, np.zeros(rows), [dearest / _MET]])
    start = int(prices[:count].argmin())
    basis = [*range(first_slack, first_slack + rows), start]
    if (excesses[start] > 0).any():  # of equal excesses the last, whose row is loosened least
        basis[rows - 1 - int(excesses[start, ::-1].argmax())] = first_slack + rows
    if (answer := minimise(prices, columns, basis)) is None:
        raise endless("there is no best point, as the objective improves without end")
    values, multipliers = answer
    shares, excess = values[:count], float(values[-1])
    if values[count:first_slack].sum() > _MET >= excess:
        raise endless("the best point lies on an unbounded edge, for which the result holds no x")
    direction = costs.copy()
    direction[limited] -= multipliers[:rows]
    direction /= direction.sum()
    if not len(pool.rays):
        # A solver cannot resolve so small a weight, but breaks the ties of a zero in its own way.
        direction *= np.abs(direction) > _FROM_TIES
    return Mix(shares, direction * zooms, shares @ pool.scaled), excess
