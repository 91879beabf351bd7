"""List a conic form's coefficients as the table from which sizes are guessed."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.units import storage
from fastcvop_kernels.units.fit import guess_sizes
from fastcvop_kernels.units.storage import Table

from ...arrays import Array
from ...model.conic import ConicForm
from .symmetry import Symmetry


def new_table(form: ConicForm, symmetry: Symmetry, seen: Array | None = None) -> Table:
    """List the rows, and then what the objectives, and any point seen, say of the sizes."""
    A, b, cones = symmetry.A, symmetry.b, form.cones
    lengths, columns, entries, limits = [np.diff(A.indptr)], [A.indices], [A.data], [b]
    for cost, P in zip(form.c, form.P, strict=True):
        diagonal = np.zeros(len(cost)) if P is None else np.abs(P.diagonal())
        sloped, bent = np.flatnonzero(cost), np.flatnonzero(diagonal)
        # Until a point is seen, a variable's size is where its slope and its curvature balance.
        both = bent[cost[bent] != 0] if seen is None else bent[seen[bent] > 0]
        lengths += [np.array([len(sloped), len(bent)]), np.ones(len(both), int)]
        columns += [sloped, bent, both]
        entries += [cost[sloped], np.sqrt(diagonal[bent]), diagonal[both]]
        limits += [np.zeros(2), cost[both] if seen is None else diagonal[both] * seen[both]]
    starts = np.concatenate([[0], *lengths]).cumsum(dtype=np.int32)
    kinds, first = np.full(len(starts) - 1, storage.HINT, np.int32), symmetry.exponential
    kinds[: len(b)] = np.where(b > 0, storage.LOOSE, storage.FORCING)
    kinds[: cones.zero], kinds[cones.linear_rows : len(b)] = storage.FORCING, storage.CURVED
    return storage.new_table(
        len(kinds),
        A.shape[1],
        starts[-1],
        starts=starts,
        columns=np.concatenate(columns, dtype=np.int32),
        entries=np.abs(np.concatenate(entries)),
        limits=np.abs(np.concatenate(limits)),
        roles=kinds,
        terms=symmetry.terms,
        shares=symmetry.shares,
        tied=np.column_stack([first, first + 2]),
    )


def sizes_at(form: ConicForm, symmetry: Symmetry, seen: Array) -> Array:
    """Guess again, given the magnitudes (N,) of a point.

    A row's terms there are a fact, and stand in for its limit. A loose limit has not bound.
    """
    table, terms = new_table(form, symmetry, seen), abs(symmetry.A) @ seen
    table.limits[table.roles == storage.LOOSE] = 0.0
    rows = np.flatnonzero(terms)
    table.limits[rows], table.roles[rows] = terms[rows], storage.FORCING
    guess_sizes(table)
    return table.sizes
