"""Pick a point from a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from ..arrays import Array, as_number
from ..errors import FastcvopError, InfeasibleError, ModelError, UnboundedError
from ..geometry.cones import ON_BOUNDARY
from ..model.labels import axes_of
from ..model.statement import is_geometric
from .record import Record

_TIE_BREAK = 1e-8  # the weight of the other objectives, each scaled to its range
_LP_TOLERANCE = 1e-10  # relative to those ranges; the least that HiGHS takes


class Point(NamedTuple):
    x: Array
    y: Array


def best(record: Record, weights: ArrayLike | Mapping[Any, float]) -> Point:
    vector = record.ordering.signed_weights(weights)
    if (record.rays @ vector < -ON_BOUNDARY * np.abs(vector).max()).any():
        raise UnboundedError("these weights have no best point: their sum falls along a ray")
    i = (record.y @ vector).argmin()
    return Point(record.x[i].copy(), record.y[i].copy())


def best_under(record: Record, objective: int | str, limits: Mapping[Any, float]) -> Point:
    ordering = record.ordering
    if len(axes_of(limits)) == 1:
        limits = dict(cast(Any, limits))
    if not isinstance(limits, Mapping):
        raise ModelError(
            f"limits must map objectives to values, such as {{{record.names[1]!r}: 1.0}}"
        )
    target, limited = ordering.index(objective), [ordering.index(key) for key in limits]
    values = np.array([as_number(value, f"the limit on {key!r}") for key, value in limits.items()])
    y = record.y * ordering.signs
    low, spread = y.min(axis=0), np.ptp(y, axis=0)
    spread[spread == 0] = 1.0
    scaled = (y - low) / spread
    ceilings = (values * ordering.signs[limited] - low[limited]) / spread[limited]
    # A small weight on the other objectives picks an efficient mix among equally good ones.
    costs = scaled[:, target] + _TIE_BREAK * scaled.sum(axis=1)
    tight = {
        "primal_feasibility_tolerance": _LP_TOLERANCE,
        "dual_feasibility_tolerance": _LP_TOLERANCE,
    }
    answer = linprog(
        costs,
        A_ub=scaled[:, limited].T,
        b_ub=ceilings,
        A_eq=np.ones((1, len(y))),
        b_eq=[1.0],
        options={"presolve": False, **tight},
    )
    if answer.status == 2:
        reach = ", ".join(f"{record.names[j]} {record.ideal[j]:.6g}" for j in limited)
        raise InfeasibleError(
            f"no mix of the points meets the limits; taken alone the best are {reach}"
        )
    if not answer.success:
        raise FastcvopError(f"the search for a mix failed: {answer.message}")
    used = answer.x > 0
    mix, x = answer.x[used] / answer.x[used].sum(), record.x[used]
    mixed = np.prod(x ** mix[:, None], axis=0) if is_geometric(record.source) else mix @ x
    return Point(np.clip(mixed, x.min(axis=0), x.max(axis=0)), mix @ record.y[used])
