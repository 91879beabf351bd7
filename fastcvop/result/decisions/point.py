"""`Point`: one choice from a frontier."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...backends.prices import Prices
from ...errors import ModelError
from ...extras import require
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

    def value(self, expression: Any) -> Array:
        """Return a variable or expression of the CVXPY model at this point, in its own shape."""
        return self._context.values(expression, self.x[None])[0]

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
        """
        unit = 1.0
        if per is not None:
            ordering = self._context.ordering
            unit = abs(float(self.weights[index := ordering.index(per)]))
            if unit == 0:
                raise ModelError(
                    f"{ordering.label(index)} has weight zero at this point, so nothing has a "
                    "price in its unit; choose another objective or another point"
                )
        return self._prices.of(constraint, unit)

    def to_series(self) -> pandas.Series:
        """Return `x`, labelled with the variables' names if they have any."""
        pandas, names = require("pandas", "to_series"), self._context.variable_names
        labels = None if names is None else pandas.Index(list(getattr(names, "labels", names)))
        return pandas.Series(self.x.copy(), index=labels)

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
