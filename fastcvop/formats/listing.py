"""What an MPS or LP file lists, and the problem with chosen objectives that it stands for."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import MAX_OBJECTIVES, Array, check_size
from ..errors import ModelError
from ..model.program import Goal, Layout, Program, SourcedProblem, square_of
from ..model.source import Falls
from .text import FIELD_QUOTE

_SUGGESTED_AMONG = 20_000  # names: comparing more would take seconds
_OTHER = {"min": "max", "max": "min"}


class Fault(ModelError):
    """What is wrong in a line of a file."""

    def __init__(self, line: int, cause: object) -> None:
        super().__init__(line, str(cause))
        self.line, self.cause = line, str(cause)


def not_continuous(what: str) -> ModelError:
    return ModelError(f"{what}, and only continuous convex models have a convex frontier")


class Listing:
    """Objectives are rows here too. Nothing is held that the file does not spell out."""

    def __init__(self) -> None:
        self.sense = "min"
        self.columns: dict[str, int] = {}
        self.lower, self.upper = array("d"), array("d")
        self.rows: dict[str, int] = {}  # those that have a name
        self.row_names: list[str] = []
        self.row_lower, self.row_upper, self.lines = array("d"), array("d"), array("q")
        self.objectives: dict[int, bool] = {}  # by row: whether its sense is the other one
        self.constants: defaultdict[int, float] = defaultdict(float)  # by row
        self.squares: defaultdict[int, list[tuple[int, int, float]]] = defaultdict(list)
        self.entries = array("i"), array("i"), array("d")

    def column(self, name: str) -> int:
        """Return a variable's place; a new one is at least 0."""
        if (j := self.columns.setdefault(name, len(self.lower))) == len(self.lower):
            self.lower.append(0.0)
            self.upper.append(math.inf)
        return j

    def new_row(self, name: str | None, line: int) -> int:
        i = len(self.row_names)
        if name is not None and self.rows.setdefault(name, i) != i:
            first = self.lines[self.rows[name]]
            raise ModelError(f"{name[:FIELD_QUOTE]!r} already names the row in line {first}")
        self.row_names.append(name or f"the row in line {line}")
        self.row_lower.append(-math.inf)
        self.row_upper.append(math.inf)
        self.lines.append(line)
        return i

    def add(self, i: int, j: int, value: float) -> None:
        rows, columns, values = self.entries
        rows.append(i)
        columns.append(j)
        values.append(value)

    def problem(self, path: str, chosen: Sequence[str] | None) -> SourcedProblem:
        (rows, columns, values), n = map(np.asarray, self.entries), len(self.lower)
        check_size(path, len(self.lines), n, len(values))
        matrix = sparse.csr_array((values, (rows, columns)), (len(self.lines), n))
        squares = {i: _square(own, n) for i, own in self.squares.items() if own}
        squares = {i: square for i, square in squares.items() if square is not None}
        goals = [self._goal(path, name, matrix, squares) for name in self._choice(path, chosen)]
        for k, goal in enumerate(goals):
            if chosen and chosen[k] != goal.name and [g.name for g in goals].count(goal.name) > 1:
                goals[k] = goal._replace(name=chosen[k])
        kept = np.setdiff1d(np.arange(len(self.lines)), list(self.objectives))
        shifts = np.zeros(len(self.lines))
        shifts[list(self.constants)] = list(self.constants.values())
        program = Program(
            names=list(self.columns),
            lower=np.array(self.lower),
            upper=np.array(self.upper),
            rows=matrix[kept],
            row_lower=(self.row_lower - shifts)[kept],
            row_upper=(self.row_upper - shifts)[kept],
            row_label=lambda i: f"{self._where(path, kept[i])}row {self.row_names[kept[i]]}",
            squares={
                int(kept.searchsorted(i)): Q for i, Q in squares.items() if i not in self.objectives
            },
        )
        names = self.columns, self.rows
        return SourcedProblem(
            program, goals, partial(FileSource, *names, matrix, squares, shifts, kept)
        )

    def _where(self, path: str, i: int) -> str:
        return f"{path}, line {self.lines[i]}: "

    def _choice(self, path: str, chosen: Sequence[str] | None) -> Sequence[str]:
        own = [self.row_names[i] for i in self.objectives]
        names = own if chosen is None else chosen
        if len(names) > MAX_OBJECTIVES:
            raise ModelError(
                f"{path} would have {len(names):,} objectives, past the limit of {MAX_OBJECTIVES}; "
                "choose some with objectives=[...] or --objective"
            )
        if len(names) < 2:
            others = [name for name in (*self.rows, *self.columns) if name not in (*own, *names)]
            first, second, *_ = *names, *others[:2], "NAME", "NAME"
            has = f"{path} has" if chosen is None else "objectives lists"
            raise ModelError(
                f"{has} {'one objective' if names else 'no objective'}, and a frontier needs two; "
                f"name a row or a variable as another, as in objectives={[first, second]} or "
                f"--objective {first} --objective {second}"
            )
        return names

    def _goal(self, path: str, key: str, matrix: Any, squares: dict[int, Any]) -> Goal:
        is_maximised = key.startswith("-") and key not in self.rows and key not in self.columns
        name, sense = (key[1:], "max") if is_maximised else (key, "min")
        if (i := self.rows.get(name)) is not None:
            if i in self.objectives and not is_maximised:
                sense = _OTHER[self.sense] if self.objectives[i] else self.sense
            linear, constant = matrix[[i]].toarray()[0], self.constants.get(i, 0.0)
            return Goal(name, sense, linear, constant, squares.get(i), self._where(path, i))
        if name not in self.columns:
            raise _unknown(
                name, f"{path} has no objective, row or variable", self.rows, self.columns
            )
        return Goal(name, sense, np.eye(1, len(self.columns), self.columns[name])[0])


