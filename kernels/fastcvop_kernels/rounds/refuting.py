"""Find whether any point lies outside the outer approximation, without trying each on every cut.

How far a point must move along a direction inside the cone to meet a cut is linear on the dual
polyhedron, whose vertices are the facets. So a walk from facet to neighbouring facet, always to one
that needs a longer move, ends on the worst of all.
"""

from __future__ import annotations

import math

from ..graph.storage import RAY, Graph
from ..linalg import dot
from ..runtime import Indices, Matrix, Struct, Vector, entry, kernel


class Look(Struct):
    table: Matrix
    near: Indices  # (rows,): a plane near each row's point, or 0
    origin: Vector  # (q,)
    slack: Vector  # (q,), inside the cone: a point that this moves inside a cut is not outside it
    starts: Indices  # (planes + 2,), zero: scratch, for where each plane's nodes are listed
    members: Indices  # (slots · q,): scratch
    slice_plane: int


@entry
def has_point_outside(graph: Graph, look: Look) -> int:
    _list_members(graph, look)
    plane = 1
    while plane < graph.plane_count and not _is_facet(look, plane):
        plane += 1
    for i in range(len(look.table) if plane < graph.plane_count else 0):
        row = look.table[i]
        if math.isnan(row[0]):
            continue
        plane = look.near[i] if _is_facet(look, look.near[i]) else plane
        depth, last = _depth(graph, look, plane, row), 0
        while plane != last:
            last = plane
            for at in range(look.starts[last], look.starts[last + 1]):
                for edge in range(graph.q):
                    other = graph.facets[look.members[at], edge]
                    if other > 0 and other != last and other != look.slice_plane:
                        deeper = _depth(graph, look, other, row)
                        if deeper > depth:
                            plane, depth = other, deeper
        if depth > 1.0:
            return 1
    return 0


@kernel
def _is_facet(look: Look, plane: int) -> bool:
    return plane > 0 and plane != look.slice_plane and look.starts[plane] < look.starts[plane + 1]


@kernel
def _depth(graph: Graph, look: Look, plane: int, y: Vector) -> float:
    """Return how far a point is outside a plane, in multiples of the slack."""
    normal, height = graph.planes[plane], graph.planes[plane, graph.q]
    for j in range(graph.q):
        height += normal[j] * (y[j] - look.origin[j])
    return -height / dot(normal, look.slack, 0, graph.q)


@kernel
def _list_members(graph: Graph, look: Look) -> None:
    for is_filling in range(2):
        for node in range(graph.slots_used):
            for edge in range(graph.q if graph.state[node] >= RAY else 0):
                plane = graph.facets[node, edge]
                if is_filling:
                    look.members[look.starts[plane + 1]] = node
                look.starts[plane + 2 - is_filling] += 1
        for plane in range(0 if is_filling else graph.plane_count):
            look.starts[plane + 2] += look.starts[plane + 1]
