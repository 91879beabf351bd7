"""The closed-form backend: objectives that rescale the coordinates of a ball or an ellipsoid."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.ellipsoid import subproblem as kernel
from fastcvop_kernels.runtime import parallel

from ..arrays import Array
from ..model.catalogue import Catalogue
from ..model.ordering import Ordering
from .base import Backend, Geometry, Norms

_NOISE = 1e-12  # of an objective, relative to its semi-axis
_PADDING = 16  # doubles: two cache lines


class EllipsoidBackend(Backend):
    projects = Norms.SCALED
    has_ties = False
    lazy_from = 6

    @staticmethod
    def fits(ordering: Ordering, catalogue: Catalogue) -> bool:
        body, q = catalogue.feasible.ellipsoid, ordering.q
        if (
            body is None
            or body.axes.ndim == 2
            or catalogue.feasible.n != q
            or not ordering.cone.is_orthant
        ):
            return False
        return all(
            not f.terms and f.linear[j] and np.count_nonzero(f.linear) == 1
            for j, f in enumerate(catalogue.ordered)
        )

    def __init__(self, ordering: Ordering, catalogue: Catalogue) -> None:
        super().__init__(ordering, catalogue.feasible.n)
        body = catalogue.feasible.ellipsoid
        assert body is not None
        slopes = np.array([f.linear[j] for j, f in enumerate(catalogue.ordered)])
        self._center = slopes * body.center + [f.constant for f in catalogue.ordered]
        self._axes = np.abs(slopes) * body.axes
        self._body = kernel.Ellipsoid(x_center=body.center, x_axes=np.sign(slopes) * body.axes)
        self._scratch: list[kernel.Scratch] = []
        self._use_unit(np.ones(self.q), np.zeros(self.q), np.inf)

    def _use_unit(self, unit: Array, slice_normal: Array, slice_level: float) -> None:
        axes = self._axes / unit
        is_ball = len(set(axes.tolist())) == 1
        self.name = "ball" if is_ball else "ellipsoid"
        self._body.update(
            center=self._center / unit,
            axes=axes,
            unit=unit,
            slice_normal=slice_normal * unit,
            slice_level=slice_level,
            is_ball=is_ball,
        )

    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        batch = self.new_batch(multipliers, weighted=True)
        self.solve(batch, 1)
        return batch.table

    def configure(self, geometry: Geometry) -> None:
        self._use_unit(
            geometry.inverse.diagonal().copy(), geometry.slice_normal, geometry.slice_level
        )

    def solve(self, batch: Batch, threads: int) -> None:
        while len(self._scratch) < threads:
            # Padded, so that two threads never write to one cache line.
            gap, normal = (np.empty(self.q + _PADDING)[: self.q] for _ in range(2))
            self._scratch.append(kernel.Scratch(gap=gap, normal=normal))
        parallel.run(kernel.solve_batch, self._body, batch, self._scratch[:threads])

    def noise(self) -> Array:
        return _NOISE * self._axes
