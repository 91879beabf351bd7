"""A weighted sum to solve, what is known of it, and what a solver must do to add to that."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from .scaled import Scaled

_CONVERGED = 1e-6  # a gap, relative to the objectives' sizes, that another solver hardly improves
FINEST = 1e-13  # likewise, the least gap worth asking for


class Answer(NamedTuple):
    """All in it has been judged, so answers from any solvers can be joined."""

    bound: float = -np.inf
    value: float = np.inf  # of the mix, at a feasible point
    size: float = 0.0  # of the objectives about that point
    point: Array | None = None  # (N,): the stated ξ
    x: Array | None = None
    y: Array | None = None
    multiplier: Array | None = None  # (M,): of the turned rows
    state: Array | None = None  # from which its solver can start a neighbour
    is_infeasible: bool = False
    has_ray: bool = False  # along which the sum falls without end

    @property
    def gap(self) -> float:
        return self.value - self.bound

    @property
    def has_finite_y(self) -> bool:
        return self.y is not None and bool(np.isfinite(self.y).all())

    @property
    def has_converged(self) -> bool:
        return self.gap <= _CONVERGED * self.size

    def joined(self, later: Answer) -> Answer:
        """Return the higher bound with the lower point, and this answer's state."""
        primal = later if later.value < self.value or self.x is None else self
        dual = later if later.bound > self.bound or self.multiplier is None else self
        return primal._replace(
            bound=max(self.bound, later.bound),
            value=min(self.value, later.value),
            multiplier=dual.multiplier,
            state=self.state,
            is_infeasible=self.is_infeasible or later.is_infeasible,
            has_ray=self.has_ray or later.has_ray,
        )


class Task(NamedTuple):
    mix: Array  # (J,)
    allowed: float = 0.0  # the gap that will do; 0 for as little as there can be
    start: Array | None = None  # the state of an answer nearby
    known: float = np.inf  # the mix at a point in hand: a bound within the gap of this will do
    is_nudged: bool = False  # its gap only sharpens a tie-break, so it may be missed
    needs_bound: bool = True  # or else the point at which a solver ends will do
    needs_multiplier: bool = False
    gap: float = np.inf  # that an earlier solver has left

    def is_settled_by(self, answer: Answer) -> bool:
        if answer.is_infeasible or answer.has_ray or not (self.needs_bound or answer.x is None):
            return True
        if answer.has_converged and (self.is_nudged or not self.allowed):
            return True
        gap = min(answer.value, self.known) - answer.bound
        return gap <= max(self.allowed, FINEST * answer.size)


class Solver(Protocol):
    name: str
    state_size: int  # at most, in any units
    is_first: bool  # or else it gets only what an earlier one has missed

    def minimise(self, tasks: list[Task], threads: int) -> list[Answer]: ...

    def start_from(self, states: Array, of_points: Array, of_weights: Array) -> Array:
        """Return a start, given states and their shares in a sum's point and in its weights."""


def answer_at(scaled: Scaled, dual: Array, mix: Array, point: Array) -> Answer:
    """Read a feasible ξ. `dual` (J, q) gives the form's objectives from the q that it reads."""
    form = scaled.stated
    (x,), (y,) = form.read(point[None])  # alone, to round alike in any batch
    if np.isnan(y).any():
        y = np.where(np.isnan(y), np.linalg.pinv(dual) @ form.values(point), y)
    normal = mix @ dual
    value = float(normal @ np.where(normal != 0, y, 0.0))  # one without weight may be infinite
    if not abs(value) < np.inf:
        return Answer()
    size = float(mix @ scaled.sizes_near(point) + abs(value - mix @ form.d)) or 1.0
    return Answer(value=value, size=size, point=point, x=x, y=y)
