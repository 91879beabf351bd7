"""Entry points of a free-standing polyhedron: add halfspaces, list the distinct nodes."""

from __future__ import annotations

from ..linalg import copy, dot
from ..runtime import Indices, Matrix, Struct, Vector, entry, kernel
from .cutting import CUT, NO_ROOM, cut
from .storage import RAY, Graph
from .walks import label_coincident, seed_by_scan, seed_by_walk

_SMALL = 1000  # slots: scanning this many costs no more than a cut
_PARALLEL = 1e-12  # 1 − cos² of the angle between two normals


class Halfspaces(Struct):
    planes: Matrix  # (m, q + 1)
    applied: Indices  # (m,), out: 1 where a plane cut something, and so joined the graph
    done: int


class Labels(Struct):
    """Coincident nodes differ by `radius` of each coordinate, plus `least` for vertices."""

    labels: Indices  # (slots used,), out: the first node that coincides with each, or −1
    generators: Matrix  # (slots used, q), out: distinct vertices from the top, unit rays from below
    least: Vector  # (q,)
    radius: float
    vertices: int
    rays: int


@entry
def add_halfspaces(graph: Graph, new: Halfspaces, stop: int) -> int:
    """Apply planes from `done` up to `stop`, or until one does not fit; return why."""
    while new.done < stop:
        if graph.plane_count == len(graph.planes):
            return NO_ROOM
        plane = graph.planes[graph.plane_count]
        copy(plane, new.planes[new.done], graph.q + 1)
        seeds = _find_seeds(graph, plane)
        if seeds:
            if _grazes_a_facet(graph, graph.queue[0]):
                graph.tangled = 1
            outcome = cut(graph, seeds)
            if outcome != CUT:
                return outcome
            if graph.state[graph.newest] <= RAY:
                _find_live_vertex(graph)
        new.applied[new.done] = seeds > 0
        new.done += 1
    return CUT


@kernel
def _find_seeds(graph: Graph, plane: Vector) -> int:
    """Walk where that is safe: rounding at nearly degenerate vertices can trap or split a walk."""
    if graph.vertex_count == 0:
        return 0
    if not graph.tangled and (graph.slots_used > _SMALL or not graph.has_twins):
        seeds = seed_by_walk(graph, plane, graph.newest)
        if seeds or not graph.has_twins:
            return seeds
    return seed_by_scan(graph, plane)


@kernel
def _grazes_a_facet(graph: Graph, node: int) -> bool:
    """Say whether the new plane is almost one of this node's, so rounding shapes their edge."""
    q, plane = graph.q, graph.planes[graph.plane_count]
    for i in range(q):
        other = graph.planes[graph.facets[node, i]]
        squares = dot(plane, plane, 0, q) * dot(other, other, 0, q)
        if squares > 0.0 and dot(plane, other, 0, q) ** 2 > (1.0 - _PARALLEL) * squares:
            return True
    return False


@kernel
def _find_live_vertex(graph: Graph) -> None:
    for node in range(graph.slots_used):
        if graph.state[node] > RAY:
            graph.newest = node
            return


@entry
def label_nodes(graph: Graph, out: Labels) -> None:
    for node in range(graph.slots_used):
        out.labels[node] = -1
    for node in range(graph.slots_used):
        if graph.state[node] and out.labels[node] < 0:
            label_coincident(graph, node, out.labels, out.least, out.radius)
            point, row, factor = graph.nodes[node], out.vertices, 1.0
            if graph.state[node] == RAY:
                out.rays += 1
                row, factor = graph.slots_used - out.rays, dot(point, point, 0, graph.q) ** -0.5
            else:
                out.vertices += 1
            for j in range(graph.q):
                out.generators[row, j] = factor * point[j]
