"""Hand a frame's data to the sparse kernel."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastcvop_kernels.conic.rows import find_runs
from fastcvop_kernels.conic.storage import SMALL_CONE, ConicProgram, Rows

from ...arrays import Array
from ...model.conic import Cones
from .analysis import analyse
from .frame import Frame
from .kinks import Kinks


def has_kernel_cones(cones: Cones) -> bool:
    return not (cones.semidefinite or cones.exponential or cones.power)


def new_program(frame: Frame, kinks: Kinks) -> tuple[ConicProgram, Rows, float]:
    """Return the program, the pattern of its P, and the multiplications in a factorisation."""
    form, cones = frame.scaled, frame.scaled.cones
    (m, n), A = form.A.shape, form.A
    pattern, curvatures = frame.curvatures
    p_rows = _row_numbers(pattern)
    is_above = p_rows < pattern.indices
    starts = cones.linear_rows + np.cumsum([0, *cones.second_order])
    cone_heads, cone_tails, extras = _cone_entries(n + starts, n + m)

    signs = np.concatenate([np.ones(n), -np.ones(m), np.tile([1.0, -1.0], extras)])
    is_weak = np.zeros(len(signs), bool)
    is_weak[: n + cones.zero], is_weak[p_rows] = True, False
    heads = np.concatenate([n + _row_numbers(A), p_rows[is_above], cone_heads], dtype=np.int32)
    tails = np.concatenate([A.indices, pattern.indices[is_above], cone_tails], dtype=np.int32)
    analysis = analyse(heads, tails, signs, is_weak)
    of_a, of_p, of_cones = np.split(analysis.targets, np.cumsum([A.nnz, is_above.sum()]))
    template = np.zeros(analysis.size + 1)
    template[of_a] = A.data
    p_targets = np.where(p_rows == pattern.indices, analysis.place[p_rows], analysis.size)
    p_targets[is_above] = of_p

    is_pinned = ((kinks.rows >= cones.zero) & (kinks.rows < cones.linear_rows)).all(axis=1)
    columns = kinks.columns[is_pinned]
    program = ConicProgram(
        layout=analysis.layout,
        A=_rows(A),
        b=form.b,
        zero=cones.zero,
        linear=cones.linear_rows,
        cones=starts.astype(np.int32),
        costs=np.ascontiguousarray(form.c),
        curvatures=curvatures,
        lower=frame.bounds[0],
        upper=frame.bounds[1],
        place=analysis.place,
        template=template,
        p_targets=p_targets.astype(np.int32),
        cone_targets=of_cones,
        kink_rows=kinks.rows[is_pinned].astype(np.int32),
        kink_columns=columns.astype(np.int32),
        kink_values=kinks.values[is_pinned] / frame.sizes[columns],
    )
    return program, _rows(pattern), analysis.work


def _row_numbers(matrix: Any) -> Array:
    return np.arange(matrix.shape[0], dtype=np.int32).repeat(np.diff(matrix.indptr))


def _rows(matrix: Any) -> Rows:
    rows = Rows(
        starts=matrix.indptr.astype(np.int32, copy=False),
        columns=matrix.indices.astype(np.int32, copy=False),
        values=matrix.data,
        runs=np.empty((matrix.shape[0], 2), np.int32),
    )
    find_runs(rows)
    return rows


def _cone_entries(starts: Array, first_extra: int) -> tuple[Array, Array, int]:
    """Return the entries of the cones' Hessians, in the kernel's order, and the large cones."""
    sizes = np.diff(starts)
    is_large = sizes > SMALL_CONE
    rows, firsts = np.arange(starts[0], starts[-1]), starts[:-1].repeat(sizes)
    extras = first_extra + 2 * (is_large.cumsum() - 1)
    # A row meets the earlier rows of a small cone, or the two unknowns of a large one.
    counts = np.where(is_large.repeat(sizes), 2, rows - firsts)
    others = np.where(is_large, extras, starts[:-1]).repeat(sizes)
    offsets = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    return rows.repeat(counts), others.repeat(counts) + offsets, int(is_large.sum())
