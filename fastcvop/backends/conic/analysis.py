"""Order a symmetric sparse matrix and lay out its factor, once for a whole frontier."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastcvop_kernels.blas import address_of
from fastcvop_kernels.conic import analysis as kernel
from fastcvop_kernels.conic.factor import BLOCK, COUNT, FIRST, OFFSET, START, WIDTH, Layout
from fastcvop_kernels.conic.ordering import Quotient, order_nodes

from ...arrays import Array
from ...errors import ModelError

MAX_FILL = 300_000_000  # entries of a factor, of which each thread holds one: 2.4 GB
_DENSE = 10  # times the root of the number of nodes: a degree that would slow the ordering down
_GROUP_FROM = 10  # rows, from which siblings are worth one matrix product
_GROUP_DENSITY = 0.35  # of their parent's rows: above it the padded product beats scattering
_GROUP_WIDTH = 16  # a wider chain has a good product of its own
_SHORT = 16  # columns with fewer rows are sorted by them, which makes branches predictable


class Analysis(NamedTuple):
    layout: Layout
    place: Array  # (n,): each node's column
    targets: Array  # (edges,): where each entry lies in the factor's values
    size: int  # of those values
    work: float  # multiplications in a factorisation


def analyse(heads: Array, tails: Array, signs: Array, is_weak: Array) -> Analysis:
    """Analyse the pattern with these entries off the diagonal, and these signs of the pivots."""
    n = len(signs)
    names = ("place", "node", "parent", "count", "mark", "width", "zeros", "child", "top", "height")
    tree = kernel.Tree(
        heads=heads,
        tails=tails,
        starts=_indices(n + 1),
        neighbors=_indices(2 * len(heads)),
        targets=_indices(len(heads)),
        **{name: _indices(n) for name in names},
    )
    kernel.list_neighbors(tree)
    _use_order(tree, _minimum_degree(tree, is_weak))
    _check_fill(kernel.count_fill(tree, MAX_FILL))
    supernodes = _form_supernodes(tree)
    layout = Layout(supernodes=supernodes, signs=signs[tree.node], gemm=address_of("dgemm"))

    kernel.list_rows(tree, layout, False)
    counts, widths, blocks = (supernodes[:, column].astype(int) for column in (COUNT, WIDTH, BLOCK))
    entries = widths * (counts + np.where(blocks > 1, blocks, 0))
    _check_fill(size := n + int(entries.sum()))
    supernodes[:, START] = counts.cumsum() - counts
    supernodes[:, OFFSET] = n + entries.cumsum() - entries
    layout.update(**{name: _indices(counts.sum()) for name in ("rows", "bases", "links")})
    kernel.list_rows(tree, layout, True)
    _check_fill(links := kernel.link_rows(tree, layout, False))
    layout.positions = _indices(links)
    kernel.link_rows(tree, layout, True)
    is_leaf = (widths == 1) & (counts == 1)
    layout.leaves = int(np.append(is_leaf, False).argmin())
    work = float(widths @ np.square(counts + blocks / 2) / 2)
    return Analysis(layout, tree.place, tree.targets, size, work)


def _indices(size: int) -> Array:
    return np.zeros(size, np.int32)


def _check_fill(entries: int) -> None:
    if entries > MAX_FILL:
        raise ModelError(
            f"the model's Newton system would fill in to more than {MAX_FILL:,} entries, the "
            "limit; its variables are too widely coupled for their number"
        )


def _use_order(tree: kernel.Tree, nodes: Array) -> None:
    tree.node[:] = nodes
    tree.place[nodes] = np.arange(len(nodes))


def _minimum_degree(tree: kernel.Tree, is_weak: Array) -> Array:
    n, degrees = len(is_weak), np.diff(tree.starts)
    dense_from = int(_DENSE * n**0.5)
    is_dense = degrees >= dense_from
    graph = Quotient(
        starts=tree.starts,
        neighbors=tree.neighbors,
        is_weak=is_weak.astype(np.int32),
        pool=np.empty(2 * (int(degrees[~is_dense].sum()) + 2 * n + 1), np.int32),
        heads=_indices(n + 1),
        dense_from=dense_from,
    )
    given = ("starts", "neighbors", "is_weak", "pool", "heads")
    lists = [name for name, kind in Quotient.kinds.items() if kind != "int" and name not in given]
    graph.update(**dict(zip(lists, np.zeros((len(lists), n), np.int32), strict=True)))
    order_nodes(graph)
    dense = np.flatnonzero(is_dense)
    return np.append(graph.order[: graph.ordered], dense[degrees[dense].argsort(kind="stable")])


def _form_supernodes(tree: kernel.Tree) -> Array:
    """Group like siblings, put the supernodes in order of their height, and return their table."""
    n = len(tree.top)
    tops = np.flatnonzero(tree.top == np.arange(n))
    widths, counts, parents = tree.width[tops], tree.count[tops], tree.parent[tops]
    above = np.where(parents >= 0, tree.top[parents], tops)
    is_grouped = (counts >= _GROUP_FROM) & (widths <= _GROUP_WIDTH)
    is_grouped &= counts >= _GROUP_DENSITY * (tree.width[above] + tree.count[above])
    levels = np.where(is_grouped, 2 * tree.height[above] - 1, 2 * tree.height[tops])
    kinds = np.where(is_grouped, above.astype(int) * _GROUP_WIDTH + widths, counts.clip(max=_SHORT))
    kinds[(levels == 0) & (widths == 1) & (counts == 1)] = -1  # see `Layout.leaves`
    keys = levels.astype(int) * (n + 1) * _GROUP_WIDTH + kinds
    order = keys.argsort(kind="stable")
    tops, widths, keys, parents = tops[order], widths[order], keys[order], parents[order]
    is_first = ~is_grouped[order]
    is_first[0], is_first[1:] = True, is_first[1:] | (keys[1:] != keys[:-1])

    begins, numbers = _indices(n), _indices(n)
    begins[tops], numbers[tops] = widths.cumsum() - widths, is_first.cumsum() - 1
    columns, owners = begins[tree.top] + tree.width - 1, numbers[tree.top]
    supernodes = np.zeros((np.count_nonzero(is_first), OFFSET + 1), np.int32)
    supernodes[:, FIRST], supernodes[:, BLOCK] = begins[tops[is_first]], widths[is_first]
    supernodes[:, WIDTH] = np.diff(supernodes[:, FIRST], append=n)
    tree.parent[: len(supernodes)] = np.where(parents >= 0, owners[parents], -1)[is_first]
    nodes = np.empty(n, np.int32)
    nodes[columns], tree.top[columns] = tree.node, owners
    _use_order(tree, nodes)
    return supernodes
