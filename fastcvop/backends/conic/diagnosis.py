"""Tell a sum that falls without end though no ray shows it, as a logarithm does."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...model.conic import Cones
from ..accuracy import BOXES, keeps_falling
from .answers import Task
from .extension import Rows, extended
from .outside import OutsideSolver
from .scaled import Scaled

_ROUGH = 1e-4  # the gap that will do in a box, relative to the nominal size


def falls_in_boxes(solver: OutsideSolver, mix: Array) -> bool:
    """Say whether the least mix keeps falling in ever larger boxes."""
    scaled, form = solver.scaled, solver.scaled.stated
    own, sizes = np.flatnonzero(form.own), scaled.sizes
    widths = abs(form.A) @ sizes
    reach = (np.abs(form.b[widths > 0]) / widths[widths > 0]).max(initial=1.0)
    pick = sparse.eye_array(len(sizes), format="csr")[own]
    sides, size, minima = sparse.vstack([pick, -pick]), mix @ scaled.nominal, []
    for box in BOXES:
        walls = box * reach * scaled.sizes[own]
        rows = Rows(sides, np.tile(walls, 2), Cones(nonnegative=2 * len(own)))
        boxed = Scaled(extended(form, rows), sizes, scaled.judge.stated.share)
        answer = solver.on(boxed).answer(Task(mix, _ROUGH * size, needs_bound=False))
        if answer.point is None:
            return False
        minima.append(answer.value)
        sizes = np.maximum(sizes, np.abs(answer.point))
    return bool(keeps_falling(np.array(minima) / size, np.abs(sizes[own] / walls).max()))
