"""The general backend: any catalogue model, on the active-set and interior-point kernels."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np

from fastcvop_kernels.batch import DIVERGED, NONCONVEX, SOLVED, Batch
from fastcvop_kernels.dense import scaling, subproblem
from fastcvop_kernels.dense.storage import new_workspace
from fastcvop_kernels.runtime import parallel

from ...arrays import Array
from ...blas import one_blas_thread
from ...errors import INFEASIBLE_MESSAGE, FastcvopError, InfeasibleError, ModelError
from ...model.algebra import Formula
from ...model.catalogue import Catalogue
from ...model.feasible import contradiction
from ...model.ordering import Ordering
from ..accuracy import NEGLIGIBLE, keeps_falling
from ..base import Backend, Geometry
from .feasibility import relaxed
from .lowering import Lowering
from .preparation import prepare

_COSTLY_FROM = (
    30  # variables, lifted ones too: then a solve costs more than the sandwich's geometry
)
_ACCURACY = 1e-9  # gap of a projection, relative to a typical distance
_NOISE = 1e-10  # of an objective, relative to its nominal size
_RUNAWAY = 1e-4  # a gap this large, relative to the nominal size, may be a solve that never ended
_INFEASIBLE = 1e-9  # the least violation, relative to each constraint's size, that proves it
_SMOOTH_ADVICE = (
    "a Smooth function must not overflow, have a kink or leave its domain inside the Bounds "
    "(Norm, Max and LogSumExp handle these)"
)
_LEEWAY = 1e-6  # what a tie-break may cost a projection, relative to a typical distance
_OFF_CENTER_NOISE = 1e-14  # more noise, for each scale of x that the frame lies from the origin
# Telling an unbounded sum: its minima in ever larger boxes.
_BOXES = (1e3, 1e5, 1e7)  # relative to the largest scaled bound or offset
# Judging a frame, by the anchors' x in units of its scale.
_FAR_OUT = 1e4  # an entry this large calls for a wider frame
_HUDDLED = 1e-2  # ranges all below this call for a narrower one
_ONE_POINT = 1e-8  # unless, after one try, they are below this: the anchors coincide
_MOST_SHRINK = 1e-4  # of the scale, in one step


class DenseBackend(Backend):
    def __init__(self, ordering: Ordering, catalogue: Catalogue, p: float = 2.0) -> None:
        objectives, feasible = catalogue.ordered, catalogue.feasible
        feasible.check_limits()
        self._catalogue, self._p = catalogue, p
        self._lowering = lowering = Lowering(objectives, feasible, ordering.q, p)
        if lowering.is_outside_log:
            raise InfeasibleError("the problem is infeasible: the bounds exclude the domain of Log")
        if lowering.has_domain and (
            fault := contradiction(lowering.lower, lowering.upper, "variable")
        ):
            raise InfeasibleError(f"{fault}, in the domain of Log or Entropy")
        super().__init__(ordering, feasible.n, ordering.q + len(lowering.constants))
        self._reframe(None, None)
        self.name = "active set" if self._program.use_active_set else "interior point"
        self.is_costly = len(self._program.start) - self.q >= _COSTLY_FROM

    def _reframe(self, center: Array | None, scale: Array | None) -> None:
        self._frame = center, scale
        self._program, work = prepare(self._lowering, self.ordering.cone, center, scale)
        self._workspaces = [work]

    def __getstate__(self) -> dict[str, Any]:
        # Callbacks live at addresses of this process, so the receiver lowers the model again.
        arguments = self.ordering, self._catalogue, self._p
        return {"arguments": arguments, "frame": self._frame, "start": self._program.start}

    def __setstate__(self, state: dict[str, Any]) -> None:
        DenseBackend.__init__(self, *state["arguments"])
        self._reframe(*state["frame"])
        self._program.start = state["start"].copy()

    def solve(self, batch: Batch, threads: int) -> None:
        while len(self._workspaces) < threads:
            self._workspaces.append(new_workspace(self._program))
        with one_blas_thread() if self._program.dsyrk else nullcontext():
            parallel.run(subproblem.solve_batch, self._program, batch, self._workspaces[:threads])
        if self._lowering.callbacks and NONCONVEX in batch.status[batch.start : batch.stop]:
            k = max(work.nonconvex for work in self._workspaces) - 1
            dual = self.ordering.cone.inequalities
            where = self.ordering.describe(dual[k])[0] if 0 <= k < len(dual) else "a constraint"
            raise ModelError(
                f"a Smooth function in {where} has negative curvature where it must be convex (or "
                "positive where it must be concave); restrict it with Bounds to where it has not"
            )

    def _attempt(self, multipliers: Array, workers: int = 1) -> Batch:
        batch = self.new_batch(multipliers, weighted=True)
        self.solve(batch, workers)
        return batch

    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        batch, columns = self._attempt(multipliers, workers), self.columns
        table = batch.table
        gaps = np.vecdot(table[:, columns.y], table[:, columns.normal]) - table[:, columns.offset]
        suspects = (batch.status != SOLVED) | (gaps > _RUNAWAY)
        if np.count_nonzero(suspects):
            self._check_bounded(batch, suspects)
            return self._recover(multipliers, workers).table if batch.status.any() else table
        return table

    def _check_bounded(self, batch: Batch, suspects: Any) -> None:
        """Raise if a solve diverged, or a suspect's minimum keeps falling in larger boxes."""
        is_unbounded = batch.status == DIVERGED
        if not is_unbounded.any():
            program, n = self._program, self.n
            lower, upper, minima = program.lower[:n].copy(), program.upper[:n].copy(), []
            data = np.abs(np.concatenate([lower, upper, program.offsets]))
            reach = data[data < np.inf].max(initial=1.0)
            for radius in (box * reach for box in _BOXES):
                program.lower[:n], program.upper[:n] = (
                    lower.clip(min=-radius),
                    upper.clip(max=radius),
                )
                table = self._attempt(batch.inputs[suspects]).table
                minima.append(table[:, self.columns.offset])
            program.lower[:n], program.upper[:n] = lower, upper
            scaled = (table[:, self.columns.x] - program.center) / program.scale[:n]
            is_unbounded[suspects] = keeps_falling(minima, np.abs(scaled).max(axis=1) / radius)
        if is_unbounded.any():
            self._feasible_point()  # far out, any violation looks small
            raise self.unbounded(batch.inputs[is_unbounded][0])

    def _recover(self, multipliers: Array, workers: int) -> Batch:
        """Raise what explains the failures, unless another frame makes them go away."""
        point, estimated = self._feasible_point(), self._program.scale[: self.n]
        sized = None if point is None else np.maximum(np.abs(point), estimated)
        for frame in ((point, estimated), (point, sized), (point, np.ones(self.n))):
            self._reframe(*frame)
            batch = self._attempt(multipliers, workers)
            if not batch.status.any():
                return batch
            self._check_bounded(batch, batch.status != SOLVED)
        direction = multipliers[batch.status != SOLVED][0] @ self.ordering.cone.inequalities
        hint = f"; {_SMOOTH_ADVICE}" if self._lowering.callbacks else ""
        raise FastcvopError(
            f"could not optimise {self.ordering.describe(direction)[0]}: its optimum may not be "
            f"attained, or the feasible set may have no point inside the functions' domains{hint}"
        )

    def _feasible_point(self) -> Array | None:
        """Return a point as deep inside the constraints as there is, or None if that fails too."""
        program, first = self._program, self._program.orders + 2
        scale = program.scale[: self.n]
        sizes = 1 / program.gain[first : first + len(self._catalogue.feasible.functions)]
        both = (Formula(np.append(np.zeros(self.n), 1.0)),) * 2  # each objective is the violation
        elastic = relaxed(self._catalogue.feasible, self._catalogue.ordered, scale, sizes)
        search = DenseBackend(Ordering(2), Catalogue(both, both, elastic))
        for frame in (np.append(scale, 1.0), None, np.ones(self.n + 1)):
            search._reframe(None, frame)
            batch = search._attempt(np.ones((1, 2)))
            if batch.status[0] == SOLVED:
                row, columns = batch.table[0], search.columns
                if row[columns.offset] > _INFEASIBLE * row[columns.normal].sum():
                    raise InfeasibleError(INFEASIBLE_MESSAGE)
                return None if np.isnan(row[0]) else row[columns.x][:-1]
        return None

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        """Solve, and again in a better frame while the solutions show that this one is far off."""
        for attempt in range(3):
            table, program = self.weighted_sums(multipliers), self._program
            x, scale = table[:, self.columns.x], program.scale[: self.n]
            x = x[~np.isnan(table[:, 0])]
            if not len(x):
                raise InfeasibleError(
                    "the problem is infeasible: no point satisfies the constraints and lies inside "
                    "the domains of all the functions"
                )
            scaled = (x - program.center) / scale
            ranges = scaled.max(axis=0) - scaled.min(axis=0)
            widest = ranges.max()
            if attempt < 2 and np.abs(scaled).max() > _FAR_OUT:
                better = scale * np.maximum(ranges, 1.0)
            elif attempt < 2 and widest < _HUDDLED and (attempt == 0 or widest > _ONE_POINT):
                better = scale * max(widest, _MOST_SHRINK)
            else:
                break
            frame = self._frame
            self._reframe(x.mean(axis=0), better)
            if self._attempt(multipliers).status.any():
                self._reframe(*frame)
                break
        self._program.start[: self.n] = (x[-1] - self._program.center) / self._program.scale[
            : self.n
        ]
        return table

    def noise(self) -> Array:
        program = self._program
        offset = np.abs(program.center / program.scale[: self.n]).max()
        return (_NOISE + _OFF_CENTER_NOISE * offset) * program.nominal[: program.orders]

    def configure(self, geometry: Geometry) -> None:
        relative = geometry.tolerance / geometry.unit
        self._program.update(
            to_objective=geometry.unit * geometry.inverse,
            from_objective=geometry.transform / geometry.unit,
            slice_normal=geometry.slice_normal,
            slice_level=geometry.slice_level,
            accuracy=min(_ACCURACY, NEGLIGIBLE * relative),
            leeway=min(_LEEWAY, NEGLIGIBLE * relative),
        )
        scaling.aim_functions(self._program)
