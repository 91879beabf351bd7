"""A projection onto the upper image, as one more conic form.

Its variables are ξ, the step ζ in units in which the norm is a plain ℓp norm, and its length t.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...model.conic import Cones
from ..base import Geometry
from .answers import Task, answer_at
from .extension import Rows, extended, with_cost
from .outside import OutsideSolver
from .scaled import Scaled

_INSIDE = 1e-8  # relative to a typical distance: a vertex this near is in the upper image
_RESIDUE = 1e-6  # a multiplier this small, relative to the largest, is zero


class Nearest(NamedTuple):
    x: Array
    y: Array
    point: Array  # (q,): the closest point of the upper image
    mix: Array  # (J,): the normal there; zero for a vertex that is in the upper image


def project(
    solver: OutsideSolver, dual: Array, geometry: Geometry, vertex: Array
) -> Nearest | None:
    """Project a vertex, given a solver whose form has linear objectives."""
    scaled, form, q = solver.scaled, solver.scaled.stated, len(vertex)
    variables, to_objective = form.A.shape[1], geometry.unit * geometry.inverse
    pull = dual @ to_objective
    gains = 1 / np.linalg.norm(pull, axis=1)
    reach = gains[:, None] * np.hstack([form.c, -pull])
    limits = gains * (dual @ vertex - form.d)
    if geometry.slice_level < np.inf:
        reach = np.vstack(
            [reach, np.append(np.zeros(variables), geometry.slice_normal @ to_objective)]
        )
        limits = np.append(limits, geometry.slice_level - geometry.slice_normal @ vertex)
    norm, cones = _norm_rows(q, geometry.p)
    rows = sparse.vstack(
        [
            sparse.csr_array(np.pad(reach, ((0, 0), (0, norm.shape[1] - q)))),
            sparse.hstack([sparse.csr_array((len(norm), variables)), sparse.csr_array(norm)]),
        ]
    )
    cones = cones._replace(nonnegative=cones.nonnegative + len(reach))
    whole = extended(form, Rows(rows, np.append(limits, np.zeros(len(norm))), cones))
    length = np.zeros(whole.A.shape[1])
    length[variables + q] = 1.0
    posed = with_cost(whole, length)._replace(read=lambda rows: (rows, rows @ length[:, None]))
    sizes = np.append(scaled.sizes, np.ones(len(length) - variables))
    own = Scaled(posed, sizes, scaled.judge.stated.share)
    found = solver.on(own, np.ones((1, 1))).answer(Task(np.ones(1)))
    if found.x is None or found.multiplier is None:
        return None
    at = answer_at(scaled, dual, np.zeros(len(dual)), found.x[:variables])
    if at.x is None or at.y is None:
        return None
    prices = found.multiplier[form.cones.linear_rows :][: len(dual)]
    is_zero = (prices <= _RESIDUE * prices.max()) | (found.x @ length <= _INSIDE)
    step = to_objective @ found.x[variables : variables + q]
    return Nearest(at.x, at.y, vertex + step, np.where(is_zero, 0.0, prices * gains))


def _norm_rows(q: int, p: float) -> tuple[Array, Cones]:
    """Return rows in ζ, t and any more variables r that say ‖ζ‖ₚ ≤ t, and their cones."""
    unit = np.eye(q + 1 if p in (2, np.inf) else 2 * q + 1)
    step, length, parts = unit[:q], unit[q], unit[q + 1 :]
    if p == 2:
        return -np.vstack([length, step]), Cones(second_order=(q + 1,))
    if p == np.inf:
        return np.vstack([step - length, -step - length]), Cones(nonnegative=2 * q)
    total = parts.sum(axis=0) - length
    if p == 1:
        return np.vstack([total, step - parts, -step - parts]), Cones(nonnegative=2 * q + 1)
    triples = np.stack([parts, np.broadcast_to(length, step.shape), step], axis=1)
    powers = ((1 / p, 1 - 1 / p),) * q
    return np.vstack([total, *-triples]), Cones(nonnegative=1, power=powers)
