"""A progress bar that shows the error approaching the tolerance."""

from __future__ import annotations

import math
import sys
from typing import Any, NamedTuple

from fastcvop_kernels.runtime.settings import keeping_start_method

from ..hushing import hushed

_DELAY = 1.0  # seconds before a bar that was not asked for appears
_REDRAW = 0.1  # seconds
_STEPS = 100


class Progress(NamedTuple):
    """What `callback` is told after each round; counts and seconds are totals so far."""

    iteration: int
    error: float
    tolerance: float
    vertices: int
    cuts: int
    subproblems: int
    seconds: float


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _new_bar() -> Any:
    from tqdm import TqdmWarning

    with hushed(TqdmWarning):  # a notebook without ipywidgets gets a text bar, and no apology
        from tqdm.auto import tqdm

    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"
    with keeping_start_method():
        return tqdm(total=_STEPS, bar_format=layout, leave=False, miniters=0, mininterval=_REDRAW)


class ProgressBar:
    """Fills on a logarithmic scale, from the initial error to the tolerance."""

    def __init__(self, wanted: bool | None) -> None:
        self._delay = _DELAY if wanted is None else 0.0 if wanted else math.inf
        self._bar: Any = None

    def note(self, text: str) -> None:
        """Print a line, if the bar is or would be shown."""
        if self._delay == 0 or (self._delay < math.inf and _is_watched()):
            print("fastcvop:", text, file=sys.stderr, flush=True)

    def is_due(self, elapsed: float) -> bool:
        if elapsed >= self._delay > 0:
            self._delay = 0.0 if _is_watched() else math.inf
        return elapsed >= self._delay

    def show(self, initial_error: float, error: float, tolerance: float, subproblems: int) -> None:
        if self._bar is None:
            self._bar = _new_bar()
        share = 1.0
        if error > tolerance:
            is_falling = error < initial_error < math.inf
            share = (
                math.log(initial_error / error, initial_error / tolerance) if is_falling else 0.0
            )
        reached = f"error {error:.3g} of {tolerance:.3g}" if tolerance else "finding the ends"
        text = f"{reached}, {subproblems:,} subproblems"
        is_first = not self._bar.desc
        self._bar.set_description_str(text, refresh=is_first)
        self._bar.update(int(_STEPS * share) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
