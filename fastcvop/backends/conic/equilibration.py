"""Guess the sizes of a conic form's variables and rows from its data, whatever their units.

The logarithms of the entries of [A b] are fitted by a term for each row and one for each column
(Curtis and Reid, 1972). Unlike a balance of largest entries, that has one answer, which moves with
the units. The column of b is then the unit of every variable.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Array
from ...model.conic import ConicForm
from ...model.matrices import row_numbers
from .symmetry import Symmetry

_SIGNIFICANT = 1e-3  # of its row's or its column's largest: smaller entries would skew the logs
_OBJECTIVE_WEIGHT = 0.1  # an objective's entries only size variables that the rows leave open
_EXPONENT_WEIGHT = 0.1  # of the wish to shift no exponential cone
_RIDGE = 1e-6  # fixes the terms that nothing determines
_LOOSE = np.log(1e2)  # a limit this far above the fit says nothing of the variables' size
_RESIDUE = np.log(1e-6)  # and one this far below is a zero that was rounded
_STEPS, _ACCURACY = 60, 1e-3  # of the fit: an order of magnitude is all that matters
_REFITS = 2


def guess_sizes(form: ConicForm, symmetry: Symmetry) -> tuple[Array, Array]:
    """Return the size of each variable, and the rows' θ."""
    variables, count = form.A.shape[1], symmetry.spread.shape[1]
    wishes = _objective_rows(form)
    data = sparse.vstack([symmetry.data, wishes], format="csr")
    spread = sparse.block_diag([symmetry.spread, sparse.eye_array(wishes.shape[0])], format="csr")
    row, column, logs = row_numbers(data), data.indices, np.log(data.data)
    weights = _is_significant(data, row) * np.where(row < len(form.b), 1.0, _OBJECTIVE_WEIGHT)
    is_side = (column == variables) & (row < form.cones.linear_rows)
    # Terms of the rows, of the columns, and for each exponential cone the gap between its two.
    terms = np.zeros(spread.shape[1] + variables + 1)
    penalty = _RIDGE * sparse.eye_array(spread.shape[1], format="csr")
    if len(symmetry.exponential):
        shifts = spread[symmetry.exponential + 2] - spread[symmetry.exponential]
        penalty += _EXPONENT_WEIGHT**2 * (shifts.T @ shifts)
    for _ in range(_REFITS + 1):
        pattern, weighted = (
            sparse.csr_array((entries, column, data.indptr), data.shape)
            for entries in (weights, weights * logs)
        )
        terms = _fit(pattern, spread, penalty, weighted, terms)
        theta, sizes = np.split(terms, [spread.shape[1]])
        sides = np.flatnonzero(is_side & (weights > 0))
        # A row with one entry and a limit shares its misfit between the two.
        misfit = 2 * (logs[sides] + (spread @ theta)[row[sides]] + sizes[-1])
        is_odd = (misfit > _LOOSE) & (row[sides] >= form.cones.zero)
        is_odd = is_odd if is_odd.any() else misfit < _RESIDUE
        if not is_odd.any():
            break
        weights[sides[is_odd]] = 0.0
    return np.exp(sizes[:-1] - sizes[-1]), theta[:count] + sizes[-1]


def _objective_rows(form: ConicForm) -> Any:
    curvatures = [np.sqrt(np.abs(P.diagonal())) for P in form.P if P is not None]
    rows = np.vstack([np.abs(form.c), *curvatures])
    return sparse.csr_array(np.column_stack([rows, np.zeros(len(rows))]))


def _is_significant(data: Any, row: Array) -> Array:
    column, sizes = data.indices, data.data
    is_coefficient = column < data.shape[1] - 1
    by_row, by_column = np.zeros(data.shape[0]), np.zeros(data.shape[1])
    np.maximum.at(by_row, row, sizes * is_coefficient)
    # A bound's coefficient is 1 in any unit, so it is no measure of its column.
    is_shared = np.diff(data.indptr) - np.bincount(row[~is_coefficient], None, len(by_row)) > 1
    np.maximum.at(by_column, column, sizes * is_shared[row])
    return ~is_coefficient | (sizes >= _SIGNIFICANT * np.minimum(by_row[row], by_column[column]))


def _fit(pattern: Any, spread: Any, penalty: Any, logs: Any, start: Array) -> Array:
    """Solve the normal equations of the fit by conjugate gradients, without forming them."""
    gather, count = spread.T.tocsr(), spread.shape[1]
    coupling, by_column = gather @ pattern, pattern.sum(axis=0) + _RIDGE
    own, back = gather.multiply(pattern.sum(axis=1)).tocsr() @ spread + penalty, coupling.T

    def system(terms: Array) -> Array:
        theta, sizes = terms[:count], terms[count:]
        return np.concatenate([own @ theta + coupling @ sizes, back @ theta + by_column * sizes])

    side = -np.append(gather @ logs.sum(axis=1), logs.sum(axis=0))
    diagonal, shape = np.append(own.diagonal(), by_column), (len(start), len(start))
    operator = LinearOperator(shape, system, dtype=float)
    jacobi = LinearOperator(shape, lambda terms: terms / diagonal, dtype=float)
    return cg(operator, side, start, rtol=0.0, atol=_ACCURACY, maxiter=_STEPS, M=jacobi)[0]
