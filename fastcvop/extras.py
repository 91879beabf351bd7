"""Optional dependencies, imported when a feature needs them."""

from __future__ import annotations

import importlib
from types import ModuleType

from .errors import FastcvopError


class MissingExtraError(FastcvopError, ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, feature: str, *, extra: str | None = None) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        origin = f' (fastcvop\'s "{extra}" extra)' if extra else ""
        raise MissingExtraError(
            f"{feature} needs {module}{origin}: pip install {module}"
        ) from error
