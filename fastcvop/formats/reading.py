"""`read_problem`: from a solver's file to a problem."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ..errors import ModelError
from ..model.problem import Problem
from .listing import Fault
from .lp import read_lp
from .mps import read_mps
from .text import read_lines
from .vlp import read_vlp

_MOST_WARNINGS = 3


def format_of(path: str | os.PathLike[str]) -> str | None:
    """Return "mps", "lp" or "vlp", by the file's name."""
    kind = Path(Path(path).name.lower().removesuffix(".gz")).suffix[1:]
    return "mps" if kind == "qps" else kind if kind in ("mps", "lp", "vlp") else None


def read_problem(path: str | os.PathLike[str], objectives: Iterable[str] | None = None) -> Problem:
    """Read a linear or convex quadratic problem from an MPS, LP or .vlp file.

    Parameters
    ----------
    path : path-like
        It ends in ``.mps``, ``.lp`` or ``.vlp``, and perhaps then in ``.gz``.
    objectives : sequence of str, optional
        Names of objectives, rows or variables, looked up in that order. A leading ``-`` maximises
        one, and a row keeps its limits. Default: the file's objectives, which in MPS are all its
        ``N`` rows.

    Returns
    -------
    Problem
        With the file's names.

    Raises
    ------
    ModelError
        With the line and the cause, if the file is malformed, has integer variables or is not
        convex; or if it leaves fewer than two objectives.
    """
    is_list = isinstance(objectives, Iterable) and not isinstance(objectives, str)
    chosen = list(objectives) if objectives is not None and is_list else None
    if objectives is not None and (chosen is None or not all(isinstance(s, str) for s in chosen)):
        raise ModelError(f"objectives must be a list of names, got {objectives!r}")
    if (kind := format_of(path)) is None:
        raise ModelError(f"{path} must end in .mps, .lp or .vlp, and perhaps then in .gz")
    if kind == "vlp":
        if chosen is not None:
            raise ModelError("a .vlp file has no names to choose objectives by")
        return read_vlp(path)
    lines = partial(read_lines, path)
    try:
        listing, notes = read_mps(lines) if kind == "mps" else (read_lp(lines()), [])
    except Fault as fault:
        raise ModelError(f"{path}, line {max(fault.line, 1)}: {fault.cause}") from None
    for note in notes[:_MOST_WARNINGS]:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return listing.problem(str(path), chosen)
