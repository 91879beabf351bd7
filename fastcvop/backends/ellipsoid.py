"""The closed-form backend: objectives that rescale the coordinates of a ball or an ellipsoid."""

from __future__ import annotations

import numpy as np

from fastcvop_kernels.batch import Batch
from fastcvop_kernels.ellipsoid import subproblem as kernel
from fastcvop_kernels.runtime import parallel

from ..arrays import Array
from ..model.problem import Problem
from .base import Backend, Geometry


class EllipsoidBackend(Backend):
    has_ties = False
    lazy_from = 6

    @staticmethod
    def fits(problem: Problem) -> bool:
        body, q = problem._feasible.ellipsoid, problem.q
        if body is None or body._axes.ndim == 2 or problem.n != q or not problem.cone._is_orthant:
            return False
        return all(
            not f._terms and f._linear[j] and np.count_nonzero(f._linear) == 1
            for j, f in enumerate(problem._ordered)
        )

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem._ordering, problem.n)
        body = problem._feasible.ellipsoid
        assert body is not None
        slopes = np.array([f._linear[j] for j, f in enumerate(problem._ordered)])
        self._center = slopes * body._center + [f._constant for f in problem._ordered]
        self._axes = np.abs(slopes) * body._axes
        self._body = kernel.Ellipsoid(x_center=body._center, x_axes=np.sign(slopes) * body._axes)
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
            gap, normal = np.empty((2, self.q + 16))[:, : self.q]
            self._scratch.append(kernel.Scratch(gap=gap, normal=normal))
        parallel.run(kernel.solve_batch, self._body, batch, self._scratch[:threads])

    def noise(self) -> Array:
        return 1e-12 * self._axes
