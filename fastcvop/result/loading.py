"""`load`: from a file to a result."""

from __future__ import annotations

import os

from . import archive
from .result import Result, result_of


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote as .npz.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Result

    Raises
    ------
    ModelError
        If the file is not a result, is damaged, or comes from a newer version of fastcvop.
    """
    return result_of(archive.read(path))
