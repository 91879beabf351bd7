"""Named groups of arrays and numbers that Python and the kernels share by reference.

Numba passes a named tuple by value, seven or more words an array, and counts references to each.
With dozens of arrays that dominates both compile time and a microsecond solve. A `Struct` is one
pointer instead. Kernels see its arrays as plain views: `a[i]`, `a[i, j]`, a row `a[i]` and `len`,
with no negative indices, slices or array expressions.
"""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Entries are typed as Any so that arithmetic on them in kernels is plain float and int.
Vector: TypeAlias = NDArray[Any]
Matrix: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
IndexMatrix: TypeAlias = NDArray[Any]

ARRAY_KINDS: dict[str, tuple[np.dtype[Any], int]] = {
    "Vector": (np.dtype(np.float64), 1),
    "Matrix": (np.dtype(np.float64), 2),
    "Indices": (np.dtype(np.int32), 1),
    "IndexMatrix": (np.dtype(np.int32), 2),
}
_SCALAR_KINDS = {"int": ctypes.c_int64, "float": ctypes.c_double}


class _Reference:
    """A field that holds an array or a struct. It has no getter, so a read is a plain lookup."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, struct: Struct, value: Any) -> None:
        struct.update(**{self._name: value})


if TYPE_CHECKING:
    from _ctypes import _PyCStructType
else:
    _PyCStructType = type(ctypes.Structure)


class _FieldsFromAnnotations(_PyCStructType):
    def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> Any:
        if bases != (ctypes.Structure,):
            kinds = namespace["kinds"] = namespace["__annotations__"]
            fields: list[tuple[str, Any]] = []
            layouts: dict[str, Any] = {}
            namespace["_fields_"], namespace["_layouts"] = fields, layouts
            for field, kind in kinds.items():
                if kind not in _SCALAR_KINDS:
                    # The word holds an array's or a struct's address; the instance keeps it alive.
                    fields.append((f"_{field}_address", ctypes.c_int64))
                    layouts[field], namespace[field] = (
                        (fields[-1][0], *ARRAY_KINDS.get(kind, (None, 0))),
                        _Reference(field),
                    )
                else:
                    fields.append((field, _SCALAR_KINDS[kind]))
                    layouts[field] = field, None, -1
        return super().__new__(cls, name, bases, namespace)

    def __init__(cls, *arguments: Any) -> None:
        super().__init__(*arguments)
        layouts = vars(cls).get("_layouts", {})
        for field, (word, dtype, ndim) in layouts.items():
            layouts[field] = vars(cls)[word].__set__, dtype, ndim


class Struct(ctypes.Structure, metaclass=_FieldsFromAnnotations):
    """Base of the records that kernels take; annotations declare the fields.

    Numbers start at zero and kernels may assign to them. Arrays and other structs must be set, from
    Python, before a kernel reads them.
    """

    kinds: ClassVar[dict[str, str]]
    # How to store each field, and an array's type and dimensions: 0 for a struct, −1 for a number.
    _layouts: ClassVar[dict[str, tuple[Any, np.dtype[Any] | None, int]]]

    def update(self, **fields: Any) -> None:
        """Kernels index raw memory, so each array's layout is checked."""
        layouts, held = self._layouts, self.__dict__
        for name, value in fields.items():
            store, dtype, ndim = layouts[name]
            if ndim < 0:
                store(self, value)
                continue
            if not ndim:
                store(self, ctypes.addressof(value))
            elif value.dtype == dtype and value.ndim == ndim and value.flags.c_contiguous:
                store(self, id(value))
            else:
                raise TypeError(f"{name} must be a C-contiguous {ndim}-D array of {dtype}")
            held[name] = value

    __init__ = update

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), {name: getattr(self, name) for name in self.kinds}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.update(**fields)
