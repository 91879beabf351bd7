"""Projections and weighted sums on their own, for algorithms other than ours."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..backends.base import new_batch, norms_for
from ..backends.choice import choose_backend
from ..errors import FastcvopError, ModelError
from ..geometry.metric import Metric, NormChoice
from ..model.statement import AnyProblem, statement_of
from .anchors import Anchors
from .dispatch import Dispatcher
from .gauge import Gauge
from .options import thread_count
from .strategies.base import Request


@dataclass(frozen=True, eq=False)
class Projection:
    """Closest points of the upper image, one row per point given.

    Attributes
    ----------
    distance : ndarray, shape (m,)
    point : ndarray, shape (m, q)
        The closest point.
    x : ndarray, shape (m, n)
    y : ndarray, shape (m, q)
        A feasible point and its objective values, which are at least as good as `point`.
    normal : ndarray, shape (m, q)
    offset : ndarray, shape (m,)
        The upper image lies in ``normal @ y >= offset``. Normals have dual norm 1; both are zero
        for a point that is in the upper image.
    """

    distance: Array
    point: Array
    x: Array
    y: Array
    normal: Array
    offset: Array


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """Minima of weighted sums of the objectives, one row per weight vector.

    Attributes
    ----------
    value : ndarray, shape (m,)
    x : ndarray, shape (m, n)
    y : ndarray, shape (m, q)
    """

    value: Array
    x: Array
    y: Array


def project(
    problem: AnyProblem,
    points: ArrayLike,
    *,
    norm: float | ArrayLike = 2,
    workers: int | None = None,
) -> Projection:
    """Find the closest points of a problem's upper image to many points at once.

    Parameters
    ----------
    problem : Problem
    points : array_like, shape (m, q) or (q,)
        In the objectives' own signs.
    norm : float or array_like of shape (q, q)
        p in [1, inf], or a positive definite matrix.
    workers : int, optional
        Threads; all cores by default.

    Returns
    -------
    Projection
    """
    chosen, threads, statement = (
        NormChoice.parse(norm),
        thread_count(workers),
        statement_of(problem),
    )
    if chosen.is_adaptive:
        raise ModelError('norm="adaptive" depends on a run of solve; give project a fixed norm')
    backend = choose_backend(statement, chosen, norms_for(chosen), projecting=True)
    signs = statement.ordering.signs
    inputs = statement.ordering.matrix(points, "points") * signs
    backend.require(norms_for(chosen), "project")
    anchors = Anchors(backend, threads)
    gauge = Gauge(anchors, Metric(anchors.cone, signs, chosen), rtol=1.0)
    batch = new_batch(inputs, backend.q, backend.width)
    Dispatcher(backend, threads).serve([Request(batch, len(inputs), gauge.geometry())])
    found = gauge.metric.certify(inputs, batch.table, batch.nearest)
    _require_all(np.isnan(found.distances + found.offsets), "projection of point")
    is_inside = (found.distances == 0) | ~found.normals.any(axis=1)
    found.normals[is_inside], found.offsets[is_inside] = 0.0, 0.0
    statement.verify(batch.table[:, backend.columns.x], found.values * signs)
    return Projection(
        distance=found.distances,
        point=found.nearest * signs,
        x=batch.table[:, backend.columns.x].copy(),
        y=found.values * signs,
        normal=found.normals * signs + 0.0,
        offset=found.offsets,
    )


def weighted_sum(
    problem: AnyProblem, weights: ArrayLike, *, workers: int | None = None
) -> WeightedSum:
    """Minimise ``weights[i] @ f(x)`` over the feasible set, for many weight vectors at once.

    Parameters
    ----------
    problem : Problem
    weights : array_like, shape (m, q) or (q,)
        In the dual of the ordering cone. For the default cone that means at least zero for a
        minimised objective and at most zero for a maximised one. Ties are broken towards an
        efficient point.
    workers : int, optional
        Threads; all cores by default.

    Returns
    -------
    WeightedSum
    """
    statement, threads = statement_of(problem), thread_count(workers)
    backend = choose_backend(statement)
    given = backend.ordering.matrix(weights, "weights", default=0.0)
    table = backend.weighted_sums(backend.ordering.multipliers(given), threads)
    _require_all(np.isnan(table[:, 0]), "minimum for weights")
    if (is_unproven := np.isnan(table[:, backend.columns.offset])).any():
        warnings.warn(
            f"the point for weights {is_unproven.argmax()} is feasible, but no bound shows how "
            "near the minimum it is",
            stacklevel=2,
        )
    y = table[:, backend.columns.y] * backend.ordering.signs
    statement.verify(table[:, backend.columns.x], y)
    return WeightedSum((given * y).sum(axis=1), table[:, backend.columns.x].copy(), y)


def _require_all(failed: Any, what: str) -> None:
    if failed.any():
        raise FastcvopError(f"the {what} {failed.argmax()} was not found; it may not be attained")
