"""Constraint types, and the feasible set that a list of constraints describes."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..arrays import Array, as_array, as_coefficients, as_number, as_vector, check_size
from ..errors import InfeasibleError, ModelError
from .algebra import Function, Inequality
from .convexity import convex_form
from .labels import Labels, Part, Table, axes_of, axis_labels, match, take, vector_labels
from .rows import one_sided
from .terms import Kind, Term

_NO_BOUND = 1e20  # what solvers and their files write for infinity


class Ellipsoid:
    """The constraint that x lies in an ellipsoid.

    Parameters
    ----------
    center : array_like, shape (n,)
    semi_axes : array_like, shape (n,) or (n, n)
        Positive lengths along the coordinate axes, or an invertible matrix whose columns are the
        semi-axes: the set is then ``center + semi_axes @ u`` for ‖u‖ ≤ 1.
    """

    _labels: Labels | None = None

    def __init__(self, center: ArrayLike, semi_axes: ArrayLike) -> None:
        self._center = as_vector(center, "center of Ellipsoid")
        n, name = len(self._center), "semi_axes of Ellipsoid"
        check_size("Ellipsoid", n, n)
        self._axes = as_array(semi_axes, name)
        if self._axes.shape == (n, n) and n > 1:
            rows = np.abs(self._axes).max(axis=1, keepdims=True)
            if not rows.all() or np.linalg.matrix_rank(self._axes / rows) < n:
                raise ModelError(f"{name} must be an invertible matrix")
        else:
            self._axes = as_vector(self._axes, name, n)
            if self._axes.min() <= 0:
                raise ModelError(f"{name} must be positive, got {self._axes.min():g}")
        is_matrix, axes = self._axes.ndim == 2, axes_of(semi_axes)
        labels = axis_labels(axes[0]) if is_matrix and axes else vector_labels(semi_axes)
        center_table, axes_table = self._tables()
        self._labels, (_, order) = match(
            [
                Part("center of Ellipsoid", vector_labels(center), (center_table,)),
                Part("semi_axes", labels, (axes_table,)),
            ]
        )
        self._axes = take(self._axes, order, axis=0)

    def _tables(self) -> tuple[Table, Table]:
        return (self._center[None],), (np.atleast_2d(self._axes.T),)

    def _part(self, name: str) -> Part:
        return Part(name, self._labels, self._tables())

    def _in_order(self, order: Array | None, labels: Labels | None) -> Ellipsoid:
        moved = copy.copy(self)
        moved._center, moved._axes = take(self._center, order), take(self._axes, order, axis=0)
        moved._labels = labels
        return moved

    def _function(self) -> Function:
        inverse = np.linalg.inv(self._axes) if self._axes.ndim == 2 else np.diag(1 / self._axes)
        term = Term(Kind.SQUARE, inverse, -inverse @ self._center, np.ones(len(inverse)))
        return Function(np.zeros(len(inverse)), -1.0, (term,))


class Ball(Ellipsoid):
    """The constraint ‖x − center‖ ≤ radius.

    Parameters
    ----------
    center : array_like, shape (n,)
    radius : float
        Not negative.
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center = as_vector(center, "center of Ball")
        check_size("Ball", len(self._center), len(self._center))
        radius = as_number(radius, "radius of Ball")
        if radius < 0:
            raise ModelError(f"radius of Ball must not be negative, got {radius:g}")
        self._axes = np.full(len(self._center), radius)
        self._labels = vector_labels(center)


def as_constraint_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_single = not isinstance(constraints, Iterable) or isinstance(constraints, str | dict)
    return [constraints] if is_single else list(constraints)


