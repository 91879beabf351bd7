"""The distance from a vertex v to the inner hull conv(y) + C, and the normal that separates them.

Points are lifted to columns (L (y − v) / unit, 1) and rays to (L r, 0), where L is the norm's
transform. Their nonnegative mix nearest to (0, 1) gives the Euclidean nearest point, as in Wolfe's
method. For another p the same is done for the hull less t times the unit ball, and t is raised to
the lower bound that each normal proves. The distance returned is the norm of a true mix, so it is
an upper bound however the search ends. A slice adds a row to L, a steep penalty on leaving it.

A search runs on a few candidates. Only a thorough one then looks through all points for more.
"""

from __future__ import annotations

import math

from ..linalg import add_scaled, dot, fill
from ..runtime import Indices, Matrix, Struct, Vector, kernel, vectorised
from .corral import Corral, clear, enter, holds
from .metric import Metric, p_norm, unit_at

_ROUNDING = 4e-15  # of a coordinate of a mix, relative to the terms that cancelled in it
_NO_GAIN = 1e-12  # of a column's product with the residual, relative to its terms
_EXACT, _ROUGH = 1e-7, 1e-2  # what a column must gain on the distance: without the ball, and with
_STEPS_PER_AXIS = 30  # a backstop: a search takes two or three
_RADII = 12  # likewise for the values of t
_CLOSE = 1e-3  # relative gap between the two bounds at which t is good enough
_SHORT = 1.0 - 0.1 * _CLOSE  # t stays this far below the distance, so that there is a normal


class Hull(Struct):
    points: Matrix  # (q, rows), of which `count` are in use; NaN where a row has no point
    axes: Indices  # (G,): the objective of each ray, if each is along one; otherwise empty
    metric: Metric
    level: float  # of the slice, along the last row of L
    rays: int  # G
    count: int


class Finder(Struct):
    """One thread's search."""

    hull: Hull
    corral: Corral
    lift: Matrix  # (D, q): L
    columns: Matrix  # (room, D + 1), of unit length: the rays, and then the candidates
    rows: Indices  # (room,): the candidates' rows of the hull
    vertex: Vector  # (q,)
    direction: Vector  # (q,), out: the normal, in the dual cone up to rounding
    step: Vector  # (D,): scratch, as are the next two
    ball: Vector
    pull: Vector
    gains: Vector  # of a block of points
    size: int  # of the columns
    least: float  # out, of a thorough search: a lower bound on the distance
    bound: float  # the least upper one so far
    unit: float  # no less than the distance
    shift: float  # how far the vertex is above the slice, along the last row of L


@kernel
def forget_candidates(finder: Finder) -> None:
    finder.size = finder.hull.rays


@kernel
def propose(finder: Finder, row: int) -> None:
    """Make a row a candidate for the next search, if it has a point."""
    if row >= 0 and not math.isnan(finder.hull.points[0, row]):
        finder.rows[finder.size] = row
        finder.size += 1


@kernel
def nearest(finder: Finder, enough: float, is_thorough: bool) -> float:
    """Return an upper bound on the vertex's distance.

    If thorough, one above `enough` is tight, and has a direction.
    """
    corral, q, dims = finder.corral, len(finder.vertex), len(finder.lift)
    finder.least, finder.bound, radius, corral.is_rough = 0.0, math.inf, 0.0, not is_thorough
    fill(finder.direction, 0.0, 0, q)
    upper, p = _lift_candidates(finder), finder.hull.metric.p
    for _ in range(_RADII):
        if not (enough < finder.bound and upper < math.inf):
            break
        fill(corral.target, 0.0, 0, dims)
        corral.target[dims] = 1.0
        clear(corral, dims + 1)
        has_converged = _descend(finder, radius, enough, is_thorough)
        upper = min(upper, _mix_length(finder))
        if finder.bound <= enough:
            break
        lower = upper if p == 2.0 else _separation(finder, is_thorough)
        if radius > 0.0 and not (has_converged and lower > finder.least):
            break
        if is_thorough:
            _write_direction(finder)
        finder.least = lower if has_converged and lower > 0.0 else 0.0
        radius = _SHORT * finder.least
        if radius == 0.0 or upper <= (1.0 + _CLOSE) * lower:
            break
    return finder.bound


@kernel
def _note_step(finder: Finder, step: Vector, factor: float) -> float:
    """Return the length of a multiple of a step that leads into the hull, and lower the bound.

    A relative bound is the factor less 1, and to fall by a share t is a factor of 1 / (1 − t).
    """
    metric = finder.hull.metric
    length = bound = factor * p_norm(step, 0, len(finder.lift), metric.p)
    if not length < math.inf:
        return math.inf
    for j in range(len(finder.lift) if metric.relative else 0):
        share = factor * step[j]
        if metric.signs[j] < 0.0:
            bound = max(bound, share / (1.0 - share) if share < 1.0 else math.inf)
    finder.bound = min(finder.bound, bound)
    return length


