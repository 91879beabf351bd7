"""Run another backend's subproblems on a Dask client or a concurrent.futures executor."""

from __future__ import annotations

import threading
import uuid
import warnings
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import cloudpickle

from fastcvop_kernels.batch import Batch

from ...arrays import Array
from ...errors import ModelError
from ..base import Backend, Geometry, Watch
from .link import Link

_LOST = object()  # in place of a task's answer
_ATTEMPTS = 3  # on the executor, before a task is solved here instead
_TASKS_PER_WORKER = 2
_KEPT_MODELS = 4  # in each worker

_payloads: OrderedDict[str, bytes] = OrderedDict()  # pickled backends that this process has seen
_local = threading.local()  # a backend has one workspace, so each thread unpickles its own


def _solve_remotely(
    token: str, payload: bytes | None, geometry: Geometry, batch: Batch
) -> Batch | None:
    """Return the answered batch, or None if this worker has not been sent the model yet."""
    if getattr(_local, "token", None) != token:
        payload = payload or _payloads.get(token)
        if payload is None:
            return None
        _payloads[token] = payload
        for stale in list(_payloads)[:-_KEPT_MODELS]:
            _payloads.pop(stale, None)
        _local.backend, _local.token = cloudpickle.loads(payload), token
    _local.backend.configure(geometry)
    # Arrays that came over a network may be read-only or unaligned.
    arrays = (name for name, kind in batch.kinds.items() if kind != "int")
    batch.update(**{name: getattr(batch, name).copy() for name in arrays})
    _local.backend.solve(batch, 1)
    return batch


class RemoteBackend(Backend):
    """The anchors stay local. Each later subproblem travels with the answers it starts from."""

    least_slice = 2**62  # a round goes out whole; `solve` watches the clock itself

    def __init__(self, inner: Backend, executor: Any) -> None:
        self._inner, self._link = inner, Link(executor)
        self._has_warned = False
        self.ordering, self.q = inner.ordering, inner.q
        self._copy_traits()
        self._token, self._payload, self._scattered = uuid.uuid4().hex, b"", None

    def _copy_traits(self) -> None:
        for name in ("projects", "has_ties", "lazy_from", "is_costly", "assumed_noise"):
            setattr(self, name, getattr(self._inner, name))

    def watch(self, watch: Watch) -> None:
        self._must_stop, self._on_solved = watch.must_stop, watch.on_solved
        self._inner.watch(watch._replace(on_solved=bool))

    def __getattr__(self, name: str) -> Any:
        # The rest of the description may change with the first answers.
        return getattr(self._inner, name)

    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        return self._inner.weighted_sums(multipliers, workers)

    def anchors(self, multipliers: Array, workers: int = 1) -> Array:
        table = self._inner.anchors(multipliers, workers)
        self._copy_traits()
        return table

    def noise(self) -> Array | float:
        return self._inner.noise()

    def notes(self) -> dict[str, Any]:
        return self._inner.notes() | {"executor": type(self._link.executor).__name__}

    def configure(self, geometry: Geometry) -> None:
        self._inner.configure(geometry)
        self._geometry = geometry
        if not self._payload:
            try:
                self._payload = cloudpickle.dumps(self._inner)
            except Exception as error:
                raise ModelError(f"the problem cannot be sent to the executor: {error}") from error

    def solve(self, batch: Batch, threads: int) -> None:
        indices = np.arange(batch.start, batch.stop)
        batch.table[batch.first + indices] = np.nan
        must_stop = self._must_stop
        workers = self._link.workers(must_stop)
        parts = np.array_split(indices, max(1, _TASKS_PER_WORKER * workers))
        waiting = [(part, 0, False) for part in reversed(parts) if len(part)]
        running: dict[Any, tuple[Any, int]] = {}
        try:
            while (waiting or running) and not must_stop():
                if waiting:
                    part, failures, with_model = waiting.pop()
                    task = self._extract(batch, part)
                    if failures >= _ATTEMPTS or not workers:
                        self._solve_here(task, threads)
                        self._insert(batch, part, task)
                    elif (future := self._submit(task, with_model, must_stop)) is None:
                        waiting.append((part, failures + 1, True))
                    else:
                        running[future] = part, failures
                elif (future := self._link.next_finished(running)) is not None:
                    part, failures = running.pop(future)
                    answered = self._link.attempt(future.result, must_stop, otherwise=_LOST)
                    if isinstance(answered, Batch):
                        self._insert(batch, part, answered)
                    else:
                        waiting.append((part, failures + (answered is _LOST), True))
                elif not (workers := self._link.workers(must_stop)):
                    waiting += [(part, failures, True) for part, failures in running.values()]
                    self._link.cancel(running)
                    running.clear()
        finally:
            self._link.cancel(running)
        # Rounds that are solved here go in slices again, so that the clock is watched.
        self.least_slice = RemoteBackend.least_slice if workers else self._inner.least_slice

    def _solve_here(self, task: Batch, threads: int) -> None:
        if not self._has_warned:
            self._has_warned = True
            reason = self._link.failure
            warnings.warn(f"solving here, as the executor failed: {reason}", stacklevel=2)
        self._inner.solve(task, threads)

    def _submit(self, task: Batch, with_model: bool, must_stop: Callable[[], bool]) -> Any:
        """Return the task's future, or None if the executor would not take it."""
        executor, payload = self._link.executor, self._payload
        if not self._link.is_dask:
            arguments = self._token, payload if with_model else None, self._geometry, task
            return self._link.submit(_solve_remotely, *arguments)
        if self._scattered is None or with_model:
            self._scattered = self._link.attempt(
                lambda: executor.scatter([payload], broadcast=True, hash=False)[0], must_stop
            )
        if self._scattered is None:
            return None
        return self._link.submit(
            _solve_remotely, self._token, self._scattered, self._geometry, task, pure=False
        )

    def _extract(self, batch: Batch, part: Any) -> Batch:
        """Return a batch of these subproblems whose table starts with the rows they start from."""
        task = self.new_batch(batch.inputs[part], weighted=bool(batch.weighted))
        starts = batch.parents[part, None]
        if batch.weighted:
            starts = np.hstack([starts, batch.sources[part]])
            task.update(shares=batch.shares[part], allowed=batch.allowed[part])
        rows = np.unique(starts[starts >= 0])
        moved = np.where(starts >= 0, rows.searchsorted(starts), -1)
        task.parents[:] = moved[:, 0]
        task.sources[:, : moved.shape[1] - 1] = moved[:, 1:]
        task.update(table=np.vstack([batch.table[rows], task.table]), first=len(rows))
        return task

    def _insert(self, batch: Batch, part: Any, task: Batch) -> None:
        batch.table[batch.first + part] = task.table[task.first :]
        batch.nearest[part] = task.nearest
        for _ in part:
            self._on_solved()
