"""Choose the points to return from all the answers of a run."""

from __future__ import annotations

from functools import reduce

import numpy as np

from fastcvop_kernels.rounds import pruning

from ..arrays import TINY, Array
from ..errors import FastcvopError
from ..geometry.hull import boundary_order
from .anchors import Anchors
from .outer import Outer, Standing

# Two points are duplicates within the lesser of the first two, but at least the others.
_OF_RANGE, _OF_TOLERANCE, _OF_NOISE, _NEGLIGIBLE = 1e-6, 1e-4, 1e-3, 1e-20
_NO_WORSE = 1e-4  # of that radius: an excess that counts as a tie, if it is also only noise
_SPENT = 0.999  # of the room below the tolerance, so that rounding cannot take the error past it
_WEIGHT_PROMISE = 1e-2  # relative to the tolerance: how far a point may miss its weighted minimum


def efficient_points(
    outer: Outer, standings: list[Standing], n: int, has_ties: bool
) -> tuple[pruning.Frontier, list[float]]:
    """Return the points to keep, and the error by each gauge once the others are dropped."""
    anchors, q, table = outer.anchors, outer.q, outer.answers
    cone, rows, budgets = anchors.cone, len(table), list(map(_budget, standings))
    points = pruning.Points(
        dual=cone.inequalities,
        generators=cone.generators,
        keys=np.empty(rows),
        is_kept=np.empty(rows, np.int32),
        drift=np.zeros(rows),
        budget=1.0,
        row_mask=(1 << rows.bit_length()) - 1,
        orthant=cone.is_orthant,
    )
    if standings[0].gauge.metric.shift is None:
        _compare_values(points, outer, standings, budgets)
    else:
        _compare_logarithms(points, table, standings[0], budgets[0])
    pruning.list_by_mix(points)
    points.keys[: points.listed].sort()
    pruning.drop_duplicates(points)
    # The last sweep also sorts a curve along its first objective.
    for k in reversed(range(len(cone.inequalities) if has_ties else int(q == 2))):
        pruning.list_by_coordinate(points, k)
        points.keys[: points.listed].sort()
        pruning.drop_dominated(points, k)
    m = points.kept
    if not m or standings[0].error == np.inf:
        raise FastcvopError("no subproblem could be solved, so there is no result to certify")
    frontier = pruning.Frontier(
        x=np.empty((m, n)), y=np.empty((m, q)), weights=np.empty((m, q)), bounds=np.empty(m)
    )
    points.table = table
    pruning.collect(points, frontier, q == 2)
    if q == 2 and cone.has_free:
        order = boundary_order(frontier.y, cone.generators)
        frontier.update(**{name: getattr(frontier, name)[order] for name in frontier.kinds})
    pairs = zip(standings, budgets, strict=True)
    return frontier, [standing.error + points.most_drift * budget for standing, budget in pairs]


def _compare_values(
    points: pruning.Points, outer: Outer, standings: list[Standing], budgets: list[float]
) -> None:
    anchors = outer.anchors
    costs = (s.gauge.costs / budget for s, budget in zip(standings, budgets, strict=True))
    radius = reduce(np.minimum, (_radius(anchors, standing) for standing in standings))
    points.update(
        table=outer.answers,
        spread=anchors.spread + anchors.noise + TINY,
        radius=radius,
        tie=np.minimum(_NO_WORSE * radius, anchors.noise + anchors.solver_noise),
        cost=reduce(np.maximum, costs),
        lowest=anchors.minima - anchors.noise,
    )


def _compare_logarithms(
    points: pruning.Points, table: Array, standing: Standing, budget: float
) -> None:
    metric, q = standing.gauge.metric.compiled, len(points.dual)
    y, normals, offsets = table[:, :q], table[:, q : 2 * q], table[:, 2 * q]
    values = np.maximum(y * metric.signs + metric.shift, TINY)
    logs, slopes = metric.signs * np.log(values), normals * values
    gaps = np.vecdot(normals, y) - offsets
    radius = np.full(q, _OF_TOLERANCE * min(standing.tolerance, 1.0))
    points.update(
        table=np.column_stack([logs, slopes, np.vecdot(slopes, logs) - gaps]),
        spread=np.ones(q),
        radius=radius,
        tie=_NO_WORSE * radius,
        # Factors multiply, and (1 + error) exp(drift) is less than this allows for.
        cost=np.full(q, 2 * (1 + standing.error) / budget),
        lowest=np.fmin.reduce(logs),
    )


def tolerance_of_weights(points: pruning.Frontier) -> float:
    """Return the least Euclidean tolerance for which the points keep the promise on weights."""
    gaps = np.vecdot(points.weights, points.y) - points.bounds
    return float((gaps / np.linalg.norm(points.weights, axis=1)).max()) / _WEIGHT_PROMISE


def _radius(anchors: Anchors, standing: Standing) -> Array:
    """Return how close two points must be, along each dual generator, to be duplicates."""
    gauge, tolerance = standing.gauge, standing.tolerance
    # A frontier that is all noise is one point.
    is_one_point = standing.initial_error <= tolerance <= gauge.most_floor
    noise = (tolerance / gauge.floor if is_one_point else _OF_NOISE) * anchors.noise
    steps = tolerance / gauge.costs
    radius = np.minimum(_OF_RANGE * anchors.spread, _OF_TOLERANCE * steps)
    return np.maximum(np.maximum(radius, noise), _NEGLIGIBLE * steps)


def _budget(standing: Standing) -> float:
    """Return what dropping points may add to the error."""
    room = standing.tolerance - standing.error
    return max(_SPENT * room, _NEGLIGIBLE * standing.tolerance) if room >= 0 else standing.tolerance
