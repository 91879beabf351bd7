"""An order with little fill: approximate minimum degree (Amestoy, Davis and Duff, 1996).

An eliminated node becomes an element, which stands for the clique of its neighbours. A node's list
holds its elements and then its remaining neighbours; nodes with equal lists are merged. A weak
node, whose own pivot is next to zero, waits until a neighbour's elimination gives it a real one.
"""

from __future__ import annotations

from ..runtime import Indices, Struct, entry, kernel

_NODE, _ELEMENT, _GONE, _DENSE = range(4)
_UNLISTED = -2


class Quotient(Struct):
    """Every array but the pool has an entry for each node, and `heads` one more."""

    starts: Indices  # the graph: node i's neighbours are neighbors[starts[i] : starts[i + 1]]
    neighbors: Indices
    is_weak: Indices
    order: Indices  # out: the nodes, without the dense ones, in their turn
    pool: Indices  # two halves, between which the live lists move when one is full
    first: Indices  # where a list starts in the pool
    length: Indices
    elements: Indices  # how many of a node's list are elements
    state: Indices
    weight: Indices  # how many nodes one stands for; for an element, how many it holds
    degree: Indices
    dense_degree: Indices  # neighbours that are left out of the graph
    heads: Indices  # of the lists of nodes by degree
    after: Indices
    before: Indices
    follower: Indices  # the next node merged into the same one
    last: Indices
    mark: Indices  # the pivot at whose turn it was last met
    outside: Indices  # for an element, its weight outside the pivot's; for a node, its hash
    bucket: Indices
    next_alike: Indices
    seen: Indices
    dense_from: int  # the degree from which a node is left out
    ordered: int
    top: int  # of the pool
    lowest: int  # no listed node has a smaller degree
    stamp: int


@entry
def order_nodes(graph: Quotient) -> None:
    size, waiting = len(graph.order), 0
    remaining = _load(graph)
    while graph.ordered < remaining:
        while graph.lowest <= size and graph.heads[graph.lowest] < 0:
            graph.lowest += 1
        if graph.lowest <= size:
            pivot = graph.heads[graph.lowest]
        else:
            while graph.state[waiting] != _NODE:
                waiting += 1
            pivot = waiting
        _unlist(graph, pivot)
        _emit(graph, pivot)
        _make_element(graph, pivot)
        _measure_elements(graph, pivot)
        _prune_lists(graph, pivot)
        _merge_twins(graph, pivot)
        _relist(graph, pivot, remaining - graph.ordered)


@kernel
def _load(graph: Quotient) -> int:
    size, remaining = len(graph.order), 0
    for i in range(size):
        is_dense = graph.starts[i + 1] - graph.starts[i] >= graph.dense_from
        graph.state[i] = _DENSE if is_dense else _NODE
        graph.heads[i] = graph.mark[i] = graph.follower[i] = graph.bucket[i] = -1
        graph.before[i], graph.last[i], graph.weight[i] = _UNLISTED, i, 1
    graph.heads[size] = -1
    for i in range(size - 1, -1, -1):
        if graph.state[i] == _NODE:
            graph.first[i] = graph.top
            for p in range(graph.starts[i], graph.starts[i + 1]):
                if graph.state[graph.neighbors[p]] == _NODE:
                    graph.pool[graph.top] = graph.neighbors[p]
                    graph.top += 1
            graph.length[i] = graph.degree[i] = graph.top - graph.first[i]
            graph.dense_degree[i] = graph.starts[i + 1] - graph.starts[i] - graph.length[i]
            remaining += 1
            if not graph.is_weak[i]:
                _list(graph, i)
    return remaining


@kernel
def _list(graph: Quotient, i: int) -> None:
    key = min(graph.degree[i] + graph.dense_degree[i], len(graph.order))
    head = graph.heads[key]
    graph.after[i], graph.before[i], graph.heads[key] = head, _UNLISTED - 1 - key, i
    if head >= 0:
        graph.before[head] = i
    graph.lowest = min(graph.lowest, key)


@kernel
def _unlist(graph: Quotient, i: int) -> None:
    """The first of a list holds the list's key in `before`, below `_UNLISTED`."""
    before, after = graph.before[i], graph.after[i]
    if before != _UNLISTED:
        if before >= 0:
            graph.after[before] = after
        else:
            graph.heads[_UNLISTED - 1 - before] = after
        if after >= 0:
            graph.before[after] = before
        graph.before[i] = _UNLISTED


@kernel
def _emit(graph: Quotient, i: int) -> None:
    while i >= 0:
        graph.order[graph.ordered] = i
        graph.ordered += 1
        i = graph.follower[i]


