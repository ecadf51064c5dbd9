"""The odometry with its recent past, and the circles of an obstacle list."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, coast
from agv_fbde_mpc.inputs.messages import circles_of, yaw_of
from agv_fbde_mpc.inputs.stamps import Newest
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE

HISTORY = 1000  # samples, to find the pose at a scan's time


class OdomSample(NamedTuple):
    stamp: float
    pose: Pose
    v: float
    omega: float


class OdomBuffer(Newest):
    def __init__(self) -> None:
        super().__init__()
        self.newest: OdomSample | None = None  # None while the newest message is not finite
        self._history: deque[OdomSample] = deque(maxlen=HISTORY)

    @property
    def frame(self) -> str:
        return self.message.header.frame_id.lstrip("/") if self.message else ""

    @property
    def base_frame(self) -> str:
        return (self.message and self.message.child_frame_id.lstrip("/")) or "base_link"

    @property
    def clock_offset(self) -> float:
        """The odometry's clock may run a little ahead."""
        return self.stamp - self.taken_at

    def receive(self, message: Any, now: float) -> bool:
        if is_newest := super().receive(message, now):
            self._accept()
        return is_newest

    def present(self, now: float) -> float:
        """`now` on the odometry's clock."""
        return now + self.clock_offset

    def _accept(self) -> None:
        pose, twist = self.message.pose.pose, self.message.twist.twist
        x, y, q, v, omega = pose.position.x, pose.position.y, pose.orientation, twist.linear.x, twist.angular.z
        self.newest = None
        if math.hypot(x, y, v, omega, q.x, q.y, q.z, q.w) < MAX_COORDINATE:
            if self._history and self._history[-1].stamp > self.stamp:
                self._history.clear()
            self.newest = OdomSample(self.stamp, (x, y, yaw_of(q)), v, omega)
            self._history.append(self.newest)

    def sample_at(self, t: float) -> OdomSample:
        return nearest_in_time(self._history, t)

    def pose_at(self, t: float) -> Pose:
        nearest = self.sample_at(t)
        return coast(nearest.pose, nearest.v, nearest.omega, t - nearest.stamp)


def nearest_in_time(history: deque, t: float) -> Any:
    """Interpolating would invent poses across a jump."""
    nearest = history[-1]
    for sample in reversed(history):
        if abs(sample.stamp - t) > abs(nearest.stamp - t):
            break
        nearest = sample
    return nearest


def placed_circles(cloud: Any, frame: Pose, age: float) -> np.ndarray:
    """The cloud's circles `age` seconds after its stamp, for a cloud whose frame lies at `frame`."""
    circles = circles_of(cloud)
    c, s = math.cos(frame[YAW]), math.sin(frame[YAW])
    rotation = np.array([[c, s], [-s, c]])
    with np.errstate(all="ignore"):  # the controller refuses what is not finite
        circles[:, 3:] = circles[:, 3:] @ rotation
        circles[:, :2] = frame[:2] + circles[:, :2] @ rotation + age * circles[:, 3:]
    return circles
