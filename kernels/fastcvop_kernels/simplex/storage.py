"""A linear program, and the tableau of its current basis."""

from __future__ import annotations

from ..runtime import Indices, Matrix, Struct, Vector


class Simplex(Struct):
    data: Matrix  # (m + q, n): the rows, then the objectives
    tableau: Matrix  # (m + q + 2, n)
    lower: Vector  # (n + m,)
    upper: Vector  # (n + m,)
    value: Vector  # (n + m,)
    cushion: Vector  # (m,)
    basic: Indices  # (m,)
    nonbasic: Indices  # (n,)
    is_basic: Indices  # (n + m,)
    weights: Vector  # (q,)
    tie_weights: Vector  # (q,): decides among optimal points
    sizes: Vector  # (q,): each objective's largest coefficient
    outcome: Vector  # (q,), out: the objectives at the optimum, or their ray if unbounded
    scale: Vector  # (n,): what the columns were multiplied by,
    row_unit: Vector  # (m,): and the rows divided by
    rounding: Vector  # (m,): what is rounding in a row, before that
    ray: Vector  # (n,), out: if unbounded
    reduced: Vector  # (n,): the judge's scratch, as are the next two
    terms: Vector
    rows: Matrix  # (2, m)
    resolution: float  # the largest gap of an optimum, for weights that sum to 1
    gap: float  # the largest so far
    pivots: int  # since the tableau was last rebuilt
    seed: int
