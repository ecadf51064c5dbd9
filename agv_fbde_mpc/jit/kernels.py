"""The two kinds of compiled function.

A `kernel` is called by other compiled code; from Python it runs as the plain function that it is.
An `entry` is called from Python, with exactly the types that it declares, once `load_entries` has run.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from agv_fbde_mpc.jit.dialect import ALLOCATING_OPTIONS, KERNEL_OPTIONS, OPTIONS, VECTOR_OPTIONS
from agv_fbde_mpc.jit.signatures import declared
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
    numba_types, accepts = declared(signature)

    def declare(function: Function) -> Function:
        dispatcher = numba.njit(**ALLOCATING_OPTIONS if allocates else OPTIONS)(function)
        compiled = functools.cache(lambda: dispatcher.compile(tuple(numba_types)))
        register(dispatcher, compiled)

        def checked(*arguments: Any) -> Any:
            if not accepts(arguments):
                raise TypeError(f"{function.__name__} was not given the arrays that it declares")
            if each_tick:  # a partial can be pointed at the compiled code, and then adds no Python frame
                call.__setstate__((compiled(), (), {}, vars(call)))
            return compiled()(*arguments)

        call: Any = functools.update_wrapper(functools.partial(checked), function)
        return call

    return declare
