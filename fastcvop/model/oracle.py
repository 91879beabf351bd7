"""`Oracle`: a user's own solver of the subproblems."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from ..arrays import Array, positive_integer
from .ordering import Ordering


class _ProjectIsOptional(type(Protocol)):  # type: ignore[misc]
    def __instancecheck__(cls, instance: Any) -> bool:
        if cls is not Oracle:
            return bool(super().__instancecheck__(instance))
        return hasattr(instance, "q") and callable(getattr(instance, "weighted_sum", None))


@runtime_checkable
class Oracle(Protocol, metaclass=_ProjectIsOptional):
    """What `solve` needs from a problem, so that a solver of your own can take its place.

    Methods work on many rows at once, in the objectives' own signs, and return any object with the
    fields listed (a ``SimpleNamespace`` will do). To report a failure, raise or put NaN in a row;
    it is retried alone, and never makes the error too small. Distances are not taken on trust: they
    are recomputed from `y`. An oracle may also have `sense`, `cone` and `names`, as `Problem`.

    Attributes
    ----------
    q : int
        The number of objectives.
    """

    q: int

    def weighted_sum(self, weights: Array) -> Any:
        """Minimise ``weights[i] @ f(x)`` for each row of weights, shape (m, q).

        Returns `x` (m, n), feasible; `y` (m, q), their values; and `value` (m,), a lower bound on
        each minimum. May raise `InfeasibleError` or `UnboundedError`.
        """

    if not TYPE_CHECKING:  # a type checker would require it

        def project(self, points: Array) -> Any:
            """Project each row of points, shape (m, q), onto the upper image. Optional.

            The norm is Euclidean. Returns `x` (m, n), feasible; `y` (m, q), their values; and
            `normal` (m, q) and `offset` (m,) with ``normal @ f(x) >= offset`` for all feasible x. A
            point that is in the upper image may get a zero normal.
            """


def can_project(oracle: Oracle) -> bool:
    """Say whether it has a `project` of its own, not just the protocol's description of one."""
    method = getattr(oracle, "project", None)
    return callable(method) and getattr(method, "__func__", None) is not vars(Oracle)["project"]


def ordering_of(oracle: Oracle) -> Ordering:
    described = (getattr(oracle, name, None) for name in ("cone", "names"))
    q = positive_integer(oracle.q, "q of the oracle")
    return Ordering(q, getattr(oracle, "sense", "min"), *described)
