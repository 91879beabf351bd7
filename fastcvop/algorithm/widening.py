"""Linear problems that are unbounded beyond their cone, approximated in a wider order.

The upper image is the same in the order of its own recession cone, and there it is bounded.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..backends.base import Backend
from ..backends.choice import Forms, has_chosen_solver, variable_count
from ..backends.conic.backend import ConicBackend
from ..backends.conic.scaled import Scaled
from ..backends.highs.solver import HighsSolver, mixed_cost
from ..backends.solvers import solvers_for
from ..errors import UnboundedError
from ..model.conic import ConicForm
from ..model.ordering import Ordering
from ..model.statement import Catalogue, CvxpyModel, Statement
from ..model.terms import Kind
from .exact.recession import recession_cone


def widened_backend(
    statement: Statement, first: Backend, cause: UnboundedError, must_stop: Callable[[], bool]
) -> Backend:
    """Return a backend in the order of the recession cone; raise if that is of no help."""
    model, ordering = statement.form, statement.ordering
    if not isinstance(model, Catalogue | CvxpyModel) or (
        isinstance(model, Catalogue) and Kind.SMOOTH in model.kinds()
    ):
        raise cause
    forms = first.forms if isinstance(first, ConicBackend) else Forms(model, ordering)
    form = forms(quadratic=True)
    if has_chosen_solver(model) or not form.is_linear:
        raise cause
    wider = copy.copy(ordering)
    try:
        wider.cone = recession_cone(_Directions(form, ordering, cause, must_stop), ordering.cone)
    except UnboundedError as error:
        raise (cause if error is cause else UnboundedError(f"{cause} ({error})")) from None
    if wider.cone is ordering.cone:
        raise cause
    mixes = ordering.multipliers(wider.cone.inequalities * ordering.signs)
    costs = np.array([mixed_cost(mix, form.c) for mix in mixes])
    form = form._replace(P=(None,) * len(mixes), c=costs, d=mixes @ form.d)
    # Its optimal faces are unbounded, and an interior point would drift along them.
    make = partial(solvers_for, "highs")
    return ConicBackend(wider, variable_count(model), partial(_same, form), make)


def _same(form: ConicForm, **_: Any) -> ConicForm:
    return form


class _Directions:
    """Tells which weighted sums of a linear form are bounded, for `recession_cone`."""

    def __init__(
        self,
        form: ConicForm,
        ordering: Ordering,
        cause: UnboundedError,
        must_stop: Callable[[], bool],
    ) -> None:
        # Which sums are bounded does not depend on the limits, however distant they are.
        self._scaled = Scaled(form._replace(b=np.zeros(len(form.b))))
        self._ordering, self._cause, self._must_stop = ordering, cause, must_stop
        self._solver = HighsSolver(self._scaled.form, is_scaled=True)
        self._basis = self._solver.minimise(np.zeros(len(form.own)), None, must_stop).basis

    def minimise(self, weights: Array) -> tuple[Array, bool]:
        scaled, costs, ordering = self._scaled, self._scaled.form.c, self._ordering
        (mix,) = ordering.multipliers(weights[None] * ordering.signs)
        found = self._solver.minimise(mixed_cost(mix, costs), self._basis, self._must_stop)
        if found.ray is not None and scaled.judge.is_unbounded_by(mix, found.ray * scaled.sizes):
            return np.linalg.lstsq(ordering.cone.inequalities, costs @ found.ray)[0], False
        if found.point is None:
            raise self._cause
        self._basis = found.basis
        return found.point, True
