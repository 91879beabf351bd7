"""Pictures of a result. Names are drawn as plain text, never as mathtext."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource
from matplotlib.ticker import AutoLocator, ScalarFormatter
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..arrays import Array
from ..errors import ModelError
from ..geometry.cones import ON_BOUNDARY
from ..geometry.hull import Hull
from ..geometry.polyhedron import Polyhedron
from .record import Record
from .reports import shown_ranges

_PLAIN = {"parse_math": False, "usetex": False}
_PIECES = 16  # of an edge on logarithmic axes, where it is a curve
_MOST_LINES = 1500  # in parallel coordinates; more only saturate the picture
_MOST_VECTOR_MARKS = 3000  # beyond this, marks are rasterised to keep PDF files small
_RAY_REACH = 10  # how far rays are drawn, relative to the picture's diagonal
_NARROWING = 0.1  # of the cone that keeps a rim's facets, relative to the objectives' ranges
_FOLLOWS = 0.97  # the least cosine between such a facet's normal and its corners' weights
_VIEW_TIE_BREAK = 1e-9  # of the diagonal, beside the facets' areas in the unit cube
_LEAST_ERROR = 1e-3  # drawn on logarithmic axes, relative to the tolerance

# Style. Lengths are in Matplotlib's units, and angles in degrees unless noted.
_FLAT_FIGURE, _SURFACE_FIGURE = (5.6, 4.0), (5.6, 4.8)
_FEW, _SEVERAL, _MANY = 60, 100, 600  # points, at which marks shrink or go
_LARGE_MARK, _ROUND_MARK, _PROJECTED_ALPHA, _LEGEND_ALPHA = 16, 3.5, 0.45, 0.9
_BAND = {"alpha": 0.25, "lw": 0}
_INNER = {"lw": 1.1}
_OUTER = {"color": "0.25", "lw": 0.8, "ls": "--"}
_PAIR = {"color": "0.15", "lw": 1.3, "zorder": 4}
_UPRIGHT = {"color": "0.15", "lw": 0.9}
_SUN, _AMBIENT, _DIRECT = LightSource(20, 55), 0.6, 0.4
_COLOR_START, _COLOR_SPAN = 0.15, 0.8  # of the colour map
_EDGE_SHADE, _EDGE_WIDTH, _ZOOM = 0.7, 0.25, 0.88
_TURNS, _TURN_ASIDE = (0.35, 1.2), 0.15  # of the view, in radians
_ELEVATIONS, _LOWERED = (18, 38), 10
_LINE_WIDTH, _LINE_ALPHAS = 0.7, (0.15, 0.9)  # in parallel coordinates, as are the next
_LABEL_GAP, _SIDE_MARGIN, _END_MARGIN = 0.015, 0.3, 0.07
_THEORY_FROM, _THEORY_ABOVE = 0.25, 1.8  # a power of the last count; a multiple of the last error


def plot(
    record: Record, ax: Any, objectives: Sequence[int | str] | None, kind: str, label: str | None
) -> Any:
    if kind not in ("frontier", "parallel", "convergence"):
        raise ModelError(f'kind must be "frontier", "parallel" or "convergence", got {kind!r}')
    shown = list(range(len(record.names)))
    if objectives is not None:
        keys = [objectives] if isinstance(objectives, str | int) else objectives
        shown = [record.ordering.index(key) for key in keys]
        if len(set(shown)) < max(len(shown), 2):
            raise ModelError(f"objectives must be two or more different ones, got {objectives!r}")
    is_surface = kind == "frontier" and len(shown) == 3
    if ax is None:
        figure = plt.figure(
            figsize=_SURFACE_FIGURE if is_surface else _FLAT_FIGURE, layout="constrained"
        )
        ax = figure.add_subplot(projection="3d" if is_surface else None)
    elif not isinstance(ax, Axes):
        raise ModelError(
            f"ax must be one Matplotlib Axes, got {type(ax).__name__}; "
            "to write a file, use plot().figure.savefig(path)"
        )
    elif is_surface != (ax.name == "3d"):
        remedy = (
            'add_subplot(projection="3d"), or choose two objectives' if is_surface else "subplots()"
        )
        raise ModelError(f"this plot needs {3 if is_surface else 2}-D axes: use {remedy}")
    if kind == "convergence":
        _convergence(record, ax, label)
    elif kind == "parallel" or len(shown) > 3:
        _parallel(record, ax, shown)
    else:
        if is_surface:
            _surface(record, ax, shown)
        else:
            _curve(record, ax, shown, label)
        for axis, j in zip("xyz", shown, strict=False):
            getattr(ax, f"set_{axis}label")(record.names[j], **_PLAIN)
    return ax


def _thin_ticks(axis: Any, bins: int, powers: tuple[int, int]) -> None:
    """Keep tick labels few and short, unless the user has chosen a scale, locator or formatter."""
    locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
    if type(locator) is AutoLocator:
        locator.set_params(nbins=bins)
    if type(formatter) is ScalarFormatter and axis.isDefault_majfmt:
        formatter.set_powerlimits(powers)
        formatter.set_useMathText(True)


def _as_drawn(ax: Any, chain: Array) -> Array:
    """Return a chain of points with its edges subdivided, if the axes' scales bend them."""
    if ax.get_xscale() == ax.get_yscale() == "linear":
        return chain
    corners, steps = np.arange(len(chain)), np.arange((len(chain) - 1) * _PIECES + 1) / _PIECES
    return np.column_stack([np.interp(steps, corners, column) for column in chain.T])


