"""Choose the weighted sums of a sandwich's round, and the answers that each may start from."""

from __future__ import annotations

import math

from ..batch import Batch
from ..graph.storage import SOLVED, Graph
from ..linalg import add_scaled, dot, fill
from ..runtime import Indices, Vector, entry, kernel
from .corral import Corral, fit
from .measuring import measure
from .metric import Metric, dual_norm, measure_at
from .nearest import Finder
from .sandwich import IN_TURN, Sandwich, leaning
from .vertices import WEIGHT_GAP

_SHORT_ROUND = 12  # sums
_REACH = 1.0  # times a vertex's distance: how far along its normal its answer affects others
_ALLOWED = 0.8 * WEIGHT_GAP  # leaves room for rounding, and for a backend's own estimate
_NO_EFFECT = 1e-3  # relative to the tolerance: what a weight that is only noise adds over the hull
_RESIDUE = 1e-4  # what is left of a weight, in a unit normal, after tilt upon tilt
_SAME = 1e-9  # relative difference between the entries of two normals that are one
_MARGIN = 1.03  # on the pieces that a segment needs, since its curvature varies
_SMOOTH = 8  # a frontier looks smooth if at most one answer in this many repeats a point


@entry
def choose_sums(
    graph: Graph, search: Sandwich, metric: Metric, finder: Finder, batch: Batch, most: int
) -> int:
    """Take the farthest vertices in turn, but for those that an earlier one will likely settle.

    A short round is then made even with a nearer one, or one of two threads would long be idle.
    """
    search.asked, farthest = 0, search.farthest if search.farthest < math.inf else 0.0
    _choose(graph, search, metric, finder, batch, most, max(search.tolerance, IN_TURN * farthest))
    if search.asked < _SHORT_ROUND:
        most = min(most, search.asked + search.asked % 2)
        _choose(graph, search, metric, finder, batch, most, search.tolerance)
    return search.asked


@kernel
def _choose(
    graph: Graph,
    search: Sandwich,
    metric: Metric,
    finder: Finder,
    batch: Batch,
    most: int,
    enough: float,
) -> None:
    """What is chosen moves to the front of the order."""
    order = search.order
    for at in range(search.asked, search.listed):
        listed = order[at]
        node = search.nodes[listed]
        if search.asked == most:
            break
        if -search.keys[listed] <= enough or is_covered(search, graph.nodes[node]):
            continue
        distance = measure(graph, search, finder, node, enough, True)
        if distance > enough:
            aim(search, metric, finder.vertex, finder.direction, distance)
            order[at], order[search.asked] = order[search.asked], listed
            _write_sum(graph, search, metric, finder.corral, batch, node, distance)


@kernel
def aim(
    search: Sandwich, metric: Metric, vertex: Vector, direction: Vector, distance: float
) -> None:
    """Note the round's next sum, and leave its normal, of dual norm 1 or 0, in `search.vertex`."""
    measure_at(metric, vertex)
    q, length, plane = len(vertex), dual_norm(metric, direction, 0), search.aims[search.asked]
    plane[q] = _REACH * distance
    for j in range(q):
        plane[j] = search.vertex[j] = direction[j] / length if 0.0 < length < math.inf else 0.0
        plane[q] += plane[j] * (vertex[j] - search.origin[j])


@kernel
def is_covered(search: Sandwich, point: Vector) -> bool:
    """The point is less the origin."""
    aims, q = search.aims, len(search.origin)
    for i in range(search.asked):
        if dot(aims[i], point, 0, q) < aims[i, q]:
            return True
    return False


@kernel
def _write_sum(
    graph: Graph,
    search: Sandwich,
    metric: Metric,
    corral: Corral,
    batch: Batch,
    node: int,
    distance: float,
) -> None:
    q, i, normal = graph.q, search.asked, search.vertex
    multipliers, shares = batch.inputs[i], batch.shares[i]
    list_sources(search, batch, graph.facets[node])
    split(search, metric, corral, multipliers, math.inf)
    # A sum that was solved already, or has just failed, is of no use.
    failures = graph.record[node] if graph.state[node] == SOLVED else 0
    is_known = is_solved_already(search, metric)
    is_tilted = failures != int(is_known) or dot(normal, normal, 0, q) == 0.0
    if is_tilted:
        _tilt(graph, search, metric, node, failures)
        split(search, metric, corral, multipliers, _RESIDUE)
    fit(corral, search.normals, q, normal, shares)
    if q == 2 and not (is_tilted or failures) and _place(search, shares, distance):
        split(search, metric, corral, multipliers, 0.0)
    ask(search, metric, batch)


