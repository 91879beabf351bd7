"""Find the values at which a variable meets a bound or a kink, and put it exactly there."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...model.conic import ConicForm


class Kinks(NamedTuple):
    """Variable `columns[k]` is `values[k]` when rows `rows[k]` are tight."""

    columns: Array  # (K,)
    values: Array  # (K,)
    rows: Array  # (K, 2)
    definitions: Any  # (N, N), sparse: how the variables that equalities define follow the others

    @classmethod
    def of(cls, form: ConicForm) -> Kinks:
        A, cones = form.A, form.cones
        lengths = np.diff(A.indptr)
        last = cones.linear_rows + sum(cones.second_order)
        single = np.flatnonzero(lengths[:last] == 1)
        columns = A.indices[A.indptr[single]]
        ends = columns, form.b[single] / A.data[A.indptr[single]], np.column_stack([single, single])
        parts = zip(ends, _corners(form, lengths), strict=True)
        columns, values, rows = map(np.concatenate, parts)
        is_own = form.own[columns]
        equalities = A[: cones.zero].tocoo()
        is_defined = ~form.own & (np.bincount(A.indices, minlength=A.shape[1]) == 1)
        at = np.flatnonzero(is_defined[equalities.col])
        places = equalities.col[at], equalities.row[at]
        undo = sparse.csr_array((-1 / equalities.data[at], places), equalities.shape[::-1])
        return cls(columns[is_own], values[is_own] + 0.0, rows[is_own], undo @ equalities)

    def snapped(self, point: Array, radii: Array) -> Array:
        """Return ξ with each variable that is within its radius of a kink on it."""
        near = np.abs(point[self.columns] - self.values) <= radii[self.columns]
        moved = point.copy()
        moved[self.columns[near]] = self.values[near]
        return moved + self.definitions @ (moved - point)


def _corners(form: ConicForm, lengths: Array) -> tuple[Array, Array, Array]:
    """Find t ≥ max(a x + b, c x + d), as abs(x) and pos(x) leave it, and where the two meet."""
    A, cones = form.A, form.cones
    rows = cones.zero + np.flatnonzero(lengths[cones.zero : cones.linear_rows] == 2)
    floors = cones.zero + np.flatnonzero(lengths[cones.zero : cones.linear_rows] == 1)
    first = A.indptr[rows]
    # Either entry of a row may be t's; a floor under t is a row in which x has no slope.
    row = np.concatenate([rows, rows, floors])
    at_t = np.concatenate([first, first + 1, A.indptr[floors]])
    at_x = np.concatenate([first + 1, first, A.indptr[floors]])
    keep = np.flatnonzero(A.data[at_t] < 0)
    keep = keep[A.indices[at_t[keep]].argsort(kind="stable")]
    row, at_t, at_x = row[keep], at_t[keep], at_x[keep]
    t, x, is_floor = A.indices[at_t], A.indices[at_x], at_t == at_x
    slopes: Any = np.where(is_floor, 0.0, A.data[at_x] / A.data[at_t])
    heights = form.b[row] / A.data[at_t]
    pairs = np.flatnonzero(
        (t[:-1] == t[1:])
        & ~is_floor[:-1]
        & (is_floor[1:] | (x[:-1] == x[1:]))
        & (slopes[:-1] != slopes[1:])
    )
    values = (heights[pairs] - heights[pairs + 1]) / (slopes[pairs] - slopes[pairs + 1])
    return x[pairs], values, np.column_stack([row[pairs], row[pairs + 1]])
