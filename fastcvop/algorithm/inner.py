"""The inner hull conv(y) + C, as the kernels measure distances to it."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.rounds.corral import new_corral
from fastcvop_kernels.rounds.nearest import Finder, Hull

from ..arrays import Array
from .gauge import Gauge

# Leaving the slice costs this many times its distance, which is exact to about its inverse square.
_SLICE_PENALTY = 1e3
_BLOCK = 256  # points that a thorough search looks through at a time
_PADDING = 16  # doubles: two cache lines, so that no two threads write to one


class Inner:
    """The first `hull.count` of `hull.points`, measured by a gauge."""

    def __init__(self, gauge: Gauge, points: Array, count: int) -> None:
        metric, level = gauge.metric, 0.0
        cone, lift, q = metric.cone, metric.transform, len(metric.transform)
        rays = cone.generators @ lift.T
        if gauge.slice_level < np.inf:
            steepness = _SLICE_PENALTY / np.linalg.norm(gauge.slice_normal @ metric.inverse)
            lift = np.vstack([lift, steepness * gauge.slice_normal])
            rays = np.vstack([cone.generators @ lift.T, np.eye(q + 1)[q]])
            level = steepness * gauge.slice_level
        self._lift, self._rays = lift, rays / np.linalg.norm(rays, axis=1, keepdims=True)
        axes = np.flatnonzero(cone.interior * cone.is_axial).astype(np.int32)
        self.hull = Hull(
            points=points,
            axes=axes,
            metric=metric.compiled,
            level=level,
            rays=len(rays),
            count=count,
        )
        self._finders: list[Finder] = []
        (self.finder,) = self.finders(1)

    def make_room(self, rows: int) -> None:
        hull = self.hull
        points = np.empty((len(hull.points), rows))
        points[:, : hull.count], hull.points = hull.points[:, : hull.count], points

    def finders(self, threads: int) -> list[Finder]:
        while len(self._finders) < threads:
            self._finders.append(self._new_finder())
        return self._finders[:threads]

    def _new_finder(self) -> Finder:
        (dims, q), rays = self._lift.shape, self._rays
        # A vertex proposes 2 q candidates, and a search holds up to D + 1 of them.
        columns = np.zeros((len(rays) + 2 * q + dims + 2, dims + 1))
        columns[: len(rays), :dims] = rays
        vertex, direction, step, ball, pull = np.zeros((5, dims + _PADDING))
        return Finder(
            hull=self.hull,
            corral=new_corral(q + 2),
            lift=self._lift.copy(),
            columns=columns,
            rows=np.empty(len(columns), np.int32),
            vertex=vertex[:q],
            direction=direction[:q],
            step=step,
            ball=ball,
            pull=pull,
            gains=np.empty(_BLOCK),
        )
