"""The newest scan, and the points of earlier ones that the sensor can no longer see."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.vehicle.body import may_be_within, point_gap
from agv_fbde_mpc.vehicle.robot import ROBOT

MAX_POINTS = 100_000
MAX_REMEMBERED = 20_000
BEARINGS = 512
HIDDEN_DEPTH = 0.1  # metres behind a new point at which an old one is hidden, and not merely seen again
# A robot that forgot the far side of an obstacle would try one dead end after the other for ever.
HIDDEN_MEMORY, HIDDEN_RANGE = 10.0, 6.0  # times scan_memory for which hidden points are kept, within these metres
RESOLUTION = 0.02  # metres; one point is remembered in each square of this side
VIEW_EDGE = 0.02  # radians at each edge of the view in which no return proves nothing


class ScanMemory:
    def __init__(self) -> None:
        self.points = np.zeros((0, 3))  # x, y and when it was seen
        self._buffers = [self.points, self.points]
        self._ranges = np.zeros(BEARINGS)
        self._squares = np.zeros(1 << 13, np.int64)
        self._widest_bearing = 0.0

    def forget(self) -> None:
        self.points = self.points[:0]

    def add(self, robot: np.ndarray, scan: np.ndarray, now: float, pose: np.ndarray, view: np.ndarray | None) -> None:
        """Without `view`, the sensor is taken to look ahead from the axle, as wide as it has ever seen anything."""
        self._buffers.reverse()
        room = len(scan) + min(len(self.points), MAX_REMEMBERED)
        if room > len(self._buffers[0]):
            self._buffers[0] = np.zeros((room * 3 // 2, 3))
        merged = self._buffers[0]
        known = view is not None
        if view is None:
            view = np.array([*pose.tolist(), self._widest_bearing])
        count, half_angle = _merge(robot, scan, self.points, now, pose, view, self._ranges, self._squares, merged)
        if not known:
            self._widest_bearing = half_angle
        self.points = merged[:count]


@inlined
def _bearing(x: float, y: float) -> int:
    """A bin that grows with the angle, as atan2's would, at a fraction of the cost."""
    slope = y / (abs(x) + abs(y) + 1e-12)
    return int((1 + slope if x >= 0.0 else 3 - slope) * (BEARINGS / 4)) % BEARINGS


@inlined
def _range_about(ranges: np.ndarray, bearing: int) -> float:
    """The neighbours count too, or a wall that is seen at a grazing angle would get holes."""
    return min(ranges[(bearing - 1) % BEARINGS], ranges[bearing], ranges[(bearing + 1) % BEARINGS])


@inlined
def _is_on_body(robot: Record, x: float, y: float, cos: float, sin: float) -> bool:
    x, y = in_body_frame(x, y, cos, sin)
    return may_be_within(robot, x, y, 0.0) and point_gap(robot, x, y)[0] <= 0.0


@entry(ROBOT, float64[:, ::1], float64[:, ::1], float64, *[np.dtype(float)] * 3, np.dtype(np.int64), float64[:, ::1])
def _merge(
    robots: np.ndarray,
    scan: np.ndarray,
    old: np.ndarray,
    now: float,
    pose: np.ndarray,
    view: np.ndarray,
    ranges: np.ndarray,
    squares: np.ndarray,
    merged: np.ndarray,
) -> tuple[int, float]:
    """Returns the number of points in `merged`, newest first, and the view's half angle widened to fit the scan."""
    robot = robots[0]
    cos, sin = cos_sin(pose[YAW])
    view_cos, view_sin = cos_sin(view[2])
    ranges[:] = math.inf
    count, widest = 0, 1.0
    for i in range(len(scan)):
        x, y = scan[i, 0], scan[i, 1]
        if abs(x) + abs(y) < 2 * MAX_COORDINATE and not _is_on_body(robot, x - pose[X], y - pose[Y], cos, sin):
            merged[count, 0], merged[count, 1], merged[count, 2] = x, y, now
            count += 1
            x, y = in_body_frame(x - view[0], y - view[1], view_cos, view_sin)
            distance, bearing = norm(x, y) + 1e-12, _bearing(x, y)
            ranges[bearing], widest = min(ranges[bearing], distance), min(widest, x / distance)

    edge = math.cos(view[3] - VIEW_EDGE) if view[3] < math.pi - VIEW_EDGE else -2.0
    squares[:] = -1
    most = min(count + MAX_REMEMBERED, len(merged))
    for i in range(len(old)):
        x, y = old[i, 0] - pose[X], old[i, 1] - pose[Y]
        age = now - old[i, 2]
        if count == most or not age < HIDDEN_MEMORY * robot.scan_memory:
            break
        ahead, left = in_body_frame(old[i, 0] - view[0], old[i, 1] - view[1], view_cos, view_sin)
        distance = norm(ahead, left)
        in_view = ahead >= edge * distance
        if in_view and _range_about(ranges, _bearing(ahead, left)) > distance - HIDDEN_DEPTH:
            continue
        is_too_old = age >= robot.scan_memory and not (in_view and distance < HIDDEN_RANGE)
        if is_too_old or _is_on_body(robot, x, y, cos, sin):
            continue
        x, y = in_body_frame(x, y, cos, sin)
        square = (round(x / RESOLUTION) * 1_000_003 + round(y / RESOLUTION) * 7) & 0xFFFFFFFFFFFF
        if squares[square % len(squares)] != square:  # a clash in this table only keeps a point too many
            squares[square % len(squares)] = square
            merged[count, 0], merged[count, 1], merged[count, 2] = old[i, 0], old[i, 1], old[i, 2]
            count += 1
    return count, max(view[3], math.acos(max(widest, -1.0)))
