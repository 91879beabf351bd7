"""Linear vector optimization problems in the .vlp text format."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ..arrays import MAX_DENSE_ROWS, MAX_OBJECTIVES, Array, check_size
from ..atomic import replacing
from ..errors import ModelError
from ..geometry.cones import Cone
from ..model.matrices import count_nonzeros, entries_of
from ..model.problem import Problem, records_of
from .text import FIELD_QUOTE, number_of, read_lines

_HEADER = "p vlp min|max rows columns entries objectives entries [cone|dualcone generators entries]"
_BOUND_VALUES = {"f": 0, "l": 1, "u": 1, "s": 1, "d": 2}
_INTEGER = re.compile(r"\+?\d{1,18}", re.ASCII)
_MOST_IDLE_ROWS = 10_000  # that no record mentions; past this many they are left out
_LINE_QUOTE = 60  # characters of a faulty line in a message
_MOST_GENERATORS = MAX_DENSE_ROWS // 100  # each costs a cut of the polar cone, far more than a row


def read_vlp(path: str | os.PathLike[str]) -> Problem:
    """Read a linear problem from a .vlp file.

    A row with no ``i`` record is free, and a variable with no ``j`` record is fixed at 0. UTF-8 and
    UTF-16, any line ending, upper case and wrong entry counts are accepted.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Problem

    Raises
    ------
    ModelError
        With the line number and cause of a bad record, or if the file has no final ``e`` and fewer
        entries than it declares, and so may be truncated.
    """
    reader, has_end = None, False
    for number, fields in _records(path):
        try:
            if reader is None:
                reader = _Reader(fields)
            elif has_end := fields[0] in ("e", "end"):
                break
            else:
                reader.read(fields)
        except ModelError as error:
            raise ModelError(f"{path}, line {number}: {error}") from None
    if reader is None:
        raise ModelError(f"{path} has no line '{_HEADER}'")
    if not has_end and (shortage := reader.shortage()):
        raise ModelError(
            f"{path} may be truncated: it has no final 'e', and {shortage}; "
            "if it is whole, add the 'e'"
        )
    if not reader.has_variable_bounds:
        warnings.warn(f"{path} has no 'j' record, so every variable is fixed at 0", stacklevel=2)
    try:
        return reader.problem()
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def _records(path: str | os.PathLike[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in read_lines(path):
        if (fields := line.lower().split()) and fields[0][0] != "c":
            yield number, fields


def _integer(text: str, what: str, low: int, high: float) -> int:
    if not _INTEGER.fullmatch(text):
        raise ModelError(f"{what} must be a whole number, got {text[:FIELD_QUOTE]!r}")
    if not low <= int(text) <= high:
        raise ModelError(f"{what} is {text}, outside {low} to {high}")
    return int(text)


class _Reader:
    def __init__(self, fields: list[str]) -> None:
        cone = fields[8:]  # its kind, and the numbers of its generators and entries
        is_whole = len(fields) == 8 or len(cone) == 3
        is_header = fields[:2] == ["p", "vlp"] and is_whole and fields[2] in ("min", "max")
        if not is_header or cone[:1] not in ([], ["cone"], ["dualcone"]):
            raise ModelError(f"expected '{_HEADER}', got {' '.join(fields)[:_LINE_QUOTE]!r}")
        self._sense, self._cone = fields[2], cone[0] if cone else None
        m = _integer(fields[3], "the number of rows", 0, math.inf)
        n = _integer(fields[4], "the number of variables", 1, math.inf)
        q = _integer(fields[6], "the number of objectives", 2, MAX_OBJECTIVES)
        generators = (
            _integer(cone[1], "the number of generators", 1, _MOST_GENERATORS) if self._cone else 0
        )
        check_size("the problem", m, n, 0)
        counts = {"a": fields[5], "o": fields[7], "k": cone[2] if self._cone else "0"}
        self._declared = {
            key: _integer(text, "a count of entries", 0, math.inf) for key, text in counts.items()
        }
        # Column 0 of k is Bensolve's duality parameter, which does not change the upper image.
        self._shapes = {"a": (m, n), "o": (q, n), "k": (q, generators + 1)}
        self._lengths = {"i": m, "j": n}
        # Only what the file lists is stored, so that a header alone allocates nothing.
        self._given: dict[str, dict[Any, Any]] = {key: {} for key in "aokij"}

    def read(self, fields: list[str]) -> None:
        key = fields[0]
        if key in self._shapes:
            self._read_entry(key, fields[1:])
        elif key in self._lengths:
            self._read_bound(key, fields[1:])
        else:
            reason = "a second 'p' line" if key == "p" else f"unknown record {key[:FIELD_QUOTE]!r}"
            raise ModelError(f"{reason}; expected a, o, k, i, j, c or e")

    def _read_entry(self, key: str, fields: list[str]) -> None:
        if len(fields) != 3:
            raise ModelError(f"expected '{key} row column value', with 3 fields, got {len(fields)}")
        (rows, columns), first = self._shapes[key], 0 if key == "k" else 1
        row = _integer(fields[0], f"the row of '{key}'", 1, rows)
        column = _integer(fields[1], f"the column of '{key}'", first, columns + first - 1)
        self._store(key, (row - 1, column - first), number_of(fields[2]), (row, column))

    def _read_bound(self, key: str, fields: list[str]) -> None:
        if len(fields) < 2 or _BOUND_VALUES.get(fields[1]) != len(fields) - 2:
            raise ModelError(
                f"expected '{key} index' and then 'f', 'l low', 'u high', 'd low high' or 's value'"
            )
        index = _integer(fields[0], f"the index of '{key}'", 1, self._lengths[key])
        kind, values = fields[1], [number_of(text, infinite=True) for text in fields[2:]]
        pair = values[0] if kind in "lds" else -np.inf, values[-1] if kind in "uds" else np.inf
        self._store(key, index - 1, pair, (index,))

    def _store(self, key: str, place: Any, value: Any, indices: tuple[int, ...]) -> None:
        if self._given[key].setdefault(place, value) != value:
            label = " ".join(map(str, (key, *indices)))
            raise ModelError(f"'{label}' was already given, with another value")

    @property
    def has_variable_bounds(self) -> bool:
        return bool(self._given["j"])

    def shortage(self) -> str | None:
        for key, declared in self._declared.items():
            if (found := len(self._given[key])) < declared:
                return f"{found} of the {declared} '{key}' entries that it declares"
        return None

    def _matrix(self, key: str) -> Any:
        entries = self._given[key]
        places = np.array(list(entries), int).reshape(-1, 2)
        values = np.fromiter(entries.values(), float, len(entries))
        return sparse.coo_array((values, tuple(places.T)), self._shapes[key])

    def _limits(self, key: str, places: Array, otherwise: tuple[float, float]) -> Array:
        """Return the lower and upper limits at these places, which hold all that are given."""
        limits, given = np.tile(otherwise, (len(places), 1)), self._given[key]
        limits[places.searchsorted(list(given))] = np.reshape(list(given.values()), (-1, 2))
        return limits.T

    def problem(self) -> Problem:
        rows, (m, n) = self._matrix("a"), self._shapes["a"]
        constraints = [Bounds(*self._limits("j", np.arange(n), (0.0, 0.0)))]
        used = np.union1d(rows.row, np.array(list(self._given["i"]), int))
        kept = np.arange(m) if m <= len(used) + _MOST_IDLE_ROWS else used
        if len(kept):
            rows = sparse.csr_array(
                (rows.data, (kept.searchsorted(rows.row), rows.col)), (len(kept), n)
            )
            constraints.append(LinearConstraint(rows, *self._limits("i", kept, (-np.inf, np.inf))))
        cone = None
        if self._cone:
            vectors = self._matrix("k").toarray().T[1:]
            cone = Cone(vectors) if self._cone == "cone" else Cone(inequalities=vectors)
        return Problem(self._matrix("o").toarray(), constraints, sense=self._sense, cone=cone)


def write_vlp(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a linear problem as a .vlp file, at full precision. Names are not kept.

    Parameters
    ----------
    problem : Problem
        With linear objectives that share one sense and have no constants, and linear constraints.
    path : path-like
    """
    if not isinstance(problem, Problem):
        raise ModelError(
            f"write_vlp takes a Problem and then a path, got {type(problem).__name__} first"
        )
    ordering, (objectives, _, feasible) = records_of(problem)
    cone = ordering.cone
    for is_wrong, reason in (
        (feasible.functions or any(f.terms for f in objectives), "nonlinear terms"),
        (any(f.constant for f in objectives), "constants in objectives; subtract them"),
        (len(set(problem.sense)) > 1, "mixed senses; negate the maximised objectives"),
    ):
        if is_wrong:
            raise ModelError(f"a .vlp file cannot hold {reason}")
    matrices = {"a": feasible.rows, "o": np.array([f.linear for f in objectives])}
    header = f"p vlp {problem.sense[0]} {len(feasible.row_lower)} {problem.n} "
    header += f"{count_nonzeros(feasible.rows)} {problem.q} {np.count_nonzero(matrices['o'])}"
    if not cone.is_orthant:
        matrices["k"] = cone.generators.T
        header += f" cone {len(cone.generators)} {np.count_nonzero(cone.generators)}"
    with replacing(path, text=True) as file:
        file.write(header + "\n")
        for key, matrix in matrices.items():
            for i, j, value in zip(*(part.tolist() for part in entries_of(matrix)), strict=True):
                file.write(f"{key} {i + 1} {j + 1} {float(value)!r}\n")
        for key, sides in (
            ("i", (feasible.row_lower, feasible.row_upper)),
            ("j", (feasible.lower, feasible.upper)),
        ):
            for index, (low, high) in enumerate(np.column_stack(sides).tolist(), 1):
                file.write(f"{key} {index} {_bound(low, high)}\n")
        file.write("e\n")


def _bound(low: float, high: float) -> str:
    if low == high:
        return f"s {low!r}"
    if low == -math.inf:
        return "f" if high == math.inf else f"u {high!r}"
    return f"l {low!r}" if high == math.inf else f"d {low!r} {high!r}"
