"""The backend that runs a user's `Oracle`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..model.oracle import Oracle
from ..model.ordering import Ordering
from .base import Norms
from .external import Answer, ExternalBackend


class OracleBackend(ExternalBackend):
    name, title = "user oracle", "the oracle"
    projects = Norms.EUCLIDEAN

    def __init__(self, ordering: Ordering, oracle: Oracle) -> None:
        super().__init__(ordering, 0)
        self._oracle = oracle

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
