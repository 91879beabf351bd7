"""Choose the points to return from all the answers of a run."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels import pruning

from ..model.arrays import Array
from ..oracles.base import Backend
from .start import Start

_DUPLICATE = 1e-6  # relative to an objective's range, if the tolerance allows as much


def efficient_points(
    table: Array,
    backend: Backend,
    start: Start,
    tolerance: float,
    budget: float,
    is_one_point: bool,
) -> tuple[pruning.Frontier, float]:
    """Return the points to keep, and what dropping the rest adds to the error: at most `budget`."""
    cone, q, rows = backend.ordering.cone, backend.q, len(table)
    dual = cone.inequalities
    noise = tolerance / start.floor * start.noise if is_one_point else 1e-3 * start.noise
    radius = np.maximum(
        np.minimum(_DUPLICATE * start.spread, 1e-4 * tolerance / start.costs), noise
    )
    points = pruning.Points(
        table=table,
        dual=dual,
        generators=cone.generators,
        heights=dual @ cone.generators.T,
        spread=start.spread + start.noise + 1e-300,
        radius=radius,
        cost=start.costs,
        lowest=start.minima - start.noise,
        keys=np.empty(rows),
        sweep=np.empty(rows, np.int32),
        window=np.empty(rows),
        drift=np.zeros(rows),
        budget=budget,
        row_mask=(1 << rows.bit_length()) - 1,
        orthant=cone._is_orthant,
    )
    pruning.choose_sweeps(points)
    for k in reversed(range(len(dual))):
        pruning.fill_keys(points, k)
        points.keys.sort()
        pruning.sweep_coordinate(points, k)
    m = points.kept
    frontier = pruning.Frontier(
        signs=backend.ordering.signs,
        x=np.empty((m, backend.n)),
        y=np.empty((m, q)),
        weights=np.empty((m, q)),
        bounds=np.empty(m),
    )
    pruning.collect(points, frontier)
    return frontier, points.most_drift
