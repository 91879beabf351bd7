"""Values and derivatives of the catalogue's smooth terms, as functions of their rows u."""

from __future__ import annotations

import math

from ..linalg import dot
from ..runtime import kernel
from ..runtime.foreign import call_evaluator
from .storage import (
    CALLBACK,
    CONE,
    EXP,
    FUNCTION,
    KIND,
    LOG_SUM_EXP,
    LOGISTIC,
    NEG_LOG,
    POWER,
    SQUARE,
    START,
    STOP,
    STORE,
    X_LOG_X,
    Program,
    Workspace,
)

_EDGE = 1e-14  # relative to a row's size: infinite derivatives at u = 0 are taken this far inside
_NEGATIVE_CURVATURE = 1e-7  # relative to the largest entry of a callback's Hessian
_LOG_EDGE = 1e2 * _EDGE  # relative to a row's size and offset: a smaller u is only their rounding
_SLOPE_SHARE = 1e-3  # of a callback's slope, added to that entry: a linear one has only noise there
_TINY, _ROOT_OF_TINY = 1e-300, 1e-150  # stand in for a zero divisor; the second may be squared


@kernel
def evaluate_term(program: Program, work: Workspace, term: int) -> float:
    """Return a term's value, and fill in its slope, curvature and coupling."""
    kind, start, stop = (
        program.terms[term, KIND],
        program.terms[term, START],
        program.terms[term, STOP],
    )
    total = 0.0
    if kind == SQUARE:
        for i in range(start, stop):
            work.curvature[i] = 2.0 * program.weight[i]
            work.slope[i] = work.curvature[i] * work.u[i]
            total += 0.5 * work.slope[i] * work.u[i]
    elif kind < CONE:
        for i in range(start, stop):
            total += _separable(program, work, kind, program.parameter[term], i)
    elif kind == CONE:
        total = _cone(program, work, term, start, stop)
    elif kind == CALLBACK:
        total = _callback(program, work, term, start, stop)
    else:
        total = _squared_p_norm(work, term, program.parameter[term], start, stop)
    return total


@kernel
def _separable(program: Program, work: Workspace, kind: int, p: float, i: int) -> float:
    u = work.u[i]
    size = abs(u)
    if kind == POWER:
        inside = max(size, _EDGE * program.row_size[i])
        power = size * size if p == 4.0 else inside ** (p - 2.0)
        slope = p * u * power if size == inside or p >= 2.0 else p * size ** (p - 1.0)
        value, curvature = slope * u / p, p * (p - 1.0) * power
    elif kind == EXP or kind == LOG_SUM_EXP:
        value = slope = curvature = math.exp(u)
    elif kind == LOGISTIC:
        tail = math.exp(-size)
        value = max(u, 0.0) + math.log1p(tail)
        slope = (1.0 if u > 0.0 else tail) / (1.0 + tail)
        curvature = tail / ((1.0 + tail) * (1.0 + tail))
    elif kind == NEG_LOG:
        edge = _LOG_EDGE * (program.row_size[i] + abs(program.offsets[i]))
        slope = -1.0 / max(u, edge)
        value, curvature = -math.log(u) if u > edge else math.inf, slope * slope
    elif kind == X_LOG_X:
        inside = max(u, _EDGE * program.row_size[i])
        slope, curvature = 1.0 + math.log(inside), 1.0 / inside
        value = u * (slope - 1.0)
    else:
        slope, curvature = 2.0 * min(max(u, -p), p), 2.0 if size <= p else 0.0
        value = slope * (u - 0.25 * slope)
    weight = program.weight[i]
    work.slope[i], work.curvature[i] = weight * slope, weight * curvature
    return weight * value


@kernel
def _cone(program: Program, work: Workspace, term: int, start: int, stop: int) -> float:
    """Evaluate ‖u‖ or, for the interior-point method, the minorant that its dual variable gives."""
    inverse = 1.0 / max(math.sqrt(dot(work.u, work.u, start, stop)), _EDGE * _EDGE)
    for i in range(start, stop):
        if work.conic:
            work.slope[i] = -work.cone_dual[i] / work.multiplier[program.terms[term, FUNCTION]]
        else:
            work.slope[i] = inverse * work.u[i]
        work.curvature[i] = inverse
    work.coupling[term] = -inverse
    return dot(work.slope, work.u, start, stop)


@kernel
def _callback(program: Program, work: Workspace, term: int, start: int, stop: int) -> float:
    """Call the user's function, and note if its Hessian is not positive semidefinite."""
    weight, store, hessian = program.weight[start], program.terms[term, STORE], work.hessians
    n, floor = stop - start, _TINY
    for i in range(n):
        work.smooth_x[i] = work.u[start + i]
    evaluator, tape = int(program.parameter[term]), int(program.tapes[term])
    value = weight * call_evaluator(evaluator, tape, work.evaluation, n)
    for e in range(n * (n + 1) // 2):
        hessian[store + e] = work.smooth_hessian[e]
    for i in range(n):
        work.slope[start + i] = weight * work.smooth_gradient[i]
        diagonal = hessian[store + i * (i + 3) // 2] * program.scale[i] * program.scale[i]
        change = work.slope[start + i] * program.scale[i]
        floor = max(
            floor, _NEGATIVE_CURVATURE * (abs(weight * diagonal) + _SLOPE_SHARE * abs(change))
        )
    # Cholesky's method, on the spare triangle at the start of `hessians`.
    for i in range(n):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            rest = weight * hessian[store + row + j] * program.scale[i] * program.scale[j]
            for e in range(j):
                rest -= hessian[row + e] * hessian[j * (j + 1) // 2 + e]
            if j == i and rest + floor < 0.0 and abs(value) < math.inf:
                work.nonconvex = 1 + program.terms[term, FUNCTION]
            hessian[row + j] = (
                math.sqrt(rest + floor) if j == i else rest / hessian[j * (j + 3) // 2]
            )
    return value


@kernel
def _squared_p_norm(work: Workspace, term: int, p: float, start: int, stop: int) -> float:
    """Evaluate ‖u‖ₚ² / 2 for p > 2, which unlike Σ|u|ᵖ keeps its size as p grows."""
    top, total = _ROOT_OF_TINY, 0.0
    for i in range(start, stop):
        top = max(top, abs(work.u[i]))
    for i in range(start, stop):
        total += (abs(work.u[i]) / top) ** p
    norm = top * total ** (1.0 / p)
    for i in range(start, stop):
        power = (abs(work.u[i]) / norm) ** (p - 2.0) if norm > 0.0 else 1.0
        work.slope[i], work.curvature[i] = power * work.u[i], (p - 1.0) * power
    work.coupling[term] = (2.0 - p) / (norm * norm) if norm > 0.0 else 0.0
    return 0.5 * norm * norm
