"""Write a result in the format that its path's extension names. Numbers keep full precision."""

from __future__ import annotations

import csv
import json
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..atomic import replacing
from ..errors import ModelError
from . import archive
from .page.document import check_extra, write_page
from .record import Record
from .reports import point_table
from .tables import as_cells


def as_json(record: Record) -> dict[str, Any]:
    return archive.description(record) | {
        "x": record.x.tolist(),
        "y": record.y.tolist(),
        "weights": record.weights.tolist(),
        "outer": {name: array.tolist() for name, array in archive.outer_arrays(record).items()},
        "history": {name: record.history[name].tolist() for name in archive.HISTORY_NAMES},
    }


def _write_json(record: Record, file: IO[str]) -> None:
    file.write(json.dumps(as_json(record), allow_nan=False) + "\n")


def _write_csv(record: Record, file: IO[str]) -> None:
    header, rows = point_table(record)
    writer = csv.writer(file)
    writer.writerow(as_cells(header))
    writer.writerows(row.tolist() for row in rows)


def _write_off(record: Record, file: IO[str]) -> None:
    triangles, normals = record.hull.simplices()
    a, b, c = record.y[triangles.T]
    # Faces turn counterclockwise as seen from outside the upper image.
    is_reversed = (np.cross(b - a, c - a) * normals).sum(axis=1) > 0
    triangles[is_reversed] = triangles[is_reversed, ::-1]
    file.write(f"OFF\n{len(record.y)} {len(triangles)} 0\n")
    file.writelines("{!r} {!r} {!r}\n".format(*row) for row in record.y.tolist())
    file.writelines("3 {} {} {}\n".format(*row) for row in triangles.tolist())


_EXPORTS: dict[str, Any] = {".csv": _write_csv, ".json": _write_json, ".off": _write_off}


def check_format(path: str | os.PathLike[str], q: int) -> str:
    """Return the extension, if a result with q objectives can be saved under it."""
    suffix = Path(path).suffix.lower()
    if suffix not in ("", ".npz", ".html", *_EXPORTS):
        raise ModelError(f"cannot save a result as {suffix}: use .npz, .csv, .html, .json or .off")
    if suffix == ".off" and q != 3:
        raise ModelError(f"an .off mesh needs 3 objectives, and this problem has {q}")
    if suffix == ".html":
        check_extra()
    return suffix


def save(record: Record, path: str | os.PathLike[str], title: Any, variables: Any) -> None:
    suffix = check_format(path, len(record.names))
    if suffix != ".html" and not (title is None and variables is None):
        raise ModelError(f"title and variables are those of an .html page, which {path} is not")
    with replacing(path, text=suffix not in ("", ".npz")) as file:
        if suffix == ".html":
            write_page(record, file, title, variables)
        else:
            _EXPORTS.get(suffix, archive.write)(record, file)
