"""A few points that stand for the whole frontier, evenly spread in units of its ranges."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Array
from .mixes import best_mix
from .point import Point
from .pool import Pool

_CANDIDATES = 100  # for each point wanted
_MOST_FACETED = 6  # objectives; past this, the points are many and their hull is out of reach
_SAME_POINT = 1e-9  # of the ranges
_MIXES_EACH, _FEW_CORNERS = 20, 0.3  # for each alternative wanted; draws that favour the boundary
_EXCHANGES, _MOST_EXCHANGED = 10, 50  # passes over the alternatives, if there are at most so many
# Where an edge is cut on logarithmic axes: ever finer towards its ends, which may be decades apart.
_HALF = np.union1d(np.geomspace(1e-12, 0.5, 80), np.linspace(0, 0.5, 9))
LOG_CUTS = np.union1d(_HALF, 1 - _HALF)[:-1]


def representatives(pool: Pool, count: int) -> list[Point]:
    pool.check_ranges("an even spread", range(len(pool.unit)))
    if pool.record.ordering.cone.has_free:
        return _most_different(pool, count)
    optima = _optima(pool.scaled)[:count]
    points = [pool.point(row) for row in optima]
    if len(optima) == count:
        return points
    if len(pool.y) == 1:
        return [pool.point(0) for _ in range(count)]
    if len(pool.unit) == 2:
        ordering = pool.record.ordering
        places = pool.scaled @ (np.abs(pool.unit) * np.subtract(*ordering.cone.inequalities))
        # Under a narrow cone, the curve goes on past an optimum and turns back.
        if {places.argmin(), places.argmax()} == set(optima):
            return points + _along_curve(pool, count)
    return points + _farthest(pool, optima, count)


def _most_different(pool: Pool, count: int) -> list[Point]:
    """Make the least distance between two large: take the farthest in turn, then exchange."""
    m, is_free = len(pool.y), pool.record.ordering.cone.is_free
    mixes = np.empty((0, m))
    if count > m:
        mixes = np.random.default_rng(0).dirichlet(np.full(m, _FEW_CORNERS), _MIXES_EACH * count)
    # A single objective that is not free is the alternatives' price, and not how they differ.
    columns = pool.varies & (is_free | ((~is_free).sum() > 1))
    places = np.vstack([pool.scaled, mixes @ pool.scaled])[:, columns]
    chosen = [int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmax())]
    distances = [np.linalg.norm(places - places[chosen[0]], axis=1)]
    nearest = distances[0]
    while len(chosen) < count:
        chosen.append(int(nearest.argmax()))
        distances.append(np.linalg.norm(places - places[chosen[-1]], axis=1))
        nearest = np.minimum(nearest, distances[-1])
    for k in [*range(count)] * (_EXCHANGES if 1 < count <= _MOST_EXCHANGED else 0):
        nearest = np.min(distances[:k] + distances[k + 1 :], axis=0)
        if nearest.max() > nearest[chosen[k]] + _SAME_POINT:
            chosen[k] = int(nearest.argmax())
            distances[k] = np.linalg.norm(places - places[chosen[k]], axis=1)
    directions = pool.record.weights * pool.unit
    return [
        pool.point(i) if i < m else pool.mixed(mixes[i - m], directions[mixes[i - m].argmax()])
        for i in chosen
    ]


def _optima(scaled: Array) -> list[int]:
    """Return each objective's best row, once; of equals, the best in the others."""
    totals = scaled.sum(axis=1)
    return list(dict.fromkeys(int(np.lexsort((totals, column))[0]) for column in scaled.T))


def _along_curve(pool: Pool, count: int) -> list[Point]:
    """Return the points between the ends, at equal lengths of arc."""
    order = pool.scaled[:, 0].argsort()
    steps = np.diff(pool.scaled[order], axis=0)
    stops = np.arange(len(order), dtype=float)
    if pool.record.is_logarithmic:
        stops = np.append(stops[:-1, None] + LOG_CUTS, stops[-1])
    chain = np.column_stack([np.interp(stops, range(len(order)), y) for y in pool.y[order].T])
    lengths = np.append(0.0, np.linalg.norm(np.diff(pool.places(chain), axis=0), axis=1).cumsum())
    points = []
    for stop in np.interp(np.linspace(0.0, lengths[-1], count)[1:-1], lengths, stops):
        i = min(int(stop), len(steps) - 1)
        share, shares = stop - i, np.zeros(len(order))
        shares[order[i : i + 2]] = 1 - share, share
        points.append(pool.mixed(shares, steps[i, ::-1] * [-1.0, 1.0]))
    return points


def _farthest(pool: Pool, optima: list[int], count: int) -> list[Point]:
    """Take, each time, the candidate that is farthest from all the points so far."""
    mixes = _candidates(pool, _CANDIDATES * count, count)
    places = pool.places(mixes @ pool.y)
    points: list[Point] = []
    distances = np.min([np.linalg.norm(places - places[i], axis=1) for i in optima], axis=0)
    is_orthant = pool.record.ordering.cone.is_orthant
    while len(optima) + len(points) < count:
        place = places[i := int(distances.argmax())]
        shares = mixes[[i]].toarray()[0]
        direction = shares @ (pool.record.weights * pool.unit)
        if i >= len(pool.y) and is_orthant:
            # A mix on a facet that runs along a ray may be dominated.
            shares, direction, _ = best_mix(pool, np.ones(len(place)), shares @ pool.scaled)
            moved = pool.places(shares @ pool.y)
            gaps = np.linalg.norm(places - moved, axis=1)
            is_taken = gaps[i] > _SAME_POINT and distances[gaps.argmin()] < gaps[i] < distances[i]
            if is_taken:  # what dominates it has a representative already
                distances[i] = 0.0
                continue
            distances[i], place = 0.0, moved
        points.append(pool.point(i) if i < len(pool.y) else pool.mixed(shares, direction))
        distances = np.minimum(distances, np.linalg.norm(places - place, axis=1))
    return points


def _candidates(pool: Pool, wanted: int, least: int) -> sparse.csr_array:
    """Return rows of shares: each point alone, then mixes drawn from the hull's faces."""
    (m, q), alone = pool.y.shape, sparse.eye_array(len(pool.y), format="csr")
    if m >= (least if q > _MOST_FACETED else wanted):
        return alone
    hull = pool.record.hull
    faces = hull.faces() if pool.record.ordering.cone.is_orthant else hull.simplices()[0]
    if not len(faces):
        return alone
    is_corner = faces >= 0
    corners = pool.scaled[np.where(is_corner, faces, faces.max(axis=1, keepdims=True))]
    widths = np.linalg.norm(np.ptp(corners, axis=1), axis=1) ** 2
    if not widths.any():
        return alone
    random = np.random.default_rng(0)
    drawn = random.choice(len(faces), wanted, p=widths / widths.sum())
    shares = random.exponential(size=(wanted, q)) * is_corner[drawn]
    shares /= shares.sum(axis=1, keepdims=True)
    places = np.arange(wanted).repeat(q), np.maximum(faces[drawn], 0).ravel()
    return sparse.vstack([alone, sparse.csr_array((shares.ravel(), places), (wanted, m))], "csr")
