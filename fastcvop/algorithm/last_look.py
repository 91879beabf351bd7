"""The last look at a run: y is f(x), and no point lies outside a limit or a cut.

The judge sees one answer at a time. This sees them all, also an oracle's and a warm start's.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from fastcvop_kernels.rounds.vertices import WEIGHT_GAP

from ..arrays import Array
from ..blas import one_blas_thread, quiet_blas
from .outer import Outer, Standing

_PAIRS_AT_ONCE = 1_000_000  # of points and cuts
_ROWS_AT_ONCE = 16_000  # of the table, whose copies would otherwise set a run's peak memory
_OF_NOISE = 1e2  # what a point may gain by the judge's allowance on its rows, relative to the noise
_LAST_DIGITS = 1e-13  # of a limit


class Facts(NamedTuple):
    """What the problem says, with all objectives minimised."""

    values: Callable[[Array], Array] | None  # y (m, q) at x (m, n), unless the backend took it so
    ceilings: Array | None  # (q,)


class Survivors(NamedTuple):
    rows: Array  # of the table, up to x
    normals: Array
    offsets: Array


def last_look(outer: Outer, standings: list[Standing], facts: Facts, n: int) -> Survivors | None:
    """Return None if all holds. Otherwise mend the table, and return it with the cuts that hold."""
    q, slack = outer.q, _slack(outer, standings)
    rows = outer.answers[:, : 2 * q + 1 + n]
    y, is_sound, slacks = rows[:, :q], True, slack[None]
    is_relative, is_free = outer.gauge.metric.shift is not None, outer.anchors.cone.is_free
    if is_relative:
        slacks = slacks + WEIGHT_GAP * min(outer.tolerance, 1.0) * np.abs(y)
    if facts.values is not None:
        with quiet_blas(n, len(rows)):
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                part = slice(start, start + _ROWS_AT_ONCE)
                true = facts.values(rows[part, 2 * q + 1 :])
                is_sound &= _mend_values(y[part], true, slacks[part] if is_relative else slacks)
    if facts.ceilings is not None:
        ceilings = facts.ceilings + np.abs(slacks) + _LAST_DIGITS * np.abs(facts.ceilings)
        is_beyond = (y > ceilings).any(axis=1) & ~np.isnan(y[:, 0])
        y[is_beyond], is_sound = np.nan, is_sound and not is_beyond.any()
    # A walk needs a direction inside the cone, and all cuts in the graph.
    may_walk = is_sound and not (outer.anchors.cone.has_free or len(outer.unlisted_planes))
    if may_walk and not outer.has_point_outside(
        y + slacks if is_relative else outer.answers, slack
    ):
        return None
    points, margin = (y + slacks * ~is_free)[~np.isnan(y[:, 0])], slack * is_free
    normals, offsets = outer.cuts_so_far()
    stands = offsets <= _least(points, normals, margin)
    is_refuted = rows[:, 2 * q] > _least(points, rows[:, q : 2 * q], margin)
    if (
        is_sound
        and not may_walk
        and stands.all()
        and not is_refuted[: len(outer.anchors.minima)].any()
    ):
        return None
    # A refuted row keeps its point, which its own weights no longer vouch for.
    rows[is_refuted, 2 * q] = np.nan
    return Survivors(rows.copy(), normals[stands], offsets[stands])


def _mend_values(y: Array, true: Array, slacks: Array) -> bool:
    """Replace the values that are off by the true ones; say whether all were right."""
    is_off = np.abs(np.subtract(true.T, y.T, order="C")) > abs(slacks.T)
    if not np.count_nonzero(is_off):
        return True
    is_off = (is_off.T & np.isfinite(true)).any(axis=1) & ~np.isnan(y[:, 0])
    y[is_off] = true[is_off]
    return not is_off.any()


def _slack(outer: Outer, standings: list[Standing]) -> Array:
    """Return a step inside the cone that is as small as a point may miss its minimum by."""
    anchors, cone = outer.anchors, outer.anchors.cone
    steps = reduce(np.minimum, [WEIGHT_GAP * s.tolerance / s.gauge.costs for s in standings])
    steps = np.maximum(steps, _OF_NOISE * anchors.solver_noise)
    if cone.is_axial:
        return steps[: outer.q]
    return cone.interior * (steps / (cone.inequalities @ cone.interior)).max()


def _least(points: Array, normals: Array, margin: Array) -> Array:
    parts = np.array_split(normals, 1 + len(points) * len(normals) // _PAIRS_AT_ONCE)
    with one_blas_thread():
        least = np.concatenate([(points @ part.T).min(axis=0, initial=np.inf) for part in parts])
        return least + np.abs(normals) @ margin
