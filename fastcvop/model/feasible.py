"""The feasible set that a list of constraints describes."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fastcvop_kernels.judge.rules import ROUNDING

from ..arrays import NO_BOUND, Array, as_vector, check_size
from ..errors import InfeasibleError, ModelError
from .algebra import Formula, Inequality, formula_of
from .constraints import Body, Ellipsoid, as_constraint_list, body_of
from .convexity import convex_form
from .matrices import Matrix, as_coefficients, as_dense, is_sparse, plus_row, stack
from .rows import one_sided
from .terms import Kind, SparseForm, Term


class Rows(NamedTuple):
    """A `Bounds` or a `LinearConstraint`, as it was given."""

    first: int | None  # its first row; None for bounds
    lower: Array
    upper: Array


class FeasibleSet:
    """Bounds, rows `row_lower ≤ rows x ≤ row_upper`, and convex functions that are at most zero."""

    def __init__(self, n: int, constraints: Any) -> None:
        self.n = n
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        self.functions: list[Formula] = []
        self.given: list[Rows | Body | Formula] = []  # each constraint, before any was merged
        self._row_count = 0
        self._blocks = [(np.empty((0, n)), np.empty(0), np.empty(0))]
        given = as_constraint_list(constraints)
        for index, constraint in enumerate(given):
            self._add(constraint, f"constraint {index}")
        blocks, lower, upper = zip(*self._blocks, strict=True)
        del self._blocks
        self.row_lower, self.row_upper = np.concatenate(lower), np.concatenate(upper)
        check_size("the linear constraints", len(self.row_lower), n, sum(b.size for b in blocks))
        self.rows = stack(blocks)
        # For the fingerprint, which tells the −0.0 of an array from a zero that is left out.
        self.row_blocks = (self.rows,) if isinstance(self.rows, np.ndarray) else blocks
        self.upper = _uncrossed(self.lower, self.upper)
        self.row_upper = _uncrossed(self.row_lower, self.row_upper)
        self.find_contradiction("variable {}".format, "linear constraint row {}".format)
        is_ellipsoid = len(given) == len(self.functions) == 1 and isinstance(given[0], Ellipsoid)
        self.ellipsoid: Body | None = body_of(given[0]) if is_ellipsoid else None

    @cached_property
    def sides(self) -> tuple[tuple[Matrix, Array], ...]:
        """The rows as two pairs (A, b): those with A x + b = 0, and those with A x + b ≤ 0."""
        return one_sided(self.rows, self.row_lower, self.row_upper)

    @property
    def equalities(self) -> tuple[Matrix, Array]:
        return self.sides[0]

    @property
    def inequalities(self) -> tuple[Matrix, Array]:
        return self.sides[1]

    def in_arrays(self) -> FeasibleSet:
        twin = copy.copy(self)
        vars(twin).pop("sides", None)
        twin.rows, twin.functions = as_dense(self.rows), [f.in_arrays() for f in self.functions]
        return twin

    def find_contradiction(self, variable: Callable[[int], str], row: Callable[[int], str]) -> None:
        """Note any for `check_limits`, in these words for a variable and a row."""
        self._contradiction = contradiction(self.lower, self.upper, variable) or contradiction(
            self.row_lower, self.row_upper, row
        )

    def check_limits(self) -> None:
        """Raise if a variable's or a row's own limits contradict each other."""
        if self._contradiction:
            raise InfeasibleError(self._contradiction)

    def _add(self, constraint: Any, name: str) -> None:
        if isinstance(constraint, Bounds):
            self.given.append(limits := Rows(None, *_limits(constraint, name, self.n)))
            self._add_bounds(limits.lower, limits.upper)
        elif isinstance(constraint, LinearConstraint):
            rows = as_coefficients(constraint.A, f"A of {name}")
            self._check_width(rows.shape[1], name)
            self.given.append(
                limits := Rows(self._row_count, *_limits(constraint, name, rows.shape[0]))
            )
            self._add_block(rows, limits.lower, limits.upper)
        elif isinstance(constraint, Ellipsoid):
            body = body_of(constraint)
            self._check_width(len(body.center), name)
            self.given.append(body)
            if body.axes.any():
                self.functions.append(body.formula())
            else:
                self._add_bounds(body.center, body.center)
        elif isinstance(constraint, Inequality):
            self._check_width(constraint.function.n, name)
            function = convex_form(formula_of(constraint.function), f"{name} is not convex")
            self.given.append(function)
            self._add_function(function)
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

    def _add_rows(self, rows: Matrix, lower: Array | float, upper: Array) -> None:
        if is_sparse(rows) and not rows.data.all():
            rows = rows.copy()
            rows.eliminate_zeros()
        self._add_block(rows, np.broadcast_to(lower, rows.shape[0]), upper)

    def _add_block(self, rows: Matrix, lower: Array, upper: Array) -> None:
        self._blocks.append((rows, lower, upper))
        self._row_count += len(upper)

    def _add_function(self, function: Formula) -> None:
        """Add function ≤ 0, in a form without kinks where it has one."""
        limit, terms = -function.constant, function.terms
        alone = terms[0] if len(terms) == 1 else None
        if not terms:
            self._add_rows(function.linear[None], -np.inf, np.array([limit]))
        elif alone and alone.kind in (Kind.ABS, Kind.HINGE) and len(alone.b) == 1:
            other = -1.0 if alone.kind is Kind.ABS else 0.0
            A, b = stack([alone.A, other * alone.A]), np.append(alone.b, other * alone.b)
            pair = Term(Kind.MAX, A, b, alone.weights.repeat(2))
            self._add_function(Formula(function.linear, function.constant, (pair,)))
        elif alone and alone.kind is Kind.MAX:
            weight = alone.weights[0]
            rows = plus_row(weight * alone.A, function.linear)
            self._add_rows(rows, -np.inf, limit - weight * alone.b)
        elif not alone or function.linear.any() or limit < 0:
            self.functions.append(function)
        elif limit == 0 and isinstance(alone.parameter, SparseForm):
            # Its factor has full rank even where Q has not.
            self._add_rows(alone.parameter.given, 0.0, np.zeros(self.n))
        elif limit == 0 and alone.kind in (Kind.SQUARE, Kind.POWER, Kind.NORM, Kind.ABS):
            self._add_rows(alone.A, -alone.b, -alone.b)
        elif alone.kind is Kind.NORM:
            square = alone._replace(kind=Kind.SQUARE, weights=(alone.weights / limit) ** 2)
            self.functions.append(Formula(function.linear, -1.0, (square,)))
        else:
            self.functions.append(function)


def _uncrossed(lower: Array, upper: Array) -> Array:
    """Return the upper limits, raised to lower ones that are above them only by rounding."""
    if not (lower > upper).any():
        return upper
    sizes = np.abs([lower, upper])
    others = min(sizes[sizes < np.inf].max(initial=0.0), 1.0)
    with np.errstate(invalid="ignore"):
        is_rounding = lower - upper <= ROUNDING * np.maximum(sizes.min(axis=0), others)
    return np.where(is_rounding & (lower > upper), lower, upper)


def contradiction(lower: Array, upper: Array, label: Callable[[int], str]) -> str | None:
    """Describe the first lower limit that cannot be met together with its upper one."""
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if not empty.any():
        return None
    i = empty.argmax()
    limits = f"at least {lower[i]:g} and at most {upper[i]:g}"
    return f"the problem is infeasible: {label(int(i))} must be {limits}"


def _limits(constraint: Any, name: str, size: int) -> tuple[Array, Array]:
    def read(side: str) -> Array:
        # SciPy stores a scalar limit as an array of one entry.
        given = np.asarray(getattr(constraint, side))
        if given.dtype == object and any(entry is None for entry in given.flat):
            raise ModelError(f"{side} of {name} contains None; write -np.inf or np.inf")
        values = as_vector(
            given.flat[0] if given.size == 1 else given, f"{side} of {name}", size, infinite=True
        )
        return np.where(np.abs(values) >= NO_BOUND, np.copysign(np.inf, values), values)

    return read("lb"), read("ub")
