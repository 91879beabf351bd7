"""The sandwich's rounds once its vertices are too many to list."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.graph.storage import enlarged
from fastcvop_kernels.rounds import climbing
from fastcvop_kernels.rounds.sandwich import IN_TURN, Sandwich
from fastcvop_kernels.rounds.vertices import WEIGHT_GAP
from fastcvop_kernels.runtime import parallel

from ...arrays import Array
from ..inner import Inner
from ..outer import Outer

_ROUNDS_TO_DOUBLE, _LEAST_ROUND = 12, 4  # the answers; sums
_STARTS_EACH = 2  # new ones, for each sum of a round; as many old ones go on
_SPARSE = 0.5  # the concentration of their weights, which then often neglect some objectives


class Unlisted:
    """Climbs to far vertices of the polyhedron of all cuts, of which the graph holds the first."""

    def __init__(self, outer: Outer, search: Sandwich, workers: int) -> None:
        self._outer, self._search, self._workers = outer, search, workers
        graph, self._random, self.is_stuck = outer.graph, np.random.default_rng(0), False
        planes = np.vstack([graph.planes[: graph.plane_count], outer.unlisted_planes])
        self._climbs = climbing.Climbs(planes=planes, count=len(planes))
        search.plane_rows = enlarged(search.plane_rows, graph.plane_count, 2 * len(planes))
        search.plane_rows[graph.plane_count :] = -1
        self._ends = np.empty((2, 0, outer.q))  # places and directions, the farthest first
        self._estimate, self._gauge = outer.error, outer.gauge

    @property
    def planes(self) -> Array:
        return self._climbs.planes[: self._climbs.count]

    @property
    def round_size(self) -> int:
        return max(len(self._outer.answers) // _ROUNDS_TO_DOUBLE, _LEAST_ROUND)

    def notes(self) -> dict[str, Any]:
        return {"estimated_error": self._estimate}

    def note_cuts(self, answers: int) -> None:
        outer, climbs = self._outer, self._climbs
        climbs.planes = enlarged(climbs.planes, climbs.count, climbs.count + answers)
        climbing.note_cuts(self._search, climbs, outer.gauge.metric.compiled, answers)
        outer.unlisted_planes = self.planes[outer.graph.plane_count :]

    def choose_sums(self, inner: Inner, batch: Batch, most: int) -> int:
        search, climbs = self._search, self._climbs
        self.climb(inner, _STARTS_EACH * most)
        search.enough = max(IN_TURN * self._estimate, WEIGHT_GAP * search.tolerance)
        metric = self._outer.gauge.metric.compiled
        asked = int(climbing.choose_climbs(search, climbs, metric, inner.finder, batch, most))
        self.is_stuck = not asked
        return asked

    def climb(self, inner: Inner, count: int) -> None:
        """Go on from the farthest ends so far, and from as many points with random weights."""
        outer, climbs, q = self._outer, self._climbs, self._outer.q
        y, dual = outer.answers[:, :q], outer.anchors.cone.inequalities
        places = self._random.choice(y[~np.isnan(y[:, 0])], count)
        mixes = self._random.dirichlet(np.full(len(dual), _SPARSE), count)
        units = (
            np.abs(places) + outer.gauge.metric.scale
            if outer.gauge.metric.shift is not None
            else outer.gauge.metric.scale
        )
        starts = np.array([places - outer.origin, mixes @ dual / units])
        places, directions = np.concatenate([self._ends[:, :count], starts], axis=1)
        guess = self._estimate if outer.gauge is self._gauge else outer.error
        climbs.update(
            places=places,
            directions=directions,
            distances=np.full(len(places), max(guess, outer.tolerance)),
            facets=np.empty((len(places), q), np.int32),
        )
        climbers = [
            climbing.Climber(
                finder=finder,
                columns=np.empty((climbs.count, q + 1)),
                shares=np.empty(climbs.count),
                target=np.eye(q + 1)[q],
            )
            for finder in inner.finders(self._workers)
        ]
        parallel.run(climbing.climb, self._search, climbs, climbers)
        found = np.flatnonzero(climbs.distances < np.inf)
        climbs.order = order = found[np.argsort(-climbs.distances[found], kind="stable")].astype(
            np.int32
        )
        self._ends, self._gauge = np.array([places[order], directions[order]]), outer.gauge
        self._estimate = min(float(climbs.distances[order].max(initial=0.0)), outer.error)
