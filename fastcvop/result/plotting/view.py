"""What a picture is to show, checked before anything is drawn."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook
from matplotlib.collections import Collection
from matplotlib.lines import Line2D

from ...arrays import Array
from ...errors import ModelError
from ...geometry.hull import Hull
from ..record import Record
from ..reports import shown_ranges, typical_sizes

MOST_VECTOR_MARKS = 3000  # beyond this, marks are rasterised to keep PDF files small
MARK_COLORS = ("#d62728", "#ff9f1c", "#e377c2", "#17becf", "#8c564b", "black")
_ROUNDING = 1e-13  # an error this small, relative to every objective's typical size, is none
_MARK_SHAPES = "oDs^v"


@dataclass(frozen=True)
class View:
    """The arguments of `Result.plot`. Arrays have a column for each objective shown."""

    record: Record  # without the points that logarithmic axes cannot show
    whole: Record
    kind: str
    shown: list[int]
    is_log: Array
    marks: list[tuple[str | None, Array]]  # groups of points, each with its label
    label: str | None
    style: dict[str, Any]

    @property
    def y(self) -> Array:
        return self.record.y[:, self.shown]

    @property
    def names(self) -> list[str]:
        return [self.record.names[j] for j in self.shown]

    @property
    def is_exact(self) -> bool:
        """Whether every vertex was found, on request or because the error fell to rounding."""
        record = self.record
        size = typical_sizes(record).min() if record.stats["scale"] is None else 1.0
        is_closed = record.stats["strategy"] == "exact" or record.error <= _ROUNDING * size
        return bool(is_closed and record.status == "optimal")

    def scaled(self, values: Array) -> Array:
        """Return the values, with decimal logarithms for the objectives on logarithmic axes."""
        return np.where(self.is_log, np.log10(np.where(self.is_log, values, 1.0)), values)

    def line_style(self) -> dict[str, Any]:
        """Return the keywords for a single line, which takes the middle of a colour map."""
        style = cbook.normalize_kwargs(self.style, Line2D)
        if (cmap := style.pop("cmap", None)) is not None:
            style.setdefault("color", plt.get_cmap(cmap)(0.5))
        return style

    def collection_style(self) -> dict[str, Any]:
        """Return the keywords for many lines or facets."""
        style = cbook.normalize_kwargs(self.style, Collection)
        if "c" in style:
            style["color"] = style.pop("c")
        return style

    def styled_marks(self) -> list[tuple[Array, dict[str, Any]]]:
        """Return each group of marked points, with the keywords that draw it."""
        common = {"ms": 7, "mec": "white", "mew": 0.8, "zorder": 10}
        return [
            (points, {"label": label, "color": color, "marker": shape, **common})
            for (label, points), color, shape in zip(
                self.marks, cycle(MARK_COLORS), cycle(_MARK_SHAPES)
            )
        ]


def checked_view(
    record: Record,
    kind: str,
    objectives: Any,
    log: Any,
    mark: Any,
    label: str | None,
    style: dict[str, Any],
) -> View:
    if kind not in ("frontier", "parallel", "convergence"):
        raise ModelError(f'kind must be "frontier", "parallel" or "convergence", got {kind!r}')
    shown = list(range(len(record.names)))
    if objectives is not None:
        shown = record.ordering.indices(objectives)
        if len(set(shown)) < max(len(shown), 2):
            raise ModelError(f"objectives must be two or more different ones, got {objectives!r}")
    marks = [(name, values[:, shown]) for name, values in _marks(mark, len(record.names))]
    if log is None and record.is_logarithmic:
        log = [j for j in shown if record.is_positive[:, j].any()]
        log = log if record.is_positive[:, log].all(axis=1).any() else []
    if log is None or isinstance(log, bool | np.bool_):
        logged = shown if log else []
    else:
        logged = record.ordering.indices(log)
    if kind == "convergence":
        if marks:
            raise ModelError("mark shows points of a frontier, and a convergence plot has none")
        logged = []
    whole = record
    if record.is_logarithmic and (kept := record.is_positive[:, logged].all(axis=1)).any():
        record = record.with_points(kept)
    least = np.vstack([shown_ranges(record)[shown, 0], *(values for _, values in marks)]).min(
        axis=0
    )
    for j, value in zip(shown, least, strict=True):
        if j in logged and value <= 0:
            raise ModelError(
                f"a log axis needs positive values, but {record.ordering.label(j)} goes down to "
                f"{value:.3g}; give log= only the objectives that stay positive"
            )
    return View(record, whole, kind, shown, np.isin(shown, logged), marks, label, style)


def _marks(mark: Any, q: int) -> list[tuple[str | None, Array]]:
    if mark is None:
        return []
    groups: list[tuple[str | None, Array]] = []
    for name, group in mark.items() if isinstance(mark, Mapping) else [(None, mark)]:
        points = list(group) if np.iterable(group) and not hasattr(group, "y") else [group]
        if any(np.shape(getattr(point, "y", ())) != (q,) for point in points):
            raise ModelError(
                f"mark must be a Point with {q} objectives, such as result.knee(), a list of "
                "them, or a mapping from label to Point"
            )
        if points:
            groups.append((None if name is None else str(name), np.array([p.y for p in points])))
    return groups


def projected_hull(record: Record, shown: list[int]) -> Hull | None:
    """Return the inner approximation's projection, unless its cone may have lost its point."""
    if shown == list(range(len(record.names))):
        return record.hull
    rays = record.rays[:, shown]
    if len(shown) < len(record.names) and np.count_nonzero(record.rays) > len(record.rays):
        return None
    return Hull(record.y[:, shown], rays[rays.any(axis=1)])
