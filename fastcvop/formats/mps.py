"""The MPS format, free or in fixed columns."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterable

import numpy as np

from ..errors import ModelError
from .listing import Fault, Listing, not_continuous
from .text import FIELD_QUOTE, is_number, number_of

Lines = Callable[[], Iterable[tuple[int, str]]]

_FIELDS = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)]  # of the fixed format
_GAPS = [(3, 4), (12, 14), (22, 24), (36, 39), (47, 49)]
_HALVED = {"QUADOBJ": 0.5, "QSECTION": 0.5, "QMATRIX": 0.5, "QCMATRIX": 1.0}  # of x'Qx
_TRIANGLES = ("QUADOBJ", "QSECTION")  # list each pair once
_DISCRETE = {"SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ"}
_SECTIONS = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "LAZYCONS", "USERCUTS", "COLUMNS"}
_SECTIONS |= {"RHS", "RANGES", "BOUNDS", "CSECTION", "ENDATA", *_HALVED, *_DISCRETE}
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_DISCRETE_BOUNDS = {"BV": "binary", "LI": "integer", "UI": "integer"}
_DISCRETE_BOUNDS |= {"SC": "semi-continuous", "SI": "semi-integer"}


def read_mps(lines: Lines) -> tuple[Listing, list[str]]:
    """Return also what to warn of. Only names that hold spaces need the fixed columns."""
    try:
        return _Reader(str.split).read(lines())
    except Fault as free:
        try:
            return _Reader(_fixed_fields).read(lines())
        except Fault as fixed:
            raise (fixed if fixed.line > free.line else free) from None


def _fixed_fields(line: str) -> list[str]:
    if any(line[a:b].strip() for a, b in _GAPS):
        raise ModelError("the fields are not in their fixed columns")
    return [field for a, b in _FIELDS if (field := line[a:b].strip())]


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self._split, self._listing = split, Listing()
        self._section, self._line, self._quadratic_row = "", 0, -1
        self._kinds: list[str] = []  # of the rows
        self._given: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, str] = {}  # the first one's name, by section
        self._has_lower: set[int] = set()
        self._entry_lines, self._first = array("q"), ""
        self._notes: dict[str, None] = {}

    def read(self, lines: Iterable[tuple[int, str]]) -> tuple[Listing, list[str]]:
        for self._line, line in lines:
            if not (words := line.split()) or words[0][0] == "*":
                continue
            try:
                if (section := self._header(line, words)) == "ENDATA":
                    return self._finished(), list(self._notes)
                if section:
                    self._begin(section, line.strip()[len(section) :].strip())
                else:
                    self._read_fields(line)
            except Fault:
                raise
            except ModelError as error:
                raise Fault(self._line, error) from None
        raise Fault(self._line, "the file ends without ENDATA, so it may be truncated")

    def _header(self, line: str, words: list[str]) -> str | None:
        """Free files may indent a header, or not indent their data."""
        if (word := words[0].upper()) not in _SECTIONS:
            return None
        if len(words) == 1:
            return word
        is_data = line[0].isspace() if self._section else False
        is_data = is_data or (
            len(words) > 2 and self._section == "COLUMNS" and is_number(words[-1])
        )
        return word if word in _WITH_ARGUMENT and not is_data else None

    def _begin(self, section: str, argument: str) -> None:
        self._section = section
        if section in _DISCRETE:
            raise not_continuous(f"the file has a section {section}")
        if section == "CSECTION":
            raise ModelError("cones are not read from a file; state this model with from_cvxpy")
        if section in _HALVED:
            first = self._first_objective()
            self._quadratic_row = self._row(argument) if argument or first is None else first
        elif argument and section != "NAME":
            self._setting(argument)

    def _first_objective(self) -> int | None:
        return self._listing.rows.get(self._first, next(iter(self._listing.objectives), None))

    def _read_fields(self, line: str) -> None:
        section = self._section
        if section.startswith("OBJ"):
            return self._setting(line.strip())
        if section in ("", "NAME"):
            raise ModelError(f"expected a section such as ROWS, got {line.strip()[:FIELD_QUOTE]!r}")
        fields = self._without_comment(self._split(line)) if "$" in line else self._split(line)
        if len(fields) < 2:
            raise ModelError(
                f"{line.strip()[:FIELD_QUOTE]!r} is no section, and too short for {section}"
            )
        if section == "COLUMNS":
            self._read_column(fields)
        elif section in self._given:
            self._read_limits(fields)
        elif section == "BOUNDS":
            self._read_bound(fields)
        elif section in _HALVED:
            self._read_square(fields)
        else:
            self._read_row(fields)

    def _without_comment(self, fields: list[str]) -> list[str]:
        """From the third field on, a dollar sign that starts no known name starts a comment."""
        for k, field in enumerate(fields[2:], 2):
            if field[0] == "$" and not (
                field in self._listing.rows or field in self._listing.columns
            ):
                return fields[:k]
        return fields

    def _setting(self, text: str) -> None:
        if self._section == "OBJNAME":
            self._first = text
        elif text.upper()[:3] in ("MIN", "MAX") and text.isalpha():
            self._listing.sense = text.lower()[:3]
        else:
            raise ModelError(f"OBJSENSE must be MIN or MAX, got {text[:FIELD_QUOTE]!r}")

    def _read_row(self, fields: list[str]) -> None:
        kind, name, *more = fields
        # An objective may be followed by its priority, its weight and two tolerances.
        is_whole = not more or (
            kind.upper() == "N" and len(more) == 4 and all(map(is_number, more))
        )
        if kind.upper() not in ("N", "L", "G", "E") or not is_whole:
            raise ModelError("expected N, L, G or E, and then the row's name")
        i = self._listing.new_row(name, self._line)
        self._kinds.append(kind.upper())
        if kind.upper() == "N":
            self._listing.objectives[i] = bool(more) and number_of(more[1]) < 0

    def _row(self, name: str) -> int:
        if (i := self._listing.rows.get(name)) is None:
            raise ModelError(f"row {name[:FIELD_QUOTE]!r} is not listed under ROWS")
        return i

    def _column(self, name: str) -> int:
        if (j := self._listing.columns.get(name)) is None:
            raise ModelError(f"variable {name[:FIELD_QUOTE]!r} is not listed under COLUMNS")
        return j

    def _read_column(self, fields: list[str]) -> None:
        if fields[1].upper() == "'MARKER'":
            if fields[-1].upper() != "'INTEND'":
                raise not_continuous("this marker starts integer variables or an SOS set")
            return
        if len(fields) % 2 == 0:
            raise ModelError("expected a variable, and then pairs of a row and a number")
        j = self._listing.column(fields[0])
        for k in range(1, len(fields), 2):
            self._listing.add(self._row(fields[k]), j, number_of(fields[k + 1]))
            self._entry_lines.append(self._line)

    def _is_first_set(self, name: str) -> bool:
        """A file may hold several cases, of which solvers take the first."""
        first = self._sets.setdefault(self._section, name) if name else ""
        if name != first:
            self._notes[f"only the first {self._section} set, {first}, was read"] = None
        return name == first

    def _read_limits(self, fields: list[str]) -> None:
        has_set, given = len(fields) % 2, self._given[self._section]
        pairs = [
            (self._row(fields[k]), number_of(fields[k + 1], infinite=True))
            for k in range(has_set, len(fields), 2)
        ]
        for i, value in pairs if self._is_first_set(fields[0] if has_set else "") else ():
            if given.setdefault(i, value) != value:
                name = self._listing.row_names[i]
                raise ModelError(f"row {name} already has another value under {self._section}")

    def _read_bound(self, fields: list[str]) -> None:
        kind, listing = fields[0].upper(), self._listing
        if kind in _DISCRETE_BOUNDS:
            name = fields[2] if len(fields) > 2 and fields[2] in listing.columns else fields[1]
            raise not_continuous(f"variable {name} is {_DISCRETE_BOUNDS[kind]}")
        has_value = kind in ("LO", "UP", "FX")
        if not (has_value or kind in ("FR", "MI", "PL")) or not 2 + has_value <= len(fields) <= 4:
            raise ModelError(
                "expected LO, UP, FX, FR, MI or PL, a set's name, a variable, and any bound"
            )
        has_set = len(fields) == 4 or (not has_value and len(fields) == 3)
        has_set = has_set and (
            len(fields) == 4 or fields[2] in listing.columns or not is_number(fields[2])
        )
        j = self._column(fields[1 + has_set])
        value = number_of(fields[-1], infinite=True) if has_value else 0.0
        if not self._is_first_set(fields[1] if has_set else ""):
            return
        if kind in ("LO", "FX", "FR", "MI"):
            listing.lower[j] = value if has_value else -math.inf
            self._has_lower.add(j)
        if kind in ("UP", "FX", "FR", "PL"):
            listing.upper[j] = value if has_value else math.inf

    def _read_square(self, fields: list[str]) -> None:
        if len(fields) != 3:
            raise ModelError("expected two variables and a number")
        first, second = self._column(fields[0]), self._column(fields[1])
        factor = _HALVED[self._section] * (1 + (self._section in _TRIANGLES and first != second))
        self._listing.squares[self._quadratic_row].append(
            (first, second, factor * number_of(fields[2]))
        )

    def _finished(self) -> Listing:
        listing, sides, ranges = self._listing, *self._given.values()
        self._check_repeats()
        for i, kind in enumerate(self._kinds):
            side, span = sides.get(i, 0.0), ranges.get(i, 0.0 if kind == "E" else math.inf)
            if kind == "N":
                listing.constants[i] = -side + 0.0
                continue
            is_floor = kind == "G" or (kind == "E" and span > 0)
            step = abs(span) if is_floor else -abs(span)
            other = side + step if math.isfinite(step) else step
            ends = (side, other) if is_floor else (other, side)
            listing.row_lower[i], listing.row_upper[i] = ends
        for name, j in listing.columns.items():
            if listing.upper[j] < 0 and j not in self._has_lower:
                listing.lower[j] = -math.inf
                self._notes[f"{name} has a negative upper bound, so it has no lower one"] = None
        if self._first:
            first = self._row(self._first)
            listing.objectives = {first: listing.objectives.get(first, False)} | listing.objectives
        return listing

    def _check_repeats(self) -> None:
        rows, columns, _ = map(np.asarray, self._listing.entries)
        keys = rows.astype(np.int64) * len(self._listing.lower) + columns
        order = keys.argsort(kind="stable")
        if len(again := order[1:][np.diff(keys[order]) == 0]):
            row = self._listing.row_names[rows[again.min()]]
            raise Fault(self._entry_lines[again.min()], f"this variable is already in row {row}")
