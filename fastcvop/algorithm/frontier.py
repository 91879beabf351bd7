"""Choose the points to return from all the answers of a run."""

from __future__ import annotations

from functools import reduce

import numpy as np

from fastcvop_kernels.rounds import pruning

from ..arrays import Array
from .outer import MOST_RISE, Outer, Standing

_DUPLICATE = 1e-6  # relative to an objective's range, if the tolerance allows as much


def _radius(standing: Standing) -> Array:
    """Return how close two points must be, along each dual generator, to be duplicates."""
    start, tolerance = standing.start, standing.tolerance
    # A frontier that is all noise is one point.
    is_one_point = standing.initial_error <= tolerance <= MOST_RISE * start.floor
    noise = tolerance / start.floor * start.noise if is_one_point else 1e-3 * start.noise
    radius = np.maximum(
        np.minimum(_DUPLICATE * start.spread, 1e-4 * tolerance / start.costs), noise
    )
    return np.maximum(radius, 1e-20 * tolerance / start.costs)


def _budget(standing: Standing) -> float:
    """Return what dropping points may add to the error."""
    room = standing.tolerance - standing.error
    return 0.999 * room if room > 0 else standing.tolerance * (room < 0)


def efficient_points(
    outer: Outer, standings: list[Standing]
) -> tuple[pruning.Frontier, list[float]]:
    """Return the points to keep, and what dropping the others adds to the error in each scale."""
    start, backend = outer.start, outer.dispatcher.backend
    cone, q, rows = backend.ordering.cone, backend.q, outer.rows
    dual, budgets = cone.inequalities, [max(_budget(s), 1e-20 * s.tolerance) for s in standings]
    costs = (s.start.costs / budget for s, budget in zip(standings, budgets, strict=True))
    points = pruning.Points(
        table=outer.table,
        dual=dual,
        generators=cone.generators,
        spread=start.spread + start.noise + 1e-300,
        radius=reduce(np.minimum, map(_radius, standings)),
        cost=reduce(np.maximum, costs),
        lowest=start.minima - start.noise,
        keys=np.empty(rows),
        is_kept=np.empty(rows, np.int32),
        drift=np.zeros(rows),
        budget=1.0,
        row_mask=(1 << rows.bit_length()) - 1,
        orthant=cone.is_orthant,
    )
    pruning.list_by_mix(points)
    points.keys[: points.listed].sort()
    pruning.drop_duplicates(points)
    # The last sweep also sorts a curve along its first objective.
    for k in reversed(range(len(dual) if backend.has_ties else int(q == 2))):
        pruning.list_by_coordinate(points, k)
        points.keys[: points.listed].sort()
        pruning.drop_dominated(points, k)
    m = points.kept
    frontier = pruning.Frontier(
        x=np.empty((m, backend.n)),
        y=np.empty((m, q)),
        weights=np.empty((m, q)),
        bounds=np.empty(m),
    )
    pruning.collect(points, frontier, q == 2)
    return frontier, [points.most_drift * budget for budget in budgets]
