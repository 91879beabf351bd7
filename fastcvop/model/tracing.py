"""Run NumPy code on symbols, differentiate it with SymPy, and write it out as scalar code."""

from __future__ import annotations

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import sympy
from sympy.printing.pycode import PythonCodePrinter


def _expression(value: Any) -> Any:
    if isinstance(value, Traced):
        return value.expression
    number = float(value)
    return (
        sympy.Integer(int(number))
        if number.is_integer() and abs(number) < 1e9
        else sympy.Float(number, 17)
    )


def _binary(function: Callable[[Any, Any], Any]) -> Callable[[Traced, Any], Any]:
    def method(self: Traced, other: Any) -> Any:
        if not isinstance(other, Traced | Real):
            return NotImplemented
        return Traced(function(self.expression, _expression(other)))

    return method


def _unary(function: Callable[[Any], Any]) -> Callable[[Traced], Traced]:
    return lambda self: Traced(function(self.expression))


def _refuse(what: str) -> Callable[..., Any]:
    def method(*_: Any) -> Any:
        raise TypeError(f"it {what}")

    return method


class Traced:
    """A number that records what is done to it; a NumPy ufunc calls the method of its name."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    __add__ = __radd__ = _binary(operator.add)
    __mul__ = __rmul__ = _binary(operator.mul)
    __sub__, __rsub__ = _binary(operator.sub), _binary(lambda a, b: b - a)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(lambda a, b: b / a)
    __pow__, __rpow__ = _binary(operator.pow), _binary(lambda a, b: b**a)
    __neg__, __pos__ = _unary(operator.neg), _unary(operator.pos)
    conjugate = __pos__
    exp, log, sqrt = _unary(sympy.exp), _unary(sympy.log), _unary(sympy.sqrt)
    sin, cos, tan, arctan = map(_unary, (sympy.sin, sympy.cos, sympy.tan, sympy.atan))
    sinh, cosh, tanh = map(_unary, (sympy.sinh, sympy.cosh, sympy.tanh))
    expm1, log1p = _unary(lambda a: sympy.exp(a) - 1), _unary(lambda a: sympy.log(1 + a))
    exp2, log2 = _unary(lambda a: 2**a), _unary(lambda a: sympy.log(a, 2))
    log10 = _unary(lambda a: sympy.log(a, 10))
    hypot = _binary(lambda a, b: sympy.sqrt(a**2 + b**2))
    __abs__ = fabs = _refuse("takes an absolute value, which has a kink (see Norm and Power)")
    __float__ = __int__ = _refuse("turns x into plain numbers (use np.exp, not math.exp)")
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


def scalar_source(fun: Any, grad: Any, hess: Any, n: int) -> str:
    """Return the source of `callback(x, gradient, hessian)`, deriving what is not given."""
    symbols = sympy.symbols(f"x0:{n}", real=True)

    def trace(function: Any, shape: tuple[int, ...]) -> Any:
        output = function(np.array([Traced(symbol) for symbol in symbols], object))
        return np.vectorize(_expression, otypes=[object])(np.array(output, object).reshape(shape))

    value = trace(fun, ())[()]
    gradient = list(trace(grad, (n,))) if grad else [value.diff(symbol) for symbol in symbols]
    pairs = [(i, j) for i in range(n) for j in range(i + 1)]
    matrix = trace(hess, (n, n)) if hess else None
    hessian = [gradient[i].diff(symbols[j]) if matrix is None else matrix[i, j] for i, j in pairs]
    shared, outputs = sympy.cse(
        [value, *gradient, *hessian], sympy.numbered_symbols("t"), order="none"
    )
    targets = ["value", *(f"gradient[{i}]" for i in range(n))]
    targets += [f"hessian[{k}]" for k in range(len(pairs))]
    printer = _Printer({"order": "none"})
    lines = [f"x{i} = x[{i}]" for i in range(n)]
    for target, expression in [*shared, *zip(targets, outputs, strict=True)]:
        lines.append(f"{target} = {printer.doprint(expression)}")
    return "\n    ".join(["def callback(x, gradient, hessian):", *lines, "return value"])
