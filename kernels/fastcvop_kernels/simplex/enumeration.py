"""Enumerate a linear problem's upper image from the inside, in weight space.

Each vertex (w, b) of the graph is a facet w·y ≥ b of the hull of the points found so far. One LP
either confirms it or finds a new point, whose halfspace in weight space cuts the vertex off.
"""

from __future__ import annotations

from ..graph.cutting import CUT, NO_ROOM, cut
from ..graph.storage import OPEN, SETTLED, SOLVED, Graph, slack
from ..graph.walks import claim_coincident
from ..linalg import dot
from ..runtime import Matrix, Struct, Vector, entry, kernel
from .storage import Simplex
from .tableau import OPTIMAL, break_tie, minimise

_ZERO_WEIGHT = 1e-13  # relative to the weights' sum: only the rounding of a node's coordinates
_ENTRIES_PER_WORK = 100  # a solve counts as one node visited, and one more for this many entries
_COINCIDENT = 1e-2  # relative to the graph's tolerance: nodes this close share one solve


class Search(Struct):
    """Objectives are scaled and shifted as the graph's points are."""

    basis: Matrix  # (q, graph.q): w from a node's coordinates, with 1 in place of b
    shift: Vector  # (q,): a point is the LP's objectives plus this
    found: Matrix  # (room, q + n): each new point's weights and x
    count: int  # of `found`
    solves: int
    work: int  # nodes created or visited, and the solves' worth in nodes
    cursor: int  # the node last solved
    shortfall: float  # the most by which an LP beat a facet that counted as confirmed
    failures: int
    is_complete: int


class Exchange(Struct):
    """A question to an LP solver outside the kernel, and its answer."""

    weights: Vector  # (q,)
    outcome: Vector  # (q,): the objectives at the optimum
    value: Vector  # (n,)
    is_solved: int


@entry
def enumerate_image(graph: Graph, lp: Simplex, search: Search, solves: int, work: int) -> int:
    """Go on to `solves` LPs in all, or for about `work` nodes; return why a cut did not fit."""
    end = search.work + work
    while search.solves < solves and search.work < end:
        outcome = _ask(graph, search, lp.weights)
        if outcome != CUT or search.is_complete:
            return outcome
        search.work += 1 + len(lp.tableau) * len(lp.nonbasic) // _ENTRIES_PER_WORK
        is_solved = minimise(lp) == OPTIMAL
        if is_solved and _cuts_off(graph, search, lp.outcome):
            is_solved = break_tie(lp) == OPTIMAL
        outcome = _take(graph, search, lp.weights, lp.outcome, lp.value, is_solved)
        if outcome != CUT:
            return outcome
    return CUT


@entry
def ask(graph: Graph, search: Search, exchange: Exchange) -> int:
    return _ask(graph, search, exchange.weights)


@entry
def is_new(graph: Graph, search: Search, exchange: Exchange) -> int:
    return int(_cuts_off(graph, search, exchange.outcome))


@entry
def take(graph: Graph, search: Search, exchange: Exchange) -> int:
    is_solved = exchange.is_solved != 0
    return _take(graph, search, exchange.weights, exchange.outcome, exchange.value, is_solved)


@kernel
def _ask(graph: Graph, search: Search, weights: Vector) -> int:
    """Move the cursor to an open node and write its weights, if there is one and room to cut."""
    q = graph.q
    node = search.cursor = _next_open(graph, search.cursor)
    if graph.state[node] != OPEN:
        search.is_complete = 1
        return CUT
    if graph.plane_count == len(graph.planes) or search.count == len(search.found):
        return NO_ROOM
    for k in range(len(weights)):
        weight = dot(search.basis[k], graph.nodes[node], 0, q - 1) + search.basis[k, q - 1]
        weights[k] = weight if abs(weight) > _ZERO_WEIGHT else 0.0
    return CUT


@kernel
def _take(
    graph: Graph, search: Search, weights: Vector, point: Vector, value: Vector, is_solved: bool
) -> int:
    """Confirm the cursor's node, or cut it off by the point; return why a cut did not fit."""
    q, node = graph.q, search.cursor
    search.solves += 1
    if not (is_solved and _cuts_off(graph, search, point)):
        height = dot(graph.planes[graph.plane_count], graph.nodes[node], 0, q + 1)
        search.shortfall = max(search.shortfall, -height if is_solved else 0.0)
        search.failures += not is_solved
        search.work += claim_coincident(
            graph, node, SOLVED if is_solved else SETTLED, 0, _COINCIDENT * graph.tolerance
        )
        return CUT
    graph.queue[0], graph.state[node] = node, -OPEN
    before = graph.created
    outcome = cut(graph, 1)
    if outcome == CUT:
        search.work += graph.created - before
        row = search.found[search.count]
        for j in range(len(row)):
            row[j] = weights[j] if j < len(weights) else value[j - len(weights)]
        search.count, search.cursor = search.count + 1, graph.newest
    return outcome


@kernel
def _cuts_off(graph: Graph, search: Search, point: Vector) -> bool:
    """Write the point as the graph's next plane, and say whether the cursor's node is beyond it."""
    q, plane = graph.q, graph.planes[graph.plane_count]
    for j in range(q):
        plane[j] = 0.0
        for k in range(len(point)):
            plane[j] += (point[k] + search.shift[k]) * search.basis[k, j]
    plane[q], plane[q - 1] = plane[q - 1], -1.0
    return slack(graph, plane, search.cursor) < 0.0


@kernel
def _next_open(graph: Graph, last: int) -> int:
    """Return an open node, near the last one if possible: close weights need few pivots."""
    for edge in range(graph.q if graph.state[last] > OPEN else 0):
        if graph.state[graph.neighbors[last, edge]] == OPEN:
            return graph.neighbors[last, edge]
    node = last
    for _ in range(graph.slots_used):
        if graph.state[node] == OPEN:
            break
        node = node + 1 if node + 1 < graph.slots_used else 0
    return node
