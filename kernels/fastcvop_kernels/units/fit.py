"""Guess the sizes of a model's variables and rows from its data, whatever their units.

The logarithms of the entries and the constants are fitted by a term for each row and one for each
column (Curtis and Reid, 1972). Unlike a balance of largest entries, that has one answer, which
moves with the units. Logarithms give a tail or a huge limit a large say, so those are weighed out.
"""

from __future__ import annotations

import math

from ..linalg import add_scaled, dot, fill
from ..runtime import Vector, entry, kernel
from .storage import CURVED, FORCING, HINT, LOOSE, Table

_SIGNIFICANT = math.log(1e-3)  # of its row's or its column's largest: less would skew the fit
_TAIL = math.log(1e-20)  # of its row's largest: more than a choice of units explains
# Limits, relative to their row's largest entry: far above it, clearly below, and a rounded zero.
_FAR, _BELOW, _RESIDUE = math.log(1e2), math.log(0.3), math.log(1e-6)
_HUGE, _TINY = 1e9, 1e-10  # as written, limits that mostly stand for none and for zero
_SUSPECT = 1e-4  # the weight of such a limit, so that it counts only if nothing else does
_HINT = 0.1  # the weight of an objective's entries, which only size what the rows leave open
_TIE = 1e-2  # the weight of the wish that two tied terms be equal
_RIDGE = 1e-7  # fixes the terms that nothing determines
_STEPS, _ACCURACY = 60, 1e-3  # of one fit: an order of magnitude is all that matters
_FITS = 5
_MOST_OCTAVES = 300  # of a size, whose square must not overflow


@entry
def guess_sizes(table: Table) -> None:
    fit_sizes(table)


@kernel
def fit_sizes(table: Table) -> None:
    """Fill in `sizes` and `fitted`, which must start at zero."""
    logs, weights, entries = table.logs[0], table.logs[1], table.starts[table.count]
    for p in range(entries):
        logs[p] = math.log(table.entries[p])
    for i in range(table.count):
        limit, kind = table.limits[i], table.roles[i]
        is_suspect = kind != CURVED and (limit < _TINY or (limit >= _HUGE and kind == LOOSE))
        weight = (_SUSPECT if is_suspect else 1.0) * (_HINT if kind == HINT else 1.0)
        is_used = limit > 0.0 and table.starts[i] < table.starts[i + 1]
        logs[entries + i] = math.log(limit) if is_used else 0.0
        weights[entries + i] = weight if is_used else 0.0
    for fit in range(_FITS):
        has_changed = _weigh_entries(table, fit == 0) and fit == 1
        if fit and not (_weigh_limits(table) or has_changed):
            break
        _solve(table)
    first, unit = len(table.roles), table.fitted[len(table.fitted) - 1]
    for j in range(len(table.sizes)):
        octaves = math.floor((table.fitted[first + j] - unit) / math.log(2.0) + 0.5)
        table.sizes[j] = 2.0 ** float(min(max(octaves, -_MOST_OCTAVES), _MOST_OCTAVES))


@kernel
def _row_term(table: Table, i: int, values: Vector) -> float:
    if i >= len(table.terms):
        return values[i]
    return (
        table.shares[i, 0] * values[table.terms[i, 0]]
        + table.shares[i, 1] * values[table.terms[i, 1]]
    )


@kernel
def _add_to_row(table: Table, i: int, amount: float, out: Vector) -> None:
    if i >= len(table.terms):
        out[i] += amount
        return
    for side in range(2):
        out[table.terms[i, side]] += table.shares[i, side] * amount


@kernel
def _weigh_entries(table: Table, is_first: bool) -> bool:
    """Keep those that matter to their row or column, as fitted so far; say if that is a change."""
    logs, weights, fitted, tops = table.logs[0], table.logs[1], table.fitted, table.scratch[0]
    first, has_changed = len(table.roles), False
    fill(tops, -math.inf, 0, len(tops))
    for i in range(table.count):
        own, top = _row_term(table, i, fitted), -math.inf
        # A bound's entry is 1 in any unit, and an objective's unit is unknown before a fit.
        is_shared = table.starts[i + 1] - table.starts[i] > 1
        is_measure = not is_first if table.roles[i] == HINT else is_shared
        for p in range(table.starts[i], table.starts[i + 1]):
            j = first + table.columns[p]
            top = max(top, logs[p] + own + fitted[j])
            if is_measure:
                tops[j] = max(tops[j], logs[p] + own + fitted[j])
        table.widths[i] = top
    for i in range(table.count):
        own, top = _row_term(table, i, fitted), table.widths[i]
        for p in range(table.starts[i], table.starts[i + 1]):
            j = first + table.columns[p]
            is_kept = logs[p] + own + fitted[j] >= max(
                min(top, tops[j]) + _SIGNIFICANT, top + _TAIL
            )
            weight = (_HINT if table.roles[i] == HINT else 1.0) if is_kept else 0.0
            has_changed, weights[p] = has_changed or weight != weights[p], weight
    return has_changed


