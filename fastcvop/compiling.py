"""Tell the user what is being compiled, since it takes far longer than a solve."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fastcvop_kernels.runtime import on_compile

_PARTS = {
    "conic": "the sparse kernel",
    "dense": "the dense kernels",
    "ellipsoid": "the kernel for balls and ellipsoids",
    "simplex": "the simplex kernel",
    "smooth": "the kernel for Smooth functions",
}
_SHARED = "the kernels that all solves share"


@contextmanager
def announcing_compilation(say: Callable[[str], None]) -> Iterator[None]:
    """Name each part once, when it starts to compile; unless someone else is doing so."""
    said: set[str] = set()

    def announce(entry: str) -> None:
        part = _PARTS.get(entry.partition(".")[0], _SHARED)
        if part not in said and on_compile[0] is announce:
            said.add(part)
            say(f"compiling {part}; later runs will find the code in the cache")

    on_compile.append(announce)
    try:
        yield
    finally:
        on_compile.remove(announce)
