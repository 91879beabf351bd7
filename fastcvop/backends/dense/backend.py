"""The general backend: any catalogue model, on the active-set and interior-point kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fastcvop_kernels.batch import NONCONVEX, SOLVED, Batch
from fastcvop_kernels.dense import scaling, subproblem
from fastcvop_kernels.dense.storage import SQUARE, new_workspace
from fastcvop_kernels.runtime import parallel

from ...arrays import Array
from ...blas import one_blas_thread
from ...errors import FastcvopError, InfeasibleError, ModelError
from ...model.algebra import Formula
from ...model.catalogue import Catalogue
from ...model.feasible import contradiction
from ...model.ordering import Ordering
from ..accuracy import NEGLIGIBLE
from ..base import Backend, Geometry, Watch
from .diagnosis import check_feasible, falls_in_boxes, relaxed
from .lowering import Lowering
from .preparation import prepare

_COSTLY_FROM = (
    30  # variables, lifted ones too: then a solve costs more than the sandwich's geometry
)
_ACCURACY = 1e-9  # gap of a projection, relative to a typical distance
_NOISE = 1e-10  # of an objective, relative to its nominal size
_RUNAWAY = 1e-4  # a gap this large, relative to the nominal size, may be a solve that never ended
_LEEWAY = 1e-6  # what a tie-break may cost a projection, relative to a typical distance
_OFF_CENTER_NOISE = 1e-14  # more noise, for each scale of x that the centre lies from the origin
# The anchors' x, in units of its scale, call for other units if:
_FAR_OUT = 1e4  # each has an entry this large, or
_CLOSE = 1e-2  # they are all this close together
_MOST_SHRINK = 1e-4  # of the scale, in that case
_MOST_REFITS = 2

_run_with_blas = one_blas_thread()(parallel.run)


class DenseBackend(Backend):
    """What the kernels cannot prove goes to a second backend, which only a Smooth model lacks."""

    def __init__(
        self,
        ordering: Ordering,
        catalogue: Catalogue,
        p: float = 2.0,
        make_second: Callable[[], Backend] | None = None,
    ) -> None:
        objectives, feasible = catalogue.ordered, catalogue.feasible
        feasible.check_limits()
        self._catalogue, self._p, self._make_second = catalogue, p, make_second
        self._second: Backend | None = None
        self._watch = Watch()
        self._lowering = lowering = Lowering(objectives, feasible, ordering.q, p)
        if lowering.is_outside_log:
            raise InfeasibleError("the problem is infeasible: the bounds exclude the domain of Log")
        if lowering.has_domain and (
            fault := contradiction(lowering.lower, lowering.upper, "variable {}".format)
        ):
            raise InfeasibleError(f"{fault}, in the domain of Log or Entropy")
        super().__init__(ordering, feasible.n, ordering.q + len(lowering.constants))
        self._rescale(None, None)
        self.name = "active set" if self._program.use_active_set else "interior point"
        self.reads_y_from_x = bool(lowering.callbacks)  # which Python would call a row at a time
        self.is_costly = len(self._program.start) - self.q >= _COSTLY_FROM

    def _rescale(self, center: Array | None, scale: Array | None) -> None:
        self._units = center, scale
        self._program, work = prepare(self._lowering, self.ordering.cone, center, scale)
        self._workspaces = [work]

    def __getstate__(self) -> dict[str, Any]:
        # Callbacks live at addresses of this process, so the receiver lowers the model again.
        arguments = self.ordering, self._catalogue, self._p, self._make_second
        return {"arguments": arguments, "units": self._units, "start": self._program.start}

    def __setstate__(self, state: dict[str, Any]) -> None:
        DenseBackend.__init__(self, *state["arguments"])
        self._rescale(*state["units"])
        self._program.start = state["start"].copy()

    def watch(self, watch: Watch) -> None:
        self._watch = watch._replace(on_solved=bool)
        if self._second:
            self._second.watch(self._watch)

    def _second_backend(self) -> Backend:
        assert self._make_second is not None
        self._second = self._second or self._make_second()
        self._second.watch(self._watch)
        return self._second

    def solve(self, batch: Batch, threads: int) -> None:
        self._run(batch, threads)
        statuses = batch.status[batch.start : batch.stop]
        if not (self._make_second and np.count_nonzero(statuses)):
            return
        failed = batch.start + np.flatnonzero(statuses)
        second, shared = self._second_backend(), slice(self.columns.x.stop)
        rest = second.new_batch(batch.inputs[failed], weighted=bool(batch.weighted))
        if batch.weighted:
            rest.allowed[:] = batch.allowed[failed]
        else:
            second.configure(self._geometry)
        second.solve(rest, threads)
        batch.table[batch.first + failed] = np.nan
        batch.table[batch.first + failed, shared] = rest.table[:, shared]
        batch.nearest[failed] = rest.nearest

    def _run(self, batch: Batch, threads: int) -> None:
        while len(self._workspaces) < threads:
            self._workspaces.append(new_workspace(self._program))
        run = _run_with_blas if self._program.dsyrk else parallel.run
        run(subproblem.solve_batch, self._program, batch, self._workspaces[:threads])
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
        self._run(batch, workers)
        return batch

    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        batch, columns = self._attempt(multipliers, workers), self.columns
        table = batch.table
        gaps = np.vecdot(table[:, columns.y], table[:, columns.normal]) - table[:, columns.offset]
        suspects = (batch.status != SOLVED) | (gaps > _RUNAWAY)
        if not np.count_nonzero(suspects):
            return table
        if not self._make_second:
            return self._recover(batch, suspects)
        found = self._second_backend().weighted_sums(multipliers[suspects], workers)
        table[suspects] = np.nan
        table[suspects, : columns.x.stop] = found[:, : columns.x.stop]
        return table

    def _recover(self, batch: Batch, suspects: Array) -> Array:
        """Raise what explains a Smooth model's failures, unless they go with a feasible start."""
        program, first = self._program, self._program.orders + 2
        scale, feasible = program.scale[: self.n], self._catalogue.feasible
        sizes = 1 / program.gain[first : first + len(feasible.functions)]
        both = (Formula(np.append(np.zeros(self.n), 1.0)),) * 2  # each objective is the violation
        elastic = relaxed(feasible, self._catalogue.ordered, scale, sizes)
        search = DenseBackend(Ordering(2), Catalogue(both, both, elastic))
        search._rescale(None, np.append(scale, 1.0))
        point = check_feasible(search._attempt(np.ones((1, 2))), search.columns)
        if batch.status.any() and point is not None:
            self._rescale(point, np.maximum(np.abs(point), scale))
            batch = self._attempt(batch.inputs)
        is_endless = falls_in_boxes(self._program, self._attempt, batch, suspects, self.columns)
        if is_endless.any():
            raise self.unbounded(batch.inputs[is_endless][0])
        if not batch.status.any():
            return batch.table
        direction = batch.inputs[batch.status != SOLVED][0] @ self.ordering.cone.inequalities
        raise FastcvopError(
            f"could not optimise {self.ordering.describe(direction)[0]}: its optimum may not be "
            "attained, or the feasible set may have no point inside the functions' domains; a "
            "Smooth function must not overflow, have a kink or leave its domain inside the Bounds "
            "(Norm, Max and LogSumExp handle these)"
        )

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        """Solve, and again in other units while all the solutions show that these are far off."""
        workers = workers if self.is_costly else 1
        for refits in range(_MOST_REFITS + 1):
            table, program = self.weighted_sums(multipliers, workers), self._program
            x, scale = table[~np.isnan(table[:, 0]), self.columns.x], program.scale[: self.n]
            if not len(x):
                raise InfeasibleError(
                    "the problem is infeasible: no point satisfies the constraints and lies inside "
                    "the domains of all the functions"
                )
            scaled = np.abs(x - program.center) / scale
            spans = (x.max(axis=0) - x.min(axis=0)) / scale
            extents, widest = scaled.max(axis=1), max(spans.tolist())
            if refits == _MOST_REFITS:
                break
            if min(extents.tolist()) > _FAR_OUT:
                nearest = extents.argmin()
                units = x[nearest], scale * np.maximum(scaled[nearest], 1.0)
            elif widest < _CLOSE and (not refits or widest > _MOST_SHRINK**2):
                units = x.mean(axis=0), scale * max(widest, _MOST_SHRINK)
            elif (narrower := self._local_scale(table[-1])) is not None:
                units = x[-1], narrower
            else:
                break
            before = self._units
            self._rescale(*units)
            if self._attempt(multipliers, workers).status[-1 if self._make_second else 0 :].any():
                self._rescale(*before)
                break
        program = self._program
        program.start[: self.n] = (x[-1] - program.center) / program.scale[: self.n]
        return table

    def _local_scale(self, balanced: Array) -> Array | None:
        """Return narrower scales if some suit only a far end, and would blur the rest."""
        program, n = self._program, self.n
        budget = _FAR_OUT * max(1.0, *map(abs, balanced[self.columns.y].tolist()))
        if not max(program.nominal[: program.orders].tolist()) > budget:
            return None
        excess = np.abs(program.linear[: program.orders, :n]).max(axis=0) / budget
        for atom, start, stop, k, _ in program.terms.tolist():
            if atom == SQUARE and k < program.orders:
                bends = program.weight[start:stop] @ np.square(program.rows[start:stop, :n])
                excess = np.maximum(excess, np.sqrt(bends / budget))
        return program.scale[:n] / np.maximum(excess, 1.0) if excess.max() > 2 else None

    def noise(self) -> Array:
        program = self._program
        offset = np.abs(program.center / program.scale[: self.n]).max()
        return (_NOISE + _OFF_CENTER_NOISE * offset) * program.nominal[: program.orders]

    def configure(self, geometry: Geometry) -> None:
        self._geometry, relative = geometry, geometry.tolerance / geometry.unit
        self._program.update(
            to_objective=geometry.unit * geometry.inverse,
            from_objective=geometry.transform / geometry.unit,
            slice_normal=geometry.slice_normal,
            slice_level=geometry.slice_level,
            accuracy=min(_ACCURACY, NEGLIGIBLE * relative),
            leeway=min(_LEEWAY, NEGLIGIBLE * relative),
        )
        scaling.aim_functions(self._program)
