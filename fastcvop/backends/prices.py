"""The multipliers of a problem's constraints in one weighted sum.

Translation merges, rescales and drops constraints, so no backend's own multipliers are the user's.
Instead each constraint gets a shift u, and its multiplier is how fast the minimum falls with u at
u = 0. In a conic form that is the product of u's columns with the form's multipliers.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from ..arrays import Array
from ..errors import ModelError
from ..model.shifts import Shifted, shifted_catalogue
from ..model.statement import Catalogue, Statement
from ..model.terms import Kind
from .choice import choose_backend
from .cost import suits_dense


class Prices:
    def __init__(self, statement: Statement, ceilings: Array, weights: Array) -> None:
        from .conic.backend import ConicBackend
        from .solvers import solvers_for

        ordering, origin, form = statement.ordering, statement.origin, statement.form
        mix = ordering.multipliers(weights[None])
        solver: dict[str, Any] = {}
        if origin is not None:
            from ..model.cvxpy.shifts import shifted_model

            shifted = shifted_model(origin, ordering, ceilings)
            solver = {"solver": origin.solver, "options": origin.solver_options}
        elif isinstance(form, Catalogue):
            shifted = _shifted_catalogue(statement, form, ceilings, mix)
        else:
            raise ModelError("an Oracle has no duals: fastcvop does not know its constraints")
        # Clarabel needs no compiling, but on a large model ours are the faster and the surer.
        is_large = origin is None and isinstance(form, Catalogue) and not suits_dense(form)
        make = partial(solvers_for, "auto") if is_large else None
        backend = ConicBackend(ordering, 0, lambda quadratic: shifted.form, make, **solver)
        self._rates = -(backend.multipliers(mix[0]) @ shifted.columns)
        self._places = shifted.places

    def of(self, position: int, unit: float = 1.0) -> Any:
        """Return a constraint's multiplier in its shape; a list if it has several arguments."""
        places = self._places[position]
        parts = [(self._rates[real] + _imaginary(self._rates, im)) / unit for real, im in places]
        return parts[0] if len(parts) == 1 else parts


def _imaginary(rates: Array, places: Array | None) -> Any:
    return 0.0 if places is None else 1j * rates[places]


def _shifted_catalogue(
    statement: Statement, catalogue: Catalogue, ceilings: Array, mix: Array
) -> Shifted:
    optimum = None
    if Kind.SMOOTH in catalogue.kinds():
        backend = choose_backend(statement.within(ceilings))
        optimum = backend.weighted_sums(mix)[0, backend.columns.x]
    return shifted_catalogue(catalogue, statement.ordering, ceilings, optimum)
