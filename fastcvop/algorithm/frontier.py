"""Choose the points to return from all the answers of a run."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels import pruning

from .outer import Outer

_DUPLICATE = 1e-6  # relative to an objective's range, if the tolerance allows as much


def efficient_points(outer: Outer) -> tuple[pruning.Frontier, float]:
    """Return the points to keep, and what dropping the others adds to the error."""
    start, backend, tolerance = outer.start, outer.dispatcher.backend, outer.tolerance
    cone, q, rows = backend.ordering.cone, backend.q, outer.rows
    # A frontier that is all noise is one point.
    is_one_point = outer.initial_error <= tolerance <= outer.step.most_floor
    dual = cone.inequalities
    noise = tolerance / start.floor * start.noise if is_one_point else 1e-3 * start.noise
    radius = np.maximum(
        np.minimum(_DUPLICATE * start.spread, 1e-4 * tolerance / start.costs), noise
    )
    points = pruning.Points(
        table=outer.table,
        dual=dual,
        generators=cone.generators,
        spread=start.spread + start.noise + 1e-300,
        radius=np.maximum(radius, 1e-20 * tolerance / start.costs),
        cost=start.costs,
        lowest=start.minima - start.noise,
        keys=np.empty(rows),
        is_kept=np.empty(rows, np.int32),
        drift=np.zeros(rows),
        budget=0.999 * (tolerance - outer.error) if outer.error <= tolerance else tolerance,
        row_mask=(1 << rows.bit_length()) - 1,
        orthant=cone._is_orthant,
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
    return frontier, points.most_drift
