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
_STARTS_EACH = 2  # for each sum of a round
# A sum's climb takes one step. Whole climbs end where the cuts are loose more than where points are
# missing, and with ten objectives those sums covered the frontier worse than random weights.
_ESTIMATE_STEPS, _ESTIMATE_STARTS = 8, 64


class Unlisted:
    """Climbs to far vertices of the polyhedron of all cuts, of which the graph holds the first."""

    def __init__(self, outer: Outer, search: Sandwich, workers: int) -> None:
        self._outer, self._search, self._workers = outer, search, workers
        graph, self._random, self.is_stuck = outer.graph, np.random.default_rng(0), False
        planes = np.vstack([graph.planes[: graph.plane_count], outer.unlisted_planes])
        self._climbs = climbing.Climbs(planes=planes, count=len(planes))
        search.plane_rows = enlarged(search.plane_rows, graph.plane_count, 2 * len(planes))
        search.plane_rows[graph.plane_count :] = -1
        self._estimate = outer.error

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
        farthest = self._climb(inner, _STARTS_EACH * most, 1)
        search.enough = max(IN_TURN * farthest, WEIGHT_GAP * search.tolerance)
        metric = self._outer.gauge.metric.compiled
        asked = int(climbing.choose_climbs(search, climbs, metric, inner.finder, batch, most))
        self.is_stuck = not asked
        return asked

    def estimate(self, inner: Inner) -> None:
        self._estimate = min(
            self._climb(inner, _ESTIMATE_STARTS, _ESTIMATE_STEPS), self._outer.error
        )

    def _climb(self, inner: Inner, count: int, steps: int) -> float:
        """Start from so many points, with random weights; return the largest distance reached."""
        outer, climbs, q, metric = (
            self._outer,
            self._climbs,
            self._outer.q,
            self._outer.gauge.metric,
        )
        y, dual = outer.answers[:, :q], outer.anchors.cone.inequalities
        places = self._random.choice(y[~np.isnan(y[:, 0])], count)
        units = metric.scale if metric.shift is None else metric.scale + np.abs(places)
        climbs.update(
            places=places - outer.origin,
            directions=self._random.exponential(size=(count, len(dual))) @ dual / units,
            distances=np.full(count, max(outer.error, outer.tolerance)),
            facets=np.empty((count, q), np.int32),
            steps=steps,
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
        return float(climbs.distances[order].max(initial=0.0))
