"""Every vertex, ray and facet of a linear problem's upper image."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from fastcvop_kernels.graph.cutting import CUT, NO_ROOM, TOO_MANY
from fastcvop_kernels.graph.storage import RAY, enlarged, grow
from fastcvop_kernels.simplex import enumeration as kernel

from ...arrays import Array
from ...backends.accuracy import Unproven
from ...backends.base import Watch
from ...backends.simplex import LinearProgram
from ...geometry.graphs import (
    MOST_NODES,
    add_while_possible,
    build_graph,
    generators_of,
    most_vertices,
)
from ...geometry.hull import WeightSpace, axis_sizes, boundary_order, distance_to_hull
from ...geometry.polyhedron import Description, Polyhedron
from ...model.statement import Statement
from ...result.record import Status
from ..monitor import Monitor
from ..options import Options
from ..outcome import Outcome
from .linearity import linear_programs
from .recession import recession_cone

if TYPE_CHECKING:
    from ...backends.highs.program import SparseProgram

_ROUNDING, _COARSEST = 2e-14, 1e-6  # of the data, relative to its size; the most that this may cost
_MARGIN = 1e-9  # of a free objective's size, round a partial result: see `write_plane`
_FIRST_ROOM = 256  # points
_WORK_PER_CALL = 200_000  # nodes created, or their worth in pivots, between looks at the clock
_PARTIAL_VERTICES = 200  # of the outer approximation of a run that ends early
_SAMPLE = 1000  # nodes, about, from which the share of degenerate ones is taken


def solve_exactly(statement: Statement, options: Options, monitor: Monitor) -> Outcome:
    watch = Watch(monitor.must_stop, monitor.is_overdue)
    for make in linear_programs(statement, options.kernel, watch):
        with contextlib.suppress(Unproven):
            image = _Enumeration(statement, make(), options.max_vertices, monitor.must_stop)
            return _complete(image, monitor)
        if monitor.has_given_up:
            break
    raise Unproven


def _complete(image: _Enumeration, monitor: Monitor) -> Outcome:
    status = None
    with monitor:
        while not status:
            fitted, search = image.run_round(monitor.budget), image.search
            if search.failures and not image.lp.is_last:
                raise Unproven
            counts = image.space.graph.vertex_count, search.count, search.solves
            error = 0.0 if search.is_complete else image.first_error
            status = monitor.end_round(error, image.tolerance, counts, (0.0, image.seconds))
            if search.is_complete:
                status = Status.INACCURATE if search.failures else Status.OPTIMAL
            elif not fitted:
                status = Status.VERTEX_LIMIT
        return image.outcome(status)


class _Enumeration:
    """The hull of the vertices found so far, in weight space, and the LP that tests its facets."""

    def __init__(
        self,
        statement: Statement,
        lp: LinearProgram | SparseProgram,
        max_vertices: int | None,
        must_stop: Callable[[], bool],
    ) -> None:
        ordering, q = statement.ordering, statement.ordering.q
        self.lp, self._must_stop, self._statement = lp, must_stop, statement
        self.has_own_limit = max_vertices is None
        self.cone = ordering.cone if ordering.cone.has_free else recession_cone(lp, ordering.cone)
        dual, rays = self.cone.inequalities, self.cone.generators
        # Generic weights inside the dual cone single out a vertex of any optimal face.
        lp.prefer((2 + np.sin(np.arange(1, len(dual) + 1))) / (np.abs(dual) @ lp.size) @ dual)
        optima, are_bounded = zip(*map(lp.minimise, dual), strict=True)
        if self.cone.has_free and not all(are_bounded):
            raise ordering.unbounded(dual[are_bounded.index(False)])
        self.anchors = np.array(optima)
        corners = lp.points(self.anchors)[1]
        size = axis_sizes(corners, rays, lp.size)
        self._margin = _MARGIN * size * self.cone.is_free
        self.minima = np.vecdot(dual, corners) - np.abs(dual) @ self._margin
        is_orthant = self.cone.is_orthant
        self.apexes = self.minima[None] if is_orthant else Polyhedron(dual, self.minima).vertices
        self.first_error = self._distance(self.apexes, corners)

        # Far from the origin, the data's own rounding is coarser than the tolerance.
        rounding = _ROUNDING * np.abs(corners / size).max()
        resolution = float(np.clip(rounding, lp.resolution, _COARSEST))
        # A sign test sums q + 1 terms, each of which may be off by the resolution.
        self.tolerance, self.seconds = 4 * (q + 1) * resolution * float(size.max()), 0.0
        self.space = WeightSpace(rays, corners[0], size, resolution)
        self.space.graph.max_vertices = min(max_vertices or most_vertices(q), MOST_NODES)
        self.search = kernel.Search(
            basis=np.ascontiguousarray(self.space.basis),
            shift=lp.rescale(size, corners[0]),
            found=np.empty((_FIRST_ROOM, q + self.anchors.shape[1])),
            cursor=self.space.graph.newest,
        )

    def _distance(self, vertices: Array, points: Array) -> float:
        return max(distance_to_hull(vertex, points, self.cone.generators) for vertex in vertices)

    def run_round(self, budget: int) -> bool:
        """Solve about as many LPs as all earlier rounds; say whether every cut fitted."""
        began, graph, search, lp = perf_counter(), self.space.graph, self.search, self.lp
        goal, outcome = min(2 * search.solves + 2 * graph.q, budget), CUT
        while search.solves < goal and not search.is_complete and outcome != TOO_MANY:
            if isinstance(lp, LinearProgram):
                outcome = kernel.enumerate_image(graph, lp.compiled, search, goal, _WORK_PER_CALL)
            else:
                outcome = self._test_facet(lp)
            if outcome == NO_ROOM and search.count == len(search.found):
                search.found = enlarged(search.found, search.count, 4 * search.count)
            elif outcome == NO_ROOM:
                grow(graph)
            if self._must_stop():
                break
        self.seconds += perf_counter() - began
        return bool(outcome != TOO_MANY)

    def _test_facet(self, lp: SparseProgram) -> int:
        """Take one step of the kernel's loop, with an LP solver that it cannot call."""
        graph, search, q = self.space.graph, self.search, len(self.space.size)
        exchange = kernel.Exchange(weights=np.zeros(q), outcome=np.zeros(q), value=np.zeros(0))
        if (outcome := kernel.ask(graph, search, exchange)) != CUT or search.is_complete:
            return int(outcome)
        vertex = lp.optimum(exchange.weights, self._must_stop)
        if vertex is not None:
            exchange.outcome[:] = vertex.point / lp.size
            if kernel.is_new(graph, search, exchange):
                vertex = lp.break_tie(vertex, exchange.weights, self._must_stop)
            exchange.outcome[:] = vertex.point / lp.size
            exchange.update(value=vertex.values, is_solved=1)
        elif self._must_stop():
            return CUT
        return int(kernel.take(graph, search, exchange))

    def _is_degenerate(self) -> bool:
        """Tell whether most nodes coincide with a neighbour, as the pieces of one facet do."""
        graph = self.space.graph
        live = np.flatnonzero(graph.state[: graph.slots_used] > RAY)
        sample = live[:: 1 + len(live) // _SAMPLE]
        steps = graph.nodes[graph.neighbors[sample]] - graph.nodes[sample, None]
        has_twin = (np.abs(steps).max(axis=2) <= graph.tolerance).any(axis=1)
        return bool(2 * has_twin.sum() > len(sample))

    def outcome(self, status: Status) -> Outcome:
        space, dual, rays = self.space, self.cone.inequalities, self.cone.generators
        q, found = len(space.size), self.search.found[: self.search.count]
        # In the order of the graph's points, then the anchors that it was not given.
        x, y = self.lp.points(np.vstack([self.anchors[:1], found[:, q:], self.anchors[1:]]))
        true = self._statement.minimised(x)
        misread = np.nanmax(np.abs(true - y), axis=0, initial=0.0)
        if (misread > _COARSEST * space.size).any() and not self.lp.is_last:
            raise Unproven
        y = np.where(np.isfinite(true), true, y)
        weights = np.vstack([dual[:1], found[:, :q] / space.size, dual[1:]])
        weights /= np.abs(weights).sum(axis=1, keepdims=True)
        bounds = np.vecdot(weights, y) - np.abs(weights) @ (self.lp.gap * space.size + misread)
        if status == Status.OPTIMAL:
            facets, kept = space.facets_and_vertices()
            kept = kept[np.lexsort(y[kept].T[::-1])]
            if q == 2 and self.cone.has_free:
                kept = kept[boundary_order(y[kept], rays)]
            (normals, offsets), vertices = space.halfspaces(facets), y[kept]
            error = (self.search.shortfall + self.lp.gap) * float(space.size.max())
            error += float(np.linalg.norm(misread))
        else:
            kept = np.unique(np.round((y - y[0]) / space.size, 9), axis=0, return_index=True)[1]
            normals, offsets, vertices = self._partial_outer(
                weights, bounds - np.abs(weights) @ self._margin
            )
            error = self._distance(vertices, y[kept])
        stats = {"kernel": self.lp.name, "strategy": "exact", "workers": 1}
        if status == Status.VERTEX_LIMIT:
            stats |= {"degenerate": self._is_degenerate(), "out_of_room": self.has_own_limit}
        if error <= self.tolerance or status == Status.OPTIMAL:
            status = Status.OPTIMAL if error <= self.tolerance else Status.INACCURATE
        return Outcome(
            x=x[kept],
            y=y[kept],
            weights=weights[kept],
            bounds=bounds[kept],
            outer=Description(normals, offsets, vertices, rays.copy()),
            rays=rays.copy(),
            error=error,
            tolerance=self.tolerance,
            initial_error=self._distance(self.apexes, y),
            status=status,
            stats=stats,
        )

    def _partial_outer(self, normals: Array, offsets: Array) -> tuple[Array, Array, Array]:
        """Return the normals, offsets and vertices of a few of these supporting halfspaces."""
        graph = build_graph(self.cone.inequalities, self.minima)
        limit = min(_PARTIAL_VERTICES, self.space.graph.max_vertices)
        graph.update(keep_rays=True, ray_floor=1.0, max_vertices=limit)
        order = np.random.default_rng(0).permutation(len(offsets))
        used = order[add_while_possible(graph, normals[order], offsets[order])[0]]
        all_normals = np.vstack([self.cone.inequalities, normals[used]])
        return all_normals, np.append(self.minima, offsets[used]), generators_of(graph)[0]
