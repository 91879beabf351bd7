"""Dense linear algebra as plain loops, which beat LAPACK's call overhead at these sizes."""

from __future__ import annotations

from .runtime import Indices, Matrix, Vector, kernel, vectorised

_LONG = 12  # entries, from which vector instructions repay a call
_CLEAR_PIVOT = 1e-7  # relative to the terms that cancelled in it: about half its digits are left


@vectorised
def _long_dot(a: Vector, b: Vector, start: int, stop: int) -> float:
    total = 0.0
    for i in range(start, stop):
        total += a[i] * b[i]
    return total


@vectorised
def _long_add_scaled(target: Vector, factor: float, source: Vector, start: int, stop: int) -> None:
    for i in range(start, stop):
        target[i] += factor * source[i]


@kernel
def dot(a: Vector, b: Vector, start: int, stop: int) -> float:
    if stop - start >= _LONG:
        return _long_dot(a, b, start, stop)
    total = 0.0
    for i in range(start, stop):
        total += a[i] * b[i]
    return total


@kernel
def add_scaled(target: Vector, factor: float, source: Vector, start: int, stop: int) -> None:
    if stop - start >= _LONG:
        _long_add_scaled(target, factor, source, start, stop)
        return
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
        top = abs(a[i]) if abs(a[i]) > top else top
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
            entry = abs(system[order[i], k])
            best, top = i if entry > top else best, entry if entry > top else top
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


@kernel
def solve_saddle(
    system: Matrix, positive: int, size: int, least: float, factor: Matrix, solution: Vector
) -> bool:
    """Solve a symmetric system, given as a lower triangle and column `size`, by L D Lᵀ.

    Half the work of `eliminate`, but stable only if the first `positive` pivots exceed `least` and
    the others are clearly negative. Otherwise returns False, with `system` untouched.
    """
    inverse = factor[size]
    for i in range(size):
        row, lower = system[i], factor[i]
        for j in range(i):
            lower[j] = row[j] - dot(lower, factor[j], 0, j)
        pivot, magnitude, total = row[i], abs(row[i]), row[size]
        for j in range(i):
            entry = lower[j] * inverse[j]
            pivot -= entry * lower[j]
            magnitude += abs(entry * lower[j])
            total -= entry * solution[j]
            lower[j] = entry
        if not (pivot - least if i < positive else -pivot) > _CLEAR_PIVOT * magnitude:
            return False
        inverse[i], solution[i] = 1.0 / pivot, total
    for i in range(size):
        solution[i] *= inverse[i]
    for i in range(size - 1, 0, -1):
        add_scaled(solution, -solution[i], factor[i], 0, i)
    return size == 0 or solution[0] * 0.0 == 0.0
