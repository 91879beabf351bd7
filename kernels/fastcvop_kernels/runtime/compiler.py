"""The two kinds of compiled function: `kernel`, a step, and `entry`, which Python calls.

Both have one signature, read from their annotations, and compile on first use.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from . import cache
from .settings import jit_enabled

F = TypeVar("F", bound=Callable[..., Any])

_steps: dict[Callable[..., Any], frozenset[str]] = {}  # with their fast-math flags
_C_TYPES = {"int": ctypes.c_int64, "float": ctypes.c_double, "None": None}

on_compile: list[Callable[[str], None]] = []
"""Listeners, called with an entry's name before it compiles (not when it loads from the cache)."""


_spells: list[list[float]] = []  # when each compilation began and ended


def seconds_compiling(since: float) -> float:
    """Return how much of the time since this reading of `perf_counter` went on compiling."""
    now = perf_counter()
    return sum(max(min(end, now) - max(start, since), 0.0) for start, end in _spells)


@contextmanager
def _compiling() -> Iterator[None]:
    _spells.append(spell := [perf_counter(), math.inf])
    try:
        yield
    finally:
        spell[1] = perf_counter()


def kernel(function: F) -> F:
    """Mark a function that only other kernels call."""
    _steps[function] = frozenset()
    return function


def vectorised(function: F) -> F:
    """Mark a kernel with a long loop, whose sums may be reordered; NaN keeps its rules."""
    _steps[function] = frozenset({"reassoc"})
    return function


class Entry:
    """A kernel with a C interface, cached on disk. Calls release the GIL."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options
        self._call: Callable[..., Any] = self._load_and_call
        self._name = f"{function.__module__.partition('.')[2]}.{function.__name__}"
        self._source = Path(function.__globals__["__file__"])
        self._library: Any = None
        self._address = 0

    # A property, so that no Python frame stands between the caller and the machine code.
    __call__: Callable[..., Any] = cast(Any, property(attrgetter("_call")))

    def load(self) -> int:
        """Load or compile the machine code, and return its address."""
        if not self._address:
            with global_compiler_lock:
                if not self._address:
                    self._link()
        return self._address

    def is_cached(self) -> bool:
        return cache.read(self._name, self._source) is not None

    def _load_and_call(self, *arguments: Any) -> Any:
        self.load()
        return self._call(*arguments)

    def _link(self) -> None:
        name = self._name
        if stored := cache.read(name, self._source):
            symbol, code = stored
            self._library = cpu_target.target_context.codegen().unserialize_library(code)
        else:
            for listener in on_compile:
                listener(name)
            with jit_enabled(), _compiling():
                symbol, self._library = self._compile()
            cache.write(name, self._source, (symbol, self._library.serialize_using_object_code()))
        *arguments, result = (
            _C_TYPES[kind] if kind in _C_TYPES else ctypes.POINTER(self._function.__globals__[kind])
            for kind in self._function.__annotations__.values()
        )
        address = self._library.get_pointer_to_function(symbol)
        self._call = ctypes.CFUNCTYPE(result, *cast(Any, arguments))(address)
        self._address = address

    def _compile(self) -> tuple[str, Any]:
        from . import build

        for step, fastmath in list(_steps.items()):
            build.declare_step(step, fastmath)
        return build.compile_entry(self._function, self._options)


def entry(function: Callable[..., Any]) -> Entry:
    """Mark a function of structs and numbers that Python calls."""
    return Entry(function)