def _projected_hull(record: Record, shown: list[int]) -> Hull | None:
    """Return the inner approximation's projection, unless its cone may have lost its point."""
    if shown == list(range(len(record.names))):
        return record.hull
    rays = record.rays[:, shown]
    if len(shown) < len(record.names) and np.count_nonzero(record.rays) > len(record.rays):
        return None
    return Hull(record.y[:, shown], rays[rays.any(axis=1)])


def _boundary(polyhedron: Polyhedron, rays: Array, columns: list[int], reach: float) -> Array:
    """Return a plane polyhedron's efficient boundary in order, with a long piece of each ray."""
    vertices, rays = polyhedron.vertices[:, columns], rays[:, columns]
    # Along the boundary, a step is the second ray less the first, in some positive mix.
    position = np.linalg.solve(rays.T, vertices.T)
    chain = vertices[np.argsort(position[1] - position[0], kind="stable")]
    return np.vstack([chain[0] + reach * rays[0], chain, chain[-1] + reach * rays[1]])


def _curve(record: Record, ax: Any, shown: list[int], label: str | None) -> None:
    y, is_whole = record.y[:, shown], len(record.names) == 2
    measure = "error" if record.stats["scale"] is None else "scaled error"
    is_quiet = label is not None or ax.has_data()

    def key(text: str) -> str | None:
        """Beside other frontiers, the legend names each one and not its parts."""
        return None if is_quiet else text

    size = _LARGE_MARK if len(y) < _FEW else 6 if len(y) < _MANY else 2
    points = ax.scatter(
        *y.T,
        s=size,
        alpha=1.0 if is_whole else _PROJECTED_ALPHA,
        linewidths=0,
        zorder=3,
        label=label or "efficient points",
        rasterized=len(y) > _MOST_VECTOR_MARKS,
    )
    color = tuple(points.get_facecolor()[0][:3])
    ax.autoscale_view()
    limits, data_limits = (ax.get_xlim(), ax.get_ylim()), ax.dataLim.frozen()
    reach = _RAY_REACH * np.hypot(*np.ptp(limits, axis=1))
    if is_whole:
        inner = _as_drawn(ax, _boundary(record.inner, record.rays, shown, reach))
        outer = _as_drawn(ax, _boundary(_without_slice(record), record.rays, shown, reach))
        band = np.vstack([inner, outer[::-1]])
        ax.fill(*band.T, color=color, label=key(f"{measure} ≤ {record.error:.2g}"), **_BAND)
        ax.plot(*inner.T, color=color, label=key("inner approximation"), **_INNER)
        ax.plot(*outer.T, label=key("outer approximation"), **_OUTER)
    elif hull := _projected_hull(record, shown):
        polygon = hull.polyhedron()
        chain = _as_drawn(ax, _boundary(polygon, polygon.rays, [0, 1], 0.0))
        ax.plot(*chain.T, label=key("frontier of this pair"), **_PAIR)
    # The rays run off the picture; they must not widen it, now or when more is drawn.
    ax.dataLim.set(data_limits)
    ax.autoscale_view()
    if label is not None or not is_quiet:
        for axis in (ax.xaxis, ax.yaxis):
            _thin_ticks(axis, bins=6, powers=(-3, 5))
        # The corner opposite the ideal point is empty, or least informative.
        right, upper = record.ordering.signs[shown] > 0
        ax.legend(
            loc=f"{'upper' if upper else 'lower'} {'right' if right else 'left'}",
            framealpha=_LEGEND_ALPHA,
        )


