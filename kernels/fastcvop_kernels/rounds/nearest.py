"""The distance from a vertex v to the inner hull conv(y) + C, and the normal that separates them.

Points are lifted to columns (L (y − v) / unit, 1) and rays to (L r, 0), where L is the norm's
transform. Their nonnegative mix nearest to (0, 1) gives the Euclidean nearest point, as in Wolfe's
method. For another p the same is done for the hull less t times the unit ball, and t is raised to
the lower bound that each normal proves. The distance returned is the norm of a true mix, so it is
an upper bound however the search ends. A slice adds a row to L, a steep penalty on leaving it.
"""

from __future__ import annotations

import math

from ..linalg import add_scaled, copy, dot, fill
from ..runtime import Indices, Matrix, Struct, Vector, kernel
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
    points: Matrix  # (rows, q), of which `count` are in use; NaN where a row has no point
    lift: Matrix  # (D, q): L
    rays: Matrix  # (G, D): lifted, of unit length
    near: Indices  # rows to try first, of which `near_count` are in use
    direction: Vector  # (q,), out: the normal, in the dual cone up to rounding
    step: Vector  # (D,): scratch, as are the next two
    ball: Vector
    pull: Vector
    p: float
    level: float  # of the slice, along the last row of L
    axes: Indices  # (G,): the objective of each ray, if each is along one; otherwise empty
    metric: Metric
    count: int
    near_count: int
    least: float  # out: a lower bound on the distance
    bound: float  # the least upper one so far
    gain: float  # the best point's product with the residual
    unit: float  # no less than the distance
    shift: float  # how far the vertex is above the slice, along the last row of L


@kernel
def nearest(hull: Hull, corral: Corral, vertex: Vector, enough: float) -> float:
    """Return an upper bound on the distance. Above `enough` it is tight, and has a direction."""
    q, dims = len(vertex), len(hull.lift)
    hull.shift = dot(hull.lift[q], vertex, 0, q) - hull.level if dims > q else 0.0
    hull.least, hull.bound, radius = 0.0, math.inf, 0.0
    for j in range(q if hull.metric.relative else 0):
        hull.lift[j, j] = 1.0 / unit_at(hull.metric, vertex, j)
    fill(hull.direction, 0.0, 0, q)
    upper = hull.unit = _nearest_point(hull, vertex)
    for _ in range(_RADII):
        if not (enough < hull.bound and upper < math.inf):
            break
        fill(corral.target, 0.0, 0, dims)
        corral.target[dims] = 1.0
        clear(corral, dims + 1)
        _descend(hull, corral, vertex, radius, False)
        upper = min(upper, _mix_length(hull, corral))
        if hull.bound <= enough:
            break
        has_converged = _descend(hull, corral, vertex, radius, True)
        upper = min(upper, _mix_length(hull, corral))
        lower = upper if hull.p == 2.0 else _separation(hull, corral, vertex)
        if radius > 0.0 and not (has_converged and lower > hull.least):
            break
        _write_direction(hull, corral)
        hull.least = lower if has_converged and lower > 0.0 else 0.0
        radius = _SHORT * hull.least
        if radius == 0.0 or upper <= (1.0 + _CLOSE) * lower:
            break
    return hull.bound


@kernel
def _note_step(hull: Hull, factor: float) -> float:
    """Return the length of this multiple of `step`, which leads into the hull, and lower the bound.

    A relative bound is the factor less 1, and to fall by a share t is a factor of 1 / (1 − t).
    """
    length = bound = factor * p_norm(hull.step, 0, len(hull.lift), hull.p)
    if not length < math.inf:
        return math.inf
    for j in range(len(hull.lift) if hull.metric.relative else 0):
        share = factor * hull.step[j]
        if hull.metric.signs[j] < 0.0:
            bound = max(bound, share / (1.0 - share) if share < 1.0 else math.inf)
    hull.bound = min(hull.bound, bound)
    return length


@kernel
def _lift(hull: Hull, vertex: Vector, row: int, image: Vector) -> None:
    for i in range(len(hull.lift)):
        total = hull.shift if i == len(vertex) else 0.0
        for j in range(len(vertex)):
            total += hull.lift[i, j] * (hull.points[row, j] - vertex[j])
        image[i] = total


@kernel
def _nearest_point(hull: Hull, vertex: Vector) -> float:
    """Return the distance to the nearest of the near points or, if there is none, of all."""
    least = math.inf
    for at in range(hull.near_count + hull.count):
        if at == hull.near_count and least < math.inf:
            break
        _lift(
            hull, vertex, hull.near[at] if at < hull.near_count else at - hull.near_count, hull.step
        )
        least = min(least, _note_step(hull, 1.0))
    return least


