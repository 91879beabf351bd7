"""Certified distances: how far a point is from y + C, and how deep a cut goes."""

from __future__ import annotations

import math

from ..linalg import dot, largest
from ..runtime import Matrix, Struct, Vector, entry, kernel


class Metric(Struct):
    """The norm ‖T z‖ₚ and the ordering cone."""

    transform: Matrix  # (q, q): T
    dual_transform: Matrix  # (q, q): T⁻ᵀ
    dual: Matrix  # (J, q): Z
    interior: Vector  # (q,): a direction inside the cone
    scratch: Vector  # (2 q,)
    p: float
    diagonal: int  # T is diagonal
    axial: int  # each row of Z is on one objective
    ranked: Vector  # (q,), if so: 0 for an objective in which the cone is {0}
    sliced: int
    # A relative norm measures at each point in units of its values; T is that of the last one.
    relative: int
    signs: Vector  # (q,): make those values positive
    shift: Vector  # (q,): is added to them
    least: Vector  # (q,): no point found, and no better one, has less


class Pairs(Struct):
    points: Matrix  # (m, q)
    values: Matrix  # (m, q): y
    nearest: Matrix  # (m, q): a guess at the closest point of y + C, made exact in place
    normals: Matrix  # (m, q), rescaled in place to dual norm 1
    offsets: Vector  # (m,), likewise
    distances: Vector  # (m,), out


@kernel
def p_norm(vector: Vector, start: int, stop: int, p: float) -> float:
    total = 0.0
    for i in range(start, stop):
        total += vector[i] * vector[i]
    if p == 2.0 or not total > 0.0:
        return math.sqrt(total)
    top, total = largest(vector, start, stop), 0.0
    for i in range(start, stop):
        total += (abs(vector[i]) / top) ** p
    return top * total ** (1.0 / p)


@kernel
def _norm(metric: Metric, transform: Matrix, vector: Vector, start: int, p: float) -> float:
    q, image = len(transform), metric.scratch
    for i in range(q):
        entry = 0.0
        for j in range(i if metric.diagonal else 0, i + 1 if metric.diagonal else q):
            entry += transform[i, j] * vector[start + j]
        image[q + i] = entry
    return p_norm(image, q, 2 * q, p)


@kernel
def unit_at(metric: Metric, point: Vector, j: int) -> float:
    """A value under `least` is one that every point beats, so any unit will do for it."""
    unit = metric.signs[j] * point[j] + metric.shift[j]
    return unit if unit > metric.least[j] else metric.least[j]


@kernel
def measure_at(metric: Metric, point: Vector) -> None:
    """Make a relative norm that of this point, unless it is NaN."""
    for j in range(len(metric.interior) if metric.relative and point[0] == point[0] else 0):
        metric.dual_transform[j, j] = unit_at(metric, point, j)
        metric.transform[j, j] = 1.0 / metric.dual_transform[j, j]


@kernel
def dual_norm(metric: Metric, vector: Vector, start: int) -> float:
    """Return the dual norm of the q entries from `start`."""
    conjugate = 1.0 / (1.0 - 1.0 / metric.p)
    return _norm(metric, metric.dual_transform, vector, start, conjugate)


@kernel
def certified_distance(metric: Metric, point: Vector, y: Vector, nearest: Vector) -> float:
    """Move `nearest` into y + C, and return its distance from the point. NaN stays NaN."""
    q, step = len(point), metric.scratch
    if not abs(dot(y, metric.interior, 0, q)) < math.inf:
        return math.nan
    if metric.axial:
        # In a norm that grows with each coordinate, the closest point of y + C needs no guess.
        guess = point if metric.diagonal and not metric.sliced else nearest
        for j in range(q):
            nearest[j] = y[j] if y[j] > guess[j] or not metric.ranked[j] else guess[j]
    else:
        for j in range(q):
            step[j] = y[j] - nearest[j]
        push = 0.0
        for k in range(len(metric.dual)):
            row = metric.dual[k]
            push = max(push, dot(row, step, 0, q) / dot(row, metric.interior, 0, q))
        for j in range(q):
            nearest[j] += push * metric.interior[j]
    for j in range(q):
        step[j] = nearest[j] - point[j]
    return _norm(metric, metric.transform, step, 0, metric.p)


@entry
def certify_pairs(metric: Metric, pairs: Pairs) -> None:
    for i in range(len(pairs.points)):
        pairs.distances[i] = certified_distance(
            metric, pairs.points[i], pairs.values[i], pairs.nearest[i]
        )
        length = dual_norm(metric, pairs.normals[i], 0)
        if length > 0.0:
            pairs.offsets[i] /= length
            for j in range(len(metric.interior)):
                pairs.normals[i, j] /= length
