"""What `solve` returns."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

import numpy as np

HISTORY_FIELDS = np.dtype(
    [
        ("error", "f8"),
        ("vertices", "i8"),
        ("cuts", "i8"),
        ("subproblems", "i8"),
        ("projection_seconds", "f8"),
        ("cut_seconds", "f8"),
        ("other_seconds", "f8"),
    ]
)


class Status(StrEnum):
    """Why a run ended. It is "optimal" exactly when the error is within the tolerance."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    ITERATION_LIMIT = "iteration_limit"
    VERTEX_LIMIT = "vertex_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


class Result:
    @classmethod
    def _assemble(cls, **k: Any) -> Result:
        r = cls()
        r.__dict__.update(k)
        r.iterations = len(r.history)
        return r
