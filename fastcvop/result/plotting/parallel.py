"""Parallel coordinates: an upright for each objective, and a line for each point."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from scipy.spatial import KDTree

from ...arrays import Array
from ..reports import shown_ranges
from .text import as_written, is_math, legend, number
from .view import View

_MOST_LINES = 40  # in colour; more cannot be followed by eye
_MOST_BEHIND = 1500  # in grey; more only saturate the picture
_DIGITS = range(4, 10)
_BEHIND = {"color": "0.88", "lw": 0.5, "zorder": 0}
_UPRIGHT = {"color": "0.15", "lw": 0.9}
_LABEL_GAP, _SIDE_MARGIN, _END_MARGIN = 0.025, 0.4, 0.09
_LETTERS_PER_INCH, _LEAST_LETTERS = 15, 8  # of a name; in a narrower column it is turned


def draw_parallel(view: View, ax: Any) -> None:
    ends = shown_ranges(view.record)[view.shown].T
    low, high = view.scaled(ends)
    positions, style = np.arange(len(low)), view.collection_style()

    def heights(values: Array) -> Array:
        shares = (view.scaled(values) - low) / np.where(high > low, high - low, 1.0)
        return np.where(high > low, shares, 0.5)

    def lines(rows: Array, **how: Any) -> None:
        chains = np.stack([np.broadcast_to(positions, rows.shape), rows], axis=2)
        ax.add_collection(LineCollection(list(chains), **how))

    rows = heights(view.y)
    ax.set(xscale="linear", yscale="linear")  # positions and shares, not values
    chosen, notes = rows[_spread(rows)], []
    if len(chosen) < len(rows):
        lines(np.random.default_rng(0).permutation(rows)[:_MOST_BEHIND], **_BEHIND)
        notes.append(f"{len(chosen)} of {len(rows):,} points stand out")
    if "color" not in style:
        style = {"array": chosen[:, 0], "cmap": "viridis", "clim": (0, 1)} | style
        notes.append(f"lines are coloured by {view.names[0]}")
    lines(
        chosen,
        **{"linewidth": 1, "alpha": 0.4 if view.marks else 0.85, "label": view.label} | style,
    )
    for marked, how in view.styled_marks():
        first, *_ = ax.plot(positions, heights(marked).T, lw=2.2, **how | {"label": None})
        first.set_label(how["label"])
    ax.vlines(positions, 0, 1, **_UPRIGHT)
    for position, bottom, top in zip(positions, *ends, strict=True):
        # As many digits as tell the two ends apart.
        digits = next((d for d in _DIGITS if number(top, d) != number(bottom, d)), _DIGITS[0])
        ax.text(
            position,
            1 + _LABEL_GAP,
            number(top, digits),
            ha="center",
            va="bottom",
            fontsize="small",
        )
        ax.text(
            position, -_LABEL_GAP, number(bottom, digits), ha="center", va="top", fontsize="small"
        )
    _name_columns(view, ax)
    ax.set(xlim=(-_SIDE_MARGIN, positions[-1] + _SIDE_MARGIN), yticks=[])
    ax.set_ylim(-_END_MARGIN, 1 + _END_MARGIN)
    note = "; ".join(notes)
    ax.set_xlabel(note, fontsize="small", **as_written(note))
    ax.tick_params(axis="x", length=0)
    ax.spines[:].set_visible(False)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)


def _spread(rows: Array) -> list[int]:
    """Choose each column's extremes, and then always the row farthest from those chosen."""
    chosen = sorted({*rows.argmin(axis=0), *rows.argmax(axis=0)})
    distances = KDTree(rows[chosen]).query(rows)[0]
    while len(chosen) < _MOST_LINES and distances.max() > 0:
        chosen.append(distances.argmax())
        distances = np.minimum(distances, np.linalg.norm(rows - rows[chosen[-1]], axis=1))
    return chosen


def _name_columns(view: View, ax: Any) -> None:
    """Wrap each name to its column, or turn them all if a word is too long for that."""
    room = int(
        _LETTERS_PER_INCH
        * ax.figure.get_figwidth()
        * ax.get_position(original=True).width
        / len(view.shown)
    )
    words = [word for name in view.names if not is_math(name) for word in name.split()]
    is_turned = room < _LEAST_LETTERS or any(len(word) > room for word in words)
    labels = []
    for name, j, is_log in zip(view.names, view.shown, view.is_log, strict=True):
        is_whole = is_turned or is_math(name)
        text = name if is_whole else textwrap.fill(name, room, break_long_words=False)
        labels.append(f"{text}\n({view.record.sense[j]}{', log' if is_log else ''})")
    turn = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_turned else {}
    ax.set_xticks(range(len(labels)), labels, fontsize="small", **turn)
    for text, name in zip(ax.get_xticklabels(), view.names, strict=True):
        text.set(**as_written(name))
