"""Which problems exact mode takes, and which LP solvers each gets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from ...backends.base import Watch
from ...backends.choice import refusal
from ...backends.simplex import LinearProgram, suits_tableau
from ...errors import ModelError
from ...model.conic import ConicForm
from ...model.lowering import conic_form_of
from ...model.ordering import Ordering
from ...model.statement import Catalogue, CvxpyModel, Statement
from ...model.terms import Kind

if TYPE_CHECKING:
    from ...backends.highs.program import SparseProgram

_POLYHEDRAL = (Kind.MAX, Kind.ABS, Kind.HINGE)


def linear_programs(
    statement: Statement, kernel: str, watch: Watch
) -> Iterator[Callable[[], LinearProgram | SparseProgram]]:
    """Yield ways to make the problem's LP, to try in turn; raise if it is not piecewise linear."""
    ordering, form = statement.ordering, statement.form
    if kernel not in ("auto", "dense", "highs"):
        raise refusal(kernel, 'exact=True needs a simplex method, "dense" or "highs"')
    if kernel == "dense" and not isinstance(form, Catalogue):
        raise refusal(kernel, "it is not stated in fastcvop's own functions")
    if isinstance(form, Catalogue):
        _check_terms(ordering, form)
        if suits_tableau(ordering, form) if kernel == "auto" else kernel == "dense":
            yield partial(LinearProgram, ordering, form)
        form.feasible.check_limits()
        conic = conic_form_of(form, ordering)
    elif isinstance(form, CvxpyModel):
        conic = _polyhedral_form(ordering, form)
    else:
        raise _refusal("this one is solved by an oracle")
    from ...backends.highs.program import SparseProgram  # small solves need not load HiGHS

    for is_whole in (False, True):
        yield partial(SparseProgram, ordering, conic, watch, is_whole)


def _check_terms(ordering: Ordering, catalogue: Catalogue) -> None:
    named = [(ordering.label(i), f) for i, f in enumerate(catalogue.objectives)]
    for name, function in named + [("a constraint", f) for f in catalogue.feasible.functions]:
        for term in function.terms:
            if term.kind not in _POLYHEDRAL:
                raise _refusal(f"{name} has a nonlinear {term.kind.value} term")


def _polyhedral_form(ordering: Ordering, model: CvxpyModel) -> ConicForm:
    from ...model.cvxpy.canonical import conic_form

    form = conic_form(model, ordering)
    if any(P is not None for P in form.P):
        raise _refusal("an objective is quadratic")
    for kind in ("second_order", "semidefinite", "exponential", "power"):
        if getattr(form.cones, kind):
            raise _refusal(f"CVXPY states this one with {kind.replace('_', '-')} cones")
    return form


def _refusal(reason: str) -> ModelError:
    return ModelError(f"exact=True needs a linear problem, but {reason}; solve it without exact")
