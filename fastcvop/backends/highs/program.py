"""Exact weighted sums of a polyhedral conic form, each from the nearest basis known."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...errors import INFEASIBLE_MESSAGE, InfeasibleError
from ...geometry.cones import Order
from ...model.conic import ConicForm
from ...model.ordering import Ordering
from ..accuracy import Unproven
from ..base import Watch
from ..conic.scaled import Scaled
from .vertices import PROVED, Vertex, VertexSolver, Vertices

# These are relative to the weighted sum of the objectives' sizes.
_NUDGE = 1e-5  # of the weights that break ties: far above HiGHS's tolerance, yet seldom felt
_SAME_HEIGHT = 1e-12  # a point that is worse by no more is tied
_CONSISTENT = 1e-13  # of each variable's costs: the rounding of their sums along the cone
_NO_GAP = 1e-14  # an optimum for other weights is one for these too, however sizes change
_ORDINARY = 7  # powers of 2 from 1: within this, the user's unit is a better guide than a guess
_ANCHOR_PIVOTS = 500  # to break an anchor's tie; a whole run finds the vertices without that


class SparseProgram:
    """Minimises weights · y, like the dense `LinearProgram`; y is a vertex's point + a constant."""

    name = "highs"
    resolution = 1e-9  # relative to the objectives' ranges; it is HiGHS's tolerance of feasibility

    def __init__(self, ordering: Ordering, form: ConicForm, watch: Watch, is_whole: bool) -> None:
        """Unless `is_whole`, distant limits are left out."""
        self._read, self._width, self._watch = form.read, form.A.shape[1], watch
        form, self._objectives, self._constants = _with_objectives(form, ordering.cone)
        q = ordering.q
        form = form._replace(P=(None,) * q, c=self._objectives, d=np.zeros(q))
        self._scaled = Scaled(form, _even_sizes(form), shows_distant=is_whole)
        self.is_last = not len(self._scaled.distant)
        self._solver, self._known = VertexSolver(self._scaled), Vertices(q)
        sizes = np.abs(self._scaled.form.c).max(axis=1)
        self.size = np.where(sizes > 0, sizes, 1.0)
        self._tie_weights = np.zeros(q)
        self.gap = 0.0  # the most by which an answer may miss its minimum, relative to `size`
        self._anchors: list[tuple[Array, Vertex]] = []
        self._solve(np.zeros(q), [])

    def rescale(self, size: Array, origin: Array) -> Array:
        """Measure the objectives in these units, and return the shift for this origin."""
        self.size = size
        self.gap = max(self._solver.gap(vertex, self._unit(w)) for w, vertex in self._anchors)
        return (self._constants - origin) / size

    def prefer(self, weights: Array) -> None:
        """Break ties between optimal points by these weights."""
        self._tie_weights = weights

    def minimise(self, weights: Array) -> tuple[Array, bool]:
        """Return the optimal values of all variables and True, or a ray of the image and False."""
        weights = self._unit(weights)
        near = self._known.nearest(weights, self.size)
        vertex = next((v for v in near if self._solver.gap(v, weights) <= _NO_GAP), None)
        answer = vertex or self._solve(weights, near)
        if not isinstance(answer, Vertex):
            return answer, False
        self._anchors.append((weights, answer))
        answer = self.break_tie(answer, weights * self.size, self._watch.must_stop, _ANCHOR_PIVOTS)
        return answer.values, True

    def _solve(self, weights: Array, near: list[Vertex]) -> Vertex | Array:
        """Return an optimum or a ray of the image, for an LP that no result can do without."""
        start = near[0] if near else None
        found, vertex, gap = self._solver.solve(weights, start, self._watch.is_overdue)
        scaled, judge = self._scaled, self._scaled.judge
        if found.ray is not None and judge.is_unbounded_by(weights, found.ray * scaled.sizes):
            return scaled.form.c @ found.ray
        is_farkas = found.point is None and found.multiplier is not None
        if is_farkas and judge.is_infeasible_by(scaled.back @ found.multiplier):
            raise InfeasibleError(INFEASIBLE_MESSAGE)
        if vertex is None or gap == np.inf:
            raise Unproven
        self._known.add(vertex, weights)
        return vertex

    def optimum(self, scaled: Array, must_stop: Callable[[], bool]) -> Vertex | None:
        """Minimise with weights (q,) of y / size; None means stopped, or failed."""
        weights = self._unit(scaled / self.size)
        vertex, gap = self._optimum(weights, must_stop)
        if gap == np.inf:
            return None
        self.gap = max(self.gap, gap)
        return vertex

    def break_tie(
        self, vertex: Vertex, scaled: Array, must_stop: Callable[[], bool], *most: int
    ) -> Vertex:
        """Return an optimum as good as this one whose point is as a rule an image vertex."""
        weights = self._unit(scaled / self.size)
        if not self._tie_weights.any():
            return vertex
        nudged = weights + _NUDGE * self._unit(self._tie_weights)
        other = self._optimum(nudged, must_stop, *most)[0]
        is_tied = other and weights @ (other.point - vertex.point) <= _SAME_HEIGHT
        return other if other and is_tied else vertex

    def _optimum(
        self, weights: Array, must_stop: Callable[[], bool], *most: int
    ) -> tuple[Vertex | None, float]:
        near = self._known.nearest(weights, self.size)
        for known in near:
            if (gap := self._solver.gap(known, weights)) <= PROVED:
                return known, gap
        _, vertex, gap = self._solver.solve(weights, near[0], must_stop, *most)
        if vertex:
            self._known.add(vertex, weights)
        return vertex, gap

    def _unit(self, weights: Array) -> Array:
        return weights / (np.abs(weights) @ self.size or 1.0)

    def points(self, values: Array) -> tuple[Array, Array]:
        """Return x and the minimised objectives for rows of values of all variables."""
        x, y = self._read(values[:, : self._width])
        return x, np.where(np.isfinite(y), y, values @ self._objectives.T + self._constants)


def _even_sizes(form: ConicForm) -> Array:
    """HiGHS's tolerances are absolute, so variables that are far from 1 get another unit."""
    sizes = Scaled(form).sizes
    sizes = sizes / max(np.median(sizes), 1.0)  # large sizes may be loose bounds
    return np.where(np.abs(np.log2(sizes)) > _ORDINARY, sizes, 1.0)


def _with_objectives(form: ConicForm, cone: Order) -> tuple[ConicForm, Array, Array]:
    """Return a form, and objectives (q, N) with constants (q,) that have this upper image."""
    dual, q, sums = cone.inequalities, len(cone.interior), np.column_stack([form.c, form.d])
    if cone.is_axial:
        return form, form.c[:q], form.d[:q]
    objectives, noise = np.linalg.lstsq(dual, sums)[0], _CONSISTENT * np.abs(sums).max(axis=0)
    if (np.abs(dual @ objectives - sums) <= noise).all():
        objectives[np.abs(objectives) <= noise] = 0.0
        return form, np.ascontiguousarray(objectives[:, :-1]), objectives[:, -1]
    # Each sum has its own variables for its terms, so y becomes variables too: dual y ≥ c ξ + d.
    A = sparse.block_array([[form.A, None], [sparse.csr_array(form.c), sparse.csr_array(-dual)]])
    cones = form.cones._replace(nonnegative=form.cones.nonnegative + len(dual))
    lifted = form._replace(A=A.tocsr(), b=np.append(form.b, -form.d), cones=cones)
    return lifted, np.eye(q, A.shape[1], form.A.shape[1]), np.zeros(q)
