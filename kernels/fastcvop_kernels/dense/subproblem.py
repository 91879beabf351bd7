"""Solve a batch of projections or weighted sums: set each up, optimise, and write its answer."""

from __future__ import annotations

import math

from ..batch import DIVERGED, FAILED, NONCONVEX, SOLVED, Batch, block_length, claim
from ..linalg import copy, dot, fill, largest
from ..runtime import Vector, entry, kernel
from .active_set import guess_active_set, solve_active_set
from .evaluation import evaluate, objective, tighten
from .interior_point import solve_interior_point
from .kinks import settle_on_kinks, write_kinks
from .optimality import is_inside, measure, restore
from .storage import Program, Workspace
from .tolerances import STEEPEST
from .verdicts import is_feasible, proven_gap

_ROUGH = 1e4  # times the goal: a gap this large is worth another attempt
_TIE_BREAK = 1e-6  # the weight given to an objective that had none, relative to the others
_GENTLER = 1e-2  # times that weight, for a second try where the first cost the others too much
_GAIN = 1e-7  # relative to an objective's variation: a smaller gain does not repay moving the point
_BUDGET = 40.0  # active-set iterations of the largest system: about one interior-point solve
_POLISH_BUDGET = 6.0  # the same, from a solution: Newton's method needs few if the set is right
_FIRST_INSET, _DEEPER = 0.03, 10.0  # in scaled units; each attempt starts farther inside the bounds
_RESIDUE = 1e-6  # relative to the mass: a multiplier that may be only the barrier's doing
_RESIDUE_COST = 1e3  # times the gap or the goal: how far zeroing residues may raise the gap
_FINER, _RESIDUE_ATTEMPTS = 1e-3, 4  # shrink `_RESIDUE` where it costs more, down to rounding


@entry
def solve_batch(program: Program, batch: Batch, work: Workspace, threads: int) -> None:
    block = block_length(batch, threads)
    start = claim(batch, block)
    while start < batch.stop:
        for i in range(start, min(start + block, batch.stop)):
            batch.status[i] = _solve(program, batch, work, i)
        start = claim(batch, block)


@kernel
def _solve(program: Program, batch: Batch, work: Workspace, i: int) -> int:
    q, row, given = program.q, batch.table[batch.first + i], batch.inputs[i]
    row[0] = row[2 * q] = math.nan
    work.weighted, work.breaks_ties = batch.weighted, 0
    _pose(program, work, given)
    _load_start(program, batch, work, i)
    status = _optimise(program, work)
    if work.nonconvex:
        return NONCONVEX
    if status != SOLVED:
        return status
    if not abs(objective(program, work)) < math.inf:
        return FAILED
    if not _write_cut(program, work, row):
        return FAILED
    _write_start(program, work, given, row, batch.nearest[i])
    if len(work.point) > program.core:
        settle_on_kinks(program, work)
    _write_point(program, work, row)
    _break_ties(program, work, row)
    return SOLVED if not math.isnan(row[0]) or is_feasible(program, work) else FAILED


@kernel
def _break_ties(program: Program, work: Workspace, row: Vector) -> None:
    """A zero weight admits a point that is only weakly efficient, or where a Log is infinite."""
    copy(work.saved_raw, work.raw, program.orders)
    has_no_point = math.isnan(row[0])
    if not _weigh_neglected(program, work, _TIE_BREAK * (_GENTLER if has_no_point else 1.0)):
        return
    work.breaks_ties = 1
    for _ in range(2):
        guess_active_set(program, work)
        if _optimise(program, work) != SOLVED:
            return
        settle_on_kinks(program, work)
        if not (has_no_point or _has_gained(program, work)):
            return
        if has_no_point or _is_tie(program, work):
            _write_point(program, work, row)
            return
        for k in range(program.orders):
            work.weight[k] -= (1.0 - _GENTLER) * work.tie_weight[k]


@kernel
def _pose(program: Program, work: Workspace, given: Vector) -> None:
    """Set the weights and limits that make the program this subproblem."""
    orders, q = program.orders, program.q
    fill(work.weight, 0.0, 0, len(work.weight))
    fill(work.limit, 0.0, 0, len(work.limit))
    fill(work.limit, math.inf, 0, orders + 2)
    if work.weighted:
        total = 0.0
        for k in range(orders):
            total += given[k] / program.gain[k]
        for k in range(orders):
            work.weight[k] = given[k] / (program.gain[k] * total)
        return
    work.weight[orders] = 1.0
    for k in range(orders):
        work.limit[k] = program.gain[k] * (dot(program.dual[k], given, 0, q) - program.shift[k])
    height = program.slice_level - dot(program.slice_normal, given, 0, q)
    work.limit[orders + 1] = program.gain[orders + 1] * height


