"""The newest odometry, scan and obstacle list."""

import cmath
import math
from collections import deque
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan, PointCloud2

from agv_fbde_mpc.geometry.pose import Pose, coast
from agv_fbde_mpc.nodes.common.messages import NEWEST, circles_of, seconds, yaw_of
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE

_HISTORY = 1000  # odometry samples, to find the pose at a scan's time
_CLOCK_SKEW = 0.1  # seconds by which a stamp may lead the clock and still outrank a later arrival


class Sensor:
    """A topic's newest message by stamp, whatever the order of arrival. A zero stamp means the time of arrival."""

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        self.topic = topic
        self.message: Any = None
        self.stamp = -math.inf
        self._clock = node.get_clock()
        node.create_subscription(kind, topic, self._receive, NEWEST)

    def _receive(self, message: Any) -> None:
        stamp = seconds(message.header.stamp) or self._now()
        if stamp >= self.stamp or self.stamp > self._now() + _CLOCK_SKEW:
            self.message, self.stamp = message, stamp
            self._accept()

    def _accept(self) -> None:
        """Called for each message that becomes the newest."""

    def _now(self) -> float:
        return self._clock.now().nanoseconds * 1e-9


class OdomSample(NamedTuple):
    stamp: float
    pose: Pose
    v: float
    omega: float


class Odometer(Sensor):
    def __init__(self, node: Node) -> None:
        super().__init__(node, Odometry, "odom")
        self.newest: OdomSample | None = None  # None while the newest message is not finite
        self._history: deque[OdomSample] = deque(maxlen=_HISTORY)

    def _accept(self) -> None:
        pose, twist = self.message.pose.pose, self.message.twist.twist
        x, y, q, v, omega = pose.position.x, pose.position.y, pose.orientation, twist.linear.x, twist.angular.z
        self.newest = None
        if math.hypot(x, y, v, omega, q.x, q.y, q.z, q.w) < MAX_COORDINATE:
            if self._history and self._history[-1].stamp > self.stamp:
                self._history.clear()
            self.newest = OdomSample(self.stamp, (x, y, yaw_of(q)), v, omega)
            self._history.append(self.newest)

    def pose_at(self, t: float) -> Pose:
        """From the sample nearest in time. Interpolating would invent poses across a jump."""
        nearest = self._history[-1]
        for motion in reversed(self._history):
            if abs(motion.stamp - t) > abs(nearest.stamp - t):
                break
            nearest = motion
        return coast(nearest.pose, nearest.v, nearest.omega, t - nearest.stamp)


class Sweep(NamedTuple):
    """A scan in the sensor's frame."""

    returns: np.ndarray  # x + iy
    middle: float  # the middle beam's angle
    half_angle: float

    def placed(self, sensor: Pose, upside_down: bool) -> tuple[np.ndarray, tuple[float, ...]]:
        """The points and the sector in view for a sensor at `sensor`, as `Controller.set_points` takes them."""
        x, y, yaw = sensor
        returns, middle = (self.returns.conj(), -self.middle) if upside_down else (self.returns, self.middle)
        points = returns * cmath.rect(1.0, yaw) + complex(x, y)
        return points.view(float).reshape(-1, 2), (x, y, yaw + middle, self.half_angle)


class Scanner(Sensor):
    """Reads a scan as it arrives, which leaves less for the tick."""

    def __init__(self, node: Node) -> None:
        super().__init__(node, LaserScan, "scan")
        self.newest: Sweep | None = None  # None while the newest message is invalid

    def _accept(self) -> None:
        self.newest = sweep_of(self.message)


def sweep_of(scan: LaserScan) -> Sweep | None:
    first, step, count = scan.angle_min, scan.angle_increment, len(scan.ranges)
    if not (count and math.isfinite(first + step) and (step or count == 1) and 0 <= scan.range_min < scan.range_max):
        return None
    ranges = np.frombuffer(scan.ranges, np.float32).copy()
    ranges[ranges == -math.inf] = scan.range_min  # REP 117: too near to measure
    # Drivers also say "no return" with zero and with range_max itself.
    seen = (ranges >= max(scan.range_min, 1e-6)) & (ranges < scan.range_max)
    returns = _beams(first, step, count)[seen] * ranges[seen]
    return Sweep(returns, first + step * (count - 1) / 2, min(abs(step) * count / 2, math.pi))


@lru_cache(maxsize=4)
def _beams(first: float, step: float, count: int) -> np.ndarray:
    return np.exp(1j * (first + step * np.arange(count)))


def placed_circles(cloud: PointCloud2, frame: Pose, age: float) -> np.ndarray:
    """The cloud's circles `age` seconds after its stamp, for a cloud whose frame lies at `frame`."""
    circles = circles_of(cloud)
    c, s = math.cos(frame[2]), math.sin(frame[2])
    rotation = np.array([[c, s], [-s, c]])
    with np.errstate(all="ignore"):  # the controller refuses what is not finite
        circles[:, 3:] = circles[:, 3:] @ rotation
        circles[:, :2] = frame[:2] + circles[:, :2] @ rotation + age * circles[:, 3:]
    return circles
