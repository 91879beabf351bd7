"""The compiled steps of the sandwich: grow the inner hull, judge answers, and cut.

A vertex is OPEN at first. Once a weighted sum has failed to help it, it is SOLVED and its record
counts such failures. When other directions have failed too it is SETTLED, which is given up.
"""

from __future__ import annotations

import math

from ..batch import weighted_gap
from ..graph.cutting import CUT, NO_ROOM, cut
from ..graph.storage import OPEN, RAY, SETTLED, SOLVED, Graph, slack
from ..graph.walks import claim_coincident, descend, seed_by_walk
from ..linalg import dot
from ..runtime import Indices, Matrix, Struct, Vector, entry, kernel
from .metric import Metric, dual_norm, measure_at
from .nearest import Hull
from .vertices import HEADROOM, LEAST_DEPTH, WEIGHT_GAP, write_plane

IN_TURN = 0.5  # of the largest distance: a nearer vertex waits, as others' answers may settle it
_LEAN, _MOST_LEAN = 4.0, 16.0  # how far retries turn towards a normal that was solved
_PROGRESS = 0.2  # relative to the tolerance: what an accurate answer gains on one side at least


class Sandwich(Struct):
    origin: Vector  # (q,): the graph holds y − origin
    margin: Vector  # (q,): see `write_plane`
    corners: Matrix  # (·, q): the vertices of P₀
    table: Matrix
    aside: Vector  # (rows,): y₀ of a point that is too inaccurate for the tolerance so far, or NaN
    plane_rows: Indices  # (planes,): the row of each plane's weighted sum, or −1
    minima: Vector  # (J,): lower bounds on Z y
    extent: Vector  # (J,): the most that Z y exceeds them by, over the hull's points
    nodes: Indices  # (slots,): the far vertices, of which `listed` are in use
    keys: Vector  # (slots,): minus their distances
    aims: Matrix  # (·, q + 1): for each sum of the round, the halfspace that it will likely settle
    order: Indices  # positions in the list; those of the round's weighted sums move to the front
    is_useful: Indices  # (·,): whether each of the round's answers gained anything
    vertex: Vector  # (q,): scratch, as are the next two
    plane: Vector  # (q + 1,)
    normals: Matrix  # (q, q)
    tolerance: float
    most_floor: float  # the most to which the solver's own accuracy may raise the tolerance
    earlier_tolerance: float  # that of an earlier, Euclidean pass, which points must meet too
    earlier_floor: float  # the most to which that may rise
    slice_plane: int  # its index in the graph, or 0
    # A sweep measures the vertices from slot `start` to `stop` whose bounds are in this band:
    enough: float
    ceiling: float
    is_thorough: int
    start: int
    stop: int
    claimed: int  # slots that threads have taken so far
    listed: int
    asked: int  # weighted sums in the round
    first: int  # the row of its first answer
    done: int  # of its cuts
    repeats: int  # answers so far that found no new point
    error: float  # the largest bound
    farthest: float  # the largest among vertices that have not been given up
    initial_error: float  # a lower bound on δ₀


@kernel
def load_vertex(graph: Graph, search: Sandwich, node: int, vertex: Vector) -> None:
    for j in range(graph.q):
        vertex[j] = graph.nodes[node, j] + search.origin[j]


@kernel
def _is_accurate(search: Sandwich, metric: Metric, row: Vector) -> bool:
    """Say whether a point may be returned with its weights, so that bounds may rest on it."""
    q = len(search.origin)
    measure_at(metric, row)
    euclidean = search.earlier_floor * math.sqrt(dot(row, row, q, 2 * q))
    most = WEIGHT_GAP * min(search.tolerance * dual_norm(metric, row, q), euclidean)
    return abs(weighted_gap(row, q)) <= most


@entry
def grow_hull(search: Sandwich, hull: Hull, metric: Metric, rows: int) -> int:
    """Take in the new rows, and those set aside that the tolerance now admits; count the points."""
    q, admitted = len(search.origin), 0
    for i in range(rows):
        row = search.table[i]
        if i >= hull.count:
            search.aside[i] = row[0]
            _deepen(search, metric, row)
        elif math.isnan(search.aside[i]):
            continue
        row[0] = search.aside[i]
        if _is_accurate(search, metric, row):
            search.aside[i] = math.nan
            admitted += 1
            for k in range(len(metric.dual)):
                height = dot(metric.dual[k], row, 0, q) - search.minima[k]
                search.extent[k] = max(search.extent[k], height)
            for j in range(q if metric.relative else 0):
                value = metric.signs[j] * row[j] + metric.shift[j]
                metric.least[j] = value if 0.0 < value < metric.least[j] else metric.least[j]
        else:
            row[0] = math.nan
        for j in range(q):
            hull.points[j, i] = row[j]
    hull.count = rows
    return admitted


