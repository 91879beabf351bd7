"""Pick the backend for a problem, from its structure and the norm."""

from __future__ import annotations

from ..model.statement import Catalogue, CvxpyModel, Statement
from .base import Backend
from .dense.backend import DenseBackend
from .ellipsoid import EllipsoidBackend
from .oracle import OracleBackend


def choose_backend(statement: Statement, p: float, is_diagonal: bool) -> Backend:
    """Return a backend that can project in an ℓp norm after a diagonal or a full linear map."""
    ordering, form = statement.ordering, statement.form
    if isinstance(form, Catalogue):
        if p == 2 and is_diagonal and EllipsoidBackend.fits(ordering, form):
            return EllipsoidBackend(ordering, form)
        return DenseBackend(ordering, form, p)
    if isinstance(form, CvxpyModel):
        from .cvxpy import CvxpyBackend

        return CvxpyBackend(ordering, form, p)
    return OracleBackend(ordering, form)
