"""The ways to choose a point. `Result` documents them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import as_number, positive_integer
from ...errors import ModelError
from ...model.limits import as_ceilings
from ...model.statement import is_geometric
from ..record import Record
from . import spread
from .context import Context
from .mixes import best_mix
from .point import Point, new_point
from .pool import Pool
from .ratio import Ratio

_TANGENTS, _NO_GAIN = (
    50,
    1e-9,
)  # of a refined knee on logarithmic axes; the gain is of their lengths


def best(record: Record, weights: ArrayLike | Mapping[Any, float], refine: bool) -> Point:
    pool = Pool(record, refine)
    signed = record.ordering.signed_weights(weights)
    return pool.point(pool.least(signed / np.abs(signed).max() * pool.unit))


def knee(record: Record, refine: bool) -> Point:
    pool = Pool(record, refine)
    pool.check_ranges("knee", range(len(pool.unit)))
    is_ranked = ~record.ordering.cone.is_free
    if is_ranked.sum() < 2:
        raise ModelError(
            "a knee is a compromise between objectives that have a better direction, and free ones "
            "have none; use best with weights of either sign, or representatives"
        )
    if record.is_logarithmic and (pool.log_ranges[1] < np.inf).any():
        return pool.point(_logarithmic_knee(pool))
    counts = pool.varies & is_ranked
    return pool.point(pool.least(1.0 * (counts if counts.any() else is_ranked)))


def _logarithmic_knee(pool: Pool) -> int:
    """Refining follows the tangent of the logarithms, for as long as that gains."""
    rows = pool.positive_rows
    row = int(rows[pool.places(pool.y[rows]).sum(axis=1).argmin()])
    least, spans = pool.log_ranges
    if len(spans) == 2 and len(rows) > 2 and row in (rows[0], rows[-1]):
        warnings.warn(
            "on logarithmic axes this frontier has no corner, so its knee is an end", stacklevel=4
        )
    for _ in range(_TANGENTS if pool.refines else 0):
        after = pool.least(np.abs(pool.unit) / spans / np.maximum(pool.y[row], least))
        gain = (pool.places(pool.y[row]) - pool.places(pool.y[after])).sum()
        if gain <= _NO_GAIN or (pool.y[after] < least)[spans < np.inf].any():
            break
        row = after
    return row


def best_under(record: Record, objective: Any, limits: Mapping[Any, Any], refine: bool) -> Point:
    pool, ordering = Pool(record, refine), record.ordering
    costs = np.eye(ordering.q)[ordering.ranked_index(objective, "best_under")]
    ceilings = as_ceilings(ordering, limits, pool.ideal.item, is_geometric(record.source))
    ceilings = pool.to_scale(ceilings * ordering.signs)
    return pool.mixed(*best_mix(pool, costs, ceilings)[:2])


def lexicographic(record: Record, order: Iterable[Any], slack: float, refine: bool) -> Point:
    pool, ordering = Pool(record, refine), record.ordering
    is_list = isinstance(order, Iterable) and not isinstance(order, str | set | frozenset)
    indices = [ordering.ranked_index(key, "lexicographic") for key in order] if is_list else []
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
