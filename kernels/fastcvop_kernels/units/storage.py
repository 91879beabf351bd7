"""A model's coefficients in absolute values, and the sizes that are fitted to them."""

from __future__ import annotations

import numpy as np

from ..runtime import IndexMatrix, Indices, Matrix, Struct, Vector

# What a row's constant says of the variables' size. An inequality that the origin meets may be
# `LOOSE`; other linear rows are `FORCING`. A `HINT` comes from an objective.
CURVED, FORCING, LOOSE, HINT = range(4)
# What the solver gets of a row: all of it, it with a limit of zero, or, in two cases, nothing.
KEPT, ZEROED, DISTANT, EMPTY = range(4)


class Table(Struct):
    """Sizes: R rows, of which `count` are in use, and N variables."""

    starts: Indices  # (R + 1,)
    columns: Indices
    entries: Vector  # positive
    limits: Vector  # (R,): the rows' constants, or zero
    roles: Indices  # (R,)
    # A row's factor is exp(shares · the terms of the two rows that it names); past these, its own.
    terms: IndexMatrix  # (·, 2)
    shares: Matrix  # (·, 2)
    tied: IndexMatrix  # (·, 2): pairs of terms that had better be equal
    count: int
    sizes: Vector  # (N,), out: powers of two, so that scaling by them costs no digits
    fitted: (
        Vector  # (R + N + 1,), out: the logarithms of the rows' terms, sizes and constants' unit
    )
    widths: Vector  # (R,), out: each row's largest entry in those sizes
    totals: Vector  # (R,), out: and their sum; for an empty row, the largest of any row's
    fates: Indices  # (R,), out
    logs: Matrix  # (2, entries + R): scratch, for the logarithms and their weights
    scratch: Matrix  # (4, R + N + 1)


def new_table(rows: int, variables: int, nonzeros: int, **given: Vector) -> Table:
    """Arrays that are not given are left for the caller to fill."""
    unknowns = np.zeros((5, rows + variables + 1))
    made = {"limits": np.zeros(rows), "roles": np.zeros(rows, np.int32)}
    if "starts" not in given:
        indices = np.zeros(rows + 1 + nonzeros, np.int32)
        made |= {"starts": indices[: rows + 1], "columns": indices[rows + 1 :]}
        made["entries"] = np.empty(nonzeros)
    return Table(
        **_NO_SHARES | made | given,
        count=rows,
        sizes=np.zeros(variables),
        fitted=unknowns[0],
        scratch=unknowns[1:],
        widths=np.zeros(rows),
        totals=np.zeros(rows),
        fates=np.zeros(rows, np.int32),
        logs=np.empty((2, nonzeros + rows)),
    )


_NO_PAIRS = np.empty((0, 2), np.int32)
_NO_SHARES = {"terms": _NO_PAIRS, "shares": np.empty((0, 2)), "tied": _NO_PAIRS}
