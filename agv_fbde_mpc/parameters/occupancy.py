"""An occupancy grid as users give it, checked."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.parameters.shapes import as_pose

MAX_CELLS = 100_000_000
FINEST, COARSEST = 0.001, 10.0  # metres a cell
UNKNOWN = -1


class Occupancy(NamedTuple):
    """As in nav_msgs/OccupancyGrid."""

    cells: np.ndarray  # (rows, columns) of int8: 0 to 100, or UNKNOWN. Row 0 is at the lowest y
    resolution: float
    origin: tuple[float, float, float]  # x, y and yaw of the corner of cell (0, 0)


def check_occupancy(cells: Any, resolution: Any, origin: Any) -> Occupancy:
    try:
        table = np.asarray(cells)
    except ValueError:
        table = np.array(None)
    if table.ndim != 2 or not table.size or table.dtype.kind not in "iuf":
        raise ValueError(f"cells: expected rows and columns of numbers, got {table.dtype} of shape {table.shape}")
    check_size(*table.shape)
    if not UNKNOWN <= table.min() <= table.max() <= 100:
        odd = table.max() if table.min() >= UNKNOWN else table.min()
        raise ValueError(f"cells: expected 0 to 100, or -1 for unknown, got {odd}")
    if table.dtype.kind == "f" and (table % 1).any():
        raise ValueError("cells: expected whole percentages, got fractions")
    is_number = isinstance(resolution, numbers.Real) and not isinstance(resolution, bool)
    if not (is_number and FINEST <= resolution <= COARSEST):
        raise ValueError(f"resolution must be {FINEST:g} to {COARSEST:g} m, got {resolution!r:.80}")
    x, y, yaw = as_pose("origin", origin)
    return Occupancy(table.astype(np.int8, copy=False), float(resolution), (x, y, math.remainder(yaw, math.tau)))


def check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise ValueError(f"at most {MAX_CELLS:,} cells are allowed, got {columns:,} × {rows:,}; use a coarser one")
