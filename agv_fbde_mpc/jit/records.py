"""Records: how compiled code keeps and shares its state."""

from typing import Any

import numpy as np

Record = Any  # one element of a structured array, its fields as attributes


def joined(*parts: np.ndarray) -> np.ndarray:
    """A copy of arrays of one layout, end to end. NumPy copies bytes many times faster than fields."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def layout(*fields: tuple) -> np.dtype:
    """A record's dtype. A field is (name, dtype, shape...) or, for floats, (name, shape...)."""
    typed = [
        (name, *rest) if rest and not isinstance(rest[0], int | np.integer) else (name, float, *rest)
        for name, *rest in fields
    ]
    return np.dtype([(name, kind, tuple(shape)) for name, kind, *shape in typed], align=True)
