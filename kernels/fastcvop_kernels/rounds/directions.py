"""Choose the weighted sums of a sandwich's round, and the answers that each may start from."""

from __future__ import annotations

import math

from ..batch import Batch
from ..graph.storage import SOLVED, Graph
from ..linalg import add_scaled, copy, dot, fill
from ..runtime import Vector, entry, kernel
from .corral import Corral, fit
from .metric import Metric, dual_norm, measure_at
from .sandwich import IN_TURN, Sandwich, leaning, load_vertex
from .vertices import WEIGHT_GAP

_REACH = 1.0  # times a vertex's distance: how far along its normal its answer affects others
_ALLOWED = 0.8 * WEIGHT_GAP  # leaves room for rounding, and for a backend's own estimate
_NO_EFFECT = 1e-3  # relative to the tolerance: what a weight that is only noise adds over the hull
_RESIDUE = 1e-4  # what is left of a weight, in a unit normal, after tilt upon tilt
_SAME = 1e-9  # relative difference between the entries of two normals that are one
_MARGIN = 1.03  # on the pieces that a segment needs, since its curvature varies
_SMOOTH = 8  # a frontier looks smooth if at most one answer in this many repeats a point


@entry
def choose_sums(
    graph: Graph, search: Sandwich, metric: Metric, corral: Corral, batch: Batch, most: int
) -> int:
    """Take the farthest vertices in turn, but for those that an earlier one will likely settle."""
    search.asked = 0
    for at in range(search.listed):
        listed = search.order[at]
        distance = -search.keys[listed]
        if search.asked == most or distance <= search.tolerance:
            break
        if distance < IN_TURN * search.farthest:
            break
        if not _is_covered(graph, search, search.nodes[listed]):
            load_vertex(graph, search, search.nodes[listed])
            measure_at(metric, search.vertex)
            _normalise(metric, search.directions[listed])
            search.order[search.asked] = listed
            _write_sum(graph, search, metric, corral, batch, listed)
            search.asked += 1
    return search.asked


@kernel
def _normalise(metric: Metric, normal: Vector) -> None:
    """Scale to dual norm 1; what has no direction becomes zero."""
    length = dual_norm(metric, normal, 0)
    for j in range(len(metric.interior)):
        normal[j] = normal[j] / length if 0.0 < length < math.inf else 0.0


@kernel
def _is_covered(graph: Graph, search: Sandwich, node: int) -> bool:
    for i in range(search.asked):
        listed, height = search.order[i], 0.0
        other = search.nodes[listed]
        for j in range(graph.q):
            height += search.directions[listed, j] * (graph.nodes[node, j] - graph.nodes[other, j])
        if height < -_REACH * search.keys[listed]:
            return True
    return False


@kernel
def _write_sum(
    graph: Graph, search: Sandwich, metric: Metric, corral: Corral, batch: Batch, listed: int
) -> None:
    q, i, node, normal = graph.q, search.asked, search.nodes[listed], search.vertex
    multipliers, shares = batch.inputs[i], batch.shares[i]
    _list_sources(graph, search, batch, node)
    copy(normal, search.directions[listed], q)
    _split(search, metric, corral, multipliers, math.inf)
    # A sum that was solved already, or has just failed, is of no use.
    failures = graph.record[node] if graph.state[node] == SOLVED else 0
    is_known = _is_known(search, metric)
    is_tilted = failures != int(is_known) or dot(normal, normal, 0, q) == 0.0
    if is_tilted:
        _tilt(graph, search, metric, node, failures)
        _split(search, metric, corral, multipliers, _RESIDUE)
    fit(corral, search.normals, q, normal, shares)
    if q == 2 and not (is_tilted or failures) and _place(search, shares, -search.keys[listed]):
        _split(search, metric, corral, multipliers, 0.0)
    euclidean = search.earlier_tolerance * math.sqrt(dot(normal, normal, 0, q))
    batch.allowed[i] = _ALLOWED * min(search.tolerance * dual_norm(metric, normal, 0), euclidean)
    batch.parents[i], heaviest = -1, 0.0
    for edge in range(q):
        weight = shares[edge] * dual_norm(metric, search.normals[edge], 0)
        if weight > heaviest:
            batch.parents[i], heaviest = batch.sources[i, edge], weight
    fill(search.table[search.first + i], math.nan, 0, 2 * q + 1)


@kernel
def _list_sources(graph: Graph, search: Sandwich, batch: Batch, node: int) -> None:
    q = graph.q
    for edge in range(q):
        row = batch.sources[search.asked, edge] = search.plane_rows[graph.facets[node, edge]]
        for j in range(q):
            search.normals[edge, j] = search.table[row, q + j] if row >= 0 else 0.0


@kernel
def _split(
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
def _is_known(search: Sandwich, metric: Metric) -> bool:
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
