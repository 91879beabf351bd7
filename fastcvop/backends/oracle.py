"""The backend that runs a user's `Oracle`."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..model.oracle import Oracle, can_project
from ..model.ordering import Ordering
from .base import Norms
from .external import Answer, ExternalBackend

# Weights to try on an objective that had none, relative to the others: one that any solver notices,
# then one that costs the others next to nothing.
_TILTS = (1e-3, 1e-6)
_REAL_GAIN = 1e-5  # relative to an objective's range: more than the gentler tilt gains on a curve


class OracleBackend(ExternalBackend):
    name, title = "user oracle", "the oracle"

    def __init__(self, ordering: Ordering, oracle: Oracle) -> None:
        super().__init__(ordering, 0)
        self._oracle = oracle
        self.projects = Norms.EUCLIDEAN if can_project(oracle) else Norms.NONE
        self._tilts: tuple[float, ...] = _TILTS

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        """Break their ties once the spread is known, and later ties only if these had any."""
        self._tilts = ()
        table, columns = super().anchors(multipliers), self.columns
        parts = columns.x, columns.y, columns.normal, columns.offset
        answers = [Answer(*(row[part] for part in parts)) for row in table]
        self._tilts = _TILTS
        better = self._break_ties(multipliers, answers)
        for i, answer in better.items():
            self._write(table[i], answer)
        self._tilts = _TILTS if better else ()
        self._measure_spread(table)
        return table

    def _minimise(self, multipliers: Array) -> list[Answer]:
        answers = self._call(multipliers)
        better = self._break_ties(multipliers, answers)
        return [better.get(i, answer) for i, answer in enumerate(answers)]

    def _break_ties(self, multipliers: Array, answers: list[Answer]) -> dict[int, Answer]:
        """Return, by position, answers that gain on an objective of zero weight at no real cost."""
        dual, spread, better = self.ordering.cone.inequalities, self._middle_spread, {}
        is_ranked = self.ordering.cone.is_ranked
        pending = np.flatnonzero(~multipliers[:, is_ranked].all(axis=1)).tolist()
        for tilt in self._tilts:
            if not pending:
                break
            mixes = multipliers[pending]
            tilted = mixes + tilt * (mixes == 0) * is_ranked * (mixes @ spread)[:, None] / spread
            found = zip(pending, self._ask(self._call, tilted, ())[0], strict=True)
            pending = []
            for i, other in found:
                if other is None:
                    continue
                gains = dual @ (answers[i].y - other.y)
                if not (gains > _REAL_GAIN * spread)[is_ranked].any():
                    continue
                if -multipliers[i] @ gains <= multipliers[i] @ self.noise():
                    better[i] = answers[i]._replace(x=other.x, y=other.y)
                else:
                    pending.append(i)
        return better

    def _call(self, multipliers: Array) -> list[Answer]:
        normals = multipliers @ self.ordering.cone.inequalities
        found = self._oracle.weighted_sum(normals * self.ordering.signs)
        x, y, value = self._fields(found, "weighted_sum", len(normals), ("x", "y", "value"))
        return list(map(Answer, x, y * self.ordering.signs, normals, value))

    def _project(self, points: Array) -> list[Answer]:
        signs = self.ordering.signs
        found = cast(Any, self._oracle).project(points * signs)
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
