"""Dense linear algebra as plain loops, which beat LAPACK's call overhead at these sizes."""

from __future__ import annotations

from .runtime import Indices, Matrix, Vector, kernel, vectorised


@vectorised
def dot(a: Vector, b: Vector, start: int, stop: int) -> float:
    total = 0.0
    for i in range(start, stop):
        total += a[i] * b[i]
    return total


@vectorised
def add_scaled(target: Vector, factor: float, source: Vector, start: int, stop: int) -> None:
    for i in range(start, stop):
        target[i] += factor * source[i]


@kernel
def fill(target: Vector, value: float, start: int, stop: int) -> None:
    for i in range(start, stop):
        target[i] = value


@kernel
def copy(target: Vector, source: Vector, size: int) -> None:
    for i in range(size):
        target[i] = source[i]


@kernel
def largest(a: Vector, start: int, stop: int) -> float:
    """Return the largest absolute entry."""
    top = 0.0
    for i in range(start, stop):
        if abs(a[i]) > top:
            top = abs(a[i])
    return top


@kernel
def eliminate(system: Matrix, size: int, order: Indices, solution: Vector) -> bool:
    """Solve a square system, whose right-hand side is column `size`, with partial pivoting.

    Overwrites `system` and `order`. Returns False if the matrix is singular or not finite.
    """
    for i in range(size):
        order[i] = i
    for k in range(size):
        best, top = k, 0.0
        for i in range(k, size):
            if abs(system[order[i], k]) > top:
                best, top = i, abs(system[order[i], k])
        if not top > 0.0:
            return False
        order[k], order[best] = order[best], order[k]
        pivot_row = system[order[k]]
        inverse = pivot_row[k] = 1.0 / pivot_row[k]
        for i in range(k + 1, size):
            row = system[order[i]]
            if row[k] != 0.0:
                add_scaled(row, -row[k] * inverse, pivot_row, k + 1, size + 1)
    for k in range(size - 1, -1, -1):
        row = system[order[k]]
        solution[k] = (row[size] - dot(row, solution, k + 1, size)) * row[k]
    return size == 0 or solution[0] * 0.0 == 0.0
