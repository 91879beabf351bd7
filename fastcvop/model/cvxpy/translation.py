"""Translate CVXPY expressions and constraints into the catalogue.

An expression is split into an affine part and a mix of atoms, by putting a variable in each atom's
place and reading off the coefficients.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ..algebra import Function, Inequality
from ..arrays import Array, as_array
from .affine import Untranslatable, coefficients
from .atoms import match
from .snapshot import set_attributes

_PLAIN_ATTRIBUTES = {"nonneg", "nonpos", "pos", "neg", "bounds"}


class Translator:
    """Holds the layout of x: each variable in turn, matrices column by column."""

    def __init__(self, variables: list[Any], most_entries: float) -> None:
        self.variables, self.n = variables, sum(variable.size for variable in variables)
        self.constraints: list[Any] = []
        self._entries_left = most_entries
        self._lower, self._upper = np.full(self.n, -np.inf), np.full(self.n, np.inf)
        start = 0
        for variable in variables:
            self._add_attributes(variable, slice(start, start + variable.size))
            start += variable.size

    def _add_attributes(self, variable: Any, columns: slice) -> None:
        attributes = set_attributes(variable)
        if unknown := set(attributes) - _PLAIN_ATTRIBUTES:
            raise Untranslatable(f"variable {variable.name()} has the attribute {min(unknown)}")
        for side, bound in zip(
            (self._lower, self._upper), attributes.get("bounds", ()), strict=False
        ):
            if bound is not None:
                side[columns] = np.broadcast_to(bound, variable.shape).ravel(order="F")
        if {"nonneg", "pos"} & set(attributes):
            self._lower[columns] = np.maximum(self._lower[columns], 0.0)
        if {"nonpos", "neg"} & set(attributes):
            self._upper[columns] = np.minimum(self._upper[columns], 0.0)

    def all_constraints(self) -> list[Any]:
        return [Bounds(self._lower, self._upper), *self.constraints]

    def add_constraint(self, constraint: Any) -> None:
        kinds = cp.constraints
        if isinstance(constraint, kinds.Equality | kinds.Zero):
            A, b = coefficients(constraint.expr, self.variables)
            self._add_rows(A, -b, -b)
        elif isinstance(constraint, kinds.Inequality | kinds.NonPos | kinds.NonNeg):
            excess = -constraint.expr if isinstance(constraint, kinds.NonNeg) else constraint.expr
            if excess.is_affine():
                A, b = coefficients(excess, self.variables)
                self._add_rows(A, np.full(len(b), -np.inf), -b)
            else:
                self.constraints += map(Inequality, self.functions(excess))
        elif isinstance(constraint, kinds.SOC):
            limit, tail = constraint.args
            norms = cp.norm(tail, 2, axis=constraint.axis) if tail.ndim == 2 else cp.norm(tail, 2)
            self.add_constraint(norms <= limit)
        else:
            name = (
                "semidefinite" if isinstance(constraint, kinds.PSD) else type(constraint).__name__
            )
            raise Untranslatable(f"it has a {name} constraint")

    def _add_rows(self, A: Any, lower: Array, upper: Array) -> None:
        """Add lower ≤ A x ≤ upper; a row on one variable is a bound."""
        A = sparse.csr_array(A)
        A.eliminate_zeros()
        single = np.diff(A.indptr) == 1
        columns, slopes = A.indices[A.indptr[:-1][single]], A.data[A.indptr[:-1][single]]
        ends = np.array([lower[single], upper[single]]) / slopes + 0.0
        np.maximum.at(self._lower, columns, np.where(slopes > 0, ends[0], ends[1]))
        np.minimum.at(self._upper, columns, np.where(slopes > 0, ends[1], ends[0]))
        if not single.all():
            self.constraints.append(
                LinearConstraint(self._dense(A[~single]), lower[~single], upper[~single])
            )

    def _dense(self, matrix: Any) -> Array:
        self._entries_left -= matrix.shape[0] * matrix.shape[1]
        if self._entries_left < 0:
            raise Untranslatable("its matrices are too large for the dense kernels")
        return np.asarray(matrix.toarray())

    def _rows(self, expression: Any) -> tuple[Array, Array]:
        A, b = coefficients(expression, self.variables)
        return self._dense(A), as_array(b, "a constant of the CVXPY model")

    def functions(self, expression: Any) -> list[Function]:
        """Return a function for each entry of an expression."""
        atoms: list[Any] = []
        stand_ins: list[Any] = []

        def outline(node: Any) -> Any:
            if node.is_affine():
                return node
            if isinstance(node, AffAtom) and node.is_atom_affine():
                return node.copy([outline(argument) for argument in node.args])
            atoms.append(node)
            stand_ins.append(cp.Variable(node.shape))
            return stand_ins[-1]

        outlined = outline(expression)
        A, b = coefficients(outlined, self.variables + stand_ins)
        functions = list(
            map(
                Function,
                self._dense(A[:, : self.n]),
                as_array(b, "a constant of the CVXPY model").tolist(),
            )
        )
        start = self.n
        for atom in atoms:
            build, domain = match(atom, self._rows)
            for constraint in domain:
                self.add_constraint(constraint)
            mixes = sparse.csr_array(A[:, start : start + atom.size])
            mixes.eliminate_zeros()
            for i in np.flatnonzero(np.diff(mixes.indptr)):
                entries = slice(mixes.indptr[i], mixes.indptr[i + 1])
                functions[i] += build(mixes.indices[entries], mixes.data[entries])
            start += atom.size
        return functions