@kernel
def _load_start(program: Program, batch: Batch, work: Workspace, i: int) -> None:
    """Start from the parent's answer, never from this thread's last: results must not vary."""
    q, n, functions = program.q, program.n, len(work.raw)
    copy(work.point, program.start, len(work.point))
    fill(work.multiplier, 0.0, 0, len(work.multiplier))
    parent = batch.table[max(batch.parents[i], 0)]
    # A weighted sum leaves multipliers but no closest point, so only another can start from it.
    needed = 3 * q + 1 + n if batch.weighted else 2 * q + 1 + n
    is_warm = batch.parents[i] >= 0 and not math.isnan(parent[0] + parent[needed])
    if is_warm:
        for j in range(n):
            scaled = (parent[2 * q + 1 + j] - program.center[j]) / program.scale[j]
            work.point[j] = min(max(scaled, program.lower[j]), program.upper[j])
        for j in range(0 if batch.weighted else q):
            work.dense[j] = parent[2 * q + 1 + n + j] - batch.inputs[i, j]
        for j in range(0 if batch.weighted else q):
            work.point[n + j] = dot(program.from_objective[j], work.dense, 0, q)
        for k in range(functions):
            work.multiplier[k] = parent[3 * q + 1 + n + k]
    tighten(program, work)
    for k in range(functions):
        if not is_warm and (work.value[k] > 0.0 or program.cone[k] >= 0):
            work.multiplier[k] = 1.0 / program.orders
    guess_active_set(program, work)


@kernel
def _optimise(program: Program, work: Workspace) -> int:
    """Try the active-set method, then the interior point from here, then from the default start."""
    variables, first = len(work.point), FAILED
    copy(work.anchor, work.point, variables)
    if program.use_active_set:
        first = solve_active_set(program, work, _BUDGET)
        if first == SOLVED:
            return SOLVED
    inset = _FIRST_INSET
    while not work.nonconvex:
        status = solve_interior_point(program, work, inset)
        if status == SOLVED and program.use_active_set:
            _polish(program, work)
        is_rough = status == SOLVED and not is_inside(program, work)
        if is_rough:
            gap = work.gap if work.breaks_ties else max(work.gap, proven_gap(program, work))
            is_rough = gap > _ROUGH * work.goal
        if inset > 1.0 or not (status == FAILED or is_rough):
            is_lost = status == FAILED or is_rough
            return DIVERGED if is_lost and first == DIVERGED else status
        copy(work.anchor, program.start, variables)
        inset *= _DEEPER
    return FAILED


@kernel
def _polish(program: Program, work: Workspace) -> None:
    """Move an interior-point solution onto its active constraints, if that converges at once."""
    functions, variables = len(work.raw), len(work.point)
    bounds = functions + program.linear_rows
    for c in range(len(work.value)):
        if not work.active[c] or c < functions:
            work.active[c] = work.multiplier[c] > -work.value[c] * work.force
        if not work.active[c]:
            work.multiplier[c] = 0.0
        elif c >= bounds:
            j = (c - bounds) % variables
            work.point[j] = program.lower[j] if c < bounds + variables else program.upper[j]
    work.conic = 0
    evaluate(program, work)
    if solve_active_set(program, work, _POLISH_BUDGET) != SOLVED:
        restore(program, work)


@kernel
def _zero_residues(program: Program, work: Workspace) -> float:
    """Zero inactive objectives' multipliers, and return the gap: 1e-9 would put a vertex at 1e9."""
    threshold, ceiling = _RESIDUE * work.mass, _RESIDUE_COST * max(work.gap, work.goal)
    copy(work.target, work.multiplier, program.orders)
    gap = math.inf
    for _ in range(_RESIDUE_ATTEMPTS):
        changed = False
        for k in range(program.orders):
            kept = work.target[k] if work.target[k] > threshold else 0.0
            changed = changed or kept != work.multiplier[k]
            work.multiplier[k] = kept
        if changed:
            measure(program, work)
        gap = proven_gap(program, work)
        if gap <= ceiling:
            break
        threshold *= _FINER
    return gap


