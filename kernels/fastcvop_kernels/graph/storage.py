"""The vertex graph of a pointed polyhedron in R^q, in homogeneous coordinates.

A node is a vertex (y, 1) or a ray (r, 0). Halfspace w·y ≥ b is the plane (w, −b), and plane 0 is
the one at infinity. A node on a new plane counts as kept, which amounts to loosening each plane by
an ever smaller amount. So every node has exactly q planes and q neighbours, however degenerate the
input, and a degenerate vertex is a connected group of nodes with equal coordinates.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..linalg import largest
from ..runtime import IndexMatrix, Indices, Matrix, Struct, Vector, kernel

FREE = 0  # an unused slot
RAY = 1
OPEN = 2  # a vertex whose subproblem is not solved yet
SOLVED = 3  # its subproblem gave a cut that would remove it
SETTLED = 4  # its subproblem gave no such cut, so it stays

_FIRST_SLOTS = 32  # times q²: room for the first rounds, so that small solves seldom grow the graph
_NO_LIMIT = 2**30  # vertices: more than memory holds, and within 32-bit indices


class Graph(Struct):
    q: int
    nodes: Matrix  # (slots, q + 1)
    facets: IndexMatrix  # (slots, q): the planes through each node
    neighbors: IndexMatrix  # (slots, q): the node reached by leaving the matching facet
    state: Indices  # (slots,); negated while a cut is removing the node
    bound: Vector  # (slots,): an upper bound on a convex function of the vertices
    record: Indices  # (slots,): the caller's label, inherited from the nearer parent
    free: Indices  # (slots,): a stack of reusable slots
    queue: Indices  # (slots,): scratch for walks
    planes: Matrix  # (room, q + 1)
    floor: Vector  # (q + 1,): least magnitude of each coordinate in sign tests
    system: Matrix  # (q, q + 1): scratch
    solution: Vector  # (q + 1,): scratch
    order: Indices  # (q,): scratch
    ray_floor: float  # likewise for rays, whose largest coordinate is 1
    tolerance: float  # of sign tests, relative to the terms of plane · node
    slots_used: int
    free_count: int
    plane_count: int
    vertex_count: int
    max_vertices: int
    created: int  # nodes, in all
    newest: int  # a live vertex, where walks start
    is_quasiconvex: int  # the function that `bound` limits is only that
    keep_rays: int  # the recession cone is known, so a plane that seems to cut a ray does not
    has_twins: int  # some plane has passed through a node
    tangled: int  # planes that coincide within the tolerance have met; walks may miss nodes


@cache
def _simplex(q: int) -> Matrix:
    """In a simplex, node i lies on every plane but i, and leaving plane j leads to node j."""
    return np.array([[j for j in range(q + 1) if j != i] for i in range(q + 1)], np.int32)


def simplicial_graph(planes: Matrix, nodes: Matrix, tolerance: float) -> Graph:
    """Return the graph of q independent halfspaces.

    Both arrays are (q + 1, q + 1): first the plane at infinity and the apex, then each halfspace
    and the ray that leaves it.
    """
    q = len(planes) - 1
    slots = _FIRST_SLOTS * q * q
    both = np.empty((2, slots, q + 1))
    both[0, : q + 1], both[1, : q + 1] = planes, nodes
    links = np.empty((2, slots, q), np.int32)
    links[:, : q + 1] = _simplex(q)
    state, record = np.zeros(slots, np.int32), np.zeros(slots, np.int32)
    state[0], state[1 : q + 1], record[0] = OPEN, RAY, -1
    bound = np.empty(slots)
    bound[0] = np.inf
    return Graph(
        q=q,
        nodes=both[1],
        facets=links[0],
        neighbors=links[1],
        state=state,
        bound=bound,
        record=record,
        free=np.zeros(slots, np.int32),
        queue=np.zeros(slots, np.int32),
        planes=both[0],
        floor=np.zeros(q + 1),
        system=np.empty((q, q + 1)),
        solution=np.empty(q + 1),
        order=np.empty(q, np.int32),
        tolerance=tolerance,
        slots_used=q + 1,
        plane_count=q + 1,
        vertex_count=1,
        max_vertices=_NO_LIMIT,
    )


def enlarged(array: Matrix, used: int, rows: int) -> Matrix:
    """Return a longer copy; its spare rows take no memory until they are written."""
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


def grow(graph: Graph) -> None:
    """Make more room for whichever of planes and nodes has run out."""
    if graph.plane_count == len(graph.planes):
        graph.planes = enlarged(graph.planes, graph.plane_count, 4 * graph.plane_count)
        return
    slots = 4 * len(graph.nodes)
    for name in ("nodes", "facets", "neighbors", "state", "bound", "record", "free"):
        setattr(graph, name, enlarged(getattr(graph, name), graph.slots_used, slots))
    graph.queue = np.empty(slots, np.int32)


@kernel
def slack(graph: Graph, plane: Vector, node: int) -> float:
    """Return plane · node, or exactly zero if the node is on the plane within the tolerance."""
    point = graph.nodes[node]
    value = magnitude = 0.0
    for i in range(graph.q + 1):
        value += plane[i] * point[i]
        magnitude += abs(plane[i]) * (abs(point[i]) + graph.floor[i])
    if point[graph.q] == 0.0:
        magnitude += graph.ray_floor * largest(plane, 0, graph.q)
    if abs(value) <= graph.tolerance * magnitude:
        return 0.0
    if value < 0.0 and graph.keep_rays and point[graph.q] == 0.0:
        return 0.0
    return value
