"""Estimate, from its structure alone, on which kernels a model is solved sooner.

The factors are seconds for a frontier of two objectives, fitted to `benchmarks/choice.py`. Only the
ratio of the two estimates matters.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import MAX_ENTRIES
from ..model.catalogue import Catalogue
from ..model.conic import ConicForm
from ..model.matrices import row_lengths
from ..model.terms import CONIC_KINDS, Kind, Term

_TINY_MODEL = 40  # variables, and rows: the sparse kernel's set-up alone would take longer
_KINKED = (Kind.ABS, Kind.HINGE, Kind.HUBER, Kind.NORMS)  # a lifted variable for each row
_OTHER_CONES = (Kind.POWER, Kind.EXP, Kind.LOGISTIC, Kind.NEG_LOG, Kind.X_LOG_X, Kind.LOG_SUM_EXP)

# The dense kernels pay for:
_FREE_CUBED = 1.4e-9  # factoring the free variables' Hessian
_BENT_CUBED = 4e-8  # the same where it is not constant, so that each step factors it anew
_STORED = 5e-8  # each entry of an n × n array, and of one more for each lifted row
_MET_CUBED = 1e-7  # a step for each row that the active set meets
_ROW_CHECK = 4e-9  # each entry of the rows, at each such step
_ROW_PASSED = 2e-5  # times the root of n: each row, as many are met and left again
_KINK, _KINK_SQUARED = 3e-4, 5e-7  # a kink in one variable
_LIFT = 2.3e-4  # a kink in several

# The sparse kernel pays for:
_SET_UP = 0.018
_NODE, _NONZERO, _PRODUCT = 3e-5, 8e-7, 1e-8  # a row or variable; an entry; one multiplication
_NODES_PER_CONE = 4  # for a row of a term that is neither linear nor quadratic
_CLARABEL = 10  # times as much, where it must project instead

# A linear model suits the interior point if:
_FULL = 0.25  # its rows are this full, so that the factors are no fuller than a basis's; or
_LIFTED = 0.5  # this share of its variables stands for kinks, each of which would take a pivot;
_FILL = 120  # unless a factorisation takes this many multiplications for each entry


def suits_simplex(form: ConicForm, q: int) -> bool:
    """Tell whether a linear form needs only a few pivots from one weighted sum to the next.

    A curve has few sums, far apart. A surface has many, each close to a neighbour.
    """
    lengths = row_lengths(form.A)
    lengths = lengths[lengths > 1]
    is_full = lengths.sum() >= _FULL * len(lengths) * len(form.own)
    return bool(q > 2 and not is_full and np.mean(~form.own) < _LIFTED)


def fills_in(form: ConicForm, work: float) -> bool:
    """Tell whether factors that take this many multiplications are much fuller than the rows."""
    rows, columns = form.A.shape
    return bool(work > _FILL * form.A.nnz and form.A.nnz < _FULL * rows * columns)


def suits_dense(catalogue: Catalogue, projecting: bool = False) -> bool:
    """Tell whether the dense kernels must solve the model, or can and are the faster."""
    kinds, n = catalogue.kinds(), catalogue.feasible.n
    if Kind.SMOOTH in kinds:
        return True
    rows = sum(A.shape[0] for A in catalogue.matrices())
    if not kinds.isdisjoint(CONIC_KINDS):
        return False
    if max(n, rows) <= _TINY_MODEL:
        return True
    if n * rows > MAX_ENTRIES or not catalogue.fits_arrays():
        return False
    return _dense_cost(catalogue) <= _sparse_cost(catalogue) * (_CLARABEL if projecting else 1)


def _dense_cost(catalogue: Catalogue) -> float:
    n, rows, curved, kinks, lifts = catalogue.feasible.n, len(catalogue.feasible.row_lower), 0, 0, 0
    for term in _terms(catalogue):
        if _is_lifted(term):
            single = int(np.count_nonzero(row_lengths(term.A) <= 1))
            kinks, lifts = kinks + single, lifts + len(term.b) - single
        elif term.kind is Kind.MAX:
            rows += len(term.b)
        else:
            curved += len(term.b)
    free, met = min(n, curved), min(n, rows)
    return float(
        _FREE_CUBED * free**3
        + _BENT_CUBED * min(n, _bent_rows(catalogue)) ** 3
        + _STORED * n * n * (1 + lifts)
        + met * (_MET_CUBED * met * met + _ROW_CHECK * rows * n)
        + _ROW_PASSED * rows * n**0.5
        + kinks * (_KINK + _KINK_SQUARED * kinks)
        + _LIFT * lifts
    )


def _sparse_cost(catalogue: Catalogue) -> float:
    lengths = np.concatenate([row_lengths(A) for A in catalogue.matrices()]).astype(float)
    n, nonzeros, long_rows = catalogue.feasible.n, lengths.sum(), np.count_nonzero(lengths > 1)
    # Either the rows are eliminated into a block of the variables, or the other way round.
    products = min(lengths @ lengths, nonzeros * long_rows)
    nodes = n + len(lengths) + _NODES_PER_CONE * _bent_rows(catalogue)
    return float(_SET_UP + _NODE * nodes + _NONZERO * nonzeros + _PRODUCT * products)


def _terms(catalogue: Catalogue) -> Iterator[Term]:
    return (term for formula in catalogue.formulas() for term in formula.terms)


def _bent_rows(catalogue: Catalogue) -> int:
    return sum(len(term.b) for term in _terms(catalogue) if term.kind in _OTHER_CONES)


def _is_lifted(term: Term) -> bool:
    if term.kind in (Kind.NEG_LOG, Kind.X_LOG_X):
        return bool((row_lengths(term.A) > 1).any())
    return term.kind in _KINKED or (term.kind is Kind.POWER and term.parameter < 2)
