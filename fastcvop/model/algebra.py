"""Functions as sums of terms, and the constraints that comparing them gives."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_matrix, as_number
from ..errors import ModelError
from .labels import Labels, Part, Table, label_columns, match, take
from .terms import Kind, SparseForm, Term


class Formula(NamedTuple):
    """linear · x + constant + the sum of the terms: a function as the inside holds it."""

    linear: Array
    constant: float = 0.0
    terms: tuple[Term, ...] = ()

    def scaled(self, factor: float) -> Formula:
        terms = tuple(term.scaled(factor) for term in self.terms) if factor else ()
        return Formula(_entrywise(np.multiply, factor, self.linear), factor * self.constant, terms)

    def shifted(self, shift: float) -> Formula:
        return Formula(self.linear, self.constant + shift, self.terms)

    def plus(self, other: Formula) -> Formula:
        constant = self.constant + other.constant
        linear = _entrywise(np.add, self.linear, other.linear)
        return Formula(linear, constant, self.terms + other.terms)

    @np.errstate(over="ignore", divide="ignore")
    def evaluate(self, x: Array, slack: Array | float = 0.0) -> Array:
        values = x @ self.linear + self.constant
        for term in self.terms:
            values += term.evaluate(x, slack)
        return values

    def in_order(self, order: Array | None) -> Formula:
        if order is None:
            return self
        terms = tuple(
            Term(kind, take(A, order), b, weights, 0.0 if isinstance(p, SparseForm) else p)
            for kind, A, b, weights, p in self.terms
        )
        return Formula(take(self.linear, order), self.constant, terms)

    def in_arrays(self) -> Formula:
        """Return the function as the dense kernels take it."""
        terms = tuple(part for term in self.terms for part in term.in_arrays())
        return Formula(np.ascontiguousarray(self.linear), self.constant, terms)

    def part(self, name: str, labels: Labels | None) -> Part:
        """Return what matching by label needs to know."""
        tables: list[Table] = [(self.linear[None],)]
        for term in self.terms:
            # A user's code may tell any two variables apart.
            is_opaque = term.kind is Kind.SMOOTH
            tables.append((term.A, np.arange(len(term.b)) if is_opaque else term.b, term.weights))
        return Part(name, labels, tuple(tables))


def _entrywise(operation: Any, first: Any, second: Array) -> Array:
    """Vectors that repeat one stored number give another, so that they still take no memory."""
    if second.strides == (0,) and getattr(first, "strides", ()) in ((), (0,)):
        head = first[0] if np.ndim(first) else first
        return np.broadcast_to(operation(head, second[0]), len(second))
    return operation(first, second)


class Function:
    """A function of n variables: what the catalogue's constructors and their arithmetic return.

    Functions add, subtract, negate, shift by and scale with numbers, evaluate (``f(x)``), and make
    constraints (``f <= 3``, ``g >= 0``, ``f <= g``). Where both sides have pandas labels,
    the variables are matched by label.
    """

    __array_ufunc__ = None  # makes NumPy scalars defer to the operators below

    def __init__(
        self,
        linear: Array,
        constant: float = 0.0,
        terms: tuple[Term, ...] = (),
        labels: Labels | None = None,
    ) -> None:
        self._formula, self._labels = Formula(linear, constant, terms), labels

    def _part(self, name: str) -> Part:
        return self._formula.part(name, self._labels)

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self._formula.linear)

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate at a point (n,), giving a float, or at many (m, n), giving an array (m,)."""
        points = as_matrix(x, "x", columns=self.n)
        labels = label_columns(x, points, "x")
        if labels and self._labels:
            points = take(points, match([self._part("the function"), Part("x", labels)])[1][1])
        values = self._formula.evaluate(points)
        return values if np.ndim(x) == 2 else float(values[0])

    def __add__(self, other: Function | float) -> Function:
        if not isinstance(other, Function):
            shift = as_number(other, "a constant added to a function")
            return Function(*self._formula.shifted(shift), self._labels)
        labels, added = None, other._formula
        if self._labels or other._labels:
            parts = [self._part("the left function"), other._part("the right function")]
            labels, (_, order) = match(parts)
            added = added.in_order(order)
        if len(added.linear) != self.n:
            raise ModelError(
                f"cannot combine functions of {self.n} and {len(added.linear)} variables"
            )
        return Function(*self._formula.plus(added), labels)

    def __mul__(self, factor: float) -> Function:
        if isinstance(factor, Function):
            raise ModelError("functions cannot be multiplied; use Quadratic, SumSquares or Smooth")
        factor = as_number(factor, "a function's factor")
        return Function(*self._formula.scaled(factor), self._labels)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Function:
        return self * -1.0

    def __pos__(self) -> Function:
        return self

    def __sub__(self, other: Function | float) -> Function:
        if not isinstance(other, Function | Real):
            other = as_number(other, "a constant subtracted from a function")
        return self + -other

    def __rsub__(self, other: float) -> Function:
        return -self + other

    def __truediv__(self, divisor: float) -> Function:
        if as_number(divisor, "a function's divisor") == 0:
            raise ModelError("a function cannot be divided by zero")
        return self * (1.0 / divisor)

    def __le__(self, other: Function | float) -> Inequality:
        return Inequality(self - other)

    def __ge__(self, other: Function | float) -> Inequality:
        return Inequality(-(self - other))

    def __repr__(self) -> str:
        parts = dict.fromkeys(term.kind.value for term in self._formula.terms) or {"linear": None}
        return f"<function of {self.n} variables: {' + '.join(parts)}>"


def formula_of(function: Function) -> Formula:
    return function._formula


def labels_of(function: Function) -> Labels | None:
    return function._labels


@dataclass(frozen=True, eq=False)
class Inequality:
    """The constraint function(x) ≤ 0."""

    function: Function

    def __bool__(self) -> bool:
        raise ModelError("write a <= f <= b as two constraints, f >= a and f <= b")