class FeasibleSet:
    """Bounds, rows `row_lower ≤ rows x ≤ row_upper`, and convex functions that are at most zero.

    The rows are also kept as pairs (A, b): `equalities` A x + b = 0, `inequalities` A x + b ≤ 0.
    """

    def __init__(self, n: int, constraints: Any) -> None:
        self.n = n
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        self.functions: list[Function] = []
        self._blocks = [(np.empty((0, n)), np.empty(0), np.empty(0))]
        given = as_constraint_list(constraints)
        for index, constraint in enumerate(given):
            self._add(constraint, f"constraint {index}")
        check_size("the linear constraints", sum(len(block[0]) for block in self._blocks), n)
        self.rows, self.row_lower, self.row_upper = map(
            np.concatenate, zip(*self._blocks, strict=True)
        )
        del self._blocks
        self._contradiction = contradiction(self.lower, self.upper, "variable") or contradiction(
            self.row_lower, self.row_upper, "linear constraint row"
        )
        self.equalities, self.inequalities = one_sided(self.rows, self.row_lower, self.row_upper)
        is_ellipsoid = len(given) == len(self.functions) == 1 and isinstance(given[0], Ellipsoid)
        self.ellipsoid: Ellipsoid | None = given[0] if is_ellipsoid else None

    def check_limits(self) -> None:
        """Raise if a variable's or a row's own limits contradict each other."""
        if self._contradiction:
            raise InfeasibleError(self._contradiction)

    def _add(self, constraint: Any, name: str) -> None:
        if isinstance(constraint, Bounds):
            self._add_bounds(*_limits(constraint, name, self.n))
        elif isinstance(constraint, LinearConstraint):
            rows = as_coefficients(constraint.A, f"A of {name}")
            self._check_width(rows.shape[1], name)
            self._blocks.append((rows, *_limits(constraint, name, len(rows))))
        elif isinstance(constraint, Ellipsoid):
            self._check_width(len(constraint._center), name)
            if constraint._axes.any():
                self.functions.append(constraint._function())
            else:
                self._add_bounds(constraint._center, constraint._center)
        elif isinstance(constraint, Inequality):
            self._check_width(constraint.function.n, name)
            self._add_function(convex_form(constraint.function, f"{name} is not convex"))
        else:
            hint = ""
            if isinstance(constraint, bool):
                hint = "; write an equality as LinearConstraint(A, b, b)"
            elif isinstance(constraint, NonlinearConstraint):
                hint = "; write it as Smooth(fun, n) <= limit"
            raise ModelError(
                f"{name} is a {type(constraint).__name__}, not Bounds, LinearConstraint, Ball, "
                f"Ellipsoid or a comparison such as f <= 1{hint}"
            )

    def _check_width(self, width: int, name: str) -> None:
        if width != self.n:
            raise ModelError(f"{name} has {width} variables, but the objectives have {self.n}")

    def _add_bounds(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)

    def _add_rows(self, rows: Array, lower: Array | float, upper: Array) -> None:
        self._blocks.append((rows, np.broadcast_to(lower, len(rows)), upper))

    def _add_function(self, function: Function) -> None:
        """Add function ≤ 0, in a form without kinks where it has one."""
        limit, terms = -function._constant, function._terms
        alone = terms[0] if len(terms) == 1 else None
        if not terms:
            self._add_rows(function._linear[None], -np.inf, np.array([limit]))
        elif alone and alone.kind in (Kind.ABS, Kind.HINGE) and len(alone.b) == 1:
            other = -1.0 if alone.kind is Kind.ABS else 0.0
            A, b = np.vstack([alone.A, other * alone.A]), np.append(alone.b, other * alone.b)
            pair = Term(Kind.MAX, A, b, alone.weights.repeat(2))
            self._add_function(Function(function._linear, function._constant, (pair,)))
        elif alone and alone.kind is Kind.MAX:
            weight = alone.weights[0]
            self._add_rows(weight * alone.A + function._linear, -np.inf, limit - weight * alone.b)
        elif not alone or function._linear.any() or limit < 0:
            self.functions.append(function)
        elif limit == 0 and alone.kind in (Kind.SQUARE, Kind.POWER, Kind.NORM, Kind.ABS):
            self._add_rows(alone.A, -alone.b, -alone.b)
        elif alone.kind is Kind.NORM:
            square = alone._replace(kind=Kind.SQUARE, weights=(alone.weights / limit) ** 2)
            self.functions.append(Function(function._linear, -1.0, (square,)))
        else:
            self.functions.append(function)


def contradiction(lower: Array, upper: Array, what: str) -> str | None:
    """Describe the first lower limit that cannot be met together with its upper one."""
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if not empty.any():
        return None
    i = empty.argmax()
    limits = f"at least {lower[i]:g} and at most {upper[i]:g}"
    return f"the problem is infeasible: {what} {i} must be {limits}"


def _limits(constraint: Any, name: str, size: int) -> tuple[Array, Array]:
    def read(side: str) -> Array:
        # SciPy stores a scalar limit as an array of one entry.
        given = np.asarray(getattr(constraint, side))
        if given.dtype == object and any(entry is None for entry in given.flat):
            raise ModelError(f"{side} of {name} contains None; write -np.inf or np.inf")
        values = as_vector(
            given.flat[0] if given.size == 1 else given, f"{side} of {name}", size, infinite=True
        )
        return np.where(np.abs(values) >= _NO_BOUND, np.copysign(np.inf, values), values)

    return read("lb"), read("ub")
