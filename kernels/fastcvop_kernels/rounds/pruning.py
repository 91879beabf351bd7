"""Drop near-duplicate and dominated points without comparing all pairs.

Duplicates are neighbours in sorted order along a generic direction. A point that almost minimises
its weighted sum can be dominated only by points that almost tie with it in each coordinate that
carries weight, so it is compared with its neighbours along the heaviest of them. Keys carry their
row in their last bits, because sorting numbers is much faster than sorting indices.
"""

from __future__ import annotations

import math

import numpy as np

from ..batch import weighted_gap
from ..linalg import dot
from ..runtime import Indices, Matrix, Struct, Vector, entry, kernel

_LEAST_KEY = 1e-290  # keys stay positive and normal, so that they sort as their bits do
_KEY_ROUNDING = 5e-16  # relative to a key, for each unit of the row that it carries: two last bits
_ORTHOGONAL = 1e-12  # a product of a generator and a dual generator that is only rounding


class Points(Struct):
    """Points are compared in cone coordinates g = Z y, where the order is componentwise."""

    table: Matrix  # rows of y, normal, offset and x
    dual: Matrix  # (J, q): Z
    generators: Matrix  # (G, q): of the cone
    lowest: Vector  # (J,): a lower bound on g
    spread: Vector  # (J,): typical range of g
    radius: Vector  # (J,): points this close in every coordinate are duplicates
    tie: Vector  # (J,): an excess that is no worse
    cost: Vector  # (J,): distance needed to make up one unit of g
    keys: Vector  # (rows,), of which `listed` are in use
    is_kept: Indices  # (rows,)
    drift: Vector  # (rows,): how far the points dropped in favour of each lie from it plus the cone
    budget: float  # the most that drift may reach
    row_mask: int  # the bits of a key that hold its row
    orthant: int
    listed: int
    kept: int
    most_drift: float


class Frontier(Struct):
    x: Matrix  # (kept, n)
    y: Matrix  # (kept, q)
    weights: Matrix  # (kept, q), with absolute values that sum to 1
    bounds: Vector  # (kept,): lower bounds on their minima


@kernel
def _height(points: Points, i: int, k: int) -> float:
    return dot(points.dual[k], points.table[i], 0, len(points.dual[k])) - points.lowest[k]


@kernel
def _key(points: Points, value: float, i: int) -> float:
    bits = np.float64(max(value, _LEAST_KEY)).view(np.int64)
    return np.int64(bits & ~points.row_mask | i).view(np.float64)


@kernel
def _row_at(points: Points, at: int) -> int:
    return int(np.float64(points.keys[at]).view(np.int64)) & points.row_mask


@entry
def list_by_mix(points: Points) -> None:
    """Write a key along a generic direction for each row that has a point; the caller sorts."""
    for i in range(len(points.keys)):
        total = 0.0
        for k in range(len(points.dual)):
            total += _height(points, i, k) / (points.radius[k] * math.sqrt(k + math.pi))
        points.is_kept[i] = total < math.inf
        if points.is_kept[i]:
            points.keys[points.listed] = _key(points, total, i)
            points.listed += 1
    points.kept = points.listed


@entry
def drop_duplicates(points: Points) -> None:
    """Compare each point with the survivors just before it, and list only the survivors."""
    keys, survivors = points.keys, 0
    for at in range(points.listed):
        lowest = keys[at] * (1.0 - _KEY_ROUNDING * points.row_mask) - len(points.dual)
        other, is_alive = survivors - 1, True
        while is_alive and other >= 0 and keys[other] >= lowest:
            is_alive = _compare(points, _row_at(points, other), _row_at(points, at))
            other -= 1
        keys[survivors] = keys[at]
        survivors += is_alive
    points.listed = survivors


@entry
def list_by_coordinate(points: Points, k: int) -> None:
    for at in range(points.listed):
        i = _row_at(points, at)
        points.keys[at] = _key(points, _height(points, i, k), i)


@entry
def drop_dominated(points: Points, k: int) -> None:
    """Check the points whose heaviest coordinate is k, in which the keys are sorted."""
    keys = points.keys
    for at in range(points.listed):
        i = _row_at(points, at)
        window = _window(points, points.table[i], k) if points.is_kept[i] else -1.0
        if window < 0.0:
            continue
        reach = points.radius[k] + _KEY_ROUNDING * points.row_mask * keys[at]
        other, is_alive = at, True
        while other + 1 < points.listed and keys[other + 1] <= keys[at] + reach:
            other += 1
        while is_alive and other >= 0 and keys[other] >= keys[at] - reach - window:
            is_alive = other == at or _compare(points, _row_at(points, other), i)
            other -= 1


@kernel
def _window(points: Points, row: Vector, k: int) -> float:
    """Return how far below a point a dominating one can be in its heaviest coordinate k, or −1."""
    q, heaviest, weight = len(points.dual[0]), 0, 0.0
    for other in range(len(points.dual)):
        share = row[q + other] if points.orthant else _weight_along(points, row, other)
        if share * points.spread[other] > weight * points.spread[heaviest]:
            heaviest, weight = other, share
    if heaviest != k:
        return -1.0
    return 2.0 * abs(weighted_gap(row, q)) / weight if weight > 0.0 else math.inf


@kernel
def _weight_along(points: Points, row: Vector, k: int) -> float:
    """Return how much of dual generator k can be taken out of the normal, within the dual cone."""
    q, most = len(points.dual[0]), math.inf
    for g in range(len(points.generators)):
        height, along = dot(points.dual[k], points.generators[g], 0, q), 0.0
        for j in range(q):
            along += row[q + j] * points.generators[g, j]
        if height > _ORTHOGONAL:
            most = min(most, max(along, 0.0) / height)
    return most


@kernel
def _compare(points: Points, other: int, i: int) -> bool:
    """Drop either point if the other makes it needless; say whether point i survives.

    Of two duplicates the earlier stays, so that the anchors remain the frontier's exact ends.
    """
    if points.is_kept[other] and not _absorbs(points, min(other, i), max(other, i)):
        _absorbs(points, max(other, i), min(other, i))
    return points.is_kept[i] != 0


@kernel
def _absorbs(points: Points, keeper: int, i: int) -> bool:
    """Drop point i if the keeper dominates or duplicates it."""
    needed, is_close, is_no_worse = 0.0, True, True
    for k in range(len(points.dual)):
        excess = _height(points, keeper, k) - _height(points, i, k)
        if excess > points.radius[k]:
            return False
        is_close = is_close and excess >= -points.radius[k]
        is_no_worse = is_no_worse and excess <= points.tie[k]
        needed = max(needed, excess * points.cost[k])
    drift = points.drift[i] + needed
    if not (is_close or is_no_worse) or drift > points.budget:
        return False
    points.is_kept[i], points.kept = 0, points.kept - 1
    points.most_drift = max(points.most_drift, drift)
    points.drift[keeper] = max(points.drift[keeper], drift)
    return True


@entry
def collect(points: Points, out: Frontier, by_key: int) -> None:
    """Copy out the kept rows, in the order of the keys or of the table."""
    q, count = len(points.dual[0]), 0
    for at in range(points.listed if by_key else len(points.keys)):
        i = _row_at(points, at) if by_key else at
        if points.is_kept[i]:
            row, length = points.table[i], 0.0
            for j in range(q):
                length += abs(row[q + j])
            for j in range(q):
                out.y[count, j] = row[j]
                out.weights[count, j] = row[q + j] / length
            for j in range(len(out.x[count])):
                out.x[count, j] = row[2 * q + 1 + j]
            out.bounds[count] = row[2 * q] / length
            count += 1
