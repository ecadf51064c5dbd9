"""A path in NumPy's .npy format: rows of numbers, or a structured array whose fields name the columns."""

import io
import math
import tokenize

import numpy as np
from numpy.lib import format as npy

from agv_fbde_mpc.files.path_file.columns import (
    TOO_MANY,
    Columns,
    layout_as_given,
    layout_by_name,
    layout_by_shape,
)
from agv_fbde_mpc.parameters.shapes import MAX_POSES

MAGIC = b"\x93NUMPY"
_MAX_COLUMNS = 100


def read(data: bytes, names: list[str] | None) -> Columns:
    array = _load(data)
    fields = array.dtype.names
    columns = [array[field] for field in fields] if fields else list(array.T)
    numbers = [
        column if column.ndim == 1 and column.dtype.kind in "fiu" else np.broadcast_to(math.nan, len(array))
        for column in columns
    ]
    sample = np.column_stack([column[:100] for column in numbers]).astype(float)
    if names:
        layout = layout_as_given(names, sample)
    elif fields:
        layout = layout_by_name(fields, sample)
    else:
        layout = layout_by_shape(np.nan_to_num(sample))
    values = {role: numbers[index].astype(float) for role, index in layout.indices.items()}
    return Columns(values, layout.units, lambda row: f"row {row}", is_unnamed=not (names or fields))


def _load(data: bytes) -> np.ndarray:
    """Unlike `np.load`, this looks at the header's shape before it allocates by it."""
    stream = io.BytesIO(data)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise ValueError("the header of the .npy file is damaged") from None
    if dtype.hasobject or not (dtype.names or dtype.kind in "fiu"):
        raise ValueError(f"expected an array of real numbers, got {dtype!s:.80}")
    if len(shape) != (1 if dtype.names else 2) or min(shape) < 1 or not (dtype.names or 2 <= shape[1] <= _MAX_COLUMNS):
        raise ValueError(f"expected an array with one row for each pose, such as (n, 2) or (n, 3), got shape {shape}")
    if shape[0] > MAX_POSES:
        raise ValueError(TOO_MANY)
    if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
        raise ValueError(f"the file ends before its array of shape {shape} does")
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran_order else "C")
