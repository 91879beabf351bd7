"""A batch of subproblems and the table that their answers go to, shared by every solver."""

from __future__ import annotations

from .runtime import IndexMatrix, Indices, Matrix, Struct, Vector, kernel
from .runtime.foreign import fetch_and_add

SOLVED, FAILED, DIVERGED, NONCONVEX = 0, 1, 2, 3

_LONGEST_BLOCK = 64  # subproblems: enough to make the cost of claiming them negligible
_BLOCKS_PER_THREAD = 32  # so that the last block leaves the other threads idle only briefly


class Batch(Struct):
    """Subproblem i is answered in `table[first + i]`.

    A row holds y (q), the cut's normal (q) and offset, x (n), then whatever its solver needs to
    start from it. A failed solve leaves NaN in y or in the offset. A zero normal means that the
    point is in the upper image.
    """

    inputs: Matrix  # (m, q) points to project, or (m, J) weights on the dual cone's generators
    parents: Indices  # (m,): a row of the table to start from, or −1
    # Only for weighted sums, with w = inputs @ Z; the answer's normal is a positive multiple of w.
    sources: IndexMatrix  # (m, q): rows of the table to start from, or −1
    shares: Matrix  # (m, q), at least 0: w is about this mix of their normals, as they are stored
    allowed: Vector  # (m,): the gap w·y − offset that will do; 0 asks for full accuracy
    nearest: Matrix  # (m, q), out: the closest point of the upper image
    status: Indices  # (m,), out
    table: Matrix
    first: int
    start: int  # solve only subproblems start ≤ i < stop
    stop: int
    weighted: int  # weighted sums, not projections
    claimed: int  # subproblems that threads have taken so far; zero before a call


@kernel
def block_length(batch: Batch, threads: int) -> int:
    """Return how many subproblems a thread takes at a time: short for balance, long for caches."""
    return min(_LONGEST_BLOCK, 1 + (batch.stop - batch.start) // (_BLOCKS_PER_THREAD * threads))


@kernel
def claim(batch: Batch, length: int) -> int:
    """Take the next block of subproblems from the other threads; return its first."""
    return batch.start + fetch_and_add(batch, "claimed", length)


@kernel
def weighted_gap(row: Vector, q: int) -> float:
    """Return by how much an answer's point may miss its weighted minimum."""
    gap = -row[2 * q]
    for j in range(q):
        gap += row[q + j] * row[j]
    return gap
