"""Assemble and solve the symmetric Newton system of either solver.

Its unknowns are the free variables, then the multipliers of the `border` constraints. Only the
lower triangle is assembled, and column `size` is the right-hand side. Two kinds of variable are
eliminated first. In the Euclidean norm that is ζ, whose Hessian is a multiple of the identity. In
the interior-point method it is the lifted variables: no two of them interact, so each has a row
below the system, with its diagonal in column `size + 1`.
"""

from __future__ import annotations

import math

from ..blas import PLAIN, UPPER
from ..linalg import add_scaled, dot, eliminate, fill, solve_saddle
from ..runtime import Vector, kernel
from ..runtime.foreign import call_fortran, pointer_to
from .evaluation import add_row
from .factors import solve_large
from .storage import CALLBACK, CONE, FUNCTION, KIND, LARGE, START, STOP, STORE, Program, Workspace

_CURVED = 1e-5  # relative to the force: with less curvature, factoring needs pivoting
_WIDE = 8  # entries, from which a row that fills half the system is left to BLAS


@kernel
def is_on_bound(program: Program, work: Workspace, j: int) -> bool:
    lower = len(work.raw) + program.linear_rows + j
    return work.active[lower] + work.active[lower + len(work.point)] > 0


@kernel
def begin_system(program: Program, work: Workspace, dense_variables: int) -> int:
    """Number the variables that nothing fixes, clear the system and return its size."""
    variables, count = len(work.point), 0
    for j in range(dense_variables):
        work.place[j] = count
        is_eliminated = program.euclidean != 0 and program.n <= j < program.core
        is_held = work.holder[j] != 0 and not work.conic
        if not (is_eliminated or is_held or is_on_bound(program, work, j)):
            work.free[count] = j
            count += 1
    work.place[dense_variables] = work.free_count = count
    size = count + work.border_count
    if size + 2 > len(work.system[0]):
        return -1
    for a in range(size):
        fill(work.system[a], 0.0, 0, size + 1)
    for j in range(dense_variables, variables):
        fill(work.system[size + j - dense_variables], 0.0, 0, size + 2)
    return size


@kernel
def position(program: Program, work: Workspace, j: int) -> int:
    """Return the row of variable j in the system, or −1 if it is fixed."""
    if work.conic and j >= program.core:
        return work.free_count + work.border_count + j - program.core
    return work.place[j] if work.place[j + 1] > work.place[j] else -1


@kernel
def add_diagonal(work: Workspace, a: int, value: float) -> None:
    size = work.free_count + work.border_count
    work.system[a, a if a < size else size + 1] += value


@kernel
def add_outer(work: Workspace, factor: float, vector: Vector, start: int, stop: int) -> None:
    """Add factor · v vᵀ for a core vector, zero outside [start, stop); leave it in `packed`."""
    first, packed = work.place[start], work.packed
    for a in range(first, work.place[stop]):
        packed[a] = vector[work.free[a]]
        if packed[a] != 0.0:
            add_scaled(work.system[a], factor * packed[a], packed, first, a + 1)


@kernel
def _is_wide(program: Program, entries: int, width: int) -> bool:
    return program.dsyrk != 0 and entries >= _WIDE and 2 * entries >= width


@kernel
def add_panel(program: Program, work: Workspace, sign: float, width: int) -> None:
    """Add sign · v vᵀ for every v that waits in `panel`."""
    count, work.panel_count = work.panel_count, 0
    if count:
        panel, step = pointer_to(work.panel, 0), len(work.panel[0])
        out, stride = pointer_to(work.system, 0), len(work.system[0])
        call_fortran(program.dsyrk, UPPER, PLAIN, width, count, sign, panel, step, 1.0, out, stride)


@kernel
def _queue_outer(program: Program, work: Workspace, factor: float, v: Vector, width: int) -> None:
    """Put off adding factor · v vᵀ. All that wait have one width and one sign."""
    row, root = work.panel[work.panel_count], math.sqrt(abs(factor))
    for a in range(width):
        row[a] = root * v[a]
    work.panel_count += 1
    if work.panel_count == len(work.panel):
        add_panel(program, work, math.copysign(1.0, factor), width)


@kernel
def add_row_outer(program: Program, work: Workspace, factor: float, i: int) -> None:
    """Add factor · v vᵀ for row i, but for a part that may wait for `add_panel`."""
    start, stop, width = program.span[i, 0], program.span[i, 1], work.place[program.core]
    row, packed, free = program.rows[i], work.packed, work.free
    if factor > 0.0 and _is_wide(program, work.place[stop] - work.place[start], width):
        for a in range(width):
            packed[a] = row[free[a]]
        _queue_outer(program, work, factor, packed, width)
    else:
        add_outer(work, factor, row, start, stop)
    a = position(program, work, program.lift[i]) if program.lift[i] >= 0 else -1
    if a >= 0:
        lifted = factor * program.lift_factor[i]
        add_scaled(work.system[a], lifted, work.packed, work.place[start], work.place[stop])
        add_diagonal(work, a, lifted * program.lift_factor[i])


