"""What a problem and its results share: the objectives' names, senses and order."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.optimize import nnls

from ..errors import ModelError
from .arrays import MAX_OBJECTIVES, Array
from .cones import Cone, orthant


class Ordering:
    """The objectives' names and senses, and the cone that orders them once all are minimised."""

    def __init__(self, q: int, sense: Any = "min", cone: Cone | None = None, names: Any = None):
        if not 2 <= q <= MAX_OBJECTIVES:
            raise ModelError(f"objectives must number from 2 to {MAX_OBJECTIVES}, got {q}")
        senses = (
            [sense] * q
            if isinstance(sense, str) or not isinstance(sense, Iterable)
            else list(sense)
        )
        if len(senses) != q or not all(isinstance(s, str) and s in ("min", "max") for s in senses):
            raise ModelError(f'sense must be "min", "max" or {q} of them, got {sense!r}')
        if cone is not None and not isinstance(cone, Cone):
            raise ModelError(f"cone must be a Cone, got {type(cone).__name__}")
        if cone is not None and cone.generators.shape[1] != q:
            size = cone.generators.shape[1]
            raise ModelError(f"cone has dimension {size}, but there are {q} objectives")
        self._named = names is not None
        if names is None:
            names = [f"f{i}" for i in range(q)]
        listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else []
        if len(listed) != q or not all(isinstance(s, str) for s in listed) or len(set(listed)) < q:
            raise ModelError(f"names must be {q} different strings, got {names!r}")
        self.q = q
        self.sense: tuple[str, ...] = tuple(map(str, senses))
        self.names: tuple[str, ...] = tuple(map(str, listed))
        self.signs = np.array([1.0 if s == "min" else -1.0 for s in senses])
        self.cone = cone or orthant(q)

    def label(self, i: int) -> str:
        return f'objective {i} ("{self.names[i]}")' if self._named else f"objective {i}"

    def describe(self, direction: Array) -> tuple[str, bool]:
        """Name the weighted sum with these weights on the minimised objectives; is it maximised?"""
        used = np.flatnonzero(direction)
        if len(used) == 1:
            return self.label(used[0]), bool(direction[used[0]] * self.signs[used[0]] < 0)
        weights = ", ".join(f"{weight:.4g}" for weight in direction * self.signs + 0.0)
        return f"the sum of the objectives with weights ({weights})", False

    def index(self, key: Any) -> int:
        """Return the position of the objective with this name or index."""
        if isinstance(key, str) and key in self.names:
            return self.names.index(key)
        if isinstance(key, int | np.integer) and -self.q <= key < self.q:
            return int(key) % self.q
        raise ModelError(f"there is no objective {key!r}; give an index or one of {self.names}")

    def check_weights(self, weights: Array) -> None:
        """Raise unless each row, in the user's signs, is in the dual cone and not zero."""
        sizes = np.abs(weights).max(axis=1, keepdims=True)
        slopes = (weights * self.signs) @ self.cone.generators.T
        wrong = (slopes < -1e-9 * sizes).any(axis=1) | (sizes[:, 0] == 0)
        if wrong.any():
            rule = "at least 0 for minimised and at most 0 for maximised objectives"
            raise ModelError(
                f"weights must be {rule if self.cone._is_orthant else 'in the dual cone'}, "
                f"and not all zero; got {weights[wrong][0].tolist()}"
            )

    def multipliers(self, weights: Array) -> Array:
        """Write weights in the user's signs as nonnegative mixes of the dual cone's generators."""
        self.check_weights(weights)
        minimised, dual = weights * self.signs, self.cone.inequalities
        if self.cone._is_orthant:
            return np.maximum(minimised, 0.0)
        return np.array([nnls(dual.T, row)[0] for row in minimised]).reshape(-1, len(dual))
