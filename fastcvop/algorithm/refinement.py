"""Resume from an earlier result: take over its cuts, and reuse its answers where they still fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fastcvop_kernels import rounds

from ..errors import ModelError
from ..model.arrays import Array
from ..oracles.base import Backend
from ..polyhedron import add_while_possible
from ..result import Result
from .metrics import Metric
from .outer import Outer

_SAME_DISTANCE = 1e-3  # relative gap between a stored answer's primal and dual bounds at a vertex
_MOST_PAIRS = 3e8  # of vertices and answers, to search exhaustively
_SPOT_CHECKS = 8


def check_warm_start(earlier: Any, problem: Any, backend: Backend) -> None:
    """Refuse anything but a result of this problem: foreign cuts would void the error bound."""
    if not isinstance(earlier, Result):
        raise ModelError(f"warm_start must be a Result, got {type(earlier).__name__}")
    own = problem._fingerprint() if hasattr(problem, "_fingerprint") else None
    ordering = backend.ordering
    is_same = own == earlier._fingerprint() and earlier.sense == ordering.sense
    if is_same and own is None:
        # An oracle is known only by its answers.
        picks = np.linspace(0, len(earlier.y) - 1, _SPOT_CHECKS).astype(int)
        weights = earlier.weights[picks]
        y = backend.weighted_sums(ordering.multipliers(weights))[:, backend.columns.y]
        change = (weights * (y * ordering.signs - earlier.y[picks])).sum(axis=1)
        unit = np.abs(weights) @ (earlier.stats["scale"] or np.ones(backend.q))
        is_same = bool((np.abs(change) <= 0.02 * earlier.tolerance * unit).all())
    if not is_same or earlier.x.shape[1] != backend.n:
        raise ModelError("warm_start is the result of a different problem")


def resume(outer: Outer, earlier: Result) -> None:
    backend, metric = outer.dispatcher.backend, outer.start.metric
    signs, columns, m = backend.ordering.signs, backend.columns, len(earlier.y)
    outer.reserve_rows(m)
    first, outer.rows = outer.rows, outer.rows + m
    stored = outer.table[first : outer.rows]
    stored[:] = np.nan
    stored[:, columns.y], stored[:, columns.normal] = earlier.y * signs, earlier.weights * signs
    stored[:, columns.offset], stored[:, columns.x] = earlier._bounds, earlier.x
    rounds.admit_points(outer.step, metric.compiled, first, outer.rows)
    stored = stored[~np.isnan(stored[:, 0])]

    normals = earlier.outer.normals * signs
    is_cut = (normals @ backend.ordering.cone.generators.T > -1e-9).all(axis=1)  # not a slice
    offsets = earlier.outer.offsets - normals @ outer.origin
    # The same halfspace, shifted there and back, must not come out a hair deeper.
    offsets -= 1e-15 * (np.abs(earlier.outer.offsets) + np.abs(normals) @ np.abs(outer.origin))
    outer.is_full = not add_while_possible(
        outer.graph, normals[is_cut], offsets[is_cut], outer.dispatcher.must_stop
    )[1]

    batch = outer.batch
    size = outer.fill_batch(outer.list_open())
    points = batch.inputs[:size]
    answers, nearest, fits = _recall(points, stored, metric, outer.target)
    rest = backend.new_batch(points[~fits])
    if not fits.all():
        outer.dispatcher.solve(rest, len(rest.inputs))
        solved = np.flatnonzero(~fits)[: rest.stop]
        answers[solved], nearest[solved] = rest.table[: rest.stop], rest.nearest[: rest.stop]
    outer.table[batch.first : batch.first + size], batch.nearest[:size] = answers, nearest
    batch.stop = size
    outer.record()


def _recall(
    points: Array, stored: Array, metric: Metric, target: float
) -> tuple[Array, Array, Any]:
    """Return a stored answer and a nearest point for each vertex, and whether they settle it."""
    q = points.shape[1]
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
        for part in np.array_split(missed, 1 + len(missed) * len(stored) // 1_000_000):
            chosen[part] = (offsets - points[part] @ normals.T).argmax(axis=1)
    return stored[chosen], *judge(chosen)