@kernel
def add_rank_one(program: Program, work: Workspace, factor: float, mix: Vector, term: int) -> None:
    """Add factor · v vᵀ, where v mixes a term's rows; leave v in `packed`."""
    fill(work.dense, 0.0, 0, program.core)
    for i in range(program.terms[term, START], program.terms[term, STOP]):
        add_row(program, work.dense, mix[i], i)
    add_outer(work, factor, work.dense, 0, program.core)


@kernel
def add_hessian(program: Program, work: Workspace) -> None:
    """Add the Hessian of the Lagrangian."""
    for term in range(len(program.terms)):
        k, kind = program.terms[term, FUNCTION], program.terms[term, KIND]
        factor = (work.weight[k] + work.multiplier[k]) * program.gain[k]
        store = program.terms[term, STORE]
        if factor == 0.0 or (kind == CONE and work.conic):
            continue
        if kind == CALLBACK:
            _add_callback_hessian(program, work, factor, term)
        elif store >= 0:
            for a in range(work.place[program.n]):
                row, gram = work.system[a], program.grams[store + work.free[a]]
                for b in range(a + 1):
                    row[b] += factor * gram[work.free[b]]
        else:
            for i in range(program.terms[term, START], program.terms[term, STOP]):
                add_row_outer(program, work, factor * work.curvature[i], i)
            if work.coupling[term] != 0.0:
                add_rank_one(program, work, factor * work.coupling[term], work.slope, term)
    add_panel(program, work, 1.0, work.place[program.core])


@kernel
def _add_callback_hessian(program: Program, work: Workspace, factor: float, term: int) -> None:
    start = program.terms[term, START]
    for a in range(work.place[program.terms[term, STOP] - start]):
        i = work.free[a]
        row = program.terms[term, STORE] + i * (i + 1) // 2
        scaled = factor * program.weight[start] * program.scale[i]
        for b in range(a + 1):
            j = work.free[b]
            work.system[a, b] += scaled * program.scale[j] * work.hessians[row + j]


@kernel
def add_border(program: Program, work: Workspace) -> None:
    """Add the gradients of the border constraints."""
    functions, variables = len(work.raw), len(work.point)
    for b in range(work.border_count):
        c, a = work.border[b], work.free_count + b
        row, i = work.system[a], c - functions
        if i >= 0:
            for e in range(work.place[program.span[i, 0]], work.place[program.span[i, 1]]):
                row[e] = program.rows[i, work.free[e]]
            e = position(program, work, program.lift[i]) if program.lift[i] >= 0 else -1
            if e >= 0:
                work.system[max(a, e), min(a, e)] = program.lift_factor[i]
            continue
        gradient = work.gradient[c]
        for e in range(work.free_count):
            row[e] = gradient[work.free[e]]
        if work.conic:
            for j in range(program.core, variables):
                work.system[position(program, work, j), a] = gradient[j]


@kernel
def solve_system(program: Program, work: Workspace, gradient: Vector, damping: float) -> bool:
    """Fill in `step`, for the right-hand side −gradient; `damping` adds to ζ's Hessian."""
    system, size = work.system, work.free_count + work.border_count
    lifted = len(work.point) - program.core if work.conic else 0
    for a in range(work.free_count):
        system[a, size] = -gradient[work.free[a]]
    for e in range(lifted):
        row = system[size + e]
        row[size] = -gradient[program.core + e]
        entries = 0
        for a in range(size if program.dsyrk else 0):
            entries += row[a] != 0.0
        is_queued = row[size + 1] > 0.0 and _is_wide(program, entries, size)
        if is_queued:
            _queue_outer(program, work, -1.0 / row[size + 1], row, size)
        for a in range(size):
            if row[a] != 0.0:
                factor = -row[a] / row[size + 1]
                add_scaled(system[a], factor, row, 0, 0 if is_queued else a + 1)
                system[a, size] += factor * row[size]
    add_panel(program, work, -1.0, size)
    n, q, first = program.n, program.q * program.euclidean, work.free_count
    give, pulled = 1.0 / (work.weight[program.orders] + damping), 0
    while q and pulled < work.border_count and work.border[pulled] <= program.orders + 1:
        pull, row = program.pull[work.border[pulled]], system[first + pulled]
        pulled += 1
        for b in range(pulled):
            row[first + b] -= give * dot(pull, program.pull[work.border[b]], 0, q)
        for j in range(q):
            row[size] += give * pull[j] * gradient[n + j]

    if work.conic or size < LARGE:
        work.base_size = 0
    if program.dgetrf and size >= LARGE:
        if not solve_large(program, work, size):
            return False
    elif not solve_saddle(system, first, size, _CURVED * work.force, work.factor, work.solution):
        for a in range(size):
            for b in range(a):
                system[b, a] = system[a, b]
        if not eliminate(system, size, work.order, work.solution):
            return False

    fill(work.step, 0.0, 0, len(work.step))
    for a in range(first):
        work.step[work.free[a]] = work.solution[a]
    for j in range(q):
        total = gradient[n + j]
        for b in range(pulled):
            total += program.pull[work.border[b], j] * work.solution[first + b]
        work.step[n + j] = -give * total
    for e in range(lifted):
        row = system[size + e]
        work.step[program.core + e] = (row[size] - dot(row, work.solution, 0, size)) / row[size + 1]
    return True
