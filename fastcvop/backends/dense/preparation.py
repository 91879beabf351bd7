"""Finish a lowered program: scale it, and derive what the solvers would otherwise recompute."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf

from fastcvop_kernels.blas import address_of
from fastcvop_kernels.dense import scaling, storage
from fastcvop_kernels.dense.storage import Program, Workspace, new_workspace
from fastcvop_kernels.units.storage import new_table

from ...arrays import Array
from ...blas import quiet_blas
from ...geometry.cones import Order
from .lowering import Lowering

WEIGHTED_ACCURACY = 1e-12  # gap of a weighted sum, relative to the objectives' nominal sizes
_BLAS_FROM = 24  # variables: a smaller program has neither wide rows nor a large system
_GRAM_FROM = 12  # variables: below this, summing rows is as fast as reading a stored Hessian
_INSIDE_DOMAIN = 1e-12  # relative to a row's size: keeps rounding from leaving Entropy's domain
_STRICT_ATOMS = (
    storage.SQUARE,
    storage.POWER,
    storage.EXP,
    storage.LOGISTIC,
    storage.X_LOG_X,
    storage.NEG_LOG,
)
_START_INSET = 0.1  # from a bound, in scaled variables, so that the start is inside any domain
_WEIGHTED_LEEWAY = 1e-9  # what a tie-break may cost a weighted sum, in the units of its accuracy
_FULL_RANK = 1e-8  # a Gram matrix must stay definite with this share taken off its diagonal


def prepare(
    lowering: Lowering, cone: Order, center: Array | None = None, scale: Array | None = None
) -> tuple[Program, Workspace]:
    """Return a program that is ready for weighted sums, and a workspace for it."""
    program = lowering.program(center, scale)
    if program.core >= _BLAS_FROM:
        program.dsyrk = address_of("dsyrk")
        program.update(dgetrf=address_of("dgetrf", "lapack"), dgetrs=address_of("dgetrs", "lapack"))
    work = new_workspace(program)
    n, rows, functions = program.n, len(program.rows), len(program.linear)
    table = new_table(rows + functions * (n + 1) + n, n, (rows + 2 * functions + 1) * n)
    scaling.equilibrate(program, work, table)
    q, start = program.q, np.zeros(len(program.lower))
    if lowering.has_domain:
        for columns in lowering.positive:
            program.lower[columns] = _INSIDE_DOMAIN
        inset = np.minimum(_START_INSET, (program.upper - program.lower) / 4)
        start = np.clip(start, program.lower + inset, program.upper - inset)
    for term, callback in lowering.callbacks.items():
        x_scale, (_, first, _, k, _) = program.scale[: program.n], program.terms[term]
        x = program.center + x_scale * start[: program.n]
        program.nominal[k] += abs(program.weight[first]) * callback.variation(x, x_scale)
    with quiet_blas(program.n):
        strictly_convex, grams = _strictly_convex(program), _grams(program)
    no_map = np.zeros((q, q))
    program.update(
        start=start,
        shift=np.empty(program.orders),
        gain=np.empty(len(program.linear)),
        pull=np.zeros((len(program.linear), q)),
        dual=cone.inequalities,
        recover=np.eye(q, program.orders) if cone.is_axial else np.linalg.pinv(cone.inequalities),
        ranked=cone.is_ranked.astype(np.int32),
        to_objective=no_map,
        from_objective=no_map,
        slice_normal=no_map[0],
        strictly_convex=strictly_convex,
        grams=grams,
        accuracy=WEIGHTED_ACCURACY,
        leeway=_WEIGHTED_LEEWAY,
    )
    scaling.normalise_functions(program)
    return program, work


def _strictly_convex(program: Program) -> Array:
    """Mark the objectives whose strictly convex atoms have rows that span all of x."""
    n, marks = program.n, np.zeros(len(program.linear), np.int32)
    rows: dict[int, list[int]] = {}
    for atom, start, stop, k, _ in program.terms.tolist():
        if k < program.orders and atom in _STRICT_ATOMS:
            rows.setdefault(k, []).extend(range(start, stop))
    for k, used in rows.items():
        if len(used) >= n:
            matrix = program.rows.take(used, axis=0)[:, :n]
            gram = matrix.T @ matrix
            gram.flat[:: n + 1] *= 1 - _FULL_RANK
            marks[k] = dpotrf(gram, overwrite_a=True)[1] == 0
    return marks


def _grams(program: Program) -> Array:
    """Store the constant Hessians of dense sums of squares, and point their terms at them."""
    n = program.n
    grams: list[Array] = []
    for term in program.terms if n >= _GRAM_FROM else ():
        atom, start, stop = term[:3]
        widths = np.diff(program.span[start:stop]).astype(float)
        if atom == storage.SQUARE and (widths**2).sum() > 4 * n * n:
            term[storage.STORE] = n * len(grams)
            rows = np.sqrt(2 * program.weight[start:stop, None]) * program.rows[start:stop, :n]
            grams.append(rows.T @ rows)
    return np.concatenate(grams) if grams else np.empty((0, n))
