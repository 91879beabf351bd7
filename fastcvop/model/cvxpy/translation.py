"""Translate CVXPY expressions and constraints into the catalogue.

An expression is split into an affine part and a mix of atoms of affine arguments. CVXPY itself
supplies the coefficients of the affine parts, and the result is checked against its values.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ..algebra import Function, Inequality
from ..arrays import Array
from ..convexity import square_terms
from ..terms import Kind, Term

_PLAIN_ATTRIBUTES = {"nonneg", "nonpos", "pos", "neg", "bounds"}
# atom: its kind, the sign of its weight, and a shift of its argument
_ELEMENTWISE = {
    cp.exp: (Kind.EXP, 1.0, 0.0),
    cp.log1p: (Kind.NEG_LOG, -1.0, 1.0),
    cp.log: (Kind.NEG_LOG, -1.0, 0.0),
    cp.entr: (Kind.X_LOG_X, -1.0, 0.0),
    cp.logistic: (Kind.LOGISTIC, 1.0, 0.0),
    cp.abs: (Kind.ABS, 1.0, 0.0),
}


class Untranslatable(Exception):
    """The model is outside the catalogue; the message says how."""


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
        attributes = {
            k: v for k, v in variable.attributes.items() if v is not None and v is not False
        }
        if unknown := set(attributes) - _PLAIN_ATTRIBUTES:
            raise Untranslatable(f"variable {variable.name()} is {unknown.pop()}")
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
            A, b = self._sparse_affine(constraint.expr, self.variables)
            self._add_rows(A, -b, -b)
        elif isinstance(constraint, kinds.Inequality | kinds.NonPos | kinds.NonNeg):
            excess = -constraint.expr if isinstance(constraint, kinds.NonNeg) else constraint.expr
            if excess.is_affine():
                A, b = self._sparse_affine(excess, self.variables)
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

    def _sparse_affine(self, expression: Any, variables: list[Any]) -> tuple[Any, Array]:
        """Return A and b with vec(expression) = A vec(variables) + b."""
        for variable in variables:
            variable.save_value(np.zeros(variable.shape))
        b = np.asarray(_as_array(expression.value), float).ravel(order="F")
        slopes = {variable.id: slope for variable, slope in expression.grad.items()}
        blocks = [
            sparse.csr_array(np.atleast_2d(slope) if np.ndim(slope) < 2 else slope)
            .reshape((v.size, len(b)))
            .T
            if (slope := slopes.get(v.id)) is not None
            else sparse.csr_array((len(b), v.size))
            for v in variables
        ]
        A = sparse.hstack(blocks, format="csr")

        point = np.random.default_rng(0).uniform(0.5, 1.5, A.shape[1])
        for variable, part in zip(
            variables, np.split(point, np.cumsum([v.size for v in variables])), strict=False
        ):
            variable.save_value(part.reshape(variable.shape, order="F"))
        is_finite = np.isfinite(b)
        change = _as_array(expression.value).ravel(order="F")[is_finite] - b[is_finite]
        allowed = 1e-9 * (abs(A) @ point + np.abs(b))[is_finite]
        if not (np.abs(change - (A @ point)[is_finite]) <= allowed).all():
            raise Untranslatable("CVXPY gave no exact coefficients for one of its affine parts")
        return A, b

    def _affine(
        self, argument: Any, atom: Any, shape: tuple[int, ...] | None = None
    ) -> tuple[Array, Array]:
        """Return the rows of an atom's argument, broadcast to a shape."""
        if not argument.is_affine():
            raise Untranslatable(f"it applies {_name(atom)} to an expression that is not affine")
        A, b = self._sparse_affine(argument, self.variables)
        if shape is not None:
            rows = np.broadcast_to(_positions(argument.shape), shape).ravel(order="F")
            A, b = A[rows], b[rows]
        return self._dense(A), b

    def functions(self, expression: Any) -> list[Function]:
        """Return a function for each entry of an expression."""
        atoms: list[Any] = []
        stand_ins: list[Any] = []

        def outline(node: Any) -> Any:
            if node.is_affine():
                return node
            is_product = isinstance(node, cp.atoms.MulExpression) and not any(
                a.is_constant() for a in node.args
            )
            is_quotient = type(node).__name__ == "DivExpression" and not node.args[1].is_constant()
            if isinstance(node, AffAtom) and not (is_product or is_quotient):
                return node.copy([outline(argument) for argument in node.args])
            atoms.append(node)
            stand_ins.append(cp.Variable(node.shape))
            return stand_ins[-1]

        outlined = outline(expression)
        A, b = self._sparse_affine(outlined, self.variables + stand_ins)
        functions = list(map(Function, self._dense(A[:, : self.n]), b.tolist()))
        start = self.n
        for atom in atoms:
            build, mixes = self._builder(atom), sparse.csr_array(A[:, start : start + atom.size])
            mixes.eliminate_zeros()
            for i in np.flatnonzero(np.diff(mixes.indptr)):
                entries = slice(mixes.indptr[i], mixes.indptr[i + 1])
                functions[i] += build(mixes.indices[entries], mixes.data[entries])
            start += atom.size
        return functions

    def _builder(self, atom: Any) -> Any:
        """Return a function from (entries, weights) to that mix of the atom's entries."""
        argument, zeros = atom.args[0], np.zeros(self.n)

        def elementwise(kind: Kind, A: Array, b: Array, sign: float = 1.0, p: float = 0.0) -> Any:
            return lambda at, weights: Function(
                zeros, 0.0, (Term(kind, A[at], b[at], sign * weights, p),)
            )

        def grouped(kind: Kind, A: Array, b: Array, groups: Any, sign: float = 1.0) -> Any:
            return lambda at, weights: Function(
                zeros,
                0.0,
                tuple(
                    Term(kind, A[rows], b[rows], np.full(len(rows), sign * weight))
                    for rows, weight in zip(groups[at], weights, strict=True)
                ),
            )

        def reduction(kind: Kind, inner: Any, sign: float = 1.0, mirrored: bool = False) -> Any:
            (A, b), groups = (
                self._affine(inner, atom),
                _groups(inner.shape, getattr(atom, "axis", None)),
            )
            if mirrored:
                A, b, groups = (
                    np.vstack([A, -A]),
                    np.append(b, -b),
                    np.hstack([groups, groups + len(b)]),
                )
            return grouped(kind, sign * A, sign * b, groups, sign)

        for atom_type, (kind, sign, shift) in _ELEMENTWISE.items():
            if isinstance(atom, atom_type):
                A, b = self._affine(argument, atom)
                return elementwise(kind, A, b + shift, sign)
        if isinstance(atom, cp.huber):
            return elementwise(Kind.HUBER, *self._affine(argument, atom), p=float(atom.M.value))
        if isinstance(atom, cp.atoms.Power) and (p := float(atom.p.value)) > 1:
            if p == 2 and _is_euclidean_norm(argument):
                inner = argument.args[0]
                return grouped(
                    Kind.SQUARE, *self._affine(inner, atom), _groups(inner.shape, argument.axis)
                )
            if isinstance(argument, cp.abs):
                argument = argument.args[0]
            else:
                for constraint in atom._domain():
                    self.add_constraint(constraint)
            kind, p = (Kind.SQUARE, 0.0) if p == 2 else (Kind.POWER, p)
            return elementwise(kind, *self._affine(argument, atom), p=p)
        if isinstance(atom, cp.quad_over_lin) and atom.args[1].is_constant():
            inner = (
                argument.args[0] if _is_euclidean_norm(argument) and atom.size == 1 else argument
            )
            build, divisor = reduction(Kind.SQUARE, inner), float(atom.args[1].value)
            return lambda at, weights: build(at, weights / divisor)
        if isinstance(atom, cp.atoms.QuadForm) and atom.args[1].is_constant():
            A, b = self._affine(argument, atom)
            terms = square_terms(self._dense(sparse.csr_array(atom.args[1].value)).astype(float))
            form = Function(zeros, 0.0, tuple(t._replace(A=t.A @ A, b=t.A @ b) for t in terms))
            return lambda at, weights: form * weights[0]
        if _is_euclidean_norm(atom):
            return reduction(Kind.NORM, argument)
        if isinstance(atom, cp.norm1):
            return reduction(Kind.ABS, argument)
        if isinstance(atom, cp.norm_inf):
            return reduction(Kind.MAX, argument, mirrored=True)
        if isinstance(atom, cp.log_sum_exp):
            return reduction(Kind.LOG_SUM_EXP, argument)
        if isinstance(atom, cp.max) and isinstance(argument, cp.abs):
            return reduction(Kind.MAX, argument.args[0], mirrored=True)
        if isinstance(atom, cp.max | cp.min):
            return reduction(Kind.MAX, argument, 1.0 if isinstance(atom, cp.max) else -1.0)
        if isinstance(atom, cp.maximum | cp.minimum):
            sign = 1.0 if isinstance(atom, cp.maximum) else -1.0
            parts = [self._affine(part, atom, atom.shape) for part in atom.args]
            if len(parts) > 2:
                A, b = (sign * np.concatenate(side) for side in zip(*parts, strict=True))
                return grouped(Kind.MAX, A, b, np.arange(len(b)).reshape(len(parts), -1).T, sign)
            (A, b), (base, level) = parts
            hinge = elementwise(Kind.HINGE, sign * (A - base), sign * (b - level), sign)
            return lambda at, w: hinge(at, w) + Function(w @ base[at], float(w @ level[at]))
        raise Untranslatable(f"the catalogue has no match for its use of {_name(atom)}")


def _name(atom: Any) -> str:
    return type(atom).__name__.removesuffix("Approx")


def _as_array(value: Any) -> Array:
    return np.asarray(value.toarray() if sparse.issparse(value) else value)


def _is_euclidean_norm(atom: Any) -> bool:
    return isinstance(atom, cp.atoms.Pnorm) and atom.p == 2


def _positions(shape: tuple[int, ...]) -> Any:
    return np.arange(int(np.prod(shape))).reshape(shape, order="F")


def _groups(shape: tuple[int, ...], axis: Any) -> Any:
    """Return, for each entry of a reduction along this axis, the entries that it reduces."""
    positions = _positions(shape)
    if axis is None:
        return positions.reshape(1, -1)
    axes = np.atleast_1d(axis).tolist()
    moved = np.moveaxis(positions, axes, range(-len(axes), 0))
    return moved.reshape(-1, int(np.prod([shape[a] for a in axes])), order="F")
