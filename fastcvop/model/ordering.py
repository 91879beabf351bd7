"""What a problem and its results share: the objectives' names, senses and order."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import nnls

from ..arrays import MAX_OBJECTIVES, Array, as_matrix, as_number, as_vector
from ..errors import ModelError, UnboundedError
from ..geometry.cones import ON_BOUNDARY, Cone, freed_orthant, order_of, orthant
from .labels import Keys, axis_labels, is_plain, label_columns, vector_axis

_MOST_FREE = 16
_SIGN_RULE = "at least 0 for minimised and at most 0 for maximised objectives"


def _default_names(q: int) -> tuple[str, ...]:
    return tuple(f"f{i}" for i in range(q))


class Ordering:
    """The objectives' names and senses, and the cone that orders them once all are minimised."""

    def __init__(self, q: int, sense: Any = "min", cone: Cone | None = None, names: Any = None):
        if not 2 <= q <= MAX_OBJECTIVES:
            raise ModelError(f"objectives must number from 2 to {MAX_OBJECTIVES}, got {q}")
        if cone is not None and not isinstance(cone, Cone):
            raise ModelError(f"cone must be a Cone, got {type(cone).__name__}")
        if cone is not None and cone.generators.shape[1] != q:
            size = cone.generators.shape[1]
            raise ModelError(f"cone has dimension {size}, but there are {q} objectives")
        self._named = names is not None
        if names is None:
            names = _default_names(q)
        listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else []
        if len(listed) != q or not all(isinstance(s, str) for s in listed) or len(set(listed)) < q:
            raise ModelError(f"names must be {q} different strings, got {names!r}")
        self.q = q
        self.names: tuple[str, ...] = tuple(map(str, listed))
        if (entries := self._entries(sense, "sense")) is not None:
            sense = [entries.get(i) for i in range(q)]
        senses = (
            [sense] * q
            if isinstance(sense, str) or not isinstance(sense, Iterable)
            else list(sense)
        )
        if len(senses) != q or not all(isinstance(s, str) and s in ("min", "max") for s in senses):
            raise ModelError(f'sense must be "min", "max" or {q} of them, got {sense!r}')
        self.sense: tuple[str, ...] = tuple(map(str, senses))
        self.signs = np.array([1.0 if s == "min" else -1.0 for s in senses])
        self.cone = orthant(q) if cone is None else order_of(cone)

    def freed(self, free: Iterable[int]) -> Ordering:
        """Return the ordering in which neither direction of these objectives is better."""
        if not self.cone.is_orthant:
            raise ModelError("free objectives need the default ordering cone")
        twin, is_free = copy.copy(self), np.isin(np.arange(self.q), list(free))
        if is_free.sum() > _MOST_FREE:
            raise ModelError(
                f"at most {_MOST_FREE} objectives can be free, since each doubles the corners of "
                f"the first box round their values; got {is_free.sum()}"
            )
        twin.sense = tuple(np.where(is_free, "free", self.sense).tolist())
        twin.signs, twin.cone = np.where(is_free, 1.0, self.signs), freed_orthant(is_free)
        return twin

    def indices(self, keys: Any) -> list[int]:
        """Return the positions of one objective or several."""
        is_single = isinstance(keys, str) or not np.iterable(keys)
        return list(map(self.index, [keys] if is_single else keys))

    def ranked_index(self, key: Any, purpose: str) -> int:
        """Return the position of an objective of which less, or more, must be better."""
        if self.sense[i := self.index(key)] == "free":
            raise ModelError(
                f"{purpose} needs a better and a worse direction, and {self.label(i)} is free"
            )
        return i

    def label(self, i: int) -> str:
        return f'objective {i} ("{self.names[i]}")' if self._named else f"objective {i}"

    def describe(self, direction: Array) -> tuple[str, bool]:
        """Name the weighted sum with these weights on the minimised objectives; is it maximised?"""
        used = np.flatnonzero(direction)
        if len(used) == 1:
            return self.label(used[0]), bool(direction[used[0]] * self.signs[used[0]] < 0)
        weights = ", ".join(f"{weight:.4g}" for weight in direction * self.signs + 0.0)
        return f"the sum of the objectives with weights ({weights})", False

    def unbounded(self, direction: Array) -> UnboundedError:
        name, is_maximised = self.describe(direction)
        others = np.where(self.cone.is_free, np.inf, np.abs(direction))
        remedy = "add the constraint that the model lacks"
        if others.min() < np.abs(direction).max() or not self.cone.has_free:
            remedy = (
                "end the frontier with the worst value that you would accept of another objective, "
                f"as in limits={{{self.names[others.argmin()]!r}: ...}}, or {remedy}"
            )
        side = "above" if is_maximised else "below"
        return UnboundedError(f"{name} is unbounded {side} on the feasible set; {remedy}")

    def index(self, key: Any) -> int:
        """Return the position of the objective with this name or index."""
        if isinstance(key, str) and key in self.names:
            return self.names.index(key)
        if isinstance(key, int | np.integer) and -self.q <= key < self.q:
            return int(key) % self.q
        raise ModelError(f"there is no objective {key!r}; give an index or one of {self.names}")

    def vector(
        self, values: Any, name: str, *, default: float | None = None, infinite: bool = False
    ) -> Array:
        """Return a value for each objective, from a sequence, or a mapping or Series by name.

        Objectives that are left out get `default`; without one, they are an error.
        """
        entries = self._entries(values, name)
        if entries is None:
            return as_vector(values, name, self.q, infinite=infinite)
        vector = np.full(self.q, np.nan if default is None else default, dtype=float)
        for i, value in entries.items():
            vector[i] = as_number(value, f"{name} for {self.label(i)}", infinite=infinite)
        if default is None and len(entries) < self.q:
            raise ModelError(
                f"{name} has no value for {self.label(int(np.isnan(vector).argmax()))}"
            )
        return vector

    def matrix(self, values: Any, name: str, *, default: float | None = None) -> Array:
        """Return rows, shape (m, q), from an array, a DataFrame, or what `vector` takes by name."""
        rows = values if isinstance(values, list | tuple) else [values]
        if any(isinstance(row, Mapping) for row in rows):
            return np.array([self.vector(row, name, default=default) for row in rows])
        given = as_matrix(values, name, empty=True)
        labels = label_columns(values, given, name)
        if not labels or not self._is_by_name(labels.keys):
            return as_matrix(given, name, columns=self.q, empty=True)
        columns = self._positions(labels.keys, name)
        matrix = np.tile(
            self.vector(dict.fromkeys(columns, 0.0), name, default=default), (len(given), 1)
        )
        matrix[:, columns] = given
        return matrix

    def _entries(self, values: Any, name: str) -> dict[int, Any] | None:
        """Return the values by objective, or None if they are given by position."""
        if isinstance(values, Mapping):
            return dict(zip(self._positions(values, name), values.values(), strict=True))
        axis = vector_axis(values)
        if axis is None or values.size != len(axis):
            return None
        keys = axis_labels(axis).keys
        if not self._is_by_name(keys):
            return None
        return dict(zip(self._positions(keys, name), values.to_numpy().flat, strict=True))

    def _is_by_name(self, keys: Keys) -> bool:
        """Plain labels are positions, as are any that unnamed objectives cannot match."""
        if is_plain(keys):
            return False
        is_named = self.names != _default_names(self.q)
        return is_named or set(keys) <= set(range(self.q)) or not set(keys).isdisjoint(self.names)

    def _positions(self, keys: Iterable[Any], name: str) -> list[int]:
        positions = [self.index(key) for key in keys]
        for i in positions:
            if positions.count(i) > 1:
                raise ModelError(f"{name} has two values for {self.label(i)}")
        return positions

    def signed_weights(self, weights: Any) -> Array:
        """Return checked weights in the user's signs; a maximised objective's may be positive."""
        vector = self.vector(weights, "weights", default=0.0)[None]
        # Under a narrow cone a positive weight can be valid as it stands, and then it is meant so.
        if self.cone.is_axial or self._are_wrong(vector).any():
            vector = np.where(self.signs < 0, 0.0 - np.abs(vector), vector)
        self.check_weights(vector, "at least 0 for minimised objectives")
        return vector[0]

    def _are_wrong(self, weights: Array) -> Array:
        sizes = np.abs(weights).max(axis=1, keepdims=True)
        slopes = (weights * self.signs) @ self.cone.generators.T
        return (slopes < -ON_BOUNDARY * sizes).any(axis=1) | (sizes[:, 0] == 0)

    def check_weights(self, weights: Array, rule: str = _SIGN_RULE) -> None:
        """Raise unless each row, in the user's signs, is in the dual cone and not zero."""
        wrong = self._are_wrong(weights)
        if wrong.any():
            raise ModelError(
                f"weights must be {rule if self.cone.is_axial else 'in the dual cone'}, "
                f"and not all zero; got {weights[wrong][0].tolist()}"
            )

    def multipliers(self, weights: Array) -> Array:
        """Write weights in the user's signs as nonnegative mixes of the dual cone's generators."""
        self.check_weights(weights)
        minimised, dual = weights * self.signs, self.cone.inequalities
        if self.cone.is_axial:
            return np.maximum(minimised @ dual.T, 0.0)
        return np.array([nnls(dual.T, row)[0] for row in minimised]).reshape(-1, len(dual))
