"""What `solve` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..extras import require
from ..geometry.polyhedron import Polyhedron
from ..model.ordering import Ordering
from ..model.statement import Statement
from . import reports, saving
from .decisions import queries
from .decisions.context import Context
from .decisions.point import Point
from .record import Built, LazyNames, Record, Status, stored_names

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """A Pareto frontier and its certificate, from `solve` or `load`. Values keep the user's signs.

    Attributes
    ----------
    x : ndarray, shape (m, n)
        Feasible points.
    y : ndarray, shape (m, q)
        Their objective values. None dominates another, and none is a near-duplicate.
    weights : ndarray, shape (m, q)
        ``x[i]`` minimises ``weights[i] @ f(x)`` to within 1% of the tolerance. Each row's absolute
        values sum to 1.
    outer : Polyhedron
        Contains the upper image, or its slice if one was set.
    error : float
        An upper bound on the distance from any point of `outer` to `inner`, whatever the status.
    tolerance, initial_error : float
        The error asked for, and that of the first outer approximation.
    status : Status
    history : numpy.recarray, shape (iterations,)
        Per round: `error`, `vertices`, `cuts`, `subproblems`, `projection_seconds`, `cut_seconds`
        and `other_seconds`.
    stats : dict
        Totals, and the kernel, strategy and norm used.
    variable_names : tuple of str, or None
        The names of the columns of `x`, if the problem has them.
    """

    x: Array
    y: Array
    weights: Array
    outer: Polyhedron
    error: float
    tolerance: float
    initial_error: float
    status: Status
    history: np.recarray[Any, Any]
    stats: dict[str, Any]
    variable_names: LazyNames = LazyNames("_source")  # noqa: RUF009
    _ordering: Ordering
    _bounds: Array  # (m,): lower bounds on the minima of the weighted sums
    _rays: Array  # (r, q): of the upper image
    _format: int | None = None  # of the file that it was loaded from
    _source: Statement | str | None = None  # the problem, or its fingerprint
    _variables: dict[int, Any] = field(default_factory=dict)  # columns of x, by CVXPY variable

    @property
    def names(self) -> tuple[str, ...]:
        """The objectives' names."""
        return self._ordering.names

    @property
    def sense(self) -> tuple[str, ...]:
        """For each objective, "min", "max" or "free"."""
        return self._ordering.sense

    @property
    def iterations(self) -> int:
        """The number of rounds; the last, cut-free one counts."""
        return len(self.history)

    @cached_property
    def inner(self) -> Polyhedron:
        """The hull of `y` plus the cone, which lies in the upper image. Built on first use."""
        return self._record().inner

    @property
    def ranges(self) -> Array:
        """The least and the greatest value of each objective among the points; shape (q, 2)."""
        return self._record().ranges

    @property
    def ideal(self) -> Array:
        """The best value of each objective among the points, or NaN if it is free; shape (q,)."""
        return np.where(self._ordering.cone.is_free, np.nan, self._record().ideal)

    def best(self, weights: ArrayLike | Mapping[Any, float], *, refine: bool = False) -> Point:
        """Return the point that is best in a weighted sum of the objectives.

        Parameters
        ----------
        weights : array_like of shape (q,), or mapping or Series by name
            An objective that is left out has weight zero. A maximised objective is rewarded,
            whether its weight is positive or, as in `weights`, negative.
        refine : bool
            Solve the problem again, so that the answer does not depend on the tolerance.

        Returns
        -------
        Point
        """
        return queries.best(self._record(), weights, refine)

    def best_under(
        self, objective: int | str, limits: Mapping[Any, float | str], *, refine: bool = False
    ) -> Point:
        """Return the mix of the points that is best in one objective, within limits on others.

        Parameters
        ----------
        objective : int or str
            An index or a name.
        limits : mapping from index or name to float or str
            The worst acceptable values: ceilings for minimised objectives, floors for maximised.
            "10%" is that share away from the objective's best value.
        refine : bool
            Solve the problem again, so that the answer does not depend on the tolerance.

        Returns
        -------
        Point
            The points of a geometric program are mixed in their logarithms.

        Raises
        ------
        InfeasibleError
            If no mix meets the limits.
        """
        return queries.best_under(self._record(), objective, limits, refine)

    def knee(self, *, refine: bool = False) -> Point:
        """Return the point with the least sum of objectives, each from 0 (best) to 1 (worst).

        Parameters
        ----------
        refine : bool
            Solve the problem again, so that the answer does not depend on the tolerance.

        Returns
        -------
        Point
        """
        return queries.knee(self._record(), refine)

    def best_ratio(
        self,
        numerator: int | str,
        denominator: int | str,
        *,
        offset: float = 0,
        power: float = 1,
        refine: bool = False,
    ) -> Point:
        """Return the point with the greatest (numerator − offset) / denominator ** power.

        Parameters
        ----------
        numerator, denominator : int or str
            A maximised objective, and a minimised one that stays positive.
        offset, power : float
            For the Sharpe ratio of return and variance: the riskless rate, and 0.5.
        refine : bool
            Solve the problem again, so that the answer does not depend on the tolerance.

        Returns
        -------
        Point
        """
        return queries.best_ratio(self._record(), numerator, denominator, offset, power, refine)

    def lexicographic(
        self, order: Sequence[int | str], *, slack: float = 0, refine: bool = False
    ) -> Point:
        """Return the point that is best in each of some objectives in turn.

        Parameters
        ----------
        order : sequence of int or str
            The most important first.
        slack : float
            The share of each objective's range that may be given up for those after it.
        refine : bool
            Solve the problem again, so that the answer does not depend on the tolerance.

        Returns
        -------
        Point
        """
        return queries.lexicographic(self._record(), order, slack, refine)

    def point(self, i: int) -> Point:
        """Return row `i` of `x`, `y` and `weights` as a `Point`."""
        return queries.point(self._record(), i)

    def representatives(self, k: int) -> list[Point]:
        """Return `k` efficient points, spread evenly in units of the objectives' ranges.

        Each objective's optimum comes first, as far as `k` allows. The others may be mixes.
        With free objectives, they are the `k` most different alternatives.
        """
        return queries.representatives(self._record(), k)

    def value(self, variable: Any) -> Any:
        """Return a variable or expression of the model at each point; shape (m, *variable.shape).

        It is a DataArray with a first dimension "point" for linopy, a DataFrame with a row a point
        for an indexed Pyomo component, and otherwise an ndarray, complex if the expression is.
        """
        return Context.of(self._record()).values(variable, self.x)

    def summary(self) -> str:
        """Return a few lines on the outcome and on each objective."""
        return reports.summary(self._record())

    def to_dataframe(self) -> pandas.DataFrame:
        """Return a row a point: the objectives, the variables, then the weights."""
        pandas = require("pandas", "to_dataframe")
        header, rows = reports.point_table(self._record(), keep_labels=True)
        return pandas.DataFrame(rows, columns=pandas.Index(header, tupleize_cols=False))

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        variables: str | Sequence[str] | Mapping[str, Any] | None = None,
    ) -> None:
        """Write the result, replacing the file only once it is complete.

        Parameters
        ----------
        path : path-like
            ``.npz`` (or no extension) keeps everything, for `load`. ``.csv`` and ``.json`` export
            at full precision, and ``.off`` exports the mesh of a three-objective frontier.
            ``.html`` is a page on which to explore it offline, and needs the ``plot`` extra.
        title : str, optional
            Of the page.
        variables : sequence of str, or mapping from label to linear expression, optional
            What the page shows of `x`: names, or patterns such as ``"power*"``. By default, what
            changes most along the frontier. The page stays under 10 MB unless all of `x` is named.
        """
        saving.save(self._record(), path, title, variables)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        objectives: Sequence[int | str] | None = None,
        kind: Literal["frontier", "parallel", "convergence"] = "frontier",
        label: str | None = None,
        log: bool | int | str | Sequence[int | str] | None = None,
        mark: Point | Sequence[Point] | Mapping[str, Point] | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the result with Matplotlib.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default. A surface needs 3-D axes.
        objectives : sequence of int or str, optional
            The objectives to show, in order. A pair or a triple gives the projection onto them.
        kind : {"frontier", "parallel", "convergence"}
            "frontier" is a curve for two objectives, a surface for three, and parallel coordinates
            for more. "convergence" is the error against the cuts made.
        label : str, optional
            Names a curve in the legend, to compare several results on the same axes.
        log : bool, or sequence of int or str, optional
            Put all objectives, or these, on logarithmic axes. Their values must be positive. A
            result of ``scale="log"`` has such axes by default, and leaves out points with a zero.
        mark : Point, sequence of Point, or mapping from label to Point, optional
            Points to highlight.
        **style
            Passed on to Matplotlib, such as `color`, `lw`, `alpha` and `cmap`.

        Returns
        -------
        Axes
        """
        require("matplotlib", "plotting", extra="plot")
        from .plotting import plot
        from .plotting.view import checked_view

        return plot(checked_view(self._record(), kind, objectives, log, mark, label, style), ax)

    @cached_property
    def _built(self) -> Built:
        return Built()

    def _record(self) -> Record:
        record = Record(
            x=self.x,
            y=self.y,
            weights=self.weights,
            outer=self.outer,
            error=self.error,
            tolerance=self.tolerance,
            initial_error=self.initial_error,
            status=self.status,
            history=self.history,
            stats=self.stats,
            variable_names=stored_names(self),
            ordering=self._ordering,
            bounds=self._bounds,
            rays=self._rays,
            source=self._source,
            columns=self._variables,
            file_format=self._format,
        )
        record.built = self._built
        record.built.inner = vars(self).get("inner", record.built.inner)
        return record

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_built"}
        return state | {
            "_source": self._record().fingerprint(),
            "variable_names": self.variable_names,
        }

    def __repr__(self) -> str:
        return f"<Result: {reports.headline(self._record())}>"

    def _repr_html_(self) -> str:
        return reports.html(self._record())


def record_of(result: Result) -> Record:
    """Return the record of a result as it is now; the two share their arrays."""
    return result._record()


def result_of(record: Record) -> Result:
    result = Result(
        x=record.x,
        y=record.y,
        weights=record.weights,
        outer=record.outer,
        error=record.error,
        tolerance=record.tolerance,
        initial_error=record.initial_error,
        status=record.status,
        history=record.history,
        stats=record.stats,
        variable_names=stored_names(record),
        _ordering=record.ordering,
        _bounds=record.bounds,
        _rays=record.rays,
        _format=record.file_format,
        _source=record.source,
        _variables=record.columns,
    )
    vars(result)["_built"] = record.built
    return result
