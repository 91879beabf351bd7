"""`Statement`: any kind of problem, as the inside holds it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import ModelError
from .catalogue import Catalogue
from .cvxpy.model import CvxpyModel
from .cvxpy.problems import CvxpyProblem, TranslatedProblem, origin_of
from .fingerprint import array_fingerprints, fingerprint_of
from .oracle import Oracle, ordering_of
from .ordering import Ordering
from .problem import Problem, constraints_of, records_of, source_of
from .source import Source

__all__ = ["AnyProblem", "Catalogue", "CvxpyModel", "Statement", "is_geometric", "statement_of"]

AnyProblem: TypeAlias = Problem | CvxpyProblem | Oracle

_TREE, _GEOMETRIC = "tree:", "gp:"  # how the fingerprints of CVXPY models begin


@dataclass(frozen=True, eq=False)
class Statement:
    """The imports inside its methods wait because CVXPY is optional."""

    ordering: Ordering
    form: Catalogue | CvxpyModel | Oracle  # what a backend solves
    origin: CvxpyModel | None = None  # the CVXPY model behind either form
    given_names: tuple[str, ...] | None = None  # of the variables
    constraints: tuple[Any, ...] = ()  # the user's own objects, unless there is an origin
    source: Source | None = None  # the user's model, if the problem was taken from one
    stated: Statement | None = None  # the problem before any objective was made free

    def fingerprint(self) -> str | None:
        """Identify the mathematics; a user's oracle cannot be identified."""
        if self.stated:
            return self.stated.fingerprint()
        if isinstance(self.form, Catalogue):
            return fingerprint_of(self.form, self.ordering, zeros=self.origin is None)
        return self._tree_hash(self.form) if isinstance(self.form, CvxpyModel) else None

    def _tree_hash(self, model: CvxpyModel) -> str:
        from .cvxpy.fingerprint import tree_hash

        prefix = _GEOMETRIC if model.is_geometric else _TREE
        return prefix + tree_hash(model.trees, model.variables, self.ordering)

    def recognises(self, fingerprint: str | None) -> bool | None:
        """Tell whether a result with this fingerprint is one of this problem; None if it may be."""
        if self.stated:
            return self.stated.recognises(fingerprint)
        if fingerprint == self.fingerprint():
            return None if fingerprint is None else True
        if fingerprint and self.origin is None and isinstance(self.form, Catalogue):
            return fingerprint in array_fingerprints(self.form, self.ordering)
        if self.origin is None or fingerprint is None or self.origin.is_geometric:
            return False
        from .cvxpy.bridge import catalogue_fingerprints
        from .cvxpy.fingerprint import first_format_hash

        # The same model may have been solved by the other backend, or by the first release.
        if fingerprint.startswith((_TREE, _GEOMETRIC)):
            return fingerprint == self._tree_hash(self.origin)
        earlier, is_complete = first_format_hash(self.origin.trees, self.ordering)
        if fingerprint == earlier:
            return is_complete or None
        return fingerprint in catalogue_fingerprints(self.origin, self.ordering)

    def verify(self, x: Array, y: Array) -> None:
        """Raise unless x (m, n) and y (m, q), in the user's signs, agree with the origin."""
        if self.origin is None:
            return
        from .cvxpy.verification import CONIC_ACCURACY, KERNEL_ACCURACY, verify

        accuracy = KERNEL_ACCURACY if isinstance(self.form, Catalogue) else CONIC_ACCURACY
        if self.origin.is_geometric:
            with np.errstate(divide="ignore"):
                x = np.log(x)
        verify(self.origin.trees, self.origin.variables, self.ordering, accuracy, x, y)

    def minimised(self, x: Array) -> Array:
        """Return the minimised objectives at x (m, n); NaN where they are not known."""
        if isinstance(self.form, Catalogue):
            return self.form.values(x) * self.ordering.signs
        if not isinstance(self.form, CvxpyModel):
            return np.full((len(x), self.ordering.q), np.nan)
        from .cvxpy.evaluation import PointReader

        read = PointReader(self.form, self.ordering, sparse.eye_array(self.form.n, format="csr"))
        return read(np.log(x) if self.form.is_geometric else x)[1]

    @cached_property
    def _positions(self) -> dict[Any, int]:
        keys = self.origin.constraint_ids if self.origin else map(id, self.constraints)
        return {key: i for i, key in enumerate(keys)}

    def position_of(self, constraint: Any) -> int:
        key = getattr(constraint, "id", None) if self.origin else id(constraint)
        if key not in self._positions:
            raise ModelError(
                f"that {type(constraint).__name__} is not one of the problem's constraints; pass "
                "the very object that built it, or after load, that built the problem given to load"
            )
        return self._positions[key]

    def freed(self, free: list[int]) -> Statement:
        """Return the problem in which neither direction of these objectives is better."""
        if not free:
            return self
        ordering, form = self.ordering.freed(free), self.form
        for i in free:
            is_curved = isinstance(form, Catalogue) and form.objectives[i].terms
            if is_curved or (isinstance(form, CvxpyModel) and not form.trees[i].is_affine()):
                raise ModelError(
                    f"{ordering.label(i)} cannot be free, because it is not linear: its attainable "
                    "values would not form a convex set"
                )
        if isinstance(form, Catalogue):
            form = Catalogue.of(ordering, form.objectives, form.feasible)
        return replace(self, ordering=ordering, form=form, stated=self)

    def within(self, ceilings: Array) -> Statement:
        """Return the problem with ceilings (q,) on its minimised objectives; inf is none."""
        if not (ceilings < float("inf")).any():
            return self
        if not isinstance(self.form, Catalogue | CvxpyModel):
            raise ModelError("an Oracle takes no limits: add them to its own constraints")
        return replace(self, form=self.form.within(self.ordering, ceilings))

    def variable_names(self) -> tuple[str, ...] | None:
        """Return the names that exist already; a result asks the origin for its own when needed."""
        return self.given_names

    def variable_columns(self) -> dict[int, Array]:
        """Return the columns of x by the id of the user's CVXPY variable."""
        return self.origin.columns if self.origin else {}


def is_geometric(source: Statement | str | None) -> bool:
    """Tell from a problem, or its fingerprint, whether it is convex in log x and not in x."""
    if isinstance(source, Statement):
        return source.origin is not None and source.origin.is_geometric
    return source is not None and source.startswith(_GEOMETRIC)


def statement_of(problem: AnyProblem) -> Statement:
    if isinstance(problem, TranslatedProblem | CvxpyProblem):
        ordering, origin = origin_of(problem)
        form = records_of(problem)[1] if isinstance(problem, Problem) else origin
        # The origin's own names are made only if they are asked for.
        return Statement(
            ordering, form, origin, vars(problem).get("variable_names"), (), source_of(problem)
        )
    if isinstance(problem, Problem):
        return Statement(
            *records_of(problem),
            None,
            problem.variable_names,
            constraints_of(problem),
            source_of(problem),
        )
    if isinstance(problem, Oracle):
        return Statement(
            ordering_of(problem), problem, None, getattr(problem, "variable_names", None)
        )
    raise ModelError(
        "problem must be a fastcvop Problem, come from a function such as from_cvxpy, or be an "
        f"Oracle with q and weighted_sum; got {type(problem).__module__}.{type(problem).__name__}"
    )
