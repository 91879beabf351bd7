"""A result as text, HTML or a table."""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.hull import FLAT_RANGE
from .record import Record
from .tables import as_html, as_text

FEWER_VERTICES = (
    "a budget such as max_subproblems=1000 spends that many where they matter most, and needs no "
    "list of the vertices"
)
_ROUNDED = 1e-14  # of the widest range: an objective that spans less is a rounded zero
_DWARFED = 100  # the ratio of two objectives' ranges at which the smaller hardly counts
_SHOWN_AS_ZERO = 1e-8  # an end of a range, relative to the objective's median size
_MEDIAN_SAMPLE = 1000  # points, about, from which that median is taken


def headline(record: Record) -> str:
    count = len(record.y)
    return (
        f"{record.status}, {count:,} point{'s' * (count != 1)}, "
        f"error {record.error:.3g} (tolerance {record.tolerance:.3g})"
    )


def _details(record: Record) -> list[str]:
    stats, outer = record.stats, record.outer
    seconds = stats["seconds"]
    duration = f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"
    lines = [
        f"{len(record.history):,} rounds, {stats['cuts']:,} cuts, {stats['subproblems']:,} "
        f"subproblems, {duration} ({stats['kernel']} kernel)"
    ]
    if record.is_exact:
        sizes = len(outer.vertices), len(outer.rays), len(outer.offsets)
        lines.append("the upper image has {:,} vertices, {:,} rays and {:,} facets".format(*sizes))
    if record.are_efficient_rays.any():
        lines.append("the frontier goes on without end, along outer.rays; limits would end it")
    if limits := stats.get("limits"):
        signs = {
            name: "≤" if s == "min" else "≥"
            for name, s in zip(record.names, record.sense, strict=True)
        }
        listed = ", ".join(f"{name} {signs[name]} {value:.6g}" for name, value in limits.items())
        lines.append(f"this is the part of the frontier with {listed}")
    if "estimated_error" in stats:
        lines.append(
            "the vertices were too many to list, so the error is a coarse bound; an estimate, "
            f"which may be too low, is {stats['estimated_error']:.3g}"
        )
    if "range_error" in stats:
        lines.append(f"relative to the objectives' ranges, the error is {stats['range_error']:.3g}")
    if record.is_logarithmic:
        lines.append(f"every objective is within a factor of 1 + {record.error:.3g}")
        lines += [
            f"{name} counts as zero below {zero:.2g}"
            for name, zero in zip(record.names, stats["zeros"], strict=True)
            if zero
        ]
    elif stats["scale"] is not None:
        scale = ", ".join(f"{value:.4g}" for value in stats["scale"])
        lines.append(f"the error is in the {stats['norm']} norm of the objectives over ({scale})")
    elif stats["norm"] != "Euclidean":
        lines.append(f"the error is in the {stats['norm']} norm")
    return lines


def shortfalls(record: Record) -> list[str]:
    """Say where a result is coarser than was asked for, in a way that its error does not show."""
    stats, found = record.stats, []
    if "asked_tolerance" in stats:
        remedy = "limits" if stats["scale"] else 'scale="range" or limits'
        found.append(
            f"the tolerance is {record.tolerance:.3g}, not the {stats['asked_tolerance']:.3g} "
            f"asked for, which is finer than the solver's accuracy; {remedy} may help"
        )
    is_near = record.error <= record.tolerance
    if is_near and stats.get("range_error", 0) > stats.get("range_tolerance", 0):
        found.append(
            "the run ended before the frontier was within rtol of each objective's range; the "
            f"error by that measure is at most {stats['range_error']:.3g}"
        )
    if record.status == "vertex_limit" and stats.get("out_of_room"):
        found.append(_vertex_limit(record))
    return found


def _vertex_limit(record: Record) -> str:
    cause = (
        f"in {len(record.names)} objectives the upper image is so degenerate that its facets, "
        "which are held as simplices, fall into too many pieces"
        if record.stats["degenerate"]
        else "the upper image has too many facets"
    )
    return (
        f"the exact run stopped at the vertex limit, because {cause}; the points found are valid "
        "but there may be more, so use fewer objectives, or solve it without exact"
    )


