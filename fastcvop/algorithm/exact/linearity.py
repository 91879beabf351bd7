"""Which problems exact mode takes."""

from __future__ import annotations

from ...errors import ModelError
from ...model.statement import Catalogue, Statement
from ...model.terms import Kind

_POLYHEDRAL = (Kind.MAX, Kind.ABS, Kind.HINGE)


def linear_form(statement: Statement) -> Catalogue:
    """Return the problem's parts, or raise if it is not linear or piecewise linear."""
    ordering, form = statement.ordering, statement.form
    if not isinstance(form, Catalogue):
        raise _refusal("this one is solved by an oracle or through CVXPY")
    named = [(ordering.label(i), f) for i, f in enumerate(form.objectives)]
    for name, function in named + [("a constraint", f) for f in form.feasible.functions]:
        for term in function.terms:
            if term.kind not in _POLYHEDRAL:
                raise _refusal(f"{name} has a nonlinear {term.kind.value} term")
            if not ordering.cone.is_orthant and name != "a constraint":
                raise _refusal(f"{name} is piecewise linear, which needs the default cone")
    return form


def _refusal(reason: str) -> ModelError:
    return ModelError(f"exact=True needs a linear problem, but {reason}; solve it without exact")
