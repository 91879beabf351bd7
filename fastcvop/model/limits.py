"""The worst acceptable values of objectives, and the problem that is left within them."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ..arrays import Array
from ..errors import ModelError
from .algebra import Inequality
from .constraints import FeasibleSet
from .convexity import convex_form
from .ordering import Ordering
from .problem import Problem


def as_ceilings(ordering: Ordering, limits: Any) -> Array:
    """Return an upper limit on each minimised objective, shape (q,); inf where there is none."""
    if not (isinstance(limits, Mapping) or hasattr(limits, "to_dict")):
        raise ModelError(
            f"limits must map objectives to values, such as {{{ordering.names[1]!r}: 1.0}}"
        )
    values = dict(limits.items())
    ceilings = ordering.signs * ordering.vector(values, "the limit", default=np.nan, infinite=True)
    if (ceilings == -np.inf).any():
        raise ModelError(
            f"no point can meet the limit on {ordering.label(int(np.nanargmin(ceilings)))}"
        )
    return np.where(np.isnan(ceilings), np.inf, ceilings)


def as_limits(ordering: Ordering, ceilings: Array) -> dict[str, float]:
    """Return the finite ceilings by name, in the user's signs."""
    values = zip(ordering.names, (ceilings * ordering.signs).tolist(), strict=True)
    return {name: value for name, value in values if abs(value) < np.inf}


def limited(problem: Any, ceilings: Array) -> Any:
    """Return the problem with a constraint for each finite ceiling."""
    if not isinstance(problem, Problem):
        if not hasattr(problem, "_limited"):
            raise ModelError("an Oracle takes no limits: add them to its own constraints")
        return problem._limited(ceilings)
    feasible, ordering = problem._feasible, problem._ordering
    constraints: list[Any] = [Bounds(feasible.lower, feasible.upper)]
    if len(feasible.rows):
        constraints.append(LinearConstraint(feasible.rows, feasible.row_lower, feasible.row_upper))
    constraints += map(Inequality, feasible.functions)
    for i in np.flatnonzero(ceilings < np.inf).tolist():
        excess = ordering.signs[i] * problem.objectives[i] - ceilings[i]
        fault = f"a limit on {ordering.label(i)} is not a convex constraint"
        constraints.append(Inequality(convex_form(excess, fault)))
    within = copy.copy(problem)
    within._feasible = FeasibleSet(problem.n, constraints)
    return within