def _square(terms: list[tuple[int, int, float]], n: int) -> Any:
    first, second, values = zip(*terms, strict=True)
    return square_of(first, second, values, n)


def _unknown(name: Any, what: str, *known: dict[str, int]) -> ModelError:
    is_short = isinstance(name, str) and sum(map(len, known)) <= _SUGGESTED_AMONG
    near = get_close_matches(name, [key for names in known for key in names], 1) if is_short else []
    return ModelError(f"{what} called {name!r}" + (f"; is it {near[0]!r}?" if near else ""))


class FileSource:
    """Values and duals go by the file's names."""

    takes_duals = False

    def __init__(
        self,
        columns: dict[str, int],
        rows: dict[str, int],
        matrix: Any,
        squares: dict[int, Any],
        constants: Array,
        kept: Array,
        layout: Layout,
    ) -> None:
        self._columns, self._rows, self._kept, self._layout = columns, rows, kept, layout
        self._matrix, self._squares, self._constants = matrix, squares, constants

    def values(self, thing: Any, x: Array) -> Any:
        if not isinstance(thing, str) or not (thing in self._columns or thing in self._rows):
            raise _unknown(thing, "the file has no variable or row", self._columns, self._rows)
        if thing in self._columns:
            return x[..., self._columns[thing]] + 0.0
        i = self._rows[thing]
        bend = np.vecdot(x, (self._squares[i] @ x.T).T) if i in self._squares else 0.0
        return x @ self._matrix[[i]].toarray()[0] + bend + self._constants[i]

    def dual(self, constraint: Any, falls: Falls, weight: float) -> Any:
        if not isinstance(constraint, str) or self._rows.get(constraint, -1) not in self._kept:
            raise _unknown(constraint, "the file has no constraint", self._rows)
        at = self._kept.searchsorted(self._rows[constraint])
        return float(self._layout.duals(falls, weight).rows[at])

    def assign(self, x: Array, falls: Falls | None, weight: float) -> None:
        raise ModelError("a problem from a file has no model to write into; use to_series()")
