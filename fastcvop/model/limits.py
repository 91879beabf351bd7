"""The worst acceptable values of objectives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from .ordering import Ordering


def as_ceilings(ordering: Ordering, limits: Any) -> Array:
    """Return an upper limit on each minimised objective, shape (q,); inf where there is none."""
    if not (isinstance(limits, Mapping) or hasattr(limits, "to_dict")):
        raise ModelError(
            f"limits must map objectives to values, such as {{{ordering.names[1]!r}: 1.0}}"
        )
    values = dict(limits.items())
    ceilings = ordering.signs * ordering.vector(values, "the limit", default=np.nan, infinite=True)
    if (ceilings == -np.inf).any():
        raise ModelError(
            f"no point can meet the limit on {ordering.label(int(np.nanargmin(ceilings)))}"
        )
    return np.where(np.isnan(ceilings), np.inf, ceilings)


def as_limits(ordering: Ordering, ceilings: Array) -> dict[str, float]:
    """Return the finite ceilings by name, in the user's signs."""
    values = zip(ordering.names, (ceilings * ordering.signs).tolist(), strict=True)
    return {name: value for name, value in values if abs(value) < np.inf}
