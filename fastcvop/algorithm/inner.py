"""The inner hull conv(y) + C, as the kernels measure distances to it."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.rounds.nearest import Hull

from ..arrays import Array
from .gauge import Gauge

# Leaving the slice costs this many times its distance, which is exact to about its inverse square.
_SLICE_PENALTY = 1e3


def hull_in(gauge: Gauge, points: Array, count: int) -> Hull:
    """Return the hull of the first `count` points (·, q), measured by this gauge."""
    metric, level = gauge.metric, 0.0
    lift, q = metric.transform.copy(), len(metric.transform)
    rays = metric.cone.generators @ lift.T
    if gauge.slice_level < np.inf:
        steepness = _SLICE_PENALTY / np.linalg.norm(gauge.slice_normal @ metric.inverse)
        lift = np.vstack([lift, steepness * gauge.slice_normal])
        rays = np.vstack([metric.cone.generators @ lift.T, np.eye(q + 1)[q]])
        level = steepness * gauge.slice_level
    step, ball, pull = np.zeros((3, q + 1))
    return Hull(
        points=points,
        lift=lift,
        rays=rays / np.linalg.norm(rays, axis=1, keepdims=True),
        near=np.empty(q * (q + 1), np.int32),
        direction=np.empty(q),
        step=step,
        ball=ball,
        pull=pull,
        p=metric.p,
        level=level,
        axes=np.flatnonzero(metric.cone.interior * metric.cone.is_axial).astype(np.int32),
        metric=metric.compiled,
        count=count,
    )
