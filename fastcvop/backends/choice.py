"""Pick the backend for a problem, from its structure and the norm."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..geometry.metric import NormChoice
from ..model.ordering import Ordering
from ..model.statement import Catalogue, CvxpyModel, Statement
from .base import Backend, Norms
from .cost import dense_is_slower
from .dense.backend import DenseBackend
from .ellipsoid import EllipsoidBackend
from .oracle import OracleBackend

_EUCLIDEAN = NormChoice(2.0)


def choose_backend(
    statement: Statement, norm: NormChoice = _EUCLIDEAN, needed: Norms = Norms.NONE
) -> Backend:
    """Return a backend that can project in the norms needed, of which `norm` is one."""
    ordering, form = statement.ordering, statement.form
    if isinstance(form, Catalogue):
        if needed <= EllipsoidBackend.projects and EllipsoidBackend.fits(ordering, form):
            return EllipsoidBackend(ordering, form)
        origin = statement.origin
        if origin and origin.backend == "auto" and dense_is_slower(form) and _is_dcp(origin):
            cause = "the dense kernels would be slower on a model of this size and sparsity"
            if statement.ceilings is not None:
                origin = origin.within(ordering, statement.ceilings)
            return _through_cvxpy(ordering, replace(origin, cause=cause))
        return DenseBackend(ordering, form, norm.p)
    if isinstance(form, CvxpyModel):
        return _through_cvxpy(ordering, form)
    return OracleBackend(ordering, form)


def _is_dcp(model: CvxpyModel) -> bool:
    """The catalogue also takes some convex models that CVXPY does not."""
    return all(tree.is_dcp() for tree in model.trees)


def _through_cvxpy(ordering: Ordering, model: CvxpyModel) -> Backend:
    from ..model.cvxpy.canonical import conic_form
    from .conic.backend import ConicBackend

    return ConicBackend(
        ordering,
        model.n,
        partial(conic_form, model, ordering),
        solver=model.solver,
        options=model.solver_options,
        cause=model.cause,
    )
