"""The start of a run: one weighted sum per generator of the dual cone, and what they reveal."""

from __future__ import annotations

import copy
import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..backends.base import Backend, Geometry
from ..errors import ModelError
from ..geometry.cones import Order
from ..geometry.metric import Metric, NormChoice

_ROUNDING = 2e-13  # of an objective, relative to its value; a thousand times the last digit


class Start:
    """The anchors, the metric, and the size and accuracy of the problem in that metric.

    Attributes
    ----------
    answers : (J + 1, width), the backend's rows for the anchors and for the sum of them all
    minima : (J,), lower bounds on Z y, so that P₀ = {y : Z y ≥ minima}
    spread, noise : (J,), the range of Z y over the anchors, and the accuracy of Z y
    floor : the least tolerance that this accuracy supports
    """

    def __init__(
        self,
        backend: Backend,
        norm: NormChoice,
        scale: Array | str | None = None,
        slice_level: float | None = None,
    ) -> None:
        cone, columns = backend.ordering.cone, backend.columns
        dual = cone.inequalities
        mixes, directions = _anchor_weights(cone)
        self.answers = answers = backend.anchors(mixes)
        self.slice_normal, y = directions[-1], answers[:, columns.y]
        minima = answers[:, columns.offset] / np.vecdot(answers[:, columns.normal], directions)
        self.minima, gaps = minima[:-1], (np.vecdot(y, directions) - minima)[:-1]
        if math.isnan(sum(y[:, 0].tolist())):
            y, gaps = y[~np.isnan(y[:, 0])], np.nan_to_num(gaps)
        above = y @ dual.T - self.minima if len(y) else np.abs(self.minima[None]) + 1.0
        self.spread = above.max(axis=0, initial=0.0)
        self.noise = backend.noise() + _ROUNDING * np.abs(self.minima)
        # The anchors' weights must pass as exact, to the accuracy that the solver showed on them.
        self.noise += np.minimum(250 * np.abs(gaps), 1e4 * self.noise)
        self._y, self._above, self._ordering, self._norm = y, above, backend.ordering, norm
        self.slice_level = np.inf if slice_level is None else slice_level
        self.finest = np.inf
        self._measure(self.ranges()[0] if isinstance(scale, str) else scale)
        if slice_level is not None and slice_level <= minima[-1] + 10 * self.noise.max():
            raise ModelError(
                f"slice_level {slice_level:.7g} leaves the slice empty: it must be above "
                f"{minima[-1]:.7g}, the least normalised sum of the (minimised) objectives"
            )

    def _measure(self, scale: Array | None) -> None:
        self.metric = Metric(
            self._ordering.cone, self._ordering.signs, self._norm, scale, self.slice_level < np.inf
        )
        self.costs = self.metric.unit_costs()
        self.floor = max(*(self.noise * self.costs).tolist(), 1e-300)
        self._unit = max(min(map(max, (self._above * self.costs).tolist())), 1e5 * self.floor)

    def rescaled(self, scale: Array, finest: float) -> Start:
        """Return this start in another scale, with answers as fine as for a tolerance `finest`."""
        other = copy.copy(self)
        other._measure(scale)
        other.finest = finest
        return other

    def ranges(self) -> tuple[Array, Array]:
        """Return each objective's range over the anchors, or else its size; and which vary."""
        y, cone = self._y, self._ordering.cone
        noise = self.noise
        if not cone.is_orthant:
            noise = np.abs(np.linalg.pinv(cone.inequalities)) @ noise
        if not len(y):
            return np.ones(len(noise)), np.zeros(len(noise), bool)
        ranges = y.max(axis=0) - y.min(axis=0)
        varies = ranges > 1e2 * noise
        if varies.all():
            return ranges, varies
        sizes = np.maximum(np.abs(y).max(axis=0), 1e10 * noise)
        return np.where(varies, ranges, np.where(sizes > 0, sizes, 1.0)), varies

    def shrink_unit(self, distance: float) -> bool:
        """Adopt a typical distance far below the one guessed from the anchors; say if it was."""
        unit = max(distance, 1e5 * self.floor)
        is_far_below = unit < 1e-2 * self._unit
        self._unit = unit if is_far_below else self._unit
        return is_far_below

    def geometry(self, rtol: float, atol: float) -> Geometry:
        """Return how to project, so that the answers are good enough for this tolerance."""
        metric, tolerance = self.metric, max(0.1 * rtol * self._unit, atol, self.floor)
        return Geometry(
            metric.p,
            metric.transform,
            metric.inverse,
            self.slice_normal,
            self.slice_level,
            self._unit,
            min(tolerance, self.finest),
        )


@lru_cache(maxsize=32)
def _anchor_weights(cone: Order) -> tuple[Array, Array]:
    """Return mixes of the dual generators, each alone and then all, and their unit directions."""
    mixes = np.vstack([np.eye(len(cone.inequalities)), np.ones(len(cone.inequalities))])
    directions = mixes @ cone.inequalities
    return mixes, directions / np.linalg.norm(directions, axis=1, keepdims=True)
