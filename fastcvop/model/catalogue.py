"""A problem stated in the catalogue's terms, which is what the kernels can solve."""

from __future__ import annotations

import hashlib
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ..arrays import Array
from .algebra import Formula, Function, Inequality
from .convexity import convex_form
from .feasible import FeasibleSet
from .ordering import Ordering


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
        return cls(objectives, tuple(ordered), feasible)

    def within(self, ordering: Ordering, ceilings: Array) -> Catalogue:
        """Add a constraint for each finite ceiling on a minimised objective."""
        feasible = self.feasible
        constraints: list[Any] = [Bounds(feasible.lower, feasible.upper)]
        if len(feasible.rows):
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

    def fingerprint(self, ordering: Ordering) -> str:
        """Identify the mathematics, to tell whether a result belongs to this problem."""
        feasible, digest = self.feasible, hashlib.sha256()
        parts: list[Any] = [ordering.signs, ordering.cone.inequalities]
        parts += [feasible.lower, feasible.upper]
        parts += [feasible.rows, feasible.row_lower, feasible.row_upper]
        for formula in (*self.objectives, *feasible.functions):
            parts += [formula.linear, formula.constant]
            for term in formula.terms:
                digest.update(term.kind.name.encode())
                parameter = getattr(term.parameter, "samples", term.parameter)
                parts += [term.A, term.b, term.weights, parameter]
        for part in parts:
            digest.update(np.ascontiguousarray(part, dtype=float).tobytes() + b"|")
        return digest.hexdigest()


def _along(ordering: Ordering, objectives: tuple[Formula, ...], direction: Array) -> Formula:
    weights = (direction * ordering.signs).tolist()
    parts = [f.scaled(w) for w, f in zip(weights, objectives, strict=True) if w]
    name, is_maximised = ordering.describe(direction)
    fault = f"{name} is maximised but not concave" if is_maximised else f"{name} is not convex"
    if not ordering.cone.is_orthant:
        fault = f"the objectives are not convex in the cone's order, because {fault}"
    return convex_form(reduce(Formula.plus, parts), fault)
