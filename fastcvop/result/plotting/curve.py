"""The frontier of two objectives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...geometry.cones import ON_BOUNDARY
from ...geometry.hull import Hull, boundary_order
from ...geometry.polyhedron import Polyhedron, is_listed
from ..decisions.spread import LOG_CUTS
from ..record import Record
from .text import legend, tidy_ticks, use_log_scale
from .view import MOST_VECTOR_MARKS, View, projected_hull

_RAY_REACH = 10  # how far rays are drawn, relative to the picture's sides
_RAY_MARGIN = 0.15  # around the vertices of an exact result, so that its rays show
_FEW, _MANY = 60, 600  # points, at which marks shrink
_LARGE_MARK, _PROJECTED_ALPHA = 16, 0.45
_BAND = {"alpha": 0.25, "lw": 0}
_DOMINATED = {"linewidth": 0.8, "linestyle": "--"}
_OUTER = {"color": "0.25", "lw": 0.8, "ls": "--"}


def draw_curve(view: View, ax: Any) -> None:
    record, shown, y, style = view.record, view.shown, view.y, view.line_style()
    is_whole, is_quiet = len(record.names) == 2, view.label is not None or ax.has_data()
    measure = "error" if record.stats["scale"] is None else "scaled error"
    measure = "relative error" if record.is_logarithmic else measure
    has_free = record.ordering.cone.is_free[shown].any()

    def key(text: str) -> str | None:
        """Beside other frontiers, the legend names each one and not its parts."""
        return None if is_quiet else text

    for name in np.array(["x", "y"])[view.is_log]:
        use_log_scale(ax, name)
    points = ax.scatter(
        *y.T,
        s=_LARGE_MARK if len(y) < _FEW else 6 if len(y) < _MANY else 2,
        color=style.get("color"),
        alpha=style.get("alpha", 1.0 if is_whole else _PROJECTED_ALPHA),
        linewidths=0,
        zorder=3,
        label=view.label
        or ("vertices" if view.is_exact else "points" if has_free else "efficient points"),
        rasterized=len(y) > MOST_VECTOR_MARKS,
    )
    color = tuple(points.get_facecolor()[0][:3])
    if view.is_exact and is_whole:
        ax.margins(_RAY_MARGIN)
    for marked, how in view.styled_marks():
        ax.plot(*marked.T, ls="", **how)
    ax.autoscale_view()
    sides, data_limits = np.abs(np.diff([ax.get_xlim(), ax.get_ylim()])).T, ax.dataLim.frozen()
    if has_free:
        _draw_shadow(view, ax, sides, {"color": color, "linewidth": 1.1} | style, key, measure)
    elif is_whole:
        reach = _RAY_REACH / np.abs(record.rays[:, shown] / sides).max(axis=1)
        chain = _boundary(view.whole.inner, record.rays, shown, reach)
        style = {"color": color, "linewidth": 1.1} | style
        if view.is_exact:
            _draw_exact(ax, chain, record.are_efficient_rays, style, key)
        else:
            inner = _as_drawn(ax, chain)
            outer = _as_drawn(ax, _boundary(_without_slice(record), record.rays, shown, reach))
            band = np.vstack([inner, outer[::-1]])
            ax.fill(*band.T, color=color, label=key(f"{measure} ≤ {record.error:.2g}"), **_BAND)
            ax.plot(*inner.T, label=key("inner approximation"), **style)
            ax.plot(*outer.T, label=key("outer approximation"), **_OUTER)
    elif hull := projected_hull(record, shown):
        polygon = hull.polyhedron()
        chain = _as_drawn(ax, _boundary(polygon, polygon.rays, [0, 1], np.zeros(2)))
        style = {"color": color if is_quiet else "0.15", "linewidth": 1.3, "zorder": 4} | style
        ax.plot(*chain.T, label=key("frontier of this pair"), **style)
    # The rays run off the picture; they must not widen it, now or when more is drawn.
    ax.dataLim.set(data_limits)
    ax.autoscale_view()
    if view.label is not None or view.marks or not is_quiet:
        for axis in (ax.xaxis, ax.yaxis):
            tidy_ticks(axis, bins=6)
        # The corner opposite the ideal point is empty, or least informative.
        right, upper = record.ordering.signs[shown] > 0
        corner = f"{'upper' if upper else 'lower'} {'right' if right else 'left'}"
        legend(ax, loc="best" if view.is_log.any() or has_free else corner)


def _draw_shadow(
    view: View,
    ax: Any,
    sides: Array,
    style: dict[str, Any],
    key: Callable[[str], Any],
    measure: str,
) -> None:
    """Fill the attainable values of a pair, of which one at least is free."""
    record, shown = view.record, view.shown
    rays = record.rays[:, shown][record.rays[:, shown].any(axis=1)]
    reach = np.repeat(_RAY_REACH / np.abs(rays / sides).max(axis=1), 2)

    def outline(points: Array) -> Array:
        polygon = Hull(points[:, shown], rays).polyhedron()
        return _as_drawn(ax, _boundary(polygon, rays, [0, 1], reach))

    inner = outline(record.y)
    ax.fill(*inner.T, color=style["color"], label=key("attainable"), **_BAND)
    ax.plot(*inner.T, **style)
    if not view.is_exact and is_listed(record.outer):
        outer, label = outline(record.outer.vertices), key(f"{measure} ≤ {record.error:.2g}")
        ax.fill(*np.vstack([inner, outer[::-1]]).T, color=_OUTER["color"], label=label, **_BAND)
        ax.plot(*outer.T, **_OUTER)


def _draw_exact(
    ax: Any, chain: Array, is_efficient: Array, style: dict[str, Any], key: Callable[[str], Any]
) -> None:
    """A ray of the ordering cone bounds the upper image, but is no part of the frontier."""
    frontier = chain[int(not is_efficient[0]) : len(chain) - int(not is_efficient[1])]
    if len(frontier) > 1:
        ax.plot(*_as_drawn(ax, frontier).T, label=key("exact frontier"), **style)
    style, label = style | _DOMINATED, key("dominated edge")
    for ray in np.array([chain[1::-1], chain[-2:]])[~is_efficient]:
        ax.plot(*_as_drawn(ax, ray).T, label=label, **style)
        label = None


def _as_drawn(ax: Any, chain: Array) -> Array:
    """Return a chain of points with its edges subdivided, if the axes' scales bend them."""
    if ax.get_xscale() == ax.get_yscale() == "linear":
        return chain
    corners = np.arange(len(chain))
    steps = np.append(corners[:-1, None] + LOG_CUTS, corners[-1])
    return np.column_stack([np.interp(steps, corners, column) for column in chain.T])


def _boundary(polyhedron: Polyhedron, rays: Array, columns: list[int], reach: Array) -> Array:
    """Return a plane polyhedron's efficient boundary in order, with a long piece of each ray."""
    vertices, rays = polyhedron.vertices[:, columns], rays[:, columns]
    chain = vertices[boundary_order(vertices, rays)]
    if not len(rays):
        return np.vstack([chain, chain[0]])
    return np.vstack([chain[0] + reach[0] * rays[0], chain, chain[-1] + reach[1] * rays[-1]])


def _without_slice(record: Record) -> Polyhedron:
    outer = record.outer
    if len(outer.rays):
        return outer
    keep = (outer.normals @ record.rays.T > -ON_BOUNDARY).all(axis=1)
    return Polyhedron(outer.normals[keep], outer.offsets[keep])
