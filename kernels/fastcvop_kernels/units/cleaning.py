"""Tell, given sizes, which of a model's numbers a solver is better off without."""

from __future__ import annotations

from ..judge.rules import ROUNDING
from ..runtime import entry, kernel
from .storage import CURVED, DISTANT, EMPTY, KEPT, LOOSE, ZEROED, Table

NEGLIGIBLE_ENTRY = 1e-16  # of its row's largest: it would not change that row's last digit
_DISTANT = 1e7  # times its row's terms: a limit that waits outside until a solve comes near it
_NO_SAY = 1e-4  # of a limit that is rounding among ones: a row with such terms is only that limit


@entry
def clean(table: Table) -> None:
    decide_fates(table)


@kernel
def decide_fates(table: Table) -> None:
    """Fill in `widths`, `totals` and `fates`."""
    for i in range(table.count):
        width = total = 0.0
        for p in range(table.starts[i], table.starts[i + 1]):
            term = table.entries[p] * table.sizes[table.columns[p]]
            width, total = max(width, term), total + term
        limit, fate = table.limits[i], KEPT
        if table.roles[i] == CURVED:
            fate = KEPT
        elif limit <= ROUNDING and total <= _NO_SAY * limit:
            fate = EMPTY
        elif limit <= ROUNDING * total:
            fate = ZEROED
        elif table.roles[i] == LOOSE and limit > _DISTANT * total:
            fate = DISTANT
        table.widths[i], table.totals[i], table.fates[i] = width, total, fate
