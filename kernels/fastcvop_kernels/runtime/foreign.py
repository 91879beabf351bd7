"""What kernels cannot say in Python: calls by address, an atomic counter, a fused product."""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()


def _call(builder: Any, address: Any, result: Any, arguments: Any) -> Any:
    """Call C code, passing each vector as a pointer to its first entry."""
    values = [
        builder.extract_value(a, 0) if isinstance(a.type, ir.Aggregate) else a for a in arguments
    ]
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), values)


def _returning_double(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _call(builder, arguments[0], _DOUBLE, arguments[1:])


@intrinsic
def call_smooth(typing_context: Any, address: Any, x: Any, gradient: Any, hessian: Any) -> Any:
    """Call `double f(double *x, double *gradient, double *hessian)`."""
    return numba.float64(numba.int64, x, gradient, hessian), _returning_double


@intrinsic
def call_elementary(
    typing_context: Any, address: Any, operation: Any, u: Any, v: Any, out: Any
) -> Any:
    """Call `double f(int64 operation, double u, double v, double *out)`."""
    return numba.float64(numba.int64, numba.int64, u, v, out), _returning_double


@intrinsic
def call_evaluator(typing_context: Any, address: Any, tape: Any, out: Any, n: Any) -> Any:
    """Call an entry of `tape`; its structs are given as addresses."""
    return numba.float64(*[numba.int64] * 4), _returning_double


@intrinsic
def call_share(typing_context: Any, *arguments: Any) -> Any:
    """Call `function(model, batch, workspaces[share], shares)`; pointers are integers."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        function, model, batch, workspaces, share, shares = (
            builder.extract_value(packed[0], i) for i in range(6)
        )
        slot = builder.gep(builder.inttoptr(workspaces, _WORD.as_pointer()), [share])
        _call(builder, function, ir.VoidType(), [model, batch, builder.load(slot), shares])
        return context.get_dummy_value()

    return numba.void(numba.types.StarArgTuple.from_types([numba.int64] * 6)), generate


@intrinsic(prefer_literal=True)
def fetch_and_add(typing_context: Any, struct: Any, field: Any, amount: Any) -> Any:
    """Add to an integer field of a struct in one indivisible step; return its old value."""
    word = _WORD(list(struct.fields).index(field.literal_value))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw(
            "add", builder.gep(arguments[0], [word]), arguments[2], "monotonic"
        )

    return numba.int64(struct, field, numba.int64), generate


@intrinsic
def fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a · b + c, rounded once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return numba.float64(*[numba.float64] * 3), generate


@intrinsic
def pointer_to(typing_context: Any, array: Any, index: Any) -> Any:
    """Point at an array's entry, counted row by row, for `call_fortran`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(builder.extract_value(arguments[0], 0), [arguments[1]])

    return numba.types.CPointer(array.stored)(array, numba.int64), generate


@intrinsic
def call_fortran(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Call a BLAS routine, with numbers by reference. A letter is given as its code."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        references = []
        for value in cgutils.unpack_tuple(builder, packed[1]):
            if isinstance(value.type, ir.IntType):
                value = builder.trunc(value, ir.IntType(32))
            is_number = not isinstance(value.type, ir.PointerType)
            references.append(cgutils.alloca_once_value(builder, value) if is_number else value)
        _call(builder, packed[0], ir.VoidType(), references)
        return context.get_dummy_value()

    plain = numba.types.StarArgTuple.from_types(list(map(numba.types.unliteral, arguments)))
    return numba.void(numba.int64, plain), generate
