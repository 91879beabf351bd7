"""The points that a query may mix: a result's, and any that refining adds."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...backends.base import Backend
from ...backends.choice import choose_backend
from ...errors import FastcvopError, ModelError, UnboundedError
from ...geometry.cones import ON_BOUNDARY
from ...geometry.hull import FLAT_RANGE
from ...model.statement import is_geometric
from ..record import RAY_ROUNDING, Record
from .context import Context
from .point import Point, new_point


def endless(cause: str) -> UnboundedError:
    return UnboundedError(f"{cause}; solve with limits= to give this frontier an end")


class Pool:
    """`scaled` holds each objective from 0 (best) to 1 (worst) over the result's points.

    A `direction` is a weight on each of those. `rays` are the steps in them along which the
    frontier goes on without end, as only a linear problem's can.
    """

    def __init__(self, record: Record, refine: bool = False) -> None:
        if not isinstance(refine, bool | np.bool_):
            raise ModelError(f"refine must be True or False, got {refine!r}")
        if not len(record.y):
            raise FastcvopError("the result has no points: its run was stopped too early")
        self.record, self.refines, self.context = record, bool(refine), Context.of(record)
        if refine:
            self._statement = self.context.statement("refine=True")
        self.y = record.y
        self._added: dict[int, tuple[Array, Array]] = {}  # x and weights, by row
        ranges, sizes = np.ptp(self.y, axis=0), np.abs(self.y).max(axis=0)
        self.varies = ranges > FLAT_RANGE * sizes
        spans = np.where(self.varies, ranges, np.where(sizes > 0, sizes, 1.0))
        self.ideal, self.unit = record.ideal, spans * record.ordering.signs
        self.scaled = self.to_scale(self.y)
        # δ₀ is the size of the frontier's bend, unless a scale has brought the far ends into it.
        bend = 0.0 if record.stats["scale"] else record.initial_error
        self.local_sizes = np.maximum(np.abs(self.ideal), max(bend, 1.0))
        rays = record.rays[record.are_efficient_rays]
        rays = rays * (np.abs(rays) > RAY_ROUNDING) / self.unit
        self.rays = rays / np.abs(rays).max(axis=1, keepdims=True)

    def check_ranges(self, purpose: str, objectives: Iterable[int]) -> None:
        for j in objectives:
            if self.rays[:, j].any():
                name = self.record.ordering.label(j)
                raise endless(f"{purpose} needs the range of {name}, which is unbounded")

    def to_scale(self, y: Array) -> Array:
        return (y - self.ideal) / self.unit

    def places(self, y: Array) -> Array:
        """Return where values lie from 0 (best) to 1 (worst), on the axes of the result's scale.

        On logarithmic ones, a zero lies at the least positive value.
        """
        if not self.record.is_logarithmic:
            return self.to_scale(y)
        least, spans = self.log_ranges
        shares = np.log(np.maximum(y / least, 1.0)) / spans
        return np.where(self.unit > 0, shares, 1 - shares)

    @cached_property
    def positive_rows(self) -> Array:
        """Those without a zero, but for objectives that are always zero; all, if there are none."""
        is_positive = self.record.is_positive
        rows = np.flatnonzero((is_positive | ~is_positive.any(axis=0)).all(axis=1))
        return rows if len(rows) else np.arange(len(is_positive))

    @cached_property
    def log_ranges(self) -> tuple[Array, Array]:
        """Each objective's least positive value, and the logarithm of its greatest over that."""
        record = self.record
        least = np.where(record.is_positive, record.y, np.inf).min(axis=0)
        spans = np.log(np.maximum(record.y.max(axis=0) / least, 1.0))
        return least, np.where(spans > FLAT_RANGE, spans, np.inf)

    def zooms(self, ceilings: Array) -> Array:
        """Return what turns scaled values into shares of their size near these scaled ceilings.

        One far end can make a range larger than all the rest of the frontier by many digits.
        """
        limits = np.abs(self.ideal + np.where(np.isfinite(ceilings), ceilings, 0.0) * self.unit)
        return np.maximum(np.abs(self.unit) / np.maximum(self.local_sizes, limits), 1.0)

    def least(self, direction: Array) -> int:
        """Return the row of the point that is least in this direction, solving for it if asked."""
        if (self.rays @ direction < -ON_BOUNDARY * np.abs(direction).max()).any():
            raise endless("these weights have no best point: their sum falls along a ray")
        if not self.refines:
            return int((self.scaled @ direction).argmin())
        weights, ordering = direction / self.unit, self.record.ordering
        if ordering.q == 2 and not (ordering.cone.has_free or self._is_in_dual(weights)):
            # The sum then falls all along the curve, to the end that the nearer inequality finds.
            ends = ordering.cone.inequalities * ordering.signs
            weights = ends[(ends @ weights).argmax()]
        weights = weights / np.abs(weights).sum()
        return self.add(*self._solve(weights), weights)

    def _is_in_dual(self, weights: Array) -> bool:
        try:
            self.record.ordering.check_weights(weights[None])
        except ModelError:
            return False
        return True

    def add(self, x: Array, y: Array, weights: Array) -> int:
        self._added[len(self.y)] = x, weights
        self.y, self.scaled = np.vstack([self.y, y]), np.vstack([self.scaled, self.to_scale(y)])
        return len(self.y) - 1

    @cached_property
    def _backend(self) -> Backend:
        return choose_backend(self._statement.within(self.context.ceilings))

    def _solve(self, weights: Array) -> tuple[Array, Array]:
        ordering, backend = self.record.ordering, self._backend
        if not self._is_in_dual(weights):
            raise ModelError(
                "this choice cannot be refined: it calls for weights outside the dual of the "
                "ordering cone, for which the sum need not be convex"
            )
        ranges = np.abs(ordering.cone.inequalities) @ np.abs(self.unit)
        (row,) = backend.finest_sums(ordering.multipliers(weights[None]), ranges)
        if np.isnan(row[backend.columns.y]).any():
            raise FastcvopError(f"refining failed: no minimum was found for the weights {weights}")
        return row[backend.columns.x].copy(), row[backend.columns.y] * ordering.signs

    def point(self, row: int) -> Point:
        x, weights = self._solution(row)
        return self._checked(x, self.y[row], weights)

    def _solution(self, row: int) -> tuple[Array, Array]:
        return self._added.get(row) or (self.record.x[row], self.record.weights[row])

    def mixed(self, shares: Array, direction: Array) -> Point:
        """Return this mix of the first rows, which is least in this direction."""
        used = np.flatnonzero(shares > 0)
        x, own_weights = map(np.array, zip(*map(self._solution, used.tolist()), strict=True))
        mix, weights = shares[used] / shares[used].sum(), direction / self.unit
        if not self._is_in_dual(weights):  # at the rim of a wide cone's frontier
            weights = mix @ own_weights
        is_in_logs = is_geometric(self.record.source)
        mixed = np.prod(x ** mix[:, None], axis=0) if is_in_logs else mix @ x
        mixed, y = np.clip(mixed, x.min(axis=0), x.max(axis=0)), mix @ self.y[used]
        if self.refines:
            own = self._statement.minimised(mixed[None])[0] * self.record.ordering.signs
            y = np.where(np.isfinite(own), own, y)
        return self._checked(mixed, y, weights)

    def _checked(self, x: Array, y: Array, weights: Array) -> Point:
        if self.refines:
            self._statement.verify(x[None], y[None])
        return new_point(self.context, x, y, weights)
