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

# In each step the sparse kernel pays for:
_FACTOR_ENTRY, _MULTIPLICATION, _ROW = 1.2e-8, 1e-10, 6e-8
# HiGHS pays, at once and for each entry of the rows, in:
_PIVOT, _PIVOT_ENTRY, _PIVOT_FILL = 3e-5, 2e-9, 1e-10  # each pivot; the last for a factor's entry
_CALL, _CALL_ENTRY = 1e-3, 1.5e-7  # each sum
_CURVE, _SURFACE = (30, 10), (200, 6)  # a frontier's sums, and the sparse kernel's steps in each
_STAKE = 0.2  # of the sparse kernel's cost: HiGHS is the faster if its first sums take less
_FULL = 0.25  # rows this full go to BLAS in the sparse kernel, and never in HiGHS
_PIVOTS_PER_COLUMN = 0.1  # and one for each row: about the least that those take


def step_cost(work: float, entries: int, rows: int) -> float:
    """Estimate a step of the sparse kernel, from its factor's multiplications and size."""
    return _FACTOR_ENTRY * entries + _MULTIPLICATION * work + _ROW * rows


def pivots_to_try(form: ConicForm, step: float, entries: int) -> int:
    """Return the most pivots in HiGHS's first sums at which it still wins; 0 if it will not.

    `step` and `entries` are the sparse kernel's `step_cost` and the size of its factor.
    """
    columns, nonzeros = form.A.shape[1], form.A.nnz
    sums, steps = _CURVE if len(form.c) == 2 else _SURFACE
    lead = sums * (steps * step - _CALL - _CALL_ENTRY * nonzeros)
    budget = _STAKE * lead / (_PIVOT + _PIVOT_ENTRY * nonzeros + _PIVOT_FILL * entries)
    rows = np.count_nonzero(row_lengths(form.A) > 1)
    is_full = nonzeros >= _FULL * rows * columns
    return 0 if is_full or budget < rows + _PIVOTS_PER_COLUMN * columns else int(budget)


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
    products = min(np.square(lengths).sum(), nonzeros * long_rows)  # @ would wake BLAS's threads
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
