"""The error against the cuts made."""

from __future__ import annotations

from typing import Any

import numpy as np

from .text import legend, use_log_scale
from .view import View

_LEAST_ERROR = 1e-3  # drawn on logarithmic axes, relative to the tolerance
_THEORY_FROM, _THEORY_ABOVE = 0.25, 1.8  # a power of the last count; a multiple of the last error
_FEW = 60  # rounds, up to which each has a dot


def draw_convergence(view: View, ax: Any) -> None:
    record, is_first = view.record, not ax.has_data()
    history, q = record.history, len(record.names)
    halfspaces = 1 + np.cumsum(history.cuts) - history.cuts
    errors = np.maximum(history.error, _LEAST_ERROR * record.tolerance)
    for name in "xy":
        use_log_scale(ax, name)
    style = {"marker": "o" if len(errors) < _FEW else None, "markersize": 3.5} | view.line_style()
    ax.plot(halfspaces, errors, label=view.label or "error", **style)
    if halfspaces[-1] > 1 and not view.is_exact:
        span = np.array([halfspaces[-1] ** _THEORY_FROM, halfspaces[-1]])
        theory = (
            _THEORY_ABOVE * max(errors[-1], record.tolerance) * (span / span[-1]) ** (2 / (1 - q))
        )
        ax.plot(
            span, theory, color="0.25", ls="--", lw=1, label=f"theory: slope −{2 / (q - 1):.3g}"
        )
    ax.axhline(record.tolerance, color="0.5", ls=":", lw=1, label="tolerance" if is_first else None)
    ax.set(xlabel="cuts + 1", ylabel="error bound")
    legend(ax, loc="upper right")