@kernel
def _make_element(graph: Quotient, pivot: int) -> None:
    """Give the pivot the union of its neighbours and of its elements' nodes."""
    half, pool = len(graph.pool) // 2, graph.pool
    if graph.top % half + len(graph.order) >= half:
        _move_lists(graph, half if graph.top < half else 0)
    own, count, start = graph.first[pivot], graph.elements[pivot], graph.top
    graph.state[pivot], top, weight = _ELEMENT, start, 0
    for k in range(count + 1):
        begin, end = own + count, own + graph.length[pivot]
        if k < count:
            element = pool[own + k]
            begin = graph.first[element]
            end = begin + (graph.length[element] if graph.state[element] == _ELEMENT else 0)
            graph.state[element] = _GONE
        for p in range(begin, end):
            i = pool[p]
            if graph.state[i] == _NODE and graph.mark[i] != pivot:
                graph.mark[i], pool[top] = pivot, i
                top += 1
                weight += graph.weight[i]
                _unlist(graph, i)
    graph.first[pivot], graph.length[pivot], graph.weight[pivot] = start, top - start, weight
    graph.top = top


@kernel
def _move_lists(graph: Quotient, top: int) -> None:
    for i in range(len(graph.order)):
        if graph.state[i] <= _ELEMENT:
            for k in range(graph.length[i]):
                graph.pool[top + k] = graph.pool[graph.first[i] + k]
            graph.first[i] = top
            top += graph.length[i]
    graph.top = top


@kernel
def _measure_elements(graph: Quotient, pivot: int) -> None:
    pool = graph.pool
    for p in range(graph.first[pivot], graph.first[pivot] + graph.length[pivot]):
        i = pool[p]
        for r in range(graph.first[i], graph.first[i] + graph.elements[i]):
            element = pool[r]
            if graph.mark[element] != pivot:
                graph.mark[element], graph.outside[element] = pivot, graph.weight[element]
            graph.outside[element] -= graph.weight[i]


@kernel
def _prune_lists(graph: Quotient, pivot: int) -> None:
    """Drop what the new element covers from its nodes' lists, and bound what they reach beyond."""
    pool, size = graph.pool, len(graph.order)
    for p in range(graph.first[pivot], graph.first[pivot] + graph.length[pivot]):
        i = pool[p]
        own, kept, beyond, total = graph.first[i], graph.first[i], 0, 0
        for r in range(own, own + graph.elements[i]):
            element = pool[r]
            if graph.state[element] == _ELEMENT:
                if graph.outside[element] > 0:
                    pool[kept], kept = element, kept + 1
                    beyond, total = beyond + graph.outside[element], total + element
                else:
                    graph.state[element] = _GONE
        split = kept
        for r in range(own + graph.elements[i], own + graph.length[i]):
            other = pool[r]
            if graph.state[other] == _NODE and graph.mark[other] != pivot:
                pool[kept], kept = other, kept + 1
                beyond, total = beyond + graph.weight[other], total + other
        if kept == own and graph.dense_degree[i] <= graph.dense_degree[pivot]:
            # It has no other neighbour, so its turn comes at no cost.
            graph.state[i] = _GONE
            graph.weight[pivot] -= graph.weight[i]
            _emit(graph, i)
            continue
        # The pivot itself, or an element that it absorbed, has left room.
        pool[kept] = pool[split]
        pool[split] = pivot
        graph.elements[i], graph.length[i] = split + 1 - own, kept + 1 - own
        graph.degree[i] = min(graph.degree[i], beyond)
        graph.dense_degree[i] = max(graph.dense_degree[i], graph.dense_degree[pivot])
        key = graph.outside[i] = total % size
        graph.next_alike[i], graph.bucket[key] = graph.bucket[key], i


@kernel
def _merge_twins(graph: Quotient, pivot: int) -> None:
    for p in range(graph.first[pivot], graph.first[pivot] + graph.length[pivot]):
        if graph.state[graph.pool[p]] != _NODE:
            continue
        key = graph.outside[graph.pool[p]]
        i, graph.bucket[key] = graph.bucket[key], -1
        while i >= 0 and graph.next_alike[i] >= 0:
            if graph.state[i] == _NODE:
                _absorb_twins(graph, i)
            i = graph.next_alike[i]


@kernel
def _absorb_twins(graph: Quotient, i: int) -> None:
    graph.stamp += 1
    for r in range(graph.first[i], graph.first[i] + graph.length[i]):
        graph.seen[graph.pool[r]] = graph.stamp
    other = graph.next_alike[i]
    while other >= 0:
        is_alike = graph.dense_degree[other] == graph.dense_degree[i]
        if graph.state[other] == _NODE and graph.length[other] == graph.length[i] and is_alike:
            r, end = graph.first[other], graph.first[other] + graph.length[other]
            while r < end and graph.seen[graph.pool[r]] == graph.stamp:
                r += 1
            if r == end:
                graph.state[other] = _GONE
                graph.weight[i] += graph.weight[other]
                graph.follower[graph.last[i]], graph.last[i] = other, graph.last[other]
        other = graph.next_alike[other]


@kernel
def _relist(graph: Quotient, pivot: int, remaining: int) -> None:
    start = kept = graph.first[pivot]
    for p in range(start, start + graph.length[pivot]):
        i = graph.pool[p]
        if graph.state[i] == _NODE:
            graph.pool[kept], kept = i, kept + 1
            reach = min(graph.degree[i] + graph.weight[pivot], remaining)
            graph.degree[i] = max(reach - graph.weight[i], 0)
            _list(graph, i)
    graph.length[pivot], graph.top = kept - start, kept
