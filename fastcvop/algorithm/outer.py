"""The outer approximation: a polyhedron whose vertices carry bounds on their distance."""

from __future__ import annotations

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.graph.storage import OPEN, RAY, enlarged
from fastcvop_kernels.rounds import vertices as rounds

from ..arrays import Array
from ..geometry.graphs import (
    add_to_graph,
    build_graph,
    generators_of,
    most_vertices,
    orthant_graph,
    with_room,
)
from .dispatch import Dispatcher
from .start import Start

# Part of the tolerance that pays for dropping near-duplicate points at the end.
_RESERVE = 1e-3
MOST_RISE = 1e4  # of the floor, where a subproblem cannot be solved finely enough
_CUTS_PER_CALL = 64  # to begin with; then as many as fit between looks at the clock


class Standing(NamedTuple):
    """How far a run has come in one scale."""

    start: Start
    error: float
    tolerance: float
    asked: float  # the tolerance, had there been no floor
    initial_error: float


class Outer:
    """P_k, the table of all answers so far, and the vertices that are next to be cut off.

    Attributes
    ----------
    error : the largest bound of any vertex; true at every moment after `begin`
    candidates : how many solved vertices lie beyond the tolerance and can be cut off
    is_full : a cut was refused because of the limit on vertices
    """

    def __init__(self, start: Start, dispatcher: Dispatcher, max_vertices: int | None) -> None:
        self.start, self.dispatcher = start, dispatcher
        backend = dispatcher.backend
        q, cone = backend.q, backend.ordering.cone
        if cone.is_orthant:
            self.origin = start.minima
            graph = orthant_graph(q)
        else:
            self.origin = np.linalg.lstsq(cone.inequalities, start.minima)[0]
            graph = build_graph(cone.inequalities, start.minima - cone.inequalities @ self.origin)
            graph.ray_floor = 1.0  # normals meet these rays at right angles only up to rounding
        self.graph, self.step = graph, rounds.Round(origin=self.origin)
        if start.slice_level < np.inf:
            self.step.slice_plane = graph.plane_count
            height = start.slice_level - start.slice_normal @ self.origin
            add_to_graph(graph, -start.slice_normal[None], np.array([-height]))
        # A run keeps about q answers a vertex, and copies them when the table grows.
        limit = max_vertices or most_vertices(q, 16 * q * backend.width)
        graph.update(keep_rays=True, max_vertices=min(limit, 2**30))
        self.initial_planes, self.is_full = graph.plane_count, False
        self.rows = len(start.answers)
        self.table = enlarged(start.answers, self.rows, 256)
        self.batch = Batch(table=self.table)
        self.step.table = self.table
        self.cut_seconds, self._slots, self._batch_room = 0.0, 0, 0
        self.error = self.initial_error = self.tolerance = self.target = np.inf
        self.candidates = 0

    @property
    def cuts(self) -> int:
        return self.graph.plane_count - self.initial_planes

    def begin(self, rtol: float, atol: float) -> None:
        """Solve the vertices of P₀, which sets δ₀ and with it the tolerance."""
        size = self.fill_batch(self.list_open())
        self._corners = self.batch.inputs[:size].copy()
        self._set_tolerance(self.batch, rtol, atol)
        self.record()
        rounds.admit_points(self.step, self.start.metric.compiled, 0, len(self.start.answers))
        if self.error == np.inf:
            self._bound_by_anchors()

    def remeasure(self, start: Start, rtol: float) -> None:
        """Go on in another scale, in which every vertex is unsolved and keeps a true bound."""
        graph, used = self.graph, self.graph.slots_used
        stretch = float((self.start.metric.scale / start.metric.scale).max())
        is_vertex = graph.state[:used] > RAY
        graph.bound[:used][is_vertex] *= stretch
        graph.state[:used][is_vertex] = OPEN
        self.start, self.error, self.candidates = start, self.error * stretch, 0
        self._set_tolerance(self.dispatcher.backend.new_batch(self._corners), rtol, 0.0)

    def _set_tolerance(self, batch: Batch, rtol: float, atol: float) -> None:
        """Solve a batch of the vertices of P₀ for δ₀."""
        start, points, size = self.start, self._corners, len(self._corners)
        answers = batch.table[batch.first : batch.first + size]
        for attempt in range(3):
            self.dispatcher.backend.configure(start.geometry(rtol, atol))
            self.dispatcher.solve(batch, size, in_full=True)
            found = start.metric.certify(points, answers, batch.nearest[:size])
            if attempt == 2 or not start.shrink_unit(float(found.distances.max())):
                break
        distances = found.distances
        self.initial_error = float(distances.max())
        if math.isnan(self.initial_error):
            depths = found.offsets - (found.normals * points).sum(axis=1)
            self.initial_error = float(np.fmax(distances, np.fmax(depths, 0.0)).max())
        self.asked = max(atol, rtol * self.initial_error)
        self.tolerance = float(max(self.asked, start.floor))
        self.step.tolerance = self.target = self.tolerance * (1 - _RESERVE)
        self.step.most_floor = MOST_RISE * start.floor

    def _bound_by_anchors(self) -> None:
        """Give the vertices whose subproblems failed their distance from the nearest anchor."""
        graph, used = self.graph, self.graph.slots_used
        nodes = np.flatnonzero(graph.state[:used] > RAY)
        points = graph.nodes[nodes, :-1] + self.origin
        for anchor in self.table[: len(self.start.answers)]:
            found = self.start.metric.certify(points, np.tile(anchor, (len(nodes), 1)), points)
            graph.bound[nodes] = np.fmin(graph.bound[nodes], found.distances)
        self.record()
        self.initial_error = self.initial_error or self.error

    def standing(self) -> Standing:
        return Standing(self.start, self.error, self.tolerance, self.asked, self.initial_error)

    def _fit_lists(self) -> None:
        if self._slots < len(self.graph.state):
            self._slots = slots = len(self.graph.state)
            nodes, rows = np.empty((2, slots), np.int32)
            self.step.update(nodes=nodes, rows=rows, keys=np.empty(slots))

    def list_open(self, above: float = -1.0) -> int:
        """List the unsolved vertices whose bound exceeds `above`; return their number."""
        self._fit_lists()
        return int(rounds.list_open(self.graph, self.step, above))

    def list_probed(self) -> int:
        """List the unsolved vertices that some LP probe ends on; return their number."""
        self._fit_lists()
        return int(rounds.list_probed(self.graph, self.step))

    def evaluate(self, listed: int) -> None:
        """Solve the first `listed` vertices of the list, and find the candidates for cuts."""
        self.dispatcher.solve(self.batch, self.fill_batch(listed))
        self.record()

    def fill_batch(self, listed: int) -> int:
        """Make subproblems of the first `listed` vertices of the list; return their number."""
        self.reserve_rows(listed)
        if listed > self._batch_room:
            self._batch_room = room = max(2 * listed, 256)
            inputs, nearest = np.empty((2, room, self.graph.q))
            parents, status = np.zeros((2, room), np.int32)
            self.batch.update(inputs=inputs, nearest=nearest, parents=parents, status=status)
        self.batch.first, self.step.count = self.rows, listed
        return int(rounds.fill_batch(self.graph, self.step, self.batch))

    def reserve_rows(self, count: int) -> None:
        if self.rows + count > len(self.table):
            self.table = enlarged(self.table, self.rows, 4 * (self.rows + count))
            self.batch.table = self.step.table = self.table

    def record(self) -> None:
        """Take in the batch's answers."""
        rounds.record_batch(self.graph, self.step, self.batch, self.start.metric.compiled)
        self.rows = self.batch.first + self.batch.stop
        self.error, self.candidates = self.step.error, self.step.count
        if self.step.tolerance > self.target:
            self.target, self.tolerance = self.step.tolerance, self.step.tolerance / (1 - _RESERVE)

    def hold_back(self, least: float) -> int:
        """Leave the candidates nearer than this for a later round; return how many remain."""
        step = self.step
        far = np.flatnonzero(step.keys[: self.candidates] <= -least)
        if len(far):
            self.candidates = len(far)
            for column in (step.nodes, step.rows, step.keys):
                column[: len(far)] = column[far]
        return len(far)

    def cut(self, batch_size: int | str) -> None:
        """Cut off the farthest candidates: K of them, all, or all that are still there in turn."""
        began, graph, step = perf_counter(), self.graph, self.step
        keys = step.keys[: self.candidates]
        order = keys.argmin(0, keepdims=True) if batch_size == 1 else keys.argsort()
        count = len(order) if isinstance(batch_size, str) else min(batch_size, len(order))
        step.update(order=order.astype(np.int32), done=0, skip_removed=batch_size == "auto")
        stride = _CUTS_PER_CALL if graph.q > 5 else count if count < 20_000 else 2_000
        while step.done < count and not self.is_full:
            stop = min(step.done + stride, count)
            self.is_full = not with_room(graph, rounds.apply_cuts, step, stop)
            if stop < count and self.dispatcher.must_stop():
                break
        self.cut_seconds += perf_counter() - began

    def cut_normals(self) -> Array:
        return self.graph.planes[self.initial_planes : self.graph.plane_count, :-1]

    def description(self) -> tuple[Array, Array, Array, Array]:
        """Return the normals, offsets, vertices and rays."""
        start, planes = self.start, self.graph.planes[1 : self.graph.plane_count]
        spread = start.spread if start.metric.cone.is_orthant else start.spread.min()
        vertices, rays = generators_of(
            self.graph, np.minimum(spread, self.tolerance * start.metric.scale)
        )
        vertices += self.origin
        return planes[:, :-1].copy(), planes[:, :-1] @ self.origin - planes[:, -1], vertices, rays
