"""A conic form in units in which its variables and rows are about 1."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...model.conic import ConicForm
from ...model.matrices import row_numbers
from .equilibration import guess_sizes
from .symmetry import Symmetry

_LARGEST_LIMIT = 10.0  # of a linear row: solvers judge all rows by the largest
_SHRINK = 1e-3  # of a variable's size, relative to the largest, in one change of frame
_MOST_SHRINK = 1e-6  # of all sizes: a smaller point may be mere noise about the origin


class Frame:
    """The user's ξ is `sizes` times this frame's.

    Attributes
    ----------
    form : the model in the user's units
    scaled : the same in this frame; the objectives keep their units
    nominal : (J,), how much each objective varies over a unit box
    """

    def __init__(self, form: ConicForm, symmetry: Symmetry, sizes: Array, theta: Array) -> None:
        self.form, self.sizes, self._symmetry = form, sizes, symmetry
        linear = form.cones.linear_rows
        widths = _largest_in_rows(symmetry.data, np.append(sizes, 1 / _LARGEST_LIMIT))[:linear]
        self._theta = np.append(-np.log(np.where(widths > 0, widths, 1.0)), theta[linear:])
        rows = symmetry.rescaled(self._theta)
        rows.sort_indices()
        self.scaled = form._replace(
            A=_with_columns(rows[:, :-1], sizes),
            b=rows[:, [-1]].toarray().ravel(),
            P=tuple(None if P is None else _congruent(P, sizes) for P in form.P),
            c=form.c * sizes,
            read=partial(_read_scaled, form, sizes),
        )
        curvatures = [0.0 if P is None else P.diagonal().sum() / 2 for P in self.scaled.P]
        self.nominal = np.abs(self.scaled.c).sum(axis=1) + curvatures

    @classmethod
    def guessed(cls, form: ConicForm) -> Frame:
        symmetry = Symmetry(form)
        return cls(form, symmetry, *guess_sizes(form, symmetry))

    @classmethod
    def plain(cls, form: ConicForm) -> Frame:
        """Return the frame in which the variables and cones keep their units."""
        symmetry = Symmetry(form)
        return cls(form, symmetry, np.ones(form.A.shape[1]), np.zeros(symmetry.spread.shape[1]))

    def around(self, point: Array, shrink: float = _SHRINK) -> Frame:
        """Return the frame that suits a point of this one; its zeros shrink by this factor."""
        least = shrink * np.clip(np.abs(point).max(), _MOST_SHRINK / _SHRINK, 1.0)
        sizes = self.sizes * np.maximum(np.abs(point), least)
        widths = _largest_in_rows(self._symmetry.data, np.append(sizes, 1.0))
        return Frame(self.form, self._symmetry, sizes, self._symmetry.fitted(widths, self._theta))

    def unscaled_multiplier(self, multiplier: Array) -> Array:
        return self._symmetry.unscaled_multiplier(self._theta, multiplier)

    @cached_property
    def curvatures(self) -> tuple[Any, Array]:
        """The pattern of all P together, as CSR, and each one's entries in it, (J, entries)."""
        size, empty = len(self.sizes), np.empty(0, int)
        keys = [empty if P is None else size * row_numbers(P) + P.indices for P in self.scaled.P]
        places = np.sort(np.concatenate(keys), kind="stable")
        places = places[np.diff(places, prepend=-1) > 0]
        values = np.zeros((len(keys), len(places)))
        for row, own, P in zip(values, keys, self.scaled.P, strict=True):
            if P is not None:
                row[places.searchsorted(own)] = P.data
        starts = places.searchsorted(size * np.arange(size + 1))
        return sparse.csr_array((np.ones(len(places)), places % size, starts), (size, size)), values

    @cached_property
    def magnitudes(self) -> Any:
        return abs(self.scaled.A)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper limits that rows with one entry set."""
        A, b, cones = self.scaled[:3]
        rows = np.flatnonzero(np.diff(A.indptr[: cones.linear_rows + 1]) == 1)
        columns, slopes = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        ends, is_fixed = b[rows] / slopes, rows < cones.zero
        lower, upper = np.full(A.shape[1], -np.inf), np.full(A.shape[1], np.inf)
        np.maximum.at(lower, columns, np.where(is_fixed | (slopes < 0), ends, -np.inf))
        np.minimum.at(upper, columns, np.where(is_fixed | (slopes > 0), ends, np.inf))
        return lower, upper


def _read_scaled(form: ConicForm, sizes: Array, points: Array) -> tuple[Array, Array]:
    return form.read(points * sizes)


def _with_columns(matrix: Any, factors: Array) -> Any:
    return sparse.csr_array(
        (matrix.data * factors[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )


def _congruent(matrix: Any, factors: Array) -> Any:
    scaled = _with_columns(matrix, factors)
    scaled.data *= factors.repeat(np.diff(matrix.indptr))
    return scaled


def _largest_in_rows(matrix: Any, factors: Array) -> Array:
    largest, is_used = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    if is_used.any():
        sizes = matrix.data * factors[matrix.indices]
        largest[is_used] = np.maximum.reduceat(sizes, matrix.indptr[:-1][is_used])
    return largest