@kernel
def _write_cut(program: Program, work: Workspace, row: Vector) -> bool:
    """Write the normal Zᵀλ and a lower bound on its weighted sum; say whether there is one."""
    q = program.q
    fill(row, 0.0, q, 2 * q + 1)
    if is_inside(program, work):
        work.mass = 0.0
        return True
    gap = _zero_residues(program, work)
    row[2 * q] = -gap if gap < math.inf else math.nan
    for k in range(program.orders):
        weight = (work.weight[k] + work.multiplier[k]) * program.gain[k]
        if weight > 0.0:
            row[2 * q] += weight * (work.raw[k] + program.shift[k])
            for j in range(q):
                row[q + j] += weight * program.dual[k, j]
    return gap < math.inf


@kernel
def _write_start(
    program: Program, work: Workspace, vertex: Vector, row: Vector, nearest: Vector
) -> None:
    """Write the closest point and the multipliers, from which this vertex's children start."""
    q, n = program.q, program.n
    for j in range(q):
        nearest[j] = math.nan if work.weighted else vertex[j]
        for e in range(q):
            nearest[j] += program.to_objective[j, e] * work.point[n + e]
        row[2 * q + 1 + n + j] = nearest[j]
    for k in range(len(work.raw)):
        row[3 * q + 1 + n + k] = work.multiplier[k]


@kernel
def _write_point(program: Program, work: Workspace, row: Vector) -> None:
    """Write x and y, if x is feasible and the true functions are finite there."""
    q = program.q
    if not is_feasible(program, work):
        return
    for k in range(len(work.raw)):
        if not abs(work.raw[k]) < math.inf:
            return
    for j in range(q):
        row[j] = 0.0
        for k in range(program.orders):
            row[j] += program.recover[j, k] * (work.raw[k] + program.shift[k])
    for j in range(program.n):
        x = program.center[j] + program.scale[j] * work.point[j]
        low, high = program.x_bounds[0, j], program.x_bounds[1, j]
        at_low, at_high = work.point[j] <= program.lower[j], work.point[j] >= program.upper[j]
        row[2 * q + 1 + j] = low if at_low or x < low else high if at_high or x > high else x
    write_kinks(program, work, row, 2 * q + 1)


@kernel
def _variation(program: Program, work: Workspace, k: int) -> float:
    """Return how much objective k varies over a unit step from here."""
    nominal = program.gain[k] * program.nominal[k]
    return min(max(nominal, largest(work.gradient[k], 0, program.n)), STEEPEST * nominal)


@kernel
def _weigh_neglected(program: Program, work: Workspace, share: float) -> bool:
    """Give a small weight to each objective that has next to none; say whether any had."""
    if work.mass == 0.0:
        return False
    total, neglected = 0.0, False
    for k in range(program.orders):
        work.saved_weight[k] = work.weight[k] + work.multiplier[k]
        if work.saved_weight[k] > 0.0 and program.strictly_convex[k] and share == _TIE_BREAK:
            return False
        total += work.saved_weight[k] * _variation(program, work, k)
    for k in range(program.orders):
        least = share * total / _variation(program, work, k)
        is_neglected = work.saved_weight[k] < least * program.ranked[k] and program.nominal[k] > 0.0
        work.tie_weight[k] = least if is_neglected else 0.0
        work.weight[k] += work.tie_weight[k]
        neglected = neglected or is_neglected
    return neglected


@kernel
def _has_gained(program: Program, work: Workspace) -> bool:
    for k in range(program.orders):
        change = program.gain[k] * (work.raw[k] - work.saved_raw[k])
        if program.ranked[k] and change < -_GAIN * _variation(program, work, k):
            return True
    return False


@kernel
def _is_tie(program: Program, work: Workspace) -> bool:
    """Say whether the weighted objectives lost no more than the leeway and this solve's own gap."""
    loss, mass = 0.0, 0.0
    for k in range(program.orders):
        if work.saved_weight[k] > 0.0:
            loss += work.saved_weight[k] * program.gain[k] * (work.raw[k] - work.saved_raw[k])
            mass += work.saved_weight[k]
    return loss <= program.leeway * mass + min(work.gap, _ROUGH * work.goal)
