"""The conic form, in which every large or nested model reaches a solver.

Each objective along a generator k of the dual cone is ½ ξ'Pₖξ + cₖ·ξ + dₖ, over the one set of ξ
with A ξ + s = b and s in a product of cones.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ..arrays import Array


class Cones(NamedTuple):
    """The cones, in the order of the rows, with Clarabel's conventions."""

    zero: int = 0  # rows
    nonnegative: int = 0  # rows
    second_order: tuple[int, ...] = ()  # sizes; the first entry bounds the norm of the others
    semidefinite: tuple[int, ...] = ()  # orders; the upper triangle by columns, off-diagonals · √2
    exponential: int = 0  # triples with y exp(x / y) ≤ z
    power: tuple[tuple[float, ...], ...] = ()  # exponents α, with Π uᵢ^αᵢ ≥ abs(the last entry)

    @property
    def linear_rows(self) -> int:
        return self.zero + self.nonnegative

    @property
    def is_polyhedral(self) -> bool:
        return not (self.second_order or self.semidefinite or self.exponential or self.power)


class ConicForm(NamedTuple):
    """Sizes: M rows, N variables ξ, J generators of the dual cone, n entries of the user's x."""

    A: Any  # (M, N), CSR
    b: Array  # (M,)
    cones: Cones
    P: tuple[Any, ...]  # J of (N, N), CSR with both triangles, or None
    c: Array  # (J, N)
    d: Array  # (J,)
    own: Array  # (N,), bool: the user's variables, as against those that stand for terms
    # From rows of ξ, (k, N): the user's x, (k, n), and the minimised objectives there, (k, q).
    # The values come from x alone. One is NaN where x does not give it, and inf outside a domain.
    read: Callable[[Array], tuple[Array, Array]]

    @property
    def is_linear(self) -> bool:
        return self.cones.is_polyhedral and all(P is None for P in self.P)

    def values(self, point: Array) -> Array:
        """Return the J objectives at ξ, which are at least their values at its x."""
        squares = [0.0 if P is None else point @ (P @ point) / 2 for P in self.P]
        return self.c @ point + self.d + squares
