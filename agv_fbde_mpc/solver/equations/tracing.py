"""Run the user's functions once, on symbols, to learn their equations."""

import inspect
import math
import traceback
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import casadi
import numpy as np

from agv_fbde_mpc.solver.equations.symbol import Untraceable, expression_of, symbols_of

_COMPARISONS = (casadi.OP_LT, casadi.OP_LE, casadi.OP_EQ, casadi.OP_NE)
_NO_LINEAR_ALGEBRA = ". For np.linalg.solve on lists a and b, use casadi.solve(casadi.blockcat(a), casadi.vcat(b))"


class Terms(NamedTuple):
    """What one kind of stage adds to the problem."""

    cost: casadi.SX
    c: casadi.SX  # the equalities, and then the inequalities
    equalities: int


class Equations(NamedTuple):
    x: casadi.SX
    u: casadi.SX
    parameters: casadi.SX  # all of them, flattened
    dynamics: casadi.SX
    stage: Terms
    terminal: Terms


def trace(functions: Mapping[str, Any], states: int, controls: int, shapes: Mapping[str, tuple]) -> Equations:
    """`functions` go by the names of `Problem`'s arguments, and `shapes` are the parameters'."""
    x, u = casadi.SX.sym("x", states), casadi.SX.sym("u", controls)
    parameters = {name: casadi.SX.sym(name, math.prod(shape)) for name, shape in shapes.items()}

    def traced(name: str, size: int | None, *vectors: casadi.SX) -> casadi.SX:
        if functions[name] is None and name != "dynamics":
            return casadi.SX.zeros(size or 0)
        wanted = _wanted(name, functions[name], len(vectors), list(shapes))
        named = {key: symbols_of(parameters[key], shapes[key]) for key in wanted}
        value = _run(name, functions[name], [symbols_of(vector, (-1,)) for vector in vectors], named)
        _check(_title(name, functions[name]), value, size, casadi.vertcat(*vectors, *parameters.values()))
        return value

    def terms(cost: str, equalities: str, constraints: str, *vectors: casadi.SX) -> Terms:
        h = traced(equalities, None, *vectors)
        return Terms(traced(cost, 1, *vectors), casadi.vertcat(h, traced(constraints, None, *vectors)), h.numel())

    return Equations(
        x,
        u,
        casadi.vertcat(casadi.SX(0, 1), *parameters.values()),
        traced("dynamics", states, x, u),
        terms("stage_cost", "equalities", "constraints", x, u),
        terms("terminal_cost", "terminal_equalities", "terminal_constraints", x),
    )


def _wanted(name: str, function: Any, vectors: int, declared: list[str]) -> list[str]:
    """The parameters that the function names after its x and u."""
    if not callable(function):
        raise ValueError(f"{name} must be a function, got {function!r:.80}")
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in has none
        return []
    wanted = [key for key in declared if key in signature.parameters]
    try:
        signature.bind(*range(vectors), **dict.fromkeys(wanted))
    except TypeError as error:
        expected = f"{' and '.join('xu'[:vectors])}, and then any of the `parameters` ({', '.join(declared) or 'none'})"
        raise ValueError(f"{_title(name, function)} takes {signature}; expected {expected}: {error}") from None
    return wanted


def _run(name: str, function: Callable, vectors: list, named: dict) -> casadi.SX:
    try:
        return casadi.densify(casadi.vertcat(casadi.SX(0, 1), *_flatten(function(*vectors, **named))))
    except Exception as error:  # the function can raise anything
        cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error  # NumPy wraps it
        what = str(cause) if isinstance(cause, Untraceable) else f"raises {type(cause).__name__}: {cause}"
        if "dtype('O')" in what:
            what += _NO_LINEAR_ALGEBRA
        raise ValueError(f"{_title(name, function)} {what}{_line(function, error)}") from error


def _check(title: str, value: casadi.SX, size: int | None, given: casadi.SX) -> None:
    """Constraints have no set size."""
    if size is not None and value.numel() != size:
        expected = f"one for each of the {size} states" if size > 1 else "one number"
        raise ValueError(f"{title} returns {value.numel()} values; expected {expected}")
    if size is None and any(value[i].is_op(test) for i in range(value.numel()) for test in _COMPARISONS):
        raise ValueError(f"{title} returns a comparison; expected values to be 0 or at most 0: a - b for a <= b")
    if strays := [each for each in casadi.symvar(value) if not casadi.depends_on(given, each)]:
        raise ValueError(f"{title} uses {strays[0]}, a symbol that it was not given")


def _flatten(value: Any) -> list[casadi.SX]:
    if isinstance(value, np.ndarray):
        return _flatten(value.tolist())
    if isinstance(value, list | tuple):
        return [expression for item in value for expression in _flatten(item)]
    return [casadi.vec(expression_of(value))]


def _title(name: str, function: Any) -> str:
    own = getattr(function, "__name__", name)
    return name if own in (name, "<lambda>") else f"{name} ({own})"


def _line(function: Any, error: Exception) -> str:
    """The last line of the function's own file that ran."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"\n  {file}, line {frames[-1].lineno}: {frames[-1].line}" if frames else ""
