"""The options that everything is compiled with: tuned through Numba's private parts if those pass a trial, or plain."""

import warnings
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import overload, register_jitable

from agv_fbde_mpc.jit.records import Record, layout

# The fastmath flags leave out nnan and ninf, which would remove the checks for NaN.
ALLOCATING_OPTIONS: Any = {"error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}


class _Dialect(NamedTuple):
    options: Any
    kernel_options: Any
    vector_options: Any
    scratch_like: Any
    object_code: Any = None  # has `dump` and `load`; without it, there is no cache


def _tuned() -> _Dialect:
    from agv_fbde_mpc.jit import numba_internals as internals

    options = ALLOCATING_OPTIONS | internals.OPTIONS
    tuned = _Dialect(
        options,
        options | internals.KERNEL_OPTIONS,
        options | internals.VECTOR_OPTIONS,
        internals.stack_zeros_like,
        internals,
    )
    if _trial(tuned) != 4.0:
        raise ArithmeticError("a trial gave the wrong answer")
    return tuned


def _trial(dialect: _Dialect) -> float:
    """An entry calls one of each kind of function, and each of those a kernel. It is saved and loaded again."""
    zeros_like, records = dialect.scratch_like, np.ones(1, layout(("pair", 2)))

    @register_jitable(**dialect.kernel_options)
    def one_more(record: Record) -> float:
        return record.pair[1] + zeros_like(record.pair)[1] + 1.0

    kernel = register_jitable(**dialect.kernel_options)(lambda record: one_more(record))
    vectorised = register_jitable(**dialect.vector_options)(lambda record: one_more(record))
    compiled, loaded = (numba.njit(**dialect.options)(lambda one: kernel(one) + vectorised(one)) for _ in range(2))
    compiled(records[0])
    return dialect.object_code.load([loaded], dialect.object_code.dump([compiled])) * loaded(records[0])


def _plain() -> _Dialect:
    def zeros_like(field: np.ndarray) -> np.ndarray:
        return np.zeros(field.shape, field.dtype)

    overload(zeros_like, strict=False)(lambda field: zeros_like)
    return _Dialect(ALLOCATING_OPTIONS, ALLOCATING_OPTIONS, ALLOCATING_OPTIONS, zeros_like)


def _choose() -> _Dialect:
    try:
        return _tuned()
    except Exception as error:  # a private part can change in any way
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        warnings.warn(
            f"private parts of Numba {numba.__version__} are not as expected ({cause}). "
            "Compiling without them at every start, which takes longer and gives slower code.",
            RuntimeWarning,
            stacklevel=1,
        )
        return _plain()


# `scratch_like` gives compiled code zeros in the shape of a record's array field. They may be on the caller's stack, so
# never return them.
OPTIONS, KERNEL_OPTIONS, VECTOR_OPTIONS, scratch_like, OBJECT_CODE = _choose()
