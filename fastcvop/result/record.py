"""`Record`: everything in a result, as the inside holds it."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.hull import Hull
from ..geometry.polyhedron import Polyhedron
from ..model.ordering import Ordering
from ..model.statement import Statement

RAY_ROUNDING = 1e-13  # of a unit ray; a real slope can be small, if the units are far apart
HISTORY_FIELDS = np.dtype(
    (
        np.record,
        [
            ("error", "f8"),
            ("vertices", "i8"),
            ("cuts", "i8"),
            ("subproblems", "i8"),
            ("projection_seconds", "f8"),
            ("cut_seconds", "f8"),
            ("other_seconds", "f8"),
        ],
    )
)


class Status(StrEnum):
    """Why a run ended. It is "optimal" only when all that was asked for was met."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    ITERATION_LIMIT = "iteration_limit"
    VERTEX_LIMIT = "vertex_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


class LazyNames:
    """A field of variable names. A CVXPY model's are made when first read: they may be millions."""

    def __init__(self, source: str) -> None:
        self._source = source  # the field that holds the problem

    def __get__(self, holder: Any, owner: Any = None) -> tuple[str, ...] | None:
        if holder is None:
            return None  # the field's default
        names, source = stored_names(holder), getattr(holder, self._source)
        if names is None and isinstance(source, Statement) and source.origin:
            return source.origin.names
        return names

    def __set__(self, holder: Any, names: tuple[str, ...] | None) -> None:
        vars(holder)["variable_names"] = names


def stored_names(holder: Any) -> tuple[str, ...] | None:
    return vars(holder).get("variable_names")


@dataclass
class Built:
    """What a record builds on first use."""

    hull: Hull | None = None
    inner: Polyhedron | None = None
    fingerprint: str | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class Record:
    """The fields that `Result` documents, in the user's signs, and what it keeps to itself."""

    x: Array
    y: Array
    weights: Array
    outer: Polyhedron
    error: float
    tolerance: float
    initial_error: float
    status: Status
    history: np.recarray[Any, Any]
    stats: dict[str, Any]
    variable_names: LazyNames = LazyNames("source")
    ordering: Ordering
    bounds: Array  # (m,): lower bounds on the minima of the weighted sums
    rays: Array  # (r, q): of the upper image
    source: Statement | str | None = None  # the problem, or its fingerprint
    columns: dict[int, Array] = field(default_factory=dict)  # of x, by CVXPY variable
    file_format: int | None = None  # of the file that it was loaded from
    built: Built = field(default_factory=Built, init=False)  # `replace` starts it afresh

    @property
    def names(self) -> tuple[str, ...]:
        return self.ordering.names

    @property
    def sense(self) -> tuple[str, ...]:
        return self.ordering.sense

    @property
    def ranges(self) -> Array:
        return np.column_stack([self.y.min(axis=0), self.y.max(axis=0)])

    @property
    def ideal(self) -> Array:
        return np.where(self.ordering.signs > 0, self.y.min(axis=0), self.y.max(axis=0))

    @property
    def is_exact(self) -> bool:
        return bool(self.stats["strategy"] == "exact" and self.status == Status.OPTIMAL)

    @property
    def is_logarithmic(self) -> bool:
        return bool(self.stats["scale"] == "log")

    @property
    def errors(self) -> Array | None:
        """(q,): some mix of the points is within all of these of any attainable values.

        A logarithmic result has none, nor has one in a matrix norm from an earlier release.
        """
        if "errors" in self.stats:
            return np.array(self.stats["errors"])
        if self.is_logarithmic or self.stats["norm"] == "matrix":
            return None
        return self.error * np.array(self.stats["scale"] or [1.0] * len(self.names))

    @property
    def is_positive(self) -> Array:
        """(m, q): whether each value of a logarithmic result is more than counts as zero."""
        return self.y > np.array(self.stats["zeros"])

    @property
    def are_efficient_rays(self) -> Array:
        """Whether each of the upper image's rays leaves the ordering cone."""
        slopes = (self.rays * self.ordering.signs) @ self.ordering.cone.inequalities.T
        return (slopes < -RAY_ROUNDING).any(axis=1)

    @property
    def hull(self) -> Hull:
        self.built.hull = self.built.hull or Hull(self.y, self.rays)
        return self.built.hull

    @property
    def inner(self) -> Polyhedron:
        if self.built.inner is None:
            self.built.inner = copy.copy(self.outer) if self.is_exact else self.hull.polyhedron()
        return self.built.inner

    def with_points(self, kept: Any) -> Record:
        parts = ("x", "y", "weights", "bounds")
        return replace(self, **{part: getattr(self, part)[kept] for part in parts})

    def fingerprint(self) -> str | None:
        """Identify the problem; a user's oracle cannot be identified."""
        if not isinstance(self.source, Statement):
            return self.source
        self.built.fingerprint = self.built.fingerprint or self.source.fingerprint()
        return self.built.fingerprint
