"""Compile every entry ahead of time."""

from __future__ import annotations

import importlib
import pkgutil

from .runtime import Entry, parallel


def load_all() -> bool:
    """Load or compile every entry; say whether all are now cached on disk."""
    parallel.load_pool()
    package = importlib.import_module(__name__.partition(".")[0])
    found = pkgutil.walk_packages(package.__path__, package.__name__ + ".")
    modules = [importlib.import_module(module.name) for module in found]
    entries = {
        value for module in modules for value in vars(module).values() if isinstance(value, Entry)
    }
    for entry in entries:
        entry.load()
    return all(entry.is_cached() for entry in entries)
