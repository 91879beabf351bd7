"""Resume from an earlier result: check that it belongs, then take over its points and cuts."""

from __future__ import annotations

import warnings

import numpy as np

from ..arrays import Array
from ..backends.base import Backend
from ..errors import ModelError
from ..model.limits import as_ceilings
from ..model.statement import Statement
from ..result.belonging import is_same_problem
from ..result.record import Record
from .outer import Outer

_LEANS_BACK = -1e-9  # a unit normal's slope along a ray, below which it is a slice's


def reusable_part(
    earlier: Record, statement: Statement, backend: Backend, ceilings: Array | None
) -> Record | None:
    """Return the earlier result with only its points within the limits, if its cuts hold there."""
    if not np.array_equal(earlier.ordering.cone.is_free, statement.ordering.cone.is_free):
        if not statement.recognises(earlier.fingerprint()):
            raise ModelError(
                "warm_start is the result of a different problem, or of other free objectives"
            )
        warnings.warn("warm_start has other free objectives; starting afresh", stacklevel=4)
        return None
    before = as_ceilings(earlier.ordering, earlier.stats.get("limits", {}))
    now = np.full(len(before), np.inf) if ceilings is None else ceilings
    if not is_same_problem(earlier, "warm_start", statement, backend, np.array_equal(before, now)):
        return None
    if (now > before).any():
        warnings.warn(
            "warm_start was computed within tighter limits, beyond which its cuts do not hold; "
            "starting afresh",
            stacklevel=4,
        )
        return None
    kept = (earlier.y * backend.ordering.signs <= now)[:, now < before].all(axis=1)
    return earlier.with_points(kept)


def adopt(outer: Outer, earlier: Record, keeps_all: bool) -> int:
    """Add a result's points and cuts; return the row of the first point."""
    signs, normals = earlier.ordering.signs, earlier.outer.normals
    known = np.column_stack([earlier.y * signs, earlier.weights * signs, earlier.bounds, earlier.x])
    is_cut = (normals * signs @ outer.anchors.cone.generators.T > _LEANS_BACK).all(axis=1)
    return outer.adopt(known, normals[is_cut] * signs, earlier.outer.offsets[is_cut], keeps_all)
