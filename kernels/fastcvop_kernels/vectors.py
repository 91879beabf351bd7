"""Dense loops on parts of vectors that start at different places."""

from __future__ import annotations

from .runtime import Vector, kernel, vectorised

_LONG = 10  # entries, from which vector instructions repay a call


@vectorised
def _long_dot(a: Vector, i: int, b: Vector, j: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[i + k] * b[j + k]
    return total


@vectorised
def _long_add(target: Vector, i: int, factor: float, source: Vector, j: int, count: int) -> None:
    for k in range(count):
        target[i + k] += factor * source[j + k]


@vectorised
def set_at(target: Vector, i: int, factor: float, source: Vector, j: int, count: int) -> None:
    for k in range(count):
        target[i + k] = factor * source[j + k]


@kernel
def dot_at(a: Vector, i: int, b: Vector, j: int, count: int) -> float:
    if count >= _LONG:
        return _long_dot(a, i, b, j, count)
    total = 0.0
    for k in range(count):
        total += a[i + k] * b[j + k]
    return total


@kernel
def add_at(target: Vector, i: int, factor: float, source: Vector, j: int, count: int) -> None:
    if count >= _LONG:
        _long_add(target, i, factor, source, j, count)
        return
    for k in range(count):
        target[i + k] += factor * source[j + k]
