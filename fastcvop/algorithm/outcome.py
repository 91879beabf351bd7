"""Turn what a run found, with all objectives minimised, into a record in the user's signs."""

from __future__ import annotations

from time import perf_counter
from typing import Any, NamedTuple

from ..arrays import Array
from ..geometry.polyhedron import Description, known_polyhedron
from ..model.statement import Statement
from ..result.record import Record, Status
from .monitor import Monitor
from .options import Options


class Outcome(NamedTuple):
    """The arrays are handed over: `to_record` changes their signs in place."""

    x: Array
    y: Array
    weights: Array
    bounds: Array  # lower bounds on the minima of the weighted sums
    outer: Description
    rays: Array  # of the upper image
    error: float
    tolerance: float
    initial_error: float
    status: Status
    stats: dict[str, Any]  # what the monitor and the options do not tell


def to_record(outcome: Outcome, statement: Statement, options: Options, monitor: Monitor) -> Record:
    ordering, (normals, _, vertices, rays) = statement.ordering, outcome.outer
    if "max" in ordering.sense:
        for array in (outcome.y, outcome.weights, normals, vertices, rays, outcome.rays):
            if array is not None:
                array *= ordering.signs
                array += 0.0  # turns −0.0 into 0.0
    stats = {
        "norm": options.norm.description,
        "scale": None,
        "slice_level": options.slice_level,
        "workers": options.workers,
        "vertices": 0 if vertices is None else len(vertices),
        **monitor.totals(),
        **outcome.stats,
        "seconds": perf_counter() - monitor.began,
    }
    return Record(
        x=outcome.x,
        y=outcome.y,
        weights=outcome.weights,
        outer=known_polyhedron(*outcome.outer),
        error=outcome.error,
        tolerance=outcome.tolerance,
        initial_error=outcome.initial_error,
        status=outcome.status,
        history=monitor.history(outcome.error),
        stats=stats,
        ordering=ordering,
        bounds=outcome.bounds,
        rays=outcome.rays,
        source=statement,
        columns=statement.variable_columns(),
        variable_names=statement.variable_names(),
    )
