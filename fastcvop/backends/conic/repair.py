"""Remove the residuals of an outside solver's iterate, which it measured against the largest row.

The judge measures each against its own terms. Both repairs are steps of least length in which
nothing moves by much of its distance from a limit. All is in the solver's units.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...arrays import Array
from .membership import curved_blocks, into_cone, into_dual_cone
from .scaled import Iterate, Scaled

_DEPENDENT = 1e-10  # of a unit row: lets rows repeat each other, and any order of pivots do
_SLACK = 1e-3  # a row with more than this to spare is left out


def repaired_point(scaled: Scaled, point: Array) -> Array:
    form, stated = scaled.form, scaled.judge.stated
    lower, upper = stated.lower / scaled.sizes, stated.upper / scaled.sizes
    point, count = np.clip(point, lower, upper), form.cones.linear_rows
    slack, is_equality = (form.b - form.A @ point)[:count], np.arange(count) < form.cones.zero
    rows = np.flatnonzero(is_equality | (slack < _SLACK))
    spare = np.where(is_equality, 0.0, np.maximum(slack, 0.0))[rows]
    room = np.minimum(np.minimum(point - lower, upper - point), 1 + np.abs(point))
    matrix = sparse.hstack([form.A[rows], sparse.eye_array(len(rows))], format="csr")
    return point + _least_step(matrix, np.append(room, spare), slack[rows] - spare)[: len(point)]


def repaired_multiplier(scaled: Scaled, mix: Array, iterate: Iterate) -> Iterate:
    form, (point, multiplier), n = scaled.form, iterate, len(iterate.point)
    P = sum(
        (w * P for w, P in zip(mix, form.P, strict=True) if w and P is not None),
        sparse.csr_array((n, n)),
    )
    room, slack = np.abs(multiplier), into_cone(form.b - form.A @ point, form.cones)
    room[: form.cones.zero] += _SLACK * room.max(initial=0.0)
    # A slack is the normal to its dual cone, along which z may move only by their product.
    owners, count = np.full(len(room), -1), 0
    for _, rows, _ in curved_blocks(form.cones):
        room[rows] = room[rows].max(axis=1, keepdims=True)
        owners[rows], count = count + np.arange(len(rows))[:, None], count + len(rows)
    curved = np.flatnonzero(owners >= 0)
    normals = sparse.csr_array((slack[curved], (owners[curved], curved)), (count, len(room)))
    matrix = sparse.block_array([[P, form.A.T, None], [None, normals, sparse.eye_array(count)]])
    residual = P @ point + mix @ form.c + multiplier @ form.A
    rooms = np.concatenate([1 + np.abs(point), room, np.abs(normals @ multiplier)])
    step = _least_step(matrix.tocsr(), rooms, np.append(-residual, np.zeros(count)))
    moved = multiplier + step[n : n + len(room)]
    return Iterate(point + step[:n], into_dual_cone(moved, form.cones))


def _least_step(matrix: Any, room: Array, change: Array) -> Array:
    """Return the step with matrix · step = change that is shortest in units of `room`."""
    weighted = matrix @ sparse.diags_array(room)
    lengths = np.sqrt(weighted.multiply(weighted).sum(axis=1))
    units = np.divide(1.0, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
    rows, (m, n) = sparse.diags_array(units) @ weighted, matrix.shape
    corner = -_DEPENDENT * sparse.eye_array(m)
    system = sparse.block_array([[sparse.eye_array(n), rows.T], [rows, corner]], format="csc")
    try:
        factor = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return np.zeros(n)
    return room * factor.solve(np.append(np.zeros(n), units * change))[:n]