@kernel
def _lift(finder: Finder, row: int, image: Vector) -> None:
    lift, vertex, points = finder.lift, finder.vertex, finder.hull.points
    q, diagonal = len(vertex), len(vertex) * finder.hull.metric.diagonal
    for j in range(diagonal):
        image[j] = lift[j, j] * (points[j, row] - vertex[j])
    for i in range(diagonal, len(lift)):
        total = finder.shift if i == q else 0.0
        for j in range(q):
            total += lift[i, j] * (points[j, row] - vertex[j])
        image[i] = total


@kernel
def _lift_candidates(finder: Finder) -> float:
    """Return the distance to the nearest of them; if there is none, the nearest of all is one."""
    hull, vertex, columns, least = finder.hull, finder.vertex, finder.columns, math.inf
    q, dims, best = len(vertex), len(finder.lift), -1
    finder.shift = dot(finder.lift[q], vertex, 0, q) - hull.level if dims > q else 0.0
    for j in range(q if hull.metric.relative else 0):
        finder.lift[j, j] = 1.0 / unit_at(hull.metric, vertex, j)
    for row in range(hull.count if finder.size == hull.rays else 0):
        _lift(finder, row, finder.step)
        length = _note_step(finder, finder.step, 1.0)
        if length < least:
            best, least = row, length
    propose(finder, best)
    for k in range(hull.rays, finder.size):
        _lift(finder, finder.rows[k], columns[k])
        least = min(least, _note_step(finder, columns[k], 1.0))
    finder.unit = least
    for k in range(hull.rays, finder.size):
        _normalise(columns[k], dims, least)
    return least


@kernel
def _normalise(column: Vector, dims: int, unit: float) -> None:
    inverse = 1.0 / math.sqrt(unit * unit + dot(column, column, 0, dims))
    for i in range(dims):
        column[i] *= inverse
    column[dims] = unit * inverse


@kernel
def _descend(finder: Finder, radius: float, enough: float, is_thorough: bool) -> bool:
    """Enter the most promising column until none is left; say whether that came about."""
    corral, dims = finder.corral, len(finder.lift)
    for _ in range(_STEPS_PER_AXIS * dims):
        _touch_ball(finder, radius)
        if not _enter(finder, _best_candidate(finder, radius), radius):
            if not is_thorough:
                return True
            _mix_length(finder)
            if finder.bound <= enough or not _enter(finder, _recruit(finder, radius), radius):
                return True
        # The residual's last entry is d² / (d² + 1), for the mix's Euclidean distance d in units.
        left = corral.residual[dims]
        if radius == 0.0 and left * finder.unit * finder.unit < (1.0 - left) * enough * enough:
            _mix_length(finder)
            if finder.bound <= enough:
                break
    return False


@kernel
def _enter(finder: Finder, k: int, radius: float) -> bool:
    """Offer a column, unless it is −1, to the corral; say whether it helped."""
    if k < 0:
        return False
    corral, dims, own = finder.corral, len(finder.lift), finder.columns[k]
    column, bare = corral.columns[corral.size], corral.extras[corral.size]
    for i in range(dims + 1):
        column[i] = bare[i] = own[i]
    if radius > 0.0:
        add_scaled(column, -own[dims] / finder.unit, finder.ball, 0, dims)
    return enter(corral, k)


@kernel
def _touch_ball(finder: Finder, radius: float) -> None:
    """Find the point of the ball of this radius that is farthest against the residual."""
    if radius == 0.0:
        return
    dims, ball, residual, p = (
        len(finder.lift),
        finder.ball,
        finder.corral.residual,
        finder.hull.metric.p,
    )
    fill(ball, 0.0, 0, dims)
    top = 0
    for i in range(dims):
        top = i if abs(residual[i]) > abs(residual[top]) else top
    if residual[top] == 0.0:
        return
    for i in range(dims):
        size = abs(residual[i] / residual[top]) ** (1.0 / (p - 1.0))
        ball[i] = 0.0 if p == 1.0 and i != top else math.copysign(size, -residual[i])
    factor = radius / p_norm(ball, 0, dims, p)
    for i in range(dims):
        ball[i] *= factor


@kernel
def _base_gain(finder: Finder, radius: float) -> float:
    """Return the product with the residual that the vertex's own column would have."""
    residual, dims = finder.corral.residual, len(finder.lift)
    return residual[dims] - (dot(residual, finder.ball, 0, dims) / finder.unit if radius else 0.0)


@kernel
def _best_candidate(finder: Finder, radius: float) -> int:
    """Return the column that has the largest product with the residual, or −1."""
    dims, columns, residual = len(finder.lift), finder.columns, finder.corral.residual
    base, best, most = _base_gain(finder, radius), -1, 0.0
    least = (_ROUGH if radius > 0.0 else _EXACT) * abs(residual[dims])
    for k in range(finder.size):
        column = columns[k]
        gain = base * column[dims]
        for i in range(dims):
            gain += column[i] * residual[i]
        if gain > most and gain > least * column[dims] and _is_new(finder, k, radius, gain):
            best, most = k, gain
    return best


