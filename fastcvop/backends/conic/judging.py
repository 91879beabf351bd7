"""Turn an outside solver's iterate into what the judge accepts of it, after repairs if need be."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from .answers import Answer, Task, answer_at
from .kinks import Kinks
from .repair import repaired_multiplier, repaired_point
from .scaled import Iterate, Scaled

_NEAR_KINK = (1e-5, 1e-7, 1e-9)  # relative to a variable's size; the first that does no harm
_STEPS_INSIDE = (0.0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4)  # shares of the way to a point well inside
_MANY_CONES = 0.02  # of the judge's allowance, to aim at: one constraint may add up many cones'
_REPAIRS = 3  # a step that runs into a limit leaves a little for the next


@np.errstate(all="ignore")
def judged(
    scaled: Scaled,
    dual: Array,
    task: Task,
    iterate: Iterate,
    kinks: Kinks | None = None,
    inside: Callable[[], Array | None] | None = None,
) -> Answer:
    """A vertex is on its kinks already. `inside` finds a stated point deep within curved cones."""
    judge, mix = scaled.judge, task.mix
    best = Answer(judge.floor(mix)).joined(_bounded(scaled, mix, iterate))
    point = _made_feasible(
        scaled, iterate.point, None if scaled.form.cones.is_polyhedral else inside
    )
    if point is None:
        return best._replace(is_infeasible=judge.is_infeasible_by(scaled.back @ iterate.multiplier))
    found = answer_at(scaled, dual, mix, point)
    for _ in range(_REPAIRS):
        if task.is_settled_by(best.joined(found)):
            break
        iterate = repaired_multiplier(scaled, mix, iterate)
        best = best.joined(_bounded(scaled, mix, iterate))
    for radius in _NEAR_KINK if kinks and len(kinks.columns) else ():
        assert kinks is not None
        moved = judge.feasible(kinks.snapped(point, radius * scaled.sizes), _MANY_CONES)
        if moved is not None:
            on_kinks = best.joined(answer_at(scaled, dual, mix, moved))
            if task._replace(needs_bound=True).is_settled_by(on_kinks):
                return on_kinks
    return best.joined(found)


@np.errstate(all="ignore")
def judged_ray(scaled: Scaled, mix: Array, ray: Iterate) -> Answer:
    """Take what a solver offers as a proof that there is no minimum, or no feasible point."""
    judge, farkas = scaled.judge, ray._replace(point=0 * ray.point)
    if judge.is_unbounded_by(mix, ray.point * scaled.sizes):
        return Answer(has_ray=True)
    for repairs in range(_REPAIRS + 1 if ray.multiplier @ scaled.form.b < 0 else 0):
        farkas = repaired_multiplier(scaled, 0 * mix, farkas) if repairs else farkas
        if judge.is_infeasible_by(scaled.back @ farkas.multiplier):
            return Answer(is_infeasible=True)
    return Answer(judge.floor(mix))


def _bounded(scaled: Scaled, mix: Array, iterate: Iterate) -> Answer:
    multiplier = scaled.back @ iterate.multiplier
    bound = scaled.judge.bound(mix, iterate.point * scaled.sizes, multiplier)
    return Answer(bound, multiplier=multiplier)


def _made_feasible(
    scaled: Scaled, point: Array, inside: Callable[[], Array | None] | None
) -> Array | None:
    """Solvers stall a little outside curved cones; a step towards the inside mends that."""
    for repairs in range(_REPAIRS + 1):
        point = repaired_point(scaled, point) if repairs else point
        stated = point * scaled.sizes
        for strictness in (_MANY_CONES, 1.0) if inside else (1.0,):
            for share in _STEPS_INSIDE:
                deep = inside() if share and inside else stated
                if deep is None or (share and not inside):
                    break
                found = scaled.judge.feasible(stated + share * (deep - stated), strictness)
                if found is not None:
                    return found
    return None