def _without_slice(record: Record) -> Polyhedron:
    outer = record.outer
    if len(outer.rays):
        return outer
    keep = (outer.normals @ record.rays.T > -ON_BOUNDARY).all(axis=1)
    return Polyhedron(outer.normals[keep], outer.offsets[keep])


def _triangles(record: Record, shown: list[int], spans: Array) -> tuple[Array, Array]:
    """Return the efficient facets to draw, and their normals."""
    is_whole = len(record.names) == 3 and record.ordering.cone.is_orthant
    if not is_whole or record.stats["strategy"] == "exact":
        hull = _projected_hull(record, shown)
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


def _surface(record: Record, ax: Any, shown: list[int]) -> None:
    y, signs = record.y[:, shown], record.ordering.signs[shown]
    spans = np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    triangles, normals = _triangles(record, shown, spans)
    towards = np.ones(3)
    if len(triangles):
        heights = (y[triangles, 2].mean(axis=1) - y[:, 2].min()) / spans[2]
        facing = normals * spans * signs
        facing /= np.linalg.norm(facing, axis=1, keepdims=True)
        light = _AMBIENT + _DIRECT * _SUN.shade_normals(facing)
        colors = (
            plt.get_cmap("viridis")(_COLOR_START + _COLOR_SPAN * heights)[:, :3] * light[:, None]
        )
        areas = np.linalg.norm(
            np.cross(*np.diff(y[triangles] / spans, axis=1).swapaxes(0, 1)), axis=1
        )
        towards = towards * _VIEW_TIE_BREAK + areas @ facing
        is_fine = len(triangles) > _MOST_VECTOR_MARKS
        edges = colors if is_fine else _EDGE_SHADE * colors
        surface = Poly3DCollection(
            y[triangles], facecolors=colors, edgecolors=edges, linewidths=_EDGE_WIDTH
        )
        surface.set_rasterized(is_fine)
        ax.add_collection3d(surface)
    # Points on no facet, such as those of a frontier that is a curve, would otherwise not show.
    loose = y if len(y) < _SEVERAL else np.delete(y, triangles.ravel(), axis=0)
    if len(shown) == len(record.names) or not len(triangles):
        ax.scatter(*loose.T, s=6, color="0.15", depthshade=False, linewidths=0)
    ax.auto_scale_xyz(*y.T)
    # Look into the bowl along its mean normal, from the side that the frontier dominates.
    turn = np.clip(np.arctan2(towards[1], towards[0]), *_TURNS) - _TURN_ASIDE
    azimuth = np.degrees(np.arctan2(signs[1] * np.sin(turn), signs[0] * np.cos(turn)))
    elevation = np.degrees(np.arctan2(towards[2], np.hypot(*towards[:2])))
    ax.view_init(
        elev=np.clip(elevation - _LOWERED, *_ELEVATIONS),
        azim=azimuth + (0 if signs[2] > 0 else 180),
    )
    ax.zaxis.set_rotate_label(False)
    ax.zaxis.label.set_rotation(90)
    ax.set_box_aspect(None, zoom=_ZOOM)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        _thin_ticks(axis, bins=4, powers=(-3, 4))
        axis.set_tick_params(labelsize="small")
        axis.labelpad = 8
        axis.set_pane_color((1.0, 1.0, 1.0, 0.0))


