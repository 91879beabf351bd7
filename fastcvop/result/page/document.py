"""Put a result, Plotly and the page's own files into one HTML document."""

from __future__ import annotations

import base64
import json
from html import escape
from importlib.resources import files
from string import Template
from typing import IO, Any

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ...extras import require
from ...geometry.hull import boundary_order
from ...model.statement import is_geometric
from ..decisions.pool import Pool
from ..record import Record
from ..reports import distinct, shown_zeros
from ..tables import as_cells
from .variables import BYTES_EACH, shown_variables

_SCRIPTS = ("numbers", "mixing", "frontier", "pictures", "parallel", "panel", "controls")
# Plotly takes 5 MB of the 10.
_POINT_BYTES, _VARIABLE_BYTES = 1.5e6, 3e6


def check_extra() -> None:
    for module in ("plotly", "matplotlib"):  # the page's surface is that of the figures
        require(module, "an .html page", extra="plot")


def write_page(record: Record, file: IO[str], title: Any, variables: Any) -> None:
    from plotly.offline import get_plotlyjs

    def source(name: str) -> str:
        return files(__package__).joinpath(name).read_text(encoding="utf-8")

    if not isinstance(title, str | None):
        raise ModelError(f"title must be text, got {title!r}")
    title = _default_title(record) if title is None else title
    # Without a "<", no name can end the element that holds the data.
    data = json.dumps(_contents(record, variables)).replace("<", "\\u003c")
    file.write(
        Template(source("page.html")).substitute(
            title=escape(title),
            style=source("page.css"),
            data=data,
            plotly=get_plotlyjs(),
            script="\n".join(source(f"{name}.js") for name in _SCRIPTS),
        )
    )


def _default_title(record: Record) -> str:
    if record.ordering.cone.has_free:
        return "Attainable values"
    return " against ".join(record.names) if len(record.names) == 2 else "Pareto frontier"


def _packed(values: Array) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode("ascii")


def _contents(whole: Record, wanted: Any) -> dict[str, Any]:
    record, q = _thinned(whole), len(whole.names)
    pool, shown = Pool(record), shown_variables(record, wanted, _VARIABLE_BYTES)
    is_log = record.is_logarithmic and bool(record.is_positive.any(axis=0).all())
    errors = whole.errors
    is_telling = errors is not None and (errors < np.abs(pool.unit)).all() and not whole.is_exact
    contents = {
        "notes": _notes(whole, len(record.y), pool),
        "names": record.names,
        "sense": record.sense,
        "errors": errors.tolist() if errors is not None and is_telling else None,
        "isExact": whole.is_exact,
        "ideal": pool.ideal.tolist(),
        "unit": pool.unit.tolist(),
        "localSizes": pool.local_sizes.tolist(),
        "varies": pool.varies.tolist(),
        "zeros": shown_zeros(record).tolist(),
        "logFloors": pool.log_ranges[0].tolist() if is_log else None,
        "first": _first(record),
        "columns": [_packed(column) for column in record.y.T],
        "weights": [_packed(column) for column in record.weights.T],
        "variables": shown.names,
        "header": as_cells(distinct([*record.names, *shown.names])),
        "asked": shown.asked,
        "areChosen": wanted is not None,
        "isInLogs": bool(is_geometric(record.source)) and shown.is_x,
        "changes": _packed(np.ptp(shown.values, axis=0)),
        "x": [_packed(row) for row in shown.values],  # by point, so that only a mix's are unpacked
    }
    if q == 2:
        contents["order"] = boundary_order(record.y, record.rays).tolist()
    if q == 3:
        from ..plotting.mesh import facets

        triangles, _ = facets(record, [0, 1, 2], np.abs(pool.unit))
        contents["corners"] = triangles.T.tolist()
    return contents


def _first(record: Record) -> int:
    """Return the row of the knee or, where there is none, of the least sum of what is ranked."""
    pool = Pool(record)
    rows = pool.positive_rows if record.is_logarithmic else np.arange(len(record.y))
    counts = ~record.ordering.cone.is_free & pool.varies
    return int(rows[(pool.places(record.y[rows]) @ counts).argmin()])


def _thinned(record: Record) -> Record:
    """Keep as many points as fit: the objectives' ends, the knee, and a share of the rest."""
    m, q = record.y.shape
    # A point has its values and weights, and about as many bytes again in a surface's corners.
    most = int(_POINT_BYTES / (4 * q * BYTES_EACH))
    if m <= most:
        return record
    even = np.linspace(0, m - 1, most).astype(int)
    ends = [*record.y.argmin(axis=0), *record.y.argmax(axis=0), _first(record)]
    return record.with_points(np.union1d(even, ends))


def _notes(record: Record, count: int, pool: Pool) -> list[str]:
    m, notes = len(record.y), []
    if record.is_exact:
        notes.append("These are all the corners, computed exactly.")
    elif record.status != "optimal":
        notes.append(f"The run ended short of its tolerance: {record.status.replace('_', ' ')}.")
    if record.is_logarithmic:
        notes.append(f"Nothing attainable is better by more than {100 * record.error:.2g}%.")
    if count < m:
        notes.append(f"The page holds {count:,} of the {m:,} points; the accuracy is that of all.")
    if len(pool.rays):
        notes.append("The frontier has unbounded edges, which this page leaves out.")
    return notes
