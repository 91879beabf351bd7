"""The record of a CVXPY model. Naming it does not import CVXPY."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ..ordering import Ordering


def width_of(variable: Any) -> int:
    """Return a variable's columns in x, where a complex one has its real, then imaginary parts."""
    return int(variable.size) * (2 if variable.is_complex() else 1)


def _endings(shape: tuple[int, ...]) -> list[str]:
    """Return the indices of an array's entries as text, column by column."""
    heads = ["["] if shape else [""]
    for axis, length in enumerate(shape, 1):
        tails = [f"{i}{']' if axis == len(shape) else ','}" for i in range(length)]
        heads = [head + tail for tail in tails for head in heads]
    return heads


@dataclass(frozen=True, eq=False)
class CvxpyModel:
    trees: list[Any]  # copies of the objectives' expressions, then of the constraints
    variables: list[Any]  # the copies' variables, in the order of x
    columns: dict[int, Array]  # of x, by the id of the user's variable
    cause: str | None = None  # why it was not translated into the catalogue, if it was not
    backend: str = "auto"  # the user's choice; "cvxpy" also where other arguments imply it
    solver: str | None = None  # CVXPY's name for it; None is Clarabel, called directly
    solver_options: dict[str, Any] = field(default_factory=dict)
    is_geometric: bool = False  # the trees and their variables are logarithms, but x is not
    constraint_ids: tuple[int, ...] = ()  # of the user's constraints, in order
    parameters: dict[int, Any] = field(default_factory=dict)  # their values, by the user's ids
    has_foreign_ids: bool = False  # after pickling: this process may give them out again

    def __getstate__(self) -> dict[str, Any]:
        state = {name: held for name, held in vars(self).items() if name != "conic_forms"}
        return state | {"has_foreign_ids": True}

    @cached_property
    def conic_forms(self) -> dict[Any, Any]:
        """Those that `conic_form` and `shifted_model` have built."""
        return {}

    @property
    def n(self) -> int:
        return sum(map(width_of, self.variables))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A different name for each column of x, such as ``power[3,1]``."""
        names: list[str] = []
        taken: set[str] = set()
        counts: Counter[tuple[str, tuple[int, ...]]] = Counter()
        for variable in self.variables:
            name, endings = variable.name(), _endings(variable.shape)
            if variable.is_complex():
                endings = [ending + part for part in (".real", ".imag") for ending in endings]
            own, count = [name + ending for ending in endings], counts[name, variable.shape]
            while not taken.isdisjoint(own):
                count += 1
                own = [f"{name}_{count + 1}{ending}" for ending in endings]
            counts[name, variable.shape] = count
            names += own
            taken.update(own)
        return tuple(names)

    def within(self, ordering: Ordering, ceilings: Array) -> CvxpyModel:
        """Add a constraint for each finite ceiling on a minimised objective."""
        trees = list(self.trees)
        for i in np.flatnonzero(ceilings < np.inf).tolist():
            is_minimised = ordering.sense[i] == "min"
            minimised = trees[i] if is_minimised else -trees[i]
            if not minimised.is_convex():
                raise ModelError(
                    f"{ordering.label(i)} cannot have a limit, because by itself it is not "
                    + ("convex" if is_minimised else "concave")
                )
            trees.append(minimised <= float(ceilings[i]))
        return replace(self, trees=trees)
