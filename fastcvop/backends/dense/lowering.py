"""Write a problem as the rows, terms and lifted variables of the kernels' convex program."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcvop_kernels.dense import storage
from fastcvop_kernels.dense.storage import Program

from ...arrays import MAX_ENTRIES, RESIDUE, Array
from ...blas import quiet_blas
from ...errors import ModelError
from ...model.algebra import Formula
from ...model.feasible import FeasibleSet
from ...model.terms import Kind, Term

_ATOMS = {
    Kind.SQUARE: storage.SQUARE,
    Kind.POWER: storage.POWER,
    Kind.EXP: storage.EXP,
    Kind.LOGISTIC: storage.LOGISTIC,
    Kind.NEG_LOG: storage.NEG_LOG,
    Kind.X_LOG_X: storage.X_LOG_X,
    Kind.HUBER: storage.HUBER,
    Kind.NORM: storage.CONE,
    Kind.SQUARED_P_NORM: storage.SQUARED_P_NORM,
    Kind.SMOOTH: storage.CALLBACK,
}
# The active-set method treats lifted variables as dense; past this many it is the slower one.
_ACTIVE_SET_LIFTS = 64
# Kinks in a single variable do not count, up to this many kinks or variables: see `hinges`.
_ACTIVE_SET_KINKS = 1000
_HOLD_FROM = 16  # variables: in a smaller system, leaving hinges out saves nothing
# With data this large a logistic's bend acts as a kink, and lifting it is worth the cost.
_SHARP_BEND = 100.0


class _Rows(NamedTuple):
    """u = A ξ[column:] + b + factor · ξ[lift]."""

    A: Array | None
    b: Array
    column: int = 0
    lift: Any = -1
    factor: float = 0.0
    weights: Array | None = None


def norm_term(q: int, p: float) -> Term:
    """Return a term in ζ that grows with ‖ζ‖ₚ and is as smooth as p, other than 2, allows."""
    identity, zeros = np.eye(q), np.zeros(q)
    if p == np.inf:
        return Term(Kind.MAX, np.vstack([identity, -identity]), np.zeros(2 * q), np.ones(2 * q))
    kind = Kind.ABS if p == 1 else Kind.POWER if p < 2 else Kind.SQUARED_P_NORM
    return Term(kind, identity, zeros, np.full(q, 1 / p if p < 2 else 1.0), p)


class Lowering:
    """Collects a program's parts; `program` then lays them out, not yet scaled."""

    def __init__(
        self, objectives: Sequence[Formula], feasible: FeasibleSet, q: int, p: float | None
    ) -> None:
        self.n, self.q, self.orders = feasible.n, q, len(objectives)
        self.lower, self.upper = feasible.lower, feasible.upper
        self.variables = self.core = self.n + q
        self.equalities = [_Rows(*feasible.equalities)]
        self.inequalities = [_Rows(*feasible.inequalities)]
        self.terms: list[tuple[int, int, float, _Rows]] = []  # atom, function, parameter, rows
        self.costs: list[tuple[int, Any, Any]] = []  # function, variables, coefficients
        self.constants = [0.0] * (self.orders + 2 + len(feasible.functions))
        self.nonnegative: list[Any] = []
        self.nonpositive: list[Any] = []
        self.positive: list[Any] = []
        self.callbacks: dict[int, Any] = {}  # by term
        self.has_domain = False
        self._hinges: list[int] = []  # blocks of inequalities
        self._single_hinges = 0  # their rows that have one variable
        self._log_edges: list[tuple[Any, Array]] = []  # variables, and values that they must avoid
        self._kinks: list[Any] = []  # variables, and values
        for k, function in enumerate(objectives):
            self._add_function(k, function)
        self.is_euclidean = p == 2
        if p is not None and p != 2:
            self._add_term(self.orders, norm_term(q, p), self.n)
        for k, function in enumerate(feasible.functions, self.orders + 2):
            self._add_function(k, function)

    @property
    def is_outside_log(self) -> bool:
        return any(
            ((self.lower[j] == edge) & (self.upper[j] == edge)).any() for j, edge in self._log_edges
        )

    def _add_function(self, k: int, function: Formula) -> None:
        self.costs.append((k, slice(0, self.n), function.linear))
        self.constants[k] = function.constant
        for term in function.terms:
            if term.kind in (Kind.ABS, Kind.HINGE, Kind.NORM):
                single = np.count_nonzero(term.A, axis=1) == 1
                row, column = np.nonzero(term.A[single])
                self._kinks.append((column, 0.0 - term.b[single] / term.A[single][row, column]))
            if term.kind is Kind.SQUARE and len(term.b) > self.n + 1:
                term, residual = _compressed(
                    term._replace(
                        A=np.sqrt(term.weights)[:, None] * term.A, b=np.sqrt(term.weights) * term.b
                    )
                )
                self.constants[k] += residual
            elif term.kind is Kind.NORM and len(term.b) > self.n + 1:
                short, residual = _compressed(term)
                A, b = np.vstack([short.A, np.zeros(self.n)]), np.append(short.b, np.sqrt(residual))
                term = Term(Kind.NORM, A, b, term.weights[: len(b)])
            self._add_term(k, term, 0)

    def _lift(self, count: int) -> Any:
        self.variables += count
        return np.arange(self.variables - count, self.variables)

    def _lift_magnitudes(self, term: Term, column: int) -> Any:
        """Return new variables t ≥ abs(u)."""
        t = self._lift(len(term.b))
        self.nonnegative.append(t)
        self.inequalities += [_Rows(s * term.A, s * term.b, column, t, -1.0) for s in (1, -1)]
        return t

    def _add_term(self, k: int, term: Term, column: int) -> None:
        kind, A, b, weights, parameter = term
        if kind is Kind.MAX:
            (t,) = self._lift(1)
            self.inequalities.append(_Rows(A, b, column, t, -1.0))
            self.costs.append((k, t, weights[0]))
        elif kind is Kind.HINGE or kind is Kind.ABS:
            # With t = max(u, 0), abs(u) = 2 t − u: one row, not two.
            t = self._lift(len(b))
            self._hinges.append(len(self.inequalities))
            self._single_hinges += int(np.sum(np.count_nonzero(A, axis=1) == 1))
            self.nonnegative.append(t)
            self.inequalities.append(_Rows(A, b, column, t, -1.0))
            self.costs.append((k, t, 2 * weights if kind is Kind.ABS else weights))
            if kind is Kind.ABS:
                self.costs.append((k, slice(column, column + A.shape[1]), -weights @ A))
                self.constants[k] -= float(weights @ b)
        elif kind is Kind.NORM:
            (t,) = self._lift(1)
            self.costs += [(k, t, weights[0]), (len(self.constants), t, -1.0)]
            self.terms.append(
                (storage.CONE, len(self.constants), t, _Rows(A, b, weights=weights * 0 + 1))
            )
            self.constants.append(0.0)
        elif kind is Kind.HUBER or (kind is Kind.POWER and parameter < 2):
            # The curvature gathers at zero, a near-kink that t ≥ abs(u) turns into a plain bound.
            t = self._lift_magnitudes(term, column)
            self.terms.append((_ATOMS[kind], k, parameter, _Rows(None, 0 * b, 0, t, 1.0, weights)))
        elif kind is Kind.LOG_SUM_EXP:
            # It is the least t + Σ exp(u − t) − 1. The rows u − t ≤ 1 never bind, but they warn
            # a Newton step of the entries whose exponentials have vanished.
            (t,) = self._lift(1)
            self.inequalities.append(_Rows(A, b - 1, column, t, -1.0))
            self.costs.append((k, t, weights[0]))
            self.constants[k] -= float(weights[0])
            self.terms.append((storage.LOG_SUM_EXP, k, t, _Rows(A, b, column, t, -1.0, weights)))
        elif kind is Kind.LOGISTIC and max(np.abs(A).max(), np.abs(b).max()) > _SHARP_BEND:
            # logistic(u) = logistic(−abs(u)) + max(u, 0), and the sum grows with abs(u).
            t = self._lift_magnitudes(term, column)
            self.costs += [(k, t, weights / 2), (k, slice(0, self.n), weights @ A / 2)]
            self.constants[k] += float(weights @ b) / 2
            self.terms.append((storage.LOGISTIC, k, 0.0, _Rows(None, 0 * b, 0, t, -1.0, weights)))
        elif kind is Kind.NEG_LOG or kind is Kind.X_LOG_X:
            self._add_term_with_domain(k, term)
        else:
            if kind is Kind.SMOOTH:
                self.has_domain, self.callbacks[len(self.terms)] = True, parameter
                parameter = float(parameter.evaluator.load())
            self.terms.append((_ATOMS[kind], k, parameter, _Rows(A, b, column, weights=weights)))

    def _add_term_with_domain(self, k: int, term: Term) -> None:
        """Make u ≥ 0 a bound, the one kind of constraint that no iterate ever violates."""
        kind, A, b, weights, _ = term
        self.has_domain = True
        single = np.count_nonzero(A, axis=1) == 1
        if single.any():
            self.lower, self.upper = self.lower.copy(), self.upper.copy()
            row, column = np.nonzero(A[single])
            slope = A[single][row, column]
            edge = -b[single] / slope
            # Rounding must not put the bound outside the domain.
            edge = np.where(slope * edge + b[single] < 0, np.nextafter(edge, slope * np.inf), edge)
            if kind is Kind.NEG_LOG:
                self._log_edges.append((column, edge))
            np.maximum.at(self.lower, column[slope > 0], edge[slope > 0])
            np.minimum.at(self.upper, column[slope < 0], edge[slope < 0])
            self.terms.append(
                (_ATOMS[kind], k, 0.0, _Rows(A[single], b[single], weights=weights[single]))
            )
        if single.all():
            return
        A, b, weights, t = (
            A[~single],
            b[~single],
            weights[~single],
            self._lift(int(np.sum(~single))),
        )
        if kind is Kind.NEG_LOG:
            self.nonpositive.append(t)
            self.inequalities.append(_Rows(-A, -b, 0, t, -1.0))
        else:
            self.positive.append(t)
            self.equalities.append(_Rows(A, b, 0, t, -1.0))
        sign = -1.0 if kind is Kind.NEG_LOG else 1.0
        self.terms.append((_ATOMS[kind], k, 0.0, _Rows(None, 0 * b, 0, t, sign, weights)))

    def program(self, center: Array | None, scale: Array | None) -> Program:
        """Lay the parts out as arrays. A zero scale is left for the kernel to estimate."""
        n, core, variables, functions = self.n, self.core, self.variables, len(self.constants)
        blocks = self.equalities + self.inequalities + [term[3] for term in self.terms]
        stops = [0]
        for block in blocks:
            stops.append(stops[-1] + len(block.b))
        first_term = len(blocks) - len(self.terms)
        equalities, lifted = stops[len(self.equalities)], variables - core
        kinks = self._single_hinges if max(n, self._single_hinges) <= _ACTIVE_SET_KINKS else 0
        use_active_set = lifted - kinks <= _ACTIVE_SET_LIFTS
        unknowns = storage.system_size(core, lifted, functions, equalities, use_active_set)
        check_entries(stops[-1] * core, functions * variables, (unknowns + lifted) * unknowns // 2)

        rows, lift = np.zeros((stops[-1], core)), np.full(stops[-1], -1, np.int32)
        offsets, lift_factor, weight, row_size, row_unit, rounding = np.zeros((6, stops[-1]))
        for block, start, stop in zip(blocks, stops, stops[1:], strict=False):
            offsets[start:stop] = block.b
            if block.A is not None:
                rows[start:stop, block.column : block.column + block.A.shape[1]] = block.A
            if block.factor:
                lift[start:stop], lift_factor[start:stop] = block.lift, block.factor
            if block.weights is not None:
                weight[start:stop] = block.weights
        spans = zip(self.terms, stops[first_term:], stops[first_term + 1 :], strict=False)
        terms = np.array([(t[0], start, stop, t[1], -1) for t, start, stop in spans], np.int32)
        cone = np.full(functions, -1, np.int32)
        for index, (atom, k, _, _) in enumerate(self.terms):
            if atom == storage.CONE:
                cone[k] = index
        linear = np.zeros((functions, variables))
        for k, columns, coefficients in self.costs:
            linear[k, columns] += coefficients

        lower, upper, scales = np.zeros((3, variables))
        lower[:n], lower[n:], upper[:n], upper[n:] = self.lower, -np.inf, self.upper, np.inf
        for columns in self.nonnegative + self.positive:
            lower[columns] = 0.0
        for columns in self.nonpositive:
            upper[columns] = 0.0
        scales[:n], scales[n:core] = 0.0 if scale is None else scale, 1.0
        center = np.zeros(n) if center is None else center
        kink_columns, kink_values = (
            map(np.concatenate, zip(*self._kinks, strict=True)) if self._kinks else np.empty((2, 0))
        )
        starts = stops[len(self.equalities) :]
        hinges = [i for block in self._hinges for i in range(starts[block], starts[block + 1])]
        program = Program(
            hinges=np.array(hinges if variables >= _HOLD_FROM else [], np.int32),
            is_quadratic=all(term[0] == storage.SQUARE for term in self.terms),
            kink_columns=kink_columns.astype(np.int32),
            kink_values=kink_values,
            q=self.q,
            n=n,
            core=core,
            orders=self.orders,
            equalities=equalities,
            linear_rows=stops[first_term],
            rows=rows,
            offsets=offsets,
            lift=lift,
            lift_factor=lift_factor,
            weight=weight,
            span=np.empty((stops[-1], 2), np.int32),
            row_size=row_size,
            row_unit=row_unit,
            rounding=rounding,
            terms=terms.reshape(-1, 5),
            parameter=np.array([term[2] for term in self.terms], float),
            linear=linear,
            constant=np.array(self.constants),
            nominal=np.empty(functions),
            floor=np.empty(functions),
            cone=cone,
            lower=lower,
            upper=upper,
            scale=scales,
            center=np.minimum(np.maximum(center, self.lower), self.upper),
            x_bounds=np.array([self.lower, self.upper]),
            euclidean=self.is_euclidean,
            use_active_set=use_active_set,
        )
        if self.callbacks:
            self._attach_callbacks(program)
        return program

    def _attach_callbacks(self, program: Program) -> None:
        program.tapes = np.zeros(len(self.terms))
        for count, (index, callback) in enumerate(self.callbacks.items(), 1):
            program.terms[index, storage.STORE] = count * self.n * (self.n + 1) // 2
            program.tapes[index] = ctypes.addressof(callback.tape)
            program.callbacks, program.tape_nodes = count, max(program.tape_nodes, callback.nodes)


def _compressed(term: Term) -> tuple[Term, float]:
    """Return n rows and a constant whose squares have the same sum as those of a tall term."""
    with quiet_blas(term.A.shape[1]):
        triangle: Any = np.linalg.qr(np.column_stack([term.A, term.b]), mode="r")
    # Zeros left inexact would look like data to the estimate of scales.
    triangle[np.abs(triangle) < RESIDUE * np.abs(triangle).max(axis=0)] = 0.0
    short = Term(term.kind, triangle[:-1, :-1], triangle[:-1, -1], np.ones(len(triangle) - 1))
    return short, triangle[-1, -1] ** 2


def check_entries(*counts: int) -> None:
    if max(counts) > MAX_ENTRIES:
        raise ModelError(
            f"the model needs a dense array of {max(counts):,} entries, past the limit of "
            f"{MAX_ENTRIES:,}, in the dense kernels"
        )
