"""Pick the backend for a problem, from its structure and the norm."""

from __future__ import annotations

from functools import partial

from ..geometry.metric import NormChoice
from ..model.conic import ConicForm
from ..model.lowering import conic_form_of
from ..model.ordering import Ordering
from ..model.statement import Catalogue, CvxpyModel, Statement
from ..model.terms import Kind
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
            arrays = form.in_arrays("a model with a Smooth function")
            second = None if Kind.SMOOTH in form.kinds() else partial(_conic, ordering, form, False)
            return DenseBackend(ordering, arrays, norm.p, second)
        form.feasible.check_limits()
    elif not isinstance(form, CvxpyModel):
        return OracleBackend(ordering, form)
    return _conic(ordering, form)


class Forms:
    """A model's conic forms, each built once; a call says if it may have quadratic objectives."""

    def __init__(self, model: Catalogue | CvxpyModel, ordering: Ordering) -> None:
        self._model, self._ordering = model, ordering
        self._built: dict[bool, ConicForm] = {}

    def __call__(self, *, quadratic: bool) -> ConicForm:
        if isinstance(self._model, CvxpyModel):
            from ..model.cvxpy.canonical import conic_form

            return conic_form(self._model, self._ordering, quadratic=quadratic)
        if quadratic not in self._built:
            self._built[quadratic] = conic_form_of(self._model, self._ordering, quadratic=quadratic)
        return self._built[quadratic]


def has_chosen_solver(model: Catalogue | CvxpyModel) -> bool:
    """Tell whether the user wants an outside solver and none of ours."""
    return isinstance(model, CvxpyModel) and (
        model.backend == "cvxpy" or bool(model.solver or model.solver_options)
    )


def variable_count(model: Catalogue | CvxpyModel) -> int:
    return model.n if isinstance(model, CvxpyModel) else model.feasible.n


def _conic(ordering: Ordering, model: Catalogue | CvxpyModel, is_large: bool = True) -> Backend:
    from .conic.backend import ConicBackend
    from .solvers import solvers_for

    n, forms = variable_count(model), Forms(model, ordering)
    makers = (
        [] if has_chosen_solver(model) else solvers_for(forms(quadratic=True), ordering.q, is_large)
    )
    if isinstance(model, Catalogue):
        return ConicBackend(ordering, n, forms, makers)
    solver, options, cause = model.solver, model.solver_options, model.cause
    return ConicBackend(ordering, n, forms, makers, solver=solver, options=options, cause=cause)
