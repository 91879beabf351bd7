"""The ways to rescale a conic form's rows that leave its cones as they are.

A linear row takes any positive factor, and a norm's cone one for all its rows. Other cones allow
more, and need it: u² ≤ t is a cone that holds 1, u and t, and with u in the thousands no common
factor can balance it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from fastcvop_kernels.judge.storage import EXPONENTIAL, MATRIX, NORM, POWER, ROTATED

from ...arrays import Array
from ...model.conic import ConicForm
from .membership import curved_blocks

_HALF = np.sqrt(0.5)
_KINDS = {"second_order": NORM, "semidefinite": MATRIX, "exponential": EXPONENTIAL, "power": POWER}


class Symmetry:
    """Row i may take the factor exp(shares[i] · θ[terms[i]]), for any θ, once cones are turned.

    A rotated cone is a second-order cone whose first rows are a sum and a difference. `turn` maps
    them to the two sides of 2 p q ≥ ‖u‖², and back. A term is named by the row that owns it.

    Attributes
    ----------
    A, b : the turned rows
    turn : (M, M), sparse; None without rotated cones
    terms, shares : (M, 2)
    cones, exponents : the curved cones, as the judge takes them
    exponential : the first row of each exponential cone
    """

    def __init__(self, form: ConicForm) -> None:
        count = len(form.b)
        self.terms = np.arange(count, dtype=np.int32).repeat(2).reshape(count, 2)
        self.shares, self.exponents = np.full((count, 2), 0.5), np.zeros(count)
        listed = [np.empty((0, 3), int)]
        for kind, rows, exponents in curved_blocks(form.cones):
            kinds = np.full(len(rows), _KINDS[kind])
            self.terms[rows] = rows[:, :1, None]
            if kind == "second_order" and rows.shape[1] > 2:
                own = rows[is_rotated := _are_rotated(form, rows[:, 0])]
                self.terms[own[:, 1:], 1] = own[:, 1:2]
                self.terms[own[:, 1], 0], kinds[is_rotated] = own[:, 1], ROTATED
            elif kind == "semidefinite":
                sides = np.column_stack(np.tril_indices(int((2 * rows.shape[1]) ** 0.5)))
                self.terms[rows] = rows[:, sides * (sides + 3) // 2]
            elif kind == "exponential":
                self.terms[rows[:, 2]] = rows[:, 2:]
            elif exponents is not None:
                self.exponents[rows[:, :-1]] = exponents
                if rows.shape[1] == 3:
                    self.terms[rows[:, 1]], self.terms[rows[:, 2]] = rows[:, 1:2], rows[:, :2]
                    self.shares[rows[:, 2]] = exponents
            listed.append(np.column_stack([kinds, rows[:, 0], rows[:, -1] + 1]))
        self.cones = np.concatenate(listed).astype(np.int32)
        kinds, firsts, _ = self.cones.T
        self.exponential, heads = firsts[kinds == EXPONENTIAL], firsts[kinds == ROTATED]
        self.A, self.b = form.A, form.b
        self.turn: Any = None
        if len(heads):
            diagonal, beside = np.ones(count), np.zeros(count - 1)
            diagonal[heads], diagonal[heads + 1], beside[heads] = _HALF, -_HALF, _HALF
            self.turn = sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1]).tocsr()
            self.A, self.b = (self.turn @ form.A).sorted_indices(), self.turned(form.b)
            self.A.eliminate_zeros()

    def turned(self, rows: Array) -> Array:
        """Turn, or turn back, a vector (M,)."""
        return rows if self.turn is None else self.turn @ rows

    def fitted(self, widths: Array) -> Array:
        """Return the θ that brings rows of these widths to 1."""
        is_alone, largest = self.terms[:, 0] == self.terms[:, 1], np.zeros(len(widths))
        np.maximum.at(largest, self.terms[is_alone, 0], widths[is_alone])
        return -np.log(np.where(largest > 0, largest, 1.0))

    def scaling(self, theta: Array) -> Any:
        """Return the matrix that rescales the turned rows."""
        logs, first = np.vecdot(self.shares, theta[self.terms]), self.exponential
        factors, places = np.exp(logs), np.arange(len(logs) + 1)
        scaling = sparse.csr_array((factors, places[:-1], places), (len(logs),) * 2)
        if len(first):
            # Multiplying z by λ, in y exp(x / y) ≤ z, adds y log λ to x.
            shifts = factors[first] * (logs[first + 2] - logs[first])
            scaling = scaling + sparse.csr_array((shifts, (first, first + 1)), scaling.shape)
        return scaling


def _are_rotated(form: ConicForm, heads: Array) -> Array:
    """Tell for each cone whether the sum and the difference of its first rows are the simpler."""

    def count(rows: Any, limits: Array) -> Array:
        return np.diff(rows.indptr) + (limits != 0)

    (upper, top), (lower, below) = ((form.A[rows], form.b[rows]) for rows in (heads, heads + 1))
    after = count(upper + lower, top + below) + count(upper - lower, top - below)
    return after < count(upper, top) + count(lower, below)
