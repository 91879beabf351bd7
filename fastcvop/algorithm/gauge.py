"""How a run measures distances, and how finely it can and must."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.rounds.vertices import WEIGHT_GAP

from ..arrays import TINY, Array
from ..backends.base import Geometry
from ..errors import ModelError
from ..geometry.metric import Metric
from .anchors import MOST_RISE, Anchors

_LEAST_UNIT = 1e5  # times the floor: solvers' tolerances are relative to the typical distance
_FAR_BELOW = 1e-2  # of the typical distance: a δ₀ this small shows that the guess was poor
_GUESS_MARGIN = 0.1  # δ₀ may be this much below the typical distance
_ROOM = 2.0  # times the tolerance that the best answer needs, so that others like it pass too
_THINNEST_SLICE = 10  # times the noise


class Gauge:
    """A metric, with the size and accuracy of the problem in it.

    Attributes
    ----------
    costs : (J,), the distance that makes up one unit along each dual generator
    floor : the least tolerance that the answers' accuracy supports
    most_floor : how far the tolerance may rise where a subproblem shows that it must
    solver_floor : the same, had the anchors been solved as well as the backend expects
    least_initial_error, most_initial_error : the limits on the δ₀ that sets the tolerance
    """

    def __init__(
        self,
        anchors: Anchors,
        metric: Metric,
        rtol: float,
        atol: float = 0.0,
        *,
        slice_level: float | None = None,
        finest: float = np.inf,
    ) -> None:
        """Answers are made accurate enough for a tolerance of `finest` too."""
        self.metric, self.rtol, self.atol, self._finest = metric, rtol, atol, finest
        self.costs = metric.unit_costs()
        self.floor = max(*(anchors.noise * self.costs).tolist(), TINY)
        self.solver_floor = max((anchors.solver_noise * self.costs).tolist())
        self.most_floor = MOST_RISE * max(self.floor, self.solver_floor)
        distances = (anchors.heights * self.costs).tolist()
        nearest_anchor = min(map(max, distances))
        self._unit = max(nearest_anchor, _LEAST_UNIT * self.floor)
        self.most_initial_error = np.inf
        # A box has no corner to cut off, so δ₀ alone could leave it no tolerance.
        self.least_initial_error = 0.0
        if anchors.cone.has_free:
            widths = anchors.spread[: len(metric.scale)] / metric.scale
            self.least_initial_error = float(widths[anchors.cone.is_free].max()) / 2
        if metric.shift is not None:  # the shift has taken up the noise
            self.floor, self.solver_floor, self.most_floor = TINY, 0.0, 0.0
        self.slice_normal = anchors.middle
        self.slice_level = np.inf if slice_level is None else slice_level
        if not anchors.lacks_a_point:
            self.limit_initial_error(distances)
        if slice_level is not None and (
            slice_level <= anchors.least_level + _THINNEST_SLICE * anchors.noise.max()
        ):
            raise ModelError(
                f"slice_level {slice_level:.7g} leaves the slice empty: it must be above "
                f"{anchors.least_level:.7g}, the least normalised sum of the (minimised) objectives"
            )

    def limit_initial_error(self, distances: list[list[float]]) -> None:
        """Take the distances (m, J) along the dual generators of points that span the frontier.

        With exact minima, δ₀ is within their extent. More comes of a loose bound on a minimum, and
        would let an error as large as the frontier pass.
        """
        if self.slice_level == np.inf and self.metric.shift is None:
            self.most_initial_error = max(max(d) - min(d) for d in zip(*distances, strict=True))

    def admit_best(self, anchors: Anchors) -> bool:
        """Raise the floor until the most accurate anchor may be returned; say if there is one."""
        if self.metric.shift is not None:
            return False
        q, rows = len(self.slice_normal), anchors.answers
        found = self.metric.certify(y := rows[:, :q].copy(), rows, y)
        gaps = np.abs(np.vecdot(found.normals, y) - found.offsets)
        needed = _ROOM * np.fmin.reduce(gaps, initial=np.inf) / WEIGHT_GAP
        self.floor = max(self.floor, needed)
        return bool(needed < np.inf)

    def shrink_unit(self, distance: float) -> bool:
        """Adopt a typical distance far below the one guessed from the anchors; say if it was."""
        unit = max(distance, _LEAST_UNIT * self.floor)
        is_far_below = unit < _FAR_BELOW * self._unit
        self._unit = unit if is_far_below else self._unit
        return is_far_below

    def geometry(self, transform: Array | None = None) -> Geometry:
        """Return how to project, in this metric or another, well enough for the tolerance."""
        metric = self.metric
        tolerance = max(_GUESS_MARGIN * self.rtol * self._unit, self.atol, self.floor)
        return Geometry(
            metric.p,
            metric.transform if transform is None else transform,
            metric.inverse if transform is None else np.linalg.inv(transform),
            self.slice_normal,
            self.slice_level,
            self._unit,
            min(tolerance, self._finest),
        )
