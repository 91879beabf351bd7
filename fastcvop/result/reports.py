"""A result as text, HTML or a table."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from .result import Result

_DWARFED = 100  # the ratio of two objectives' ranges at which the smaller hardly counts
_HEADER = ("objective", "sense", "best", "worst")


def headline(result: Result) -> str:
    count = len(result.y)
    return (
        f"{result.status}, {count:,} point{'s' * (count != 1)}, "
        f"error {result.error:.3g} (tolerance {result.tolerance:.3g})"
    )


def _details(result: Result) -> list[str]:
    stats, outer = result.stats, result.outer
    seconds = stats["seconds"]
    duration = f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"
    lines = [
        f"{result.iterations:,} rounds, {stats['cuts']:,} cuts, {stats['subproblems']:,} "
        f"subproblems, {duration} ({stats['kernel']} kernel)"
    ]
    if stats["strategy"] == "exact" and result.status == "optimal":
        sizes = len(outer.vertices), len(outer.rays), len(outer.offsets)
        lines.append("the upper image has {:,} vertices, {:,} rays and {:,} facets".format(*sizes))
    if limits := stats.get("limits"):
        signs = {
            name: "≤" if s == "min" else "≥"
            for name, s in zip(result.names, result.sense, strict=True)
        }
        listed = ", ".join(f"{name} {signs[name]} {value:.6g}" for name, value in limits.items())
        lines.append(f"this is the part of the frontier with {listed}")
    if "range_error" in stats:
        lines.append(f"relative to the objectives' ranges, the error is {stats['range_error']:.3g}")
    if stats["scale"] is not None:
        scale = ", ".join(f"{value:.4g}" for value in stats["scale"])
        lines.append(f"the error is in the {stats['norm']} norm of the objectives over ({scale})")
    elif stats["norm"] != "Euclidean":
        lines.append(f"the error is in the {stats['norm']} norm")
    return lines


def shortfalls(result: Result) -> list[str]:
    """Say where a result is coarser than was asked for, though its status may be "optimal"."""
    stats, found = result.stats, []
    if "asked_tolerance" in stats:
        remedy = "limits" if stats["scale"] else 'scale="range" or limits'
        found.append(
            f"the tolerance is {result.tolerance:.3g}, not the {stats['asked_tolerance']:.3g} "
            f"asked for, which is finer than the solver's accuracy; {remedy} may help"
        )
    if result.status == "optimal" and stats.get("range_error", 0) > stats.get("range_tolerance", 0):
        found.append(
            "the run ended before the frontier was within rtol of each objective's range; the "
            f"error by that measure is at most {stats['range_error']:.3g}"
        )
    return found


def _advice(result: Result) -> list[str]:
    if result.status == "inaccurate" and result.stats["strategy"] != "lp_probe":
        return [
            "some subproblems could not be solved accurately; look for huge values, missing "
            "bounds, or a kink or an overflow in a Smooth function"
        ]
    spans = np.ptp(result.y, axis=0)
    varies = spans > 1e-9 * np.abs(result.y).max(axis=0)
    is_balanced = result.stats["scale"] is not None or result.stats["norm"] == "matrix"
    is_balanced |= "range_error" in result.stats
    if is_balanced or result.stats["strategy"] == "exact" or not varies.any():
        return []
    wide, narrow = spans.argmax(), np.where(varies, spans, np.inf).argmin()
    if spans[wide] < _DWARFED * spans[narrow]:
        return []
    return [
        f"{result.names[wide]} spans {spans[wide] / spans[narrow]:.3g} times the range of "
        f'{result.names[narrow]}; scale="range" gives the objectives equal say in the error'
    ]


def shown_ranges(result: Result) -> Array:
    """Return the ranges, with an end that is zero but for the solver's noise as zero."""
    ranges = result.ranges
    # The median, since one far end of a frontier must not make real values look like noise.
    sizes = np.median(np.abs(result.y[:: 1 + len(result.y) // 1000]), axis=0)
    return np.where(np.abs(ranges) < 1e-8 * sizes[:, None], 0.0, ranges)


def _objective_rows(result: Result) -> list[tuple[str, ...]]:
    ranges = shown_ranges(result)
    ends = np.where(result._ordering.signs[:, None] > 0, ranges, ranges[:, ::-1])
    return [
        (name, sense, f"{best:.6g}", f"{worst:.6g}")
        for name, sense, (best, worst) in zip(result.names, result.sense, ends, strict=True)
    ]


def summary(result: Result) -> str:
    rows = [_HEADER, *_objective_rows(result)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  {:<%d}  {:<%d}  {:>%d}  {:>%d}" % tuple(widths)  # noqa: UP031
    table = [layout.format(*row) for row in rows]
    notes = shortfalls(result) + _advice(result)
    return "\n".join([headline(result), *_details(result), *table, *notes])


def html(result: Result) -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    lines = _details(result) + shortfalls(result) + _advice(result)
    notes = "".join(f"<br>{escape(text)}" for text in lines)
    body = line(_HEADER, "th") + "".join(line(row, "td") for row in _objective_rows(result))
    return f"<div><p><b>{escape(headline(result))}</b>{notes}</p><table>{body}</table></div>"


def point_table(result: Result, *, keep_labels: bool = False) -> tuple[list[Any], Array]:
    """Return distinct column names and a row a point: objectives, variables, weights.

    With `keep_labels`, a variable whose label was not a string has that label, and not its text.
    """
    variables = result.variable_names or [f"x{j}" for j in range(result.x.shape[1])]
    if keep_labels:
        variables = getattr(variables, "labels", variables)
    header = list(result.names)
    taken = set(header)
    for name in (*variables, *(f"weight_{n}" for n in result.names)):
        while name in taken:
            name = f"{name}_"
        header.append(name)
        taken.add(name)
    return header, np.hstack([result.y, result.x, result.weights])
