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
from .reports import point_table
from .result import Result


def as_json(result: Result) -> dict[str, Any]:
    return archive.description(result) | {
        "x": result.x.tolist(),
        "y": result.y.tolist(),
        "weights": result.weights.tolist(),
        "outer": {name: getattr(result.outer, name).tolist() for name in archive.OUTER_NAMES},
        "history": {name: result.history[name].tolist() for name in archive.HISTORY_NAMES},
    }


def _write_json(result: Result, file: IO[str]) -> None:
    file.write(json.dumps(as_json(result), allow_nan=False) + "\n")


def _write_csv(result: Result, file: IO[str]) -> None:
    header, rows = point_table(result)
    writer = csv.writer(file)
    # A leading apostrophe makes a spreadsheet read the cell as text, not as a formula.
    writer.writerow(
        "'" + n if n.lstrip().startswith(tuple("=+-@")) or n[:1] in "\t\r" else n for n in header
    )
    writer.writerows(row.tolist() for row in rows)


def _write_off(result: Result, file: IO[str]) -> None:
    triangles, normals = result._hull.simplices()
    a, b, c = result.y[triangles.T]
    # Faces turn counterclockwise as seen from outside the upper image.
    is_reversed = (np.cross(b - a, c - a) * normals).sum(axis=1) > 0
    triangles[is_reversed] = triangles[is_reversed, ::-1]
    file.write(f"OFF\n{len(result.y)} {len(triangles)} 0\n")
    file.writelines("{!r} {!r} {!r}\n".format(*row) for row in result.y.tolist())
    file.writelines("3 {} {} {}\n".format(*row) for row in triangles.tolist())


_EXPORTS = {".csv": _write_csv, ".json": _write_json, ".off": _write_off}


def check_format(path: str | os.PathLike[str], q: int) -> str:
    """Return the extension, if a result with q objectives can be saved under it."""
    suffix = Path(path).suffix.lower()
    if suffix not in ("", ".npz", *_EXPORTS):
        raise ModelError(f"cannot save a result as {suffix}: use .npz, .csv, .json or .off")
    if suffix == ".off" and q != 3:
        raise ModelError(f"an .off mesh needs 3 objectives, and this problem has {q}")
    return suffix


def save(result: Result, path: str | os.PathLike[str]) -> None:
    export = _EXPORTS.get(check_format(path, len(result.names)))
    with replacing(path, text=export is not None) as file:
        (export or archive.write)(result, file)
