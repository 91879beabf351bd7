"""What a solver is shown of a conic form: its data cleaned, in units in which all is about 1."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fastcvop_kernels.judge.rules import ROUNDING, SHARE
from fastcvop_kernels.units.cleaning import NEGLIGIBLE_ENTRY, clean
from fastcvop_kernels.units.fit import guess_sizes
from fastcvop_kernels.units.storage import DISTANT, KEPT, ZEROED

from ...arrays import Array
from ...model.conic import ConicForm
from ...model.matrices import row_numbers
from .judge import Judge
from .sizes import new_table, sizes_at
from .symmetry import Symmetry

_LARGEST_LIMIT = 10.0  # of a linear row: solvers measure all rows by the largest
_NOISE = 1e-6  # of a point's largest entry, or of 1: a smaller one shows no size
_LARGEST_EFFECT = 1e4  # of one variable's size on a mix, relative to the mix's terms at a point
_HIDDEN_REACH = 1e5  # times its guessed size: how large the variable of a hidden entry may be
FAR_OFF = 1e2  # times the guessed sizes: a point that calls for other units


class Iterate(NamedTuple):
    point: Array  # (N,): ξ, or a ray
    multiplier: Array  # (M,): in the dual cones


class Scaled:
    """The stated ξ is `sizes` times the solver's.

    Attributes
    ----------
    stated, form : the model as it was stated, and as the solver gets it
    judge : of the stated one
    back : sparse, the judge's multipliers from the solver's
    distant : the rows that wait outside, unless `shows_distant`
    nominal : (J,), how much each objective varies over a unit box; they keep their units
    """

    def __init__(
        self,
        stated: ConicForm,
        sizes: Array | None = None,
        share: float = SHARE,
        symmetry: Symmetry | None = None,
        shows_distant: bool = False,
    ) -> None:
        """Sizes (N,) are guessed unless given. `share` is the judge's, for points."""
        self.stated, self.symmetry = stated, (symmetry := symmetry or Symmetry(stated))
        self._arguments = stated, sizes, share, None, shows_distant
        table, cones, count = new_table(stated, symmetry), stated.cones, len(stated.b)
        if sizes is None:
            guess_sizes(table)
        else:
            table.sizes[:] = np.exp2(np.log2(sizes).round())
        clean(table)
        self.sizes, fates, linear = table.sizes, table.fates[:count], slice(cones.linear_rows)

        limits, widths = np.where(fates == ZEROED, 0.0, symmetry.b), table.widths[:count]
        A = _with_columns(symmetry.A, self.sizes)
        # A solver cannot make up for the entries that it is not shown.
        rounding = ROUNDING * table.totals[:count] + _HIDDEN_REACH * _hide_entries(A, widths)
        self.judge = Judge(stated, symmetry, self.sizes, rounding, share)
        spans = np.maximum(widths, np.abs(limits))
        spans[linear] = np.maximum(widths, np.abs(limits) / _LARGEST_LIMIT)[linear]
        if shows_distant:
            spans[fates == DISTANT], fates[fates == DISTANT] = widths[fates == DISTANT], KEPT
        theta = symmetry.fitted(spans)
        if sizes is None:
            theta[linear.stop :] = table.fitted[linear.stop : count] + table.fitted[-1]
        self.distant, is_kept = np.flatnonzero(fates == DISTANT), fates < DISTANT
        scaling = symmetry.scaling(theta)
        rows = scaling if is_kept.all() else scaling[is_kept]
        A, limits, back = rows @ A, rows @ limits, rows.T
        if symmetry.turn is not None:  # in stages, since their product would lose digits
            turn = symmetry.turn[is_kept][:, is_kept]
            A, limits, back = turn @ A, turn @ limits, back @ turn
        A.sort_indices()
        self.back = sparse.csr_array(back)
        zero, nonnegative = (int(part.sum()) for part in np.split(is_kept[linear], [cones.zero]))
        self.form = stated._replace(
            A=A,
            b=limits,
            cones=cones._replace(zero=zero, nonnegative=nonnegative),
            P=tuple(None if P is None else _congruent(P, self.sizes) for P in stated.P),
            c=stated.c * self.sizes,
        )
        self._slopes = np.abs(stated.c)
        self._bends = np.array(
            [0 * self.sizes if P is None else P.diagonal() / 2 for P in stated.P]
        )
        self.nominal = self._slopes @ self.sizes + self._bends @ self.sizes**2

    def __reduce__(self) -> tuple[Any, ...]:
        """The judge holds addresses of this process."""
        return Scaled, self._arguments

    def around(self, point: Array, mix: Array) -> Scaled:
        """Return the units that suit a mix (J,) of the objectives about a stated ξ."""
        magnitudes = np.abs(point) / self.sizes
        seen = np.abs(point) * (magnitudes > _NOISE * min(magnitudes.max(), 1.0))
        sizes, effect = (
            sizes_at(self.stated, self.symmetry, seen),
            _LARGEST_EFFECT * mix @ self.sizes_near(point),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            most = np.minimum(effect / (mix @ self._slopes), np.sqrt(effect / (mix @ self._bends)))
        sizes = np.maximum(np.fmin(sizes, most), seen)
        return Scaled(self.stated, sizes, self.judge.stated.share, self.symmetry)

    def sizes_near(self, point: Array) -> Array:
        """Return the objectives' terms (J,) at a stated ξ: at least 1, and at most nominal."""
        terms = self._slopes @ np.abs(point) + self._bends @ np.square(point)
        return np.minimum(self.nominal, np.maximum(terms, 1.0))

    def at_distant_limit(self, ray: Array) -> Array | None:
        """Return where a stated ray meets the first of the limits that the solver was not shown."""
        rises = self.symmetry.A[self.distant] @ ray / self.symmetry.b[self.distant]
        return ray / rises.max() if rises.max(initial=0.0) > 0 else None

    @cached_property
    def curvatures(self) -> tuple[Any, Array]:
        """The pattern of all P together, as CSR, and each one's entries in it, (J, entries)."""
        size, empty = len(self.sizes), np.empty(0, int)
        keys = [empty if P is None else size * row_numbers(P) + P.indices for P in self.form.P]
        places = np.sort(np.concatenate(keys), kind="stable")
        places = places[np.diff(places, prepend=-1) > 0]
        values = np.zeros((len(keys), len(places)))
        for row, own, P in zip(values, keys, self.form.P, strict=True):
            if P is not None:
                row[places.searchsorted(own)] = P.data
        starts = places.searchsorted(size * np.arange(size + 1))
        return sparse.csr_array((np.ones(len(places)), places % size, starts), (size, size)), values


def _hide_entries(matrix: Any, widths: Array) -> Array | float:
    """Zero those that are negligible beside their row's width; return their sum in each row."""
    entries = np.abs(matrix.data)
    hidden = np.flatnonzero(entries < NEGLIGIBLE_ENTRY * widths.repeat(np.diff(matrix.indptr)))
    if not len(hidden):
        return 0.0
    matrix.data[hidden] = 0.0
    return np.bincount(row_numbers(matrix)[hidden], entries[hidden], len(widths))


def _with_columns(matrix: Any, factors: Array) -> Any:
    return sparse.csr_array(
        (matrix.data * factors[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )


def _congruent(matrix: Any, factors: Array) -> Any:
    scaled = _with_columns(matrix, factors)
    scaled.data *= factors.repeat(np.diff(matrix.indptr))
    return scaled
