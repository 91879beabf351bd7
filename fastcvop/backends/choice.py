"""Pick the backend for a problem, from its structure and the norm."""

from __future__ import annotations

from typing import Any

from ..arrays import Array
from ..errors import ModelError
from ..model.ordering import Ordering
from ..model.problem import Problem
from .base import Backend
from .dense.backend import ProgramBackend
from .ellipsoid import EllipsoidBackend
from .oracle import Oracle, OracleBackend


def choose_backend(problem: Any, p: float, is_diagonal: bool) -> Backend:
    """Return a backend that can project in an ℓp norm after a diagonal or a full linear map."""
    if isinstance(problem, Problem):
        if p == 2 and is_diagonal and EllipsoidBackend.fits(problem):
            return EllipsoidBackend(problem)
        return ProgramBackend(problem._ordering, problem._ordered, problem._feasible, p)
    if isinstance(problem, Oracle):
        return OracleBackend(problem)
    if type(problem).__name__ == "CvxpyProblem":  # by name, so as not to import CVXPY
        from .cvxpy import CvxpyBackend

        return CvxpyBackend(problem, p)
    raise _not_a_problem(problem)


def ordering_of(problem: Any) -> Ordering:
    if isinstance(problem, Oracle):
        return OracleBackend(problem).ordering
    if not hasattr(problem, "_ordering"):
        raise _not_a_problem(problem)
    return problem._ordering


def verify(problem: Any, x: Array, y: Array) -> None:
    """Raise if a model that was translated disagrees with these points."""
    if hasattr(problem, "_verify"):
        problem._verify(x, y)


def _not_a_problem(problem: Any) -> ModelError:
    return ModelError(
        "problem must be a fastcvop Problem, come from from_cvxpy, or be an Oracle with q, "
        f"weighted_sum and project; got {type(problem).__module__}.{type(problem).__name__}"
    )
