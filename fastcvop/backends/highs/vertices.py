"""Optimal bases that are kept, each with what tells for which other weights it is optimal."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...model.conic import ConicForm
from .solver import HighsSolver, Solution

PROVED = 2e-10  # a gap, for weights that make the objectives' sizes sum to 1, that needs no pivots
_MAGNIFIED, _POLISH = 12, 500  # costs are raised by this power of 2, for at most so many pivots
_CANCELLED = 1e-13  # relative to its terms: a smaller reduced cost is only rounding
_FINEST = 1e-10  # the least tolerance that HiGHS takes
_FEASIBLE = 1e-8  # relative to 1 + the terms of a row: an answer that is further out is refused
_MEMORY = 2e8  # bytes of the vertices kept, past which the oldest go
_TIED = 1e-9  # relative to the objectives' sizes: points this near the best may be optimal
_CANDIDATES = 8  # the nearest of those, whose reduced costs are looked at


class Vertex(NamedTuple):
    """A feasible basis. K of its variables and rows have a reduced cost and room to move."""

    values: Array  # (N,)
    point: Array  # (q,): the objectives, without their constants
    basis: Array
    slopes: Array  # (K, q): the reduced costs of each objective
    room: Array  # (2, K): how far each can fall, and rise

    def gap(self, weights: Array) -> float:
        """Bound by duality how far weights · point is above the minimum."""
        slopes = self.slopes @ weights
        slopes[np.abs(slopes) <= _CANCELLED * (np.abs(self.slopes) @ np.abs(weights))] = 0.0
        return float(self.room[0] @ np.maximum(slopes, 0) - self.room[1] @ np.minimum(slopes, 0))


class VertexSolver(HighsSolver):
    """Checks each optimum against the data, and prices all objectives (q, N) at its basis."""

    def __init__(self, form: ConicForm, objectives: Array) -> None:
        super().__init__(form)
        self._highs.setOptionValue("dual_feasibility_tolerance", _FINEST)
        self._objectives, self._magnitudes = objectives, abs(self._matrix)
        self._transposes = self._matrix.T.tocsr(), self._magnitudes.T.tocsr()

    def solve(
        self, weights: Array, start: Vertex | None, must_stop: Callable[[], bool], *most: int
    ) -> tuple[Solution, Vertex | None]:
        """Minimise weights (q,) · objectives, in at `most` so many pivots if that is given.

        There is a vertex if a feasible optimum is found.
        """
        for basis in (start.basis, None) if start else (None,):
            solution = self.minimise(weights @ self._objectives, basis, must_stop, *most)
            if solution.point is None or solution.basis is None:
                break
            if vertex := self._vertex(solution.point, solution.basis):
                return solution, self._polished(vertex, weights, must_stop)
        return solution, None

    def _polished(self, vertex: Vertex, weights: Array, must_stop: Callable[[], bool]) -> Vertex:
        """Pivot on: over a wide range, a reduced cost within HiGHS's tolerance still adds up."""
        if (gap := vertex.gap(weights)) <= PROVED:
            return vertex
        self._highs.setOptionValue("user_objective_scale", _MAGNIFIED)
        try:
            found = self.minimise(weights @ self._objectives, vertex.basis, must_stop, _POLISH)
        finally:
            self._highs.setOptionValue("user_objective_scale", 0)
        if found.point is None or found.basis is None:
            return vertex
        other = self._vertex(found.point, found.basis)
        return other if other and other.gap(weights) < gap else vertex

    def _vertex(self, point: Array, basis: Array) -> Vertex | None:
        values = np.append(point, self._matrix @ point)
        terms = np.append(np.abs(point), self._magnitudes @ np.abs(point))
        room = np.array([values - self._lower, self._upper - values])
        if not (room >= -_FEASIBLE * (1 + terms)).all():
            return None
        # Without a limit, a value is taken to move by no more than the largest of them all.
        room = np.clip(room, 0.0, terms.max() or 1.0)
        slopes = self._slopes()
        kept = slopes.any(axis=1) & (self._lower < self._upper)
        return Vertex(point, self._objectives @ point, basis, slopes[kept], room[:, kept])

    def _slopes(self) -> Array:
        """Return the reduced costs of the variables and then the rows, a column an objective."""
        costs, prices = self._objectives.T, np.zeros((len(self._rows), len(self._objectives)))
        basic = self._highs.getBasicVariables()[1] if self._has_entries else np.zeros(0, int)
        places = np.where(basic >= 0, basic, len(costs) - 1 - basic)
        for _ in range(2 if len(basic) else 0):  # the second pass removes the first's rounding
            residuals = np.vstack([costs - self._transposes[0] @ prices, -prices])[places]
            for k, column in enumerate(residuals.T):
                # HiGHS drops entries that are small in absolute terms.
                if size := np.abs(column).max():
                    prices[:, k] += size * self._highs.getBasisTransposeSolve(column / size)[1]
        reduced = costs - self._transposes[0] @ prices
        terms = np.abs(costs) + self._transposes[1] @ np.abs(prices)
        reduced[np.abs(reduced) <= _CANCELLED * terms] = 0.0
        return np.vstack([reduced, prices])


class Vertices:
    """The vertices found so far, and the weights at which each was."""

    def __init__(self, q: int) -> None:
        self._vertices: list[Vertex] = []
        self._weights, self._points = np.empty((0, q)), np.empty((0, q))

    def add(self, vertex: Vertex, weights: Array) -> None:
        most = 1 + int(
            _MEMORY / (2 * vertex.values.nbytes + vertex.slopes.nbytes + vertex.room.nbytes)
        )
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
