"""Put a result, Plotly and the page's own files into one HTML document."""

from __future__ import annotations

import base64
import json
from importlib.resources import files
from string import Template
from typing import IO, Any

import numpy as np

from ...arrays import Array
from ...extras import require
from ...model.statement import is_geometric
from ..decisions.pool import Pool
from ..record import Record
from ..reports import headline

_SCRIPTS = ("mixing.js", "pictures.js", "controls.js")
_ENDLESS = ". The frontier has unbounded edges, which this page leaves out."


def check_extra() -> None:
    for module in ("plotly", "matplotlib"):  # the page's surface is that of the figures
        require(module, "an .html page", extra="plot")


def write_page(record: Record, file: IO[str], header: list[str]) -> None:
    """`header` names the objectives and then the variables in the page's CSV download."""
    from plotly.offline import get_plotlyjs

    def source(name: str) -> str:
        return files(__package__).joinpath(name).read_text(encoding="utf-8")

    # Without a "<", no name can end the element that holds the data.
    data = json.dumps(_contents(record) | {"header": header}).replace("<", "\\u003c")
    file.write(
        Template(source("page.html")).substitute(
            style=source("page.css"),
            data=data,
            plotly=get_plotlyjs(),
            script="\n".join(map(source, _SCRIPTS)),
        )
    )


def _packed(values: Array) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode("ascii")


def _contents(record: Record) -> dict[str, Any]:
    pool = Pool(record)
    contents = {
        "headline": headline(record) + (_ENDLESS if len(pool.rays) else ""),
        "names": record.names,
        "sense": record.sense,
        "variables": list(record.variable_names or (f"x{j}" for j in range(record.x.shape[1]))),
        "ideal": pool.ideal.tolist(),
        "unit": pool.unit.tolist(),
        "localSizes": pool.local_sizes.tolist(),
        "varies": pool.varies.tolist(),
        "isInLogs": bool(is_geometric(record.source)),
        "columns": [_packed(column) for column in record.y.T],
        "x": [_packed(row) for row in record.x],  # by point, so that only a mix's are unpacked
    }
    if len(record.names) == 3:
        from ..plotting.mesh import facets

        triangles, _ = facets(record, [0, 1, 2], np.abs(pool.unit))
        contents["corners"] = [_packed(corner) for corner in triangles.T]
    return contents
