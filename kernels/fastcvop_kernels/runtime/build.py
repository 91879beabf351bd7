"""Drive Numba's compiler. Imported only when something has to compile.

An `njit` function is optimised and turned into machine code once for itself and again for every
caller above it. Here a step stops at LLVM IR, and only the finished entry is linked and
optimised.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import compiler, cpu, targetconfig
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from .numba_types import signature_of
from .pipeline import PlainCompiler, remembering_lookups

# Kernels neither allocate nor raise: they report through status codes.
_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False}


class _UnoptimisedLibrary(JITCodeLibrary):
    has_long_loops = False

    def add_ir_module(self, module: Any) -> None:
        """Keep long loops out of line, and short ones plain.

        Most loops here run a few times. Unrolling and vectorising them costs more in set-up than it
        saves, and most of LLVM's compile time.
        """
        hints = [
            module.add_metadata(["llvm.loop.unroll.runtime.disable"]),
            module.add_metadata(["llvm.loop.vectorize.enable", ir.IntType(1)(0)]),
        ]
        plain = module.add_metadata(hints)
        plain.operands = (plain, *hints)
        for function in module.functions:
            if not self.has_long_loops:
                for block in function.blocks:
                    if isinstance(block.terminator, ir.Branch | ir.ConditionalBranch):
                        block.terminator.set_metadata("llvm.loop", plain)
            elif function.blocks and self.name in function.name:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        """Return this library and all that it needs, each after one that refers to it."""
        libraries = [self]
        for library in libraries:
            if isinstance(library, _UnoptimisedLibrary):
                libraries += [
                    c for c in dict.fromkeys(library._linking_libraries) if c not in libraries
                ]
        return libraries


@cache
def declare_step(function: Callable[..., Any], fastmath: frozenset[str]) -> None:
    """Let kernels call this function; it compiles when the first of them does."""
    signature = signature_of(function)
    template = templates.make_concrete_template(function.__qualname__, function, [signature])
    templates.infer_global(function, types.Function(template))

    @lower_builtin(function, *signature.args)
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        step = _compile_step(function, fastmath)
        context.add_linking_libs(step.library.with_callees())
        return context.call_internal_no_propagate(builder, step.fndesc, signature, arguments)[1]


@cache
def _compile_step(function: Callable[..., Any], fastmath: frozenset[str]) -> Any:
    signature, target = signature_of(function), cpu_target.target_context
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, _OPTIONS)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.fastmath = cpu.FastMathOptions({"contract", *fastmath})
    library = _UnoptimisedLibrary(target.codegen(), function.__qualname__)
    library.has_long_loops = bool(fastmath)
    with targetconfig.ConfigStack().enter(flags.copy()):
        return compiler.compile_extra(
            cpu_target.typing_context,
            target,
            function,
            signature.args,
            signature.return_type,
            flags,
            locals={},
            library=library,
            pipeline_class=PlainCompiler,
        )


def compile_entry(function: Callable[..., Any], options: dict[str, Any]) -> tuple[str, Any]:
    """Return the C symbol of an entry and the library that defines it."""
    signature = signature_of(function)
    pipeline = compiler.Compiler if options.get("parallel") else PlainCompiler
    declared = signature.args, signature.return_type
    compiled = CFunc(function, declared, {}, _OPTIONS | options, pipeline)
    # The compiler makes millions of short-lived objects; collecting them costs a tenth of its time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with remembering_lookups():
            compiled.compile()
    finally:
        if was_collecting:
            gc.enable()
    return compiled.native_name, compiled._library
