"""`solve`: from a problem and options to a result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..errors import ModelError
from ..oracles.choice import choose_backend
from ..oracles.linear import check_polyhedral
from ..oracles.remote import RemoteBackend
from ..result import Result
from .exact import solve_exactly
from .loop import approximate
from .monitor import Monitor, Progress
from .options import Options
from .refinement import check_warm_start


def solve(
    problem: Any,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    batch_size: int | Literal["all", "auto"] = "auto",
    workers: int | None = None,
    norm: float | ArrayLike | Literal["adaptive"] = 2,
    regularization: float = 0.1,
    strategy: Literal["auto", "full", "lazy", "lp_probe", "hybrid"] = "auto",
    hybrid_period: int = 50,
    slice_level: float | None = None,
    scale: ArrayLike | Literal["range"] | None = None,
    exact: bool = False,
    max_iterations: int | None = None,
    max_vertices: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], Any] | None = None,
    executor: Any = None,
) -> Result:
    """Approximate a problem's Pareto frontier, with a bound on the error that always holds.

    Parameters
    ----------
    problem : Problem or Oracle
    rtol, atol : float, optional
        Stop at error ≤ max(atol, rtol · initial_error). Giving one sets the other to 0. The default
        is an rtol of 0.5%, 1%, 2%, 5% and 10% for 2, 3, 4, 5 and more objectives.
    batch_size : int, "all" or "auto"
        How many of the farthest vertices a round cuts off. "auto" takes all beyond the tolerance,
        farthest first, and skips those that an earlier cut of the round has removed.
    workers : int, optional
        Threads; all cores by default. The result is bit-for-bit the same for any number.
    norm : float, array_like of shape (q, q), or "adaptive"
        An ℓp norm with p in [1, inf], or sqrt(z'Mz) for a positive definite M. "adaptive" projects
        in a metric built from the cuts so far, and measures the error in the Euclidean norm.
    regularization : float
        The multiple of the identity in the adaptive metric.
    strategy : {"auto", "full", "lazy", "lp_probe", "hybrid"}
        Which vertices a round solves: all new ones, those that inherit too large a bound, or those
        that LP probes find. "auto" is "lazy" where that pays, and otherwise "full".
    hybrid_period : int
        "hybrid" solves all vertices once in this many rounds.
    slice_level : float, optional
        Approximate only the part of the upper image where the normalised sum of the (minimised)
        objectives is at most this.
    scale : array_like of shape (q,), or "range", optional
        Measure distances, and so `error` and `atol`, as the norm of z / scale.
    exact : bool
        For a linear problem, find every vertex, ray and facet of the upper image.
    max_iterations, max_vertices : int, optional
    time_limit : float, optional
        Limits on rounds, outer vertices and seconds, which end the run with a valid result. By
        default only the vertices are limited, to about 4 GB of memory.
    warm_start : Result, optional
        An earlier result of the same problem, to refine.
    progress : bool, optional
        Show a progress bar. By default one appears after a second, on a terminal or in a notebook.
    callback : callable, optional
        Called after each round with a record of `iteration`, `error`, `tolerance`, `vertices`,
        `cuts`, `subproblems` and `seconds`. Returning True stops the run.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Solves each round's subproblems. The result equals the local one.

    Returns
    -------
    Result

    Raises
    ------
    InfeasibleError, UnboundedError
        If there is no frontier.
    ModelError
        If the problem or an option is malformed.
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
        time_limit=time_limit,
        progress=progress,
        callback=callback,
    )
    monitor = Monitor(options)
    if exact:
        given = {
            "slice_level": slice_level,
            "scale": scale,
            "warm_start": warm_start,
            "executor": executor,
        }
        given["norm"] = None if options.norm.description == "Euclidean" else norm
        if unusable := [name for name, value in given.items() if value is not None]:
            raise ModelError(f"exact=True finds the whole upper image, and takes no {unusable[0]}")
        result = solve_exactly(check_polyhedral(problem), options, monitor)
    else:
        chosen = options.norm
        backend = choose_backend(problem, chosen.p, chosen.is_diagonal and not chosen.is_adaptive)
        options.complete(backend.q)
        if warm_start is not None:
            check_warm_start(warm_start, problem, backend)
        if executor is not None:
            backend = RemoteBackend(backend, executor, monitor.must_stop)
        result = approximate(backend, options, monitor, warm_start)
    result._source, result._variables = problem, getattr(problem, "_variables", {})
    result.variable_names = getattr(problem, "variable_names", None)
    return result
