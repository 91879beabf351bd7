"""The worst acceptable values of objectives."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from .ordering import Ordering

_PERCENT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*%\s*", re.ASCII | re.I)


def as_ceilings(
    ordering: Ordering,
    limits: Any,
    best: Callable[[int], float] | None = None,
    is_in_logs: bool = False,
) -> Array:
    """Return an upper limit on each minimised objective, shape (q,); inf where there is none.

    A limit such as "10%" needs `best`, which gives an objective's best value in the user's sign.
    """
    if not (isinstance(limits, Mapping) or hasattr(limits, "to_dict")):
        raise ModelError(
            f"limits must map objectives to values, such as {{{ordering.names[1]!r}: 1.0}}"
        )
    values = dict(limits.items())
    for key, value in values.items():
        i = ordering.ranked_index(key, "a limit")
        if isinstance(value, str) and best is not None:
            if not (match := _PERCENT.fullmatch(value)):
                raise ModelError(
                    f"the limit for {ordering.label(i)} must be a number, or a share such as "
                    f'"10%"; got {value!r}'
                )
            values[key] = _away_from(best(i), ordering.signs[i] * float(match[1]) / 100, is_in_logs)
    ceilings = ordering.signs * ordering.vector(values, "the limit", default=np.nan, infinite=True)
    if (ceilings == -np.inf).any():
        raise ModelError(
            f"no point can meet the limit on {ordering.label(int(np.nanargmin(ceilings)))}"
        )
    return np.where(np.isnan(ceilings), np.inf, ceilings)


def _away_from(best: float, share: float, is_in_logs: bool) -> float:
    if is_in_logs:  # the share is of the value whose logarithm this is
        return best + math.log1p(share) if share > -1 else -math.inf
    return best + share * abs(best)


def as_limits(ordering: Ordering, ceilings: Array) -> dict[str, float]:
    """Return the finite ceilings by name, in the user's signs."""
    values = zip(ordering.names, (ceilings * ordering.signs).tolist(), strict=True)
    return {name: value for name, value in values if abs(value) < np.inf}
