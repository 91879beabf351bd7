"""The anchors: one weighted sum per generator of the dual cone, and what they reveal."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from ..backends.base import Backend
from ..geometry.cones import Order

_ROUNDING = 2e-13  # of an objective, relative to its value; a thousand times the last digit
_GAP_TO_NOISE = 250  # so that an anchor's own gap passes as a small part of any tolerance
MOST_RISE = 1e4  # of the noise, where a subproblem cannot be solved finely enough
_PARALLEL = 1e-12  # the distance between two unit normals that are one
_VARIES = 1e2  # times the noise: a smaller range is none
_SAME_RANGE = 1 - 1e-9  # of a range: the same but for rounding
_OVER_MARGIN = 10.0  # so that the margin uses up only a little of any tolerance
_HAIR = 1e-100  # the margin of an objective that is always exactly zero
_NOISE_TO_SIZE = 1e10  # about the solvers' accuracy, inverted: sizes a constant objective of zero


class Anchors:
    """The individual optima, with Z the generators of the dual cone.

    Attributes
    ----------
    answers : the backend's rows: the J anchors first, and a balanced sum last
    minima : (J,), lower bounds on Z y, so that P₀ = {y : Z y ≥ minima}
    unproven : the places of those that are only the least values found, which steer a run
    heights : (·, J), Z y − minima at each anchor that has a point
    spread, noise : (J,), the range of Z y over the anchors, and the accuracy of Z y
    solver_noise : (J,), that accuracy without the anchors' own gaps
    middle : the unit sum of the rows of Z
    margin : (q,), what the cuts leave round the values of a free objective
    """

    def __init__(self, backend: Backend, workers: int = 1) -> None:
        self.cone, self._backend = backend.ordering.cone, backend
        self.answers = backend.anchors(_anchor_weights(self.cone)[0], workers)
        self.take_stock()

    def take_stock(self) -> None:
        """Read `answers`, at first and after one of them has been replaced."""
        cone, backend, answers = self.cone, self._backend, self.answers
        (mixes, directions), columns = _anchor_weights(cone), backend.columns
        y = answers[:, columns.y]
        alone, dual = answers[: len(mixes) - 1], directions[:-1]
        self.unproven: set[int] = set()
        if cone.is_orthant:
            lengths, values = alone.diagonal(backend.q), alone.diagonal()
        else:
            lengths, values = (
                np.vecdot(alone[:, part], dual) for part in (columns.normal, columns.y)
            )
        self.minima = alone[:, columns.offset] / lengths
        if math.isnan(sum(self.minima.tolist())):
            self._assume(np.isnan(self.minima), y)
        gaps = values - self.minima
        self.middle = directions[-1]
        if math.isnan(sum(y[:, 0].tolist())):
            y, gaps = y[~np.isnan(y[:, 0])], np.nan_to_num(gaps)
        self._y = y
        levels = y if cone.is_orthant else y @ cone.inequalities.T
        self.heights = levels - self.minima if len(y) else np.abs(self.minima[None]) + 1.0
        self.spread = np.maximum.reduce(self.heights, initial=0.0)
        own, rounding = backend.noise(), _ROUNDING * np.abs(self.minima)
        self.solver_noise = own + rounding
        shown = np.minimum(_GAP_TO_NOISE * np.abs(gaps), MOST_RISE * self.solver_noise)
        self.noise = rounding + backend.assumed_noise * (own + shown)
        self.margin = np.zeros(backend.q)
        if cone.has_free:
            self.margin = np.where(cone.is_free, self.solver_noise[: backend.q] + _HAIR, 0.0)
            self.noise = self.noise + _OVER_MARGIN * np.abs(cone.inequalities) @ self.margin

    def _assume(self, is_unproven: Array, y: Array) -> None:
        """Take the least values at these points (m, q) for the minima that have no proof."""
        q, places = len(self.cone.interior), np.flatnonzero(is_unproven)
        values = np.nanmin(y @ self.cone.inequalities.T, axis=0, initial=np.inf)
        self.minima = np.where(is_unproven, values, self.minima)
        lengths = np.vecdot(self.answers[places, q : 2 * q], self.cone.inequalities[places])
        self.answers[places, 2 * q] = values[places] * lengths
        self.unproven.update(places.tolist())

    def revise(self, rows: Array) -> None:
        """Take a run's rows, theirs first, after the last look has withdrawn some of their cuts."""
        q, count = len(self.cone.interior), len(self.minima)
        self.answers[:, : rows.shape[1]] = rows[: len(self.answers)]
        self._assume(np.isnan(rows[:count, 2 * q]), rows[:, :q])

    @cached_property
    def least_level(self) -> float:
        """A lower bound on middle · y."""
        backend, row = self._backend, self.answers[-1]
        normal = row[backend.columns.normal]
        if not np.linalg.norm(normal / np.linalg.norm(normal) - self.middle) <= _PARALLEL:
            row = backend.weighted_sums(np.ones((1, len(self.minima))))[0]
        return float(row[backend.columns.offset] / (row[backend.columns.normal] @ self.middle))

    @property
    def ranges(self) -> Array:
        """Each objective's range over the anchors; one that does not vary keeps its size."""
        return self._extent[0]

    @property
    def varying_ranges(self) -> list[float]:
        ranges, varies = self._extent
        return ranges[varies].tolist()

    @property
    def unevenness(self) -> float:
        """The widest of those ranges over the narrowest."""
        ranges = self.varying_ranges or [1.0]
        return max(ranges) / min(ranges)

    @property
    def lacks_a_point(self) -> bool:
        return len(self._y) < len(self.answers)

    def fit_ranges(self, y: Array) -> None:
        """Take those of efficient points (m, q), if a tie went unbroken or an end unfound."""
        (ranges, varies), columns = self._extent, y.T.copy()  # NumPy reduces rows far faster
        spans = columns.max(axis=1) - columns.min(axis=1)
        if self.lacks_a_point:
            is_seen = spans > _VARIES * self._noise
            self._extent = np.where(is_seen, spans, ranges), varies | is_seen
        elif np.count_nonzero(is_narrower := spans < _SAME_RANGE * ranges):
            is_narrower &= varies & (spans > _VARIES * self._noise)
            self._extent = np.where(is_narrower, spans, ranges), varies

    @cached_property
    def _noise(self) -> Array:
        """That of each objective."""
        noise = np.maximum(self.noise, self.solver_noise)
        if self.cone.is_axial:
            return noise[: len(self.margin)]
        return np.abs(np.linalg.pinv(self.cone.inequalities)) @ noise

    @cached_property
    def _extent(self) -> tuple[Array, Array]:
        y, noise = self._y, self._noise
        if not len(y):
            return np.ones(len(noise)), np.zeros(len(noise), bool)
        ranges = np.maximum.reduce(y) - np.minimum.reduce(y)
        varies = ranges > _VARIES * noise
        if all(varies.tolist()):
            return ranges, varies
        sizes = np.maximum(np.abs(y).max(axis=0), _NOISE_TO_SIZE * noise)
        return np.where(varies, ranges, np.where(sizes > 0, sizes, 1.0)), varies


@lru_cache(maxsize=32)
def _anchor_weights(cone: Order) -> tuple[Array, Array]:
    """Return mixes of the dual generators, each alone and then all, and their unit directions."""
    mixes = np.vstack([np.eye(len(cone.inequalities)), cone.balance])
    directions = mixes @ cone.inequalities
    return mixes, directions / np.linalg.norm(directions, axis=1, keepdims=True)
