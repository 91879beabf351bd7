"""The points that a query may mix: a result's, and any that refining adds."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...backends.base import Backend
from ...backends.choice import choose_backend
from ...errors import FastcvopError, ModelError, UnboundedError
from ...geometry.cones import ON_BOUNDARY
from ...geometry.hull import FLAT_RANGE
from ...model.statement import is_geometric
from ..record import Record
from .context import Context
from .point import Point, new_point


class Pool:
    """`scaled` holds each objective from 0 (best) to 1 (worst) over the result's points.

    A `direction` is a weight on each of those.
    """

    def __init__(self, record: Record, refine: bool = False) -> None:
        if not isinstance(refine, bool | np.bool_):
            raise ModelError(f"refine must be True or False, got {refine!r}")
        if not len(record.y):
            raise FastcvopError("the result has no points: its run was stopped too early")
        self.record, self.refines, self.context = record, bool(refine), Context.of(record)
        if refine:
            self._statement = self.context.statement("refine=True")
        self.y, self._x, self._weights = record.y, list(record.x), list(record.weights)
        ranges, sizes = np.ptp(self.y, axis=0), np.abs(self.y).max(axis=0)
        self.varies = ranges > FLAT_RANGE * sizes
        spans = np.where(self.varies, ranges, np.where(sizes > 0, sizes, 1.0))
        self.ideal, self.unit = record.ideal, spans * record.ordering.signs
        self.scaled = self.to_scale(self.y)

    def to_scale(self, y: Array) -> Array:
        return (y - self.ideal) / self.unit

    def least(self, direction: Array) -> int:
        """Return the row of the point that is least in this direction, solving for it if asked."""
        weights = direction / self.unit
        if (self.record.rays @ weights < -ON_BOUNDARY * np.abs(weights).max()).any():
            raise UnboundedError("these weights have no best point: their sum falls along a ray")
        if not self.refines:
            return int((self.scaled @ direction).argmin())
        weights = weights / np.abs(weights).sum()
        return self.add(*self._solve(weights), weights)

    def add(self, x: Array, y: Array, weights: Array) -> int:
        self._x.append(x)
        self._weights.append(weights)
        self.y, self.scaled = np.vstack([self.y, y]), np.vstack([self.scaled, self.to_scale(y)])
        return len(self.y) - 1

    @cached_property
    def _backend(self) -> Backend:
        return choose_backend(self._statement.within(self.context.ceilings))

    def _solve(self, weights: Array) -> tuple[Array, Array]:
        ordering, backend = self.record.ordering, self._backend
        try:
            mix = ordering.multipliers(weights[None])
        except ModelError:
            raise ModelError(
                "this choice cannot be refined: it calls for weights outside the dual of the "
                "ordering cone, for which the sum need not be convex"
            ) from None
        ranges = np.abs(ordering.cone.inequalities) @ np.abs(self.unit)
        (row,) = backend.finest_sums(mix, ranges)
        if np.isnan(row[backend.columns.y]).any():
            raise FastcvopError(f"refining failed: no minimum was found for the weights {weights}")
        return row[backend.columns.x].copy(), row[backend.columns.y] * ordering.signs

    def point(self, row: int) -> Point:
        return self._checked(self._x[row], self.y[row], self._weights[row])

    def mixed(self, shares: Array, direction: Array) -> Point:
        """Return this mix of the first rows, which is least in this direction."""
        used = np.flatnonzero(shares > 0)
        mix, x = shares[used] / shares[used].sum(), np.array([self._x[i] for i in used])
        is_in_logs = is_geometric(self.record.source)
        mixed = np.prod(x ** mix[:, None], axis=0) if is_in_logs else mix @ x
        mixed, y = np.clip(mixed, x.min(axis=0), x.max(axis=0)), mix @ self.y[used]
        if self.refines:
            own = self._statement.values(mixed[None])[0]
            y = np.where(np.isfinite(own), own, y)
        return self._checked(mixed, y, direction / self.unit)

    def _checked(self, x: Array, y: Array, weights: Array) -> Point:
        if self.refines:
            self._statement.verify(x[None], y[None])
        return new_point(self.context, x, y, weights)
