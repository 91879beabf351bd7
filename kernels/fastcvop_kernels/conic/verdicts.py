"""Put an iterate before the judge, in the units in which the model was stated."""

from __future__ import annotations

from ..judge.bounds import lower_bound
from ..judge.points import is_feasible
from ..runtime import Vector, kernel
from ..sparse import multiply
from ..vectors import set_at
from .storage import ConicProgram, ConicWork


@kernel
def proven_bound(
    program: ConicProgram, work: ConicWork, x: Vector, z: Vector, wanted: float
) -> float:
    case = work.case
    _state_point(program, work, x)
    multiply(program.back, z, case.z)
    set_at(case.z, 0, work.size, case.z, 0, len(case.z))
    return lower_bound(program.stated, case, wanted)


@kernel
def is_trial_feasible(program: ConicProgram, work: ConicWork) -> bool:
    """If it is, `trial` becomes the point that was judged, which is within the bounds."""
    _state_point(program, work, work.trial)
    if not is_feasible(program.stated, work.case):
        return False
    for j in range(len(work.trial)):
        work.trial[j] = work.case.x[j] / program.stated.sizes[j]
    return True


@kernel
def _state_point(program: ConicProgram, work: ConicWork, x: Vector) -> None:
    for j in range(len(x)):
        work.case.x[j] = program.stated.sizes[j] * x[j]
