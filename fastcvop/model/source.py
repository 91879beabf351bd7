"""The way back from a point to the model that its problem was taken from."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from ..arrays import Array

# From a constraint's position in the problem: how fast the weighted sum falls as its limit rises.
Falls = Callable[[int], Any]


class Source(Protocol):
    """It holds the user's own objects, so it stays behind when a problem is pickled.

    A `weight` is that of the objective in whose unit duals are wanted: negative if it is maximised.
    """

    def assign(self, x: Array, falls: Falls | None, weight: float) -> None:
        """Write x (n,) into the model, with its duals; without `falls`, clear those."""

    @property
    def takes_duals(self) -> bool:
        """Whether `assign` has anywhere to write them."""


@runtime_checkable
class ReadingSource(Source, Protocol):
    """CVXPY's is none: its values and duals go by ids, which outlive pickling."""

    def values(self, thing: Any, x: Array) -> Any:
        """Return a variable or expression at x (n,), or at each row of x (m, n)."""

    def dual(self, constraint: Any, falls: Falls, weight: float) -> Any:
        """Return a constraint's dual, in the source's own form and sign."""
