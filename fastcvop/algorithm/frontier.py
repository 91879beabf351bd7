"""Choose the points to return from all the answers of a run."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcvop_kernels import pruning

from ..model.arrays import Array
from .start import Start

_DUPLICATE = 1e-6  # relative to an objective's range, if the tolerance allows as much


def efficient_rows(
    table: Array, start: Start, tolerance: float, budget: float, is_one_point: bool
) -> tuple[NDArray[Any], float]:
    """Return the rows to keep, by their first objective, and what dropping the rest adds to the error.

    That addition is at most `budget`.
    """
    cone, q = start.metric.cone, len(start.slice_normal)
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
        sweep=np.empty(len(table), np.int32),
        window=np.empty(len(table)),
        drift=np.zeros(len(table)),
        budget=budget,
        orthant=cone._is_orthant,
    )
    pruning.choose_sweeps(points)
    for k in reversed(range(len(dual))):
        keys = table[:, k].copy() if cone._is_orthant else table[:, :q] @ dual[k]
        order = keys.argsort()
        points.update(keys=keys[order], order=order.astype(np.int32))
        pruning.sweep_coordinate(points, k)
    return order[points.sweep[order] >= 0], float(points.drift.max())
