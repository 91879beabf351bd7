"""Resume from an earlier result: check that it belongs, then take over its points and cuts."""

from __future__ import annotations

import dataclasses
import warnings

import numpy as np

from ..arrays import Array
from ..backends.base import Backend
from ..errors import ModelError
from ..model.limits import as_ceilings
from ..model.statement import Statement
from ..result.record import Record
from .outer import Outer

_SPOT_CHECKS = 8
_SPOT_MISMATCH = 0.02  # relative to the tolerance: twice what a point may miss its minimum by
_LEANS_BACK = -1e-9  # a unit normal's slope along a ray, below which it is a slice's


def reusable_part(
    earlier: Record, statement: Statement, backend: Backend, ceilings: Array | None
) -> Record | None:
    """Return the earlier result with only its points within the limits, if its cuts hold there."""
    before = as_ceilings(earlier.ordering, earlier.stats.get("limits", {}))
    now = np.full(len(before), np.inf) if ceilings is None else ceilings
    if not _is_same_problem(earlier, statement, backend, np.array_equal(before, now)):
        return None
    if (now > before).any():
        warnings.warn(
            "warm_start was computed within tighter limits, beyond which its cuts do not hold; "
            "starting afresh",
            stacklevel=4,
        )
        return None
    kept = (earlier.y * backend.ordering.signs <= now)[:, now < before].all(axis=1)
    parts = ("x", "y", "weights", "bounds")
    return dataclasses.replace(earlier, **{part: getattr(earlier, part)[kept] for part in parts})


def adopt(outer: Outer, earlier: Record) -> int:
    """Add a result's points and cuts; return the row of the first point."""
    signs, normals = earlier.ordering.signs, earlier.outer.normals
    known = np.column_stack([earlier.y * signs, earlier.weights * signs, earlier.bounds, earlier.x])
    is_cut = (normals * signs @ outer.anchors.cone.generators.T > _LEANS_BACK).all(axis=1)
    return outer.adopt(known, normals[is_cut] * signs, earlier.outer.offsets[is_cut])


def _is_same_problem(
    earlier: Record, statement: Statement, backend: Backend, has_same_limits: bool
) -> bool:
    """Say whether the result's cuts can be trusted; raise if it is of another problem."""
    if earlier.ordering.sense == backend.ordering.sense and backend.n in (0, earlier.x.shape[1]):
        verdict = statement.recognises(earlier.fingerprint())
        if verdict:
            return True
        # The first release rounded a translation differently, and so hashed it differently.
        may_be_rounding = earlier.file_format == 1 and statement.origin is not None
        if verdict is None or may_be_rounding:
            if not has_same_limits:  # so its answers cannot be compared
                return False
            if _answers_agree(earlier, backend):
                return verdict is None
    raise ModelError("warm_start is the result of a different problem")


def _answers_agree(earlier: Record, backend: Backend) -> bool:
    """Solve a few of the result's weighted sums again, and compare their minima."""
    ordering = backend.ordering
    picks = np.linspace(0, len(earlier.y) - 1, _SPOT_CHECKS).astype(int)
    weights = earlier.weights[picks]
    table = backend.weighted_sums(ordering.multipliers(weights))
    change = np.vecdot(weights, table[:, backend.columns.y] * ordering.signs - earlier.y[picks])
    unit = np.abs(weights) @ (earlier.stats["scale"] or np.ones(backend.q))
    agree = np.abs(change) <= _SPOT_MISMATCH * earlier.tolerance * unit
    return earlier.x.shape[1] == backend.n and bool(agree.all())
