"""`Point`: one choice from a frontier."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...backends.prices import Prices
from ...errors import FastcvopError, ModelError
from ...extras import require
from ...model.source import ReadingSource
from ..tables import as_html, as_text
from .context import Context

if TYPE_CHECKING:
    import pandas


class _Pair(NamedTuple):
    x: Array
    y: Array


class Point(_Pair):
    """The pair `x, y` that a result's queries return.

    Attributes
    ----------
    x : ndarray, shape (n,)
        A feasible point.
    y : ndarray, shape (q,)
        Its objective values. For an unrefined mix of points it is the mix of their values, which by
        convexity the true ones are at least as good as.
    weights : ndarray, shape (q,)
        `x` minimises ``weights @ f(x)``, to the result's tolerance or, if refined, to the solver's
        accuracy. A maximised objective's is negative, and the absolute values sum to 1.
    """

    weights: Array
    _context: Context

    def value(self, expression: Any) -> Any:
        """Return a variable or expression of the model at this point, in the model's own form.

        That is an ndarray for CVXPY, a DataArray for linopy, and a number or a Series for Pyomo.
        For a problem from a file, give the name of a variable or a row.
        """
        return self._context.values(expression, self.x)

    def dual(self, constraint: Any, *, per: int | str | None = None) -> Any:
        """Return a constraint's multiplier in the sum of the objectives with `weights`.

        The first call solves that sum again; later ones cost little.

        Parameters
        ----------
        constraint
            One of the objects that the problem was built from.
        per : int or str, optional
            Divide by the size of this objective's weight, for a shadow price in its unit.

        Returns
        -------
        ndarray or float
            For ``g <= h`` or ``g == h``, how fast the sum falls as h rises, in the constraint's
            shape. For SciPy's constraints, as the binding limit of each row or variable rises; for
            a `Ball`, as its radius does. A cone of several arguments gives a list, as in CVXPY.
            For linopy, Pyomo and files it is how fast the sum, or the objective `per`, rises with
            the constraint's limit, as their solvers report it: a DataArray, a Series or a number.
        """
        statement, weight = self._context.statement("dual"), 1.0
        if per is not None:
            ordering = self._context.ordering
            weight = float(self.weights[index := ordering.index(per)])
            if weight == 0:
                raise ModelError(
                    f"{ordering.label(index)} has weight zero at this point, so nothing has a "
                    "price in its unit; choose another objective or another point"
                )
        if isinstance(statement.source, ReadingSource):
            return statement.source.dual(constraint, lambda at: self._prices.of(at), weight)
        return self._prices.of(statement.position_of(constraint), abs(weight))

    def assign(self) -> None:
        """Write this point into the CVXPY, linopy or Pyomo model, as its own solver would.

        That is the values, linopy's status, and the duals per unit of the first objective. Where
        there are none, as where that objective has no weight, it warns and writes the rest.
        """
        source, weight = self._context.statement("assign").source, float(self.weights[0])
        if source is None:
            raise ModelError(
                "assign writes into the model behind from_cvxpy, from_linopy or from_pyomo; this "
                "problem has none, or lost it when it was pickled"
            )
        falls, obstacle = None, f"{self._context.ordering.label(0)} has weight zero at this point"
        try:
            falls = self._prices.of if weight and source.takes_duals else None
        except FastcvopError as error:
            weight, obstacle = 0.0, str(error)
        source.assign(self.x.copy(), falls, weight)
        if not weight:
            warnings.warn(f"assigned the values but no duals: {obstacle}", stacklevel=2)

    def to_series(self) -> pandas.Series:
        """Return `x`, labelled with the variables' names if they have any."""
        pandas, names = require("pandas", "to_series"), self._context.variable_names
        labels = None if names is None else pandas.Index(list(getattr(names, "labels", names)))
        return pandas.Series(self.x.copy(), index=labels)

    def _rows(self) -> list[list[str]]:
        columns = zip(self._context.ordering.names, self.y, self.weights, strict=True)
        rows = [[name, f"{y:.6g}", f"{w:.4g}"] for name, y, w in columns]
        return [["objective", "value", "weight"], *rows]

    def __repr__(self) -> str:
        return as_text(self._rows(), 1) if "_context" in vars(self) else super().__repr__()

    def _repr_html_(self) -> str | None:
        return as_html(self._rows()) if "_context" in vars(self) else None

    @cached_property
    def _prices(self) -> Prices:
        return Prices(self._context.statement("dual"), self._context.ceilings, self.weights)

    def __getstate__(self) -> dict[str, Any]:
        if "_context" not in vars(self):  # as after `_replace`
            return {}
        return {"weights": self.weights, "_context": self._context.without_problem()}


def new_point(context: Context, x: Array, y: Array, weights: Array) -> Point:
    point = Point(x.copy(), y.copy())
    point.weights, point._context = weights / np.abs(weights).sum() + 0.0, context
    return point
