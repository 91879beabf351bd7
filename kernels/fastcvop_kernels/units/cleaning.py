"""Tell, given sizes, which of a model's numbers a solver is better off without."""

from __future__ import annotations

from ..judge.rules import ROUNDING
from ..runtime import entry, kernel
from .storage import CURVED, DISTANT, EMPTY, HINT, KEPT, LOOSE, ZEROED, Table

NEGLIGIBLE_ENTRY = 1e-14  # of its row's largest: a rounded zero, where sizes are off a hundredfold
_DISTANT = 1e7  # times its row's terms: a limit that waits outside until a solve comes near it
RESIDUE = 1e-15  # what arithmetic leaves of a zero among ones


@entry
def clean(table: Table) -> None:
    decide_fates(table)


@kernel
def decide_fates(table: Table) -> None:
    """Fill in `widths`, `totals` and `fates`."""
    largest = 0.0
    for i in range(table.count):
        width = total = 0.0
        for p in range(table.starts[i], table.starts[i + 1]):
            term = table.entries[p] * table.sizes[table.columns[p]]
            width, total = max(width, term), total + term
        table.widths[i], table.totals[i] = width, total
        largest = max(largest, total if table.roles[i] != HINT else 0.0)
    for i in range(table.count):
        limit, total, fate = table.limits[i], table.totals[i], KEPT
        if table.roles[i] == CURVED:
            fate = KEPT
        elif limit <= ROUNDING * max(largest, 1.0) and _has_only_residues(table, i, largest):
            fate, table.totals[i] = EMPTY, max(largest, 1.0)
        elif limit <= ROUNDING * total:
            fate = ZEROED
        elif table.roles[i] == LOOSE and limit > _DISTANT * total:
            fate = DISTANT
        table.fates[i] = fate


@kernel
def _has_only_residues(table: Table, i: int, largest: float) -> bool:
    """Say whether a row's entries are rounded zeros, both as written and beside the other rows."""
    for p in range(table.starts[i], table.starts[i + 1]):
        if table.entries[p] > RESIDUE:
            return False
    return table.totals[i] <= RESIDUE * largest
