"""Keep BLAS on one thread while a model is prepared, and while kernels call it.

Idle BLAS threads spin for a tenth of a second after a call, which is longer than most solves and
takes the cores from ours. One thread also makes the results the same on a Dask worker.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

_TOO_SMALL_TO_THREAD = 12  # columns
_WORTH_THREADS = 1500

_lock = threading.RLock()  # the limit is global, so two callers must not restore it crosswise
_holders = 0
_limit: Any = None


def _after_fork() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold the limit for as long as any caller, on any thread, is inside."""
    global _holders, _limit
    with _lock:
        _limit = _limit if _holders else _controller().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.restore_original_limits()


def quiet_blas(columns: int) -> AbstractContextManager[None]:
    """Return a context for linear algebra on matrices with this many columns."""
    return one_blas_thread() if _TOO_SMALL_TO_THREAD <= columns < _WORTH_THREADS else nullcontext()
