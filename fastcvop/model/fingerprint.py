"""Identify a catalogue model's mathematics, to tell whether a result belongs to it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .catalogue import Catalogue
from .convexity import square_terms
from .matrices import as_dense, entries_of, is_sparse
from .ordering import Ordering
from .terms import SparseForm, Term

_CHUNK = 2**16  # entries that are written out at a time


def fingerprint_of(catalogue: Catalogue, ordering: Ordering, *, zeros: bool = True) -> str:
    """With `zeros`, a model that fits in arrays is hashed as arrays, however it is held."""
    return _digest(catalogue, ordering, zeros and catalogue.fits_arrays(), False)


def array_fingerprints(catalogue: Catalogue, ordering: Ordering) -> Iterator[str]:
    """Yield the other fingerprints that the model may have had when it was stated in arrays."""
    terms = [term for function in catalogue.formulas() for term in function.terms]
    if catalogue.fits_arrays() and any(is_sparse(term.A) for term in terms):
        yield _digest(catalogue, ordering, True, True)
        yield _digest(catalogue, ordering, True, True, signed_zeros=False)


def _digest(
    catalogue: Catalogue, ordering: Ordering, zeros: bool, spectral: bool, signed_zeros: bool = True
) -> str:
    """Each part is a list of blocks, with the sign that their zeros have in an array."""
    feasible, digest = catalogue.feasible, hashlib.sha256()
    parts: list[Any] = [ordering.signs, ordering.cone.inequalities, feasible.lower, feasible.upper]
    parts += [[(block, 1.0) for block in feasible.row_blocks]]
    parts += [feasible.row_lower, feasible.row_upper]
    for formula in catalogue.formulas():
        parts += [formula.linear, formula.constant]
        for given in formula.terms:
            term = _spectral(given) if spectral else given
            digest.update(term.kind.name.encode())
            A, half = term.A, len(term.b) // 2
            if zeros and signed_zeros and is_sparse(A) and term.is_mirrored():
                A = [(A[:half], 1.0), (A[:half], -1.0)]
            is_form = isinstance(term.parameter, SparseForm)
            parameter = 0.0 if is_form else getattr(term.parameter, "samples", term.parameter)
            parts += [A, term.b, term.weights, parameter]
    for part in parts:
        for block, sign in part if isinstance(part, list) else [(part, 1.0)]:
            for chunk in _chunks(block, zeros):
                digest.update(
                    np.ascontiguousarray(chunk if sign > 0 else -chunk, dtype=float).tobytes()
                )
        digest.update(b"|")
    return digest.hexdigest()


def _spectral(term: Term) -> Term:
    """Return a sparse quadratic form as the eigenvectors that the array would have given."""
    if not isinstance(term.parameter, SparseForm):
        return term
    (square,) = square_terms(as_dense(term.parameter.given))
    return square.scaled(float(term.weights[0]) * term.parameter.sign)


def _chunks(block: Any, zeros: bool) -> Iterator[Any]:
    if not hasattr(block, "toarray"):
        yield block
    elif zeros:
        step = max(1, _CHUNK // block.shape[1])
        for start in range(0, block.shape[0], step):
            yield block[start : start + step].toarray()
    else:
        yield from entries_of(block)
