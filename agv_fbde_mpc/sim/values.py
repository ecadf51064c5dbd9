"""Read the values of a scenario that are more than a number."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.parameters.shapes import as_table


def parse_pose(value: Any) -> np.ndarray:
    return parse_row(value, "x", "y", "yaw")


def parse_row(value: Any, *names: str) -> np.ndarray:
    form = f"[{', '.join(names)}]"
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != len(names):
        raise ValueError(f"expected {form}, got {value!r:.80}")
    return as_table([value], (len(names),), form)[0]


def parse_intervals(value: Any) -> np.ndarray:
    intervals = as_table(value, (2,), "[[t_start, t_stop], ...]")
    if (intervals[:, 0] > intervals[:, 1]).any():
        raise ValueError("t_start must not be after t_stop")
    return intervals


def parse_sectors(value: Any) -> np.ndarray:
    return as_table(value, (2,), "[[from, to], ...]")


def in_sectors(sectors: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Each sector runs anticlockwise."""
    starts, ends = sectors.T
    widths = np.where(ends >= starts, ends - starts, (ends - starts) % math.tau)
    return ((angles[:, None] - starts) % math.tau <= widths).any(axis=1)


def is_during(intervals: np.ndarray, t: float) -> bool:
    return any(start - 1e-9 <= t < stop - 1e-9 for start, stop in intervals.tolist())
