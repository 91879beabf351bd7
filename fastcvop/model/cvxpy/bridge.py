"""`from_cvxpy`: the way in for models that already exist as CVXPY code."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from ...arrays import MAX_ENTRIES, MAX_VARIABLES
from ...errors import ModelError
from ...extras import require
from ...geometry.cones import Cone
from ..ordering import Ordering
from ..problem import Problem
from .model import CvxpyModel
from .problems import CvxpyProblem, TranslatedProblem

# Past these sizes CVXPY's sparse solvers are usually faster, so "auto" leaves them the job.
_AUTO_VARIABLES = 1_500
_AUTO_ENTRIES = 10_000_000


def from_cvxpy(
    objectives: Sequence[Any],
    constraints: Sequence[Any] = (),
    *,
    cone: Cone | None = None,
    names: Sequence[str] | None = None,
    backend: Literal["auto", "native", "cvxpy"] = "auto",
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
        "native" translates the model to run on the compiled kernels, and raises if it cannot.
        "cvxpy" solves every subproblem through CVXPY. "auto" translates where it can, and otherwise
        warns and uses CVXPY.

    Returns
    -------
    problem
        For `solve`, `project` and `weighted_sum`. Its x holds the variables in the order of their
        creation, matrices column by column; `Result.value` gives each in its own shape.
    """
    cp = require("cvxpy", "from_cvxpy", extra="cvxpy")
    from .affine import Untranslatable, split
    from .dcp import check_dcp
    from .snapshot import copy_model

    if backend not in ("auto", "native", "cvxpy"):
        raise ModelError(f'backend must be "auto", "native" or "cvxpy", got {backend!r}')
    goals = _listed(
        objectives, (cp.Minimize, cp.Maximize), "objective", "cp.Minimize or cp.Maximize"
    )
    limits = _listed(constraints, cp.Constraint, "constraint", "a CVXPY constraint")
    sense = ["max" if isinstance(goal, cp.Maximize) else "min" for goal in goals]
    ordering = Ordering(len(goals), sense, cone, names)
    trees, originals, variables = copy_model([goal.args[0] for goal in goals] + limits)
    if not variables:
        raise ModelError("the CVXPY model has no variables")
    expressions, limits = trees[: len(goals)], trees[len(goals) :]
    parts_of_x = split(originals, np.arange(sum(variable.size for variable in variables)))
    columns = {v.id: part for v, part in zip(originals, parts_of_x, strict=True)}

    cause = 'backend="cvxpy" was asked for'
    if backend != "cvxpy":
        # A translation proves convexity by itself, also of some models that are not DCP.
        try:
            parts = _translate(expressions, limits, variables, backend == "auto")
            model = CvxpyModel(trees, variables, columns)
            return TranslatedProblem(parts, model, sense=sense, cone=cone, names=names)
        except Untranslatable as obstacle:
            cause = str(obstacle)
        except ModelError:
            check_dcp(expressions, limits, ordering)  # names the user's own constraint
            raise
    check_dcp(expressions, limits, ordering)
    if backend == "native":
        raise ModelError(f"the model cannot run on the native kernels: {cause}")
    if backend == "auto":
        warnings.warn(
            f"the model will be solved through CVXPY, which is slower: {cause}", stacklevel=2
        )
    return CvxpyProblem(ordering, CvxpyModel(trees, variables, columns, cause), cone)


def _listed(items: Any, kind: Any, noun: str, wanted: str) -> list[Any]:
    listed = list(items) if isinstance(items, Iterable) else [] if items is None else [items]
    for i, item in enumerate(listed):
        if not isinstance(item, kind):
            raise ModelError(f"{noun} {i} is a {type(item).__name__}, not {wanted}")
    return listed


def _translate(
    expressions: list[Any], constraints: list[Any], variables: list[Any], may_decline: bool
) -> tuple[list[Any], list[Any]]:
    from .affine import Untranslatable
    from .translation import Translator

    n = sum(variable.size for variable in variables)
    if n > (_AUTO_VARIABLES if may_decline else MAX_VARIABLES):
        raise Untranslatable(f"its {n:,} variables are too many for the dense kernels")
    translator = Translator(variables, _AUTO_ENTRIES if may_decline else MAX_ENTRIES)
    objectives = [translator.functions(expression)[0] for expression in expressions]
    for constraint in constraints:
        translator.add_constraint(constraint)
    return objectives, translator.all_constraints()
