"""The result file: a versioned .npz archive of plain arrays and one JSON text, with no pickle."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import ModelError
from ..geometry.cones import cone_of, known_order
from ..geometry.polyhedron import is_listed, known_polyhedron
from ..model.labels import VariableNames
from ..model.ordering import Ordering
from .record import HISTORY_FIELDS, Record, Status

FORMAT = "fastcvop result"
# 1 has no names of variables. 3 is written only where 2 would be misread: see `_version`.
VERSION = 3
OUTER_NAMES = ("normals", "offsets", "vertices", "rays")
HISTORY_NAMES = HISTORY_FIELDS.names or ()

# Each array's shape, in letters that must agree throughout a file.
_SHAPES = {
    "x": "mn",
    "y": "mq",
    "weights": "mq",
    "weighted_bounds": "m",
    "rays": "sq",
    "outer_normals": "hq",
    "outer_offsets": "h",
    "outer_vertices": "vq",
    "outer_rays": "rq",
    "cone_generators": "gq",
    "cone_inequalities": "jq",
    **{f"history_{name}": "i" for name in HISTORY_NAMES},
}


def description(record: Record) -> dict[str, Any]:
    """Return everything about a result that is not an array."""
    return {
        "status": str(record.status),
        "error": record.error,
        "tolerance": record.tolerance,
        "initial_error": record.initial_error,
        "iterations": len(record.history),
        "names": list(record.names),
        "sense": list(record.sense),
        "variable_names": record.variable_names and list(record.variable_names),
        "stats": record.stats,
    }


def _stored_labels(names: Any) -> Any:
    """Return the labels behind the names, if they are not the names and JSON can hold them."""

    def is_storable(key: Any) -> bool:
        return (
            all(map(is_storable, key))
            if isinstance(key, tuple)
            else isinstance(key, str | int | float)
        )

    labels = getattr(names, "labels", names)
    return labels if labels != names and is_storable(labels) else None


def _variable_names(header: dict[str, Any], n: int) -> VariableNames | None:
    def as_key(stored: Any) -> Any:
        return tuple(map(as_key, stored)) if isinstance(stored, list) else stored

    listed = header.get("variable_names")
    if listed is None:
        return None
    names = VariableNames.of(as_key(header.get("variable_labels") or listed))
    if len(names) != n or list(names) != listed:
        raise ValueError("variable_names do not name the columns of x")
    return names


def _version(record: Record) -> int:
    is_new = record.ordering.cone.has_free or record.is_logarithmic or not is_listed(record.outer)
    return VERSION if is_new else 2


def outer_arrays(record: Record) -> dict[str, Any]:
    """Vertices that are unlisted are given as none, which no result's polyhedron has."""
    outer = record.outer
    vertices = outer.vertices if is_listed(outer) else outer.rays[:0]
    return dict(zip(OUTER_NAMES, (outer.normals, outer.offsets, vertices, outer.rays), strict=True))


def write(record: Record, file: IO[bytes]) -> None:
    header = {"format": FORMAT, "version": _version(record), "problem": record.fingerprint()}
    header["variable_labels"] = _stored_labels(record.variable_names)
    cone = record.ordering.cone
    arrays = {
        "header": np.array(json.dumps(header | description(record))),
        "x": record.x,
        "y": record.y,
        "weights": record.weights,
        "weighted_bounds": record.bounds,
        "rays": record.rays,
        "cone_generators": cone.generators,
        "cone_inequalities": cone.inequalities,
    }
    arrays |= {f"outer_{name}": array for name, array in outer_arrays(record).items()}
    for name in HISTORY_NAMES:
        arrays[f"history_{name}"] = record.history[name]
    np.savez(file, **arrays)  # type: ignore[arg-type]


def read(path: str | os.PathLike[str]) -> Record:
    with Path(path).expanduser().open("rb") as file:
        if file.read(2) != b"PK":
            raise ModelError(
                f"{path} is not a fastcvop result (only .npz files load), or is damaged"
            )
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item()) if "header" in archive else {}
                if header.get("format") != FORMAT:
                    raise ModelError("is not a fastcvop result, or is damaged")
                if header["version"] > VERSION:
                    raise ModelError(
                        f"has format version {header['version']}, and this fastcvop reads up to "
                        f"{VERSION}; upgrade fastcvop to open this newer file"
                    )
                arrays = {name: archive[name] for name in _SHAPES}
            return _record(header, arrays)
        except ModelError as error:
            raise ModelError(f"{path} {error}") from None
        except Exception as error:  # zipfile, zlib, NumPy and json each have their own
            raise ModelError(f"{path} is damaged: {type(error).__name__}: {error}") from error


def _record(header: dict[str, Any], arrays: dict[str, Any]) -> Record:
    sizes = {"q": len(header["names"])}
    for name, letters in _SHAPES.items():
        array = arrays[name]
        expected = tuple(map(sizes.setdefault, letters, array.shape))
        if array.ndim != len(letters) or array.shape != expected or array.dtype.kind not in "fi":
            raise ValueError(f"{name} has the wrong shape or type")
        if not name.startswith("history"):
            arrays[name] = np.ascontiguousarray(array, dtype=float)
            if not np.isfinite(array).all():
                raise ValueError(f"{name} is not finite")
    cone = cone_of(known_order(arrays["cone_generators"], arrays["cone_inequalities"]))
    free = [i for i, sense in enumerate(header["sense"]) if sense == "free"]
    senses = ["min" if sense == "free" else sense for sense in header["sense"]]
    try:
        ordering = Ordering(sizes["q"], senses, None if free else cone, header["names"])
        ordering = ordering.freed(free) if free else ordering
    except ModelError as error:
        raise ValueError(str(error)) from None
    normals, offsets, vertices, rays = (arrays[f"outer_{name}"] for name in OUTER_NAMES)
    columns = [arrays[f"history_{name}"] for name in HISTORY_NAMES]
    return Record(
        x=arrays["x"],
        y=arrays["y"],
        weights=arrays["weights"],
        outer=known_polyhedron(normals, offsets, vertices if len(vertices) else None, rays),
        error=float(header["error"]),
        tolerance=float(header["tolerance"]),
        initial_error=float(header["initial_error"]),
        status=Status(header["status"]),
        history=np.rec.fromarrays(columns, dtype=HISTORY_FIELDS),
        stats=dict(header["stats"]),
        variable_names=_variable_names(header, sizes["n"]),
        ordering=ordering,
        bounds=arrays["weighted_bounds"],
        rays=arrays["rays"],
        file_format=header["version"],
        source=header["problem"],
    )
