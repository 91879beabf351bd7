"""The strategies that project vertices onto the upper image: the paper's, and a lazy one."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fastcvop_kernels.batch import Batch

from ...backends.base import new_batch
from ..options import Options
from ..outer import Outer
from .base import Request, Requests, Strategy
from .recall import stored_answers

_UNIT_GUESSES = 3  # of a typical distance, while δ₀ turns out far smaller


class Full(Strategy):
    """Project every new vertex, as Algorithms 1 and 2 do."""

    name = "full"

    def advance(self) -> Requests:
        outer, options = self._outer, self._options
        outer.cut(options.batch_size)
        if options.norm.is_adaptive and outer.cuts:
            transform = outer.gauge.metric.adapted(outer.cut_normals(), options.regularization)
            self._geometry = outer.gauge.geometry(transform)
        yield from self._evaluate()

    @property
    def is_stuck(self) -> bool:
        return not self._outer.candidates

    def _evaluate(self) -> Requests:
        """Project vertices until some are candidates for cuts, or all are near enough."""
        return self._project(self._outer.list_open())

    def _project(self, listed: int) -> Requests:
        yield Request(*self._outer.projections(listed), self._geometry)
        self._outer.record()

    def begin(self) -> Requests:
        outer = self._outer
        batch, size = outer.projections(outer.list_open())
        self._corners = batch.inputs[:size].copy()
        yield from self._aim(batch)
        outer.record()
        outer.admit_anchors()

    def begin_again(self, may_recall: bool) -> Requests:
        yield from self._aim(new_batch(self._corners, self._outer.q, self._outer.answers.shape[1]))
        yield from self._recall(0) if may_recall else self._evaluate()

    def _aim(self, batch: Batch) -> Requests:
        """Project the vertices of P₀, which gives δ₀ and with it the tolerance."""
        gauge, points, size = self._outer.gauge, self._corners, len(self._corners)
        answers = batch.table[batch.first : batch.first + size]
        for guess in range(1, _UNIT_GUESSES + 1):
            self._geometry = gauge.geometry()
            yield Request(batch, size, self._geometry, is_essential=True)
            found = gauge.metric.certify(points, answers, batch.nearest[:size])
            farthest = float(found.distances.max())
            if guess == _UNIT_GUESSES or not gauge.shrink_unit(farthest):
                break
        if math.isnan(farthest):
            depths = found.offsets - (found.normals * points).sum(axis=1)
            farthest = float(np.fmax(found.distances, np.fmax(depths, 0.0)).max())
        self._outer.aim(farthest)

    def recall(self, first: int) -> Requests:
        self._outer.admit(first, len(self._outer.answers))
        return self._recall(first)

    def _recall(self, first: int) -> Requests:
        outer = self._outer
        stored = outer.answers[first:]
        batch, size = outer.projections(outer.list_open())
        points = batch.inputs[:size]
        answers, nearest, fits = stored_answers(points, stored, outer.gauge.metric, outer.target)
        if not fits.all():
            rest = new_batch(points[~fits], outer.q, stored.shape[1])
            yield Request(rest, len(rest.inputs), self._geometry)
            solved = np.flatnonzero(~fits)[: rest.stop]
            answers[solved], nearest[solved] = rest.table[: rest.stop], rest.nearest[: rest.stop]
        batch.table[batch.first : batch.first + size], batch.nearest[:size] = answers, nearest
        batch.stop = size
        outer.record()


class Lazy(Full):
    """Project only vertices whose inherited bound exceeds the tolerance, the largest bounds first.

    Most of the others are cut off by their neighbours' cuts before their turn comes.
    """

    name = "lazy"
    _SHARE = 0.15  # of those vertices, solved at a time
    _LEAST = 16
    _IN_TURN = 0.85  # of the largest unsolved bound: a nearer vertex waits for its cut

    def _evaluate(self) -> Requests:
        outer = self._outer
        while True:
            listed = outer.list_open(outer.target)
            chosen = min(listed, max(int(self._SHARE * listed), self._LEAST))
            if chosen < listed:
                outer.list_first(listed, chosen)
            known = len(outer.answers)
            yield from self._project(chosen)
            if chosen == listed or outer.must_stop() or len(outer.answers) == known:
                return
            if outer.hold_back(self._IN_TURN * outer.open_error):
                return


class Probing(Full):
    """Project only the vertices that minimise a cut's normal, with a full pass when they are done.

    Probes certify nothing, so "lp_probe" ends on that pass and reports what it finds. "hybrid" goes
    on until one succeeds, and also makes one every `hybrid_period` rounds.
    """

    def __init__(self, outer: Outer, options: Options) -> None:
        super().__init__(outer, options)
        self.name, self._round = options.strategy, 1
        self._period = options.hybrid_period if self.name == "hybrid" else None
        self._probed_error: float | None = None

    @property
    def is_stuck(self) -> bool:
        return super().is_stuck or (self._probed_error is not None and not self._period)

    def _evaluate(self) -> Requests:
        outer = self._outer
        self._round += 1
        if not (self._period and self._round % self._period == 0):
            yield from self._project(outer.list_probed())
            if outer.candidates:
                return
            self._probed_error = outer.solved_error
        yield from super()._evaluate()

    def notes(self) -> dict[str, Any]:
        probed = {} if self._probed_error is None else {"probed_error": self._probed_error}
        return super().notes() | probed
