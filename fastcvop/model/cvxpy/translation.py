"""Translate CVXPY expressions and constraints into the catalogue.

An expression is split into an affine part and a mix of atoms, and each atom is matched to terms.
"""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ...arrays import Array, as_array, check_size
from ..algebra import Function, Inequality
from ..matrices import NARROW, Matrix, from_entries
from .affine import Affine, Reader, Untranslatable, dense, plus_mapped, repeated, stacked
from .atoms import domain_floor, match, pieces_of
from .snapshot import brief, set_attributes

_PLAIN_ATTRIBUTES = {"nonneg", "nonpos", "pos", "neg", "bounds"}


def bounds_of(variable: Any) -> tuple[Any, Any]:
    """Return the lower and upper bounds that a variable's attributes set, to be broadcast."""
    attributes = variable.attributes
    lower, upper = attributes["bounds"] or (None, None)
    lower = -np.inf if lower is None else dense(lower)
    upper = np.inf if upper is None else dense(upper)
    if attributes["nonneg"] or attributes["pos"]:
        lower = np.maximum(lower, 0.0)
    if attributes["nonpos"] or attributes["neg"]:
        upper = np.minimum(upper, 0.0)
    return lower, upper


class Translator:
    """Holds the layout of x: each variable in turn, matrices column by column."""

    def __init__(self, variables: list[Any], most_entries: float, in_arrays: bool) -> None:
        """`most_entries` limits what is held in arrays whatever its zeros."""
        self._reader = Reader(variables)
        self.n = self._reader.n
        self._constraints: list[Any] = []
        self._pending: list[tuple[Affine, bool]] = []  # affine constraints; is each an equality?
        self._entries_left, self._in_arrays = most_entries, in_arrays
        self._lower, self._upper = np.empty(self.n), np.empty(self.n)
        start = 0
        for variable in variables:
            if unknown := set(set_attributes(variable)) - _PLAIN_ATTRIBUTES:
                raise Untranslatable(f"variable {variable.name()} has the attribute {min(unknown)}")
            stop = start + variable.size
            for side, bound in zip((self._lower, self._upper), bounds_of(variable), strict=True):
                side[start:stop].reshape(variable.shape, order="F")[...] = bound
            start = stop

    def all_constraints(self) -> list[Any]:
        self._flush()
        return [Bounds(self._lower, self._upper), *self._constraints]

    def add_constraint(self, constraint: Any) -> None:
        kinds = cp.constraints
        if isinstance(constraint, kinds.Inequality | kinds.NonPos | kinds.NonNeg):
            excess = -constraint.expr if isinstance(constraint, kinds.NonNeg) else constraint.expr
            form, atoms = self._read(excess)
            if pieces := self._linear_pieces(form, atoms):
                self._pending += [(piece, False) for piece in pieces]
            else:
                functions = self._functions(form, atoms)
                self._flush()
                self._constraints += map(Inequality, functions)
        elif isinstance(constraint, kinds.Equality | kinds.Zero):
            self._pending.append((self._affine(constraint.expr), True))
        elif isinstance(constraint, kinds.SOC):
            limit, tail = constraint.args
            norms = cp.norm(tail, 2, axis=constraint.axis) if tail.ndim == 2 else cp.norm(tail, 2)
            self.add_constraint(norms <= limit)
        else:
            name = (
                "semidefinite" if isinstance(constraint, kinds.PSD) else type(constraint).__name__
            )
            raise Untranslatable(f"it has a {name} constraint")

    def functions(self, expression: Any) -> list[Function]:
        """Return a function for each entry of an expression."""
        return self._functions(*self._read(expression))

    def _read(self, expression: Any) -> tuple[Affine, list[tuple[Any, int]]]:
        """Return an expression's form, and the atoms that count in it with their first columns."""
        form, atoms = self._reader.read(expression)
        if not atoms:
            return form, []
        form = _without(form, form.slopes == 0)
        counted, start = [], self.n
        for atom in atoms:
            unused = np.ones(atom.size, bool)
            unused[form.columns[_within(form, start, atom.size)] - start] = False
            if not unused.all():
                counted.append((atom, start))
            self._add_domain(atom, unused)
            start += atom.size
        return form, counted

    def _add_domain(self, atom: Any, unused: Array) -> None:
        """CVXPY keeps an atom's domain even where its weight is zero, or it is indexed away."""
        floor = domain_floor(atom)
        if floor is None:
            if unused.all() and atom.domain and not self._is_defined_everywhere(atom):
                raise Untranslatable(f"{brief(atom)} has no weight, but limits the domain")
        elif isinstance(atom, cp.atoms.Power):  # the catalogue's power has no domain of its own
            if not isinstance(atom.args[0], cp.abs):
                self._pending.append((self._affine(0 - atom.args[0]), False))
        elif unused.any():
            entries = cp.vec(atom.args[0], order="F")[unused]
            self._pending.append((self._affine(floor - entries), False))

    def _is_defined_everywhere(self, atom: Any) -> bool:
        """CVXPY's `domain` lists x >= 0 for x**2.0, and y >= 0 for a constant y."""
        limits = atom.args[0].domain if isinstance(atom, cp.atoms.Power) else atom.domain
        return not any(limit.variables() for limit in limits)

    def _affine(self, expression: Any) -> Affine:
        form, atoms = self._read(expression)
        if atoms:
            raise Untranslatable(
                f"{brief(atoms[0][0])} stands where fastcvop needs an affine expression"
            )
        return form

    def _flush(self) -> None:
        """Add the pending affine constraints together; a row on one variable is a bound."""
        if not self._pending:
            return
        forms, equalities = zip(*self._pending, strict=True)
        self._pending = []
        sizes = [math.prod(form.offset.shape) for form in forms]
        form = stacked(list(forms))
        form = _without(form, form.slopes == 0)
        upper = -form.constants()
        lower = np.where(np.repeat(equalities, sizes), upper, -np.inf)

        single = np.bincount(form.rows, minlength=len(upper)) == 1
        is_bound = single[form.rows]
        columns, slopes = form.columns[is_bound], form.slopes[is_bound]
        ends = np.array([lower[single], upper[single]]) / slopes + 0.0
        np.maximum.at(self._lower, columns, np.where(slopes > 0, ends[0], ends[1]))
        np.minimum.at(self._upper, columns, np.where(slopes > 0, ends[1], ends[0]))
        if not single.all():
            form, places = _without(form, is_bound), np.cumsum(~single) - 1
            A = self._matrix(form._replace(rows=places[form.rows]), places[-1] + 1)
            self._constraints.append(LinearConstraint(A, lower[~single], upper[~single]))

    def _linear_pieces(self, form: Affine, atoms: list[tuple[Any, int]]) -> list[Affine]:
        """Return forms whose entrywise maximum is the expression, or none."""
        if not atoms:
            return [form]
        if len(atoms) > 1 or self._in_arrays or self.n <= NARROW:
            return []
        (atom, start), b = atoms[0], form.constants()
        rows, columns, weights, _ = _without(form, form.columns < self.n)
        sign, arguments = pieces_of(atom)
        if not arguments or (np.diff(rows) == 0).any() or (sign * weights < 0).any():
            return []
        own = _without(form, form.columns >= self.n)._replace(offset=b)
        pieces = []
        for argument in arguments:
            picked = rows, repeated(argument.shape, atom.shape)[columns - start], weights
            pieces.append(plus_mapped(own, picked, self._affine(argument), self.n))
        return pieces

    def _matrix(self, form: Affine, height: int, is_array: bool = False) -> Matrix:
        if not (is_array or self._in_arrays):
            check_size("the CVXPY model", height, self.n, len(form.slopes))
            return from_entries(form.rows, form.columns, form.slopes + 0.0, (height, self.n))
        self._entries_left -= height * self.n
        if self._entries_left < 0:
            raise Untranslatable("it has too many nonlinear constraints for its size")
        matrix = np.zeros((height, self.n))
        matrix[form.rows, form.columns] = form.slopes + 0.0
        return matrix

    def _arrays(self, form: Affine, is_array: bool = False) -> tuple[Matrix, Array]:
        if np.isinf(b := form.constants()).any():  # as in norm(x) <= inf, or maximum(x, -inf)
            raise Untranslatable("it has an infinite constant outside the linear constraints")
        b = as_array(b, "a constant of the CVXPY model")
        return self._matrix(form, len(b), is_array), b

    def _rows(self, expression: Any) -> tuple[Matrix, Array]:
        return self._arrays(self._affine(expression))

    def _functions(self, form: Affine, atoms: list[tuple[Any, int]]) -> list[Function]:
        form.constants()  # refuses infinite weights on atoms too
        A, b = self._arrays(_without(form, form.columns >= self.n), is_array=True)
        functions = list(map(Function, A, b.tolist()))
        for atom, start in atoms:
            build = match(atom, self._rows)
            rows, columns, weights, _ = _without(form, ~_within(form, start, atom.size))
            edges = rows.searchsorted(np.arange(len(b) + 1))
            for i in np.flatnonzero(edges[1:] > edges[:-1]):
                entries = slice(edges[i], edges[i + 1])
                functions[i] += build(columns[entries] - start, weights[entries])
        return functions


def _within(form: Affine, start: int, size: int) -> Array:
    return (form.columns >= start) & (form.columns < start + size)


def _without(form: Affine, dropped: Array) -> Affine:
    kept = ~dropped
    return Affine(form.rows[kept], form.columns[kept], form.slopes[kept], form.offset)
