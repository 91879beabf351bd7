"""The ways to choose a point. `Result` documents them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import as_number, positive_integer
from ...errors import ModelError
from ...model.limits import as_ceilings
from ..record import Record
from . import spread
from .context import Context
from .mixes import best_mix
from .point import Point, new_point
from .pool import Pool
from .ratio import Ratio


def best(record: Record, weights: ArrayLike | Mapping[Any, float], refine: bool) -> Point:
    pool = Pool(record, refine)
    signed = record.ordering.signed_weights(weights)
    return pool.point(pool.least(signed / np.abs(signed).max() * pool.unit))


def knee(record: Record, refine: bool) -> Point:
    pool = Pool(record, refine)
    pool.check_ranges("knee", range(len(pool.unit)))
    return pool.point(
        pool.least(pool.varies * 1.0 if pool.varies.any() else np.ones(len(pool.unit)))
    )


def best_under(record: Record, objective: Any, limits: Mapping[Any, float], refine: bool) -> Point:
    pool, ordering = Pool(record, refine), record.ordering
    ceilings = pool.to_scale(as_ceilings(ordering, limits) * ordering.signs)
    costs = np.eye(ordering.q)[ordering.index(objective)]
    return pool.mixed(*best_mix(pool, costs, ceilings)[:2])


def lexicographic(record: Record, order: Iterable[Any], slack: float, refine: bool) -> Point:
    pool, ordering = Pool(record, refine), record.ordering
    is_list = isinstance(order, Iterable) and not isinstance(order, str | set | frozenset)
    indices = [ordering.index(key) for key in order] if is_list else []
    if not indices or len(set(indices)) < len(indices):
        raise ModelError(f"order must be a list of objectives, each at most once, got {order!r}")
    if not 0 <= (slack := as_number(slack, "slack")) <= 1:
        raise ModelError(f"slack is a share of each range, from 0 to 1, got {slack:g}")
    pool.check_ranges("slack", indices[:-1] if slack else ())
    ceilings = np.full(ordering.q, np.inf)
    for i in indices:
        mix = best_mix(pool, np.eye(ordering.q)[i], ceilings)
        chosen = pool.mixed(mix.shares, mix.direction)
        # It may be all that meets the next ceilings, so none of them may exclude it.
        row = pool.add(chosen.x, chosen.y, chosen.weights)
        ceilings = np.maximum(ceilings, pool.scaled[row])
        ceilings[i] = pool.scaled[row, i] + slack * pool.varies[i]
    return chosen


def best_ratio(
    record: Record, numerator: Any, denominator: Any, offset: float, power: float, refine: bool
) -> Point:
    ordering = record.ordering
    above, below = ordering.index(numerator), ordering.index(denominator)
    for i, part, sense in ((above, "numerator", "max"), (below, "denominator", "min")):
        if ordering.sense[i] != sense:
            raise ModelError(
                f"the ratio is not quasi-concave, and its greatest value need not be on the "
                f"frontier: the {part} must be {sense}imised, and {ordering.label(i)} is not"
            )
    offset, power = as_number(offset, "offset"), as_number(power, "power")
    if power <= 0:
        raise ModelError(f"power must be positive for a quasi-concave ratio, got {power:g}")
    return Ratio(Pool(record, refine), above, below, offset, power).best()


def point(record: Record, index: int) -> Point:
    count = len(record.y)
    if not (isinstance(index, int | np.integer) and -count <= index < count):
        raise ModelError(f"there is no point {index!r}; the result has {count}, numbered from 0")
    index = int(index)
    return new_point(Context.of(record), record.x[index], record.y[index], record.weights[index])


def representatives(record: Record, count: int) -> list[Point]:
    return spread.representatives(Pool(record), positive_integer(count, "k"))
