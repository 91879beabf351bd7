"""Euclidean projection onto an axis-aligned ellipsoid plus the nonnegative orthant.

With centre c, semi-axes a and g = (c − v)₊, the cut normal at v is w = g / (a² + t), where t ≥ 0
solves the secular equation ‖a w‖ = 1. For a ball, t = a (‖g‖ − a). Whatever w is, c − a² w / ‖a w‖
minimises w·y, so the point and the cut are exact even if t is not.
"""

from __future__ import annotations

import math

from ..batch import SOLVED, Batch, block_length, claim
from ..runtime import Struct, Vector, entry, kernel

_ROOT_TOLERANCE = 1e-14  # on ‖a w‖ − 1, and relative to the bracket of the slice's multiplier
_MAX_ITERATIONS = 100  # a backstop: both root finders converge faster than linearly
_WIDEN = 4.0  # times the bracket's upper end, until it holds the root
_WIDEST = 1e300  # the bracket stops short of overflow


class Ellipsoid(Struct):
    """The image of the feasible set, in coordinates y / unit, where the norm is Euclidean."""

    center: Vector  # (q,)
    axes: Vector  # (q,)
    unit: Vector  # (q,)
    x_center: Vector  # (q,)
    x_axes: Vector  # (q,), signed: x = x_center − x_axes a w / ‖a w‖
    slice_normal: Vector  # (q,)
    slice_level: float  # infinite without a slice
    is_ball: int


class Scratch(Struct):
    gap: Vector  # (q,): g
    normal: Vector  # (q,): w


@entry
def solve_batch(body: Ellipsoid, batch: Batch, scratch: Scratch, threads: int) -> None:
    q, block = len(body.center), block_length(batch, threads)
    start = claim(batch, block)
    while start < batch.stop:
        for i in range(start, min(start + block, batch.stop)):
            if batch.weighted:
                for j in range(q):
                    scratch.normal[j] = batch.inputs[i, j] * body.unit[j]
            elif _project(body, scratch, batch.inputs[i], 0.0, batch.nearest[i]) > 0.0:
                _project_on_slice(body, scratch, batch.inputs[i], batch.nearest[i])
            _write_support(body, scratch.normal, batch.table[batch.first + i])
            batch.status[i] = SOLVED
        start = claim(batch, block)


@kernel
def _project(body: Ellipsoid, scratch: Scratch, v: Vector, push: float, nearest: Vector) -> float:
    """Project v − push · slice_normal, and return how far above the slice that lands."""
    q, axes, gap, normal = len(v), body.axes, scratch.gap, scratch.normal
    squares = 0.0
    for j in range(q):
        nearest[j] = v[j] / body.unit[j] - push * body.slice_normal[j]
        gap[j] = body.center[j] - nearest[j] if body.center[j] > nearest[j] else 0.0
        squares += gap[j] * gap[j]
    t = axes[0] * (math.sqrt(squares) - axes[0]) if body.is_ball else _secular_root(axes, gap)
    t = max(t, 0.0)
    height = 0.0
    for j in range(q):
        normal[j] = gap[j] / (axes[j] * axes[j] + t) if squares > 0.0 else 1.0 / axes[j]
        nearest[j] += t * normal[j]
        height += body.slice_normal[j] * nearest[j]
        nearest[j] *= body.unit[j]
    return height - body.slice_level


@kernel
def _secular_root(axes: Vector, gap: Vector) -> float:
    """Solve 1 / ‖a w‖ = 1 by Newton's method; it is concave, so steps never pass the root."""
    t = 0.0
    for j in range(len(gap)):
        t = max(t, axes[j] * (gap[j] - axes[j]))
    for _ in range(_MAX_ITERATIONS):
        squares = slope = 0.0
        for j in range(len(gap)):
            inverse = 1.0 / (axes[j] * axes[j] + t)
            term = axes[j] * gap[j] * inverse
            squares += term * term
            slope += term * term * inverse
        excess = math.sqrt(squares) - 1.0
        if not excess > _ROOT_TOLERANCE:
            break
        t += excess * squares / slope
    return t


@kernel
def _project_on_slice(body: Ellipsoid, scratch: Scratch, v: Vector, nearest: Vector) -> None:
    """Find the slice's multiplier by regula falsi (Illinois), ending on the feasible side."""
    low, above = 0.0, _project(body, scratch, v, 0.0, nearest)
    high, below = above, _project(body, scratch, v, above, nearest)
    while below > 0.0 and high < _WIDEST:
        low, above, high = high, below, _WIDEN * high
        below = _project(body, scratch, v, high, nearest)
    side = 0
    for _ in range(_MAX_ITERATIONS):
        middle = high + below * (high - low) / (above - below)
        if not low < middle < high * (1.0 - _ROOT_TOLERANCE):
            break
        excess = _project(body, scratch, v, middle, nearest)
        if excess > 0.0:
            low, above, below, side = middle, excess, below * (0.5 if side > 0 else 1.0), 1
        else:
            high, below, above, side = middle, excess, above * (0.5 if side < 0 else 1.0), -1
    _project(body, scratch, v, high, nearest)


@kernel
def _write_support(body: Ellipsoid, normal: Vector, row: Vector) -> None:
    q, squares, offset = len(normal), 0.0, 0.0
    for j in range(q):
        squares += (body.axes[j] * normal[j]) * (body.axes[j] * normal[j])
    inverse = 1.0 / math.sqrt(squares)
    for j in range(q):
        direction = body.axes[j] * normal[j] * inverse
        row[j] = (body.center[j] - body.axes[j] * direction) * body.unit[j]
        row[q + j] = normal[j] / body.unit[j]
        row[2 * q + 1 + j] = body.x_center[j] - body.x_axes[j] * direction
        offset += row[q + j] * row[j]
    row[2 * q] = offset