@kernel
def ask(search: Sandwich, metric: Metric, batch: Batch) -> None:
    """Complete the sum whose normal, multipliers, sources and shares have been written."""
    q, i, normal = len(search.vertex), search.asked, search.vertex
    euclidean = search.earlier_tolerance * math.sqrt(dot(normal, normal, 0, q))
    batch.allowed[i] = _ALLOWED * min(search.tolerance * dual_norm(metric, normal, 0), euclidean)
    batch.parents[i], heaviest = -1, 0.0
    for edge in range(q):
        weight = batch.shares[i, edge] * dual_norm(metric, search.normals[edge], 0)
        if weight > heaviest:
            batch.parents[i], heaviest = batch.sources[i, edge], weight
    fill(search.table[search.first + i], math.nan, 0, 2 * q + 1)
    search.asked += 1


@kernel
def list_sources(search: Sandwich, batch: Batch, planes: Indices) -> None:
    q = len(planes)
    for edge in range(q):
        row = batch.sources[search.asked, edge] = search.plane_rows[planes[edge]]
        for j in range(q):
            search.normals[edge, j] = search.table[row, q + j] if row >= 0 else 0.0


@kernel
def split(
    search: Sandwich, metric: Metric, corral: Corral, multipliers: Vector, largest: float
) -> None:
    """Write the normal as a mix of the dual generators, less idle ones up to this dual norm."""
    normal, q = search.vertex, len(search.vertex)
    if metric.axial:
        for k in range(len(metric.dual)):
            multipliers[k] = max(dot(metric.dual[k], normal, 0, q), 0.0)
    else:
        fit(corral, metric.dual, len(metric.dual), normal, multipliers)
    fill(normal, 0.0, 0, q)
    for k in range(len(metric.dual)):
        is_idle = multipliers[k] * search.extent[k] <= _NO_EFFECT * search.tolerance
        if is_idle and multipliers[k] * dual_norm(metric, metric.dual[k], 0) <= largest:
            multipliers[k] = 0.0
        add_scaled(normal, multipliers[k], metric.dual[k], 0, q)


@kernel
def is_solved_already(search: Sandwich, metric: Metric) -> bool:
    """Say whether the normal is that of a plane through the vertex, whose point must be missing."""
    normal, q = search.vertex, len(search.vertex)
    for edge in range(q):
        other = search.normals[edge]
        ratio = dual_norm(metric, normal, 0) / dual_norm(metric, other, 0)
        is_same = True
        for j in range(q):
            size = abs(normal[j]) if metric.axial else math.sqrt(dot(normal, normal, 0, q))
            is_same = is_same and abs(normal[j] - ratio * other[j]) <= _SAME * size
        if is_same:
            return True
    return False


@kernel
def _tilt(graph: Graph, search: Sandwich, metric: Metric, node: int, failures: int) -> None:
    """Add the mean of the vertex's own normals or, after more failures, much of each in turn.

    Those were solved, so near enough to them a sum can be too.
    """
    q, lean = graph.q, leaning(graph.q, failures)
    for edge in range(q):
        is_chosen = lean == 1.0 or edge == failures % q
        if is_chosen and graph.facets[node, edge] != search.slice_plane:
            plane = graph.planes[graph.facets[node, edge]]
            share = 1.0 / q if lean == 1.0 else lean
            add_scaled(search.vertex, share / dual_norm(metric, plane, 0), plane, 0, q)


@kernel
def _place(search: Sandwich, shares: Vector, distance: float) -> bool:
    """Aim off the middle of a curve's segment, if it needs an odd number of pieces.

    On a parabola n even pieces have 1 / n² of the error. On a polygon only the chord's own normal
    confirms an edge.
    """
    is_smooth = _SMOOTH * search.repeats <= search.first
    pieces = _MARGIN * math.sqrt(distance / search.tolerance)
    if not (is_smooth and shares[0] > 0.0 and shares[1] > 0.0 and 2.0 < pieces < 1.0 / _SAME):
        return False
    count = math.ceil(pieces)
    fraction = (count // 2) / count
    shares[0] *= 2.0 * fraction
    shares[1] *= 2.0 * (1.0 - fraction)
    for j in range(2):
        search.vertex[j] = shares[0] * search.normals[0, j] + shares[1] * search.normals[1, j]
    return True
