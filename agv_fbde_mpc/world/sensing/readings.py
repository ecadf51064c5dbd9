"""What a sensor reports at one time, checked. ValueError names what is wrong."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.world.sensing.scan import ScanGeometry

MAX_POINTS = 100_000
MAX_CLOUD = 3_000_000
# The work of a tick grows with the beams to a radian, and with the depth of the blind zone.
MIN_INCREMENT = 5e-5  # radians; the most beams still fit in a turn
MAX_RANGE_MIN = 10.0  # metres
MAX_AGE = 1e10  # seconds; a stamp of zero is younger
LONE_BEAM = 0.05  # radians that a sensor with one beam is taken to cover
LONGEST_SCAN = 1.0  # seconds
_NUMBER = float, int, np.number

Fan = tuple[float, float, float, float, float]  # angle_min, angle_increment, time_increment, range_min and range_max


class LaserScan(NamedTuple):
    ranges: np.ndarray
    geometry: ScanGeometry
    pose: Pose | None  # the robot's, if not the next step's
    age: float  # at the next step


class Cloud(NamedTuple):
    points: np.ndarray  # x and y from the sensor, along the robot's axes; z from the floor
    origin: tuple[float, float, float]  # the sensor's x, y and z on the robot
    pose: Pose | None
    age: float


class Points(NamedTuple):
    points: np.ndarray  # in the path's frame
    view: tuple[float, float, float, float] | None
    pose: Pose | None
    age: float = 0.0


Reading = LaserScan | Cloud | Points


def plausible_interval(time_increment: float, beams: int) -> float:
    """A message's `time_increment`, or 0 where the driver has written nonsense."""
    return time_increment if 0 < time_increment * beams < LONGEST_SCAN else 0.0


def check_scan(ranges: ArrayLike, fan: Fan, mount: ArrayLike, pose: ArrayLike | None, age: float) -> LaserScan:
    values = _floats("ranges", ranges, "a range for each beam")
    if values.ndim != 1 or not 0 < len(values) <= MAX_POINTS:
        raise ValueError(f"ranges: expected 1 to {MAX_POINTS} numbers in a row, got shape {values.shape}")
    mount = _row("mount", mount, 3) if type(mount) is not tuple else mount
    try:
        geometry, is_clockwise = _cached_geometry(len(values), fan, mount)
    except TypeError:  # something that cannot be hashed
        geometry, is_clockwise = _check_geometry(len(values), fan, mount)
    return LaserScan(values[::-1].copy() if is_clockwise else values, geometry, _optional("pose", pose, 3), _age(age))


def _check_geometry(beams: int, fan: Fan, mount: Pose) -> tuple[ScanGeometry, bool]:
    """Also whether the beams run clockwise. The geometry is then that of the reversed scan."""
    first, step, interval, range_min, range_max = fan
    if not (isinstance(interval, _NUMBER) and abs(interval) <= LONGEST_SCAN / beams):
        raise ValueError(f"time_increment: {beams} beams may take {LONGEST_SCAN:g} s in all, got {interval!r:.80} each")
    first, step = _row("angle_min and angle_increment", (first, step), 2)
    if beams == 1:
        step = LONE_BEAM
    elif abs(step) < MIN_INCREMENT:
        raise ValueError(f"angle_increment: beams must be at least {MIN_INCREMENT:g} rad apart, got {step!r}")
    elif abs(step) * (beams - 1) >= 1.1 * math.tau:
        raise ValueError(f"angle_increment: {beams} beams must cover up to one turn, in radians, got {step!r}")
    try:
        low, high = float(range_min), float(range_max)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"range_min and range_max: expected two numbers, got {(range_min, range_max)!r:.80}") from None
    if not (0 <= low <= MAX_RANGE_MIN and low < high):
        raise ValueError(f"range_min must be 0 to {MAX_RANGE_MIN:g} m and below range_max, got {low:g} and {high:g}")
    x, y, yaw = _row("mount", mount, 3)
    if step < 0:
        return ScanGeometry(x, y, yaw + first + (beams - 1) * step, -step, -float(interval), low, high), True
    return ScanGeometry(x, y, yaw + first, step, float(interval), low, high), False


_cached_geometry = functools.lru_cache(_check_geometry)  # a scanner sends the same one each time


def check_cloud(points: ArrayLike, origin: ArrayLike, pose: ArrayLike | None, age: float) -> Cloud:
    table, sensor = _table(points, "x, y, z", MAX_CLOUD), _row("origin", origin, 3)
    table[:, :2] -= sensor[:2]
    return Cloud(table, sensor, _optional("pose", pose, 3), _age(age))


def check_points(points: ArrayLike, pose: ArrayLike | None, view: ArrayLike | None) -> Points:
    return Points(_table(points, "x, y", MAX_POINTS), _optional("view", view, 4), _optional("pose", pose, 3))


def _age(age: Any) -> float:
    if isinstance(age, _NUMBER) and 0 <= age <= MAX_AGE:
        return float(age)
    raise ValueError(f"age: expected 0 to {MAX_AGE:g} seconds, got {age!r:.80}")


def _floats(name: str, values: Any, expected: str) -> np.ndarray:
    try:
        return np.array(values, float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}: expected {expected}, got {values!r:.80}") from None


def _table(points: ArrayLike, columns: str, most: int) -> np.ndarray:
    table, width = _floats("points", points, f"rows of {columns}"), len(columns.split(","))
    if table.size and (table.ndim != 2 or table.shape[1] != width):
        raise ValueError(f"points: expected rows of {columns}, got shape {table.shape}")
    if len(table) > most:
        raise ValueError(f"points: at most {most} are allowed, got {len(table)}")
    return table.reshape(-1, width)


def _optional(name: str, value: Any, size: int) -> Any:
    return None if value is None else _row(name, value, size)


def _row(name: str, value: Any, size: int) -> Any:
    try:
        row = tuple(map(float, value.tolist() if isinstance(value, np.ndarray) else value))
    except (TypeError, ValueError, OverflowError):
        row = ()
    if len(row) == size and not isinstance(value, str) and math.hypot(*row) <= 2 * MAX_COORDINATE:
        return row
    raise ValueError(f"{name}: expected {size} finite numbers, got {value!r:.80}")
