"""The frontier of three objectives."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LightSource, to_rgb
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from ...arrays import Array
from ...geometry.hull import Hull, axis_sizes
from ...geometry.polyhedron import is_listed
from .mesh import facets, quartered, strands, unbounded_edges
from .text import legend, number, tidy_ticks
from .view import MOST_VECTOR_MARKS, View

_SUN, _AMBIENT, _DIRECT = LightSource(20, 55), 0.6, 0.4
_COLOR_START, _COLOR_SPAN = 0.15, 0.8  # of the colour map
_EDGE_SHADE, _EDGE_WIDTH, _ZOOM = 0.7, 0.25, 0.88
_TURNS, _TURN_ASIDE = (0.35, 1.2), 0.15  # of the view, in radians
_ELEVATIONS, _LOWERED = (18, 38), 10
_VIEW_TIE_BREAK = 1e-9  # of the diagonal, beside the facets' areas in the unit cube
_SEVERAL = 30  # points, up to which each has a dot
_RAY_LENGTH, _WALL_GAP = 0.25, 0.06  # relative to the ranges
_LOG_FACETS, _LOG_PIECES = 4000, 64  # into which flat pieces are cut, as log axes bend them
_THIN_AREA = 0.05  # in the unit cube; a smaller surface is a hairline, so a thick line backs it
_SHADOW = "0.88"
_SHELL = {"facecolor": "0.6", "linewidth": 0, "antialiased": False, "zorder": 2}  # the error band
_SHORT_TICK = 5  # characters; longer ticks push the name of their axis away


def draw_surface(view: View, ax: Any) -> None:
    y, signs, style = view.y, view.record.ordering.signs[view.shown], view.collection_style()
    spans = axis_sizes(y, np.eye(3))
    triangles, normals = facets(view.record, view.shown, spans)
    facing = normals * spans * signs
    facing /= np.linalg.norm(facing, axis=1, keepdims=True)
    areas = np.linalg.norm(np.cross(*np.diff(y[triangles] / spans, axis=1).swapaxes(0, 1)), axis=1)
    is_closed = view.record.ordering.cone.is_free[view.shown].all()
    _look(ax, np.ones(3) if is_closed else _VIEW_TIE_BREAK + areas @ facing, signs)

    corners, light = (
        y[triangles],
        _AMBIENT + _DIRECT * _SUN.shade_normals(facing) if len(facing) else areas,
    )
    while view.is_log.any() and 0 < len(corners) < _LOG_FACETS:
        corners, light = quartered(corners), np.repeat(light, 4)
    corners, points = view.scaled(corners), view.scaled(y)
    is_thin = not view.is_exact and areas.sum() / 2 < _THIN_AREA
    lines = _bent(view, strands(view, triangles[:0] if is_thin else triangles, spans))
    rays = _bent(view, unbounded_edges(view, spans, _RAY_LENGTH))
    extent = np.vstack([points, *rays, *(view.scaled(marked) for _, marked in view.marks)])
    is_first = not ax.has_data()
    sizes = axis_sizes(extent, np.eye(3))
    box = np.array([extent.min(axis=0) - _WALL_GAP * sizes, extent.max(axis=0) + _WALL_GAP * sizes])
    color, cmap = style.pop("color", None), plt.get_cmap(style.pop("cmap", "viridis"))

    def paint(pieces: Array) -> Array:
        if color is not None:
            return np.tile(to_rgb(color), (len(pieces), 1))
        heights = (pieces[..., 2].mean(axis=1) - box[0, 2]) / (box[1, 2] - box[0, 2])
        return np.asarray(cmap(_COLOR_START + _COLOR_SPAN * heights))[:, :3]

    ax.computed_zorder = False  # or the surface would hide the marks on it
    if is_first:
        _shadows(ax, corners, lines, box)
    if len(corners):
        colors, is_fine = paint(corners) * light[:, None], len(corners) > MOST_VECTOR_MARKS
        edges = colors if is_fine else _EDGE_SHADE * colors
        own = {"facecolor": colors, "edgecolor": edges, "linewidth": _EDGE_WIDTH}
        ax.add_collection3d(
            Poly3DCollection(corners, **own | {"rasterized": is_fine, "zorder": 3} | style)
        )
    if is_closed and not view.is_exact and is_listed(view.record.outer):
        vertices = view.record.outer.vertices[:, view.shown]
        shell = view.scaled(vertices[Hull(vertices, np.empty((0, 3))).simplices()[0]])
        ax.add_collection3d(
            Poly3DCollection(shell, rasterized=len(shell) > MOST_VECTOR_MARKS, **_SHELL)
        )
    if len(lines):
        own = {
            "color": paint(lines),
            "linewidth": 4 if is_thin else 2,
            "capstyle": "round",
            "zorder": 2,
        }
        ax.add_collection3d(Line3DCollection(lines, **own | style))
    if len(rays):
        ax.add_collection3d(Line3DCollection(rays, color="0.4", lw=0.7, ls="--", zorder=2))
    is_bare = not len(corners) and not len(lines)
    if is_bare or (len(y) < _SEVERAL and len(view.record.names) == 3 and not is_closed):
        ax.plot(*points.T, "o", ms=5 if is_bare else 2.5, color=color or "0.15", zorder=4)
    if view.label is not None:
        ax.plot([], [], [], "s", color=color or cmap(0.5), label=view.label)
    for marked, how in view.styled_marks():
        ax.plot(*view.scaled(marked).T, ls="", **how)
    ax.auto_scale_xyz(*box.T, had_data=not is_first)
    _dress(view, ax)


def _bent(view: View, segments: Array) -> Array:
    shares = np.linspace(0, 1, _LOG_PIECES if view.is_log.any() else 2)[:, None]
    return view.scaled((1 - shares) * segments[:, :1] + shares * segments[:, 1:])


def _look(ax: Any, towards: Array, signs: Array) -> None:
    """Look into the bowl along its mean normal, from the side that the frontier dominates."""
    turn = np.clip(np.arctan2(towards[1], towards[0]), *_TURNS) - _TURN_ASIDE
    azimuth = np.degrees(np.arctan2(signs[1] * np.sin(turn), signs[0] * np.cos(turn)))
    elevation = np.degrees(np.arctan2(towards[2], np.hypot(*towards[:2])))
    ax.view_init(
        elev=np.clip(elevation - _LOWERED, *_ELEVATIONS),
        azim=azimuth + (0 if signs[2] > 0 else 180),
    )


def _shadows(ax: Any, corners: Array, lines: Array, box: Array) -> None:
    """Project the frontier on the floor and the far walls, which places a thin one in space."""
    azimuth = np.radians(ax.azim)
    for axis, eye in enumerate([np.cos(azimuth), np.sin(azimuth), 1.0]):
        for pieces, kind in (corners, Poly3DCollection), (lines, Line3DCollection):
            if len(pieces):
                flat = np.where(np.arange(3) == axis, box[int(eye < 0)], pieces)
                shadow = kind(flat, color=_SHADOW, linewidth=2, zorder=1)
                shadow.set_rasterized(len(flat) > MOST_VECTOR_MARKS)
                ax.add_collection3d(shadow)


def _dress(view: View, ax: Any) -> None:
    ax.zaxis.set_rotate_label(False)
    ax.zaxis.label.set_rotation(90)
    ax.set_box_aspect(None, zoom=_ZOOM)
    for axis, is_log in zip((ax.xaxis, ax.yaxis, ax.zaxis), view.is_log, strict=True):
        if is_log:  # Matplotlib's 3-D axes do not transform their data, so these hold exponents
            _log_ticks(axis)
        else:
            tidy_ticks(axis, bins=4)
        labels = axis.get_major_formatter().format_ticks(axis.get_majorticklocs())
        is_wide = any(len(label) > _SHORT_TICK for label in labels)
        axis.set_tick_params(labelsize="small", pad=6 if is_wide else 2)
        axis.labelpad = 18 if is_wide else 6
        axis.set_pane_color((1.0, 1.0, 1.0, 0.0))
    legend(ax, loc="upper right", fontsize="small")


def _log_ticks(axis: Any) -> None:
    low, high = sorted(axis.get_view_interval())
    if high - low >= 2:  # decades, so that two powers of ten are in view
        axis.set_major_locator(MaxNLocator(4, integer=True))
    else:
        values = np.array([float(f"{v:.1g}") for v in np.logspace(low, high, 6)[1:-1]])
        if len(set(values)) < 3:
            values = np.asarray(MaxNLocator(4).tick_values(10**low, 10**high))
        axis.set_major_locator(FixedLocator(np.log10(np.unique(values[values > 0])).tolist()))
    axis.set_major_formatter(FuncFormatter(lambda exponent, _: number(10.0**exponent, digits=10)))