def _parallel(record: Record, ax: Any, shown: list[int]) -> None:
    y = record.y[:, shown]
    low, high = shown_ranges(record)[shown].T
    heights = np.where(high > low, (y - low) / np.where(high > low, high - low, 1.0), 0.5)
    sample = np.random.default_rng(0).permutation(len(y))[:_MOST_LINES]
    heights = heights[np.concatenate([sample, y.argmin(axis=0), y.argmax(axis=0)])]
    positions = np.arange(len(shown))
    lines = LineCollection(
        list(np.stack([np.broadcast_to(positions, heights.shape), heights], axis=2)),
        array=heights[:, 0],
        cmap="viridis",
        linewidths=_LINE_WIDTH,
        alpha=float(np.clip(8 / np.sqrt(len(heights)), *_LINE_ALPHAS)),
    )
    ax.set(xscale="linear", yscale="linear")  # positions and shares, not values
    ax.add_collection(lines)
    ax.vlines(positions, 0, 1, **_UPRIGHT)
    for position, bottom, top in zip(positions, low, high, strict=True):
        ax.text(position, 1 + _LABEL_GAP, f"{top:.4g}", ha="center", va="bottom", fontsize="small")
        ax.text(position, -_LABEL_GAP, f"{bottom:.4g}", ha="center", va="top", fontsize="small")
    labels = [f"{record.names[j]}\n({record.sense[j]})" for j in shown]
    ax.set_xticks(positions, labels, **_PLAIN)
    ax.set(xlim=(-_SIDE_MARGIN, len(shown) - 1 + _SIDE_MARGIN), yticks=[])
    ax.set_ylim(-_END_MARGIN, 1 + _END_MARGIN)
    ax.set_xlabel(f"lines are coloured by {record.names[shown[0]]}", fontsize="small", **_PLAIN)
    ax.tick_params(axis="x", length=0)
    ax.spines[:].set_visible(False)


def _convergence(record: Record, ax: Any, label: str | None) -> None:
    history, q = record.history, len(record.names)
    halfspaces = 1 + np.cumsum(history.cuts) - history.cuts
    errors = np.maximum(history.error, _LEAST_ERROR * record.tolerance)
    for axis, set_scale in (ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale):
        if axis.get_scale() != "log":
            chosen = None if axis.isDefault_majfmt else axis.get_major_formatter()
            set_scale("log")
            if chosen is not None:
                axis.set_major_formatter(chosen)
    ax.plot(
        halfspaces,
        errors,
        marker="o" if len(errors) < _FEW else None,
        ms=_ROUND_MARK,
        label=label or "error",
    )
    if halfspaces[-1] > 1:
        span = np.array([halfspaces[-1] ** _THEORY_FROM, halfspaces[-1]])
        theory = (
            _THEORY_ABOVE * max(errors[-1], record.tolerance) * (span / span[-1]) ** (2 / (1 - q))
        )
        ax.plot(
            span, theory, color="0.25", ls="--", lw=1, label=f"theory: slope −{2 / (q - 1):.3g}"
        )
    ax.axhline(record.tolerance, color="0.5", ls=":", lw=1, label="tolerance")
    ax.set(xlabel="cuts + 1", ylabel="error bound")
    ax.legend(loc="upper right", framealpha=_LEGEND_ALPHA)
