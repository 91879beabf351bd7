"""The recession cone of a linear problem's upper image, which may be wider than its order."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...arrays import Array
from ...errors import ModelError, UnboundedError
from ...geometry.cones import Cone, Order, order_of
from ...geometry.graphs import add_to_graph, build_graph, generators_of

_TOLERANCE = 1e-10  # of the angle between unit weights and a ray
_RAY_FLOOR = 1e-3  # least size of a unit ray's coordinates in sign tests
_RESIDUE = 1e-12  # relative to a ray's largest entry: a smaller one is zero


class WeightedSums(Protocol):
    def minimise(self, weights: Array) -> tuple[Array, bool]:
        """Return anything and True if weights (q,) · y is bounded, else a ray (q,) and False."""


def recession_cone(lp: WeightedSums, cone: Order) -> Order:
    """Cut unbounded weights off the dual cone until all of its generators are bounded."""
    weights, graph = cone.inequalities, None
    bounded: set[bytes] = set()
    while True:
        for w in weights:
            if (key := (np.round(w, 9) + 0.0).tobytes()) not in bounded:
                ray, is_bounded = lp.minimise(w)
                if not is_bounded:
                    break
                bounded.add(key)
        else:
            break
        graph = graph or build_graph(cone.generators, np.zeros(len(cone.generators)), _TOLERANCE)
        graph.ray_floor = _RAY_FLOOR
        ray[np.abs(ray) < _RESIDUE * np.abs(ray).max()] = 0.0
        if not len(add_to_graph(graph, ray[None], np.zeros(1))):
            bounded.add(key)
        weights = generators_of(graph)[1]
    if graph is None:
        return cone
    if not len(weights):
        raise UnboundedError("the upper image is the whole space: every weighted sum is unbounded")
    try:
        return order_of(Cone(inequalities=weights))
    except ModelError:  # it holds the solid order, so it can only fail to be pointed
        raise UnboundedError("the upper image has no vertex: it contains a line") from None
