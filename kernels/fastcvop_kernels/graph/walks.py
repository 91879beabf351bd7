"""Walks on the vertex graph: linear programs, and groups of coincident nodes."""

from __future__ import annotations

from ..linalg import dot
from ..runtime import Indices, Vector, kernel
from .storage import OPEN, RAY, Graph, slack

_RAY_FLOOR = 1e-3  # relative to the radius: how far apart two rays' near-zero entries may be


@kernel
def descend(graph: Graph, plane: Vector, start: int) -> int:
    """Return a vertex that minimises plane · node, or a ray along which it falls without end."""
    q, state, queue = graph.q, graph.state, graph.queue
    best, lowest = start, dot(plane, graph.nodes[start], 0, q + 1)
    while True:
        # Ties are flooded: the way down from a degenerate vertex may leave from any of its nodes.
        tie = 0.0
        for i in range(q + 1):
            tie += graph.tolerance * abs(plane[i]) * (abs(graph.nodes[best, i]) + graph.floor[i])
        origin, level, seen, visited = best, lowest, 1, 0
        queue[0], state[best] = best, -state[best]
        while visited < seen and best == origin:
            for i in range(q):
                other = graph.neighbors[queue[visited], i]
                if state[other] == RAY and slack(graph, plane, other) < 0.0:
                    best = other
                    break
                if state[other] > RAY:
                    value = dot(plane, graph.nodes[other], 0, q + 1)
                    if value < lowest and value < level - tie:
                        best, lowest = other, value
                    elif abs(value - level) <= tie:
                        queue[seen], state[other] = other, -state[other]
                        seen += 1
            visited += 1
        for k in range(seen):
            state[queue[k]] = -state[queue[k]]
        if best == origin or state[best] == RAY:
            return best


@kernel
def seed_by_walk(graph: Graph, plane: Vector, start: int) -> int:
    """Queue and mark a node beyond the plane, from which `cut` reaches all; return 1, or 0."""
    node = start if slack(graph, plane, start) < 0.0 else descend(graph, plane, start)
    if slack(graph, plane, node) >= 0.0:
        return 0
    graph.queue[0], graph.state[node] = node, -graph.state[node]
    return 1


@kernel
def seed_by_scan(graph: Graph, plane: Vector) -> int:
    """Queue and mark every node beyond the plane, trusting no walk; return how many."""
    seeds = 0
    for node in range(graph.slots_used):
        if graph.state[node] and slack(graph, plane, node) < 0.0:
            graph.queue[seeds], graph.state[node] = node, -graph.state[node]
            seeds += 1
    return seeds


@kernel
def label_coincident(
    graph: Graph, node: int, labels: Indices, least: Vector, radius: float
) -> None:
    """Give a node's index to it and to the unlabelled nodes joined to it that coincide with it."""
    q, point = graph.q, graph.nodes[node]
    labels[node], graph.queue[0], seen, visited = node, node, 1, 0
    while visited < seen:
        for i in range(q):
            other, j = graph.neighbors[graph.queue[visited], i], 0
            if labels[other] >= 0 or (graph.state[other] == RAY) != (point[q] == 0.0):
                continue
            while j < q:
                allowed = radius * abs(point[j]) + (least[j] if point[q] else _RAY_FLOOR * radius)
                if abs(graph.nodes[other, j] - point[j]) > allowed:
                    break
                j += 1
            if j == q:
                labels[other], graph.queue[seen] = node, other
                seen += 1
        visited += 1


@kernel
def claim_coincident(graph: Graph, node: int, state: int, record: int, radius: float) -> int:
    """Give a state and a record to an open vertex and its open twins, within an absolute radius.

    Returns how many nodes that was.
    """
    q, point = graph.q, graph.nodes[node]
    graph.queue[0], graph.state[node], seen, visited = node, state, 1, 0
    while visited < seen:
        member = graph.queue[visited]
        graph.record[member] = record
        for edge in range(q):
            other, j = graph.neighbors[member, edge], 0
            if graph.state[other] == OPEN:
                while j < q and abs(graph.nodes[other, j] - point[j]) <= radius:
                    j += 1
            if j == q:
                graph.queue[seen], graph.state[other] = other, state
                seen += 1
        visited += 1
    return seen
