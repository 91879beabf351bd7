"""Intersect the polyhedron with a halfspace, touching only the nodes removed and created.

The removed nodes are flooded from a seed. Each edge that leaves them gets a new node, and new nodes
are linked by walking round the 2-faces through the removed ones. That walk uses the graph alone,
so the result is a valid graph even where rounding makes the signs geometrically impossible.
"""

from __future__ import annotations

from ..linalg import dot, eliminate, largest
from ..runtime import Indices, Vector, kernel
from .storage import FREE, OPEN, RAY, Graph, slack

CUT, NO_ROOM, TOO_MANY = 0, 1, 2

_CANCELLATION = 1e-3  # a new vertex this much smaller than its parents is solved for afresh
_ZERO = 1e-13  # relative to the two terms: an interpolated coordinate that is only rounding
_DRIFT = 16 * _ZERO  # relative to the same terms: the most that solving afresh may move a vertex


@kernel
def cut(graph: Graph, seeds: int) -> int:
    """Add the plane in row `plane_count`, given nodes beyond it in `queue[:seeds]`, state negated.

    Changes nothing and returns NO_ROOM if the graph must grow first, or TOO_MANY if the cut could
    take it past `max_vertices`.
    """
    q, plane, state, queue = graph.q, graph.planes[graph.plane_count], graph.state, graph.queue
    neighbors, removed, crossing, visited = graph.neighbors, seeds, 0, 0
    while visited < removed:
        for i in range(q):
            other = neighbors[queue[visited], i]
            if state[other] < 0:
                continue
            if slack(graph, plane, other) < 0.0:
                state[other] = -state[other]
                queue[removed] = other
                removed += 1
            else:
                crossing += 1
        visited += 1

    too_many = graph.vertex_count + crossing - removed > graph.max_vertices
    if too_many or crossing > graph.free_count + len(state) - graph.slots_used:
        for k in range(removed):
            state[queue[k]] = -state[queue[k]]
        return TOO_MANY if too_many else NO_ROOM

    for k in range(removed):
        for i in range(q):
            if state[neighbors[queue[k], i]] > 0:
                _split_edge(graph, queue[k], i)
    for k in range(removed):
        for i in range(q):
            if state[neighbors[queue[k], i]] > 0:
                _link_new_node(graph, queue[k], i)
    for k in range(removed):
        node = queue[k]
        graph.vertex_count -= state[node] != -RAY
        state[node] = FREE
        graph.free[graph.free_count + k] = node
    graph.free_count += removed
    graph.created += crossing
    graph.plane_count += 1
    return CUT


@kernel
def position(values: Indices, wanted: int) -> int:
    """The value is there once. With no branch to mispredict, this beats stopping at it."""
    place = 0
    for i in range(len(values)):
        place += i * (values[i] == wanted)
    return place


@kernel
def _split_edge(graph: Graph, removed: int, edge: int) -> None:
    """Put a new node between a removed node and the kept neighbour on the given edge."""
    if graph.free_count:
        graph.free_count -= 1
        new = graph.free[graph.free_count]
    else:
        new = graph.slots_used
        graph.slots_used += 1
    facets, neighbors = graph.facets, graph.neighbors
    kept = neighbors[removed, edge]
    for i in range(graph.q):
        facets[new, i], neighbors[new, i] = facets[removed, i], -1
    facets[new, edge], neighbors[new, edge] = graph.plane_count, kept
    neighbors[removed, edge] = neighbors[kept, position(neighbors[kept], removed)] = new

    plane = graph.planes[graph.plane_count]
    above = slack(graph, plane, kept)
    if above == 0.0:
        graph.has_twins |= graph.state[kept] != RAY
        for i in range(graph.q + 1):
            graph.nodes[new, i] = graph.nodes[kept, i]
        graph.state[new] = graph.state[kept]
        graph.bound[new] = graph.bound[kept]
        graph.record[new] = graph.record[kept]
    else:
        _interpolate(
            graph, new, removed, above, kept, -dot(plane, graph.nodes[removed], 0, graph.q + 1)
        )
    if graph.state[new] != RAY:
        graph.vertex_count += 1
        graph.newest = new


@kernel
def _interpolate(graph: Graph, new: int, a: int, share_a: float, b: int, share_b: float) -> None:
    """Make the new node a positive mix of nodes a and b, with the same mix of their bounds."""
    q, point, end_a, end_b = graph.q, graph.nodes[new], graph.nodes[a], graph.nodes[b]
    mass_a, mass_b = share_a * end_a[q], share_b * end_b[q]
    size = parts = 0.0
    for i in range(q):
        from_a, from_b = share_a * end_a[i], share_b * end_b[i]
        part = abs(from_a) + abs(from_b)
        point[i] = from_a + from_b if abs(from_a + from_b) > _ZERO * part else 0.0
        size += abs(point[i])
        parts += part
    mass = mass_a + mass_b
    inverse = 1.0 / (mass if mass > 0.0 else size)
    for i in range(q):
        point[i] *= inverse
    if mass == 0.0:
        point[q], graph.state[new] = 0.0, RAY
        return
    point[q], graph.state[new] = 1.0, OPEN
    bound = mass_a * graph.bound[a] if mass_a > 0.0 else 0.0
    graph.bound[new] = (bound + mass_b * graph.bound[b] if mass_b > 0.0 else bound) * inverse
    if graph.is_quasiconvex:
        bound = graph.bound[a] if mass_a > 0.0 else 0.0
        graph.bound[new] = max(bound, graph.bound[b]) if mass_b > 0.0 else bound
    graph.record[new] = graph.record[a if mass_a >= mass_b else b]
    if size < _CANCELLATION * parts:
        _solve_from_facets(graph, new, point, _DRIFT * parts * inverse)


@kernel
def _solve_from_facets(graph: Graph, node: int, point: Vector, drift: float) -> None:
    """Recompute a vertex from its planes, unless they are too parallel to beat `drift`."""
    q = graph.q
    for i in range(q):
        for j in range(q + 1):
            graph.system[i, j] = graph.planes[graph.facets[node, i], j]
    if not eliminate(graph.system, q, graph.order, graph.solution):
        return
    for j in range(q):
        if not abs(point[j] + graph.solution[j]) <= drift:
            return
    size = largest(graph.solution, 0, q)
    for j in range(q):
        is_zero = point[j] == 0.0 and abs(graph.solution[j]) <= _ZERO * size
        point[j] = 0.0 if is_zero else -graph.solution[j]


@kernel
def _link_new_node(graph: Graph, removed: int, edge: int) -> None:
    """Join the new node on this edge to its neighbours on the new plane."""
    facets, neighbors, state = graph.facets, graph.neighbors, graph.state
    new = neighbors[removed, edge]
    for j in range(graph.q):
        if neighbors[new, j] >= 0:
            continue
        # In a 2-face each node has two planes of its own. Leave the older of them at every step.
        node, leave, stay = removed, j, edge
        while state[neighbors[node, leave]] < 0:
            after = neighbors[node, leave]
            leave = position(facets[after], facets[node, stay])
            stay, node = position(neighbors[after], node), after
        partner = neighbors[node, leave]
        neighbors[new, j], neighbors[partner, stay] = partner, new
