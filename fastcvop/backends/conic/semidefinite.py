"""The semidefinite cones' rows, as the kernel takes them: a sparse matrix for each variable."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fastcvop_kernels.conic.factor import BLOCK, COUNT, WIDTH
from fastcvop_kernels.conic.storage import MatrixTerms

from ...arrays import Array
from ...model.conic import ConicForm
from ...model.matrices import runs
from .analysis import analyse

# The kernel couples all of a cone's variables; Clarabel couples its rows, which may be far fewer.
_FEW_VARIABLES, _PER_ROW = 500, 3
_MOST_PAIRS = 20_000_000  # of coupled variables, each of which takes 50 bytes to analyse
_SPLITS_FROM = 50  # the order from which Clarabel's splitting of a band beats the kernel's order³


class Terms(NamedTuple):
    data: MatrixTerms
    variables: Array  # (terms,)

    @classmethod
    def of(cls, form: ConicForm) -> Terms:
        starts, orders = matrix_starts(form), np.array(form.cones.semidefinite, int)
        A, n = form.A, form.A.shape[1]
        entries = slice(A.indptr[starts[0]], A.indptr[starts[-1]])
        lengths = np.diff(A.indptr[starts[0] : starts[-1] + 1])
        rows = np.arange(starts[0], starts[-1]).repeat(lengths)
        cones = starts.searchsorted(rows, "right") - 1
        keys = cones * n + A.indices[entries]
        order = keys.argsort(kind="stable")
        terms, firsts, owners = np.unique(keys[order], return_index=True, return_inverse=True)
        row, column = unpacked((rows - starts[cones])[order])
        indices = {
            "orders": orders,
            "squares": np.cumsum([0, *orders**2]),
            "firsts": terms.searchsorted(n * np.arange(len(starts))),
            "starts": np.append(firsts, len(keys)),
            "owners": owners,
            "rows": row,
            "columns": column,
        }
        values = A.data[entries][order] * np.where(row == column, 0.5, np.sqrt(0.5))
        arrays = {name: array.astype(np.int32) for name, array in indices.items()}
        return cls(MatrixTerms(values=values, **arrays), terms % n)

    def pairs(self) -> tuple[Array, Array]:
        """Return the variables of each entry that the cones add to P, in the kernel's order."""
        firsts = self.data.firsts[:-1].repeat(np.diff(self.data.firsts))
        terms = np.arange(len(firsts))
        counts = terms - firsts + 1
        return self.variables.repeat(counts), self.variables[runs(firsts, counts)]


def couples_few(form: ConicForm) -> bool:
    most = np.maximum(_PER_ROW * np.diff(matrix_starts(form)), _FEW_VARIABLES)
    return bool((_variables_held(form) <= most).all())


def couples_too_many(form: ConicForm) -> bool:
    return bool(np.square(_variables_held(form)).sum() / 2 > _MOST_PAIRS)


def _variables_held(form: ConicForm) -> Array:
    ends, columns = form.A.indptr[matrix_starts(form)].tolist(), form.A.indices
    return np.array([len(np.unique(columns[a:b])) for a, b in pairwise(ends)], float)


def has_large_band(form: ConicForm) -> bool:
    """Tell whether a large matrix can be ordered into a band narrower than the root of its half."""
    for order, rows, columns in _patterns(form, _SPLITS_FROM):
        pattern = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (order, order))
        places = reverse_cuthill_mckee(pattern).argsort()
        if 2 * int(np.abs(places[rows] - places[columns]).max(initial=0)) ** 2 <= order:
            return True
    return False


def block_entries(form: ConicForm) -> float:
    """Count the entries of Clarabel's dense blocks, one for each clique of a cone's pattern."""
    cliques = [order for order in form.cones.semidefinite if order < _SPLITS_FROM]
    for order, rows, columns in _patterns(form, _SPLITS_FROM):
        heads, tails = (side[rows != columns].astype(np.int32) for side in (rows, columns))
        nodes = analyse(heads, tails, np.ones(order), np.zeros(order, bool)).layout.supernodes
        cliques += (
            (nodes[:, BLOCK] + nodes[:, COUNT]).repeat(nodes[:, WIDTH] // nodes[:, BLOCK]).tolist()
        )
    return sum((order * (order + 1) / 2) ** 2 / 2 for order in cliques)


def _patterns(form: ConicForm, least_order: int) -> Iterator[tuple[int, Array, Array]]:
    """Yield each large matrix's order, and the rows and columns that its upper triangle uses."""
    starts, is_used = matrix_starts(form), (np.diff(form.A.indptr) > 0) | (form.b != 0)
    for order, start, stop in zip(form.cones.semidefinite, starts, starts[1:], strict=False):
        if order >= least_order:
            yield order, *unpacked(np.flatnonzero(is_used[start:stop]))


def matrix_starts(form: ConicForm) -> Array:
    """Return where each semidefinite cone's rows start, and where the last one's end."""
    cones = form.cones
    sizes = [order * (order + 1) // 2 for order in cones.semidefinite]
    return np.cumsum([cones.linear_rows + sum(cones.second_order), *sizes])


def unpacked(places: Array) -> tuple[Array, Array]:
    """Return the row and column of these places in an upper triangle, packed by columns."""
    columns = ((np.sqrt(8 * places + 1) - 1) // 2).astype(int)
    return places - columns * (columns + 1) // 2, columns
