"""The norm in which vertices are projected and the error is measured."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fastcvop_kernels.rounds import metric as kernel

from ..arrays import Array, as_array
from ..errors import ModelError
from .cones import Order, orthant

_ASYMMETRY = 1e-7  # allowed in a matrix norm, relative to the two diagonal entries


class NormChoice(NamedTuple):
    """The `norm` option, checked."""

    p: float
    factor: Array | None = None  # T with TᵀT = M, for a matrix norm in the user's signs
    is_adaptive: bool = False

    @classmethod
    def parse(cls, norm: Any) -> NormChoice:
        if isinstance(norm, str):
            if norm not in ("adaptive", "inf"):
                raise ModelError(
                    f'norm must be p in [1, inf], a matrix or "adaptive", got {norm!r}'
                )
            return cls(2.0, None, True) if norm == "adaptive" else cls(np.inf)
        if type(norm) is int and norm >= 1:
            return cls(float(norm))
        array = as_array(norm, "norm", infinite=np.isscalar(norm))
        if array.ndim == 0:
            if array < 1 or isinstance(norm, bool):
                raise ModelError(f"norm must be at least 1, got {norm!r}")
            return cls(float(array))
        if array.ndim != 2 or array.shape[0] != array.shape[1]:
            raise ModelError(f"norm must be a number or a square matrix, got shape {array.shape}")
        sizes = np.sqrt(np.abs(np.outer(array.diagonal(), array.diagonal())))
        if (np.abs(array - array.T) > _ASYMMETRY * sizes).any():
            raise ModelError("the matrix given as norm must be symmetric")
        try:
            return cls(2.0, np.linalg.cholesky((array + array.T) / 2).T)
        except np.linalg.LinAlgError:
            raise ModelError("the matrix given as norm must be positive definite") from None

    @property
    def is_diagonal(self) -> bool:
        """Whether the error's norm weighs each objective on its own."""
        return self.factor is None or bool(np.count_nonzero(self.factor) == len(self.factor))

    @property
    def description(self) -> str:
        if self.factor is not None:
            return "matrix"
        return "Euclidean" if self.p == 2 else f"l{self.p:g}" if self.p < np.inf else "maximum"


class Metric:
    """The norm ‖transform z‖ₚ on minimised objectives, with the cone that it measures against."""

    def __init__(
        self,
        cone: Order,
        signs: Array,
        norm: NormChoice,
        scale: Array | None = None,
        sliced: bool = False,
        shift: Array | None = None,
    ) -> None:
        """With a `shift`, it is relative to each value plus that, of which `scale` is the least."""
        q = len(signs)
        plain = orthant(q)
        self.p, self.scale = norm.p, plain.interior if scale is None else scale
        if norm.factor is None and scale is None:
            self.transform = self.inverse = plain.generators
        elif norm.factor is None:
            self.transform, self.inverse = (
                plain.generators / self.scale,
                plain.generators * self.scale,
            )
        elif len(norm.factor) != q:
            raise ModelError(f"the matrix given as norm must have shape ({q}, {q})")
        else:
            self.transform = np.ascontiguousarray(norm.factor * signs / self.scale)
            self.transform *= np.sign(self.transform.diagonal())[:, None]
            self.inverse = np.linalg.inv(self.transform)
        self.cone = cone
        self.interior = self.scale if cone.is_axial else cone.interior
        self.compiled = kernel.Metric(
            transform=self.transform,
            dual_transform=self.inverse if norm.factor is None else self.inverse.T.copy(),
            dual=cone.inequalities,
            interior=self.interior,
            scratch=np.empty(2 * q),
            p=self.p,
            diagonal=norm.is_diagonal,
            axial=cone.is_axial,
            sliced=sliced,
            ranked=cone.interior,
        )
        self.shift = shift
        if shift is not None:
            self.compiled.update(relative=True, signs=signs, shift=shift, least=self.scale.copy())
            # These follow the point.
            self.compiled.update(
                transform=self.transform.copy(), dual_transform=self.inverse.copy()
            )

    def unit_costs(self) -> Array:
        """Return how far one must move, at most, to gain one unit along each dual generator."""
        image = self.transform.dot(self.interior).tolist()
        top = max(map(abs, image))
        length = top * sum(abs(entry / top) ** self.p for entry in image) ** (1 / self.p)
        return length / np.abs(self.cone.inequalities.dot(self.interior))

    def certify(self, points: Array, answers: Array, nearest: Array) -> kernel.Pairs:
        """Return true distances from points to their answers' y + C, and cuts of dual norm 1."""
        q = points.shape[1]
        pairs = kernel.Pairs(
            points=points,
            values=answers[:, :q].copy(),
            nearest=nearest.copy(),
            normals=answers[:, q : 2 * q].copy(),
            offsets=answers[:, 2 * q].copy(),
            distances=np.empty(len(points)),
        )
        kernel.certify_pairs(self.compiled, pairs)
        return pairs

    def adapted(self, normals: Array, regularization: float) -> Array:
        """Return the transform of M = regularization · I + mean of u uᵀ, for unit normals u."""
        units = normals * self.scale
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        matrix = regularization * np.eye(len(self.scale)) + units.T @ units / len(units)
        return np.linalg.cholesky(matrix).T @ self.transform
