"""`from_cvxpy`: the way in for models that already exist as CVXPY code."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...arrays import MAX_DENSE_VARIABLES, MAX_ENTRIES, check_size
from ...errors import ModelError
from ...extras import require
from ...geometry.cones import Cone, cone_of
from ..fingerprint import fingerprint_of
from ..ordering import Ordering
from ..problem import Problem, records_of
from .model import CvxpyModel, width_of
from .problems import CvxpyProblem, TranslatedProblem

Backend = Literal["auto", "native", "cvxpy"]

# Each nonlinear constraint is a function with n slopes. Past this many in all, CVXPY is faster.
_AUTO_ENTRIES = 10_000_000


def from_cvxpy(
    objectives: Sequence[Any],
    constraints: Sequence[Any] = (),
    *,
    cone: Cone | None = None,
    names: Sequence[str] | None = None,
    backend: Backend = "auto",
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    gp: bool = False,
) -> Problem | CvxpyProblem:
    """Make a problem of a CVXPY model, with its parameters at their current values.

    Parameters
    ----------
    objectives : sequence of cvxpy.Minimize or cvxpy.Maximize
    constraints : sequence of CVXPY constraints
    cone : Cone, optional
    names : sequence of str, optional
        As for `Problem`.
    backend : {"auto", "native", "cvxpy"}
        "native" translates the model, so that it is solved without CVXPY, and raises if it cannot.
        "cvxpy" has CVXPY put it in conic form, once, for a conic solver. "auto" chooses.
    solver : str, optional
        Any installed CVXPY solver, such as "HIGHS"; Clarabel by default. Implies "cvxpy".
    solver_options : mapping, optional
        That solver's options. Implies "cvxpy".
    gp : bool
        Whether the model is a geometric program. The objectives are then its objectives'
        logarithms, named like ``log(cost)``; x still holds the positive variables.

    Returns
    -------
    problem
        For `solve`, `project` and `weighted_sum`. Its x holds the variables in the order of their
        creation, matrices column by column, and real parts before imaginary ones; `Result.value`
        gives each in its own shape.
    """
    cp = require("cvxpy", "from_cvxpy", extra="cvxpy")
    from .affine import Untranslatable, columns_of
    from .dcp import check_dcp
    from .geometric import in_logarithms
    from .snapshot import copy_model
    from .solvers import checked_solver
    from .source import CvxpySource

    backend = _implied_backend(backend, solver, solver_options, gp)
    solver, options = checked_solver(solver, solver_options)
    goals = _listed(
        objectives, (cp.Minimize, cp.Maximize), "objective", "cp.Minimize or cp.Maximize"
    )
    limits = [  # as in CVXPY, a comparison of plain numbers stands for itself
        cp.Constant(0) <= int(limit) - 1 if isinstance(limit, bool | np.bool_) else limit
        for limit in _listed(
            constraints, (cp.Constraint, bool, np.bool_), "constraint", "a CVXPY constraint"
        )
    ]
    sense = ["max" if isinstance(goal, cp.Maximize) else "min" for goal in goals]
    ordering, q = Ordering(len(goals), sense, cone, names), len(goals)
    given = [goal.args[0] for goal in goals] + limits
    inlined: list[Any] = []
    parameters: dict[int, Any] = {}
    trees, originals, variables = copy_model(given, inlined=inlined, parameters=parameters)
    if not variables:
        raise ModelError("the CVXPY model has no variables")
    check_size("the CVXPY model", 0, sum(map(width_of, variables)))
    if inlined and not gp:  # the copy no longer shows whether they stood where they may
        check_dcp(given[:q], limits, ordering)
    columns = dict(zip((v.id for v in originals), columns_of(variables), strict=True))
    if gp:
        trees, variables = in_logarithms(trees, variables, ordering)
        ordering = Ordering(q, sense, cone, [f"log({name})" for name in ordering.names])
    ids = tuple(limit.id for limit in limits)
    model = CvxpyModel(
        trees, variables, columns, None, backend, solver, options, bool(gp), ids, parameters
    )

    source = CvxpySource(originals, limits)
    cause = "it is a geometric program" if gp else 'backend="cvxpy" was asked for'
    if backend != "cvxpy" and not gp:
        # A translation proves convexity by itself, also of some models that are not DCP.
        try:
            parts = _translate(model, q, _AUTO_ENTRIES if backend == "auto" else MAX_ENTRIES)
            return TranslatedProblem(parts, model, source, sense=sense, cone=cone, names=names)
        except Untranslatable as obstacle:
            cause = str(obstacle)
        except ModelError:
            check_dcp(trees[:q], trees[q:], ordering)  # names the user's own constraint
            raise
    check_dcp(trees[:q], trees[q:], ordering)
    if backend == "native":
        raise ModelError(f"the model cannot run on the native kernels: {cause}")
    return CvxpyProblem(ordering, replace(model, cause=cause), cone, source)


def catalogue_fingerprints(model: CvxpyModel, ordering: Ordering) -> Iterator[str]:
    """Yield the fingerprints of the model's translations: the usual one, and that into arrays."""
    from .affine import Untranslatable

    for in_arrays in (False, True) if model.n <= MAX_DENSE_VARIABLES else (False,):
        try:
            parts = _translate(model, ordering.q, MAX_ENTRIES, in_arrays)
            problem = Problem(*parts, sense=ordering.sense, cone=cone_of(ordering.cone))
        except (Untranslatable, ModelError):
            continue
        yield fingerprint_of(records_of(problem)[1], ordering, zeros=in_arrays)


def _implied_backend(backend: Backend, solver: Any, options: Any, gp: Any) -> Backend:
    if backend not in ("auto", "native", "cvxpy"):
        raise ModelError(f'backend must be "auto", "native" or "cvxpy", got {backend!r}')
    if not isinstance(gp, bool | np.bool_):
        raise ModelError(f"gp must be True or False, got {gp!r}")
    given = {"solver": solver is not None, "solver_options": options is not None, "gp=True": gp}
    for name, is_given in given.items():
        if is_given:
            if backend == "native":
                raise ModelError(f'{name} needs backend="cvxpy", but backend="native" was given')
            return backend if name == "gp=True" else "cvxpy"
    return backend


def _listed(items: Any, kind: Any, noun: str, wanted: str) -> list[Any]:
    listed = list(items) if isinstance(items, Iterable) else [] if items is None else [items]
    for i, item in enumerate(listed):
        if not isinstance(item, kind):
            raise ModelError(f"{noun} {i} is a {type(item).__name__}, not {wanted}")
    return listed


def _translate(
    model: CvxpyModel, q: int, most_entries: int, in_arrays: bool = False
) -> tuple[list[Any], list[Any]]:
    from .translation import Translator

    translator = Translator(model.variables, most_entries, in_arrays)
    objectives = [translator.functions(expression)[0] for expression in model.trees[:q]]
    for constraint in model.trees[q:]:
        translator.add_constraint(constraint)
    return objectives, translator.all_constraints()
