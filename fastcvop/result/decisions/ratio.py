"""The greatest (numerator − offset) / denominator^power, which lies on the pair's own frontier.

With a power below 1 the ratio may have several peaks, so the search is global: each piece of the
curve lies in a triangle, and only pieces whose triangle could beat the best point are split.
"""

from __future__ import annotations

import heapq
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from .point import Point
from .pool import Pool, endless

_NOISE = 1e-9  # of a range. It is taken off the numerator, so that 0 / 0 at a riskless end loses.
_REAL_GAIN = 1e-4  # of the numerator's range: more than that noise can bring at such an end
_ACCURACY = 1e-9  # of a refined ratio, relative
_STRAIGHT = 1e-11  # of the ranges: a piece that bulges less is a segment
_MOST_SUMS = 200  # reached only where the ratio is level along a curve, so that any point will do
_LEVEL = 1e-6  # a relative rise along a ray that the noise taken off the numerator may explain
_ON_A_RAY = "the ratio goes on rising along an unbounded edge"


class Ratio:
    """Works on rows of (denominator, numerator), each scaled from 0 (best) to 1 (worst)."""

    def __init__(self, pool: Pool, numerator: int, denominator: int, offset: float, power: float):
        self._pool, self._pair, self._power = pool, [denominator, numerator], power
        self._unit = pool.unit[self._pair]
        self._origin = pool.ideal[self._pair] - [0.0, offset + _NOISE * abs(self._unit[1])]

    def best(self) -> Point:
        pool, label = self._pool, self._pool.record.ordering.label
        # The rays as steps in the denominator and the numerator
        steps = pool.rays[:, self._pair] * self._unit
        if (steps[:, 0] < 0).any():
            raise endless(f"the ratio's denominator, {label(self._pair[0])}, is unbounded below")
        steps = steps[steps[:, 1] > 0]
        if len(steps) and (self._power < 1 or self._origin[1] <= 0):
            raise endless(_ON_A_RAY)
        if self._origin[1] <= 0:
            raise ModelError(
                f"{label(self._pair[1])} is nowhere above the offset, and a negative ratio is not "
                "quasi-concave: it would favour a larger denominator"
            )
        self._check_bounded()
        if pool.refines:
            self._search(pool.rays[:, self._pair])
        chain = lower_chain(self._rows())
        peaks = [(*self._peak(*self._rows()[[a, b]]), a, b) for a, b in pairwise(chain)]
        _, share, first, second = max(peaks, default=(0.0, 0.0, chain[0], chain[0]))
        # With a power of 1 or more the ratio is quasi-concave, so its slope at the peak decides.
        peak = self._origin + [1 - share, share] @ self._rows()[[first, second]] * self._unit
        if (steps[:, 1] * peak[0] > (1 + _LEVEL) * self._power * steps[:, 0] * peak[1]).any():
            raise endless(_ON_A_RAY)
        if share in (0.0, 1.0):
            return pool.point(second if share else first)
        shares = np.zeros(len(pool.y))
        shares[[first, second]] = 1 - share, share
        return pool.mixed(shares, self._direction(_normal(*self._rows()[[first, second]])))

    def _rows(self) -> Array:
        return self._pool.scaled[:, self._pair]

    def _direction(self, normal: Array) -> Array:
        direction = np.zeros(len(self._pool.unit))
        direction[self._pair] = normal
        return direction

    def _check_bounded(self) -> None:
        corners = self._origin + self._rows()[lower_chain(self._rows())] * self._unit
        zero = _NOISE * self._unit[0]
        gain = np.interp(zero, *corners.T) / abs(self._unit[1])
        is_at_end = corners[0, 0] <= 0 or np.argmax([self._at(*c) for c in corners]) == 0
        if corners[0, 0] <= zero and gain > _REAL_GAIN and is_at_end:
            name = self._pool.record.ordering.label(self._pair[0])
            raise ModelError(
                f"the ratio has no greatest value: {name} falls to zero while the numerator is "
                "above the offset"
            )

    def _at(self, denominator: float, numerator: float) -> float:
        """Return the logarithm of the ratio, which no power overflows."""
        if min(denominator, numerator) <= 0:
            return -np.inf
        return float(np.log(numerator) - self._power * np.log(denominator))

    def _peak(self, first: Array, second: Array) -> tuple[float, float]:
        """Return the greatest value on a segment, and its share of the way along."""
        start, step = self._origin + first * self._unit, (second - first) * self._unit
        shares, bend = [0.0, 1.0], (self._power - 1) * step[0] * step[1]
        if bend > 0:  # otherwise a stationary point is a minimum
            turn = (step[1] * start[0] - self._power * step[0] * start[1]) / bend
            shares.append(float(np.clip(turn, 0.0, 1.0)))
        return max((self._at(*(start + share * step)), share) for share in shares)

    def _search(self, rays: Array) -> None:
        normals: dict[int, Array] = {}
        pieces: list[tuple[float, int, int]] = []

        def solve(normal: Array) -> int:
            normals[row := self._pool.least(self._direction(normal))] = normal
            return row

        def add(a: int, b: int) -> None:
            first, second = self._rows()[[a, b]]
            if first[0] < second[0] and first[1] > second[1]:
                apex = _apex(first, second, normals[a], normals[b])
                bound = max(self._peak(first, apex), self._peak(apex, second))[0]
                is_open = (self._origin + apex * self._unit)[0] <= 0
                heapq.heappush(pieces, (-np.inf if is_open else -bound, a, b))

        # If the numerator has no best value, the curve ends where its steepest ray starts.
        ends = [np.array([0.0, 1.0]), *(_normal(np.zeros(2), ray) for ray in rays if ray[1] < 0)]
        add(solve(np.array([1.0, 0.0])), solve(max(ends, key=lambda normal: normal[0])))
        best = max(self._peak(row, row)[0] for row in self._rows())
        while pieces and -pieces[0][0] > best + _ACCURACY and len(normals) < _MOST_SUMS:
            _, a, b = heapq.heappop(pieces)
            row = solve(normal := _normal(*self._rows()[[a, b]]))
            first, middle, second = self._rows()[[a, row, b]]
            best = max(best, self._peak(first, middle)[0], self._peak(middle, second)[0])
            if normal @ (first - middle) > _STRAIGHT:
                add(a, row)
                add(row, b)


def _normal(first: Array, second: Array) -> Array:
    normal = np.abs(second - first)[::-1]
    return normal / normal.sum()


def _apex(first: Array, second: Array, first_normal: Array, second_normal: Array) -> Array:
    """Return where the tangents at a piece's ends meet, kept in its box against rounding."""
    offsets = [first_normal @ first, second_normal @ second]
    apex = np.linalg.lstsq(np.array([first_normal, second_normal]), offsets)[0]
    return np.clip(apex, np.minimum(first, second), np.maximum(first, second))


def lower_chain(points: Array) -> list[int]:
    """Return the vertices of the frontier of points (m, 2), by their rising first coordinate."""
    chain: list[int] = []
    rows = points.tolist()
    for i in np.lexsort(points.T[::-1]).tolist():
        u, v = rows[i]
        if chain and v >= rows[chain[-1]][1]:
            continue
        while len(chain) > 1:
            (a, b), (c, d) = rows[chain[-2]], rows[chain[-1]]
            if (c - a) * (v - b) > (d - b) * (u - a):
                break
            chain.pop()
        chain.append(i)
    return chain
