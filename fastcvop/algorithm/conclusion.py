"""Say what a run has reached: its error, its tolerance, and whether all that was asked was met."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fastcvop_kernels.rounds.pruning import Frontier

from ..arrays import NO_BOUND, Array
from ..geometry.graphs import build_graph, generators_of
from ..geometry.polyhedron import Description
from ..result.record import Status
from .anchors import Anchors
from .frontier import tolerance_of_weights
from .options import Options
from .outcome import Outcome
from .outer import Outer, Standing

_TELLING = 0.01  # of the narrowest range: an error that says something of every objective


class Reached(NamedTuple):
    status: Status  # why refining ended
    standings: list[Standing]  # by each measure
    points: Frontier
    errors: list[float]  # by each measure, of those points


def conclude(
    reached: Reached,
    outer: Outer,
    options: Options,
    stats: dict[str, Any],
    is_coarse: bool,
    lacks_ranges: bool,
) -> Outcome:
    """`is_coarse`: no answer was fine enough. `lacks_ranges`: the second measure was not begun."""
    status, (main, *by_ranges), points, errors = reached
    anchors, polyhedron, tolerance = outer.anchors, outer.description(), main.tolerance
    if anchors.unproven:
        polyhedron, errors = _without_minima(polyhedron, anchors), [np.inf] * len(errors)
    if polyhedron.vertices is None:
        stats["vertices"] = outer.vertex_count
    stats |= _units(main, options, errors[0])
    is_one_point = not is_coarse and len(points.y) <= 1 and len(anchors.varying_ranges) <= 1
    # The floor excuses only a frontier that is all noise, or that its ranges' measure resolves.
    excused = tolerance if is_one_point or by_ranges else 0.0
    is_met = errors[0] <= max(main.asked, excused)
    for second in by_ranges:
        scale = second.gauge.metric.scale
        stretch = float((scale / anchors.ranges).max())
        # A far end makes δ₀ a sliver of the ranges; the floor may then rise to rtol of them.
        enough = max(second.asked, min(second.tolerance, main.gauge.rtol / stretch))
        stats["range_error"], stats["range_tolerance"] = errors[1] * stretch, enough * stretch
        stats["errors"] = _finer(errors[0], errors[1] * scale, anchors)
        is_met = is_met and (errors[1] <= enough or is_one_point)
        tolerance = max(tolerance, tolerance_of_weights(points))
    if lacks_ranges:
        stats["range_error"], is_met = errors[0] / float(anchors.ranges.min()), False
    if tolerance > main.asked and not is_one_point:
        stats["asked_tolerance"] = main.asked
    if is_met or status == Status.OPTIMAL:
        status = Status.OPTIMAL if is_met else Status.INACCURATE
    return Outcome(
        x=points.x,
        y=points.y,
        weights=points.weights,
        bounds=points.bounds,
        outer=polyhedron,
        rays=anchors.cone.generators.copy(),
        error=errors[0],
        tolerance=tolerance,
        initial_error=main.initial_error,
        status=status,
        stats=stats,
    )


def _units(standing: Standing, options: Options, error: float) -> dict[str, Any]:
    """Return the stats that say how the error is measured."""
    metric, stats = standing.gauge.metric, dict[str, Any]()
    if metric.shift is not None:
        return {"scale": "log", "zeros": (metric.shift * standing.tolerance).tolist()}
    if options.scale is not None:
        stats["scale"] = metric.scale.tolist()
    if options.norm.factor is not None:
        stats["errors"] = (error * np.linalg.norm(metric.inverse, axis=1)).tolist()
    return stats


def _finer(error: float, by_ranges: Array, anchors: Anchors) -> list[float]:
    """Return one measure's error in each objective. The two hold for different mixes of points."""
    each = by_ranges.tolist()
    is_telling = error <= _TELLING * min(anchors.ranges.tolist())
    return (
        [error] * len(each) if is_telling and error <= math.prod(each) ** (1 / len(each)) else each
    )


def _without_minima(outer: Description, anchors: Anchors) -> Description:
    """Move the anchors' halfspaces that were only assumed to where a limit counts as none."""
    normals, offsets, vertices, _ = outer
    offsets[list(anchors.unproven)] = -NO_BOUND
    if vertices is None:
        return outer
    # In sizes that the far vertices set, all the others would coincide.
    vertices = generators_of(build_graph(normals, offsets), anchors.ranges)[0]
    return outer._replace(vertices=vertices.copy())
