"""Hashes that tell whether a result belongs to a CVXPY model."""

from __future__ import annotations

import hashlib
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.utilities.canonical import Canonical
from scipy import sparse

from ..ordering import Ordering
from .snapshot import set_attributes

_OPTIONS = ("axis", "keepdims", "f", "f_recession")  # which some atoms leave out of `get_data`
_PRINTED_ENTRIES, _PRINTED_DECIMALS = 1000, 8  # what NumPy's repr shows of an array


def _digest(ordering: Ordering) -> Any:
    return hashlib.sha256(ordering.signs.tobytes() + ordering.cone.inequalities.tobytes())


def _own_data(node: Any) -> list[Any]:
    data = list(node.get_data() or ())
    return data[:-1] if isinstance(node, cp.Constraint) and data[-1:] == [node.id] else data


def tree_hash(trees: list[Any], variables: list[Any], ordering: Ordering) -> str:
    """Hash all that gives the model its meaning, and no name or id."""
    digest = _digest(ordering)
    places = {variable.id: i for i, variable in enumerate(variables)}
    stack: list[Any] = [trees, [(v.shape, sorted(set_attributes(v).items())) for v in variables]]
    while stack:
        item = stack.pop()
        label = type(item).__name__
        if isinstance(item, cp.Variable):
            label += str(places.get(item.id))
        elif isinstance(item, cp.Constant):
            stack.append(item.value)
        elif isinstance(item, SuppFuncAtom):
            A, b, cones = item._parent.conic_repr_of_set()
            stack += [item.args, A, b, sorted(cones.items())]
        elif isinstance(item, Canonical):
            label += str(getattr(item, "shape", ""))
            stack += [item.args, _own_data(item), [getattr(item, o, None) for o in _OPTIONS]]
        elif isinstance(item, list | tuple):
            label = f"list{len(item)}"
            stack += item
        elif sparse.issparse(item):
            entries = sparse.coo_array(item, copy=True)
            entries.sum_duplicates()
            label = f"sparse{item.shape}"
            stack += [entries.data, *entries.coords]
        elif isinstance(item, np.ndarray | np.number):
            label = f"array{item.shape}{item.dtype == bool}"
            digest.update(np.asarray(item, complex if np.iscomplexobj(item) else float).tobytes())
        else:
            label = repr(item)
        digest.update(f"{label}|".encode())
    return str(digest.hexdigest())


def first_format_hash(trees: list[Any], ordering: Ordering) -> tuple[str, bool]:
    """Return the hash that older results carry, and whether it covers all this model's data."""
    digest, is_complete = _digest(ordering), True
    numbers: dict[int, int] = {}
    stack = trees[::-1]
    while stack:
        node = stack.pop()
        digest.update(f"{type(node).__name__}{getattr(node, 'shape', '')}".encode())
        if isinstance(node, cp.Variable):
            is_complete &= _prints_in_full(list(node.attributes.values()))
            digest.update(f"{numbers.setdefault(node.id, len(numbers))}{node.attributes}".encode())
        elif isinstance(node, cp.Constant):
            digest.update(b"".join(part.tobytes() for part in _nonzeros(node)))
        elif isinstance(node, cp.Expression):
            is_complete &= _prints_in_full(node.get_data())
            is_complete &= not isinstance(node, cp.perspective | SuppFuncAtom)
            digest.update(str(node.get_data()).encode())
        elif isinstance(node, cp.SOC):
            shape = node.args[1].shape  # unless it is square, it shows the axis
            is_complete &= not (len(shape) == 2 and shape[0] == shape[1] > 1)
        else:
            is_complete &= isinstance(node, cp.Constraint) and not _own_data(node)
        stack += node.args
    return str(digest.hexdigest()), is_complete


def _nonzeros(constant: Any) -> tuple[Any, ...]:
    """Return the values and coordinates of a COO array, which old SciPy has only up to two axes."""
    value = constant.value
    if constant.ndim > 2 and not sparse.issparse(value):
        places = value.nonzero()
        return value[places], *(axis.astype(np.int64) for axis in places)
    entries = sparse.coo_array(np.atleast_2d(value) if constant.ndim < 2 else value)
    return entries.data, *entries.coords


def _prints_in_full(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return all(map(_prints_in_full, item))
    if isinstance(item, np.ndarray):
        is_short = item.dtype.kind != "f" or np.array_equal(item, item.round(_PRINTED_DECIMALS))
        return item.size <= _PRINTED_ENTRIES and is_short
    return not (isinstance(item, Canonical) or sparse.issparse(item))
