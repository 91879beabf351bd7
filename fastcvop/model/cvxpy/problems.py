"""The two kinds of problem that `from_cvxpy` returns."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ...geometry.cones import Cone, cone_of
from ..ordering import Ordering
from ..problem import Problem
from ..source import Source
from .model import CvxpyModel


class _FromCvxpy:
    _origin: tuple[Ordering, CvxpyModel]
    _source: Source | None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": None}

    @cached_property
    def variable_names(self) -> Any:
        """A different name for each column of x, such as ``power[3,1]``."""
        return self._origin[1].names


class TranslatedProblem(_FromCvxpy, Problem):  # type: ignore[override]
    """A CVXPY model stated in the catalogue's terms."""

    def __init__(
        self, parts: tuple[Any, Any], model: CvxpyModel, source: Source, **options: Any
    ) -> None:
        Problem.__init__(self, *parts, **options)
        self._origin, self._given_constraints = (self._records[0], model), ()
        self._source = source
        vars(self).pop("variable_names", None)  # so that they are made when first asked for


class CvxpyProblem(_FromCvxpy):
    """A DCP model that the catalogue cannot state, solved in its conic form."""

    def __init__(
        self, ordering: Ordering, model: CvxpyModel, cone: Cone | None, source: Source
    ) -> None:
        self._origin, self._source = (ordering, model), source
        self.n, self.q, self.sense, self.names = model.n, ordering.q, ordering.sense, ordering.names
        self.cone = cone or cone_of(ordering.cone)

    def __repr__(self) -> str:
        return f"<CVXPY problem: {self.q} objectives, {self.n} variables>"


def origin_of(problem: TranslatedProblem | CvxpyProblem) -> tuple[Ordering, CvxpyModel]:
    return problem._origin