@kernel
def _is_new(finder: Finder, k: int, radius: float, gain: float) -> bool:
    """With the ball, a point that is held already can enter again, as another column."""
    if finder.corral.is_rough and gain > _EXACT:
        return True
    is_ray, terms = k < finder.hull.rays, 0.0
    for i in range(0 if is_ray else len(finder.lift) + 1):
        terms += abs(finder.columns[k, i] * finder.corral.residual[i])
    return gain > _NO_GAIN * terms and (
        (radius > 0.0 and not is_ray) or not holds(finder.corral, k)
    )


@kernel
def _recruit(finder: Finder, radius: float) -> int:
    """Make the best of all points a candidate, if any would help; return its column, or −1."""
    hull, vertex, pull, residual = finder.hull, finder.vertex, finder.pull, finder.corral.residual
    q, dims, gains, k = len(vertex), len(finder.lift), finder.gains, _spare_column(finder)
    _pull_back(finder, 1.0 / finder.unit, pull)
    base = _base_gain(finder, radius) + residual[q] * finder.shift / finder.unit
    best, most, least = -1, 0.0, (_ROUGH if radius > 0.0 else _EXACT) * abs(residual[dims])
    for start in range(0, hull.count, len(gains)):
        count = min(len(gains), hull.count - start)
        for at in range(
            count if _write_gains(hull, vertex, pull, gains, start, least - base) else 0
        ):
            gain = base + gains[at]
            if gain > least and gain > most and not _is_candidate(finder, start + at):
                _lift(finder, start + at, finder.step)
                gain /= math.sqrt(1.0 + dot(finder.step, finder.step, 0, dims) / finder.unit**2)
                if gain > most:
                    best, most = start + at, gain
    if best < 0:
        return -1
    finder.rows[k], finder.size = best, max(finder.size, k + 1)
    _lift(finder, best, finder.columns[k])
    _normalise(finder.columns[k], dims, finder.unit)
    return k if _is_new(finder, k, radius, most) else -1


@vectorised
def _write_gains(
    hull: Hull, vertex: Vector, pull: Vector, gains: Vector, start: int, least: float
) -> int:
    """Write pull · (y − v) for the rows from `start` on, and count those above `least`."""
    count, above = min(len(gains), hull.count - start), 0
    for at in range(count):
        gains[at] = 0.0
    for j in range(len(vertex)):
        values, slope, own = hull.points[j], pull[j], vertex[j]
        for at in range(count):
            gains[at] += slope * (values[start + at] - own)
    for at in range(count):
        above += gains[at] > least
    return above


@kernel
def _is_candidate(finder: Finder, row: int) -> bool:
    found = False
    for k in range(finder.hull.rays, finder.size):
        found = found or finder.rows[k] == row
    return found


@kernel
def _spare_column(finder: Finder) -> int:
    k = finder.size if finder.size < len(finder.rows) else finder.hull.rays
    while holds(finder.corral, k):
        k += 1
    return k


@kernel
def _pull_back(finder: Finder, factor: float, image: Vector) -> None:
    """Write the residual's product with L, times a factor."""
    q = len(finder.vertex)
    fill(image, 0.0, 0, q)
    for i in range(len(finder.lift)):
        add_scaled(image, factor * finder.corral.residual[i], finder.lift[i], 0, q)


@kernel
def _mix_length(finder: Finder) -> float:
    """Return the distance to the corral's mix of points and rays."""
    dims, mass, mix, extras = len(finder.lift), 0.0, finder.corral.mix, finder.corral.extras
    for i in range(dims + 1):
        mass = terms = 0.0
        for k in range(finder.corral.size):
            mass += mix[k] * extras[k, i]
            terms += mix[k] * abs(extras[k, i])
        if i < dims:
            finder.step[i] = 0.0 if abs(mass) <= _ROUNDING * terms else mass
    return _note_step(finder, finder.step, finder.unit / mass)


@kernel
def _separation(finder: Finder, is_thorough: bool) -> float:
    """Return the lower bound that the residual proves, on all points or on the candidates."""
    hull, dims, residual, least = finder.hull, len(finder.lift), finder.corral.residual, math.inf
    for at in range(hull.count if is_thorough else finder.size - hull.rays):
        _lift(finder, at if is_thorough else finder.rows[hull.rays + at], finder.step)
        height = -dot(residual, finder.step, 0, dims)
        least = height if height < least else least
    return least / p_norm(residual, 0, dims, 1.0 / (1.0 - 1.0 / hull.metric.p))


@kernel
def _write_direction(finder: Finder) -> None:
    axes = finder.hull.axes
    _pull_back(finder, -1.0, finder.direction)
    for g in range(len(axes)):
        # Exact zero: a residue of 1e-16 would put a vertex at 1e16.
        if finder.direction[axes[g]] < 0.0 or holds(finder.corral, g):
            finder.direction[axes[g]] = 0.0
