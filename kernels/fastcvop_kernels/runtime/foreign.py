"""What kernels cannot say in Python: calls by address, and an atomic counter."""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()


@intrinsic
def call_smooth(typing_context: Any, address: Any, x: Any, gradient: Any, hessian: Any) -> Any:
    """Call `double f(double *x, double *gradient, double *hessian)`.

    Each array is given as a pair: a vector, and the index in it where the array starts.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            builder.gep(builder.extract_value(pair, [0, 0]), [builder.extract_value(pair, 1)])
            for pair in arguments[1:]
        ]
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE.as_pointer()] * 3)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), pointers)

    return numba.float64(numba.int64, x, gradient, hessian), generate


@intrinsic
def call_share(typing_context: Any, *arguments: Any) -> Any:
    """Call `function(model, batch, workspaces[share], shares)`; pointers are integers."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        function, model, batch, workspaces, share, shares = (
            builder.extract_value(packed[0], i) for i in range(6)
        )
        slot = builder.gep(builder.inttoptr(workspaces, _WORD.as_pointer()), [share])
        callee = builder.inttoptr(
            function, ir.FunctionType(ir.VoidType(), [_WORD] * 4).as_pointer()
        )
        builder.call(callee, [model, batch, builder.load(slot), shares])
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