@kernel
def _weigh_limits(table: Table) -> bool:
    """Drop the limits that say least, if any contradict the fit; say whether some did.

    A limit that forces its row to be large is a fact, while a small one may be a balance of large
    terms, and a loose one may never bind.
    """
    logs, weights, entries = table.logs[0], table.logs[1], table.starts[table.count]
    misfits, unit = table.totals, table.fitted[len(table.fitted) - 1]
    is_too_small = has_loose = has_dropped = False
    for i in range(table.count):
        is_judged = weights[entries + i] > 0.0 and table.roles[i] != CURVED
        misfit = logs[entries + i] + _row_term(table, i, table.fitted) + unit - table.widths[i]
        misfits[i] = misfit if is_judged else 0.0
        if misfits[i] > _FAR and _may_be_loose(table, i):
            has_loose = True
        elif misfits[i] > _FAR + math.log(table.starts[i + 1] - table.starts[i] + 1):
            is_too_small = is_too_small or table.roles[i] == FORCING
    for i in range(table.count):
        if has_loose and not is_too_small:
            is_dropped = misfits[i] > _FAR and _may_be_loose(table, i)
        else:
            is_dropped = misfits[i] < (_BELOW if is_too_small else _RESIDUE)
        if is_dropped:
            weights[entries + i], has_dropped = 0.0, True
    return has_dropped


@kernel
def _may_be_loose(table: Table, i: int) -> bool:
    return table.roles[i] == LOOSE or table.limits[i] < _TINY


@kernel
def _gradient(table: Table, values: Vector, of_logs: float, out: Vector) -> None:
    """Write the misfit's gradient at these values, with this share of the logarithms in it."""
    logs, weights, entries = table.logs[0], table.logs[1], table.starts[table.count]
    last, first = len(out) - 1, len(table.roles)
    for k in range(len(out)):
        out[k] = _RIDGE * values[k]
    for i in range(table.count):
        own = _row_term(table, i, values)
        total = weights[entries + i] * (of_logs * logs[entries + i] + own + values[last])
        out[last] += total
        for p in range(table.starts[i], table.starts[i + 1]):
            j = first + table.columns[p]
            misfit = weights[p] * (of_logs * logs[p] + own + values[j])
            total, out[j] = total + misfit, out[j] + misfit
        _add_to_row(table, i, total, out)
    for k in range(len(table.tied)):
        pull = _TIE * (values[table.tied[k, 0]] - values[table.tied[k, 1]])
        out[table.tied[k, 0]] += pull
        out[table.tied[k, 1]] -= pull


@kernel
def _solve(table: Table) -> None:
    """Go on from `fitted` by conjugate gradients, with the weights' sums as a preconditioner."""
    gradient, step, image = table.scratch[0], table.scratch[1], table.scratch[2]
    diagonal, size, before = table.scratch[3], len(table.fitted), math.inf
    fill(step, 1.0, 0, size)
    _gradient(table, step, 0.0, diagonal)
    for k in range(len(table.tied)):
        diagonal[table.tied[k, 0]] += _TIE
        diagonal[table.tied[k, 1]] += _TIE
    _gradient(table, table.fitted, 1.0, gradient)
    for _ in range(_STEPS):
        now = largest_move = 0.0
        for k in range(size):
            now += gradient[k] * gradient[k] / diagonal[k]
            largest_move = max(largest_move, abs(gradient[k]) / diagonal[k])
        if largest_move <= _ACCURACY:
            return
        for k in range(size):
            step[k] = now / before * step[k] - gradient[k] / diagonal[k]
        _gradient(table, step, 0.0, image)
        length, before = now / dot(step, image, 0, size), now
        add_scaled(table.fitted, length, step, 0, size)
        add_scaled(gradient, length, image, 0, size)
