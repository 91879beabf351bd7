"""Tell the user what is being compiled, since it takes far longer than a solve."""

from __future__ import annotations

from collections.abc import Callable

from fastcvop_kernels.runtime import on_compile

_PARTS = {
    "conic": "the sparse kernel",
    "dense": "the dense kernels",
    "ellipsoid": "the kernel for balls and ellipsoids",
    "simplex": "the simplex kernel",
    "smooth": "the kernel for Smooth functions",
}
_SHARED = "the kernels that all solves share"


class Announcer:
    """A context that names each part once, as it starts to compile; unless another is doing so."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said: set[str] = set()

    def __call__(self, entry: str) -> None:
        part = _PARTS.get(entry.partition(".")[0], _SHARED)
        if part not in self._said and on_compile[0] is self:
            self._said.add(part)
            self._say(f"compiling {part}; later runs will find the code in the cache")

    def __enter__(self) -> None:
        on_compile.append(self)

    def __exit__(self, *_: object) -> None:
        on_compile.remove(self)
