"""A linear or piecewise-linear problem, lowered for the simplex kernel."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.judge.rules import ROUNDING
from fastcvop_kernels.simplex import tableau as simplex
from fastcvop_kernels.simplex.storage import Simplex

from ..arrays import Array
from ..geometry.cones import orthant
from ..model.catalogue import Catalogue
from ..model.ordering import Ordering
from ..model.terms import Kind
from .accuracy import Unproven
from .dense.lowering import Lowering, check_entries
from .dense.preparation import prepare

# Entries of a tableau. Past the first, HiGHS's sparse pivots are cheaper and make up for its calls;
# past the second they are even for dense data, and one LP would keep a limit waiting.
_SMALL_TABLEAU, _LARGEST_TABLEAU = 250_000, 1_000_000
_DENSE_SHARE = 0.1  # of a tableau's entries that the data fills


def suits_tableau(ordering: Ordering, catalogue: Catalogue) -> bool:
    """Tell whether the dense simplex takes this polyhedral model, and is the better choice."""
    if not ordering.cone.is_axial and any(f.terms for f in catalogue.objectives):
        return False
    terms = [term for f in catalogue.formulas() for term in f.terms]
    lifted = sum(1 if term.kind is Kind.MAX else term.A.shape[0] for term in terms)
    matrices = catalogue.matrices()
    rows = sum(A.shape[0] for A in matrices) + lifted + len(catalogue.formulas())
    entries = rows * (catalogue.feasible.n + lifted)
    if entries > _LARGEST_TABLEAU or not catalogue.fits_arrays():
        return False
    return (
        entries <= _SMALL_TABLEAU or sum((A != 0).sum() for A in matrices) > _DENSE_SHARE * entries
    )


class LinearProgram:
    """Minimises weights · y, where y = origin + size · (the kernel's objectives + shift)."""

    name, is_last = "simplex", False
    resolution = 1e-10  # relative to the objectives' ranges: closer points or facets are the same

    def __init__(self, ordering: Ordering, catalogue: Catalogue) -> None:
        catalogue = catalogue.in_arrays("a model solved with exact=True")
        feasible, q = catalogue.feasible, ordering.q
        feasible.check_limits()
        signed = [
            f.scaled(sign)
            for sign, f in zip(ordering.signs.tolist(), catalogue.objectives, strict=True)
        ]
        ordered = catalogue.ordered[:q] if ordering.cone.is_axial else signed
        self._program = program = prepare(Lowering(ordered, feasible, q, None), orthant(q))[0]
        count, variables = len(program.rows), len(program.scale)
        check_entries(count * variables)
        rows = np.zeros((count, variables))
        rows[:, : program.core] = program.rows
        lifted = np.flatnonzero(program.lift >= 0)
        rows[lifted, program.lift[lifted]] = program.lift_factor[lifted]
        gains = program.gain[q + 2 :]
        rows = np.vstack([rows, gains[:, None] * program.linear[q + 2 :]])
        upper = -np.append(program.offsets, gains * program.constant[q + 2 :])
        lower = np.where(np.arange(len(upper)) < program.equalities, upper, -np.inf)
        m = len(rows)
        self.size, self._m = np.where(program.nominal[:q] > 0, program.nominal[:q], 1.0), m
        self.compiled = Simplex(
            data=np.vstack([rows, program.linear[:q] / self.size[:, None]]),
            tableau=np.zeros((m + q + 2, variables)),
            lower=np.append(program.lower, lower),
            upper=np.append(program.upper, upper),
            value=np.zeros(variables + m),
            cushion=np.ones(m),
            basic=np.empty(m, np.int32),
            nonbasic=np.empty(variables, np.int32),
            is_basic=np.repeat(np.array([0, 1], np.int32), [variables, m]),
            weights=np.zeros(q),
            tie_weights=np.zeros(q),
            sizes=np.zeros(q),
            outcome=np.zeros(q),
            scale=program.scale,
            row_unit=np.append(program.row_unit, 1 / gains),
            rounding=np.append(program.rounding, ROUNDING * program.nominal[q + 2 :]),
            rows=np.empty((2, m)),
            resolution=self.resolution,
            **{name: np.empty(variables) for name in ("ray", "reduced", "terms")},
        )
        self._start()

    @property
    def gap(self) -> float:
        """The most by which an answer may miss its minimum, relative to `size`."""
        return self.compiled.gap

    def _start(self) -> None:
        if simplex.find_feasible(self.compiled):
            raise Unproven

    def rescale(self, size: Array, origin: Array) -> Array:
        """Measure the objectives in these units, and return the shift for this origin."""
        self.compiled.data[self._m :] *= (self.size / size)[:, None]
        self.compiled.tie_weights[:] = _unit_sum(self.compiled.tie_weights * size / self.size)
        self.size = size
        self._start()
        return (self._program.shift - origin) / size

    def prefer(self, weights: Array) -> None:
        """Break ties between optimal points by these weights."""
        self.compiled.tie_weights[:] = _unit_sum(weights * self.size)

    def minimise(self, weights: Array) -> tuple[Array, bool]:
        """Return the optimal values of all variables and True, or a ray of the image and False."""
        self.compiled.weights[:] = _unit_sum(weights * self.size)
        status = simplex.solve_weighted(self.compiled)
        if status == simplex.UNBOUNDED:
            return self.compiled.outcome * self.size, False
        if status != simplex.OPTIMAL:
            raise Unproven
        return self.compiled.value[: len(self._program.scale)].copy(), True

    def points(self, values: Array) -> tuple[Array, Array]:
        """Return x and the minimised objectives for rows of values of all variables."""
        program, n = self._program, self._program.n
        x = np.clip(program.center + program.scale[:n] * values[:, :n], *program.x_bounds)
        return x, values @ program.linear[: program.q].T + program.shift


def _unit_sum(weights: Array) -> Array:
    return weights / (np.abs(weights).sum() or 1.0)
