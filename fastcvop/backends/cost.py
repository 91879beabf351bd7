"""Estimate, from its structure alone, on which backend a catalogue model is solved sooner."""

from __future__ import annotations

import numpy as np

from ..arrays import MAX_ENTRIES
from ..model.catalogue import Catalogue
from ..model.matrices import row_lengths
from ..model.terms import CONIC_KINDS, Kind

_SMALL = 60  # variables: below this the dense kernels win unless the rows are very many
_NEWTON_STEPS = 20  # of one interior-point solve
_SPARSE_PENALTY = 4  # the cost of a sparse multiplication, in dense ones
_PER_ROW = 1e3  # the rest of a conic iteration, in multiplications for each row and variable


def suits_dense(catalogue: Catalogue) -> bool:
    """Tell whether the dense kernels must solve the model, or can and are the faster."""
    kinds, n = catalogue.kinds(), catalogue.feasible.n
    if Kind.SMOOTH in kinds:
        return True
    entries = n * sum(A.shape[0] for A in catalogue.matrices())
    can_hold = kinds.isdisjoint(CONIC_KINDS) and entries <= MAX_ENTRIES and catalogue.fits_arrays()
    return can_hold and not dense_is_slower(catalogue)


def dense_is_slower(catalogue: Catalogue) -> bool:
    feasible, n = catalogue.feasible, catalogue.feasible.n
    if n < _SMALL:
        return False
    terms = [term.A for f in (*catalogue.ordered, *feasible.functions) for term in f.terms]
    lengths = np.concatenate([row_lengths(A) for A in (feasible.rows, *terms)])
    # The active set takes a step for each row that it meets, and factors its system at each.
    met = min(len(feasible.row_lower), n)
    dense = max(met * (2 * met) ** 3 / 3, _NEWTON_STEPS * float(len(lengths)) * n * n)
    conic = _SPARSE_PENALTY * np.square(lengths, dtype=float).sum() + _PER_ROW * (len(lengths) + n)
    return bool(dense > _NEWTON_STEPS * conic)
