"""Bound the sandwich's vertices by their distance from the inner hull.

A sweep tries each vertex on the few points whose cuts meet near it. That nearly always tells a near
vertex from a far one, and each result depends on its own vertex alone, so threads can share it.
"""

from __future__ import annotations

import math

from ..graph.cutting import position
from ..graph.storage import RAY, SETTLED, Graph
from ..linalg import copy
from ..runtime import entry, kernel
from ..runtime.foreign import fetch_and_add
from .nearest import Finder, forget_candidates, nearest, propose
from .sandwich import Sandwich, load_vertex

_BLOCK = 64  # slots that a thread takes at a time


@entry
def sweep(graph: Graph, search: Sandwich, finder: Finder, threads: int) -> None:
    start = search.start + fetch_and_add(search, "claimed", _BLOCK)
    while start < search.stop:
        for node in range(start, min(start + _BLOCK, search.stop)):
            if graph.state[node] > RAY and search.enough < graph.bound[node] <= search.ceiling:
                # No one will look again at a vertex that has been given up.
                is_thorough = search.is_thorough != 0 or graph.state[node] == SETTLED
                measure(graph, search, finder, node, search.enough, is_thorough)
        start = search.start + fetch_and_add(search, "claimed", _BLOCK)


@kernel
def measure(
    graph: Graph, search: Sandwich, finder: Finder, node: int, enough: float, is_thorough: bool
) -> float:
    """Lower a vertex's bound, from the points of its own planes and its neighbours' on."""
    load_vertex(graph, search, node, finder.vertex)
    forget_candidates(finder)
    facets, neighbors, rows = graph.facets, graph.neighbors, search.plane_rows
    for edge in range(graph.q):
        other = neighbors[node, edge]
        propose(finder, rows[facets[node, edge]])
        propose(finder, rows[facets[other, position(neighbors[other], node)]])
    graph.bound[node] = bound = min(graph.bound[node], nearest(finder, enough, is_thorough))
    return bound


@entry
def list_far(graph: Graph, search: Sandwich) -> None:
    """List the vertices beyond the band's floor that have not been given up; bound the others."""
    state, bounds, listed, error = graph.state, graph.bound, 0, 0.0
    for node in range(graph.slots_used):
        if state[node] <= RAY:
            continue
        if bounds[node] > search.enough and state[node] != SETTLED:
            search.nodes[listed], search.keys[listed] = node, -bounds[node]
            listed += 1
        else:
            error = max(error, bounds[node])
    search.listed, search.error = listed, error


@entry
def confirm_farthest(graph: Graph, search: Sandwich, finder: Finder, most: int) -> None:
    """Measure up to so many thoroughly, in order, until no other bound is larger than theirs."""
    search.farthest = 0.0
    for at in range(search.listed):
        listed, enough = search.order[at], max(search.enough, search.farthest)
        if -search.keys[listed] <= enough or at == most:
            search.error = max(search.error, -search.keys[listed])
            break
        bound = measure(graph, search, finder, search.nodes[listed], enough, True)
        search.keys[listed], search.error = -bound, max(search.error, bound)
        search.farthest = bound if bound > enough else search.farthest


@entry
def measure_corners(search: Sandwich, finder: Finder) -> None:
    """The upper image is within the error of the hull, so it is that much nearer at most."""
    for corner in range(len(search.corners) if search.error < math.inf else 0):
        copy(finder.vertex, search.corners[corner], len(finder.vertex))
        forget_candidates(finder)
        nearest(finder, search.initial_error + search.error, True)
        search.initial_error = max(search.initial_error, finder.least - search.error)
