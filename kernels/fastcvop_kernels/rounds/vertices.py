"""The compiled steps of a round: pick vertices, record their answers, and cut.

The graph holds y − origin. A vertex's `bound` limits its distance from the hull of the table's
points plus the cone; distance is convex, so the bounds that new vertices inherit stay true.
"""

from __future__ import annotations

import math

from ..batch import Batch, weighted_gap
from ..graph.cutting import CUT, NO_ROOM, cut
from ..graph.storage import OPEN, RAY, SETTLED, SOLVED, Graph, slack
from ..graph.walks import claim_coincident, descend, seed_by_walk
from ..linalg import dot, fill
from ..runtime import Indices, Matrix, Struct, Vector, entry, kernel
from .metric import Metric, certified_distance, dual_norm

_PICKED = 5  # a node state: its subproblem is in the current batch
WEIGHT_GAP = 5e-3  # relative to the tolerance: how far a kept point may miss its weighted minimum
LEAST_DEPTH = 1e-3  # relative to the tolerance: a shallower cut is no progress
HEADROOM = 1.001  # times the tolerance that an answer needs, so that rounding cannot fail it


class Round(Struct):
    origin: Vector  # (q,)
    margin: Vector  # (q,): see `write_plane`
    nodes: Indices  # (slots,): vertices to solve, or to cut off
    keys: Vector  # (slots,): minus their bounds
    rows: Indices  # (slots,): the rows of the table that hold their cuts
    order: Indices  # positions in `nodes`, in the order to take them
    probes: Indices  # (planes,): where each plane's last probe ended
    table: Matrix
    near: Indices  # (rows,): the newest plane through the vertex that each row answers
    slice_plane: int  # its index in the graph, or 0
    tolerance: float
    most_floor: float  # the most to which the solver's own accuracy may raise the tolerance
    count: int  # of `nodes`
    done: int  # of `order`
    skip_removed: int
    error: float  # the largest bound
    solved_error: float  # the largest among solved vertices
    open_error: float  # the largest among the others


@entry
def list_open(graph: Graph, step: Round, above: float) -> int:
    """List the unsolved vertices whose bound exceeds `above`."""
    step.count = 0
    for node in range(graph.slots_used):
        if graph.state[node] == OPEN and graph.bound[node] > above:
            step.nodes[step.count], step.keys[step.count] = node, -graph.bound[node]
            step.count += 1
    return step.count


@entry
def list_probed(graph: Graph, step: Round) -> int:
    """List the unsolved vertices that minimise the normal of some plane, by walks on the graph."""
    step.count = 0
    for plane in range(1, graph.plane_count):
        start = step.probes[plane]
        if start < 0 or graph.state[start] <= RAY:
            start = graph.newest
        if plane != step.slice_plane:
            node = step.probes[plane] = descend(graph, graph.planes[plane], start)
            if graph.state[node] == OPEN:
                step.nodes[step.count], graph.state[node] = node, _PICKED
                step.count += 1
    for i in range(step.count):
        graph.state[step.nodes[i]] = OPEN
    return step.count


@entry
def fill_batch(graph: Graph, step: Round, batch: Batch) -> int:
    """Make a subproblem of each listed vertex, one for all its coincident nodes; count them."""
    q, size = graph.q, 0
    for i in range(step.count):
        node = step.nodes[i]
        if graph.state[node] != OPEN:
            continue
        point = graph.nodes[node]
        for j in range(q):
            batch.inputs[size, j] = point[j] + step.origin[j]
        batch.parents[size] = graph.record[node]
        claim_coincident(graph, node, _PICKED, batch.first + size, 0.0)
        size += 1
    return size


@entry
def record_batch(graph: Graph, step: Round, batch: Batch, metric: Metric) -> None:
    """Take in the answers below `batch.stop`, then list solved vertices beyond the tolerance."""
    step.count, step.solved_error, step.open_error = 0, 0.0, 0.0
    for node in range(graph.slots_used):
        if graph.state[node] == _PICKED:
            i = graph.record[node] - batch.first
            if i < batch.stop:
                _record_answer(graph, step, batch, metric, node, i)
            else:
                graph.state[node], graph.record[node] = OPEN, batch.parents[i]
        if graph.state[node] == OPEN:
            step.open_error = max(step.open_error, graph.bound[node])
        elif graph.state[node] > OPEN:
            step.solved_error = max(step.solved_error, graph.bound[node])
            if graph.state[node] == SOLVED and graph.bound[node] > step.tolerance:
                step.nodes[step.count], step.keys[step.count] = node, -graph.bound[node]
                step.rows[step.count] = graph.record[node]
                step.count += 1
    step.error = max(step.solved_error, step.open_error)


