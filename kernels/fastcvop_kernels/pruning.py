"""Drop dominated points and near-duplicates without comparing all pairs.

A point that almost minimises its weighted sum can be dominated only by points that almost tie with
it in each coordinate that carries weight. So it is compared with its neighbours in sorted order
along the heaviest of them. Keys carry their row, as sorting numbers is ten times faster than
sorting indices.
"""

from __future__ import annotations

import numpy as np

from .linalg import dot
from .runtime import Indices, Matrix, Struct, Vector, entry, kernel


class Points(Struct):
    """Points are compared in cone coordinates g = Z y, where the order is componentwise."""

    table: Matrix  # rows of y, normal and offset
    dual: Matrix  # (J, q): Z
    generators: Matrix  # (G, q): of the cone
    heights: Matrix  # (J, G): Z times the generators
    spread: Vector  # (J,): typical range of g
    radius: Vector  # (J,): points this close in every coordinate are duplicates
    cost: Vector  # (J,): distance needed to make up one unit of g
    lowest: Vector  # (J,): a lower bound on g
    keys: (
        Vector  # (rows,): the coordinate being swept, less `lowest`, with the row in its last bits
    )
    sweep: Indices  # (rows,): the coordinate along which each point is compared; −1 once dropped
    window: Vector  # (rows,): how far below the point a dominating one can be along it
    drift: Vector  # (rows,): how far the points dropped in favour of each lie from it plus the cone
    budget: float  # the most that drift may reach
    row_mask: int  # those bits
    orthant: int
    kept: int
    most_drift: float


class Frontier(Struct):
    signs: Vector  # (q,)
    x: Matrix  # (kept, n)
    y: Matrix  # (kept, q)
    weights: Matrix  # (kept, q), with absolute values that sum to 1
    bounds: Vector  # (kept,): lower bounds on their minima


@entry
def choose_sweeps(points: Points) -> None:
    q = len(points.dual[0])
    for i in range(len(points.sweep)):
        row, heaviest, best = points.table[i], 0.0, -1.0
        gap = -row[2 * q]
        for j in range(q):
            gap += row[q + j] * row[j]
        points.sweep[i] = -1
        for k in range(len(points.dual) if gap == gap else 0):
            weight = row[q + k] if points.orthant else _weight_along(points, row, k)
            if weight * points.spread[k] > best:
                points.sweep[i], heaviest, best = k, weight, weight * points.spread[k]
        points.kept += points.sweep[i] >= 0
        points.window[i] = 2.0 * abs(gap) / heaviest if heaviest > 0.0 else 1e300


@kernel
def _weight_along(points: Points, row: Vector, k: int) -> float:
    """Return how much of dual generator k can be taken out of the normal, within the dual cone."""
    q, most = len(points.dual[0]), 1e300
    for g in range(len(points.generators)):
        if points.heights[k, g] > 1e-12:
            along = 0.0
            for j in range(q):
                along += row[q + j] * points.generators[g, j]
            most = min(most, max(along, 0.0) / points.heights[k, g])
    return most


@entry
def fill_keys(points: Points, k: int) -> None:
    """Write the keys for coordinate k, for the caller to sort."""
    for i in range(len(points.keys)):
        key = dot(points.dual[k], points.table[i], 0, len(points.dual[k])) - points.lowest[k]
        bits = np.float64(1e300 if points.sweep[i] < 0 else max(key, 1e-290)).view(np.int64)
        points.keys[i] = np.int64(bits & ~points.row_mask | i).view(np.float64)


@kernel
def _row_at(points: Points, at: int) -> int:
    return np.float64(points.keys[at]).view(np.int64) & points.row_mask  # type: ignore[return-value]


@entry
def sweep_coordinate(points: Points, k: int) -> None:
    keys = points.keys
    for at in range(len(keys)):
        i = _row_at(points, at)
        if points.sweep[i] != k:
            continue
        reach = points.radius[k] + 5e-16 * points.row_mask * keys[at]
        other, lowest = at - 1, keys[at] - reach - points.window[i]
        while points.sweep[i] >= 0 and other >= 0 and keys[other] >= lowest:
            _compare(points, _row_at(points, other), i)
            other -= 1
        other = at + 1
        while points.sweep[i] >= 0 and other < len(keys) and keys[other] <= keys[at] + reach:
            _compare(points, _row_at(points, other), i)
            other += 1


@kernel
def _compare(points: Points, a: int, b: int) -> None:
    """Of two duplicates keep the earlier, so that the anchors stay the frontier's exact ends."""
    if points.sweep[a] >= 0 and not _absorbs(points, min(a, b), max(a, b)):
        _absorbs(points, max(a, b), min(a, b))


@entry
def collect(points: Points, out: Frontier) -> None:
    """Copy out the kept rows, in the order of the keys and in the user's signs."""
    q, count = len(out.signs), 0
    for at in range(len(points.keys)):
        i = _row_at(points, at)
        if points.sweep[i] >= 0:
            row, length = points.table[i], 0.0
            for j in range(q):
                length += abs(row[q + j])
            for j in range(q):
                out.y[count, j] = out.signs[j] * row[j] + 0.0  # the sum turns −0.0 into 0.0
                out.weights[count, j] = out.signs[j] * row[q + j] / length + 0.0
            for j in range(len(out.x[count])):
                out.x[count, j] = row[2 * q + 1 + j]
            out.bounds[count] = row[2 * q] / length
            count += 1


@kernel
def _absorbs(points: Points, keeper: int, i: int) -> bool:
    """Drop point i if the keeper dominates or duplicates it."""
    q, needed, is_close, is_no_worse = len(points.dual[0]), 0.0, True, True
    for k in range(len(points.dual)):
        excess = dot(points.dual[k], points.table[keeper], 0, q)
        excess -= dot(points.dual[k], points.table[i], 0, q)
        if excess > points.radius[k]:
            return False
        is_close = is_close and excess >= -points.radius[k]
        is_no_worse = is_no_worse and excess <= 1e-4 * points.radius[k]
        needed = max(needed, excess * points.cost[k])
    drift = points.drift[i] + needed
    if not (is_close or is_no_worse) or drift > points.budget:
        return False
    points.sweep[i], points.kept = -1, points.kept - 1
    points.most_drift = max(points.most_drift, drift)
    points.drift[keeper] = max(points.drift[keeper], drift)
    return True
