"""Pick the backend for a problem, from its structure and the norm."""

from __future__ import annotations

from functools import partial

from ..blas import one_blas_thread
from ..errors import ModelError
from ..geometry.metric import NormChoice
from ..model.conic import ConicForm
from ..model.lowering import conic_form_of
from ..model.oracle import Oracle
from ..model.ordering import Ordering
from ..model.statement import Catalogue, CvxpyModel, Statement
from ..model.terms import CONIC_KINDS, Kind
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
    kernel: str = "auto",
) -> Backend:
    """Return a backend that can project in the norms needed, of which `norm` is one."""
    ordering, form = statement.ordering, statement.form
    if kernel != "auto" and (obstacle := _obstacle(form, kernel)):
        raise refusal(kernel, obstacle)
    if isinstance(form, Catalogue):
        is_closed = kernel == "auto" and needed <= EllipsoidBackend.projects
        if is_closed and EllipsoidBackend.fits(ordering, form):
            return EllipsoidBackend(ordering, form)
        if suits_dense(form, projecting) if kernel == "auto" else kernel == "dense":
            is_smooth = Kind.SMOOTH in form.kinds()
            arrays = form.in_arrays(
                "a model with a Smooth function" if is_smooth else 'a model for kernel="dense"'
            )
            second = None if is_smooth else partial(_conic, ordering, form, "small")
            return DenseBackend(ordering, arrays, norm.p, second)
        form.feasible.check_limits()
    elif not isinstance(form, CvxpyModel):
        return OracleBackend(ordering, form)
    return _conic(ordering, form, kernel)


def refusal(kernel: str, obstacle: str) -> ModelError:
    return ModelError(f'kernel="{kernel}" cannot take this problem: {obstacle}')


def _obstacle(form: Catalogue | CvxpyModel | Oracle, kernel: str) -> str | None:
    """Say why a kernel is ruled out, as far as that shows without a conic form."""
    if isinstance(form, Catalogue):
        if Kind.SMOOTH in form.kinds():
            return None if kernel == "dense" else "only the dense kernels take a Smooth function"
        terms = sorted(kind.value for kind in form.kinds() & set(CONIC_KINDS))
        return f"it has a {terms[0]} term" if terms and kernel == "dense" else None
    if not isinstance(form, CvxpyModel):
        return "an Oracle solves its own subproblems"
    is_clarabel = kernel == "clarabel" and form.solver in (None, "CLARABEL")
    if (form.solver or form.solver_options) and not is_clarabel:
        return "from_cvxpy was given a solver or its options"
    return f"it is in conic form, because {form.cause}" if kernel == "dense" else None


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


@one_blas_thread()
def _conic(ordering: Ordering, model: Catalogue | CvxpyModel, kernel: str) -> Backend:
    from .conic.backend import ConicBackend
    from .solvers import obstacle_to, solvers_for

    n, forms = variable_count(model), Forms(model, ordering)
    if obstacle := obstacle_to(kernel, forms(quadratic=True)):
        raise refusal(kernel, obstacle)
    kernel = "clarabel" if kernel == "auto" and has_chosen_solver(model) else kernel
    make = partial(solvers_for, kernel)
    if isinstance(model, Catalogue):
        return ConicBackend(ordering, n, forms, make)
    solver, options, cause = model.solver, model.solver_options, model.cause
    return ConicBackend(ordering, n, forms, make, solver=solver, options=options, cause=cause)
