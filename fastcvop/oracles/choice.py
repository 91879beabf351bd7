"""Pick the backend for a problem, from its structure and the norm."""

from __future__ import annotations

from typing import Any

from ..errors import ModelError
from ..model.problem import Problem
from .base import Backend
from .ellipsoid import EllipsoidBackend
from .program import ProgramBackend


def choose_backend(problem: Any, p: float, is_diagonal: bool) -> Backend:
    """Return a backend that can project in an ℓp norm after a diagonal or a full linear map."""
    if isinstance(problem, Problem):
        if p == 2 and is_diagonal and EllipsoidBackend.fits(problem):
            return EllipsoidBackend(problem)
        return ProgramBackend(problem._ordering, problem._ordered, problem._feasible, p)
    raise ModelError(f"problem must be a Problem or an Oracle, got {type(problem).__name__}")
