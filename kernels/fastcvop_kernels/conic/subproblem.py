"""Solve a batch of weighted sums: warm if there is a start, and cold if that stalls."""

from __future__ import annotations

import math

from ..runtime import entry, kernel
from ..runtime.foreign import fetch_and_add
from ..vectors import add_at, set_at
from .polish import note_trends, polish_bound, polish_point
from .residuals import measure, objective
from .starts import start_cold, start_warm
from .steering import GOING, POLISHABLE, STALLED, adapt, begin, embed, note_progress
from .step import take_step
from .storage import ITERATIONS, RESTARTS, ConicProgram, ConicWork, Sums

_MOST_ITERATIONS = 150
_PINNING_TRIES = 4  # iterates that are polished with their zeros, before one without will do


@entry
def solve_sums(program: ConicProgram, sums: Sums, work: ConicWork, threads: int) -> None:
    i = fetch_and_add(sums, "claimed", 1)
    while i < len(sums.goals):
        _pose(program, sums, work, i)
        is_warm = sums.is_warm[i] != 0
        while True:
            begin(work)
            if is_warm:
                start_warm(program, work, sums.iterates[i], sums.goals[i] / work.size)
            else:
                start_cold(program, work)
            if _iterate(program, sums, work, i, is_warm) or not is_warm:
                break
            is_warm, sums.counts[i, RESTARTS] = False, 1
        fetch_and_add(sums, "finished", 1)
        i = fetch_and_add(sums, "claimed", 1)


@kernel
def _pose(program: ConicProgram, sums: Sums, work: ConicWork, i: int) -> None:
    """Mix the objectives, and scale the mix so that its largest coefficient is 1."""
    n, curvature, mix = len(work.x), work.P.values, sums.mixes[i]
    set_at(work.case.mix, 0, 1.0, mix, 0, len(mix))
    set_at(work.cost, 0, mix[0], program.costs[0], 0, n)
    set_at(curvature, 0, mix[0], program.curvatures[0], 0, len(curvature))
    for k in range(1, len(mix)):
        add_at(work.cost, 0, mix[k], program.costs[k], 0, n)
        add_at(curvature, 0, mix[k], program.curvatures[k], 0, len(curvature))
    size = 0.0
    for p in range(len(curvature)):
        size = max(size, curvature[p])
    work.is_curved = size > 0.0
    for j in range(n):
        size = max(size, abs(work.cost[j]))
    work.size = size if size > 0.0 else 1.0
    set_at(work.cost, 0, 1.0 / work.size, work.cost, 0, n)
    set_at(curvature, 0, 1.0 / work.size, curvature, 0, len(curvature))


@kernel
def _iterate(program: ConicProgram, sums: Sums, work: ConicWork, i: int, is_warm: bool) -> bool:
    """Step until the answer is within its goal, or progress ends; say whether to accept that."""
    goal, tries = sums.goals[i] / work.size, 0
    for iteration in range(_MOST_ITERATIONS):
        measure(program, work)
        if not work.gap < math.inf or fetch_and_add(sums, "is_cancelled", 0):
            break
        pace = note_progress(work)
        is_due = work.violation <= POLISHABLE and (work.gap <= goal or pace != GOING)
        value = work.size * work.value if sums.needs_point[i] else sums.values[i]
        wanted = value - sums.goals[i]
        if iteration and (is_due or (not sums.needs_point[i] and work.size * work.bound >= wanted)):
            if sums.bounds[i] < wanted:
                sums.bounds[i] = max(sums.bounds[i], polish_bound(program, work, wanted))
            if sums.values[i] - sums.bounds[i] <= sums.goals[i] and not sums.needs_point[i]:
                return True
            if is_due and (sums.bounds[i] >= wanted or pace != GOING):
                note_trends(program, work)
                if _keep(program, sums, work, i, True):
                    return True
                # A later iterate will show its zeros more clearly; this one is kept in case.
                tries += 1
                if _keep(program, sums, work, i, False) and tries >= _PINNING_TRIES:
                    return True
            measure(program, work)
        if pace == STALLED:
            break
        if iteration:
            adapt(program, work)
        elif not is_warm:
            embed(program, work)
        take_step(program, work)
        sums.counts[i, ITERATIONS] += 1
    return sums.is_cancelled != 0 or sums.values[i] - sums.bounds[i] <= sums.passable[i]


@kernel
def _keep(program: ConicProgram, sums: Sums, work: ConicWork, i: int, may_pin: bool) -> bool:
    """Record the polished iterate if it meets the goal or is the best so far; say if it does."""
    if not polish_point(program, work, may_pin):
        return False
    n, value = len(work.x), work.size * objective(work, work.trial)
    is_enough = value - sums.bounds[i] <= sums.goals[i]
    if is_enough or value < sums.values[i]:
        sums.values[i], sums.needs_point[i] = value, 1
        set_at(sums.iterates[i], 0, 1.0, work.trial, 0, n)
        set_at(sums.iterates[i], n, work.size, work.z, 0, len(work.z))
    return is_enough
