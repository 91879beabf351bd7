"""Move a solver's slacks and multipliers into their cones, so that a certificate may rest on them.

Each function returns a point of the cone, with a margin for its own rounding. It is the given one
where that is in the cone, and otherwise within a modest multiple of the distance to the cone.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ...model.conic import Cones

_MARGIN = 8 * np.finfo(float).eps  # relative: the rounding of a few operations
_TINY = np.finfo(float).tiny  # for a positive number that would underflow


def into_cone(s: Array, cones: Cones) -> Array:
    """Return a point of the cone near s, shape (M,)."""
    return _moved(s, cones, is_dual=False)


def into_dual_cone(z: Array, cones: Cones) -> Array:
    """Return a point of the dual cone near z, shape (M,)."""
    return _moved(z, cones, is_dual=True)


@lru_cache(maxsize=8)
def curved_blocks(cones: Cones) -> list[tuple[str, Array, Array | None]]:
    """Group the cones of one kind and size: the kind, rows (count, size), and any exponents."""
    blocks, start = [], cones.linear_rows
    for kind, listed in (
        ("second_order", cones.second_order),
        ("semidefinite", [order * (order + 1) // 2 for order in cones.semidefinite]),
        ("exponential", [3] * cones.exponential),
        ("power", [len(exponents) + 1 for exponents in cones.power]),
    ):
        sizes = np.array(listed, int)
        starts = start + sizes.cumsum() - sizes
        start += sizes.sum()
        for size, members in _groups(sizes):
            exponents = np.array([cones.power[i] for i in members]) if kind == "power" else None
            blocks.append((kind, starts[members, None] + np.arange(size), exponents))
    return blocks


def triangle(size: int) -> tuple[Array, Array]:
    """Return each matrix entry's place among a semidefinite cone's rows, and each row's factor."""
    order = int((2 * size) ** 0.5)
    columns, rows = np.tril_indices(order)
    places = np.empty((order, order), int)
    places[rows, columns] = places[columns, rows] = np.arange(size)
    return places, np.where(rows == columns, 1.0, np.sqrt(2))


def _groups(sizes: Array) -> Iterator[tuple[int, Array]]:
    for size in np.unique(sizes).tolist():
        yield size, np.flatnonzero(sizes == size)


def _moved(given: Array, cones: Cones, is_dual: bool) -> Array:
    point = np.array(given, float)
    if not is_dual:
        point[: cones.zero] = 0.0
    signed = point[cones.zero : cones.linear_rows]
    np.maximum(signed, 0.0, out=signed)
    if cones.is_polyhedral:
        return point
    with np.errstate(all="ignore"):
        for kind, rows, exponents in curved_blocks(cones):
            block = point[rows]
            if exponents is not None:
                point[rows] = _power(block, exponents, is_dual)
            elif kind == "exponential":
                point[rows] = _dual_exponential(block) if is_dual else _exponential(block)
            else:
                point[rows] = (_second_order if kind == "second_order" else _semidefinite)(block)
    return point


def _second_order(block: Array) -> Array:
    tail = block[:, 1:]
    unit = np.maximum(np.abs(tail).max(axis=1, initial=0.0), _TINY)  # so that no square underflows
    norms = unit * np.linalg.norm(tail / unit[:, None], axis=1)
    block[:, 0] = np.where(block[:, 0] >= norms, block[:, 0], norms * (1 + _MARGIN))
    return block


def _semidefinite(block: Array) -> Array:
    places, factors = triangle(block.shape[1])
    usable = np.flatnonzero(np.isfinite(block).all(axis=1))
    matrices = (block[usable] / factors)[:, places]
    outside = np.linalg.eigvalsh(matrices)[:, 0] < 0
    spectra, bases = np.linalg.eigh(matrices[outside])
    floors = len(places) * _MARGIN * np.maximum(spectra[:, -1:], 0.0)
    mended = (bases * np.maximum(spectra, floors)[:, None, :]) @ bases.swapaxes(1, 2)
    block[usable[outside]] = mended[:, *np.tril_indices(len(places))] * factors
    return block


def _exponential(block: Array) -> Array:
    """Raise z, lower x, or go to the face y = 0: each alone is far from some points."""
    x, y, z = block.T
    least = np.where(y > 0, np.maximum(y * np.exp(x / y), _TINY), np.nan)
    is_inside = (least <= z) | ((y == 0) & (x <= 0) & (z >= 0))
    slope = np.log(z / y)
    lowered = np.where(y > 0, y * (slope - _MARGIN * (1 + np.abs(slope))), np.nan)
    on_face = np.column_stack([np.minimum(x, 0.0), np.zeros(len(x)), np.maximum(z, 0.0)])
    raised = np.column_stack([x, y, least * (1 + _MARGIN * (1 + np.abs(x / y)))])
    return _nearest(block, is_inside, [on_face, raised, np.column_stack([lowered, y, z])])


def _dual_exponential(block: Array) -> Array:
    """(u, v, w) is in the dual cone exactly when (u − v, −u, w) is in the cone."""
    u, v, w = block.T
    image = np.column_stack([u - v, -u, w])
    moved = _exponential(image)
    x, y, z = moved.T
    is_inside = (moved == image).all(axis=1, keepdims=True)
    return np.where(is_inside, block, np.column_stack([0.0 - y, -y - x, z]))


def _power(block: Array, exponents: Array, is_dual: bool) -> Array:
    """Shrink the last entry, or raise the least of the others, whose mean is steep near zero.

    The dual cone is Π (uᵢ / αᵢ)^αᵢ ≥ abs(w).
    """
    u, w = np.maximum(block[:, :-1], 0.0), block[:, -1]
    logs, shifts = np.log(u), np.log(exponents)
    terms = exponents * (logs - shifts)
    offset = 0.0 if is_dual else (exponents * shifts).sum(axis=1)
    mean = np.prod((u / exponents if is_dual else u) ** exponents, axis=1)
    is_inside = (block[:, :-1] >= 0).all(axis=1) & (np.abs(w) <= mean)
    shrunk = np.sign(w) * np.minimum(np.abs(w), mean * (1 - u.shape[1] * _MARGIN))

    # Raise each uᵢ / αᵢ to at least one level: the least at which the k smallest make up the mean.
    order = (logs - shifts).argsort(axis=1)
    shares = np.take_along_axis(exponents, order, axis=1).cumsum(axis=1)
    others = np.zeros(u.shape)
    others[:, :-1] = np.take_along_axis(terms, order, axis=1)[:, :0:-1].cumsum(axis=1)[:, ::-1]
    wanted = np.log(np.abs(w)) - offset
    largest = np.where(u > 0, np.abs(logs - shifts), 0.0).max(axis=1)
    wanted += u.shape[1] * _MARGIN * (1 + np.abs(wanted) + largest)
    level = np.exp(((wanted[:, None] - others) / shares).min(axis=1, keepdims=True))
    raised = np.maximum(u, np.maximum(exponents * level, _TINY))
    return _nearest(block, is_inside, [np.column_stack([u, shrunk]), np.column_stack([raised, w])])


def _nearest(block: Array, is_inside: Array, candidates: list[Array]) -> Array:
    """Return each row's nearest candidate. One that does not exist holds NaN."""
    stacked = np.array(candidates)
    distances = np.nan_to_num(np.abs(stacked - block).sum(axis=2), nan=np.inf, posinf=np.inf)
    chosen = stacked[distances.argmin(axis=0), np.arange(len(block))]
    return np.where(is_inside[:, None], block, chosen)
