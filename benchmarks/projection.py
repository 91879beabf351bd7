"""One projection on one thread: the kernel against Clarabel called directly."""

from __future__ import annotations

from collections.abc import Callable

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from fastcvop.algorithm.anchors import Anchors
from fastcvop.algorithm.dispatch import Dispatcher
from fastcvop.algorithm.gauge import Gauge
from fastcvop.algorithm.options import Options
from fastcvop.algorithm.outer import Outer
from fastcvop.algorithm.strategies.projecting import Full
from fastcvop.backends.choice import choose_backend
from fastcvop.geometry.metric import Metric, NormChoice
from fastcvop.model.statement import statement_of
from fastcvop_kernels.batch import Batch

from .baseline import DEFAULT_RTOL, projection_model
from .instances import Instance


def replay_kernel(instance: Instance, warm: bool = True) -> tuple[Callable[[], None], np.ndarray]:
    """Record a default run; return a call that redoes all its projections, and their vertices."""
    backend = choose_backend(statement_of(instance.native()))
    anchors, inputs, parents = Anchors(backend), [], []
    metric = Metric(anchors.cone, backend.ordering.signs, NormChoice(2.0))
    outer = Outer(anchors, Gauge(anchors, metric, DEFAULT_RTOL[backend.q]))
    strategy, dispatcher = Full(outer, Options(scale=None)), Dispatcher(backend, 1)
    while not inputs or not strategy.is_stuck:
        for request in strategy.advance() if inputs else strategy.begin():
            dispatcher.serve([request])
        inputs.append(request.batch.inputs[: request.size].copy())
        parents.append(request.batch.parents[: request.size].copy())
    points, m = np.concatenate(inputs), sum(map(len, inputs))
    batch = Batch(
        inputs=points,
        parents=np.concatenate(parents) if warm else np.full(m, -1, np.int32),
        nearest=np.empty_like(points),
        status=np.zeros(m, np.int32),
        table=outer.answers,
        first=len(outer.answers) - m,
        stop=m,
    )
    return lambda: backend.solve(batch, 1), points


def replay_clarabel(instance: Instance, points: np.ndarray) -> Callable[[], None]:
    """Return a call that projects the points with one Clarabel solver, updating only its b."""
    problem, vertex, _ = projection_model(instance.cvxpy())
    sides = []
    for vertex.value in points:
        data = problem.get_problem_data(cp.CLARABEL)[0]
        sides.append(data["b"].copy())
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.presolve_enable = False
    settings.max_threads = 1
    no_quadratic = sparse.csc_matrix((len(data["c"]),) * 2)
    cones = dims_to_solver_cones(data["dims"])
    solver = clarabel.DefaultSolver(no_quadratic, data["c"], data["A"], sides[0], cones, settings)

    def run() -> None:
        for side in sides:
            solver.update(b=side)
            solver.solve()

    return run
