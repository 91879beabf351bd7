"""Put a problem's objectives and constraints in one order of the variables, and name them."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ..arrays import Array
from ..errors import ModelError
from .algebra import Function, Inequality, formula_of, labels_of
from .constraints import Ellipsoid, body_of, ellipsoid_of
from .labels import Keys, Labels, Part, VariableNames, depends_on_order, is_plain, match
from .matrices import as_coefficients
from .ordering import Ordering


class Variables:
    """The outcome of matching by label.

    Attributes
    ----------
    objectives, constraints : those given, in the common order
    names : the variables' names, or None
    """

    def __init__(
        self,
        objectives: tuple[Function, ...],
        constraints: list[Any],
        ordering: Ordering,
        given_names: Any,
    ) -> None:
        self.objectives, self.constraints = objectives, constraints
        self.names = None if given_names is None else _checked(given_names, objectives[0].n)
        self._doubtful: list[tuple[Part, Any]] = []
        items = [
            *objectives,
            *(c.function if isinstance(c, Inequality) else c for c in constraints),
        ]
        if not any(map(_labels, items)):
            return
        titles = [*map(ordering.label, range(ordering.q))]
        titles += [f"constraint {i}" for i in range(len(constraints))]
        parts = [_part(item, title) for item, title in zip(items, titles, strict=True)]
        labels, orders = match(parts)
        assert labels
        self._keys = labels.keys
        if self.names is None and not is_plain(labels.keys):
            self.names = VariableNames.of(labels.keys)
        if given_names is not None and (stated := _stated_order(self.names, labels.keys)):
            labels, (_, *orders) = match([Part("variable_names", Labels(stated)), *parts])
            assert labels
        elif labels.is_reordered:
            self._doubtful = list(zip(parts, items, strict=True))
        common = Labels(labels.keys, labels.is_firm)
        moved: list[Any] = [
            _in_order(item, order, common) for item, order in zip(items, orders, strict=True)
        ]
        self.objectives = tuple(moved[: ordering.q])
        self.constraints = [
            Inequality(item) if isinstance(given, Inequality) else item
            for given, item in zip(constraints, moved[ordering.q :], strict=True)
        ]

    def warn_of_doubtful_positions(self) -> None:
        """Warn of unlabelled input that could follow any of several orders. It must be valid."""
        titles = []
        for (title, labels, tables), item in self._doubtful:
            if labels and set(labels.keys) == set(self._keys):
                tables = labels.by_position
            elif isinstance(item, Bounds):
                tables = tuple((np.array(side, float, ndmin=2),) for side in (item.lb, item.ub))
            elif isinstance(item, LinearConstraint):
                rows = as_coefficients(item.A, title)
                tables = ((rows, *(np.broadcast_to(s, rows.shape[0]) for s in (item.lb, item.ub))),)
            if any(map(depends_on_order, tables)):
                titles.append(title)
        if titles:
            warnings.warn(
                "the labelled input comes in different orders, so the order is in doubt for the "
                f"unlabelled data in {', '.join(titles)} (SciPy's Bounds and LinearConstraint drop "
                "labels). On its own it is read in the order of problem.variable_names. Put all "
                "input in one order, or list the labels in that data's order as variable_names=",
                stacklevel=3,
            )


def _labels(item: object) -> Labels | None:
    if isinstance(item, Function):
        return labels_of(item)
    return body_of(item).labels if isinstance(item, Ellipsoid) else None


def _part(item: object, title: str) -> Part:
    if isinstance(item, Function):
        return formula_of(item).part(title, labels_of(item))
    if isinstance(item, Ellipsoid):
        return Part(title, body_of(item).labels, body_of(item).tables())
    return Part(title, None)


def _in_order(item: object, order: Array | None, labels: Labels) -> object:
    if isinstance(item, Function):
        return Function(*formula_of(item).in_order(order), labels)
    if isinstance(item, Ellipsoid):
        return ellipsoid_of(body_of(item).in_order(order, labels))
    return item


def _checked(given: Any, n: int) -> VariableNames:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    if is_list and not isinstance(given, set | frozenset):
        keys = given.tolist() if hasattr(given, "tolist") else list(given)
        if all(isinstance(key, Hashable) for key in keys):
            names = VariableNames.of(keys)
            if len(names) == len(set(names)) == n:
                return names
    raise ModelError(f"variable_names must be a list of {n} different names, got {given!r:.200}")


def _stated_order(names: Any, keys: Keys) -> Keys | None:
    """Return the labels in the order of the names, if the names are those labels."""
    if is_plain(keys):
        return None
    own = VariableNames.of(keys)
    by_name = dict(zip(own, keys, strict=True))
    if len(by_name) == len(keys) and by_name.keys() == set(names):
        return tuple(by_name[name] for name in names)
    for name, label in zip(names, own, strict=False):
        if name != label and name in by_name and len(by_name) == len(keys):
            raise ModelError(
                f"variable_names would call the variable labelled {label!r} {name!r}, which labels "
                "another; list exactly the labels to set their order, or use new names"
            )
    return None
