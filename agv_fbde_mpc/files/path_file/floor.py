"""Refuse numbers that cannot be metres on a floor."""

import math

import numpy as np

from agv_fbde_mpc.files.path_file.columns import PROJECT_THEM, Columns

_SMALLEST_ROUTE = 0.1  # in metres a hand's width, and in degrees 11 km
_OFF_THE_SEA = 5.0  # degrees; no land has both a smaller latitude and a smaller longitude
_FLAT = 0.05  # the most that a height varies, as a share of what the ground coordinate does
_STEEPEST_RAMP = 0.15
_ALONG_X = 0.02  # radians
_ENOUGH = 4  # poses that make evidence


def check_on_floor(found: Columns) -> None:
    x, y = found.values["x"], found.values["y"]
    if "x" not in found.units and _are_degrees(x, y):
        raise ValueError(
            f"{found.place(0)}: every pose is within {_SMALLEST_ROUTE} of {x[0]:.6g}, {y[0]:.6g}, so these look like "
            f'degrees; {PROJECT_THEM}, or state the unit with the option columns (--columns), such as "x[m],y[m]"'
        )
    if len(x) >= _ENOUGH and _y_is_height(found):
        raise ValueError(
            f"{found.place(0)}: the second coordinate stays at {y[0]:g}, so it may be a height, as in a game engine's "
            'x, height, z; name the columns with the option columns (--columns), such as "x,_,y" or "x,y,yaw"'
        )


def _are_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    smaller, larger = sorted((abs(x[0]), abs(y[0])))
    if not (smaller <= 90 and _OFF_THE_SEA < larger <= 180 and 0 < max(np.ptp(x), np.ptp(y)) < _SMALLEST_ROUTE):
        return False
    centimetres = 100 * np.append(x - x[0], y - y[0])  # a typed nudge goes by whole ones, which in degrees are 1 km
    return bool(np.abs(centimetres - centimetres.round()).max() > 1e-4)


def _y_is_height(found: Columns) -> bool:
    x, y = found.values["x"], found.values["y"]
    if "z" in found.values:
        rise = np.ptp(found.values["z"])
        return bool(np.ptp(y) < min(_FLAT * rise, 1.0) and rise > _STEEPEST_RAMP * np.ptp(x))
    if not (found.is_unnamed and "yaw" in found.values):
        return False
    # On a line along x, a true yaw points along it wherever the robot neither starts, stops nor turns on the spot.
    third, steps = found.values["yaw"], np.diff(x)
    passing = third[1:-1][steps[:-1] * steps[1:] > 0]
    if not len(passing) or np.ptp(y) > _FLAT * min(np.ptp(third), 1.0):
        return False
    is_in_degrees = np.abs(passing).max() > math.tau
    return bool(np.abs(np.sin(np.radians(passing) if is_in_degrees else passing)).mean() > _ALONG_X)
