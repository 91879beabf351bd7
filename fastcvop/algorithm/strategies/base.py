"""What the loop needs from a strategy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from fastcvop_kernels.batch import Batch

from ...backends.base import Geometry
from ..options import Options
from ..outer import Outer


class Request(NamedTuple):
    """The first `size` subproblems of a batch. Those below `batch.stop` come back answered."""

    batch: Batch
    size: int
    geometry: Geometry
    is_essential: bool = False  # there is no result without them, so no limit stops them


Requests: TypeAlias = Iterator[Request]


class Strategy(ABC):
    """Refines an outer approximation. It yields requests, and resumes once they are answered."""

    name: str

    def __init__(self, outer: Outer, options: Options) -> None:
        self._outer, self._options = outer, options

    @staticmethod
    def rows_per_vertex(q: int) -> float:
        """Return about how many answers a run keeps for each vertex."""
        return q

    @abstractmethod
    def begin(self) -> Requests:
        """Set the tolerance, and give each vertex a bound."""

    @abstractmethod
    def begin_again(self, may_recall: bool) -> Requests:
        """Do the same after the outer approximation has been given another gauge."""

    @abstractmethod
    def recall(self, first: int) -> Requests:
        """Bound the vertices again, using the adopted answers from this row on."""

    @abstractmethod
    def advance(self) -> Requests:
        """Run one round."""

    @property
    @abstractmethod
    def is_stuck(self) -> bool:
        """Whether another round would change nothing."""

    @property
    def needs_vertices(self) -> bool:
        """Whether the run must end when the graph is full."""
        return True

    def finish(self) -> None:
        """Lower the error by what the rounds have found and not yet measured."""
        return

    def notes(self) -> dict[str, Any]:
        """Return what a result's `stats` should say about this strategy."""
        return {"strategy": self.name}