@kernel
def _descend(hull: Hull, corral: Corral, vertex: Vector, radius: float, everywhere: bool) -> bool:
    """Enter the most promising column until none is left; say whether that came about."""
    dims = len(hull.lift)
    for _ in range(_STEPS_PER_AXIS * dims):
        _touch_ball(hull, corral, radius)
        label = _best_point(hull, corral, vertex, radius, everywhere)
        most = hull.gain
        for g in range(len(hull.rays)):
            gain = dot(hull.rays[g], corral.residual, 0, dims)
            if gain > most and not holds(corral, -2 - g):
                label, most = -2 - g, gain
        if label == -1:
            return True
        column, bare = corral.columns[corral.size], corral.extras[corral.size]
        if label >= 0:
            _lift(hull, vertex, label, bare)
            bare[dims] = column[dims] = 1.0
            for i in range(dims):
                column[i], bare[i] = (bare[i] - hull.ball[i]) / hull.unit, bare[i] / hull.unit
        else:
            copy(bare, hull.rays[-2 - label], dims)
            bare[dims] = 0.0
            copy(column, bare, dims + 1)
        if not enter(corral, label):
            return True
    return False


@kernel
def _touch_ball(hull: Hull, corral: Corral, radius: float) -> None:
    """Find the point of the ball of this radius that is farthest against the residual."""
    dims, ball, residual = len(hull.lift), hull.ball, corral.residual
    fill(ball, 0.0, 0, dims)
    top = 0
    for i in range(dims if radius > 0.0 else 0):
        top = i if abs(residual[i]) > abs(residual[top]) else top
    if radius == 0.0 or residual[top] == 0.0:
        return
    for i in range(dims):
        size = abs(residual[i] / residual[top]) ** (1.0 / (hull.p - 1.0))
        ball[i] = 0.0 if hull.p == 1.0 and i != top else math.copysign(size, -residual[i])
    factor = radius / p_norm(ball, 0, dims, hull.p)
    for i in range(dims):
        ball[i] *= factor


@kernel
def _pull_back(hull: Hull, corral: Corral, factor: float, image: Vector) -> None:
    """Write the residual's product with L, times a factor."""
    q = len(hull.direction)
    fill(image, 0.0, 0, q)
    for i in range(len(hull.lift)):
        add_scaled(image, factor * corral.residual[i], hull.lift[i], 0, q)


@kernel
def _best_point(hull: Hull, corral: Corral, vertex: Vector, radius: float, everywhere: bool) -> int:
    """Return the row whose unit column has the largest product with the residual, or −1."""
    q, dims, residual, pull = len(vertex), len(hull.lift), corral.residual, hull.pull
    _pull_back(hull, corral, 1.0 / hull.unit, pull)
    base = residual[q] * hull.shift - dot(residual, hull.ball, 0, dims)
    base = residual[dims] + base / hull.unit
    best, most, least = -1, 0.0, (_ROUGH if radius > 0.0 else _EXACT) * abs(residual[dims])
    for at in range(hull.count if everywhere else hull.near_count):
        row, gain = at if everywhere else hull.near[at], base
        point = hull.points[row]
        for j in range(q):
            gain += pull[j] * (point[j] - vertex[j])
        if gain > least and (radius > 0.0 or not holds(corral, row)):
            terms = abs(base)
            for j in range(q):
                terms += abs(pull[j] * (point[j] - vertex[j]))
            _lift(hull, vertex, row, hull.step)
            length = math.sqrt(1.0 + dot(hull.step, hull.step, 0, dims) / hull.unit / hull.unit)
            if gain > _NO_GAIN * terms and gain > most * length:
                best, most = row, gain / length
    hull.gain = most
    return best


@kernel
def _mix_length(hull: Hull, corral: Corral) -> float:
    """Return the distance to the corral's mix of points and rays."""
    dims, mass = len(hull.lift), 0.0
    for i in range(dims + 1):
        mass = terms = 0.0
        for k in range(corral.size):
            mass += corral.mix[k] * corral.extras[k, i]
            terms += corral.mix[k] * abs(corral.extras[k, i])
        if i < dims:
            hull.step[i] = 0.0 if abs(mass) <= _ROUNDING * terms else mass
    return _note_step(hull, hull.unit / mass)


@kernel
def _separation(hull: Hull, corral: Corral, vertex: Vector) -> float:
    """Return the lower bound on the distance that the residual proves."""
    dims, least = len(hull.lift), math.inf
    for row in range(hull.count):
        _lift(hull, vertex, row, hull.step)
        height = -dot(corral.residual, hull.step, 0, dims)
        least = height if height < least else least
    return least / p_norm(corral.residual, 0, dims, 1.0 / (1.0 - 1.0 / hull.p))


@kernel
def _write_direction(hull: Hull, corral: Corral) -> None:
    _pull_back(hull, corral, -1.0, hull.direction)
    for g in range(len(hull.axes)):
        # Exact zero: a residue of 1e-16 would put a vertex at 1e16.
        if hull.direction[hull.axes[g]] < 0.0 or holds(corral, -2 - g):
            hull.direction[hull.axes[g]] = 0.0
