"""The ways to rescale a conic form's rows that leave its cones as they are.

A linear row takes any positive factor, and a norm's cone one for all its rows. Other cones allow
more, and need it: u² ≤ t is a cone that holds 1, u and t, and with u in the thousands no common
factor can balance it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...model.conic import ConicForm

_HALF = np.sqrt(0.5)


class Symmetry:
    """The rows' factors are exp(spread @ θ), for any θ, once rotated cones are turned.

    A rotated cone is a second-order cone whose first rows are a sum and a difference. `turn` maps
    them to the two sides of p q ≥ ‖u‖² / 2, and back.

    Attributes
    ----------
    spread : (M, T), sparse
    turn : (M, M), sparse; None without rotated cones
    data : (M, N + 1), the turned [A b], in absolute values
    exponential : the first row of each exponential cone
    """

    def __init__(self, form: ConicForm) -> None:
        cones, rows = form.cones, len(form.b)
        data = sparse.hstack([form.A, sparse.csr_array(form.b[:, None])], format="csr")
        self._entries: list[tuple[Any, Any, Any]] = []
        self._count = 0
        self._share(np.arange(cones.linear_rows), self._new(cones.linear_rows), 1.0)
        start = self._add_second_order(data, cones.linear_rows, np.array(cones.second_order, int))
        for order in cones.semidefinite:
            own, (column, row) = self._new(order), np.tril_indices(order)
            for side in (row, column):
                self._share(start + np.arange(len(row)), own[side], 0.5)
            start += len(row)
        self.exponential = start + 3 * np.arange(cones.exponential)
        common = self._new(cones.exponential)
        for offset, own in enumerate((common, common, self._new(cones.exponential))):
            self._share(self.exponential + offset, own, 1.0)
        start += 3 * cones.exponential
        for exponents in cones.power:
            own, size = self._new(len(exponents)), len(exponents)
            self._share(start + np.arange(size), own, 1.0)
            self._share(np.full(size, start + size), own, np.array(exponents))
            start += size + 1
        at, which, shares = map(np.concatenate, zip(*self._entries, strict=True))
        self.spread = sparse.csr_array((shares, (at, which)), (rows, self._count))
        self._turned = data if self.turn is None else self.turn @ data
        self._turned.eliminate_zeros()
        self.data = abs(self._turned)

    def _new(self, count: int) -> Array:
        self._count += count
        return np.arange(self._count - count, self._count)

    def _share(self, rows: Array, which: Array, share: Array | float) -> None:
        self._entries.append((rows, which, np.broadcast_to(share, len(rows))))

    def _add_second_order(self, data: Any, start: int, sizes: Array) -> int:
        self.turn: Any = None
        if not len(sizes):
            return start
        heads, first = start + sizes.cumsum() - sizes, self._new(len(sizes))
        second, is_rotated = first.copy(), sizes > 2
        upper, lower = data[heads[is_rotated]], data[heads[is_rotated] + 1]
        before, after = (
            np.diff(one.indptr) + np.diff(other.indptr)
            for one, other in ((upper, lower), (upper + lower, upper - lower))
        )
        is_rotated[is_rotated] = after < before
        second[is_rotated] = self._new(int(is_rotated.sum()))
        rows, heads = start + np.arange(sizes.sum()), heads[is_rotated]
        shares = np.full(len(rows), 0.5)
        shares[heads - start], shares[heads + 1 - start] = 1.0, 0.0
        self._share(rows, first.repeat(sizes), shares)
        self._share(rows, second.repeat(sizes), 1 - shares)
        if len(heads):
            diagonal, beside = np.ones(data.shape[0]), np.zeros(data.shape[0] - 1)
            diagonal[heads], diagonal[heads + 1], beside[heads] = _HALF, -_HALF, _HALF
            self.turn = sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1]).tocsr()
        return start + len(rows)

    def fitted(self, sizes: Array, otherwise: Array) -> Array:
        """Return the θ that brings rows of these sizes to 1, and `otherwise` where all are zero."""
        entries = self.spread.tocoo()
        alone = entries.data == 1.0
        largest = np.zeros(len(otherwise))
        np.maximum.at(largest, entries.col[alone], sizes[entries.row[alone]])
        return np.where(largest > 0, -np.log(np.where(largest > 0, largest, 1.0)), otherwise)

    def rescaled(self, theta: Array) -> Any:
        """Return [A b] with its rows rescaled; in stages, since their product would lose digits."""
        rows = self._scaling(theta) @ self._turned
        return rows if self.turn is None else self.turn @ rows

    def unscaled_multiplier(self, theta: Array, multiplier: Array) -> Array:
        """Return the multipliers of the form's own rows."""
        if self.turn is None:
            return multiplier @ self._scaling(theta)
        return multiplier @ self.turn @ self._scaling(theta) @ self.turn

    def _scaling(self, theta: Array) -> Any:
        logs, first = self.spread @ theta, self.exponential
        factors = np.exp(logs)
        scaling = sparse.diags_array(factors, format="csr")
        if len(first):
            # Multiplying z by λ, in y exp(x / y) ≤ z, adds y log λ to x.
            shifts = factors[first] * (logs[first + 2] - logs[first])
            scaling = scaling + sparse.csr_array((shifts, (first, first + 1)), scaling.shape)
        return scaling
