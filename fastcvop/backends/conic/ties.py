"""Efficient points for weights that are zero.

A zero weight admits a point that is only weakly efficient. So a second sum, with a small weight on
the neglected objectives, supplies the point, while the bound comes from the sum that was asked for.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...arrays import Array
from ...geometry.cones import Order
from .answers import Answer, Task

Minimise: TypeAlias = Callable[[list[Task]], list[Answer]]

_NEGLECTED = 1e-9  # a weight's effect, relative to the whole sum's, that counts as none
_NUDGE = 10.0  # the tie-breaking weight, relative to the gap allowed,
_NUDGES = 1e-6, 1e-3  # within these limits; both are relative to the objectives' ranges
_RESOLUTION = 1e-2  # of a neglected objective's range: how well its tie is broken
_OF_LEEWAY = 0.1  # of the gap allowed: the most that the nudged sum's own gap may use up
_TIE = 1e-7  # a loss, relative to the range, that is none when full accuracy is asked for
_ANCHOR_NUDGE, _ANCHOR_GAP = 1e-5, 1e-8  # so that an end is efficient to a thousandth of the ranges
_REAL_GAIN = 1e-3  # of a range: an anchor that would gain less stays the frontier's exact end
_SETTLED = 2.0  # ranges that shrink by less than this are final
_PASSES = 4  # each finds a range a hundred times smaller


def minimise_efficiently(
    solve: Minimise, tasks: list[Task], ranges: Array, cone: Order
) -> list[Answer]:
    """Solve the tasks, and break the ties of those with a zero weight."""
    first, tied, dual = list(tasks), [], cone.inequalities
    for i, (mix, allowed, start, *_) in enumerate(tasks):
        size = float(mix @ ranges)
        if (is_neglected := (mix * ranges <= _NEGLECTED * size) & cone.is_ranked).any():
            nudge = float(np.clip(_NUDGE * allowed / size, *_NUDGES)) * size
            gap = min(_RESOLUTION * nudge, _OF_LEEWAY * (allowed or np.inf))
            first[i] = Task(
                mix + nudge * is_neglected / ranges, gap, start, is_nudged=True, needs_bound=False
            )
            tied.append(i)
    answers = solve(first)
    exact = [_after(answers[i], tasks[i], dual) for i in tied]
    for i, plain in zip(tied, solve(exact) if exact else (), strict=True):
        mix, allowed, *_ = tasks[i]
        leeway = allowed or _TIE * float(mix @ ranges) + max(plain.gap, 0.0)
        answers[i] = _with_point(plain, answers[i], mix, dual, leeway)
    return answers


def _after(nudged: Answer, task: Task, dual: Array) -> Task:
    has_point = task.allowed and nudged.has_finite_y
    known = float(task.mix @ dual @ nudged.y) if has_point else np.inf
    return Task(task.mix, task.allowed, nudged.state, known)


def _with_point(plain: Answer, nudged: Answer, mix: Array, dual: Array, leeway: float) -> Answer:
    """Return the plain sum's bound with the nudged one's point, if that is within the leeway."""
    if not nudged.has_finite_y:
        return plain
    value = float(mix @ dual @ nudged.y)
    if value - plain.bound > max(leeway, plain.gap) and plain.has_finite_y:
        return plain
    return plain._replace(x=nudged.x, y=nudged.y, value=value, state=nudged.state)


class Ends(NamedTuple):
    # Each objective's optimum; a nudged sum for each whose point was dropped; a sum of several.
    answers: list[Answer]
    mixes: Array  # for which their bounds hold
    ranges: Array  # (J,)


def efficient_anchors(solve: Minimise, plain: list[Answer], nominal: Array, cone: Order) -> Ends:
    """Break the ties of each objective's optimum, whose ranges may be far too large until then."""
    # These only steer, so a value may stand in for a bound that could not be proven.
    count, bounds = len(plain), np.array([a.bound if a.bound > -np.inf else a.value for a in plain])
    dual, is_ranked = cone.inequalities, cone.is_ranked
    ranges = _ranges(plain, bounds, nominal, dual, np.where(nominal > 0, nominal, 1.0))
    # A strong nudge can flatten an objective, but its range is no larger than without one.
    of_flat = np.where(nominal > 0, np.minimum(ranges, nominal), ranges)
    left_out, answers = np.zeros(count), plain
    for _ in range(_PASSES):
        # An end keeps its own weight of 1, so that it can start from its last answer.
        sizes, starts = np.append(ranges, 1.0), [*(a.state for a in answers[:count]), None]
        mixes = np.where(np.eye(count), 1.0, _ANCHOR_NUDGE * is_ranked * ranges[:, None] / ranges)
        mixes = np.vstack([mixes, np.where(left_out > 0, left_out, cone.balance / ranges)])
        parts = enumerate(zip(mixes, (_ANCHOR_GAP * sizes).tolist(), starts, strict=True))
        tasks = [Task(*part, is_nudged=True, needs_bound=k == count) for k, part in parts]
        # The balanced sum is cold and the longest, so a thread should begin on it at once.
        answers = solve(tasks[::-1])[::-1]
        answers = [_best_of(*own, answers, dual) for own in zip(tasks, answers, strict=True)]
        earlier, ranges = ranges, _ranges(answers, bounds, nominal, dual, of_flat)
        # An objective that is least at every anchor shows its range only where it has no say.
        is_flat = (_rises(answers[:-1], bounds, dual) < _REAL_GAIN * ranges) & (left_out == 0)
        is_flat &= is_ranked
        if is_flat.any() and np.count_nonzero(left_out) + is_flat.sum() <= count - 2:
            left_out[is_flat] = _ANCHOR_NUDGE / earlier[is_flat]
        elif _are_settled(answers[:-1], earlier / ranges, ranges, bounds, dual):
            break
    alone, stand_ins = [], []
    for k, (exact, nudged) in enumerate(zip(plain, answers, strict=False)):
        heights = _heights(nudged, bounds, dual)
        gains = _heights(exact, bounds, dual) - heights
        # A nudge costs at most its own share of what it gains, so a larger loss shows a far end.
        is_tie = heights[k] <= _ANCHOR_NUDGE * min(ranges[k], nominal[k]) + max(exact.gap, 0.0)
        if not exact.has_finite_y or (is_tie and (gains > _REAL_GAIN * ranges)[is_ranked].any()):
            exact = exact._replace(x=None, y=None, value=np.inf)
            stand_ins.append(k)
        alone.append(exact._replace(state=nudged.state))
    kept = [*stand_ins, count]
    return Ends(alone + [answers[k] for k in kept], np.vstack([np.eye(count), mixes[kept]]), ranges)


