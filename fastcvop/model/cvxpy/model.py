"""The record of a CVXPY model. Naming it does not import CVXPY."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ..ordering import Ordering


@dataclass(frozen=True, eq=False)
class CvxpyModel:
    trees: list[Any]  # copies of the objectives' expressions, then of the constraints
    variables: list[Any]  # the copies' variables, in the order of x
    columns: dict[int, Array]  # of x, by the id of the user's variable
    cause: str | None = None  # why it is solved through CVXPY, if it is

    @property
    def n(self) -> int:
        return sum(variable.size for variable in self.variables)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A different name for each column of x, such as ``power[3,1]``."""
        names: list[str] = []
        taken: set[str] = set()
        for variable in self.variables:
            places = (",".join(map(str, at[::-1])) for at in np.ndindex(variable.shape[::-1]))
            endings = [f"[{place}]" if place else "" for place in places]
            stem, count = variable.name(), 1
            while any(stem + ending in taken for ending in endings):
                count += 1
                stem = f"{variable.name()}_{count}"
            own = [stem + ending for ending in endings]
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
