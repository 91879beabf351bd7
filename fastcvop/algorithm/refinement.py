"""Resume from an earlier result: take over its cuts, and reuse its answers where they still fit."""

from __future__ import annotations

import dataclasses
import warnings
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fastcvop_kernels.rounds import vertices as rounds

from ..arrays import Array
from ..backends.base import Backend
from ..errors import ModelError
from ..geometry.graphs import add_while_possible
from ..geometry.metric import Metric
from ..model.limits import as_ceilings
from ..result.result import Result, record_of
from .outer import Outer

_SAME_DISTANCE = 1e-3  # relative gap between a stored answer's primal and dual bounds at a vertex
_MOST_PAIRS = 3e8  # of vertices and answers, to search exhaustively
_SPOT_CHECKS = 8
_SPOT_MISMATCH = 0.02  # relative to the tolerance: twice what a point may miss its minimum by


def reusable_part(
    earlier: Any, problem: Any, backend: Backend, ceilings: Array | None
) -> Result | None:
    """Return the earlier result with only its points within the limits, if its cuts hold there."""
    if not isinstance(earlier, Result):
        raise ModelError(f"warm_start must be a Result, got {type(earlier).__name__}")
    if not _is_same_problem(earlier, problem, backend):
        return None
    before = as_ceilings(earlier._ordering, earlier.stats.get("limits", {}))
    now = np.full(backend.q, np.inf) if ceilings is None else ceilings
    if (now > before).any():
        warnings.warn(
            "warm_start was computed within tighter limits, beyond which its cuts do not hold; "
            "starting afresh",
            stacklevel=4,
        )
        return None
    kept = (earlier.y * backend.ordering.signs <= now)[:, now < before].all(axis=1)
    parts = ("x", "y", "weights", "_bounds")
    return dataclasses.replace(earlier, **{part: getattr(earlier, part)[kept] for part in parts})


def _is_same_problem(earlier: Result, problem: Any, backend: Backend) -> bool:
    """Say whether the result's cuts can be trusted; raise if it is of another problem."""
    fingerprint = record_of(earlier).fingerprint()
    if earlier.sense == backend.ordering.sense and backend.n in (0, earlier.x.shape[1]):
        verdict = problem.recognises(fingerprint)
        if verdict:
            return True
        # The first release rounded a translation differently, and so hashed it differently.
        may_be_rounding = earlier._format == 1 and problem.origin is not None
        if (verdict is None or may_be_rounding) and _answers_agree(earlier, backend):
            return verdict is None
    raise ModelError("warm_start is the result of a different problem")


def _answers_agree(earlier: Result, backend: Backend) -> bool:
    """Solve a few of the result's weighted sums again, and compare their minima."""
    ordering = backend.ordering
    picks = np.linspace(0, len(earlier.y) - 1, _SPOT_CHECKS).astype(int)
    weights = earlier.weights[picks]
    table = backend.weighted_sums(ordering.multipliers(weights))
    now = np.vecdot(weights, table[:, backend.columns.y] * ordering.signs)
    unit = np.abs(weights) @ (earlier.stats["scale"] or np.ones(backend.q))
    change = now - np.vecdot(weights, earlier.y[picks])
    agree = np.abs(change) <= _SPOT_MISMATCH * earlier.tolerance * unit
    return earlier.x.shape[1] == backend.n and bool(agree.all())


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

    normals = earlier.outer.normals * signs
    is_cut = (normals @ backend.ordering.cone.generators.T > -1e-9).all(axis=1)  # not a slice
    offsets = earlier.outer.offsets - normals @ outer.origin
    # The same halfspace, shifted there and back, must not come out a hair deeper.
    offsets -= 1e-15 * (np.abs(earlier.outer.offsets) + np.abs(normals) @ np.abs(outer.origin))
    outer.is_full = not add_while_possible(
        outer.graph, normals[is_cut], offsets[is_cut], outer.dispatcher.must_stop
    )[1]

    recall(outer, first)


def recall(outer: Outer, first: int = 0) -> None:
    """Settle the unsolved vertices by the table's rows from `first` on, and solve the others."""
    backend, metric, batch = outer.dispatcher.backend, outer.start.metric, outer.batch
    stored = outer.table[first : outer.rows]
    stored = stored[~np.isnan(stored[:, 0])]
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
