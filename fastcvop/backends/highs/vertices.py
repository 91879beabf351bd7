"""Optimal bases that are kept, each with what tells for which other weights it is optimal."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..conic.scaled import Scaled
from .solver import MOST_PIVOTS, HighsSolver, Solution

PROVED = 2e-10  # a gap, for weights that make the objectives' sizes sum to 1, that needs no pivots
_MAGNIFIED, _POLISH = 12, 500  # costs are raised by this power of 2, for at most so many pivots
_FINEST = 1e-10  # the least tolerance that HiGHS takes
_MEMORY = 2e8  # bytes of the vertices kept, past which the oldest go
_TIED = 1e-9  # relative to the objectives' sizes: points this near the best may be optimal
_CANDIDATES = 8  # the nearest of those, whose multipliers are looked at


class Vertex(NamedTuple):
    """A basis whose point is feasible."""

    values: Array  # (N,): the stated ξ
    point: Array  # (q,): the objectives, without their constants
    basis: Array
    prices: Array  # (rows, q): HiGHS's multipliers, for each objective alone


class VertexSolver(HighsSolver):
    """Has each optimum judged, and prices all of a form's objectives at its basis."""

    def __init__(self, scaled: Scaled) -> None:
        super().__init__(scaled.form)
        self._highs.setOptionValue("dual_feasibility_tolerance", _FINEST)
        self._scaled, self._objectives = scaled, scaled.form.c
        self._transpose = self._matrix.T.tocsr()

    def gap(self, vertex: Vertex, weights: Array) -> float:
        """Return the most by which weights · point is above the minimum, or inf."""
        multiplier = self._scaled.back @ self._multiplier(vertex.prices @ weights)
        return weights @ vertex.point - self._scaled.judge.bound(weights, vertex.values, multiplier)

    def solve(
        self,
        weights: Array,
        start: Vertex | None,
        must_stop: Callable[[], bool],
        most: int = MOST_PIVOTS,
    ) -> tuple[Solution, Vertex | None, float]:
        """Minimise weights (q,) · objectives, in at `most` so many pivots.

        Return also a vertex, if a feasible one is found, and its gap.
        """
        for basis in (start.basis, None) if start else (None,):
            solution = self.minimise(weights @ self._objectives, basis, must_stop, most)
            if solution.point is None:
                break
            if vertex := self._vertex(solution):
                return solution, *self._polished(vertex, weights, must_stop)
        return solution, None, np.inf

    def _polished(
        self, vertex: Vertex, weights: Array, must_stop: Callable[[], bool]
    ) -> tuple[Vertex, float]:
        """Pivot on: over a wide range, a reduced cost within HiGHS's tolerance still adds up."""
        if (gap := self.gap(vertex, weights)) <= PROVED:
            return vertex, gap
        self._highs.setOptionValue("user_objective_scale", _MAGNIFIED)
        try:
            found = self.minimise(weights @ self._objectives, vertex.basis, must_stop, _POLISH)
        finally:
            self._highs.setOptionValue("user_objective_scale", 0)
        if (other := self._vertex(found)) and (less := self.gap(other, weights)) < gap:
            return other, less
        return vertex, gap

    def _vertex(self, found: Solution) -> Vertex | None:
        if found.point is None or found.basis is None:
            return None
        values = self._scaled.judge.feasible(found.point * self._scaled.sizes)
        if values is None:
            return None
        return Vertex(values, self._scaled.stated.c @ values, found.basis, self._prices())

    def _prices(self) -> Array:
        costs, prices = self._objectives.T, np.zeros((len(self._rows), len(self._objectives)))
        basic = self._highs.getBasicVariables()[1] if self._has_entries else np.zeros(0, int)
        places = np.where(basic >= 0, basic, len(costs) - 1 - basic)
        for _ in range(2 if len(basic) else 0):  # the second pass removes the first's rounding
            residuals = np.vstack([costs - self._transpose @ prices, -prices])[places]
            for k, column in enumerate(residuals.T):
                # HiGHS drops entries that are small in absolute terms.
                if size := np.abs(column).max():
                    prices[:, k] += size * self._highs.getBasisTransposeSolve(column / size)[1]
        return prices


class Vertices:
    """The vertices found so far, and the weights at which each was."""

    def __init__(self, q: int) -> None:
        self._vertices: list[Vertex] = []
        self._weights, self._points = np.empty((0, q)), np.empty((0, q))

    def add(self, vertex: Vertex, weights: Array) -> None:
        most = 1 + int(_MEMORY / (2 * vertex.values.nbytes + vertex.prices.nbytes))
        self._vertices = [*self._vertices[-most:], vertex]
        self._weights = np.vstack([self._weights[-most:], weights])
        self._points = np.vstack([self._points[-most:], vertex.point])

    def nearest(self, weights: Array, size: Array) -> list[Vertex]:
        """Return a few of the best for these weights, first those found at the nearest ones."""
        if not self._vertices:
            return []
        heights = self._points @ weights
        tied = np.flatnonzero(heights <= heights.min() + _TIED)
        distances = np.linalg.norm((self._weights[tied] - weights) * size, axis=1)
        return [self._vertices[i] for i in tied[distances.argsort(kind="stable")[:_CANDIDATES]]]