@kernel
def is_cut(search: Sandwich, metric: Metric, row: Vector) -> bool:
    """An offset above its own point's value is no lower bound."""
    q = len(search.origin)
    length = dual_norm(metric, row, q)
    is_finite = 0.0 < length < math.inf and abs(row[2 * q]) < math.inf
    return is_finite and not weighted_gap(row, q) < -WEIGHT_GAP * search.tolerance * length


@kernel
def _deepen(search: Sandwich, metric: Metric, row: Vector) -> None:
    """Raise the bound on δ₀ to the depth of a cut at the corners."""
    q = len(search.origin)
    for corner in range(len(search.corners) if is_cut(search, metric, row) else 0):
        depth = row[2 * q]
        for j in range(q):
            depth -= row[q + j] * search.corners[corner, j]
        search.initial_error = max(search.initial_error, depth / dual_norm(metric, row, q))


@entry
def judge_answers(
    graph: Graph, search: Sandwich, hull: Hull, metric: Metric, count: int, may_blame: int
) -> None:
    """Mark the answers that moved either side, and the vertices whose answer moved neither."""
    q = graph.q
    for i in range(count):
        row, node = search.table[search.first + i], search.nodes[search.order[i]]
        load_vertex(graph, search, node, search.vertex)
        measure_at(metric, search.vertex)
        length = dual_norm(metric, row, q)
        least, may_cut = _PROGRESS * search.tolerance * length, is_cut(search, metric, row)
        scale = write_plane(row, search.origin, search.margin, search.plane)
        # Cuts that gain less than their own gap could creep on for ever.
        gap = abs(weighted_gap(row, q))
        depth = -slack(graph, search.plane, node) / scale if may_cut else 0.0
        is_deep = depth > least and not depth < gap
        needed = HEADROOM * gap / (WEIGHT_GAP * length)
        if not is_deep and search.tolerance < needed <= search.most_floor:
            search.tolerance = needed
        growth = _growth(hull, row) if _is_accurate(search, metric, row) else math.nan
        search.repeats += growth < LEAST_DEPTH * search.tolerance * length
        search.is_useful[i] = is_deep or growth > least
        if may_blame and not search.is_useful[i]:
            _blame(graph, search, node)


@kernel
def _growth(hull: Hull, row: Vector) -> float:
    """Return by how much a point's weighted sum is below that of all the hull."""
    q, least, points = len(hull.points), math.inf, hull.points
    for i in range(hull.count):
        excess = 0.0
        for j in range(q):
            excess += row[q + j] * (points[j, i] - row[j])
        least = excess if excess < least else least
    return least


@kernel
def leaning(q: int, failures: int) -> float:
    """Return the weight of a vertex's own normals in its next direction; it grows every q tries."""
    return 1.0 if failures < 2 else _LEAN ** (1 + (failures - 2) // q)


@kernel
def _blame(graph: Graph, search: Sandwich, node: int) -> None:
    if graph.state[node] == OPEN:
        claim_coincident(graph, node, SOLVED, 1, 0.0)
        return
    graph.record[node] += 1
    lean = leaning(graph.q, graph.record[node])
    if lean <= _MOST_LEAN and graph.bound[node] > lean * search.tolerance:
        return
    graph.state[node] = SETTLED
    if search.tolerance < HEADROOM * graph.bound[node] <= search.most_floor:
        search.tolerance = HEADROOM * graph.bound[node]


@entry
def cut_by_answers(graph: Graph, search: Sandwich, metric: Metric, stop: int) -> int:
    """Apply the round's cuts from `done` up to `stop`, or until one does not fit; return why."""
    while search.done < stop:
        i = search.done
        row, node = search.table[search.first + i], search.nodes[search.order[i]]
        measure_at(metric, row)
        if search.is_useful[i] and is_cut(search, metric, row):
            if graph.plane_count == len(graph.planes):
                return NO_ROOM
            plane = graph.planes[graph.plane_count]
            write_plane(row, search.origin, search.margin, plane)
            # A cut that only grazes would leave slivers, and vertices made of rounding.
            node = node if graph.state[node] > RAY else graph.newest
            if metric.relative and node == search.nodes[search.order[i]]:
                load_vertex(graph, search, node, search.vertex)
                measure_at(metric, search.vertex)
            least = LEAST_DEPTH * search.tolerance * dual_norm(metric, plane, 0)
            if -slack(graph, plane, node) <= least:
                node = descend(graph, plane, node)
            if -slack(graph, plane, node) > least:
                search.plane_rows[graph.plane_count] = search.first + i
                outcome = cut(graph, seed_by_walk(graph, plane, node))
                if outcome != CUT:
                    return outcome
        search.done += 1
    return CUT
