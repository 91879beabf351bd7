"""Teach Numba the types of `structs`. Imported only when something has to compile."""

from __future__ import annotations

import inspect
import operator
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from .structs import ARRAY_KINDS, Struct

_WORD = ir.IntType(64)
_SCALARS = {"int": types.int64, "float": types.float64, "bool": types.boolean, "None": types.void}
# Word offsets of `data` and `dimensions` in NumPy's array object, fixed by its C interface.
_DATA_WORD = object.__basicsize__ // 8
_SHAPE_WORD = _DATA_WORD + 2


class ViewType(types.Type):
    """A borrowed C-contiguous array: a pointer and a shape."""

    def __init__(self, stored: Any, ndim: int) -> None:
        self.stored, self.ndim = stored, ndim
        # Indices widen on load, so that kernels have a single integer type.
        self.element = types.int64 if stored in types.integer_domain else stored
        super().__init__(f"View{ndim}_{stored}")


class StructType(types.Type):
    """A pointer to a `Struct`, every field of which is one word."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


@cache
def numba_type(annotation: Any) -> Any:
    """Return the Numba type of a `Struct` class, or of the name of an array or scalar kind."""
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if annotation in ARRAY_KINDS:
        dtype, ndim = ARRAY_KINDS[annotation]
        return ViewType(from_dtype(dtype), ndim)
    assert issubclass(annotation, Struct)
    names = vars(sys.modules[annotation.__module__])
    fields = {field: _resolved(kind, names) for field, kind in annotation.kinds.items()}
    return StructType(f"{annotation.__module__}.{annotation.__name__}", fields)


def _resolved(name: str, names: dict[str, Any]) -> Any:
    if name.startswith("tuple[float"):
        return types.UniTuple(types.float64, name.count("float"))
    return numba_type(name if name in _SCALARS or name in ARRAY_KINDS else names[name])


def signature_of(function: Callable[..., Any]) -> Any:
    """Read a kernel's one signature from its annotations."""
    resolve = partial(_resolved, names=function.__globals__)
    declared = inspect.signature(function)
    arguments = (resolve(parameter.annotation) for parameter in declared.parameters.values())
    return resolve(declared.return_annotation)(*arguments)


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: ViewType) -> None:
        shape = [(f"size{axis}", types.int64) for axis in range(view.ndim)]
        super().__init__(manager, view, [("data", types.CPointer(view.stored)), *shape])


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, _WORD.as_pointer())


@templates.infer_getattr
class _FieldTyping(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, field: str) -> Any:
        return struct.fields.get(field)


def _word(builder: Any, base: Any, offset: int, holds: Any) -> Any:
    address = builder.gep(builder.bitcast(base, _WORD.as_pointer()), [_WORD(offset)], inbounds=True)
    return builder.bitcast(address, holds.as_pointer())


def _load_fixed(builder: Any, base: Any, offset: int, holds: Any) -> Any:
    # Only Python replaces an array. Saying so lets LLVM hoist these loads and vectorise loops.
    value = builder.load(_word(builder, base, offset, holds))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _of_kind(builder: Any, access: Any, kind: str) -> Any:
    """Tell LLVM that a store changes only its own field, or only arrays of its own type."""
    add, zero = builder.module.add_metadata, _WORD(0)
    node = add([kind, add(["fastcvop"]), zero])
    access.set_metadata("tbaa", add([node, node, zero]))
    return access


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, field: str) -> Any:
    kind, offset = struct.fields[field], list(struct.fields).index(field)
    held = context.get_value_type(kind)
    if isinstance(kind, StructType):
        return _load_fixed(builder, value, offset, held)
    if not isinstance(kind, ViewType):
        return _of_kind(
            builder, builder.load(_word(builder, value, offset, held)), f"{struct}.{field}"
        )
    array = _load_fixed(builder, value, offset, _WORD.as_pointer())
    shape = _load_fixed(builder, array, _SHAPE_WORD, _WORD.as_pointer())
    sizes = [_load_fixed(builder, shape, axis, _WORD) for axis in range(kind.ndim)]
    data = _load_fixed(builder, array, _DATA_WORD, held.elements[0])
    return cgutils.make_anonymous_struct(builder, [data, *sizes])


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, field: str) -> None:
    struct, given = signature.args
    kind, offset = struct.fields[field], list(struct.fields).index(field)
    assert not isinstance(kind, ViewType), "kernels cannot replace an array"
    value = context.cast(builder, arguments[1], given, kind)
    store = builder.store(value, _word(builder, arguments[0], offset, value.type))
    _of_kind(builder, store, f"{struct}.{field}")


def _index_type(view: Any, index: Any) -> Any:
    if not isinstance(view, ViewType):
        return None
    if isinstance(index, types.Integer):
        return types.int64
    if isinstance(index, types.BaseTuple) and len(index) == view.ndim == 2:
        integral = all(isinstance(part, types.Integer) for part in index)
        return types.UniTuple(types.int64, 2) if integral else None
    return None


@templates.infer_global(operator.getitem)
class _GetItemTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        view = arguments[0]
        if (index := _index_type(*arguments)) is None:
            return None
        is_row = view.ndim == 2 and index == types.int64
        return (ViewType(view.stored, 1) if is_row else view.element)(view, index)


@templates.infer_global(operator.setitem)
class _SetItemTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        index = _index_type(*arguments[:2])
        return None if index is None else types.none(arguments[0], index, arguments[0].element)


def _address(context: Any, builder: Any, view: Any, index: Any) -> Any:
    indices = [index] if index.type == _WORD else cgutils.unpack_tuple(builder, index)
    pointer = builder.extract_value(view, 0)
    for axis, position in enumerate(indices):
        if context.enable_boundscheck:
            _abort_if_outside(builder, position, builder.extract_value(view, axis + 1))
        if axis + 2 < len(view.type.elements):
            position = builder.mul(position, builder.extract_value(view, 2), flags=["nsw"])
        pointer = builder.gep(pointer, [position], inbounds=True)
    return pointer


def _abort_if_outside(builder: Any, position: Any, size: Any) -> None:
    # Under NUMBA_BOUNDSCHECK=1. A C entry point cannot raise, so the process stops.
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", position, size)):
        cgutils.printf(builder, f"index %lld of %lld in {builder.function.name}\n", position, size)
        abort = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.VoidType(), []), "abort"
        )
        builder.call(abort, [])


@lower_builtin(operator.getitem, ViewType, types.Integer)
@lower_builtin(operator.getitem, ViewType, types.BaseTuple)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, pointer = signature.args[0], _address(context, builder, *arguments)
    if isinstance(signature.return_type, ViewType):
        width = builder.extract_value(arguments[0], 2)
        return cgutils.make_anonymous_struct(builder, [pointer, width])
    value = _of_kind(builder, builder.load(pointer), str(view.stored))
    return context.cast(builder, value, view.stored, view.element)


@lower_builtin(operator.setitem, ViewType, types.Integer, types.Any)
@lower_builtin(operator.setitem, ViewType, types.BaseTuple, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], signature.args[0].stored)
    store = builder.store(value, _address(context, builder, *arguments[:2]))
    _of_kind(builder, store, str(signature.args[0].stored))
    return context.get_dummy_value()


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda view: types.int64 if isinstance(view, ViewType) else None


@lower_builtin(len, ViewType)
def _len(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)
