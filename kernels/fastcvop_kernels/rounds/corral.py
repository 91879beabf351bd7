"""Nonnegative least squares in a few dimensions, by the method of Lawson and Hanson.

The caller offers columns one at a time. The corral is those with a positive share in the mix that
is nearest to the target. Columns are normalised and orthogonalised, so their lengths do no harm.
"""

from __future__ import annotations

import math

import numpy as np

from ..linalg import add_scaled, copy, dot
from ..runtime import Indices, Matrix, Struct, Vector, kernel

_DEPENDENT = 1e-15  # what rounding leaves of a unit column that the others span
_NO_GAIN = 1e-13  # of a unit column's product with the residual, relative to the target
_PADDING = 16  # doubles: two cache lines, so that no two threads write to one
_PASSES = 3  # over all columns, in which any small problem is solved


class Corral(Struct):
    columns: Matrix  # one a row; row `size` is the one on offer
    extras: Matrix  # the caller's own vector for each, scaled and moved with it
    labels: Indices  # the caller's name for each
    basis: Matrix  # orthonormal, with columns = triangle @ basis
    triangle: Matrix
    along: Vector  # basis @ target
    mix: Vector
    trial: Vector
    target: Vector
    residual: Vector  # target − mix @ columns
    dims: int
    size: int
    is_rough: int  # tiny entries of the residual need not be accurate


def new_corral(most_dims: int) -> Corral:
    room = most_dims + 1
    columns, extras, basis, triangle = np.zeros((4, room + _PADDING, room))
    along, mix, trial, target, residual = np.zeros((5, room + _PADDING))
    return Corral(
        columns=columns,
        extras=extras,
        labels=np.zeros(room + 2 * _PADDING, np.int32),
        basis=basis,
        triangle=triangle,
        along=along,
        mix=mix,
        trial=trial,
        target=target,
        residual=residual,
    )


@kernel
def clear(corral: Corral, dims: int) -> None:
    corral.dims, corral.size = dims, 0
    copy(corral.residual, corral.target, dims)


@kernel
def holds(corral: Corral, label: int) -> bool:
    found = False
    for k in range(corral.size):
        found = found or corral.labels[k] == label
    return found


@kernel
def enter(corral: Corral, label: int) -> bool:
    """Take in the column on offer, and drop those that it displaces; say whether it helped."""
    new, dims = corral.size, corral.dims
    column, extra = corral.columns[new], corral.extras[new]
    inverse = 1.0 / math.sqrt(dot(column, column, 0, dims))
    for j in range(dims):
        column[j] *= inverse
        extra[j] *= inverse
    if new == dims or not _orthogonalise(corral, new) or not corral.along[new] > 0.0:
        return False
    corral.labels[new], corral.mix[new], corral.size = label, 0.0, new + 1
    while _step_towards_fit(corral):
        pass
    _update_residual(corral)
    return True


@kernel
def _orthogonalise(corral: Corral, k: int) -> bool:
    dims, basis, vector, row = corral.dims, corral.basis, corral.basis[k], corral.triangle[k]
    copy(vector, corral.columns[k], dims)
    for sweep in range(1 if corral.is_rough else 2):
        for i in range(k):
            along = dot(vector, basis[i], 0, dims)
            add_scaled(vector, -along, basis[i], 0, dims)
            row[i] = row[i] + along if sweep else along
    row[k] = length = math.sqrt(dot(vector, vector, 0, dims))
    inverse = 1.0 / length
    for j in range(dims):
        vector[j] *= inverse
    corral.along[k] = dot(vector, corral.target, 0, dims)
    return length > _DEPENDENT


@kernel
def _step_towards_fit(corral: Corral) -> bool:
    """Move the mix towards the unconstrained fit; say whether a column had to leave on the way."""
    mix, trial, triangle, size = corral.mix, corral.trial, corral.triangle, corral.size
    step, leaving = 1.0, -1
    for k in range(size - 1, -1, -1):
        total = corral.along[k]
        for i in range(k + 1, size):
            total -= triangle[i, k] * trial[i]
        trial[k] = total / triangle[k, k]
        if trial[k] < 0.0 and mix[k] <= step * (mix[k] - trial[k]):
            step, leaving = mix[k] / (mix[k] - trial[k]), k
    for k in range(size):
        mix[k] = trial[k] if leaving < 0 else max(mix[k] + step * (trial[k] - mix[k]), 0.0)
    if leaving < 0:
        return False
    corral.size -= 1
    for k in range(leaving, size - 1):
        copy(corral.columns[k], corral.columns[k + 1], corral.dims)
        copy(corral.extras[k], corral.extras[k + 1], corral.dims)
        mix[k], corral.labels[k] = mix[k + 1], corral.labels[k + 1]
        _orthogonalise(corral, k)
    return True


@kernel
def _update_residual(corral: Corral) -> None:
    """Project the target, then refine against the columns, which makes tiny entries accurate."""
    dims, basis, residual, excess = corral.dims, corral.basis, corral.residual, corral.trial
    copy(residual, corral.target, dims)
    for k in range(corral.size):
        along = corral.along[k] if corral.is_rough else dot(residual, basis[k], 0, dims)
        add_scaled(residual, -along, basis[k], 0, dims)
    for _ in range(0 if corral.is_rough else 2):
        for k in range(corral.size):
            total = dot(corral.columns[k], residual, 0, dims)
            excess[k] = (total - dot(corral.triangle[k], excess, 0, k)) / corral.triangle[k, k]
        for k in range(corral.size):
            add_scaled(residual, -excess[k], basis[k], 0, dims)


@kernel
def fit(corral: Corral, vectors: Matrix, count: int, target: Vector, shares: Vector) -> None:
    """Write the shares ≥ 0 of the first `count` vectors whose mix is nearest to the target."""
    dims, residual = len(target), corral.residual
    copy(corral.target, target, dims)
    clear(corral, dims)
    corral.is_rough = 0
    for _ in range(_PASSES * count):
        best, most = -1, _NO_GAIN * math.sqrt(dot(target, target, 0, dims))
        for i in range(count):
            gain = dot(vectors[i], residual, 0, dims)
            if gain > 0.0:
                gain /= math.sqrt(dot(vectors[i], vectors[i], 0, dims))
                if gain > most and not holds(corral, i):
                    best, most = i, gain
        if best < 0:
            break
        copy(corral.columns[corral.size], vectors[best], dims)
        corral.extras[corral.size, 0] = 1.0
        if not enter(corral, best):
            break
    for i in range(count):
        shares[i] = 0.0
    for k in range(corral.size):
        shares[corral.labels[k]] = corral.mix[k] * corral.extras[k, 0]
