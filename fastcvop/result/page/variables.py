"""Choose what a page shows of x."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, as_vector
from ...errors import ModelError
from ...model.algebra import Function
from ...model.statement import is_geometric
from ..decisions.context import Context
from ..record import Record

BYTES_EACH = 11  # of a number, in base64
_NAME_OVERHEAD = 8  # bytes; the name itself is there twice, and a character may be escaped
_BENT = 1e-8  # of an expression's size: what a mix may miss its value by, if it is linear
_SUGGESTED_AMONG = 20_000  # names: comparing more would take seconds


class Shown(NamedTuple):
    names: list[str]
    values: Array  # (m, k)
    asked: int  # before the page's size left any out
    is_x: bool  # or else they are expressions


def shown_variables(record: Record, wanted: Any, most_bytes: float) -> Shown:
    """Return those that are wanted or, past the bytes, those of them that change most."""
    names, values = _names(record), record.x
    if isinstance(wanted, Mapping):
        parts = [_evaluated(record, str(label), thing) for label, thing in wanted.items()]
        names = [name for own, _ in parts for name in own]
        values = np.hstack([values[:, :0], *(columns for _, columns in parts)])
    elif wanted is not None:
        columns = matching(names, wanted)
        most_bytes = np.inf if len(columns) == len(names) else most_bytes
        names, values = [names[j] for j in columns], values[:, columns]
    order = np.argsort(-np.ptp(values, axis=0), kind="stable")
    sizes = [2 * len(ascii(names[j])) + _NAME_OVERHEAD + BYTES_EACH * len(values) for j in order]
    kept = np.sort(order[np.cumsum(sizes) <= most_bytes])
    return Shown(
        [names[j] for j in kept], values[:, kept], len(names), not isinstance(wanted, Mapping)
    )


def _names(record: Record) -> list[str]:
    return list(record.variable_names or (f"x{j}" for j in range(record.x.shape[1])))


def matching(names: Sequence[str], patterns: Any) -> list[int]:
    """Return the columns that match, in the patterns' order. `power` also matches `power[3]`."""
    listed = list(patterns) if isinstance(patterns, Iterable) else [patterns]
    columns: dict[int, None] = {}
    for pattern in [patterns] if isinstance(patterns, str) else listed:
        if not isinstance(pattern, str):
            raise ModelError(
                "variables must be names, or a mapping from a label to an expression; "
                f"got a {type(pattern).__name__}"
            )
        # Brackets are part of many names, so only these two are wildcards.
        text = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        fits = re.compile(rf"{text}(\[.*\])?", re.DOTALL).fullmatch
        if not (found := [j for j, name in enumerate(names) if fits(name)]):
            near = get_close_matches(pattern, names[:_SUGGESTED_AMONG], 1) or names[:1]
            raise ModelError(f"no variable matches {pattern!r}; one is called {near[0]!r}")
        columns |= dict.fromkeys(found)
    return list(columns)


def _evaluated(record: Record, label: str, thing: Any) -> tuple[list[str], Array]:
    """Return a name and a column for each entry of an expression."""
    x = np.vstack([record.x, record.x.mean(axis=0)])
    if isinstance(thing, Function):
        found = thing(x)
    elif isinstance(thing, list | tuple | np.ndarray):
        found = x @ as_vector(thing, f"variables[{label!r}]", x.shape[1])
    elif isinstance(thing, str) and thing in _names(record):
        found = x[:, _names(record).index(thing)]
    else:
        found = Context.of(record).values(thing, x)
    if np.iscomplexobj(found):
        raise ModelError(f"variables[{label!r}] is complex; give its real and imaginary parts")
    table = np.asarray(found, float).reshape(len(x), -1)
    values, middle = table[:-1], table[-1]
    is_bent = np.abs(values.mean(axis=0) - middle) > _BENT * np.abs(values).max(initial=0.0)
    if is_bent.any() and not is_geometric(record.source):
        raise ModelError(
            f"variables[{label!r}] is not linear, so the page could not mix its values"
        )
    is_there = ~np.isnan(middle)
    names = [f"{label}[{place}]" if place else label for place in _places(found)]
    return [name for name, kept in zip(names, is_there, strict=True) if kept], values[:, is_there]


def _places(found: Any) -> list[str]:
    """Name the entries after the first axis, by their labels if they have any."""
    axes: list[Any] = [range(length) for length in np.shape(found)[1:]]
    if hasattr(found, "columns"):
        axes = [found.columns]
    elif hasattr(found, "dims"):
        axes = [found.get_index(dimension) for dimension in found.dims[1:]]
    return [",".join(map(str, place)) for place in itertools.product(*axes)]
