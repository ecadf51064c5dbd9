"""Records: how compiled code keeps and shares its state."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

Record = Any  # one element of a structured array, its fields as attributes


def joined(*parts: np.ndarray) -> np.ndarray:
    """A copy of arrays of one layout, end to end. NumPy copies bytes many times faster than fields."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def reserve(shape: tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """Zeros that take time and memory only where they are written. NumPy may clear megabytes at once, in a tick."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY))


def layout(*fields: tuple) -> np.dtype:
    """A record's dtype. A field is (name, dtype, shape...) or, for floats, (name, shape...)."""
    typed = [
        (name, *rest) if rest and not isinstance(rest[0], int | np.integer) else (name, float, *rest)
        for name, *rest in fields
    ]
    return np.dtype([(name, kind, tuple(shape)) for name, kind, *shape in typed], align=True)
