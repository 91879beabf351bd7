"""`scale="log"`: the error is a factor on each objective.

A factor cannot reach zero, so an objective that comes as near to it as the solver's accuracy is
shifted a little. Then y + shift is within the factor of v + shift.
"""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.rounds.vertices import WEIGHT_GAP

from ..arrays import Array
from ..backends.base import Backend
from ..errors import ModelError
from ..geometry.metric import Metric, NormChoice
from ..model.ordering import Ordering
from .anchors import Anchors
from .dispatch import Dispatcher
from .gauge import Gauge
from .strategies.base import Request

_GAP = 0.5 * WEIGHT_GAP  # of an anchor, relative to the tolerance, so that its point can be kept
_ZERO = 1e2  # times the noise: sums near such a value must be solved to half the noise
_LEAST_ZERO = 1e-100  # for an objective that is always exactly zero
_SHARPENINGS = 3  # each may show an optimum to be orders of magnitude nearer to zero


def logarithmic_gauge(
    anchors: Anchors, backend: Backend, dispatcher: Dispatcher, rtol: float
) -> Gauge:
    ordering, signs = backend.ordering, backend.ordering.signs
    _sharpen(anchors, backend, dispatcher, rtol)
    gaps = anchors.heights.min(axis=0).clip(0.0)
    least = np.where(signs > 0, anchors.minima, -(anchors.minima + anchors.spread))
    zeros = np.maximum(_ZERO * anchors.solver_noise + _LEAST_ZERO, gaps / _GAP)
    check_not_negative(ordering, anchors.minima + anchors.heights, anchors)
    # Only on a curve is a maximised objective's least value among the anchors.
    is_known = np.where(signs > 0, gaps <= _GAP * rtol * least, backend.q == 2)
    is_positive = is_known & (least > anchors.solver_noise)
    shift = np.where(is_positive, 0.0, zeros * max(1 / rtol, 2.0) - least.clip(max=0.0))
    metric = Metric(anchors.cone, signs, NormChoice(np.inf), least + shift, shift=shift)
    return Gauge(anchors, metric, 0.0, rtol)


def _sharpen(anchors: Anchors, backend: Backend, dispatcher: Dispatcher, rtol: float) -> None:
    """Solve again for the minima whose gap is not small beside their own value."""
    plain = Metric(anchors.cone, backend.ordering.signs, NormChoice(2.0))
    earlier = np.full(backend.q, np.inf)
    for _ in range(_SHARPENINGS):
        gaps = anchors.heights.min(axis=0)
        allowed = _GAP * np.maximum(rtol * np.abs(anchors.minima), anchors.solver_noise)
        rough = np.flatnonzero((gaps > allowed) & (gaps < earlier))
        if not len(rough):
            return
        batch, earlier = backend.new_batch(np.eye(backend.q)[rough], weighted=True), gaps
        batch.allowed[:] = allowed[rough] / 2
        geometry = Gauge(anchors, plain, rtol, finest=allowed[rough].min()).geometry()
        dispatcher.serve([Request(batch, len(rough), geometry)])
        for k, row in zip(rough, batch.table[: batch.stop], strict=False):
            if row[k] - row[backend.columns.offset] / row[backend.columns.normal][k] < gaps[k]:
                anchors.answers[k] = row
        anchors.take_stock()


def check_not_negative(ordering: Ordering, y: Array, anchors: Anchors) -> None:
    """y (m, q) is minimised."""
    least = (y * ordering.signs).min(axis=0)
    for j in np.flatnonzero(least < -_ZERO * anchors.solver_noise).tolist():
        raise ModelError(
            f'scale="log" needs objectives that are not negative, and {ordering.label(j)} goes '
            f'down to {least[j]:.6g}; add a constant to it, or use scale="range"'
        )
