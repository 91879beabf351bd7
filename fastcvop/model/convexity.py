"""Decide whether a function is convex, and write it as terms with positive weights."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf

from ..arrays import MAX_DENSE_VARIABLES, MAX_ENTRIES, Array, check_dense_size
from ..blas import quiet_blas
from ..errors import ModelError
from .algebra import Formula
from .matrices import NARROW, Matrix, as_dense, from_entries, is_sparse, stack
from .terms import Kind, SparseForm, Term

# Relative to the largest eigenvalue at unit diagonal: lets a matrix printed to 8 digits pass.
_WRONG_SIGN = 1e-6
_ROUNDING = 1e-14  # relative to the largest entry, eigenvalue or weight
_CANCELLED = 100 * _ROUNDING  # a sum of equal atoms' weights, relative to the one last added
_LEAST_DIAGONAL = 1e-8  # relative to the largest entry: below it, a row is not scaled up further
_LEAST_CURVATURE = 1e-8  # of a Gram matrix with a unit diagonal, in any direction
# Of a unit diagonal, to make a singular Q definite. A shift changes Q, so they rise in small steps.
_SHIFTS = (1e-13, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, _WRONG_SIGN)


def square_terms(matrix: Matrix, noise: float = 0.0) -> tuple[Term, ...]:
    """Write x'Qx as signed squares; entries below `noise` are zero."""
    if is_sparse(matrix):
        if (terms := _sparse_terms(matrix, noise)) is not None:
            return terms
        if matrix.shape[0] > MAX_DENSE_VARIABLES:
            raise ModelError("a quadratic is not convex: its eigenvalues have both signs")
        matrix = matrix.toarray()
    symmetric = (matrix + matrix.T) / 2
    symmetric[np.abs(symmetric) <= noise] = 0.0
    top = np.abs(symmetric).max()
    diagonal = np.diag(symmetric)
    if np.count_nonzero(symmetric) == np.count_nonzero(diagonal):
        return _diagonal_squares(diagonal)
    check_dense_size("a dense quadratic", *matrix.shape)
    # Unit diagonal first, so that the test does not depend on the variables' units.
    rows, values = _factor(symmetric, np.sqrt(np.where(diagonal == 0, top, np.abs(diagonal))))
    if values.min() < 0 < values.max():
        # Rows that should be zero hold rounding, which a unit diagonal magnifies.
        floored = _factor(symmetric, np.sqrt(np.maximum(np.abs(diagonal), _LEAST_DIAGONAL * top)))
        rows, values = (rows, values) if floored[1].min() < 0 < floored[1].max() else floored
    return (Term(Kind.SQUARE, rows, np.zeros(len(rows)), values),)


def definite_squares(square: Matrix, sign: float) -> tuple[Term, ...] | None:
    """Write x'Qx, for a sparse Q, as squares that all have this sign; None if they cannot."""
    terms = square_terms(square.toarray()) if square.shape[0] <= NARROW else _sparse_terms(square)
    return terms if all((sign * term.weights > 0).all() for term in terms or ()) else None


def _sparse_terms(matrix: Matrix, noise: float = 0.0) -> tuple[Term, ...] | None:
    """Return None for a matrix that is neither diagonal nor definite."""
    symmetric = sparse.csr_array((matrix + matrix.T) / 2)
    symmetric.data[np.abs(symmetric.data) <= noise] = 0.0
    symmetric.eliminate_zeros()
    if symmetric.nnz == np.count_nonzero(diagonal := symmetric.diagonal()):
        return _diagonal_squares(diagonal)
    return (term,) if (term := _sparse_squares(symmetric)) else None


def _diagonal_squares(diagonal: Array) -> tuple[Term, ...]:
    leading = diagonal[np.abs(diagonal).argmax()]
    kept = np.flatnonzero((diagonal * leading > 0) | (np.abs(diagonal) > _ROUNDING * abs(leading)))
    m = len(kept)
    rows = from_entries(np.arange(m), kept, np.ones(m), (m, len(diagonal)))
    return (Term(Kind.SQUARE, rows, np.zeros(m), diagonal[kept]),) if m else ()


def _sparse_squares(symmetric: Matrix) -> Term | None:
    """Return the rows of a Cholesky factor of Q or −Q, or None if neither has one."""
    from scipy.sparse.linalg import splu  # slow to import

    diagonal, used = symmetric.diagonal(), np.flatnonzero(np.diff(symmetric.indptr))
    sign, m = float(np.sign(diagonal[np.abs(diagonal).argmax()])), len(used)
    if (sign * diagonal[used] <= 0).any():
        return None
    scale = np.sqrt(sign * diagonal[used])
    to_unit = sparse.csr_array((1 / scale, (np.arange(m), used)), (m, len(diagonal)))
    unit = sign * (to_unit @ symmetric @ to_unit.T)
    for shift in _SHIFTS:
        shifted = sparse.csc_array(unit + shift * sparse.eye_array(m))
        try:
            lu = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot is exactly zero
            continue
        pivots = lu.U.diagonal()
        if (lu.perm_r == lu.perm_c).all() and pivots.min() > 0:
            back = sparse.csr_array((scale, (lu.perm_c, used)), to_unit.shape)
            rows = sparse.csr_array(sparse.diags_array(pivots**-0.5) @ lu.U @ back).sorted_indices()
            # The least shift only carries the factorisation over a zero eigenvalue.
            added = sparse.diags_array(diagonal * (shift if shift > _SHIFTS[0] else 0.0))
            form = SparseForm(sparse.csr_array(sign * (symmetric + added)), symmetric, sign)
            return Term(Kind.SQUARE, rows, np.zeros(m), np.full(m, sign), form)
    return None


def _factor(symmetric: Array, scale: Array) -> tuple[Array, Array]:
    with quiet_blas(len(scale)):
        values, vectors = np.linalg.eigh(symmetric / np.outer(scale, scale))
    relative = values / values[np.abs(values).argmax()]
    keep = (relative > _ROUNDING) | (relative < -_WRONG_SIGN)
    # A variable that Q does not mention must stay out of the rows exactly.
    return vectors.T[keep] * np.where(symmetric.any(axis=0), scale, 0.0), values[keep]


def is_well_conditioned(gram: Array) -> bool:
    """Squaring a matrix squares its condition number, and rounding then loses whole directions."""
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] *= 1 - _LEAST_CURVATURE
    return bool(dpotrf(shifted.T, overwrite_a=True)[1] == 0)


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
    A = stack([term.A for term in squares])
    b, weights = (np.concatenate([term[part] for term in squares]) for part in (2, 3))
    if A.shape[1] <= MAX_DENSE_VARIABLES and len(b) * A.shape[1] <= MAX_ENTRIES:
        A = as_dense(A)
    noise = _ROUNDING * (np.abs(weights) @ A**2).max()
    others = tuple(term for term in function.terms if term.kind is not Kind.SQUARE)
    return Formula(
        function.linear + 2 * (weights * b) @ A,
        function.constant + weights @ b**2,
        others + square_terms((A.T * weights) @ A, noise),
    )
