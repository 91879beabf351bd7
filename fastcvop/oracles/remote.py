"""Run another backend's projections on a Dask client or a concurrent.futures executor."""

from __future__ import annotations

import os
import queue
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numba import cloudpickle

from fastcvop_kernels.batch import Batch

from ..errors import ModelError
from ..model.arrays import Array
from .base import Backend, Geometry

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
    batch.update(
        **{name: getattr(batch, name).copy() for name in ("table", "nearest", "status", "inputs")}
    )
    _local.backend.solve(batch, 1)
    return batch


class RemoteBackend(Backend):
    """Weighted sums stay local. Each projection travels with its parent's answer."""

    least_slice = 2**62  # a round goes out whole; `solve` watches the clock itself

    def __init__(self, inner: Backend, executor: Any, must_stop: Callable[[], bool]) -> None:
        self._is_dask = hasattr(executor, "scatter") and hasattr(executor, "submit")
        if not (self._is_dask or isinstance(executor, Executor)):
            raise ModelError(
                "executor must be a Dask client or a concurrent.futures executor, "
                f"got {type(executor).__name__}"
            )
        self._inner, self._executor, self._must_stop = inner, executor, must_stop
        self.ordering, self.q = inner.ordering, inner.q
        self.has_ties, self.lazy_from = inner.has_ties, inner.lazy_from
        self._token, self._payload, self._scattered = os.urandom(16).hex(), b"", None

    def __getattr__(self, name: str) -> Any:
        # The rest of the description may change with the first answers.
        return getattr(self._inner, name)

    def weighted_sums(self, multipliers: Array, workers: int = 1) -> Array:
        return self._inner.weighted_sums(multipliers, workers)

    def anchors(self, multipliers: Array) -> Array:
        return self._inner.anchors(multipliers)

    def noise(self) -> Array | float:
        return self._inner.noise()

    def notes(self) -> dict[str, Any]:
        return self._inner.notes() | {"executor": type(self._executor).__name__}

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
        if self._is_dask:
            workers = sum(self._executor.nthreads().values())
        else:
            workers = getattr(self._executor, "_max_workers", os.cpu_count() or 1)
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, tuple[Any, int]] = {}

        def submit(part: Any, failures: int, with_model: bool) -> None:
            task = self._extract(batch, part)
            try:
                if failures >= _ATTEMPTS or not workers:
                    raise RuntimeError("it lost the same task repeatedly, or has no workers")
                future = self._submit(task, with_model)
            except Exception as error:
                warnings.warn(f"solving here, as the executor failed: {error}", stacklevel=2)
                self._inner.solve(task, 1)
                self._insert(batch, part, task)
                return
            running[future] = part, failures
            future.add_done_callback(lambda _: finished.put(future))

        for part in np.array_split(indices, max(1, min(len(indices), _TASKS_PER_WORKER * workers))):
            if len(part):
                submit(part, 0, False)
        # The first vertices are solved whatever the time: without them there is no result.
        is_first = not (batch.parents[indices] >= 0).any()
        try:
            while running and (is_first or not self._must_stop()):
                try:
                    part, failures = running.pop(future := finished.get(timeout=0.1))
                except queue.Empty:
                    continue
                try:
                    answered = future.result()
                except BaseException as error:
                    if isinstance(error, ModelError | KeyboardInterrupt):
                        raise
                    self._scattered = None
                    submit(part, failures + 1, True)
                    continue
                if answered is None:
                    submit(part, failures, True)
                else:
                    self._insert(batch, part, answered)
        finally:
            for future in running:
                future.cancel()

    def _submit(self, task: Batch, with_model: bool) -> Any:
        if not self._is_dask:
            payload = self._payload if with_model else None
            return self._executor.submit(
                _solve_remotely, self._token, payload, self._geometry, task
            )
        if self._scattered is None:
            (self._scattered,) = self._executor.scatter([self._payload], broadcast=True, hash=False)
        arguments = self._token, self._scattered, self._geometry, task
        return self._executor.submit(_solve_remotely, *arguments, pure=False)

    def _extract(self, batch: Batch, part: Any) -> Batch:
        """Return a batch of these subproblems whose table starts with their parents' rows."""
        task, parents, m = self.new_batch(batch.inputs[part]), batch.parents[part], len(part)
        task.parents[:] = np.where(parents >= 0, np.arange(m), -1)
        task.update(table=np.vstack([batch.table[parents.clip(0)], task.table]), first=m)
        return task

    @staticmethod
    def _insert(batch: Batch, part: Any, task: Batch) -> None:
        batch.table[batch.first + part], batch.nearest[part] = (
            task.table[task.first :],
            task.nearest,
        )
