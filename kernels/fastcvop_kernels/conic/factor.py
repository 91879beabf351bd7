"""A supernodal L D Lᵀ of a quasi-definite matrix, whose pivots' signs are known beforehand.

A supernode is a run of columns that share their rows below it. It is made of blocks of one size
that do not touch each other: one dense triangle, as in any supernodal code, or many small ones, as
the rows of a tall matrix give. Either way its update is one matrix product.

`values` holds the diagonal, and then each supernode's columns of L D: a column's rows inside its
block, if that has more than one, and those below.
"""

from __future__ import annotations

import numpy as np

from ..blas import PLAIN, TRANSPOSED
from ..runtime import IndexMatrix, Indices, Struct, Vector, kernel
from ..runtime.foreign import call_fortran, pointer_to
from ..vectors import add_at, dot_at, set_at

FIRST, WIDTH, BLOCK, START, COUNT, OFFSET = range(6)
PANEL = 16  # columns of a block that are factored between two matrix products
CHUNK = 32  # columns of an update that one matrix product gives
_TILE = 20_000  # entries of a supernode that stay in the cache from one such product to the next
_LEAST_TILE = 128  # columns, so that scattering a product costs little beside making it
_PRODUCT_FROM = 600  # multiplications, from which calling BLAS beats scattering each


class Layout(Struct):
    supernodes: IndexMatrix  # (S, 6); its rows below itself are rows[START : START + COUNT]
    rows: Indices
    # The product of entries p < r of a supernode goes to bases[p] + positions[links[p] + r].
    bases: Indices
    links: Indices
    positions: Indices
    leaves: int  # so many come first that are one column with one entry, as a bound is
    signs: Vector  # (n,): of the pivots
    gemm: int  # the address of BLAS's dgemm


class Factor(Struct):
    """What one thread has factored."""

    values: Vector
    inverse: Vector  # (n,): of the pivots
    scaled: Vector  # scratch, of CHUNK times the largest width
    product: Vector  # scratch, of CHUNK times the largest count
    vector: Vector  # (n,): a right-hand side, and then the solution
    least: float  # no true pivot is this small
    lost: int  # out: pivots that were


def new_factor(layout: Layout, size: int) -> Factor:
    return Factor(
        values=np.empty(size),
        inverse=np.empty(len(layout.signs)),
        vector=np.empty(len(layout.signs)),
        scaled=np.empty(CHUNK * layout.supernodes[:, WIDTH].max()),
        product=np.empty(CHUNK * layout.supernodes[:, COUNT].max()),
    )


@kernel
def inner_rows(supernode: Indices) -> int:
    return supernode[BLOCK] if supernode[BLOCK] > 1 else 0


@kernel
def _invert(layout: Layout, factor: Factor, j: int, pivot: float) -> None:
    """A pivot below the least possible is all rounding, so its unknown is left at zero."""
    if pivot * layout.signs[j] > factor.least:
        factor.inverse[j] = 1.0 / pivot
    else:
        factor.inverse[j] = 0.0
        factor.lost += 1


