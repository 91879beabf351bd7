"""Which vertices a round solves. A strategy leaves candidates for cuts unless it is done."""

from __future__ import annotations

import numpy as np

from .options import Options
from .outer import Outer


class Full:
    """Solve every new vertex, as Algorithms 1 and 2 do."""

    name = "full"
    probed_error: float | None = None

    def evaluate(self, outer: Outer) -> None:
        outer.evaluate(outer.list_open())


class Lazy(Full):
    """Solve only vertices whose inherited bound exceeds the tolerance, the largest bounds first.

    Most of the others are cut off by their neighbours' cuts before their turn comes.
    """

    name = "lazy"
    _SHARE = 0.15  # of those vertices, solved at a time
    _LEAST = 16
    _IN_TURN = 0.85  # of the largest unsolved bound: a nearer vertex waits for its cut

    def evaluate(self, outer: Outer) -> None:
        while True:
            listed = outer.list_open(outer.target)
            chosen = min(listed, max(int(self._SHARE * listed), self._LEAST))
            if chosen < listed:
                step = outer.step
                first = np.argpartition(step.keys[:listed], chosen)[:chosen]
                step.nodes[:chosen] = step.nodes[np.sort(first)]
            outer.evaluate(chosen)
            if chosen == listed or outer.dispatcher.must_stop():
                return
            if outer.hold_back(self._IN_TURN * outer.step.open_error):
                return


class Probing(Full):
    """Solve only the vertices that minimise a cut's normal, with a full pass when they are done.

    Probes certify nothing, so "lp_probe" ends on that pass and reports what it finds. "hybrid" goes
    on until one succeeds, and also makes one every `period` rounds.
    """

    def __init__(self, period: int | None) -> None:
        self.name = "hybrid" if period else "lp_probe"
        self._period, self._round = period, 1
        self._probes = np.empty(0, np.int32)

    def evaluate(self, outer: Outer) -> None:
        self._round += 1
        if self._period and self._round % self._period == 0:
            super().evaluate(outer)
            return
        if (missing := len(outer.graph.planes) - len(self._probes)) > 0:
            self._probes = outer.step.probes = np.append(
                self._probes, np.full(missing, -1, np.int32)
            )
        outer.evaluate(outer.list_probed())
        if not outer.candidates:
            self.probed_error = outer.step.solved_error
            super().evaluate(outer)
            if not self._period:
                outer.candidates = 0


def choose_strategy(options: Options, outer: Outer) -> Full:
    name = options.strategy
    if name == "auto":
        backend = outer.dispatcher.backend
        pays = options.batch_size == "auto" and backend.q >= backend.lazy_from
        name = "lazy" if pays else "full"
    if name in ("lp_probe", "hybrid"):
        return Probing(options.hybrid_period if name == "hybrid" else None)
    return Lazy() if name == "lazy" else Full()
