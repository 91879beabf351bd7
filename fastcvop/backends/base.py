"""What the loop needs from a solver of subproblems. All objectives are minimised here."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fastcvop_kernels.batch import Batch

from ..arrays import Array
from ..errors import ModelError, UnboundedError
from ..geometry.metric import NormChoice
from ..model.ordering import Ordering


class Norms(IntEnum):
    """The norms in which a backend can project; each includes those before it."""

    NONE = 0  # it solves weighted sums only
    EUCLIDEAN = 1
    SCALED = 2  # Euclidean with a weight on each objective, and onto a slice
    ALL = 3


def norms_for(norm: NormChoice) -> Norms:
    if norm.p != 2 or norm.is_adaptive or not norm.is_diagonal:
        return Norms.ALL
    is_plain = norm.factor is None or (norm.factor.diagonal() == 1).all()
    return Norms.EUCLIDEAN if is_plain else Norms.SCALED


class Geometry(NamedTuple):
    """How to project: in the norm ‖transform z‖ₚ, onto the slice slice_normal·y ≤ slice_level."""

    p: float
    transform: Array  # (q, q)
    inverse: Array  # (q, q)
    slice_normal: Array  # (q,)
    slice_level: float  # infinite without a slice
    unit: float  # a typical distance
    tolerance: float  # distances well below this do not matter


class Watch(NamedTuple):
    """What a backend with long subproblems calls, from the thread that called it."""

    must_stop: Callable[[], bool] = bool  # then it leaves NaN in the rows that it abandons
    is_overdue: Callable[[], bool] = bool  # likewise, for anchors that a result cannot do without
    on_solved: Callable[[], Any] = bool  # after each subproblem


class Columns(NamedTuple):
    """Where the parts of an answer lie in a row of a batch's table."""

    y: slice
    normal: slice
    offset: int
    x: slice

    @classmethod
    def of(cls, q: int, n: int) -> Columns:
        return cls(slice(0, q), slice(q, 2 * q), 2 * q, slice(2 * q + 1, 2 * q + 1 + n))


def new_batch(inputs: Array, q: int, width: int, *, weighted: bool = False) -> Batch:
    """Return a batch of these inputs with no parents and a table of its own."""
    m = len(inputs)
    links, table = np.empty(m * (q + 1), np.int32), np.empty((m, width))
    links.fill(-1)
    table.fill(np.nan)
    return Batch(
        inputs=inputs,
        parents=links[:m],
        sources=links[m:].reshape(m, q),
        shares=np.zeros((m, q)),
        allowed=np.zeros(m),
        nearest=np.zeros((m, q)),
        status=np.zeros(m, np.int32),
        table=table,
        stop=m,
        weighted=weighted,
    )


class Backend(ABC):
    """Answers batches of weighted sums, and of the projections that it declares."""

    name: str
    projects = Norms.ALL
    least_slice = 1  # subproblems to hand over at a time, at least
    has_ties = True  # some weights may have several minimisers, so a point can be dominated
    lazy_from = 4  # objectives, from which skipping subproblems repays its bookkeeping
    assumed_noise = 1.0  # the share of its noise and anchors' gaps that counts from the start
    is_costly = False  # a subproblem takes so long that their number decides the run's time
    reads_y_from_x = False  # with the model's own functions, so that no one need do so again

    def __init__(self, ordering: Ordering, n: int, private_columns: int = 0) -> None:
        self.ordering, self.q = ordering, ordering.q
        self._set_variables(n, private_columns)

    def _set_variables(self, n: int, private_columns: int = 0) -> None:
        self.n, self.columns = n, Columns.of(self.q, n)
        self.width = self.columns.x.stop + private_columns

    @abstractmethod
    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        """Minimise multipliers[i] · Z f(x) for each i and return the rows of answers, or raise."""

    def finest_sums(self, multipliers: Array, ranges: Array) -> Array:
        """Do the same, to an accuracy that is fine beside these ranges of the rows of Z f(x)."""
        return self.weighted_sums(multipliers)

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        """Do the same for sums that span the frontier; any balanced one will do for the last.

        From these a backend may learn its scale, and where to start projections. A row may have a
        large gap, and NaN for its point or its offset. More rows may come before the last.
        """
        return self.weighted_sums(multipliers)

    def watch(self, watch: Watch) -> None:
        """Needed by a backend with a huge `least_slice`."""
        return

    @abstractmethod
    def configure(self, geometry: Geometry) -> None:
        """Set how later batches are projected."""

    @abstractmethod
    def solve(self, batch: Batch, threads: int) -> None:
        """Answer the batch from `start` to `stop`. A failure is NaN, never an exception."""

    def noise(self) -> Array | float:
        """Return the absolute accuracy of each row of Z f(x), beyond the rounding of its value."""
        return 0.0

    def notes(self) -> dict[str, Any]:
        """Return what a result's `stats` should add about this backend."""
        return {}

    def require(self, norms: Norms, what: str) -> None:
        """Raise unless this backend has the projections that something needs."""
        if self.projects == Norms.NONE < norms:
            raise ModelError(f"{what} needs projections, and the {self.name} has no project method")
        if self.projects < norms:
            raise ModelError(
                f"{what} needs projections in another norm, scale or slice, and the {self.name} "
                "projects only in the Euclidean norm"
            )

    def new_batch(self, inputs: Array, *, weighted: bool = False) -> Batch:
        return new_batch(inputs, self.q, self.width, weighted=weighted)

    def unbounded(self, multipliers: Array) -> UnboundedError:
        return self.ordering.unbounded(multipliers @ self.ordering.cone.inequalities)
