"""A linear or quadratic program in sparse matrices, as the bridges and file readers yield it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ..arrays import NO_BOUND, Array, check_size
from ..errors import ModelError
from .algebra import Function, Inequality
from .convexity import definite_squares
from .matrices import row_numbers, zeros
from .problem import Problem, records_of
from .source import Falls, Source


class Goal(NamedTuple):
    """The objective linear · x + x'Qx + constant, with Q in `square`."""

    name: str
    sense: str
    linear: Array  # (n,)
    constant: float = 0.0
    square: Any = None  # (n, n), sparse
    where: str = ""  # starts a message about it


@dataclass
class Program:
    """Row i says row_lower[i] ≤ rows[i] · x + x'Qx ≤ row_upper[i], with any Q in `squares[i]`."""

    names: Sequence[str]  # of the variables
    lower: Array  # (n,)
    upper: Array
    rows: Any  # (m, n), CSR
    row_lower: Array  # (m,)
    row_upper: Array
    row_label: Callable[[int], str]  # for messages
    squares: dict[int, Any] = field(default_factory=dict)


class Duals(NamedTuple):
    """How fast an objective rises with each binding limit, as solvers report it."""

    rows: Array  # (m,)
    bounds: Array  # (n,)


class Layout(NamedTuple):
    """Where a program's rows are among its problem's constraints, which start with the bounds."""

    row_count: int
    curved: list[tuple[int, float]]  # each quadratic row, with 1 for a ceiling and −1 for a floor

    def duals(self, falls: Falls, weight: float) -> Duals:
        rows = np.array(falls(1)) if self.row_count else np.zeros(0)
        for position, (i, sign) in enumerate(self.curved, 2):
            rows[i] = sign * falls(position)
        return Duals(-rows / weight + 0.0, -falls(0) / weight + 0.0)


class SourcedProblem(Problem):
    """A problem that was taken from another library's model, or from a file."""

    def __init__(
        self, program: Program, goals: Sequence[Goal], source: Callable[[Layout], Source]
    ) -> None:
        _check_finite(program, goals)
        n, limits = len(program.names), np.array([program.row_lower, program.row_upper])
        check_size("the quadratic constraints", len(program.squares), n)
        functions, curved = [], []
        for i, square in program.squares.items():
            for sign, limit in zip((-1.0, 1.0), limits[:, i].tolist(), strict=True):
                if sign * limit < NO_BOUND:
                    linear = program.rows[[i]].toarray()[0]
                    fault = f"{program.row_label(i)} is not convex"
                    functions.append(_function(linear, -limit, square, sign, fault) * sign)
                    curved.append((i, sign))
            limits[:, i] = -np.inf, np.inf
        rules: list[Any] = [Bounds(program.lower, program.upper)]
        if limits.size:
            rules.append(LinearConstraint(program.rows, *limits))
        super().__init__(
            list(map(_objective, goals)),
            [*rules, *map(Inequality, functions)],
            sense=[goal.sense for goal in goals],
            names=[goal.name for goal in goals],
            variable_names=_distinct(program.names),
        )
        names, feasible = program.names, records_of(self)[1].feasible
        feasible.find_contradiction(lambda j: f"variable {names[j]}", program.row_label)
        self._source = source(Layout(limits.shape[1], curved))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": None}


def _objective(goal: Goal) -> Function:
    sign, fault = (
        (1.0, "not convex") if goal.sense == "min" else (-1.0, "maximised but not concave")
    )
    message = f'{goal.where}objective "{goal.name}" is {fault}'
    return _function(goal.linear, goal.constant, goal.square, sign, message)


def _function(linear: Array, constant: float, square: Any, sign: float, fault: str) -> Function:
    """Raise unless `sign` times it is convex."""
    terms = () if square is None else definite_squares(square, sign)
    if terms is None:
        raise ModelError(f"{fault}: its quadratic part has eigenvalues of the wrong sign")
    return Function(linear if linear.any() else zeros(len(linear)), float(constant), terms)


def _check_finite(program: Program, goals: Sequence[Goal]) -> None:
    if not len(program.names):
        raise ModelError("the model has no variables")
    for goal in goals:
        parts = goal.linear, goal.constant, () if goal.square is None else goal.square.data
        if not all(np.isfinite(part).all() for part in parts):
            raise ModelError(
                f'{goal.where}objective "{goal.name}" has a coefficient that is not finite'
            )
    for j in np.flatnonzero(np.isnan(program.lower) | np.isnan(program.upper)).tolist():
        raise ModelError(f"variable {program.names[j]} has a bound that is NaN")
    faulty = np.flatnonzero(np.isnan(program.row_lower) | np.isnan(program.row_upper)).tolist()
    faulty += row_numbers(program.rows)[~np.isfinite(program.rows.data)].tolist()
    faulty += [i for i, square in program.squares.items() if not np.isfinite(square.data).all()]
    if faulty:
        raise ModelError(f"{program.row_label(faulty[0])} has a number that is NaN or infinite")


def _distinct(names: Sequence[str]) -> Sequence[str]:
    """Labels can repeat, or read alike as text; a second `x[a]` becomes `x[a]_2`."""
    taken = set(names)
    if len(taken) == len(names):
        return names
    counts: dict[str, int] = {}
    distinct = []
    for name in names:
        own, counts[name] = name, counts.get(name, 0) + 1
        while counts[name] > 1 and (own := f"{name}_{counts[name]}") in taken:
            counts[name] += 1
        taken.add(own)
        distinct.append(own)
    return distinct


def square_of(first: Any, second: Any, values: Any, n: int) -> Any:
    """Return Q with x'Qx = Σ values · x[first] · x[second], or None if that is zero."""
    square = sparse.coo_array((np.asarray(values, float), (first, second)), (n, n))
    square.sum_duplicates()
    square.eliminate_zeros()
    return square if square.nnz else None