def _advice(record: Record) -> list[str]:
    is_cut_short = record.status == "vertex_limit" and record.stats.get("degenerate")
    if is_cut_short and not record.stats["out_of_room"]:
        return [_vertex_limit(record)]
    is_exact = record.stats["strategy"] == "exact"
    if record.status == "vertex_limit" and not (is_exact or "estimated_error" in record.stats):
        return [f"the run stopped at the limit on vertices; {FEWER_VERTICES}"]
    if record.error == np.inf:
        return [
            "no lower bound on an objective could be proven, so neither could one on the error; "
            "its optimum may not be attained, and limits on the other objectives would end the "
            "frontier"
        ]
    if record.status == "inaccurate" and record.stats["strategy"] != "lp_probe":
        return [
            "some subproblems could not be solved accurately; look for huge values, missing "
            "bounds, or a kink or an overflow in a Smooth function"
        ]
    spans = np.ptp(record.y, axis=0)
    varies = spans > np.maximum(FLAT_RANGE * np.abs(record.y).max(axis=0), _ROUNDED * spans.max())
    is_balanced = record.stats["scale"] is not None or record.stats["norm"] == "matrix"
    is_balanced |= "range_error" in record.stats
    if is_balanced or is_exact or not varies.any():
        return []
    wide, narrow = spans.argmax(), np.where(varies, spans, np.inf).argmin()
    if spans[wide] < _DWARFED * spans[narrow]:
        return []
    return [
        f"{record.names[wide]} spans {spans[wide] / spans[narrow]:.3g} times the range of "
        f'{record.names[narrow]}; scale="range" gives the objectives equal say in the error'
    ]


def shown_ranges(record: Record) -> Array:
    """Return the ranges, with an end that is zero but for the solver's noise as zero."""
    return np.where(np.abs(record.ranges) <= shown_zeros(record)[:, None], 0.0, record.ranges)


def shown_zeros(record: Record) -> Array:
    if record.is_logarithmic:
        return np.array(record.stats["zeros"])
    return _SHOWN_AS_ZERO * typical_sizes(record)


def typical_sizes(record: Record) -> Array:
    """The median, since one far end of a frontier must not make real values look like noise."""
    return np.median(np.abs(record.y[:: 1 + len(record.y) // _MEDIAN_SAMPLE]), axis=0)


def _objective_rows(record: Record) -> list[list[str]]:
    ranges, errors = shown_ranges(record), record.errors
    ends = np.where(record.ordering.signs[:, None] > 0, ranges, ranges[:, ::-1])
    rows = [["objective", "sense", "best", "worst", *["error"] * (errors is not None)]]
    for j, (name, sense) in enumerate(zip(record.names, record.sense, strict=True)):
        first, last = ("from ", "to ") if sense == "free" else ("", "")
        rows.append([name, sense, f"{first}{ends[j, 0]:.6g}", f"{last}{ends[j, 1]:.6g}"])
        rows[-1] += [] if errors is None else [f"{errors[j]:.3g}"]
    return rows


def summary(record: Record) -> str:
    table, notes = as_text(_objective_rows(record), 2, "  "), shortfalls(record) + _advice(record)
    return "\n".join([headline(record), *_details(record), table, *notes])


def html(record: Record) -> str:
    lines = _details(record) + shortfalls(record) + _advice(record)
    notes = "".join(f"<br>{escape(text)}" for text in lines)
    table = as_html(_objective_rows(record))
    return f"<div><p><b>{escape(headline(record))}</b>{notes}</p>{table}</div>"


def point_table(record: Record, *, keep_labels: bool = False) -> tuple[list[Any], Array]:
    """Return distinct column names and a row a point: objectives, variables, weights.

    With `keep_labels`, a variable whose label was not a string has that label, and not its text.
    """
    variables = record.variable_names or [f"x{j}" for j in range(record.x.shape[1])]
    if keep_labels:
        variables = getattr(variables, "labels", variables)
    header = distinct([*record.names, *variables, *(f"weight_{n}" for n in record.names)])
    return header, np.hstack([record.y, record.x, record.weights])


def distinct(names: list[Any]) -> list[Any]:
    taken: dict[Any, None] = {}
    for name in names:
        while name in taken:
            name = f"{name}_"
        taken[name] = None
    return list(taken)
