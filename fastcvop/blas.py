"""Keep BLAS on one thread while a model is prepared, and while kernels call it.

Idle BLAS threads spin for a tenth of a second after a call, which is longer than most solves and
takes the cores from ours. One thread also makes the results the same on a Dask worker.

threadpoolctl only finds the libraries. From version 3.8 on its own limits belong to one Python
thread: they would miss ours, and another thread could neither set nor lift them.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from itertools import product
from typing import Any, NamedTuple

_TOO_SMALL_TO_THREAD, _TOO_SHORT_TO_THREAD = 12, 10_000  # columns, and rows
_WORTH_THREADS = 1500
# What each library calls its count for the whole process. Apple's Accelerate has none to set.
_SETTERS = {
    "openblas": [
        f"{prefix}openblas_set_num_threads{suffix}"
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64"))
    ],
    "mkl": ["MKL_Set_Num_Threads"],
}


class _Count(NamedTuple):
    get: Callable[[], int]
    set: Callable[[int], Any]


class _Limit:
    """Holds some counts at 1 for as long as anyone is inside."""

    def __init__(self) -> None:
        self._holders = 0
        self._before: list[tuple[_Count, int]] = []

    def enter(self, counts: list[_Count]) -> None:
        if not self._holders:
            self._before = [(count, count.get()) for count in counts]
            for count in counts:
                count.set(1)
        self._holders += 1

    def leave(self) -> None:
        self._holders -= 1
        for count, threads in () if self._holders else self._before:
            count.set(threads)


class _ThreadsLimit(_Limit, threading.local):
    """An OpenBLAS that runs on OpenMP has a count for each thread."""


_lock = threading.RLock()
_of_process, _of_thread = _Limit(), _ThreadsLimit()


def _after_fork() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@cache
def _counts() -> tuple[list[_Count], list[_Count]]:
    """Return those of the process, and those of each thread."""
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be found
    from threadpoolctl import ThreadpoolController

    shared: list[_Count] = []
    own: list[_Count] = []
    for found in ThreadpoolController().select(user_api="blas").lib_controllers:
        is_own = found.internal_api == "openblas" and found.threading_layer == "openmp"
        names = [] if is_own else _SETTERS.get(found.internal_api, [])
        setters = [getattr(found.dynlib, name) for name in names if hasattr(found.dynlib, name)]
        setter = setters[0] if setters else found.set_num_threads
        if found.get_num_threads():
            (own if is_own else shared).append(_Count(found.get_num_threads, setter))
    return shared, own


@contextmanager
def one_blas_thread() -> Iterator[None]:
    shared, own = _counts()
    with _lock:
        _of_process.enter(shared)
        _of_thread.enter(own)
    try:
        yield
    finally:
        with _lock:
            _of_thread.leave()
            _of_process.leave()


def quiet_blas(columns: int, rows: int = 0) -> AbstractContextManager[None]:
    """Return a context for linear algebra on matrices of this size."""
    would_thread = columns >= _TOO_SMALL_TO_THREAD or rows >= _TOO_SHORT_TO_THREAD
    return one_blas_thread() if would_thread and columns < _WORTH_THREADS else nullcontext()
