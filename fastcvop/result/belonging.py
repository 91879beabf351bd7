"""Tell whether a result is one of a given problem."""

from __future__ import annotations

import numpy as np

from ..backends.base import Backend
from ..errors import ModelError
from ..model.statement import Statement
from .record import Record

_SPOT_CHECKS = 8
_SPOT_MISMATCH = 0.02  # relative to the tolerance: twice what a point may miss its minimum by


def is_same_problem(
    earlier: Record, name: str, statement: Statement, backend: Backend, has_same_limits: bool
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
    raise ModelError(f"{name} is the result of a different problem")


def _answers_agree(earlier: Record, backend: Backend) -> bool:
    """Solve a few of the result's weighted sums again, and compare their minima."""
    ordering = backend.ordering
    picks = np.linspace(0, len(earlier.y) - 1, _SPOT_CHECKS).astype(int)
    weights = earlier.weights[picks]
    table = backend.weighted_sums(ordering.multipliers(weights))
    change = np.vecdot(weights, table[:, backend.columns.y] * ordering.signs - earlier.y[picks])
    if earlier.is_logarithmic:
        zeros = np.divide(earlier.stats["zeros"], earlier.tolerance)
        unit = np.vecdot(np.abs(weights), np.abs(earlier.y[picks]) + zeros)
    else:
        unit = np.abs(weights) @ (earlier.stats["scale"] or np.ones(backend.q))
    agree = np.abs(change) <= _SPOT_MISMATCH * earlier.tolerance * unit
    return earlier.x.shape[1] == backend.n and bool(agree.all())
