"""Add variables and rows to a conic form."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...model.conic import Cones, ConicForm


class Rows(NamedTuple):
    """A ξ + s = b, with s in nonnegative, second-order and power cones only."""

    A: Any
    b: Array
    cones: Cones


def extended(form: ConicForm, rows: Rows) -> ConicForm:
    """Return the form with these rows, which may have more columns than it has.

    The new nonnegative rows come straight after the old ones.
    """
    old, new, (count, variables) = form.cones, rows.cones, form.A.shape
    added = rows.A.shape[1] - variables

    def widened(matrix: Any, height: int) -> Any:
        matrix = matrix.copy()
        matrix.resize((height, variables + added))
        return matrix

    old_ends = np.cumsum([old.linear_rows, sum(old.second_order)])
    new_ends = np.cumsum([new.linear_rows, sum(new.second_order)])
    parts = zip(
        np.split(np.arange(count), old_ends),
        np.split(count + np.arange(len(rows.b)), new_ends),
        strict=True,
    )
    order = np.concatenate([side for pair in parts for side in pair])
    return form._replace(
        A=sparse.vstack([widened(form.A, count), sparse.csr_array(rows.A)], format="csr")[order],
        b=np.append(form.b, rows.b)[order],
        cones=old._replace(
            nonnegative=old.nonnegative + new.nonnegative,
            second_order=old.second_order + new.second_order,
            power=old.power + new.power,
        ),
        P=tuple(None if P is None else widened(P, variables + added) for P in form.P),
        c=np.pad(form.c, ((0, 0), (0, added))),
        own=np.pad(form.own, (0, added)),
        read=lambda points: form.read(points[:, :variables]),
    )


def with_cost(form: ConicForm, cost: Array) -> ConicForm:
    """Return the form with this one linear objective."""
    return form._replace(P=(None,), c=cost[None], d=np.zeros(1))
