"""People who keep to their walks whatever the robot does. Only a lidar tells the controller of them."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.parameters.shapes import MAX_OBSTACLES, as_table

LEG_RADIUS = 0.06  # metres
_HIP, _SWING = 0.4, 0.6  # of the body's radius: to a leg's side, and its swing at 1 m/s or more
_STRIDE = 1.3  # metres for a step of each leg


def parse_walks(value: Any) -> tuple[np.ndarray, ...]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) > MAX_OBSTACLES:
        raise ValueError(f"expected at most {MAX_OBSTACLES} walks as [[[t, x, y], ...], ...], got {value!r:.80}")
    walks = tuple(as_table(walk, (3,), "each walk as [[t, x, y], ...]") for walk in value)
    for number, walk in enumerate(walks, 1):
        if not len(walk) or (np.diff(walk[:, 0]) < 1e-6).any():
            raise ValueError(f"walk {number} needs at least one row, and times that increase")
    return walks


def body_at(walk: np.ndarray, t: float, radius: float) -> list[float]:
    """x, y and the radius. A person stands at the first row until its time, and at the last one afterwards."""
    return [*(float(np.interp(t, walk[:, 0], walk[:, axis])) for axis in (1, 2)), radius]


def legs_at(walk: np.ndarray, t: float, radius: float) -> list[list[float]]:
    """Two circles that swing within the body."""
    times, steps = walk[:, 0], np.diff(walk[:, 1:] @ [1, 1j])
    walked = np.interp(t, times, np.cumsum([0, *abs(steps)]))
    begun = steps[(times[:-1] <= t) & (steps != 0)]
    heading = begun[-1] / abs(begun[-1]) if len(begun) else 1.0
    speed = (abs(steps) / np.diff(times))[(times[:-1] <= t) & (t < times[1:])].sum()
    swing = _SWING * min(speed, 1.0) * math.sin(math.tau * walked / _STRIDE)
    centre, to_leg = complex(*body_at(walk, t, radius)[:2]), radius * heading * complex(swing, _HIP)
    return [[leg.real, leg.imag, min(LEG_RADIUS, radius / 4)] for leg in (centre + to_leg, centre - to_leg)]
