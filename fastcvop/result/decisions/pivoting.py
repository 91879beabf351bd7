"""The simplex method in whole numbers, for a linear program with few rows and many columns.

A limit on or near the frontier leaves a sliver of mixes, among points that nearly coincide. A
solver with tolerances then ends without an answer, or with multipliers that do not belong to it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array

_GRID = 2.0**60  # steps to a unit, which is finer than the rounding of data of about that size
_ROUNDING = float(np.finfo(float).eps)

_whole: Any = np.frompyfunc(int, 1, 1)


def minimise(costs: Array, columns: Array, basis: list[int]) -> tuple[Array, Array] | None:
    """Minimise costs · v over v ≥ 0 with columns v = (0, ..., 0, 1); None if that is unbounded.

    Return v and the rows' multipliers. `basis` is a column for each row, feasible also when the
    other right-hand sides rise by ε, ε², and so on; the multipliers are that looser program's.
    """
    costs, columns = np.rint(costs * _GRID), np.rint(columns * _GRID)
    inverse, basis = _Inverse(_whole(columns[:, basis])), list(basis)
    sizes = np.abs(columns)
    while True:
        prices = _whole(costs[basis]) @ inverse.rows
        multipliers = (prices / inverse.divisor).astype(float)
        reduced = costs - multipliers @ columns
        noise = _ROUNDING * (len(basis) + 2) * (np.abs(costs) + np.abs(multipliers) @ sizes)
        entering = int((reduced + noise).argmin())
        if reduced[entering] + noise[entering] >= 0:
            close = np.flatnonzero(reduced <= noise)
            exact = _whole(costs[close]) * inverse.divisor - prices @ _whole(columns[:, close])
            if exact.min() >= 0:
                values = np.zeros(len(costs))
                values[basis] = inverse.rows[:, -1] * int(_GRID) / inverse.divisor
                return values, multipliers
            entering = int(close[exact.argmin()])
        falls = inverse.rows @ _whole(columns[:, entering])
        if (row := _leaving(inverse.rows, falls)) is None:
            return None
        inverse.pivot(row, falls)
        basis[row] = entering


def _leaving(rows: Any, falls: Any) -> int | None:
    """Break the ratio test's ties by the powers of ε, so that no basis comes twice."""
    least, ordered = None, np.roll(rows, 1, axis=1)
    for i in np.flatnonzero(falls > 0).tolist():
        if least is None or list(ordered[i] * falls[least]) < list(ordered[least] * falls[i]):
            least = i
    return least


class _Inverse:
    """A basis's inverse, as `rows` / `divisor`. Each pivot's division leaves no remainder."""

    def __init__(self, matrix: Any) -> None:
        self.rows, self.divisor = _whole(np.eye(len(matrix))), 1
        for row, column in enumerate(matrix.T):
            self.pivot(row, self.rows @ column)

    def pivot(self, row: int, falls: Any) -> None:
        rows = (falls[row] * self.rows - np.outer(falls, self.rows[row])) // self.divisor
        rows[row] = self.rows[row]
        self.rows, self.divisor = rows if falls[row] > 0 else -rows, abs(falls[row])
