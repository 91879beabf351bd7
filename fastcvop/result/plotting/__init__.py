"""Pictures of a result."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from ...errors import ModelError
from .convergence import draw_convergence
from .curve import draw_curve
from .parallel import draw_parallel
from .surface import draw_surface
from .text import as_written
from .view import View

_FLAT_FIGURE, _SURFACE_FIGURE = (5.6, 4.0), (5.6, 4.8)
_COLUMN_WIDTH = 0.95  # inches for each objective in parallel coordinates


def plot(view: View, ax: Any) -> Any:
    """Draw on the axes, or on new ones, and return them."""
    is_surface = view.kind == "frontier" and len(view.shown) == 3
    if ax is None:
        width, height = _SURFACE_FIGURE if is_surface else _FLAT_FIGURE
        if view.kind != "convergence":
            width = max(width, _COLUMN_WIDTH * len(view.shown))
        figure = plt.figure(figsize=(width, height), layout="constrained")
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
    if view.kind == "convergence":
        draw_convergence(view, ax)
    elif view.kind == "parallel" or len(view.shown) > 3:
        draw_parallel(view, ax)
    else:
        (draw_surface if is_surface else draw_curve)(view, ax)
        for axis, name in zip("xyz", view.names, strict=False):
            getattr(ax, f"set_{axis}label")(name, **as_written(name))
    return ax
