"""Find whether any point lies outside the outer approximation.

With few cuts each point is tried on all. With many it walks: how far a point must move along a
direction inside the cone to meet a cut is linear on the dual polyhedron, whose vertices are the
facets. So going on to a neighbouring facet that needs a longer move ends on the worst of all.
"""

from __future__ import annotations

import math

from ..graph.storage import RAY, Graph
from ..linalg import dot
from ..runtime import Indices, Matrix, Struct, Vector, entry, kernel, vectorised

LANES = 5  # the most objectives that one vectorised loop over the planes takes
FEW_PLANES = 400  # up to here that loop is faster than a walk


class Look(Struct):
    table: Matrix
    origin: Vector  # (q,)
    slack: Vector  # (q,), inside the cone: a point that this moves inside a cut is not outside it
    slice_plane: int
    # Scratch, zero at first. To try all:
    lanes: Matrix  # (LANES + 1, planes + 2): the planes by columns
    # To walk:
    near: Indices  # (rows,): a plane near each row's point, or 0
    starts: Indices  # (planes + 2,): where each plane's nodes are listed, and its neighbours
    members: Indices  # (slots · q,)
    neighbors: Indices  # likewise, ending in a zero if fewer: a facet has no more than it has nodes
    marks: Indices  # (planes,)
    depths: Vector  # (planes,): of the slack


@entry
def try_all_planes(graph: Graph, look: Look) -> int:
    q, lanes, count = graph.q, look.lanes, graph.plane_count
    for plane in range(1, count):
        normal = graph.planes[plane]
        for j in range(q if plane != look.slice_plane else 0):
            lanes[j, plane] = normal[j]
            lanes[LANES, plane] += normal[j] * look.slack[j] + (normal[q] if j == 0 else 0.0)
    last = len(look.table) - 1
    for i in range(0, last + 1, 2):
        for j in range(q):
            lanes[j, count] = look.table[i, j] - look.origin[j]
            lanes[j, count + 1] = look.table[min(i + 1, last), j] - look.origin[j]
        if _shortfall(lanes, count) < 0.0:
            return 1
    return 0


@vectorised
def _shortfall(lanes: Matrix, count: int) -> float:
    """Two points share the loads; they are the columns after the planes. NaN is outside none."""
    a, b, c, d, e, heights, total = lanes[0], lanes[1], lanes[2], lanes[3], lanes[4], lanes[5], 0.0
    u, v, w, x, y = a[count], b[count], c[count], d[count], e[count]
    k, m, n, r, s = a[count + 1], b[count + 1], c[count + 1], d[count + 1], e[count + 1]
    for p in range(count):
        first = heights[p] + a[p] * u + b[p] * v + c[p] * w + d[p] * x + e[p] * y
        second = heights[p] + a[p] * k + b[p] * m + c[p] * n + d[p] * r + e[p] * s
        total += (first if first < 0.0 else 0.0) + (second if second < 0.0 else 0.0)
    return total


@entry
def walk_the_facets(graph: Graph, look: Look) -> int:
    _list_members(graph, look)
    plane = _list_neighbors(graph, look)
    for i in range(len(look.table) if plane else 0):
        row = look.table[i]
        if math.isnan(row[0]):
            continue
        plane = look.near[i] if _is_facet(look, look.near[i]) else plane
        depth, last = _depth(graph, look, plane, row), 0
        while plane != last:
            last = plane
            for at in range(look.starts[last], look.starts[last + 1]):
                other = look.neighbors[at]
                if not other:
                    break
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
    return -height / look.depths[plane]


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


@kernel
def _list_neighbors(graph: Graph, look: Look) -> int:
    """Return any facet, or 0."""
    facet = 0
    for plane in range(graph.plane_count):
        if not _is_facet(look, plane):
            continue
        facet, listed, stop = plane, look.starts[plane], look.starts[plane + 1]
        look.depths[plane] = dot(graph.planes[plane], look.slack, 0, graph.q)
        look.marks[plane], look.marks[0], look.marks[look.slice_plane] = plane, plane, plane
        for at in range(listed, stop):
            for edge in range(graph.q):
                other = graph.facets[look.members[at], edge]
                if look.marks[other] != plane and listed < stop:
                    look.marks[other], look.neighbors[listed] = plane, other
                    listed += 1
    return facet
