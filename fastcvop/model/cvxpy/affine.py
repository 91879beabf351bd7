"""The coefficients of affine CVXPY expressions, checked against their values."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...errors import ModelError
from ..arrays import Array


class Untranslatable(Exception):
    """The model is outside the catalogue; the message says how."""


def dense(value: Any) -> Array:
    return np.asarray(value.toarray() if sparse.issparse(value) else value, float)


def positions(shape: tuple[int, ...]) -> Array:
    """Return where each entry of an array stands in its vector, which goes column by column."""
    return np.arange(int(np.prod(shape))).reshape(shape, order="F")


def split(variables: list[Any], x: Array) -> list[Array]:
    """Return each variable's part of x, in its own shape."""
    parts = np.split(x, np.cumsum([variable.size for variable in variables])[:-1])
    return [part.reshape(v.shape, order="F") for v, part in zip(variables, parts, strict=True)]


def assign(variables: list[Any], x: Array) -> None:
    for variable, part in zip(variables, split(variables, x), strict=True):
        variable.save_value(part)


def coefficients(expression: Any, variables: list[Any]) -> tuple[Any, Array]:
    """Return a sparse A and b with vec(expression) = A vec(variables) + b."""
    n = sum(variable.size for variable in variables)

    def value_at(point: Array) -> Array:
        assign(variables, point)
        with np.errstate(invalid="ignore"):
            return dense(expression.value).ravel(order="F")

    b = value_at(np.zeros(n))
    if np.isnan(b).any():
        raise ModelError("the CVXPY model has an infinite coefficient")
    slopes = {variable.id: slope for variable, slope in expression.grad.items()}
    blocks = []
    for variable in variables:
        slope, shape = slopes.get(variable.id), (variable.size, len(b))
        block = (
            shape if slope is None else slope if sparse.issparse(slope) else np.atleast_2d(slope)
        )
        blocks.append(sparse.csr_array(block).reshape(shape).T)
    A = sparse.hstack(blocks, format="csr")

    point, is_finite = np.random.default_rng(0).uniform(0.5, 1.5, n), np.isfinite(b)
    mismatch = (value_at(point) - A @ point)[is_finite] - b[is_finite]
    if not (np.abs(mismatch) <= 1e-9 * (abs(A) @ point + np.abs(b))[is_finite]).all():
        raise Untranslatable("CVXPY gave no exact coefficients for one of its affine parts")
    return A, b
