"""Decide whether a function is convex, and write it as terms with positive weights."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..blas import quiet_blas
from ..errors import ModelError
from .algebra import Formula
from .terms import Kind, Term

# Relative to the largest eigenvalue at unit diagonal: lets a matrix printed to 8 digits pass.
_WRONG_SIGN = 1e-6
_ROUNDING = 1e-14  # relative to the largest entry, eigenvalue or weight
_CANCELLED = 100 * _ROUNDING  # a sum of equal atoms' weights, relative to the one last added
_LEAST_DIAGONAL = 1e-8  # relative to the largest entry: below it, a row is not scaled up further


def square_terms(matrix: Array, noise: float = 0.0) -> tuple[Term, ...]:
    """Write x'Qx as signed squares of as few rows as Q's rank; entries below `noise` are zero."""
    symmetric = (matrix + matrix.T) / 2
    symmetric[np.abs(symmetric) <= noise] = 0.0
    top = np.abs(symmetric).max()
    if top == 0:
        return ()
    diagonal = np.diag(symmetric)
    if np.count_nonzero(symmetric) == np.count_nonzero(diagonal):
        leading = diagonal[np.abs(diagonal).argmax()]
        keep = (diagonal * leading > 0) | (np.abs(diagonal) > _ROUNDING * top)
        rows, values = np.eye(len(matrix))[keep], diagonal[keep]
    else:
        # Unit diagonal first, so that the test does not depend on the variables' units.
        rows, values = _factor(symmetric, np.sqrt(np.where(diagonal == 0, top, np.abs(diagonal))))
        if values.min() < 0 < values.max():
            # Rows that should be zero hold rounding, which a unit diagonal magnifies.
            floored = _factor(
                symmetric, np.sqrt(np.maximum(np.abs(diagonal), _LEAST_DIAGONAL * top))
            )
            rows, values = (rows, values) if floored[1].min() < 0 < floored[1].max() else floored
    return (Term(Kind.SQUARE, rows, np.zeros(len(rows)), values),)


def _factor(symmetric: Array, scale: Array) -> tuple[Array, Array]:
    with quiet_blas(len(scale)):
        values, vectors = np.linalg.eigh(symmetric / np.outer(scale, scale))
    relative = values / values[np.abs(values).argmax()]
    keep = (relative > _ROUNDING) | (relative < -_WRONG_SIGN)
    # A variable that Q does not mention must stay out of the rows exactly.
    return vectors.T[keep] * np.where(symmetric.any(axis=0), scale, 0.0), values[keep]


def convex_form(function: Formula, fault: str) -> Formula:
    """Return the function with no negative weight, or raise a ModelError starting with `fault`."""
    if all(_is_convex(term) for term in function.terms):
        return function
    function = _merge_squares(_merge_equal_atoms(function))
    for term in function.terms:
        if not _is_convex(term):
            detail = "matrix has eigenvalues" if term.kind is Kind.SQUARE else "term has a factor"
            raise ModelError(f"{fault}: its {term.kind.value} {detail} of the wrong sign")
    return function


def _is_convex(term: Term) -> bool:
    # A Smooth function's curvature is checked where it is evaluated.
    return term.kind is Kind.SMOOTH or bool(term.weights.min() > 0)


def _merge_equal_atoms(function: Formula) -> Formula:
    merged: list[Term] = []
    for term in function.terms:
        twin = next((i for i, other in enumerate(merged) if term.same_atom(other)), None)
        if twin is None:
            merged.append(term)
            continue
        weights = merged[twin].weights + term.weights
        weights[np.abs(weights) <= _CANCELLED * np.abs(term.weights)] = 0.0
        merged[twin] = term._replace(weights=weights)
    terms = tuple(
        Term(term.kind, term.A[used], term.b[used], term.weights[used], term.parameter)
        for term in merged
        if (used := term.weights != 0).any()
    )
    return Formula(function.linear, function.constant, terms)


def _merge_squares(function: Formula) -> Formula:
    squares = [term for term in function.terms if term.kind is Kind.SQUARE]
    if all(_is_convex(term) for term in squares):
        return function
    A, b, weights = (np.concatenate([term[part] for term in squares]) for part in (1, 2, 3))
    noise = _ROUNDING * (np.abs(weights) @ A**2).max()
    others = tuple(term for term in function.terms if term.kind is not Kind.SQUARE)
    return Formula(
        function.linear + 2 * (weights * b) @ A,
        function.constant + weights @ b**2,
        others + square_terms((A.T * weights) @ A, noise),
    )