@kernel
def _record_answer(
    graph: Graph, step: Round, batch: Batch, metric: Metric, node: int, i: int
) -> None:
    """Lower a vertex's bound from the primal side, and judge its cut from the dual side."""
    q, row, vertex = graph.q, batch.table[batch.first + i], batch.inputs[i]
    for edge in range(q):
        step.near[batch.first + i] = max(step.near[batch.first + i], graph.facets[node, edge])
    length = dual_norm(metric, row, q)
    if length == 0.0:
        _borrow_normal(graph, step, node, vertex, row)
        length = dual_norm(metric, row, q)
    gap, depth = weighted_gap(row, q) / length, row[2 * q]
    for j in range(q):
        depth -= row[q + j] * vertex[j]
    # An offset above its own point's value is no lower bound.
    is_valid = not gap < -WEIGHT_GAP * step.tolerance
    is_deep = is_valid and math.inf > depth > LEAST_DEPTH * step.tolerance * length
    distance = certified_distance(metric, vertex, row, batch.nearest[i])
    if graph.bound[node] > step.tolerance and (not is_deep or graph.bound[node] == math.inf):
        # Only this answer can settle the vertex, so the tolerance cannot be finer than it is.
        needed = HEADROOM * max(0.0 if is_deep else distance, abs(gap) / WEIGHT_GAP)
        if step.tolerance < needed <= step.most_floor:
            step.tolerance = needed
    if not abs(gap) <= WEIGHT_GAP * step.tolerance:
        row[0] = math.nan  # it cannot be returned with its weights, so no bound may rest on it
    elif distance < graph.bound[node]:
        graph.bound[node] = distance
    graph.state[node] = SOLVED if is_deep else SETTLED


@entry
def admit_points(step: Round, metric: Metric, start: int, stop: int) -> None:
    """Hold rows of the table that no vertex produced to the same standard."""
    for i in range(start, stop):
        row, q = step.table[i], len(step.origin)
        if not abs(weighted_gap(row, q)) <= WEIGHT_GAP * step.tolerance * dual_norm(metric, row, q):
            row[0] = math.nan


@kernel
def _borrow_normal(graph: Graph, step: Round, node: int, vertex: Vector, row: Vector) -> None:
    """Give a vertex that is in the upper image the sum of its facets, which it minimises."""
    q = graph.q
    fill(row, 0.0, q, 2 * q + 1)
    for edge in range(q):
        plane = graph.facets[node, edge]
        if plane != step.slice_plane:
            for j in range(q):
                row[q + j] += graph.planes[plane, j]
            row[2 * q] += dot(graph.planes[plane], vertex, 0, q)


@kernel
def write_plane(row: Vector, origin: Vector, margin: Vector, plane: Vector) -> float:
    """Write a row's cut with a unit normal, as the graph holds it; return the factor applied.

    It keeps the margin clear in each coordinate. From a flat set, a cut that is off only by
    rounding could otherwise take any share.
    """
    q = len(origin)
    inverse = 1.0 / math.sqrt(dot(row, row, q, 2 * q))
    for j in range(q):
        plane[j] = inverse * row[q + j]
    plane[q] = dot(plane, origin, 0, q) - inverse * row[2 * q]
    for j in range(q):
        plane[q] += abs(plane[j]) * margin[j]
    return inverse


@entry
def apply_cuts(graph: Graph, step: Round, stop: int) -> int:
    """Apply the listed cuts from `done` up to `stop`, or until one does not fit; return why."""
    while step.done < stop:
        listed = step.order[step.done]
        node, row = step.nodes[listed], step.table[step.rows[listed]]
        is_there = graph.state[node] == SOLVED and graph.record[node] == step.rows[listed]
        if is_there or not step.skip_removed:
            if graph.plane_count == len(graph.planes):
                return NO_ROOM
            plane = graph.planes[graph.plane_count]
            write_plane(row, step.origin, step.margin, plane)
            if is_there and slack(graph, plane, node) >= 0.0:
                graph.state[node] = SETTLED
            else:
                seeds = seed_by_walk(graph, plane, node if is_there else graph.newest)
                outcome = cut(graph, seeds) if seeds else CUT
                if outcome != CUT:
                    return outcome
        step.done += 1
    return CUT
