"""The facets and edges that make up a frontier of three objectives."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from ...arrays import Array
from ...geometry.cones import ON_BOUNDARY
from ...geometry.hull import Hull
from ..record import Record
from .view import View, projected_hull

_NARROWING = 0.1  # of the cone that keeps a rim's facets, relative to the objectives' ranges
_FOLLOWS = 0.97  # the least cosine between such a facet's normal and its corners' weights
_NEIGHBOURS = 12  # among which a point on no facet is joined to the rest
_INCIDENT = 1e-7  # the distance of a vertex from its facets, in units of the ranges


def facets(record: Record, shown: list[int], spans: Array) -> tuple[Array, Array]:
    """Return the efficient facets to draw, and their normals."""
    is_whole = len(record.names) == 3 and record.ordering.cone.is_orthant
    if not is_whole or record.stats["strategy"] == "exact":
        hull = projected_hull(record, shown)
        return hull.simplices() if hull else (np.empty((0, 3), int), np.empty((0, 3)))
    # Along the rim of a curved frontier, facets tilt just past vertical and would leave notches.
    # A narrower cone keeps them, and those that follow their corners' own weights are drawn.
    signs = record.ordering.signs[shown]
    triangles, normals = Hull(
        record.y[:, shown], (np.eye(3) + _NARROWING) * spans * signs
    ).simplices()
    facing, tangents = (rows * spans for rows in (normals, record.weights[:, shown]))
    facing, tangents = (r / np.linalg.norm(r, axis=1, keepdims=True) for r in (facing, tangents))
    follows = np.vecdot(tangents[triangles], facing[:, None]).min(axis=1) > _FOLLOWS
    keep = follows | ((facing * signs).min(axis=1) > ON_BOUNDARY)
    return triangles[keep], normals[keep]


def strands(view: View, triangles: Array, spans: Array) -> Array:
    """Return segments that join the points on none of these facets; shape (k, 2, 3)."""
    y = view.y
    is_loose = ~np.isin(np.arange(len(y)), triangles)
    if len(y) < 2 or not is_loose.any() or len(view.record.names) > 3:
        return np.empty((0, 2, 3))
    if view.is_exact:
        incident, _ = _incidence(view, spans)
        loose = np.flatnonzero(is_loose)
        first, second = np.nonzero(incident[loose] @ incident.T >= 2)
        return y[np.column_stack([loose[first], second])]
    unit = y / spans
    distances, near = KDTree(unit).query(unit, min(_NEIGHBOURS, len(y)))
    starts = np.arange(0, near.size + 1, near.shape[1])
    graph = csr_matrix((distances.ravel(), near.ravel(), starts), shape=(len(y), len(y)))
    pairs = np.column_stack(minimum_spanning_tree(graph).nonzero())
    return y[pairs[is_loose[pairs].any(axis=1)]]


def unbounded_edges(view: View, spans: Array, length: float) -> Array:
    """Return the start of each unbounded edge of an exact result; shape (k, 2, 3)."""
    if not view.is_exact or len(view.record.names) > 3:
        return np.empty((0, 2, 3))
    incident, normals = _incidence(view, spans)
    rays = view.record.rays[:, view.shown] / spans
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    vertex, ray = np.nonzero(incident @ (np.abs(normals @ rays.T) < _INCIDENT) >= 2)
    starts, steps = view.y[vertex], length * rays[ray] * spans
    # On a logarithmic axis, stop halfway to zero.
    falls = np.where(view.is_log, -2 * steps / np.where(view.is_log, starts, 1.0), 0.0)
    return np.stack([starts, starts + steps / falls.max(axis=1, initial=1.0)[:, None]], axis=1)


def _incidence(view: View, spans: Array) -> tuple[Array, Array]:
    """Return which vertex lies on which facet, and the unit normals in units of the ranges."""
    outer = view.record.outer
    normals = outer.normals[:, view.shown] * spans
    lengths = np.linalg.norm(normals, axis=1)
    gaps = np.abs(view.record.y @ outer.normals.T - outer.offsets) / lengths
    return (gaps < _INCIDENT).astype(float), normals / lengths[:, None]


def quartered(triangles: Array) -> Array:
    """Split each triangle into four consecutive ones; shape (k, 3, 3) to (4 k, 3, 3)."""
    nodes = np.concatenate([triangles, (triangles + np.roll(triangles, -1, axis=1)) / 2], axis=1)
    return nodes[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3, 3)
