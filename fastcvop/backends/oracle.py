"""`Oracle`: a user's own solver of the subproblems, and the backend that runs it."""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..arrays import Array, positive_integer
from ..errors import ModelError
from ..model.ordering import Ordering
from .base import Geometry
from .external import Answer, ExternalBackend


@runtime_checkable
class Oracle(Protocol):
    """What `solve` needs from a problem, so that a solver of your own can take its place.

    Both methods work on many rows at once, in the objectives' own signs, and return any object with
    the fields listed (a ``SimpleNamespace`` will do). To report a failure, raise or put NaN in a
    row; it is retried alone, and never makes the error too small. Distances are not taken on trust:
    they are recomputed from `y`. An oracle may also have `sense`, `cone` and `names`, as `Problem`.

    Attributes
    ----------
    q : int
        The number of objectives.
    """

    q: int

    def weighted_sum(self, weights: Array) -> Any:
        """Minimise ``weights[i] @ f(x)`` for each row of weights, shape (m, q).

        Returns `x` (m, n), feasible; `y` (m, q), their values; and `value` (m,), a lower bound on
        each minimum. May raise `InfeasibleError` or `UnboundedError`.
        """

    def project(self, points: Array) -> Any:
        """Project each row of points, shape (m, q), onto the upper image in the Euclidean norm.

        Returns `x` (m, n), feasible; `y` (m, q), their values; and `normal` (m, q) and `offset`
        (m,) with ``normal @ f(x) >= offset`` for all feasible x. A point that is in the upper image
        may get a zero normal.
        """


class OracleBackend(ExternalBackend):
    name, title = "user oracle", "the oracle"
    can_rescale = False

    def __init__(self, oracle: Oracle) -> None:
        described = (getattr(oracle, name, None) for name in ("cone", "names"))
        q = positive_integer(oracle.q, "q of the oracle")
        super().__init__(Ordering(q, getattr(oracle, "sense", "min"), *described), 0)
        self._oracle = oracle

    def configure(self, geometry: Geometry) -> None:
        is_plain = geometry.p == 2 and np.array_equal(geometry.transform, np.eye(self.q))
        if not is_plain or geometry.slice_level < np.inf:
            raise ModelError(
                "an Oracle projects in the Euclidean norm: drop norm, scale and slice_level"
            )
        super().configure(geometry)

    def _minimise(self, multipliers: Array) -> list[Answer]:
        normals = multipliers @ self.ordering.cone.inequalities
        found = self._oracle.weighted_sum(normals * self.ordering.signs)
        x, y, value = self._fields(found, "weighted_sum", len(normals), ("x", "y", "value"))
        return list(map(Answer, x, y * self.ordering.signs, normals, value))

    def _project(self, points: Array) -> list[Answer]:
        signs = self.ordering.signs
        found = self._oracle.project(points * signs)
        x, y, normal, offset = self._fields(
            found, "project", len(points), ("x", "y", "normal", "offset")
        )
        return list(map(Answer, x, y * signs, normal * signs, offset))

    def _fields(self, found: Any, method: str, m: int, names: tuple[str, ...]) -> list[Array]:
        arrays = []
        for name in names:
            if not hasattr(found, name):
                raise ModelError(f"the oracle's {method} must return an object with a field {name}")
            array = np.asarray(getattr(found, name), float)
            if name == "x" and not self.n and array.ndim == 2:
                self._set_variables(array.shape[1])
            shape = {"x": (m, self.n), "y": (m, self.q), "normal": (m, self.q)}.get(name, (m,))
            if array.shape != shape:
                wanted = "(m, n)" if name == "x" and not self.n else shape
                raise ModelError(
                    f"{name} from the oracle's {method} has shape {array.shape}, not {wanted}"
                )
            arrays.append(array)
        return arrays
