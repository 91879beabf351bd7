"""Names, numbers and legends in pictures."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import cbook
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import AutoLocator, FuncFormatter, ScalarFormatter

_PLAIN_SIZES = (1e-3, 1e5)  # numbers between these need no power of ten
_TICK_NOISE = 1e-12  # relative to an axis's limits
_LEGEND_ALPHA = 0.9


def is_math(text: str) -> bool:
    """Tell mathtext from currency: it parses, and no space lies just inside its dollar signs."""
    formulas = text.replace(r"\$", "").split("$")[1::2]
    if not cbook.is_math_text(text) or any(part != part.strip() for part in formulas):
        return False
    # As in "$/MWh, $/t", "cost ($) or gain ($)" and "$5-$10".
    if any(not part or part[0] in "/)," or part[-1] in "/(,-" for part in formulas):
        return False
    try:
        for line in text.split("\n"):
            MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True


def as_written(text: str) -> dict[str, Any]:
    """Return the text properties that draw mathtext as such, and all else literally."""
    return {"parse_math": is_math(text), "usetex": False}


def number(value: float, digits: int = 4) -> str:
    """Return a number that carries its own power of ten."""
    if value == 0 or _PLAIN_SIZES[0] <= abs(value) < _PLAIN_SIZES[1]:
        return f"{float(f'{value + 0.0:.{digits}g}'):.15g}".replace("-", "−")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):.15g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def tidy_ticks(axis: Any, bins: int) -> None:
    """Keep ticks few and free of a detached multiplier, unless the user has chosen otherwise."""

    def tick(value: float, _: int) -> str:
        is_noise = abs(value) < _TICK_NOISE * np.abs(axis.get_view_interval()).max()
        return number(0.0 if is_noise else value, digits=12)

    if type(locator := axis.get_major_locator()) is AutoLocator:
        locator.set_params(nbins=bins)
    if type(axis.get_major_formatter()) is ScalarFormatter and axis.isDefault_majfmt:
        if axis.axes.name == "3d":
            axis.set_major_formatter(FuncFormatter(tick))
            axis.isDefault_majfmt = True
        else:  # where the multiplier sits at the end of its axis, and reads well
            axis.get_major_formatter().set_powerlimits((-3, 5))
            axis.get_major_formatter().set_useMathText(True)


def use_log_scale(ax: Any, name: str) -> None:
    """Make the "x" or "y" axis logarithmic, keeping a formatter that the user has chosen."""
    axis = getattr(ax, f"{name}axis")
    if axis.get_scale() != "log":
        chosen = None if axis.isDefault_majfmt else axis.get_major_formatter()
        ax.set(**{f"{name}scale": "log"})
        if chosen is not None:
            axis.set_major_formatter(chosen)


def legend(ax: Any, **where: Any) -> None:
    """Add a legend, if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(framealpha=_LEGEND_ALPHA, **where).get_texts():
            text.set(**as_written(text.get_text()))
