"""Assemble and solve the symmetric Newton system of either solver.

Its unknowns are the free variables, then the multipliers of the `border` constraints. Only the
lower triangle is assembled, and column `size` is the right-hand side. Two kinds of variable are
eliminated first. In the Euclidean norm that is ζ, whose Hessian is a multiple of the identity. In
the interior-point method it is the lifted variables: no two of them interact, so each has a row
below the system, with its diagonal in column `size + 1`.
"""

from __future__ import annotations

from ..linalg import add_scaled, dot, eliminate, fill, solve_saddle
from ..runtime import Vector, kernel
from .evaluation import add_row
from .storage import CALLBACK, CONE, FUNCTION, KIND, START, STOP, STORE, Program, Workspace

_CURVED = 1e-5  # relative to the force: with less curvature, factoring needs pivoting


@kernel
def begin_system(program: Program, work: Workspace, dense_variables: int) -> int:
    """Number the variables that no active bound fixes, clear the system and return its size."""
    variables = len(work.point)
    bounds, count = len(work.raw) + program.linear_rows, 0
    for j in range(dense_variables):
        work.place[j] = count
        is_eliminated = program.euclidean != 0 and program.n <= j < program.core
        if not (is_eliminated or work.active[bounds + j] or work.active[bounds + variables + j]):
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
def add_row_outer(program: Program, work: Workspace, factor: float, i: int) -> None:
    start, stop = program.span[i, 0], program.span[i, 1]
    add_outer(work, factor, program.rows[i], start, stop)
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
        for a in range(size):
            if row[a] != 0.0:
                factor = -row[a] / row[size + 1]
                add_scaled(system[a], factor, row, 0, a + 1)
                system[a, size] += factor * row[size]
    n, q, first = program.n, program.q * program.euclidean, work.free_count
    give, pulled = 1.0 / (work.weight[program.orders] + damping), 0
    while q and pulled < work.border_count and work.border[pulled] <= program.orders + 1:
        pull, row = program.pull[work.border[pulled]], system[first + pulled]
        pulled += 1
        for b in range(pulled):
            row[first + b] -= give * dot(pull, program.pull[work.border[b]], 0, q)
        for j in range(q):
            row[size] += give * pull[j] * gradient[n + j]

    if not solve_saddle(system, first, size, _CURVED * work.force, work.factor, work.solution):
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
