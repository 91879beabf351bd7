"""The way back to the user's own CVXPY variables and constraints."""

from __future__ import annotations

from typing import Any

from ...arrays import Array
from ..source import Falls
from .affine import assign


class CvxpySource:
    takes_duals = True

    def __init__(self, variables: list[Any], constraints: list[Any]) -> None:
        """The variables are in the order of x."""
        self._variables, self._constraints = variables, constraints

    def assign(self, x: Array, falls: Falls | None, weight: float) -> None:
        assign(self._variables, x)
        for position, constraint in enumerate(self._constraints):
            holders = constraint.dual_variables
            duals = [None] * len(holders) if falls is None else falls(position)
            for holder, dual in zip(
                holders, duals if isinstance(duals, list) else [duals], strict=True
            ):
                holder.save_value(None if dual is None else dual / abs(weight))
