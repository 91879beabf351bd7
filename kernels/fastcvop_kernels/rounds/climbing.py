"""Choose the sandwich's sums where the vertices are too many to list.

Distance from the inner hull is convex, so it grows on going to the lowest point of the outer
polyhedron along the normal that separates them. A few such steps end on a vertex that is farther
than its neighbours. This only steers: it bounds nothing.

That lowest point is found as the projection of a point far below, by least-distance programming.
"""

from __future__ import annotations

import math

from ..batch import Batch
from ..linalg import copy, dot
from ..runtime import IndexMatrix, Indices, Matrix, Struct, Vector, entry, kernel
from ..runtime.foreign import fetch_and_add
from .corral import fit
from .directions import aim, ask, is_covered, is_solved_already, list_sources, split
from .metric import Metric, measure_at, unit_at
from .nearest import Finder, forget_candidates, nearest, propose
from .sandwich import Sandwich, is_cut
from .vertices import write_plane

_GAIN = 1.02  # the factor on the distance that is worth another step
_FAR_BELOW = 1e3  # times the distance


class Climbs(Struct):
    planes: Matrix  # (·, q + 1): all the cuts, as a graph holds them; `count` are in use
    places: Matrix  # (starts, q): where each begins and ends, less the origin
    directions: Matrix  # (starts, q): the normal there
    distances: Vector  # (starts,); at first a guess
    facets: IndexMatrix  # (starts, q), out: the planes that it ends on, or 0
    order: Indices  # the farthest first
    count: int
    steps: int  # at most
    claimed: int


class Climber(Struct):
    """One thread's work."""

    finder: Finder
    columns: Matrix  # (planes, q + 1)
    shares: Vector  # (planes,)
    target: Vector  # (q + 1,): the last unit vector


@entry
def climb(search: Sandwich, climbs: Climbs, climber: Climber, threads: int) -> None:
    finder, q, i = climber.finder, len(search.origin), fetch_and_add(climbs, "claimed", 1)
    while i < len(climbs.distances):
        place, before = climbs.places[i], 0.0
        for _ in range(climbs.steps):
            for j in range(q):
                finder.vertex[j] = place[j] + search.origin[j]
            _descend(climbs, climber, i)
            forget_candidates(finder)
            for j in range(q):
                finder.vertex[j] = place[j] + search.origin[j]
                propose(finder, search.plane_rows[climbs.facets[i, j]])
            climbs.distances[i] = distance = nearest(finder, 0.0, True)
            copy(climbs.directions[i], finder.direction, q)
            if not _GAIN * before < distance < math.inf:
                break
            before = distance
        i = fetch_and_add(climbs, "claimed", 1)


@kernel
def _descend(climbs: Climbs, climber: Climber, i: int) -> None:
    """Move a place to the lowest point along its direction, in the units of the norm there."""
    place, direction, finder = climbs.places[i], climbs.directions[i], climber.finder
    q, corral, units, below = len(place), finder.corral, finder.pull, finder.step
    metric = finder.hull.metric
    for j in range(q):
        units[j] = unit_at(metric, finder.vertex, j) if metric.relative else 1.0 / finder.lift[j, j]
        below[j] = direction[j] * units[j]
    depth, length = _FAR_BELOW * climbs.distances[i], math.sqrt(dot(below, below, 0, q))
    for j in range(q):
        below[j] = place[j] - (depth * units[j] * below[j] / length if length > 0.0 else 0.0)
    for k in range(climbs.count):
        plane, column = climbs.planes[k], climber.columns[k]
        for j in range(q):
            column[j] = plane[j] * units[j]
        column[q] = -(dot(plane, below, 0, q) + plane[q]) / depth
    fit(corral, climber.columns, climbs.count, climber.target, climber.shares)
    for j in range(q):
        place[j] = below[j] - depth * units[j] * corral.residual[j] / corral.residual[q]
        climbs.facets[i, j] = corral.labels[j] if j < corral.size else 0


@entry
def choose_climbs(
    search: Sandwich, climbs: Climbs, metric: Metric, finder: Finder, batch: Batch, most: int
) -> int:
    """Ask for the sums of the farthest ends, as `choose_sums` does for vertices."""
    search.asked, q, corral = 0, len(search.origin), finder.corral
    for at in range(len(climbs.order)):
        i = climbs.order[at]
        if search.asked == most or climbs.distances[i] <= search.enough:
            break
        if is_covered(search, climbs.places[i]):
            continue
        for j in range(q):
            finder.vertex[j] = climbs.places[i, j] + search.origin[j]
        aim(search, metric, finder.vertex, climbs.directions[i], climbs.distances[i])
        list_sources(search, batch, climbs.facets[i])
        split(search, metric, corral, batch.inputs[search.asked], math.inf)
        if dot(search.vertex, search.vertex, 0, q) > 0.0 and not is_solved_already(search, metric):
            fit(corral, search.normals, q, search.vertex, batch.shares[search.asked])
            ask(search, metric, batch)
    return search.asked


@entry
def note_cuts(search: Sandwich, climbs: Climbs, metric: Metric, stop: int) -> None:
    """Take in the round's cuts, from `done` up to `stop`."""
    for i in range(search.first + search.done, search.first + stop):
        measure_at(metric, search.table[i])
        if is_cut(search, metric, search.table[i]):
            write_plane(search.table[i], search.origin, search.margin, climbs.planes[climbs.count])
            search.plane_rows[climbs.count] = i
            climbs.count += 1
