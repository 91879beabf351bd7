"""Pick the backend for a problem, from its structure and the norm."""

from __future__ import annotations

from functools import partial

from ..geometry.metric import NormChoice
from ..model.lowering import conic_form_of
from ..model.ordering import Ordering
from ..model.statement import Catalogue, CvxpyModel, Statement
from .base import Backend, Norms
from .cost import suits_dense
from .dense.backend import DenseBackend
from .ellipsoid import EllipsoidBackend
from .oracle import OracleBackend

_EUCLIDEAN = NormChoice(2.0)


def choose_backend(
    statement: Statement,
    norm: NormChoice = _EUCLIDEAN,
    needed: Norms = Norms.NONE,
    projecting: bool = False,
) -> Backend:
    """Return a backend that can project in the norms needed, of which `norm` is one."""
    ordering, form = statement.ordering, statement.form
    if isinstance(form, Catalogue):
        if needed <= EllipsoidBackend.projects and EllipsoidBackend.fits(ordering, form):
            return EllipsoidBackend(ordering, form)
        if suits_dense(form, projecting):
            return DenseBackend(ordering, form.in_arrays("a model with a Smooth function"), norm.p)
        return _conic(ordering, form)
    if isinstance(form, CvxpyModel):
        return _through_cvxpy(ordering, form)
    return OracleBackend(ordering, form)


def _conic(ordering: Ordering, catalogue: Catalogue) -> Backend:
    from .conic.backend import ConicBackend

    catalogue.feasible.check_limits()
    forms = partial(conic_form_of, catalogue, ordering)
    return ConicBackend(ordering, catalogue.feasible.n, forms, use_kernel=True)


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
        use_kernel=model.backend != "cvxpy",
    )
