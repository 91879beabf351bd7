"""Evaluate a user's smooth function, with its gradient and Hessian, for the program's kernels.

A traced function is a tape. Node k applies an elementary function to two linear forms, 2k and
2k + 1, of the sources: −1 is the constant 1, then come the n variables and the earlier nodes. The
last form is the output. Gradients go forwards and adjoints backwards; the Hessian sums each node's
own curvature, weighted by its adjoint.
"""

from __future__ import annotations

import numpy as np

from ..linalg import add_scaled, copy, fill
from ..runtime import Indices, Matrix, Struct, Vector, entry, kernel
from ..runtime.foreign import call_elementary, call_smooth


class Tape(Struct):
    address: int  # of the elementary functions or, with no tape, of the whole function
    operations: Indices  # (nodes,)
    starts: Indices  # (2 nodes + 2,): where each form begins
    sources: Indices
    coefficients: Vector


class Evaluation(Struct):
    """One thread's argument, answers and scratch."""

    x: Vector  # (≥ n,)
    gradient: Vector  # (≥ n,)
    hessian: Vector  # the lower triangle, row by row
    local: Matrix  # (nodes, 7): a node's value, 2 slopes, 3 curvatures and adjoint
    slopes: Matrix  # (2 nodes + 1, ≥ n): the gradients of the forms


def new_evaluation(n: int, nodes: int) -> Evaluation:
    return Evaluation(
        x=np.zeros(n),
        gradient=np.zeros(n),
        hessian=np.zeros(n * (n + 1) // 2),
        local=np.empty((nodes, 7)),
        slopes=np.empty((2 * nodes + 1, n)),
    )


@entry
def evaluate_compiled(tape: Tape, out: Evaluation, n: int) -> float:
    return call_smooth(tape.address, out.x, out.gradient, out.hessian)


@entry
def evaluate_traced(tape: Tape, out: Evaluation, n: int) -> float:
    nodes = len(tape.operations)
    for k in range(nodes):
        u, v = _form(tape, out, n, 2 * k), _form(tape, out, n, 2 * k + 1)
        call_elementary(tape.address, tape.operations[k], u, v, out.local[k])
        out.local[k, 6] = 0.0
    value = _form(tape, out, n, 2 * nodes)
    copy(out.gradient, out.slopes[2 * nodes], n)

    fill(out.hessian, 0.0, 0, n * (n + 1) // 2)
    _pass_back(tape, out, n, 2 * nodes, 1.0)
    for k in range(nodes - 1, -1, -1):
        local, du, dv = out.local[k], out.slopes[2 * k], out.slopes[2 * k + 1]
        _pass_back(tape, out, n, 2 * k, local[6] * local[1])
        _pass_back(tape, out, n, 2 * k + 1, local[6] * local[2])
        for i in range(n if local[6] != 0.0 else 0):
            if du[i] != 0.0 or dv[i] != 0.0:
                along_u = local[6] * (local[3] * du[i] + local[4] * dv[i])
                along_v = local[6] * (local[4] * du[i] + local[5] * dv[i])
                for j in range(i + 1):
                    out.hessian[i * (i + 1) // 2 + j] += along_u * du[j] + along_v * dv[j]
    return value


@kernel
def _form(tape: Tape, out: Evaluation, n: int, form: int) -> float:
    """Return a form's value, and fill in its gradient."""
    slope, value = out.slopes[form], 0.0
    fill(slope, 0.0, 0, n)
    for e in range(tape.starts[form], tape.starts[form + 1]):
        source, coefficient = tape.sources[e], tape.coefficients[e]
        if source < 0:
            value += coefficient
        elif source < n:
            value += coefficient * out.x[source]
            slope[source] += coefficient
        else:
            local = out.local[source - n]
            value += coefficient * local[0]
            add_scaled(slope, coefficient * local[1], out.slopes[2 * (source - n)], 0, n)
            if local[2] != 0.0:
                add_scaled(slope, coefficient * local[2], out.slopes[2 * (source - n) + 1], 0, n)
    return value


@kernel
def _pass_back(tape: Tape, out: Evaluation, n: int, form: int, adjoint: float) -> None:
    for e in range(tape.starts[form], tape.starts[form + 1]):
        if tape.sources[e] >= n:
            out.local[tape.sources[e] - n, 6] += adjoint * tape.coefficients[e]
