"""Tell why a weighted sum could not be solved: no feasible point, no minimum, or neither."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...errors import INFEASIBLE_MESSAGE, InfeasibleError
from ...model.conic import Cones
from ..accuracy import keeps_falling
from .certificate import empty_radius
from .engines import Engine
from .extension import Rows, extended, with_cost
from .frame import Frame
from .minimiser import Minimiser

_EMPTY = 1e6  # times the variables' sizes: no feasible point in such a box means none at all
_WIDER = 1e4  # of the variables' sizes, for a second opinion
_BOXES = (1e2, 1e4, 1e6)  # relative to the largest scaled limit
_ROUGH = 1e-4  # the gap that will do in a box, relative to the nominal size


def check_feasible(frame: Frame, engine: Engine) -> None:
    """Raise if a checked certificate shows, in two frames, that there is no feasible point."""
    bare = Frame.plain(with_cost(frame.scaled, np.zeros(len(frame.sizes))))
    for candidate in (bare, bare.around(np.full(len(frame.sizes), _WIDER))):
        iterate = engine.attempt(candidate, np.ones(1), 0.0)
        if iterate is None:
            return
        reach = _EMPTY if candidate is bare else 1.0
        if not empty_radius(candidate, iterate.multiplier) >= reach:
            return
    raise InfeasibleError(INFEASIBLE_MESSAGE)


def is_unbounded(minimiser: Minimiser, mix: Array) -> bool:
    """Say whether the least mix keeps falling in ever larger boxes."""
    frame, used = minimiser.frame, mix > 0
    if mix[used] @ frame.form.floors[used] > -np.inf:
        return False
    form, own = frame.scaled, np.flatnonzero(frame.form.own)
    widths = frame.magnitudes @ np.ones(len(frame.sizes))
    reach = max(1.0, (np.abs(form.b[widths > 0]) / widths[widths > 0]).max(initial=0.0))
    pick = sparse.eye_array(len(frame.sizes), format="csr")[own]
    sides, size = sparse.vstack([pick, -pick]), mix @ frame.nominal
    minima, last = [], None
    for box in _BOXES:
        rows = Rows(sides, np.full(2 * len(own), box * reach), Cones(nonnegative=2 * len(own)))
        boxed = Frame.plain(extended(form, rows))
        if last is not None:
            boxed = boxed.around(last)
        answer = minimiser.on(boxed).minimise(mix, _ROUGH * size)
        if answer.iterate is None or answer.x is None:
            return False
        minima.append(answer.bound + answer.gap)
        last = answer.iterate.point * answer.frame.sizes
    assert last is not None
    return bool(keeps_falling(np.array(minima) / size, np.abs(last[own]).max() / (box * reach)))
