"""Read the values of a scenario that are more than a number."""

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


def is_during(intervals: np.ndarray, t: float) -> bool:
    return any(start - 1e-9 <= t < stop - 1e-9 for start, stop in intervals.tolist())
