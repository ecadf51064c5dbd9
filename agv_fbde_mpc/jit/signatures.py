"""The types that an entry declares, and the check of its arguments. Numba's own check takes milliseconds at first."""

import functools
import typing
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numba.np.numpy_support import as_dtype


class Declared(NamedTuple):
    numba_type: Any
    accepts: Callable[[Any], bool]


@functools.cache
def declared(item: Any) -> Declared:
    """Compiled code converts numbers itself, but takes any array for one of the declared layout."""
    if typing.get_origin(item) is Annotated:
        return declared(typing.get_args(item)[1])
    if isinstance(item, type) and issubclass(item, tuple):
        return _tuple_of([*map(declared, typing.get_type_hints(item, include_extras=True).values())], item)
    if isinstance(item, tuple):
        return _tuple_of([*map(declared, item)], tuple)
    if isinstance(item, np.dtype):
        return _array_of(numba.from_dtype(item)[::1], item)
    if isinstance(item, numba.types.Array):
        return _array_of(item, item.dtype.dtype if isinstance(item.dtype, numba.types.Record) else as_dtype(item.dtype))
    return Declared(numba.typeof(item()) if isinstance(item, type) else item, lambda number: True)


def _array_of(numba_type: Any, dtype: np.dtype) -> Declared:
    def accepts(array: Any) -> bool:
        is_array = isinstance(array, np.ndarray) and array.ndim == numba_type.ndim
        return is_array and array.flags.carray and array.dtype == dtype

    return Declared(numba_type, accepts)


def _tuple_of(parts: list[Declared], kind: type) -> Declared:
    def accepts(values: Any) -> bool:
        is_tuple = isinstance(values, tuple) and len(values) == len(parts)
        return is_tuple and all(part.accepts(value) for part, value in zip(parts, values, strict=True))

    return Declared(numba.types.BaseTuple.from_types([part.numba_type for part in parts], kind), accepts)
