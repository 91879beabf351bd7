"""Two-sided linear rows as equalities and one-sided inequalities."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from fastcvop_kernels.units.cleaning import RESIDUE

from ..arrays import TINY, Array
from .matrices import Matrix, is_sparse, stack

_SAME = 1e-14  # relative difference at which two coefficients or two limits are the same
_LEADING = 1 / np.pi  # of its row's largest: no tail, and no round share that rounding could tip


def one_sided(rows: Matrix, lower: Array, upper: Array) -> tuple[tuple[Matrix, Array], ...]:
    """Return (A, b) with A x + b = 0, and (A, b) with A x + b ≤ 0.

    Parallel rows are merged first: an equality written as two inequalities leaves the feasible set
    no interior, which costs an interior-point method its accuracy.
    """
    if not len(lower):
        return (rows, lower), (rows, lower)
    if len(lower) > 1:
        rows, lower, upper = _merge_parallel(rows, lower, upper)
    is_bounded = np.isfinite(upper)
    is_fixed = (lower == upper) & is_bounded
    has_upper, has_lower = is_bounded ^ is_fixed, np.isfinite(lower) ^ is_fixed
    inequalities = stack([rows[has_upper], -rows[has_lower]])
    offsets = np.concatenate([-upper[has_upper], lower[has_lower]])
    return (rows[is_fixed], -upper[is_fixed]), (inequalities, offsets)


def _sorted_units(rows: Array) -> tuple[Array, Array, Any]:
    """Return each row's first large entry, an order, and which rows in it repeat the last."""
    is_large = np.abs(rows) >= _LEADING * np.abs(rows).max(axis=1, keepdims=True)
    leading = rows[np.arange(len(rows)), is_large.argmax(axis=1)]
    leading = np.where(leading == 0, 1.0, leading)
    units = rows / leading[:, None]
    order = _likeness_order(units, np.abs(units).max(axis=0))
    units = units[order]
    repeats = (np.abs(units[1:] - units[:-1]) <= _SAME * np.abs(units[1:])).all(axis=1)
    return leading, order, repeats


def _sorted_sparse_units(rows: Matrix) -> tuple[Array, Array, Array]:
    lengths, sizes = np.diff(rows.indptr), np.abs(rows.data)
    tops = np.maximum.reduceat(np.append(sizes, 0.0), rows.indptr[:-1])
    large = np.append(np.flatnonzero(sizes >= _LEADING * tops.repeat(lengths)), rows.nnz)
    leading = np.append(rows.data, 1.0)[large[large.searchsorted(rows.indptr[:-1])]]
    leading[(lengths == 0) | (leading == 0)] = 1.0
    data = rows.data / leading.repeat(lengths)
    units = sparse.csr_array((data, rows.indices, rows.indptr), rows.shape)
    largest = np.zeros(rows.shape[1])
    np.maximum.at(largest, rows.indices, np.abs(data))
    order = _likeness_order(units, largest)
    units, lengths = units[order], lengths[order]
    # An entry is compared with the one in the same place of the row before.
    before = np.maximum(np.arange(units.nnz) - lengths.repeat(lengths), 0)
    differs = np.abs(units.data - units.data[before]) > _SAME * np.abs(units.data)
    differs |= units.indices != units.indices[before]
    faults = np.diff(np.append(0, differs.cumsum())[units.indptr])
    return leading, order, (faults[1:] == 0) & (lengths[1:] == lengths[:-1])


def _likeness_order(units: Matrix, largest: Array) -> Array:
    """Rows that agree are neighbours when sorted by any generic mix of their entries."""
    mix = np.sin(np.arange(1.0, len(largest) + 1)) / np.maximum(largest, TINY)
    return (units @ mix).argsort(kind="stable")


def _merge_parallel(rows: Matrix, lower: Array, upper: Array) -> tuple[Matrix, Array, Array]:
    sort = _sorted_sparse_units if is_sparse(rows) else _sorted_units
    leading, order, repeats = sort(rows)
    if not repeats.any():
        return rows, lower, upper
    # A row of rounded zeros may count as none, so it must neither stand for another nor bind it.
    groups, is_residue = np.append(0, ~repeats).cumsum(), np.abs(leading[order]) <= RESIDUE
    groups[is_residue] = len(order) + np.flatnonzero(is_residue)
    order = order[groups.argsort(kind="stable")]
    starts = np.flatnonzero(np.diff(np.sort(groups), prepend=-1))
    ends: Any = np.array([lower, upper]) / leading
    ends = np.where(leading > 0, ends, ends[::-1])[:, order]
    low, high = np.maximum.reduceat(ends[0], starts), np.minimum.reduceat(ends[1], starts)
    with np.errstate(invalid="ignore"):
        meet = np.isfinite(high) & (np.abs(high - low) <= _SAME * np.abs(high))
    # The first of each group stays as it was stated, and takes the group's limits.
    firsts, is_alone = np.minimum.reduceat(order, starts), np.diff(starts, append=len(order)) == 1
    limits: Any = np.array([np.where(meet, high, low), high]) * leading[firsts]
    limits = np.where(leading[firsts] > 0, limits, limits[::-1])
    limits = np.where(is_alone, [lower[firsts], upper[firsts]], limits)[:, firsts.argsort()]
    return rows[np.sort(firsts)], limits[0], limits[1]
