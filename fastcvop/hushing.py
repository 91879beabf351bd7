"""Ignore the warnings of one thread for a while.

`warnings.catch_warnings` swaps the list of filters for the whole process, and two threads that
overlap in it leave one's filter behind for good.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _OnThisThread:
    """Stands in a filter for the pattern of its message."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _: str) -> bool:
        return self.thread == threading.get_ident()


@contextmanager
def hushed(category: type[Warning] = Warning) -> Iterator[None]:
    filters: Any = warnings.filters
    filters.insert(0, own := ("ignore", pattern := _OnThisThread(), category, None, 0))
    try:
        yield
    finally:
        pattern.thread = None
        now: Any = warnings.filters  # another thread may have swapped in a copy
        for held in (filters, now):
            with suppress(ValueError):
                held.remove(own)
