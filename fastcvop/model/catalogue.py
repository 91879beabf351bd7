"""A problem stated in the catalogue's terms, which is what the kernels can solve."""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ..arrays import (
    MAX_DENSE_ROWS,
    MAX_DENSE_VARIABLES,
    MAX_ENTRIES,
    Array,
    check_dense_size,
    check_size,
)
from .algebra import Formula, Function, Inequality
from .convexity import convex_form
from .feasible import FeasibleSet
from .matrices import NARROW, Matrix, is_sparse
from .ordering import Ordering
from .terms import Kind


class Catalogue(NamedTuple):
    objectives: tuple[Formula, ...]  # in the user's signs
    ordered: tuple[Formula, ...]  # their convex sums along the generators of the dual cone
    feasible: FeasibleSet

    @classmethod
    def of(
        cls, ordering: Ordering, objectives: tuple[Formula, ...], feasible: FeasibleSet
    ) -> Catalogue:
        """Raise unless the objectives are convex in the cone's order."""
        ordered = [_along(ordering, objectives, row) for row in ordering.cone.inequalities]
        catalogue = cls(objectives, tuple(ordered), feasible)
        check_size("the model", 0, feasible.n, sum(A.size for A in catalogue.matrices()))
        return catalogue

    def formulas(self) -> tuple[Formula, ...]:
        return (*self.objectives, *self.feasible.functions)

    @np.errstate(all="ignore")
    def values(self, x: Array, slack: Array | float = 0.0) -> Array:
        """Return the objectives (m, q) at x (m, n). `slack` is that of `Term.evaluate`."""
        values = np.array([f.linear for f in self.objectives]).dot(x.T)
        for row, function in zip(values, self.objectives, strict=True):
            if function.constant:
                row += function.constant
            for term in function.terms:
                row += term.evaluate(x, slack)
        return values.T

    def matrices(self) -> list[Matrix]:
        return [self.feasible.rows, *(term.A for f in self.formulas() for term in f.terms)]

    def kinds(self) -> set[Kind]:
        return {term.kind for function in self.formulas() for term in function.terms}

    def fits_arrays(self) -> bool:
        """Tell whether each matrix is within the dense kernels' limits."""
        n, rows = self.feasible.n, max(A.shape[0] for A in self.matrices())
        return n <= MAX_DENSE_VARIABLES and rows <= MAX_DENSE_ROWS and rows * n <= MAX_ENTRIES

    def in_arrays(self, name: str) -> Catalogue:
        """Return the model as the dense kernels take it; `name` is for the error if they cannot."""
        n, matrices = self.feasible.n, self.matrices()
        if n <= NARROW and not any(map(is_sparse, matrices)):
            return self
        check_dense_size(name, sum(A.shape[0] for A in matrices if is_sparse(A)), n)
        objectives, ordered = (tuple(f.in_arrays() for f in fs) for fs in self[:2])
        return Catalogue(objectives, ordered, self.feasible.in_arrays())

    def within(self, ordering: Ordering, ceilings: Array) -> Catalogue:
        """Add a constraint for each finite ceiling on a minimised objective."""
        feasible = self.feasible
        constraints: list[Any] = [Bounds(feasible.lower, feasible.upper)]
        if len(feasible.row_lower):
            constraints.append(
                LinearConstraint(feasible.rows, feasible.row_lower, feasible.row_upper)
            )
        formulas = list(feasible.functions)
        for i in np.flatnonzero(ceilings < np.inf).tolist():
            excess = (
                self.objectives[i].scaled(float(ordering.signs[i])).shifted(-float(ceilings[i]))
            )
            fault = f"a limit on {ordering.label(i)} is not a convex constraint"
            formulas.append(convex_form(excess, fault))
        constraints += (Inequality(Function(*formula)) for formula in formulas)
        return self._replace(feasible=FeasibleSet(feasible.n, constraints))


def _along(ordering: Ordering, objectives: tuple[Formula, ...], direction: Array) -> Formula:
    weights = (direction * ordering.signs).tolist()
    parts = [f.scaled(w) for w, f in zip(weights, objectives, strict=True) if w]
    name, is_maximised = ordering.describe(direction)
    fault = f"{name} is maximised but not concave" if is_maximised else f"{name} is not convex"
    if not ordering.cone.is_axial:
        fault = f"the objectives are not convex in the cone's order, because {fault}"
    return convex_form(reduce(Formula.plus, parts), fault)
