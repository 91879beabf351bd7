"""How finely every backend solves, and how it tells a sum that has no minimum."""

from __future__ import annotations

from typing import Any

from ..errors import FastcvopError

NEGLIGIBLE = 1e-4  # what a subproblem's answer may give away, relative to the run's tolerance
BOXES = (1e2, 1e4, 1e6)  # relative to the farthest limit
_REAL_FALL = 1e-3  # from the first box to the second, relative to the nominal size
_STEADY_FALL = 0.9  # the next fall, relative to that one
_AT_THE_WALL = 0.5  # of a box: a minimum that lies farther in is the true one, however far out


class Unproven(FastcvopError):
    """The judge has refused what an exact run needs, so the next LP solver must begin again."""

    def __init__(self) -> None:
        super().__init__("no answer to an LP could be proven; the problem may be too badly scaled")


def keeps_falling(minima: Any, extent: Any) -> Any:
    """Judge the minima, relative to the nominal size, in three boxes that grow by one factor.

    `extent` is that of the last minimiser, relative to its box.
    """
    # Even a logarithm, the slowest way down, falls as far again with each step.
    first, second = minima[0] - minima[1], minima[1] - minima[2]
    return (first > _REAL_FALL) & (second > _STEADY_FALL * first) & ~(extent < _AT_THE_WALL)
