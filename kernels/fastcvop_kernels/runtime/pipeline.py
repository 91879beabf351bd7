"""Numba's compiler, without the work that plain loops over borrowed arrays do not need."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import compiler, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.registry import cpu_target


class _Lower(lowering.Lower):
    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """Store with no look at the old value, which holds no reference."""
        if name in self._singly_assigned_vars:
            super().storevar(value, name, argidx)
        else:
            self.builder.store(value, self.getvar(name))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name = "fastcvop_lowering"
    lowering_class = _Lower


class PlainCompiler(compiler.CompilerBase):
    """Only the passes that plain loops need; in particular, no variable is ever deleted."""

    def define_pipelines(self) -> list[Any]:
        passes = PassManager("plain")
        for stage in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(stage)
        passes.finalize()
        return [passes]


_answers: dict[tuple[Any, ...], Any] = {}


@contextmanager
def _remembering(owner: Any, name: str) -> Iterator[None]:
    look_up: Callable[..., Any] = getattr(owner, name)

    def remembered(*arguments: Any, **options: Any) -> Any:
        if options or any(isinstance(given, dict) and given for given in arguments):
            return look_up(*arguments, **options)
        parts = (tuple(given) if isinstance(given, list | dict) else given for given in arguments)
        key = (name, *parts)
        if _answers.get(key) is None:
            _answers[key] = look_up(*arguments)
        return _answers[key]

    setattr(owner, name, remembered)
    try:
        yield
    finally:
        delattr(owner, name)  # it was inherited


@contextmanager
def remembering_lookups() -> Iterator[None]:
    """Numba tries every overload of `+` afresh at each use; kernels have few distinct calls."""
    with ExitStack() as stack:
        for owner, name in (
            (type(cpu_target.typing_context), "resolve_function_type"),
            (types.Function, "get_call_type"),
            (type(cpu_target.target_context), "get_function"),
            (type(cpu_target.target_context), "get_abi_sizeof"),
        ):
            stack.enter_context(_remembering(owner, name))
        yield
