"""Hand a scaled form to the sparse kernel."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastcvop_kernels.conic.storage import ConicProgram
from fastcvop_kernels.sparse import Rows, rows_of

from ...arrays import Array
from ...model.conic import Cones, ConicForm
from ...model.matrices import row_numbers, runs
from .analysis import Analysis, analyse
from .kinks import Kinks
from .scaled import Scaled
from .semidefinite import (
    Terms,
    couples_few,
    couples_too_many,
    has_large_band,
    matrix_starts,
    unpacked,
)

_EXPONENTIAL_AXIS = -1.051383945322714, 0.556409619469370, 1.258967884768947  # z = −∇F(z)
# A second-order cone's Hessian keeps all its digits if it enters through two more unknowns. As a
# block it loses half, but is a quarter faster where cones of a few rows are most of the model.
_SMALL_CONE, _ENTRIES_PER_CONE = 4, 12


def kernel_obstacle(form: ConicForm) -> str | None:
    """Say why the kernel cannot take a form at all."""
    if any(len(exponents) > 2 for exponents in form.cones.power):
        return "it has a power cone of more than three entries"
    if form.cones.semidefinite and couples_too_many(form):
        return "its semidefinite cones couple too many variables"
    return None


def suits_kernel(form: ConicForm) -> bool:
    if kernel_obstacle(form):
        return False
    return not form.cones.semidefinite or (couples_few(form) and not has_large_band(form))


def new_program(scaled: Scaled) -> tuple[ConicProgram, Rows, float]:
    """Return the program, the pattern of its P, and the multiplications in a factorisation."""
    form, cones, stated = scaled.form, scaled.form.cones, scaled.judge.stated
    (m, n), A = form.A.shape, form.A
    pattern, curvatures = scaled.curvatures
    starts, matrices = np.cumsum([cones.linear_rows, *cones.second_order]), matrix_starts(form)
    terms, triples = Terms.of(form), np.arange(matrices[-1], m + 1, 3)
    small = _SMALL_CONE if A.nnz < _ENTRIES_PER_CONE * len(cones.second_order) else 1
    *of_norms, extras = _cone_entries(n + starts, n + m, small)
    of_triples = _cone_entries(n + triples, 0, _SMALL_CONE)[:2]

    # The semidefinite cones' rows are left out of the system, and add to P in their place.
    is_kept = np.ones(A.nnz, bool)
    is_kept[A.indptr[matrices[0]] : A.indptr[matrices[-1]]] = False
    of_rows = n + row_numbers(A)[is_kept], A.indices[is_kept]
    coupling = _Coupling(pattern, terms)
    signs = np.concatenate([np.ones(n), -np.ones(m), np.tile([1.0, -1.0], extras)])
    is_weak = np.zeros(len(signs), bool)
    is_weak[: n + cones.zero], is_weak[coupling.rows] = True, False
    parts = of_rows, coupling.edges, of_norms, of_triples
    heads, tails = (np.concatenate(side, dtype=np.int32) for side in zip(*parts, strict=True))
    analysis = analyse(heads, tails, signs, is_weak)
    of_a, of_p, of_cones = np.split(analysis.targets, np.cumsum([len(p[0]) for p in parts[:2]]))
    template = np.zeros(analysis.size + 1)
    template[of_a] = A.data[is_kept]
    p_targets, of_matrices = np.split(coupling.targets(analysis, of_p), [pattern.nnz])

    kinks = Kinks.of(form)
    is_pinned = ((kinks.rows >= cones.zero) & (kinks.rows < cones.linear_rows)).all(axis=1)
    axis = _axis(cones, starts, matrices)
    program = ConicProgram(
        stated=stated,
        back=rows_of(scaled.back),
        layout=analysis.layout,
        A=rows_of(A),
        b=form.b,
        zero=cones.zero,
        linear=cones.linear_rows,
        cones=starts.astype(np.int32),
        small_cone=small,
        matrices=matrices.astype(np.int32),
        triples=matrices[-1],
        exponents=np.array([0.0] * cones.exponential + [alpha for alpha, _ in cones.power]),
        terms=terms.data,
        axis=axis,
        degree=max(axis @ axis, 1.0),
        costs=np.ascontiguousarray(form.c),
        curvatures=curvatures,
        lower=stated.lower / scaled.sizes,
        upper=stated.upper / scaled.sizes,
        place=analysis.place,
        template=template,
        p_targets=p_targets,
        cone_targets=np.concatenate([of_cones, of_matrices]),
        kink_rows=kinks.rows[is_pinned].astype(np.int32),
        kink_columns=kinks.columns[is_pinned].astype(np.int32),
        kink_values=kinks.values[is_pinned],
    )
    return program, rows_of(pattern), analysis.work


class _Coupling:
    """The entries that P and then the semidefinite cones put among the variables."""

    def __init__(self, pattern: Any, terms: Terms) -> None:
        n, (later, earlier) = pattern.shape[0], terms.pairs()
        self.rows = np.concatenate([row_numbers(pattern), earlier])
        self._columns = np.concatenate([pattern.indices, later])
        self._is_above = self.rows < self._columns
        keys = self.rows[self._is_above] * n + self._columns[self._is_above]
        self._edge_of: Any = slice(None)
        if len(later):  # they may repeat each other's entries
            keys, self._edge_of = np.unique(keys, return_inverse=True)
        self.edges = np.divmod(keys, n)

    def targets(self, analysis: Analysis, of_edges: Array) -> Array:
        """Return each entry's place in the factor; below the diagonal, that of a spare value."""
        targets = np.where(self.rows == self._columns, analysis.place[self.rows], analysis.size)
        targets[self._is_above] = of_edges[self._edge_of]
        return targets.astype(np.int32)


def _axis(cones: Cones, starts: Array, matrices: Array) -> Array:
    rows, columns = unpacked(runs(0 * matrices[1:], np.diff(matrices)))
    axis = np.zeros(starts[-1])
    axis[cones.zero : cones.linear_rows] = axis[starts[:-1]] = 1.0
    exponential = np.tile(_EXPONENTIAL_AXIS, cones.exponential)
    power = np.sqrt([(1 + alpha, 1 + beta, 0.0) for alpha, beta in cones.power]).ravel()
    return np.concatenate([axis, rows == columns, exponential, power])


def _cone_entries(starts: Array, first_extra: int, small: int) -> tuple[Array, Array, int]:
    """Return the entries of the cones' Hessians, in the kernel's order, and the large cones."""
    sizes = np.diff(starts)
    is_large = sizes > small
    rows, firsts = np.arange(starts[0], starts[-1]), starts[:-1].repeat(sizes)
    extras = first_extra + 2 * (is_large.cumsum() - 1)
    # A row meets the earlier rows of a small cone, or the two unknowns of a large one.
    counts = np.where(is_large.repeat(sizes), 2, rows - firsts)
    others = np.where(is_large, extras, starts[:-1]).repeat(sizes)
    return rows.repeat(counts), runs(others, counts), int(is_large.sum())
