"""Affine vectors in the variables of a conic form, and the cones in which they must lie."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from .conic import Cones
from .matrices import Matrix, entries_of


@dataclass(slots=True)
class Expression:
    """A ξ + constants. A's entries are in any order, and those in one place add up."""

    rows: Array
    columns: Array
    slopes: Array
    constants: Array

    __array_ufunc__ = None  # makes arrays defer to the operators below

    @classmethod
    def of(cls, A: Matrix, b: Array) -> Expression:
        return cls(*entries_of(A), b)

    @classmethod
    def variables(cls, columns: Array) -> Expression:
        count = len(columns)
        return cls(np.arange(count), columns, np.ones(count), np.zeros(count))

    @classmethod
    def constant(cls, values: Array) -> Expression:
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), values)

    def __len__(self) -> int:
        return len(self.constants)

    def __add__(self, other: Expression | Array | float) -> Expression:
        if not isinstance(other, Expression):
            return Expression(self.rows, self.columns, self.slopes, self.constants + other)
        return _merged([self, other], [self.rows, other.rows], self.constants + other.constants)

    def __mul__(self, factor: Array | float) -> Expression:
        each = factor[self.rows] if isinstance(factor, np.ndarray) else factor
        return Expression(self.rows, self.columns, self.slopes * each, self.constants * factor)

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Expression | Array | float) -> Expression:
        return self + -other

    def __rsub__(self, other: Array | float) -> Expression:
        return -self + other

    def dot(self, weights: Array) -> Expression:
        columns, slopes = self.columns, self.slopes * weights[self.rows]
        total = np.array([weights @ self.constants])
        return Expression(np.zeros(len(columns), int), columns, slopes, total)

    def at(self, is_kept: Array) -> Expression:
        if is_kept.all():
            return self
        kept, places = is_kept[self.rows], is_kept.cumsum() - 1
        return Expression(
            places[self.rows[kept]], self.columns[kept], self.slopes[kept], self.constants[is_kept]
        )

    def repeated(self, count: int) -> Expression:
        """Repeat an expression of one entry."""
        columns, slopes = np.tile(self.columns, count), np.tile(self.slopes, count)
        rows = np.arange(count).repeat(len(self.columns))
        return Expression(rows, columns, slopes, self.constants.repeat(count))

    def interleaved(self, *others: Expression) -> Expression:
        """Follow each entry by its equal share of the entries of each other expression."""
        parts = [self, *others]
        table = np.hstack([part.constants.reshape(len(self), -1) for part in parts])
        rows, start = [], 0
        for part in parts:
            share = len(part) // len(self)
            rows.append(part.rows // share * table.shape[1] + part.rows % share + start)
            start += share
        return _merged(parts, rows, table.ravel())


def joined(parts: list[Expression]) -> Expression:
    rows, start = [], 0
    for part in parts:
        rows.append(part.rows + start)
        start += len(part)
    return _merged(parts, rows, np.concatenate([part.constants for part in parts]))


def _merged(parts: list[Expression], rows: list[Array], constants: Array) -> Expression:
    columns = np.concatenate([part.columns for part in parts])
    slopes = np.concatenate([part.slopes for part in parts])
    return Expression(np.concatenate(rows), columns, slopes, constants)


class ConeRows:
    """Collects expressions by their cone, and counts the variables."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.zero: list[Expression] = []
        self.nonnegative: list[Expression] = []
        self.exponential: list[Expression] = []
        self._second_order: list[Expression] = []
        self._power: list[Expression] = []
        self._sizes: list[int] = []
        self._exponents: list[tuple[float, ...]] = []

    def new_variables(self, count: int) -> Expression:
        self.width += count
        return Expression.variables(np.arange(self.width - count, self.width))

    def add_second_order(self, entries: Expression, cones: int = 1) -> None:
        self._second_order.append(entries)
        self._sizes += [len(entries) // cones] * cones

    def add_power(self, triples: Expression, exponent: float) -> None:
        self._power.append(triples)
        self._exponents += [(exponent, 1 - exponent)] * (len(triples) // 3)

    def assembled(self) -> tuple[Any, Array, Cones]:
        """Return A, b and the cones of s = b − A ξ."""
        s = joined(
            self.zero + self.nonnegative + self._second_order + self.exponential + self._power
        )
        A = sparse.csr_array((-s.slopes, (s.rows, s.columns)), (len(s), self.width))
        A.eliminate_zeros()
        zero, nonnegative, exponential = (
            sum(map(len, parts)) for parts in (self.zero, self.nonnegative, self.exponential)
        )
        sizes, exponents = tuple(self._sizes), tuple(self._exponents)
        return (
            A,
            s.constants + 0.0,
            Cones(zero, nonnegative, sizes, (), exponential // 3, exponents),
        )
