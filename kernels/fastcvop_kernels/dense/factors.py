"""Solve a large Newton system by LAPACK's LU factors, and keep them while the active set changes.

The factored matrix K is the base. Each change borders it with a row V: an unknown that enters
brings its coefficients, and one that leaves is held at zero by a unit row. Only the small Schur
complement of the borders is factored again, so errors do not pile up. Every such solution is
refined against the system as assembled, and K is renewed if that does not converge.
"""

from __future__ import annotations

from ..blas import PLAIN
from ..linalg import add_scaled, copy, dot, eliminate, fill, largest
from ..runtime import Vector, kernel
from ..runtime.foreign import call_fortran, pointer_to
from .storage import MAX_UPDATES, Program, Workspace

_REFINED = 1e-7  # a correction, relative to the solution: the error left is about its square
_PASSES = 3  # one solve and its refinements


@kernel
def solve_large(program: Program, work: Workspace, size: int) -> bool:
    """Fill in `solution`; return False if the system is singular or not finite."""
    if work.base_size and _update(program, work, size) and _refine(program, work, size):
        return True
    for a in range(size):
        row, factor = work.system[a], work.factor[a]
        for b in range(a + 1):
            factor[b] = work.factor[b, a] = row[b]
        work.solution[a], work.owner[a] = row[size], _name(work, a)
    matrix, stride = pointer_to(work.factor, 0), len(work.factor[0])
    pivots, info = pointer_to(work.pivots, 0), pointer_to(work.pivots, size)
    call_fortran(program.dgetrf, size, size, matrix, stride, pivots, info)
    work.base_size, work.update_count = size, 0
    _solve_base(program, work, work.solution)
    return dot(work.solution, work.solution, 0, size) * 0.0 == 0.0


@kernel
def _name(work: Workspace, a: int) -> int:
    """Return a number for unknown a that is the same in every system."""
    count = work.free_count
    return work.free[a] if a < count else len(work.point) + work.border[a - count]


@kernel
def _solve_base(program: Program, work: Workspace, vector: Vector) -> None:
    size, matrix, stride = work.base_size, pointer_to(work.factor, 0), len(work.factor[0])
    pivots, info = pointer_to(work.pivots, 0), pointer_to(work.pivots, size)
    right = pointer_to(vector, 0)
    call_fortran(program.dgetrs, PLAIN, size, 1, matrix, stride, pivots, right, size, info)


@kernel
def _update(program: Program, work: Workspace, size: int) -> bool:
    """Border the base for each change, and fill in `slot`; False if there are too many."""
    base, known = work.base_size, work.base_size + work.update_count
    for a in range(size):
        work.slot[a], work.unknown[_name(work, a)] = -1, a
    entering, leaving = size, 0
    for s in range(known):
        name = work.owner[s]
        if name >= 0:
            a = work.unknown[name]
            if a < size and _name(work, a) == name:
                work.slot[a], entering = s, entering - 1
            else:
                work.order[leaving], work.owner[s] = s, -1
                leaving += 1
    if work.update_count + entering + leaving > MAX_UPDATES:
        return False
    a = 0
    for change in range(leaving + entering):
        e = work.update_count
        border, solved = work.updates[e], work.solved_updates[e]
        fill(border, 0.0, 0, base + e + 1)
        if change < leaving:
            border[work.order[change]], work.owner[base + e] = 1.0, -1
        else:
            while work.slot[a] >= 0:
                a += 1
            work.slot[a], work.owner[base + e] = base + e, _name(work, a)
            for b in range(size):
                if work.slot[b] >= 0:
                    border[work.slot[b]] = work.system[max(a, b), min(a, b)]
        copy(solved, border, base)
        _solve_base(program, work, solved)
        for f in range(e + 1):
            product = dot(border, work.solved_updates[f], 0, base)
            work.schur[e, f] = work.schur[f, e] = border[base + f] - product
        work.update_count += 1
    return True


@kernel
def _refine(program: Program, work: Workspace, size: int) -> bool:
    """Solve with the bordered factors; say whether refinement confirms the solution."""
    base, count, solution = work.base_size, work.update_count, work.solution
    residual, bordered, small = work.refinement[0], work.refinement[1], work.schur_factor
    fill(solution, 0.0, 0, size)
    for attempt in range(_PASSES):
        for a in range(size):
            row = work.system[a]
            residual[a] = row[size]
            if attempt:
                residual[a] -= dot(row, solution, 0, a + 1)
                add_scaled(residual, -solution[a], row, 0, a)
        fill(bordered, 0.0, 0, base + count)
        for a in range(size):
            bordered[work.slot[a]] = residual[a]
        _solve_base(program, work, bordered)
        for e in range(count):
            copy(small[e], work.schur[e], count)
            small[e, count] = bordered[base + e] - dot(work.updates[e], bordered, 0, base)
        if not eliminate(small, count, work.order, residual):
            return False
        for e in range(count):
            bordered[base + e] = residual[e]
            add_scaled(bordered, -residual[e], work.solved_updates[e], 0, base)
        correction = 0.0
        for a in range(size):
            solution[a] += bordered[work.slot[a]]
            correction += abs(bordered[work.slot[a]])
        if correction < _REFINED * largest(solution, 0, size):
            return True
    return False
