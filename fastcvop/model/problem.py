"""A convex vector optimization problem."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import as_matrix
from ..errors import ModelError
from ..geometry.cones import Cone, cone_of
from .algebra import Function, formula_of
from .catalogue import Catalogue
from .constraints import as_constraint_list
from .feasible import FeasibleSet
from .labels import axes_of, label_columns
from .matrices import as_coefficients, is_sparse
from .ordering import Ordering
from .source import Source
from .variables import Variables


class Problem:
    """Minimise or maximise several objectives at once over a convex set.

    Parameters
    ----------
    objectives : sequence of functions, or array_like of shape (q, n)
        At least two functions from the catalogue, or the matrix of a linear map.
    constraints : sequence
        SciPy's ``Bounds`` and ``LinearConstraint``, `Ball`, `Ellipsoid`, and comparisons of
        functions such as ``f <= 1``. Variables are free unless bounded.
    sense : {"min", "max"} or one of them per objective
    cone : Cone, optional
        Orders the objectives after the maximised ones are negated. Default: the orthant.
    names : sequence of str, optional
        Used in summaries, plots, files and errors. Default: the index of a DataFrame of
        objectives, if it holds different strings, or else "f0", "f1", ...
    variable_names : sequence of str, optional
        Names for the entries of x, in tables and files. Default: the pandas labels of the input,
        which is matched by label and put in the order of the first that has them. Listing those
        same labels sets their order; other names replace them.

    Attributes
    ----------
    objectives : tuple of functions
    n, q : int
        The numbers of variables and objectives.
    sense, names : tuple of str
    variable_names : tuple of str, or None
    cone : Cone

    Raises
    ------
    ModelError
        If shapes or labels disagree, data is not finite, or the problem is not convex.
    """

    _source: Source | None = None

    def __init__(
        self,
        objectives: Sequence[Function] | ArrayLike,
        constraints: Any = (),
        *,
        sense: str | Sequence[str] = "min",
        cone: Cone | None = None,
        names: Sequence[str] | None = None,
        variable_names: Iterable[Hashable] | None = None,
    ) -> None:
        objectives, names = _named_rows(objectives, names)
        functions = _as_functions(objectives)
        ordering = Ordering(len(functions), sense, cone, names)
        self._given_constraints = tuple(as_constraint_list(constraints))
        variables = Variables(functions, list(self._given_constraints), ordering, variable_names)
        self.objectives = variables.objectives
        self.variable_names: tuple[str, ...] | None = variables.names
        self.n, self.q = self.objectives[0].n, ordering.q
        self.sense, self.names = ordering.sense, ordering.names
        self.cone = cone or cone_of(ordering.cone)
        for i, function in enumerate(self.objectives):
            if function.n != self.n:
                raise ModelError(
                    f"{ordering.label(i)} has {function.n} variables, but objective 0 has {self.n}"
                )
        feasible = FeasibleSet(self.n, variables.constraints)
        variables.warn_of_doubtful_positions()
        formulas = tuple(map(formula_of, self.objectives))
        self._records = ordering, Catalogue.of(ordering, formulas, feasible)

    def __repr__(self) -> str:
        return f"<Problem: {self.q} objectives, {self.n} variables>"


def records_of(problem: Problem) -> tuple[Ordering, Catalogue]:
    return problem._records


def source_of(problem: Any) -> Source | None:
    return problem._source


def constraints_of(problem: Problem) -> tuple[Any, ...]:
    """Return the user's own objects, by which a dual is asked for."""
    return problem._given_constraints


def _named_rows(objectives: Any, names: Any) -> tuple[Any, Any]:
    """Let a DataFrame's index name the objectives, or put its rows in the order of their names."""
    axes = axes_of(objectives)
    if len(axes) < 2 or not axes[0].is_unique or not all(isinstance(s, str) for s in axes[0]):
        return objectives, names
    if names is None:
        return objectives, list(axes[0])
    if isinstance(names, Iterable) and not isinstance(names, str):
        names = list(names)
        if sorted(map(str, names)) == sorted(axes[0]):
            return objectives.loc[list(map(str, names))], names
    return objectives, names


def _as_functions(objectives: Any) -> tuple[Function, ...]:
    if isinstance(objectives, Function):
        return (objectives,)
    if isinstance(objectives, dict):
        raise ModelError("objectives must be a list, not a dict; give their names with names=")
    if isinstance(objectives, Iterable) and not hasattr(objectives, "shape"):
        objectives = list(objectives)
        if not objectives or any(callable(f) or hasattr(f, "is_dcp") for f in objectives):
            for i, function in enumerate(objectives):
                if not isinstance(function, Function):
                    raise ModelError(
                        f"objective {i} is a {type(function).__name__}, not a fastcvop function; "
                        "wrap NumPy code in Smooth(fun, n), or pass CVXPY models to from_cvxpy"
                    )
            return tuple(objectives)
    matrix = as_coefficients(objectives, "objectives")
    if is_sparse(matrix):
        matrix = as_matrix(matrix, "objectives")
    labels = label_columns(objectives, matrix, "objectives")
    return tuple(Function(row, labels=labels) for row in matrix)
