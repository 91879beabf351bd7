"""How much memory this process may take."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path

_ASSUMED = 8 << 30  # bytes, where the system does not say
_CONTAINER = Path("/sys/fs/cgroup/memory.max")


def most_bytes() -> int:
    """Return the least of the machine's memory, its container's, and the address space's limit."""
    if sys.platform == "win32":
        return _ASSUMED
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError, ValueError):
        limits.append(int(_CONTAINER.read_text()))
    return min(limit for limit in limits if limit > 0)
