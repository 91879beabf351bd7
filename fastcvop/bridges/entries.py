"""`from_linopy` and `from_pyomo`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..extras import require
from ..model.problem import Problem


def from_linopy(
    model: Any, objectives: Mapping[str, Any], *, sense: str | Sequence[str] | None = None
) -> Problem:
    """Take a problem from a linopy model, such as PyPSA's.

    Later changes to the model do not reach the problem.

    Parameters
    ----------
    model : linopy.Model
        Its masked entries are no variables.
    objectives : mapping from name to expression
        Scalar, and linear or convex quadratic. ``model.objective`` is one.
    sense : {"min", "max"} or one of them per objective, optional
        Default: "min". ``model.objective`` keeps its own.

    Returns
    -------
    Problem
        Its variables have names such as ``power[coal,day]``.

    Raises
    ------
    ModelError
        For integer variables, SOS sets and anything else that is not convex.
    """
    require("linopy", "from_linopy", extra="linopy")
    from .linopy import problem_of

    return problem_of(model, objectives, sense)


def from_pyomo(model: Any, objectives: Iterable[Any] | None = None) -> Problem:
    """Take a problem from a concrete Pyomo model of linear and convex quadratic expressions.

    Fixed variables and parameters are constants. Deactivated constraints and blocks are left out,
    and so are unused variables. Later changes to the model do not reach the problem.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
    objectives : sequence of Objective, optional
        Default: all, active or not, in the order in which they were declared.

    Returns
    -------
    Problem
        With the model's own names, such as ``power[coal]``.

    Raises
    ------
    ModelError
        For integer variables, SOS sets and anything else that is not convex.
    """
    require("pyomo", "from_pyomo", extra="pyomo")
    from .pyomo import problem_of

    return problem_of(model, objectives)
