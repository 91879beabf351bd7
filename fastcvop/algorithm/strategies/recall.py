"""Find, among answers that are already known, those that serve as a vertex's projection."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...geometry.metric import Metric

_SAME_DISTANCE = 1e-3  # relative gap between a stored answer's primal and dual bounds at a vertex
_MOST_PAIRS = 3e8  # of vertices and answers, to search exhaustively
_PAIRS_AT_ONCE = 1_000_000


def stored_answers(
    points: Array, stored: Array, metric: Metric, target: float
) -> tuple[Array, Array, Any]:
    """Return a stored answer and a nearest point for each vertex, and whether they settle it."""
    q, stored = points.shape[1], stored[~np.isnan(stored[:, 0])]
    if not len(stored):
        nothing = np.full((len(points), stored.shape[1]), np.nan)
        return nothing, points.copy(), np.zeros(len(points), bool)
    lengths = np.linalg.norm(stored[:, q : 2 * q] @ metric.inverse, axis=1)
    normals, offsets = stored[:, q : 2 * q] / lengths[:, None], stored[:, 2 * q] / lengths

    def judge(chosen: Any) -> tuple[Array, Any]:
        depths = np.maximum(offsets[chosen] - (normals[chosen] * points).sum(axis=1), 0.0)
        guess = points + depths[:, None] * (normals[chosen] @ metric.inverse @ metric.inverse.T)
        found = metric.certify(points, stored[chosen], guess)
        depths = found.offsets - (found.normals * points).sum(axis=1)
        return found.nearest, found.distances <= np.maximum(target, (1 + _SAME_DISTANCE) * depths)

    # A vertex's own projection is the stored point nearest to it or, failing that, its deepest cut.
    chosen = KDTree(stored[:, :q] @ metric.transform.T).query(points @ metric.transform.T)[1]
    missed = np.flatnonzero(~judge(chosen)[1])
    if len(missed) * len(stored) < _MOST_PAIRS:
        for part in np.array_split(missed, 1 + len(missed) * len(stored) // _PAIRS_AT_ONCE):
            chosen[part] = (offsets - points[part] @ normals.T).argmax(axis=1)
    return stored[chosen], *judge(chosen)
