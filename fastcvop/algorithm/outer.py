"""The outer approximation: a polyhedron whose vertices carry bounds on their distance."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.graph.storage import OPEN, RAY, enlarged
from fastcvop_kernels.rounds import refuting
from fastcvop_kernels.rounds import vertices as kernel
from fastcvop_kernels.runtime import Entry, Struct

from ..arrays import Array
from ..geometry.graphs import (
    MOST_NODES,
    add_to_graph,
    add_while_possible,
    build_graph,
    generators_of,
    most_vertices,
    orthant_graph,
    with_room,
)
from ..geometry.polyhedron import Description
from .anchors import Anchors
from .gauge import Gauge

_RESERVE = 1e-3  # of the tolerance: pays for dropping near-duplicate points at the end
_FIRST_ROOM = 256  # rows of the table, and subproblems of a batch
_GROWTH, _WIDE_GROWTH = 4, 2  # of the table when it is full: within the bytes below, and beyond
_AMPLE_BYTES = 2**28  # of a table; spare rows take no memory, but they do take address space
_BYTES_PER_ENTRY = 16  # a run copies its answers when the table grows
# Cuts between looks at the clock: few with many objectives, where each one is slow.
_SLOW_CUTS_FROM, _SLOW_STRIDE = 6, 64
_LONG_ROUND, _LONG_STRIDE = 20_000, 2_000
_SHIFT_ROUNDING = 1e-15  # relative to the terms of an offset that is moved to another origin


class Standing(NamedTuple):
    """How far a run has come by one gauge."""

    gauge: Gauge
    error: float
    tolerance: float
    asked: float  # the tolerance, had there been no floor
    initial_error: float


class Outer:
    """P_k, the table of all answers so far, and the vertices that are next to be cut off.

    Attributes
    ----------
    error : the largest bound of any vertex; true at every moment after the first round
    target : the error at which the run ends, a little below the tolerance
    candidates : how many solved vertices lie beyond the tolerance and can be cut off
    is_full : a cut was refused because of the limit on vertices
    unlisted_planes : (·, q + 1), cuts that were kept beside the graph since then
    """

    def __init__(
        self,
        anchors: Anchors,
        gauge: Gauge,
        max_vertices: int | None = None,
        must_stop: Callable[[], bool] = bool,
        rows_per_vertex: float = 1.0,
    ) -> None:
        self.anchors, self.gauge, self.must_stop = anchors, gauge, must_stop
        cone, minima = anchors.cone, anchors.minima
        self.q = q = len(cone.interior)
        if cone.is_axial:
            self.origin: Array = minima[:q] - anchors.margin
            graph = orthant_graph(q)
            if cone.has_free:
                tops = (anchors.margin - self.origin)[cone.is_free] - minima[q:]
                add_to_graph(graph, cone.inequalities[q:], -tops.clip(anchors.margin[cone.is_free]))
        else:
            self.origin = np.linalg.lstsq(cone.inequalities, minima)[0]
            graph = build_graph(cone.inequalities, minima - cone.inequalities @ self.origin)
            graph.ray_floor = 1.0  # normals meet these rays at right angles only up to rounding
        self.graph, self._step = graph, kernel.Round(origin=self.origin, margin=anchors.margin)
        graph.is_quasiconvex = gauge.metric.shift is not None
        if gauge.slice_level < np.inf:
            self._step.slice_plane = graph.plane_count
            height = gauge.slice_level - gauge.slice_normal @ self.origin
            add_to_graph(graph, -gauge.slice_normal[None], np.array([-height]))
        self._rows, width = anchors.answers.shape
        limit = max_vertices or most_vertices(q, _BYTES_PER_ENTRY * rows_per_vertex * width)
        graph.update(keep_rays=True, max_vertices=min(limit, MOST_NODES))
        self._initial_planes, self.is_full = graph.plane_count, False
        self.unlisted_planes = graph.planes[:0]
        self._table, self._batch, self._near = anchors.answers, Batch(), np.zeros(0, np.int32)
        self._grow_table(self._rows)
        self._probes = np.empty(0, np.int32)
        self.cut_seconds, self._slots, self._batch_room = 0.0, 0, 0
        self.error = self.initial_error = self.tolerance = self.target = self._asked = np.inf
        self.candidates = 0

    @property
    def cuts(self) -> int:
        return self.graph.plane_count - self._initial_planes + len(self.unlisted_planes)

    @property
    def vertex_count(self) -> int:
        return self.graph.vertex_count

    @property
    def slice_plane(self) -> int:
        """Its index in the graph, or 0."""
        return self._step.slice_plane

    @property
    def answers(self) -> Array:
        """A row for each answer so far; y is NaN where its point may not be returned."""
        return self._table[: self._rows]

    @property
    def solved_error(self) -> float:
        """The largest bound among the solved vertices."""
        return self._step.solved_error

    @property
    def open_error(self) -> float:
        """The largest bound among the others."""
        return self._step.open_error

    def standing(self) -> Standing:
        return Standing(self.gauge, self.error, self.tolerance, self._asked, self.initial_error)

    def aim(self, initial_error: float) -> None:
        """Set the tolerance, given δ₀."""
        gauge, initial_error = self.gauge, min(initial_error, self.gauge.most_initial_error)
        self.initial_error = max(initial_error, gauge.least_initial_error)
        self._asked = max(gauge.atol, gauge.rtol * self.initial_error)
        self.tolerance = float(max(self._asked, gauge.floor))
        self._step.tolerance = self.target = self.tolerance * (1 - _RESERVE)
        self._step.most_floor = gauge.most_floor

    def raise_aim(self, initial_error: float, least_target: float) -> None:
        """Loosen the tolerance, given a better lower bound on δ₀ and what the answers allow."""
        self.aim(initial_error)
        self._raise_target(least_target)

    def _raise_target(self, target: float) -> None:
        if target > self.target:
            self.target, self.tolerance = target, target / (1 - _RESERVE)

    def regauge(self, gauge: Gauge) -> None:
        """Go on in another scale, in which every vertex is unsolved and keeps a true bound."""
        graph, nodes = self.graph, self._vertex_nodes()
        stretch = float((self.gauge.metric.scale / gauge.metric.scale).max())
        graph.bound[nodes] *= stretch
        graph.state[nodes] = OPEN
        self.gauge, self.error, self.candidates = gauge, self.error * stretch, 0

    def _vertex_nodes(self) -> Array:
        return np.flatnonzero(self.graph.state[: self.graph.slots_used] > RAY)

    def vertices(self) -> Array:
        return self.graph.nodes[self._vertex_nodes(), :-1] + self.origin

    def admit(self, start: int, stop: int) -> None:
        """Drop the points of these rows that are too inaccurate for the tolerance."""
        kernel.admit_points(self._step, self.gauge.metric.compiled, start, stop)

    def admit_anchors(self) -> None:
        """Drop inaccurate anchors, and bound by the others any vertex whose subproblem failed."""
        graph, metric, count = self.graph, self.gauge.metric, len(self.anchors.answers)
        self.admit(0, count)
        if self.error < np.inf:
            return
        nodes, points = self._vertex_nodes(), self.vertices()
        for anchor in self._table[:count]:
            found = metric.certify(points, np.tile(anchor, (len(nodes), 1)), points)
            graph.bound[nodes] = np.fmin(graph.bound[nodes], found.distances)
        self.record()
        self.initial_error = self.initial_error or self.error

    def adopt(self, known: Array, normals: Array, offsets: Array, keeps_all: bool) -> int:
        """Take over the leading columns of answers, and cuts; return the first new row."""
        self.reserve_rows(len(known))
        first, self._rows = self._rows, self._rows + len(known)
        self._table[first : self._rows] = np.nan
        self._table[first : self._rows, : known.shape[1]] = known
        # The same halfspace, shifted there and back, must not come out a hair deeper.
        rounding = _SHIFT_ROUNDING * (np.abs(offsets) + np.abs(normals) @ np.abs(self.origin))
        shifted = offsets - normals @ self.origin - rounding
        applied, fitted = add_while_possible(self.graph, normals, shifted, self.must_stop)
        self.is_full = not fitted
        if self.is_full and keeps_all:
            self.unlisted_planes = np.column_stack([normals, -shifted])[
                applied.max(initial=-1) + 1 :
            ]
        return first

    def _fit_lists(self) -> None:
        if self._slots < len(self.graph.state):
            self._slots = slots = len(self.graph.state)
            lists = {name: np.empty(slots, np.int32) for name in ("nodes", "rows", "order")}
            self._step.update(keys=np.empty(slots), **lists)

    def list_open(self, above: float = -1.0) -> int:
        """List the unsolved vertices whose bound exceeds `above`; return their number."""
        self._fit_lists()
        return int(kernel.list_open(self.graph, self._step, above))

    def list_probed(self) -> int:
        """List the unsolved vertices that some LP probe ends on; return their number."""
        self._fit_lists()
        if (missing := len(self.graph.planes) - len(self._probes)) > 0:
            self._probes = np.append(self._probes, np.full(missing, -1, np.int32))
            self._step.probes = self._probes
        return int(kernel.list_probed(self.graph, self._step))

    def list_first(self, listed: int, count: int) -> None:
        """Move the `count` listed vertices with the largest bounds to the front of the list."""
        step = self._step
        first = np.argpartition(step.keys[:listed], count)[:count]
        step.nodes[:count] = step.nodes[np.sort(first)]

    def projections(self, listed: int) -> tuple[Batch, int]:
        """Return a batch that projects the first `listed` vertices of the list, and its size."""
        self.reserve_rows(listed)
        batch = self._batch
        if listed > self._batch_room:
            self._batch_room = room = max(2 * listed, _FIRST_ROOM)
            inputs, nearest = np.empty((room, self.q)), np.empty((room, self.q))
            parents, status = np.zeros(room, np.int32), np.zeros(room, np.int32)
            batch.update(inputs=inputs, nearest=nearest, parents=parents, status=status)
        batch.first, self._step.count = self._rows, listed
        return batch, int(kernel.fill_batch(self.graph, self._step, batch))

    def reserve_rows(self, count: int) -> Array:
        """Return the table, with room for this many more answers."""
        if self._rows + count > len(self._table):
            self._grow_table(self._rows + count)
        return self._table

    def _grow_table(self, needed: int) -> None:
        ample = min(max(_GROWTH * needed, _FIRST_ROOM), _AMPLE_BYTES // self._table[0].nbytes)
        self._table = enlarged(self._table, self._rows, max(ample, _WIDE_GROWTH * needed))
        self._batch.update(table=self._table)
        near = np.zeros(len(self._table), np.int32)
        near[: len(self._near)], self._near = self._near, near
        self._step.update(table=self._table, near=near)

    def keep_rows(self, count: int) -> None:
        """Count as answers this many more rows of the table."""
        self._rows += count

    def record(self) -> None:
        """Take in the answers to the last batch of projections, and find the candidates."""
        step = self._step
        kernel.record_batch(self.graph, step, self._batch, self.gauge.metric.compiled)
        self._rows = self._batch.first + self._batch.stop
        self.error, self.candidates = step.error, step.count
        self._raise_target(step.tolerance)

    def hold_back(self, least: float) -> int:
        """Leave the candidates nearer than this for a later round; return how many remain."""
        step = self._step
        far = np.flatnonzero(step.keys[: self.candidates] <= -least)
        if len(far):
            self.candidates = len(far)
            for column in (step.nodes, step.rows, step.keys):
                column[: len(far)] = column[far]
        return len(far)

    def cut(self, batch_size: int | str) -> None:
        """Cut off the farthest candidates: K of them, all, or all that are still there in turn."""
        step = self._step
        keys = step.keys[: self.candidates]
        order = keys.argmin(0, keepdims=True) if batch_size == 1 else keys.argsort()
        count = len(order) if isinstance(batch_size, str) else min(batch_size, len(order))
        step.order[: len(order)], step.done, step.skip_removed = order, 0, batch_size == "auto"
        self.cut_with(kernel.apply_cuts, count, step)

    def cut_with(self, apply: Entry, count: int, *work: Struct) -> None:
        """Have a resumable kernel apply this many cuts, while they fit and there is time."""
        began, done = perf_counter(), 0
        stride = count if count < _LONG_ROUND else _LONG_STRIDE
        stride = _SLOW_STRIDE if self.q >= _SLOW_CUTS_FROM else stride
        while done < count and not self.is_full:
            done = min(done + stride, count)
            self.is_full = not with_room(self.graph, apply, *work, done)
            if done < count and self.must_stop():
                break
        self.cut_seconds += perf_counter() - began

    def cut_normals(self) -> Array:
        return self.graph.planes[self._initial_planes : self.graph.plane_count, :-1]

    def cuts_so_far(self) -> tuple[Array, Array]:
        """Return the normals and offsets of the cuts."""
        return self._halfspaces(self._initial_planes)

    def _halfspaces(self, first: int) -> tuple[Array, Array]:
        planes = self.graph.planes[first : self.graph.plane_count]
        if len(self.unlisted_planes):
            planes = np.vstack([planes, self.unlisted_planes])
        return (normals := planes[:, :-1].copy()), normals.dot(self.origin) - planes[:, -1]

    def has_point_outside(self, points: Array, slack: Array) -> bool:
        """Say whether any answer's point is outside even after this step into the cone."""
        graph, planes = self.graph, self.graph.plane_count
        look = refuting.Look(
            table=points, origin=self.origin, slack=slack, slice_plane=self.slice_plane
        )
        if self.q <= refuting.LANES and planes <= refuting.FEW_PLANES:
            look.lanes = np.zeros((refuting.LANES + 1, planes + 2))
            return bool(refuting.try_all_planes(graph, look))
        starts, marks = np.zeros((2, planes + 2), np.int32)
        members, neighbors = np.zeros((2, graph.slots_used * self.q), np.int32)
        look.update(starts=starts, marks=marks, members=members, neighbors=neighbors)
        look.update(near=self._near, depths=np.empty(planes))
        return bool(refuting.walk_the_facets(graph, look))

    def description(self) -> Description:
        anchors = self.anchors
        if len(self.unlisted_planes):
            rays = anchors.cone.generators[: 0 if self.slice_plane else None].copy()
            return Description(*self._halfspaces(1), None, rays)
        spread = anchors.spread[: self.q] if anchors.cone.is_axial else anchors.spread.min()
        size = np.minimum(spread, self.tolerance * self.gauge.metric.scale)
        vertices, rays = generators_of(self.graph, size)
        vertices += self.origin
        return Description(*self._halfspaces(1), vertices, rays)
