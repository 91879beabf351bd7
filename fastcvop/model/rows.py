"""Two-sided linear rows as equalities and one-sided inequalities."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import TINY, Array

_SAME = 1e-14  # relative difference at which two coefficients or two limits are the same


def one_sided(rows: Array, lower: Array, upper: Array) -> tuple[tuple[Array, Array], ...]:
    """Return (A, b) with A x + b = 0, and (A, b) with A x + b ≤ 0.

    Parallel rows are merged first: an equality written as two inequalities leaves the feasible set
    no interior, which costs an interior-point method its accuracy.
    """
    if len(rows) > 1:
        rows, lower, upper = _merge_parallel(rows, lower, upper)
    is_fixed = (lower == upper) & np.isfinite(upper)
    has_upper, has_lower = ~is_fixed & np.isfinite(upper), ~is_fixed & np.isfinite(lower)
    inequalities = np.vstack([rows[has_upper], -rows[has_lower]])
    offsets = np.append(-upper[has_upper], lower[has_lower])
    return (rows[is_fixed], -upper[is_fixed]), (inequalities, offsets)


def _merge_parallel(rows: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    leading = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)]
    leading = np.where(leading == 0, 1.0, leading)
    units = rows / leading[:, None]
    # Rows that agree are neighbours when sorted by any generic mix of their entries.
    mix = np.sin(np.arange(1.0, rows.shape[1] + 1)) / np.maximum(np.abs(units).max(axis=0), TINY)
    order = (units @ mix).argsort(kind="stable")
    units = units[order]
    repeats = (np.abs(units[1:] - units[:-1]) <= _SAME * np.abs(units[1:])).all(axis=1)
    if not repeats.any():
        return rows, lower, upper
    starts = np.flatnonzero(np.append(True, ~repeats))
    ends: Any = np.array([lower, upper]) / leading
    ends = np.where(leading > 0, ends, ends[::-1])[:, order]
    low, high = np.maximum.reduceat(ends[0], starts), np.minimum.reduceat(ends[1], starts)
    with np.errstate(invalid="ignore"):
        meet = np.isfinite(high) & (np.abs(high - low) <= _SAME * np.abs(high))
    kept = order[starts].argsort()
    return units[starts][kept], np.where(meet, high, low)[kept], high[kept]
