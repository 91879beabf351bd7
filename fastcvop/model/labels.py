"""Match input by its pandas labels. pandas is never imported here: its objects imply that it is."""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from .matrices import Matrix, is_sparse

Keys: TypeAlias = tuple[Hashable, ...]
# A matrix with a column for each variable, then any vectors with an entry for each of its rows.
Table: TypeAlias = tuple[Array, ...]

_SHOWN = 5  # labels that a message lists


class Labels(NamedTuple):
    """The labels of some input's variables, and what matching them has met so far."""

    keys: Keys
    is_firm: bool = True  # otherwise they count only beside input with the same set of labels
    is_reordered: bool = False  # its parts came in different orders
    by_position: tuple[Table, ...] = ()  # its parts that had no labels


class Part(NamedTuple):
    """One input to match: what messages call it, its labels, and its numbers."""

    name: str
    labels: Labels | None
    tables: tuple[Table, ...] = ()


class VariableNames(tuple[str, ...]):
    """Names as text, which remember the labels behind them for the columns of a DataFrame."""

    labels: Keys

    @classmethod
    def of(cls, labels: Iterable[Hashable]) -> VariableNames:
        keys = tuple(labels)
        names = cls(",".join(map(str, k)) if isinstance(k, tuple) else str(k) for k in keys)
        names.labels = keys
        return names


def axes_of(value: Any) -> list[Any]:
    """Return the index of a Series, the index and columns of a DataFrame, or nothing."""
    pandas = sys.modules.get("pandas")
    return value.axes if pandas and isinstance(value, (pandas.Series, pandas.DataFrame)) else []


def is_plain(keys: Keys) -> bool:
    return keys == tuple(range(len(keys)))


def axis_labels(axis: Any) -> Labels:
    keys = axis.tolist()
    if axis.nlevels == 1 and axis.hasnans:  # a NaN matches only the very same object
        keys = [np.nan if is_nan else key for key, is_nan in zip(keys, axis.isna(), strict=True)]
    return Labels(tuple(keys), not is_plain(tuple(keys)))


def vector_axis(value: Any) -> Any:
    """Return the labelled axis of a Series, or of a DataFrame with one row or column."""
    axes = axes_of(value)
    return max(axes[::-1], key=len) if axes else None


def vector_labels(value: Any) -> Labels | None:
    axis = vector_axis(value)
    return None if axis is None else axis_labels(axis)


def label_columns(value: Any, matrix: Array, name: str) -> Labels | None:
    """Return the labels of a matrix's columns. Rows that were Series are matched, in place."""
    if axes := axes_of(value):
        return axis_labels(axes[-1])
    is_rows = isinstance(value, list | tuple) and len(value) == len(matrix)
    if not (is_rows and "pandas" in sys.modules and any(map(axes_of, value))):
        return None
    labels, orders = match(
        [
            Part(f"row {i} of {name}", vector_labels(row), ((matrix[i : i + 1],),))
            for i, row in enumerate(value)
        ]
    )
    for row, order in zip(matrix, orders, strict=True):
        row[:] = take(row, order)
    return labels


def match_rows(A: Any, b: Any, name: str) -> Array | None:
    """Return the order that puts the entries of b beside the rows of A with the same labels."""
    axes, entries = axes_of(A), vector_axis(b)
    if len(axes) < 2 or entries is None or axes[0].equals(entries):
        return None
    rows, offsets = axis_labels(axes[0]), axis_labels(entries)
    order = _order(offsets.keys, rows.keys)
    if rows.is_firm and offsets.is_firm and order is not None:
        return order
    # No error, since rows are not variables: a regression on lagged data pairs different dates.
    if (rows.is_firm and offsets.is_firm) or order is not None:
        warnings.warn(
            f"the rows of A and the entries of b of {name} are paired by position, though their "
            "labels differ; give them the same labels, or pass b.to_numpy() if that is meant",
            stacklevel=4,
        )
    return None


def match(parts: Sequence[Part]) -> tuple[Labels | None, list[Array | None]]:
    """Return the parts' common labels, and for each part the order that `take` needs.

    The first part with these labels sets their order. A part without them keeps its positions.
    """
    labelled = [(part.name, part.labels) for part in parts if part.labels]
    if not labelled:
        return None, [None] * len(parts)
    owner, lead = max(labelled, key=lambda pair: (pair[1].is_firm, not is_plain(pair[1].keys)))
    keys = next(
        labels.keys
        for _, labels in labelled
        if labels.keys == lead.keys or _order(labels.keys, lead.keys) is not None
    )
    orders: list[Array | None] = []
    by_position: list[Table] = []
    for name, labels, tables in parts:
        order = None
        if labels and (labels.keys == keys or (order := _order(labels.keys, keys)) is not None):
            by_position += labels.by_position
        elif labels and labels.is_firm:
            raise ModelError(_mismatch(owner, keys, name, labels.keys))
        else:
            by_position += tables
        orders.append(order)
    is_reordered = any(order is not None for order in orders) or any(
        labels.is_reordered for _, labels in labelled
    )
    return Labels(keys, lead.is_firm, is_reordered, tuple(by_position)), orders


def take(array: Matrix, order: Array | None, axis: int = -1) -> Matrix:
    if order is None:
        return array
    if is_sparse(array):
        return (array[order] if axis == 0 else array[:, order]).sorted_indices()
    return array.take(order, axis)


def _order(given: Keys, wanted: Keys) -> Array | None:
    """Return where each wanted label is among those given, if they pair off one to one."""
    places = {key: i for i, key in enumerate(given)}
    if len(given) == len(wanted) == len(places) and places.keys() == set(wanted):
        return np.array([places[key] for key in wanted])
    return None


def _mismatch(first: str, keys: Keys, second: str, others: Keys) -> str:
    counts, other_counts = Counter(keys), Counter(others)
    odd = [
        f"only {name} has {_listing(own)}"
        for name, own in (
            (first, [key for key in counts if key not in other_counts]),
            (second, [key for key in other_counts if key not in counts]),
        )
        if own
    ]
    if odd:
        return f"{first} and {second} label the variables differently: {'; '.join(odd)}"
    repeated = [key for key in counts if max(counts[key], other_counts[key]) > 1]
    return (
        f"{first} and {second} cannot be matched by label, because of the repeated "
        f"{_listing(repeated)}; make the labels unique"
    )


def _listing(keys: Sequence[Hashable]) -> str:
    rest = f" and {len(keys) - _SHOWN} more" if len(keys) > _SHOWN else ""
    return ", ".join(map(repr, keys[:_SHOWN])) + rest


def depends_on_order(table: Table) -> bool:
    """Say whether some permutation of the variables changes this set of rows."""
    matrix, *sides = table

    def rows(order: Array) -> Counter[bytes]:
        if is_sparse(matrix):
            moved = take(matrix, order)
            entries = np.split(np.column_stack([moved.indices, moved.data]), moved.indptr[1:-1])
            own = zip(entries, *sides, strict=True)
            return Counter((np.append(row, rest) + 0.0).tobytes() for row, *rest in own)
        # Adding zero turns −0.0 into 0.0.
        return Counter(row.tobytes() for row in np.column_stack([matrix[:, order], *sides]) + 0.0)

    # One swap and one rotation generate every permutation.
    same = np.arange(matrix.shape[1])
    swapped = np.append(same[:2][::-1], same[2:])
    return not rows(same) == rows(swapped) == rows(np.roll(same, 1))
