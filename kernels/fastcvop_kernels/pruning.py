"""Drop dominated points and near-duplicates without comparing all pairs.

A point that almost minimises its weighted sum can be dominated only by points that almost tie with
it in each coordinate that carries weight. So it is compared with its neighbours in sorted order
along the heaviest of them.
"""

from __future__ import annotations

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
    keys: Vector  # (m,): the coordinate being swept, in ascending order
    order: Indices  # (m,): the rows in that order
    sweep: Indices  # (rows,): the coordinate along which each point is compared; −1 once dropped
    window: Vector  # (rows,): how far below the point a dominating one can be along it
    drift: Vector  # (rows,): how far the points dropped in favour of each lie from it plus the cone
    budget: float  # the most that drift may reach
    orthant: int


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
def sweep_coordinate(points: Points, k: int) -> None:
    keys, order = points.keys, points.order
    for at in range(len(order)):
        i = order[at]
        if points.sweep[i] != k:
            continue
        other, lowest = at - 1, keys[at] - points.radius[k] - points.window[i]
        while other >= 0 and keys[other] >= lowest and not _absorbs(points, order[other], i):
            other -= 1
        other, highest = at + 1, keys[at] + points.radius[k]
        while points.sweep[i] >= 0 and other < len(order) and keys[other] <= highest:
            _absorbs(points, order[other], i)
            other += 1


@kernel
def _absorbs(points: Points, keeper: int, i: int) -> bool:
    """Drop point i if the keeper dominates or duplicates it."""
    if points.sweep[keeper] < 0:
        return False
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
    points.sweep[i] = -1
    points.drift[keeper] = max(points.drift[keeper], drift)
    return True
