"""Settings of the whole process that belong to its user, and are left as they were found."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager

import numba
from numba.core.compiler_lock import global_compiler_lock


@contextmanager
def keeping_start_method() -> Iterator[None]:
    """Leave multiprocessing's start method open, which making a process lock would settle."""
    was_open = multiprocessing.get_start_method(allow_none=True) is None
    try:
        yield
    finally:
        if was_open:
            multiprocessing.set_start_method(None, force=True)


@contextmanager
def jit_enabled() -> Iterator[None]:
    """Compile in spite of NUMBA_DISABLE_JIT, as kernels call each other by address."""
    with global_compiler_lock:
        numba.config.reload_config()  # or the compiler would, and undo what follows
        was_disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = was_disabled
