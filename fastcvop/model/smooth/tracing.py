"""Run NumPy code on placeholders, and record it as a tape of elementary functions.

Sums and multiples stay linear forms; each nonlinear operation becomes a node of the tape. SymPy
differentiates each distinct operation once, and the kernel applies the chain rule. Differentiating
the whole expression instead takes minutes for a loss over a few hundred data points.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.printing.pycode import PythonCodePrinter

from ...arrays import Array

_U, _V = sympy.symbols("u v", real=True)
_ONE = -1  # the source that stands for the constant 1
_DIGITS = 17  # that keep a double exact


class Recording(NamedTuple):
    """The fields of the kernel's `Tape`, and the source of its elementary functions."""

    source: str
    operations: Array
    starts: Array
    sources: Array
    coefficients: Array


class _Recorder:
    def __init__(self, n: int) -> None:
        self.n, self.created = n, 0
        self.formulas: dict[Any, int] = {}
        self.operations: list[int] = []
        self.forms: list[dict[int, float]] = []  # two for each node, then the output

    def node(self, formula: Any, first: Traced, second: Traced | None = None) -> Traced:
        self.operations.append(self.formulas.setdefault(formula, len(self.formulas)))
        self.forms += [first.flattened(), {} if second is None else second.flattened()]
        return Traced(self, source=self.n + len(self.operations) - 1)


def _unary(formula: Any) -> Callable[[Traced], Traced]:
    return lambda self: self.recorder.node(formula, self)


def _refuse(what: str) -> Callable[..., Any]:
    def method(*_: Any) -> Any:
        raise TypeError(f"it {what}")

    return method


class Traced:
    """A variable, a node, or a linear mix of others. A NumPy ufunc calls the method of its name."""

    def __init__(self, recorder: _Recorder, *parts: tuple[float, Any], source: int | None = None):
        recorder.created += 1
        self.recorder, self.parts, self.source, self.age = recorder, parts, source, recorder.created

    def flattened(self) -> dict[int, float]:
        """Return the coefficient of each source; the newest mixes go first, each only once."""
        form: dict[int, float] = defaultdict(float)
        weights, pending = {self.age: 1.0}, [(-self.age, self)]
        while pending:
            _, mix = heapq.heappop(pending)
            weight = weights.pop(mix.age)
            if mix.source is not None:
                form[mix.source] += weight
            for factor, part in mix.parts:
                if not isinstance(part, Traced):
                    form[_ONE] += weight * factor * float(part)
                elif part.age in weights:
                    weights[part.age] += weight * factor
                else:
                    weights[part.age] = weight * factor
                    heapq.heappush(pending, (-part.age, part))
        return {source: weight for source, weight in form.items() if weight}

    def _mix(self, own: float, factor: float, other: Any) -> Any:
        is_number = isinstance(other, Traced | Real | np.bool_)
        return Traced(self.recorder, (own, self), (factor, other)) if is_number else NotImplemented

    def __add__(self, other: Any) -> Any:
        return self._mix(1.0, 1.0, other)

    def __sub__(self, other: Any) -> Any:
        return self._mix(1.0, -1.0, other)

    def __rsub__(self, other: Any) -> Any:
        return self._mix(-1.0, 1.0, other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Traced):
            return self.recorder.node(_U * _V, self, other)
        is_number = isinstance(other, Real | np.bool_)
        return Traced(self.recorder, (float(other), self)) if is_number else NotImplemented

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Traced):
            return self.recorder.node(_U / _V, self, other)
        return self * (1.0 / float(other)) if isinstance(other, Real) else NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def __pow__(self, other: Any) -> Any:
        if isinstance(other, Traced):
            return (self.log() * other).exp()
        if not isinstance(other, Real):
            return NotImplemented
        power = float(other)
        exponent = sympy.Integer(int(power)) if power.is_integer() else sympy.Float(power, _DIGITS)
        return self.recorder.node(_U**exponent, self)

    def __rpow__(self, other: Any) -> Any:
        return (
            (self * float(np.log(float(other)))).exp()
            if isinstance(other, Real)
            else NotImplemented
        )

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> Traced:
        return self

    __radd__, __rmul__, conjugate = __add__, __mul__, __pos__
    exp, log, sqrt = _unary(sympy.exp(_U)), _unary(sympy.log(_U)), _unary(sympy.sqrt(_U))
    sin, cos, tan = _unary(sympy.sin(_U)), _unary(sympy.cos(_U)), _unary(sympy.tan(_U))
    sinh, cosh, tanh = _unary(sympy.sinh(_U)), _unary(sympy.cosh(_U)), _unary(sympy.tanh(_U))
    expm1, log1p = _unary(sympy.exp(_U) - 1), _unary(sympy.log(1 + _U))
    log2, log10 = _unary(sympy.log(_U, 2)), _unary(sympy.log(_U, 10))
    exp2, arctan = _unary(2**_U), _unary(sympy.atan(_U))
    __abs__ = fabs = _refuse("takes an absolute value, which has a kink (see Norm and Power)")
    __float__ = __int__ = _refuse(
        "turns x into plain numbers (use np.exp, not math.exp; avoid float() and float arrays)"
    )
    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refuse(
        "compares or branches on x (see Max for a maximum)"
    )


class _Printer(PythonCodePrinter):
    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if power.exp.is_Integer and power.exp < -1:
            # Numba raises on a negative integer power of zero, where a division gives infinity.
            return f"(1.0 / ({self._print(power.base)}) ** {-power.exp})"
        return str(super()._print_Pow(power, rational))


def _elementary_source(formulas: list[Any]) -> str:
    """Return code that writes a formula's value and its first and second derivatives."""
    lines, printer = ["def elementary(operation, u, v, out):"], _Printer()
    for operation, formula in enumerate(formulas):
        lines.append(f"    if operation == {operation}:")
        for i, by in enumerate([(), (_U,), (_V,), (_U, _U), (_U, _V), (_V, _V)]):
            lines.append(
                f"        out[{i}] = {printer.doprint(formula.diff(*by) if by else formula)}"
            )
    return "\n".join([*lines, "    return out[0]"])


def record(fun: Callable[[Array], Any], n: int) -> Recording:
    recorder = _Recorder(n)
    output = fun(np.array([Traced(recorder, source=j) for j in range(n)], object))
    forms = [*recorder.forms, Traced(recorder, (1.0, np.array(output, object).item())).flattened()]
    return Recording(
        source=_elementary_source(list(recorder.formulas)),
        operations=np.array(recorder.operations, np.int32),
        starts=np.cumsum([0, *map(len, forms)], dtype=np.int32),
        sources=np.array([source for form in forms for source in form], np.int32),
        coefficients=np.array([weight for form in forms for weight in form.values()], float),
    )
