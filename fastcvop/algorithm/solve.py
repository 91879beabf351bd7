"""`solve`: from a problem and options to a result."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..backends.base import Backend, Watch
from ..backends.choice import choose_backend
from ..backends.remote.backend import RemoteBackend
from ..compiling import Announcer
from ..errors import FastcvopError, InfeasibleError, ModelError, UnboundedError
from ..model.limits import as_ceilings, as_limits
from ..model.statement import AnyProblem, Statement, is_geometric, statement_of
from ..result.record import Record
from ..result.reports import shortfalls
from ..result.result import Result, record_of, result_of
from .exact.enumeration import solve_exactly
from .last_look import Facts
from .loop import Approximation
from .monitor import Monitor
from .options import Options
from .outcome import to_record
from .progress import Progress
from .refinement import reusable_part

_UNWATCHED = Watch()
_ALLOWANCE = 1e-9  # of a best value: about what a solver gains by the rounding of its constraints


def solve(
    problem: AnyProblem,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    batch_size: int | Literal["all", "auto"] = "auto",
    workers: int | None = None,
    norm: float | ArrayLike | Literal["adaptive"] = 2,
    regularization: float = 0.1,
    strategy: Literal["auto", "full", "lazy", "sandwich", "lp_probe", "hybrid"] = "auto",
    hybrid_period: int = 50,
    slice_level: float | None = None,
    scale: ArrayLike | Literal["auto", "range", "log"] | None = "auto",
    limits: Mapping[Any, float | str] | None = None,
    free: Sequence[int | str] = (),
    exact: bool = False,
    max_iterations: int | None = None,
    max_vertices: int | None = None,
    max_subproblems: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], Any] | None = None,
    executor: Any = None,
    kernel: Literal["auto", "dense", "sparse", "highs", "clarabel"] = "auto",
) -> Result:
    """Approximate a problem's Pareto frontier, with a proven bound on the error.

    Parameters
    ----------
    problem : Problem or Oracle
    rtol, atol : float, optional
        Stop at error ≤ max(atol, rtol · initial_error). Giving one sets the other to 0. The default
        is an rtol of 0.5%, 1%, 2%, 5% and 10% for 2, 3, 4, 5 and more objectives.
    batch_size : int, "all" or "auto"
        How many of the farthest vertices a round cuts off. "auto" takes all beyond the tolerance,
        farthest first, and skips those that an earlier cut of the round has removed. For the
        sandwich, a number is the most weighted sums in a round.
    workers : int, optional
        Threads; all cores by default. The result is bit-for-bit the same for any number.
    norm : float, array_like of shape (q, q), or "adaptive"
        An ℓp norm with p in [1, inf], or sqrt(z'Mz) for a positive definite M. "adaptive" projects
        in a metric built from the cuts so far, and measures the error in the Euclidean norm.
    regularization : float
        The multiple of the identity in the adaptive metric.
    strategy : {"auto", "full", "lazy", "sandwich", "lp_probe", "hybrid"}
        Which vertices a round solves: all new ones, those that inherit too large a bound, or those
        that LP probes find. "sandwich" solves weighted sums instead, and far fewer. "auto" is
        "sandwich" where subproblems are costly, "lazy" where that pays, and otherwise "full".
    hybrid_period : int
        "hybrid" solves all vertices once in this many rounds.
    slice_level : float, optional
        Approximate only the part of the upper image where the normalised sum of the (minimised)
        objectives is at most this.
    scale : array_like of shape (q,), "range", "log", "auto" or None
        Measure distances, and so `error` and `atol`, as the norm of z / scale. None leaves them in
        the objectives' own units. So does "auto", but where the ranges differ more than tenfold it
        goes on until the frontier is within `rtol` by the measure of "range" too. With "log"
        the error is a factor of 1 + `error` on each objective, and the tolerance is `rtol` itself.
    limits : mapping from name or index to float or str, optional
        The worst acceptable values of some objectives. Only that part of the frontier is computed,
        and the tolerance is relative to it. "10%" is that share away from the objective's best.
    free : sequence of int or str
        Linear objectives in which neither direction is better. The result covers all their values.
    exact : bool
        For a linear problem, find every vertex, ray and facet of the upper image.
    max_iterations, max_vertices : int, optional
    time_limit : float, optional
        Limits on rounds, outer vertices and seconds, which end the run with a valid result. By
        default only the vertices are limited, to about 4 GB of memory.
    max_subproblems : int, optional
        A budget, beyond the individual optima, which is spent where the error is largest. Time and
        memory follow it with any number of objectives; `outer` may then find its vertices only
        when they are asked for.
    warm_start : Result, optional
        An earlier result of the same problem, to refine.
    progress : bool, optional
        Show a progress bar. By default one appears after a second, on a terminal or in a notebook.
    callback : callable, optional
        Called after each round with a record of `iteration`, `error`, `tolerance`, `vertices`,
        `cuts`, `subproblems` and `seconds`. Returning True stops the run.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Solves each round's subproblems. The result equals the local one.
    kernel : {"auto", "dense", "sparse", "highs", "clarabel"}
        Which solver gets the subproblems first. One that cannot take the model is a `ModelError`.

    Returns
    -------
    Result

    Raises
    ------
    InfeasibleError, UnboundedError
        If there is no frontier.
    ModelError
        If the problem or an option is malformed.
    FastcvopError
        If `time_limit` ends the run before it has a point.
    """
    options = Options(
        rtol=rtol,
        atol=atol,
        batch_size=batch_size,
        workers=workers,
        norm=norm,
        regularization=regularization,
        strategy=strategy,
        hybrid_period=hybrid_period,
        slice_level=slice_level,
        scale=scale,
        exact=exact,
        max_iterations=max_iterations,
        max_vertices=max_vertices,
        max_subproblems=max_subproblems,
        time_limit=time_limit,
        progress=progress,
        callback=callback,
        kernel=kernel,
    )
    monitor, statement = Monitor(options), statement_of(problem)
    if free is not None:
        statement = statement.freed(statement.ordering.indices(free))
    if warm_start is not None and not isinstance(warm_start, Result):
        raise ModelError(f"warm_start must be a Result, got {type(warm_start).__name__}")
    earlier = None if warm_start is None else record_of(warm_start)
    ceilings = None
    try:
        with Announcer(monitor.note):
            if limits is not None:
                best = partial(_best_alone, statement, options.kernel, monitor)
                ceilings = as_ceilings(statement.ordering, limits, best, is_geometric(statement))
            record = _run(statement, ceilings, options, monitor, earlier, executor)
    except FastcvopError as error:
        if monitor.has_given_up and not isinstance(error, ModelError):
            raise monitor.without_result() from None
        if ceilings is None or not isinstance(error, InfeasibleError):
            raise
        raise _out_of_reach(statement, ceilings, monitor) from None
    finally:
        monitor.close()
    if ceilings is not None:
        record.stats["limits"] = as_limits(statement.ordering, ceilings)
    statement.verify(record.x, record.y)
    for shortfall in shortfalls(record):
        warnings.warn(shortfall, stacklevel=2)
    return result_of(record)


def _run(
    statement: Statement,
    ceilings: Array | None,
    options: Options,
    monitor: Monitor,
    earlier: Record | None,
    executor: Any,
) -> Record:
    within = statement if ceilings is None else statement.within(ceilings)
    if options.exact:
        options.check_exact(warm_start=earlier, executor=executor)
        return to_record(solve_exactly(within, options, monitor), statement, options, monitor)
    options.complete(statement.ordering)
    needs = options.norm, options.norms_needed, options.wants_projections
    backend = choose_backend(within, *needs, kernel=options.kernel)
    if earlier is not None:
        earlier = reusable_part(earlier, statement, backend, ceilings)

    placed: list[Backend] = []

    def begin(backend: Backend) -> Approximation:
        placed.append(backend if executor is None else RemoteBackend(backend, executor))
        values = None if backend.reads_y_from_x else statement.minimised
        return Approximation(placed[-1], options, monitor, Facts(values, ceilings))

    try:
        try:
            approximation = begin(backend)
        except UnboundedError as error:
            if options.is_logarithmic or statement.ordering.cone.has_free:
                raise
            from .widening import widened_backend

            approximation = begin(widened_backend(within, backend, error, monitor.is_overdue))
        with monitor:
            return to_record(approximation.run(earlier), statement, options, monitor)
    finally:
        for used in placed:  # end the cycle, or a large model's factors would outlive the run
            used.watch(_UNWATCHED)


def _best_alone(statement: Statement, kernel: str, monitor: Monitor, i: int) -> float:
    """Return an objective's best value without any limits, in the user's sign."""
    ordering = statement.ordering
    if not ordering.cone.is_axial:
        raise ModelError("a limit that is a share needs the default ordering cone")
    backend = choose_backend(statement, kernel=kernel)
    backend.watch(Watch(monitor.must_stop, monitor.is_overdue))
    best = backend.weighted_sums(np.eye(len(ordering.cone.inequalities))[i : i + 1])[0, i]
    if np.isnan(best):
        raise FastcvopError(f"the best value of {ordering.label(i)} was not found")
    # The point may have used its rows' allowance, and a limit at its value would leave nothing.
    return float((best + _ALLOWANCE * abs(best)) * ordering.signs[i])


def _out_of_reach(statement: Statement, ceilings: Array, monitor: Monitor) -> InfeasibleError:
    """Blame the limits, unless the problem is infeasible without them too."""
    ordering, bests = statement.ordering, []
    for i in np.flatnonzero(ceilings < np.inf).tolist():
        try:
            bests.append(f"{ordering.names[i]} {_best_alone(statement, 'auto', monitor, i):.6g}")
        except FastcvopError as error:
            if isinstance(error, InfeasibleError):
                raise
    reach = f"; taken alone the best are {', '.join(bests)}" if bests else ""
    return InfeasibleError(f"no point meets the limits {as_limits(ordering, ceilings)}{reach}")
