"""The two kinds of compiled function.

A `kernel` is called by other compiled code; from Python it runs as the plain function that it is.
An `entry` is called from Python, with exactly the types that it declares, once `load_entries` has run.
"""

import functools
import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from agv_fbde_mpc.jit.dialect import ALLOCATING_OPTIONS, KERNEL_OPTIONS, OPTIONS, VECTOR_OPTIONS
from agv_fbde_mpc.jit.units import register

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    # Left unsaid, `forceinline` is inherited from each caller, and the kernel is compiled twice.
    return register_jitable(**KERNEL_OPTIONS, forceinline=False)(function)


def inlined(function: Function) -> Function:
    """A small kernel. Inlining lets its loops unroll over the caller's fixed sizes."""
    return register_jitable(**KERNEL_OPTIONS, forceinline=True)(function)


def vectorised(function: Function) -> Function:
    """A kernel whose loops may use vector instructions. What it writes must overlap no other argument."""
    return register_jitable(**VECTOR_OPTIONS, forceinline=False)(function)


def entry(*signature: Any, allocates: bool = False, each_tick: bool = False) -> Callable[[Function], Function]:
    """Each item is a Numba type, a NumPy dtype, which stands for a one-dimensional array of it, a tuple of items, or a
    class of named tuples. A field of that is such a class too, a Python number, or `Annotated[np.ndarray, item]`.

    With `each_tick`, only the first call checks the types, which takes a third of a short tick. So every array that it
    is given must be the controller's own.
    """
    argument_types = tuple(map(_numba_type, signature))

    def declare(function: Function) -> Function:
        dispatcher = numba.njit(**ALLOCATING_OPTIONS if allocates else OPTIONS)(function)
        register(dispatcher, argument_types)
        return _checked_once(dispatcher, argument_types) if each_tick else dispatcher

    return declare


def _numba_type(item: Any) -> Any:
    if typing.get_origin(item) is Annotated:
        return _numba_type(typing.get_args(item)[1])
    if isinstance(item, type) and issubclass(item, tuple):
        fields = typing.get_type_hints(item, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(field) for field in fields], item)
    if isinstance(item, type):
        return numba.typeof(item())
    if isinstance(item, tuple):
        return numba.types.Tuple([_numba_type(part) for part in item])
    return numba.from_dtype(item)[::1] if isinstance(item, np.dtype) else item


def _checked_once(dispatcher: Any, argument_types: tuple) -> Any:
    """A partial, which is pointed at the compiled code after the first call. A closure would add a Python frame."""

    def check(*arguments: Any) -> Any:
        result = dispatcher(*arguments)
        call.__setstate__((dispatcher.get_overload(argument_types), (), {}, vars(call)))
        return result

    call: Any = functools.update_wrapper(functools.partial(check), dispatcher.py_func)
    return call
