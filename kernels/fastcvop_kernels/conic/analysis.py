"""From an elimination order to the layout of the factor; see `factor.py` for that layout."""

from __future__ import annotations

from ..runtime import Indices, Struct, entry, kernel
from .factor import BLOCK, COUNT, FIRST, OFFSET, START, WIDTH, Layout, inner_rows

_CHAIN_FROM = 6  # entries in a column, from which sharing its rows with the next one pays
_WIDE = 4  # columns: a chain this wide takes in short ones too
_PADDING = 0.15  # the share of a chain's entries that may be zeros


class Tree(Struct):
    """A symmetric pattern and its elimination tree. A column is a node at its place in an order."""

    heads: Indices  # (edges,): each entry below the diagonal, once
    tails: Indices
    starts: Indices  # (n + 1,): the same as lists of neighbours
    neighbors: Indices
    place: Indices  # (n,): a node's column
    node: Indices  # (n,): a column's node
    parent: Indices  # (n,): of a column, or later of a supernode; −1 for a root
    count: Indices  # (n,): entries below the diagonal
    mark: Indices  # (n,)
    width: Indices  # (n,): of the chain of columns that ends here
    zeros: Indices  # (n,): that the chain stores
    child: Indices  # (n,): the column before this one in its chain, or −1
    top: Indices  # (n,): the last column of its chain; later, a column's supernode
    height: Indices  # (n,): of a chain above the leaves
    targets: Indices  # (edges,), out: where each entry lies in the factor


@entry
def list_neighbors(tree: Tree) -> None:
    size, starts = len(tree.place), tree.starts
    for e in range(len(tree.heads)):
        starts[tree.heads[e]] += 1
        starts[tree.tails[e]] += 1
    for i in range(size):
        starts[i + 1] += starts[i]
    for e in range(len(tree.heads) - 1, -1, -1):
        head, tail = tree.heads[e], tree.tails[e]
        starts[head] -= 1
        starts[tail] -= 1
        tree.neighbors[starts[head]], tree.neighbors[starts[tail]] = tail, head


@entry
def count_fill(tree: Tree, limit: int) -> int:
    """Find parents, counts and chains; return the entries of the factor, or stop past a limit."""
    total = 0
    for i in range(len(tree.place)):
        tree.parent[i], tree.mark[i], tree.child[i], tree.width[i] = -1, i, -1, 1
        for p in range(tree.starts[tree.node[i]], tree.starts[tree.node[i] + 1]):
            j = tree.place[tree.neighbors[p]]
            while j < i and tree.mark[j] != i:
                tree.mark[j] = i
                tree.count[j] += 1
                total += 1
                if tree.parent[j] < 0:
                    tree.parent[j] = i
                j = tree.parent[j]
        if total > limit:
            return total
    _find_chains(tree)
    return total


@kernel
def _find_chains(tree: Tree) -> None:
    """Join each column to its widest child whose rows are nearly its own."""
    size = len(tree.place)
    for j in range(size):
        parent, width = tree.parent[j], tree.width[j]
        if parent >= 0 and (tree.count[j] >= _CHAIN_FROM or width >= _WIDE):
            zeros = tree.zeros[j] + width * (tree.count[parent] + 1 - tree.count[j])
            entries = (width + 1) * (tree.count[parent] + 0.5 * width)
            if zeros <= _PADDING * entries and width >= tree.width[parent]:
                tree.child[parent], tree.width[parent], tree.zeros[parent] = j, width + 1, zeros
    for j in range(size):
        parent = tree.parent[j]
        if parent >= 0:
            tree.height[parent] = max(
                tree.height[parent], tree.height[j] + (tree.child[parent] != j)
            )
    for j in range(size - 1, -1, -1):
        parent = tree.parent[j]
        tree.top[j] = tree.top[parent] if parent >= 0 and tree.child[parent] == j else j


@entry
def list_rows(tree: Tree, layout: Layout, is_writing: int) -> None:
    """Count each supernode's rows below itself; or write them, in increasing order."""
    supernodes = layout.supernodes
    for s in range(len(supernodes)):
        supernodes[s, COUNT], tree.mark[s] = 0, -1
    for i in range(len(tree.place)):
        tree.mark[tree.top[i]] = i
        for p in range(tree.starts[tree.node[i]], tree.starts[tree.node[i] + 1]):
            j = tree.place[tree.neighbors[p]]
            s = tree.top[min(j, i)]
            while tree.mark[s] != i:
                if is_writing:
                    layout.rows[supernodes[s, START] + supernodes[s, COUNT]] = i
                supernodes[s, COUNT] += 1
                tree.mark[s] = i
                s = tree.parent[s]


@kernel
def _column_start(tree: Tree, layout: Layout, column: int) -> int:
    own = layout.supernodes[tree.top[column]]
    return own[OFFSET] + (column - own[FIRST]) * (inner_rows(own) + own[COUNT])


@kernel
def _position(layout: Layout, own: Indices, row: int) -> int:
    """Return where a row stands in each column of a supernode."""
    if row < own[FIRST] + own[WIDTH]:
        return (row - own[FIRST]) % own[BLOCK]
    low = own[START]
    high = min(low + own[COUNT] - 1, low + row - layout.rows[low])
    while layout.rows[high] != row:  # the first guess is right where the rows are consecutive
        middle = (low + high) // 2
        if layout.rows[middle] < row:
            low = middle + 1
        else:
            high = middle
    return inner_rows(own) + high - own[START]


@entry
def link_rows(tree: Tree, layout: Layout, is_writing: int) -> int:
    """Say where each supernode's updates go; return the length of `positions`."""
    used = 0
    for s in range(len(layout.supernodes)):
        start, target, link = layout.supernodes[s, START], -1, 0
        stop = start + layout.supernodes[s, COUNT]
        for p in range(start, stop):
            column = layout.rows[p]
            if tree.top[column] != target:
                target, link = tree.top[column], used - p - 1
                used += stop - p - 1
                for r in range(p + 1, stop if is_writing else 0):
                    place = _position(layout, layout.supernodes[target], layout.rows[r])
                    layout.positions[link + r] = place
            if is_writing:
                layout.bases[p], layout.links[p] = _column_start(tree, layout, column), link
    for e in range(len(tree.heads) if is_writing else 0):
        one, other = tree.place[tree.heads[e]], tree.place[tree.tails[e]]
        column, row = min(one, other), max(one, other)
        own = layout.supernodes[tree.top[column]]
        tree.targets[e] = _column_start(tree, layout, column) + _position(layout, own, row)
    return used
