"""The two kinds of problem that `from_cvxpy` returns."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ..ordering import Ordering
from ..problem import Problem
from .fingerprint import first_format_hash, tree_hash
from .verification import CONIC_ACCURACY, KERNEL_ACCURACY, verify


class _FromCvxpy:
    """What both kinds know of the model they came from."""

    _trees: list[Any]  # copies of the objectives' expressions, then of the constraints
    _leaves: list[Any]  # the copies' variables, in the order of x
    _variables: dict[int, Array]  # columns of x, by the id of the user's variable
    _ordering: Ordering
    _fingerprint: Any
    _accuracy = KERNEL_ACCURACY

    @cached_property
    def variable_names(self) -> Any:
        """A different name for each column of x, such as ``power[3,1]``."""
        names: list[str] = []
        taken: set[str] = set()
        for variable in self._leaves:
            places = (",".join(map(str, at[::-1])) for at in np.ndindex(variable.shape[::-1]))
            endings = [f"[{place}]" if place else "" for place in places]
            stem, count = variable.name(), 1
            while any(stem + ending in taken for ending in endings):
                count += 1
                stem = f"{variable.name()}_{count}"
            own = [stem + ending for ending in endings]
            names += own
            taken.update(own)
        return tuple(names)

    def _recognises(self, fingerprint: str | None) -> bool | None:
        """Tell whether a result with this fingerprint is one of this model; None if it may be."""
        if fingerprint == self._fingerprint():
            return True
        earlier, is_complete = first_format_hash(self._trees, self._ordering)
        return fingerprint == earlier and (is_complete or None)

    def _verify(self, x: Array, y: Array) -> None:
        """Raise unless x (m, n) and y (m, q), in the user's signs, agree with the model."""
        verify(self._trees, self._leaves, self._ordering, self._accuracy, x, y)


class TranslatedProblem(_FromCvxpy, Problem):  # type: ignore[override]
    """A CVXPY model stated in the catalogue's terms."""

    def __init__(
        self, parts: tuple[Any, Any], trees: list[Any], variables: list[Any], **options: Any
    ) -> None:
        self._trees, self._leaves = trees, variables
        Problem.__init__(self, *parts, **options)
        vars(self).pop("variable_names", None)  # so that they are made when first asked for


class CvxpyProblem(_FromCvxpy):
    """A DCP model that the catalogue cannot state, solved through CVXPY."""

    _accuracy = CONIC_ACCURACY

    def __init__(self, trees: list[Any], variables: list[Any], ordering: Ordering, cause: str):
        self._trees, self._leaves, self._ordering, self._cause = trees, variables, ordering, cause
        self.n, self.q = sum(variable.size for variable in variables), ordering.q
        self.sense, self.names, self.cone = ordering.sense, ordering.names, ordering.cone

    def _fingerprint(self) -> str:
        return tree_hash(self._trees, self._leaves, self._ordering)

    def _limited(self, ceilings: Array) -> CvxpyProblem:
        """Return the problem with ceilings (q,) on its minimised objectives; inf is none."""
        trees = list(self._trees)
        for i in np.flatnonzero(np.asarray(ceilings) < np.inf).tolist():
            is_minimised = self.sense[i] == "min"
            minimised = trees[i] if is_minimised else -trees[i]
            if not minimised.is_convex():
                raise ModelError(
                    f"{self._ordering.label(i)} cannot have a limit, because by itself it is not "
                    + ("convex" if is_minimised else "concave")
                )
            trees.append(minimised <= float(ceilings[i]))
        limited = CvxpyProblem(trees, self._leaves, self._ordering, self._cause)
        limited._variables = self._variables
        return limited

    def __repr__(self) -> str:
        return f"<CVXPY problem: {self.q} objectives, {self.n} variables>"