@kernel
def factorise(layout: Layout, factor: Factor) -> None:
    values, inverse, factor.lost = factor.values, factor.inverse, 0
    for j in range(layout.leaves):
        _invert(layout, factor, j, values[j])
        values[layout.rows[j]] -= values[len(inverse) + j] ** 2 * inverse[j]
    for s in range(layout.leaves, len(layout.supernodes)):
        own = layout.supernodes[s]
        first, width, start, count = own[FIRST], own[WIDTH], own[START], own[COUNT]
        if width == 1:
            _invert(layout, factor, first, values[first])
            _spread(layout, values, own[OFFSET] - start, start, start + count, inverse[first])
            continue
        inner = inner_rows(own)
        for k in range(0, width, own[BLOCK]):
            if inner:
                _factor_block(layout, factor, first + k, own[OFFSET] + k * (inner + count), own)
            else:
                _invert(layout, factor, first + k, values[first + k])
        if width * count * count >= _PRODUCT_FROM:
            tile = max(_TILE // count, _LEAST_TILE) if count * count < _TILE else width
            for k in range(0, width, tile):
                _spread_product(layout, factor, own, k, min(tile, width - k))
            continue
        for k in range(width):
            shift = own[OFFSET] + k * (inner + count) + inner - start
            _spread(layout, values, shift, start, start + count, inverse[first + k])


@kernel
def _spread(
    layout: Layout, values: Vector, shift: int, start: int, stop: int, inverse: float
) -> None:
    """Subtract one column's outer product from the columns to come."""
    for p in range(start, stop):
        entry = values[shift + p]
        ratio, base, link = entry * inverse, layout.bases[p], layout.links[p]
        values[layout.rows[p]] -= ratio * entry
        for r in range(p + 1, stop):
            values[base + layout.positions[link + r]] -= ratio * values[shift + r]


@kernel
def _scale_rows(factor: Factor, first: int, at: int, stride: int, width: int, count: int) -> None:
    """Copy `count` rows of `width` columns, each over its pivot."""
    for k in range(width):
        inverse = factor.inverse[first + k]
        set_at(factor.scaled, k * count, inverse, factor.values, at + k * stride, count)


@kernel
def _factor_block(layout: Layout, factor: Factor, first: int, offset: int, own: Indices) -> None:
    values, size = factor.values, own[BLOCK]
    stride = size + own[COUNT]
    for done in range(0, size, PANEL):
        count = min(PANEL, size - done)
        if done:
            _scale_rows(factor, first, offset + done, stride, done, count)
            left, target = pointer_to(values, offset + done), offset + done * stride + done
            call_fortran(
                layout.gemm, PLAIN, TRANSPOSED, stride - done, count, done, -1.0, left, stride,
                pointer_to(factor.scaled, 0), count, 1.0, pointer_to(values, target), stride,
            )  # fmt: skip
        for j in range(done, done + count):
            column = offset + j * stride + j
            for k in range(done, j):
                earlier = offset + k * stride + j
                ratio = values[earlier] * factor.inverse[first + k]
                add_at(values, column, -ratio, values, earlier, stride - j)
            _invert(layout, factor, first + j, values[first + j] + values[column])


@kernel
def _spread_product(layout: Layout, factor: Factor, own: Indices, first: int, width: int) -> None:
    """Subtract the outer products of this many of a supernode's columns, from its `first` on."""
    values, product, start = factor.values, factor.product, own[START]
    stride, stop = inner_rows(own) + own[COUNT], start + own[COUNT]
    for begin in range(start, stop, CHUNK):
        count, height = min(CHUNK, stop - begin), stop - begin
        at = own[OFFSET] + (first + 1) * stride - height
        _scale_rows(factor, own[FIRST] + first, at, stride, width, count)
        call_fortran(
            layout.gemm, PLAIN, TRANSPOSED, height, count, width, 1.0, pointer_to(values, at),
            stride, pointer_to(factor.scaled, 0), count, 0.0, pointer_to(product, 0), height,
        )  # fmt: skip
        for p in range(begin, begin + count):
            shift, base, link = (p - begin) * height - begin, layout.bases[p], layout.links[p]
            values[layout.rows[p]] -= product[shift + p]
            for r in range(p + 1, stop):
                values[base + layout.positions[link + r]] -= product[shift + r]


@kernel
def solve(layout: Layout, factor: Factor) -> None:
    """Replace `vector` by the solution."""
    values, vector, rows = factor.values, factor.vector, layout.rows
    leaves, entries = layout.leaves, len(vector)
    for j in range(leaves):
        vector[rows[j]] -= vector[j] * factor.inverse[j] * values[entries + j]
    for s in range(leaves, len(layout.supernodes)):
        own = layout.supernodes[s]
        if own[WIDTH] > 1:
            _forward(layout, factor, own)
            continue
        start, amount = own[START], vector[own[FIRST]] * factor.inverse[own[FIRST]]
        shift = own[OFFSET] - start
        for p in range(start, start + own[COUNT]):
            vector[rows[p]] -= amount * values[shift + p]
    for s in range(len(layout.supernodes) - 1, leaves - 1, -1):
        own = layout.supernodes[s]
        if own[WIDTH] > 1:
            _backward(layout, factor, own)
            continue
        start, total = own[START], vector[own[FIRST]]
        shift = own[OFFSET] - start
        for p in range(start, start + own[COUNT]):
            total -= values[shift + p] * vector[rows[p]]
        vector[own[FIRST]] = total * factor.inverse[own[FIRST]]
    for j in range(leaves - 1, -1, -1):
        vector[j] = (vector[j] - values[entries + j] * vector[rows[j]]) * factor.inverse[j]


@kernel
def _forward(layout: Layout, factor: Factor, own: Indices) -> None:
    vector, below, inner, count = factor.vector, factor.product, inner_rows(own), own[COUNT]
    column, later = own[OFFSET], 0
    for p in range(count):
        below[p] = 0.0
    for j in range(own[FIRST], own[FIRST] + own[WIDTH]):
        later = later - 1 if later else own[BLOCK] - 1
        amount = -vector[j] * factor.inverse[j]
        add_at(vector, j + 1, amount, factor.values, column + inner - later, later)
        add_at(below, 0, amount, factor.values, column + inner, count)
        column += inner + count
    for p in range(count):
        vector[layout.rows[own[START] + p]] += below[p]


@kernel
def _backward(layout: Layout, factor: Factor, own: Indices) -> None:
    vector, below, inner, count = factor.vector, factor.product, inner_rows(own), own[COUNT]
    column, later = own[OFFSET] + own[WIDTH] * (inner + count), 0
    for p in range(count):
        below[p] = vector[layout.rows[own[START] + p]]
    for j in range(own[FIRST] + own[WIDTH] - 1, own[FIRST] - 1, -1):
        column -= inner + count
        known = dot_at(factor.values, column + inner, below, 0, count)
        known += dot_at(factor.values, column + inner - later, vector, j + 1, later)
        vector[j] = (vector[j] - known) * factor.inverse[j]
        later = later + 1 if later + 1 < own[BLOCK] else 0
