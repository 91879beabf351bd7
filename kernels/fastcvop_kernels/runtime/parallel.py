"""One `prange` loop that spreads any batch kernel across threads.

The loop calls kernels by address, so it compiles once for all of them, and a serial call never
touches Numba's thread pool.
"""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core.registry import cpu_target

from .compiler import Entry
from .foreign import call_share
from .settings import jit_enabled, keeping_start_method
from .structs import Struct

# Work below these durations, in seconds, is done before sleeping threads would have joined in.
_BREAK_EVEN = {"workqueue": 2e-3}
_DEFAULT_BREAK_EVEN = 4e-4

_pool_lock = threading.Lock()  # the workqueue layer aborts if two threads enter it at once


def _pool_started() -> bool:
    try:
        return bool(numba.threading_layer())
    except ValueError:
        return False


def _after_fork() -> None:
    # A thread pool does not survive a fork; GNU OpenMP kills a child that uses its parent's.
    global _pool_is_usable, _pool_lock
    _pool_is_usable = not _pool_started()
    _pool_lock = threading.Lock()


_pool_is_usable = multiprocessing.parent_process() is None or not _pool_started()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _fan_out(function: int, model: int, batch: int, workspaces: int, shares: int) -> None:
    for share in numba.prange(shares):
        call_share(function, model, batch, workspaces, np.int64(share), shares)


_fan_out_entry = Entry(_fan_out, parallel=True, _nrt=True)


@cache
def load_pool() -> None:
    """Start Numba's threads and load the loop, which refers to them and to Numba's allocator."""
    with jit_enabled(), keeping_start_method():
        numba.get_num_threads()
        numba.core.runtime.rtsys.initialize(cpu_target.target_context)
    _fan_out_entry.load()


@cache
def compile_pool() -> None:
    """Compile the loop with the first kernels, so that a larger model later compiles nothing."""
    if not _fan_out_entry.is_cached():
        load_pool()


def available_threads() -> int:
    """Return how many threads this process can use."""
    return int(numba.config.NUMBA_NUM_THREADS) if _pool_is_usable else 1


def worth_threads(seconds: float) -> bool:
    """Say whether work of this serial duration finishes sooner on several threads."""
    if seconds < _DEFAULT_BREAK_EVEN:
        return False
    load_pool()
    return seconds >= _BREAK_EVEN.get(numba.threading_layer(), _DEFAULT_BREAK_EVEN)


def run(function: Entry, model: Struct, batch: Any, workspaces: Sequence[Struct]) -> None:
    """Call `function(model, batch, workspace, threads)` on a thread for each workspace.

    The threads share the batch out among themselves, through its counter `claimed`.
    """
    shares, batch.claimed = len(workspaces), 0
    if shares > 1 and _pool_is_usable and _pool_lock.acquire(blocking=False):
        try:
            load_pool()
            addresses = (ctypes.c_int64 * shares)(*map(ctypes.addressof, workspaces))
            _fan_out_entry(
                function.load(), *map(ctypes.addressof, (model, batch, addresses)), shares
            )
        finally:
            _pool_lock.release()
    else:
        function(model, batch, workspaces[0], 1)
