"""The constraint types that SciPy lacks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_array, as_number, as_vector, check_dense_size, check_size
from ..errors import ModelError
from .algebra import Formula
from .labels import Labels, Part, Table, axes_of, axis_labels, match, take, vector_labels
from .matrices import from_entries, zeros
from .terms import Kind, Term


class Body(NamedTuple):
    """A ball or an ellipsoid, as the inside holds it."""

    center: Array  # (n,)
    axes: Array  # (n,), or (n, n) with a semi-axis in each column
    labels: Labels | None = None
    is_ball: bool = False

    def tables(self) -> tuple[Table, Table]:
        return (self.center[None],), (np.atleast_2d(self.axes.T),)

    def in_order(self, order: Array | None, labels: Labels | None) -> Body:
        return Body(take(self.center, order), take(self.axes, order, axis=0), labels, self.is_ball)

    def formula(self) -> Formula:
        """Return the function that is at most zero inside."""
        n = len(self.center)
        if self.axes.ndim == 2:
            inverse = np.linalg.inv(self.axes)
        else:
            inverse = from_entries(np.arange(n), np.arange(n), 1 / self.axes, (n, n))
        term = Term(Kind.SQUARE, inverse, -inverse @ self.center, np.ones(n))
        return Formula(zeros(n), -1.0, (term,))


class Ellipsoid:
    """The constraint that x lies in an ellipsoid.

    Parameters
    ----------
    center : array_like, shape (n,)
    semi_axes : array_like, shape (n,) or (n, n)
        Positive lengths along the coordinate axes, or an invertible matrix whose columns are the
        semi-axes: the set is then ``center + semi_axes @ u`` for ‖u‖ ≤ 1.
    """

    def __init__(self, center: ArrayLike, semi_axes: ArrayLike) -> None:
        middle = as_vector(center, "center of Ellipsoid")
        n, name = len(middle), "semi_axes of Ellipsoid"
        check_size("Ellipsoid", 1, n)
        axes = as_array(semi_axes, name)
        if axes.shape == (n, n) and n > 1:
            check_dense_size("Ellipsoid", n, n)
            rows = np.abs(axes).max(axis=1, keepdims=True)
            if not rows.all() or np.linalg.matrix_rank(axes / rows) < n:
                raise ModelError(f"{name} must be an invertible matrix")
        else:
            axes = as_vector(axes, name, n)
            if axes.min() <= 0:
                raise ModelError(f"{name} must be positive, got {axes.min():g}")
        indexes = axes_of(semi_axes)
        labels = axis_labels(indexes[0]) if axes.ndim == 2 and indexes else vector_labels(semi_axes)
        center_table, axes_table = Body(middle, axes).tables()
        labels, (_, order) = match(
            [
                Part("center of Ellipsoid", vector_labels(center), (center_table,)),
                Part("semi_axes", labels, (axes_table,)),
            ]
        )
        self._body = Body(middle, take(axes, order, axis=0), labels)


class Ball(Ellipsoid):
    """The constraint ‖x − center‖ ≤ radius.

    Parameters
    ----------
    center : array_like, shape (n,)
    radius : float
        Not negative.
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        middle = as_vector(center, "center of Ball")
        check_size("Ball", 1, len(middle))
        radius = as_number(radius, "radius of Ball")
        if radius < 0:
            raise ModelError(f"radius of Ball must not be negative, got {radius:g}")
        self._body = Body(middle, np.full(len(middle), radius), vector_labels(center), True)


def body_of(ellipsoid: Ellipsoid) -> Body:
    return ellipsoid._body


def ellipsoid_of(body: Body) -> Ellipsoid:
    ellipsoid = Ellipsoid.__new__(Ellipsoid)
    ellipsoid._body = body
    return ellipsoid


def as_constraint_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_single = not isinstance(constraints, Iterable) or isinstance(constraints, str | dict)
    return [constraints] if is_single else list(constraints)
