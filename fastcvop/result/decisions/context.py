"""What a chosen point keeps of its result, to go back to the problem."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

from ...arrays import Array
from ...errors import ModelError
from ...model.limits import as_ceilings
from ...model.ordering import Ordering
from ...model.source import ReadingSource
from ...model.statement import Statement
from ..record import Record, stored_names


@dataclass(frozen=True, eq=False)
class Context:
    ordering: Ordering
    source: Statement | None
    ceilings: Array  # (q,): the limits that the result was solved within
    columns: dict[int, Array]  # of x, by CVXPY variable
    given_names: tuple[str, ...] | None

    @classmethod
    def of(cls, record: Record) -> Context:
        source = record.source if isinstance(record.source, Statement) else None
        ceilings = as_ceilings(record.ordering, record.stats.get("limits", {}))
        return cls(record.ordering, source, ceilings, record.columns, stored_names(record))

    @property
    def variable_names(self) -> tuple[str, ...] | None:
        origin = self.source and self.source.origin
        return origin.names if origin and self.given_names is None else self.given_names

    def statement(self, purpose: str) -> Statement:
        if self.source is None:
            raise ModelError(
                f"{purpose} needs the problem, which a loaded or unpickled result does not hold; "
                "use load(path, problem=problem)"
            )
        return self.source

    def without_problem(self) -> Context:
        return replace(self, source=None, given_names=self.variable_names)

    def values(self, thing: Any, x: Array) -> Any:
        """Return a variable or expression at x (n,), or at each row of x (m, n)."""
        if self.source and isinstance(self.source.source, ReadingSource):
            return self.source.source.values(thing, x)
        return self._cvxpy_values(thing, x) if x.ndim > 1 else self._cvxpy_values(thing, x[None])[0]

    def _cvxpy_values(self, expression: Any, x: Array) -> Array:
        key = getattr(expression, "id", None)
        if isinstance(key, int) and (columns := self.columns.get(key)) is not None:
            is_complex = expression.is_complex()
            return x[:, columns[0]] + 1j * x[:, columns[1]] if is_complex else x[:, columns]
        if (origin := self.statement("value").origin) is None:
            raise ModelError(
                "value is for CVXPY, linopy and Pyomo models, whose problem must not have been "
                "pickled; for a fastcvop function f, use f(x)"
            )
        from ...model.cvxpy.evaluation import changed_parameters, expression_values, variables_in

        variables = variables_in(expression)
        for variable in variables:
            if variable.id not in self.columns:
                raise ModelError(
                    f"{variable.name()} is not a variable of the CVXPY model behind this result"
                )
        if changed := changed_parameters(expression, origin):
            warnings.warn(
                f"parameter {changed[0]} has changed since from_cvxpy; value uses its present "
                "value, and y holds the one that was solved with",
                stacklevel=4,
            )
        return expression_values(expression, [self._cvxpy_values(v, x) for v in variables], len(x))
