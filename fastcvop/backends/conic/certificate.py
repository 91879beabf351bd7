"""What a solver's iterate proves, whatever status came with it. All is in one frame.

For z in the dual cone the Lagrangian is convex, so its tangent at ξ bounds the minimum from below.
The bound allows for how far that tangent falls within the variables' bounds or, where those are
farther, within `REACH` times a variable's size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...model.conic import ConicForm
from .frame import Frame
from .membership import into_cone

REACH = 4.0


class Iterate(NamedTuple):
    point: Array  # (N,): ξ
    multiplier: Array  # (M,): in the dual cones


def conic_values(form: ConicForm, point: Array) -> Array:
    """Return the J objectives at ξ, which are at least their values at its x."""
    squares = [0.0 if P is None else point @ (P @ point) / 2 for P in form.P]
    return form.c @ point + form.d + squares


def lower_bound(frame: Frame, mix: Array, iterate: Iterate) -> float:
    """Return a lower bound on the least mix of the objectives."""
    form, (point, multiplier) = frame.scaled, iterate
    slope, value = mix @ form.c, mix @ (form.c @ point + form.d)
    for weight, P in zip(mix, form.P, strict=True):
        if weight and P is not None:
            bend = weight * (P @ point)
            slope, value = slope + bend, value + point @ bend / 2
    residual, (lower, upper) = slope + multiplier @ form.A, frame.bounds
    room = np.where(residual > 0, point - lower, upper - point)
    fall = np.abs(residual) @ np.minimum(room, REACH * (1 + np.abs(point)))
    return float(value + multiplier @ (form.A @ point - form.b) - fall)


def violations(frame: Frame, point: Array) -> Array:
    """Return by how much each row is broken, relative to the size of its terms."""
    form = frame.scaled
    slack = form.b - form.A @ point
    excess = into_cone(slack, form.cones) - slack
    return np.abs(excess) / (1 + np.abs(form.b) + frame.magnitudes @ np.abs(point))


def empty_radius(frame: Frame, multiplier: Array) -> float:
    """Return the radius of a box in which z, in the dual cones, shows that no point is feasible."""
    form = frame.scaled
    shortfall, leak = -(form.b @ multiplier), np.abs(multiplier @ form.A).sum()
    return float(shortfall / leak) if leak else np.inf if shortfall > 0 else 0.0
