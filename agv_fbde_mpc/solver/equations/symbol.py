"""The stand-in for a number that a user's function is run on. It records arithmetic, and refuses to be looked at.

CasADi's own symbol would turn into NaN in `math.sin`, without a word.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np


def _modulo(a: casadi.SX, b: casadi.SX) -> casadi.SX:
    return a - b * casadi.floor(a / b)


_OPERATORS = {name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "pow")}
_OPERATORS |= {"mod": _modulo, "and": casadi.logic_and, "or": casadi.logic_or}
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_SAME_NAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log", "log1p", "sqrt", "hypot", "sign")
_NUMPY: dict[str, Callable] = {name: getattr(casadi, name) for name in (*_SAME_NAME, "fabs", "fmin", "fmax", "floor")}
_NUMPY |= {
    f"arc{name}": getattr(casadi, f"a{name}") for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
} | {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "true_divide": operator.truediv,
    "power": operator.pow,
    "remainder": _modulo,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": casadi.logic_and,
    "bitwise_or": casadi.logic_or,
    "absolute": casadi.fabs,
    "minimum": casadi.fmin,
    "maximum": casadi.fmax,
    "square": lambda a: a * a,
    "log10": lambda a: casadi.log(a) / math.log(10),
    "radians": lambda a: a * (math.pi / 180),
    "deg2rad": lambda a: a * (math.pi / 180),
}
_NUMPY_FUNCTIONS: dict[Callable, Callable] = {
    np.where: casadi.if_else,
    np.clip: lambda a, low, high: casadi.fmin(casadi.fmax(a, low), high),
}


class Untraceable(TypeError):
    """The function did something that is no equation."""


class _Recorded:
    """Sends NumPy's functions to CasADi, element by element."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method == "__call__" and ufunc.__name__ in _NUMPY:
            result = _each(_NUMPY[ufunc.__name__], *operands)
            for target in options.get("out", ()):
                if target.dtype != object:
                    raise Untraceable("adds to an array of floats in place. Write a = a + b for a += b")
                target[...] = result
            return result
        return _wrap(getattr(ufunc, method)(*map(_plain, operands), **options))  # sums and products of arrays

    def __array_function__(self, function: Any, types: Any, operands: tuple, options: dict) -> Any:
        if function in _NUMPY_FUNCTIONS and not options:
            return _each(_NUMPY_FUNCTIONS[function], *operands)
        return _wrap(function(*map(_plain, operands), **options))


class Symbol(_Recorded):
    def __init__(self, expression: casadi.SX) -> None:
        self.expression = expression

    def __SX__(self) -> casadi.SX:  # lets CasADi's functions take it
        return self.expression

    def __neg__(self) -> "Symbol":
        return Symbol(-self.expression)

    def __pos__(self) -> "Symbol":
        return self

    def __abs__(self) -> "Symbol":
        return Symbol(casadi.fabs(self.expression))

    def conjugate(self) -> "Symbol":  # for np.linalg.norm
        return self

    def __bool__(self) -> bool:
        raise Untraceable(
            "branches on x, u or a parameter, as `if`, `min` and `max` do. Use np.where, np.minimum or np.maximum"
        )

    def __float__(self) -> float:
        raise Untraceable(
            "makes a plain float of x, u or a parameter. Use np.sin for math.sin, and a list for an array of zeros"
        )


class Symbols(_Recorded, np.ndarray):  # type: ignore[misc]
    """An array of them."""


def symbols_of(vector: casadi.SX, shape: tuple[int, ...]) -> Any:
    return _wrap(np.array([Symbol(vector[i]) for i in range(vector.numel())], object).reshape(shape))


def expression_of(value: Any) -> casadi.SX:
    if isinstance(value, Symbol | casadi.SX):
        return casadi.SX(value)
    if isinstance(value, str | bytes | None) or np.iscomplexobj(value):
        raise Untraceable(f"has {value!r} in place of a number")
    return casadi.SX(float(value))


def _each(function: Callable, *operands: Any) -> Any:
    together = np.broadcast_arrays(*(np.asarray(_plain(operand), object) for operand in operands))
    results = [Symbol(function(*map(expression_of, each))) for each in zip(*(a.flat for a in together), strict=True)]
    return _wrap(np.array(results, object).reshape(together[0].shape))


def _plain(value: Any) -> Any:
    """Without the classes here, so that NumPy does the work itself."""
    if isinstance(value, list | tuple) and any(isinstance(item, _Recorded | list | tuple) for item in value):
        return type(value)(map(_plain, value)) if any(map(np.ndim, value)) else np.array(value, object)
    if isinstance(value, casadi.SX):
        return np.array([Symbol(item) for item in casadi.vertsplit(casadi.vec(value))], object).squeeze()
    return np.asarray(value, object) if isinstance(value, _Recorded) else value


def _wrap(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return value


def _method(function: Callable, swapped: bool = False) -> Callable:
    def method(*operands: Any) -> Any:
        return _each(function, *(operands[::-1] if swapped else operands))

    return method


for _name in _COMPARISONS:
    setattr(Symbol, f"__{_name}__", _method(getattr(operator, _name)))
for _name, _function in _OPERATORS.items():
    setattr(Symbol, f"__{_name}__", _method(_function))
    setattr(Symbol, f"__r{_name}__", _method(_function, swapped=True))
for _name, _function in _NUMPY.items():  # on a list of symbols, np.sin looks for a method `sin` in each
    setattr(Symbol, _name, _method(_function))