def _best_of(task: Task, own: Answer, others: list[Answer], dual: Array) -> Answer:
    """Take another sum's point if that is better, since a gap or rounding can hide a nudge."""
    for other in others:
        if other.has_finite_y and (value := float(task.mix @ dual @ other.y)) < own.value:
            own = other._replace(bound=own.bound, value=value, size=own.size)
    return own


def _are_settled(
    nudged: list[Answer], shrinks: Array, ranges: Array, bounds: Array, dual: Array
) -> bool:
    """Say whether the sums were fine enough, and their nudges small enough, for the new ranges."""
    gaps = [answer.gap for answer in nudged] / (shrinks * ranges)
    blur = gaps.max() * shrinks.max() / _ANCHOR_NUDGE
    losses = np.array([_heights(answer, bounds, dual) for answer in nudged]).diagonal()
    is_gentle = (shrinks <= _SETTLED) | (losses <= _TIE * ranges)
    return bool(shrinks.max() <= _SETTLED or (blur <= _RESOLUTION and is_gentle.all()))


def _heights(answer: Answer, bounds: Array, dual: Array) -> Array:
    if not answer.has_finite_y:
        return np.full(len(bounds), np.nan)
    return dual @ answer.y - bounds


def _rises(answers: list[Answer], bounds: Array, dual: Array) -> Array:
    return np.fmax.reduce([_heights(answer, bounds, dual) for answer in answers])


def _ranges(
    answers: list[Answer], bounds: Array, nominal: Array, dual: Array, of_flat: Array
) -> Array:
    """Return how far each objective rises at these points; `of_flat` if it does not."""
    ranges = _rises(answers, bounds, dual)
    return np.where(ranges > _TIE * nominal, ranges, of_flat)
