"""Calls from one entry to another. They go through an address, so each is compiled once and in its own unit."""

import ctypes
import typing
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba

from agv_fbde_mpc.jit.dialect import call_through, machine_address

_SIMPLE = {bool: numba.boolean, int: numba.int64, float: numba.float64, None: numba.none}
_slots: dict[Any, tuple[ctypes.c_void_p, Any]] = {}  # for each dispatcher, its code's address and its signature


def link(handle: Callable, dispatcher: Any, argument_types: tuple) -> None:
    """Let compiled code call `handle`. A caller may be compiled first, so it goes by the annotated result."""
    function = dispatcher.py_func
    signature = _numba_type(function.__annotations__["return"])(*argument_types)
    slot, symbol = ctypes.c_void_p(), f"{function.__module__}.{function.__qualname__}.address"
    _slots[dispatcher] = slot, signature
    llvmlite.binding.add_symbol(symbol, ctypes.addressof(slot))
    call_through(handle, function, signature, symbol)


def publish(dispatcher: Any) -> None:
    """Once it is compiled, give its callers the address."""
    if dispatcher in _slots:
        slot, signature = _slots[dispatcher]
        if dispatcher.nopython_signatures != [signature]:
            found = dispatcher.nopython_signatures[0].return_type
            raise TypeError(f"{dispatcher.__name__} is annotated to return {signature.return_type}, but gives {found}")
        slot.value = machine_address(dispatcher, signature)


def _numba_type(annotation: Any) -> Any:
    parts = typing.get_args(annotation)
    return numba.types.Tuple([_numba_type(part) for part in parts]) if parts else _SIMPLE[annotation]
