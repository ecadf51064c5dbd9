"""Hand a bag's odometry and scans to the controller in one frame, or say why the node would have braked instead."""

import itertools
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.bag import Message
from agv_fbde_mpc.files.bag_file.robot_poses import RobotPoses
from agv_fbde_mpc.files.bag_file.transforms import StampedTransform
from agv_fbde_mpc.geometry.pose import Pose, coast, compose, relative
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.world.sensing.readings import plausible_interval

_HISTORY = 500  # poses, to find the pose at a scan's time


class InputError(Exception):
    """An input is missing, old or invalid."""


class _PoseSample(NamedTuple):
    stamp: float
    pose: Pose
    twist: tuple[float, float]


class _Scanner(NamedTuple):
    topic: str
    frame: str


class _StampedScan(NamedTuple):
    stamp: float
    scan: Any


class _PlacedScan(NamedTuple):
    scan: Any
    sensor_pose: Pose
    sign: float  # of its angles; -1 for a scanner that is upside down


class BagInputs:
    def __init__(self, controller: Controller, robot: RobotPoses, frame: str) -> None:
        self._controller, self._p, self.frame = controller, controller.parameters, frame
        self._robot, self.transforms, self._base = robot, robot.transforms, robot.base
        self.odom_frame = ""  # that of the robot's poses
        self._odom_stamp: float | None = None
        self._twist = 0.0, 0.0
        self._samples: deque[_PoseSample] = deque(maxlen=_HISTORY)
        self._scans: dict[_Scanner, _StampedScan] = {}  # the newest
        self._fed: dict[_Scanner, _PlacedScan] = {}  # those in use

    def take_odometry(self, now: float, message: Message) -> None:
        twist, pose = ros.twist_of(message.content), () if self._robot.is_from_tf else ros.pose_of(message.content)
        if math.hypot(*pose, *twist) < MAX_COORDINATE:
            self._odom_stamp, self._twist = ros.stamp_of(message.content) or now, twist
            self.take_pose(now, message)
            if self._samples:  # a pose from tf may have come first
                self._samples[-1] = self._samples[-1]._replace(twist=twist)

    def take_pose(self, now: float, message: Message) -> None:
        """From a message of tf or of the odometry."""
        if (new := self._robot.take(message)) and math.hypot(*new.pose) < MAX_COORDINATE:
            self.odom_frame = new.frame
            self._samples.append(_PoseSample(new.stamp or now, new.pose, self._twist))

    def take_scan(self, now: float, topic: str, scan: Any) -> None:
        self._scans[_Scanner(topic, ros.frame_of(scan))] = _StampedScan(ros.stamp_of(scan) or now, scan)

    def motion(self, now: float) -> tuple[Pose, tuple[float, float]] | None:
        """The pose and the twist as far as they are known, however old."""
        if self._odom_stamp is None or not self._samples or not self.transforms.place(self.odom_frame, self.frame):
            return None
        return self._pose_at(min(now, self._samples[-1].stamp + self._p.odom_timeout)), self._twist

    def in_odom_frame(self, pose: Pose) -> Pose:
        """Needs a `motion`."""
        return relative(self._odom_transform().pose, pose)

    def feed(self, now: float) -> None:
        """Needs a `motion`."""
        assert self._odom_stamp is not None
        _refuse_old("odom", now - self._odom_stamp, self._p.odom_timeout)
        if self._robot.is_from_tf:
            link = f"the transform from {self._base!r} to {self.odom_frame!r}"
            _refuse_old(link, max(now - self._samples[-1].stamp, 0.0), self._p.transform_tolerance)
        link = f"the transform from {self.odom_frame!r} to {self.frame!r}"
        _refuse_old(link, max(now - self._odom_transform().stamp, 0.0), self._p.transform_tolerance)
        if not self._scans and self._p.require_scan:
            raise InputError("waiting for scan")
        for source, newest in self._scans.items():
            _refuse_old(source.topic, now - newest.stamp, self._p.scan_timeout or math.inf)
            if source not in self._fed or self._fed[source].scan is not newest.scan:
                self._feed_scan(now, source, newest.stamp, newest.scan)

    def points(self) -> np.ndarray:
        """The returns of the scans in use."""
        parts = [np.empty((0, 2))]
        for placed in self._fed.values():
            scan, (x, y, yaw) = placed.scan, placed.sensor_pose
            beams = np.flatnonzero((scan.ranges > scan.range_min) & (scan.ranges < scan.range_max))
            angles, ranges = yaw + placed.sign * (scan.angle_min + scan.angle_increment * beams), scan.ranges[beams]
            parts.append(np.column_stack([x + ranges * np.cos(angles), y + ranges * np.sin(angles)]))
        return np.vstack(parts)

    def _feed_scan(self, now: float, source: _Scanner, stamp: float, scan: Any) -> None:
        interval = plausible_interval(scan.time_increment, len(scan.ranges))
        middle = stamp + interval * len(scan.ranges) / 2
        mount, pose = self._mount(source.frame), self._pose_at(middle)
        sign = -1.0 if mount.is_upside_down else 1.0
        geometry = sign * scan.angle_min, sign * scan.angle_increment, scan.range_min, scan.range_max
        name = f"{source.topic} from {source.frame!r}"
        try:
            self._controller.set_scan(scan.ranges, *geometry, mount.pose, name, pose, max(now - middle, 0), interval)
        except ValueError as error:
            raise InputError(f"{source.topic} is invalid: {error}") from None
        self._fed[source] = _PlacedScan(scan, compose(pose, mount.pose), sign)

    def _mount(self, frame: str) -> StampedTransform:
        if frame in self._p.sensor_mounts:
            x, y, _, roll, pitch, yaw = self._p.sensor_mounts[frame].tolist()
            is_flipped = math.cos(pitch) < 0
            return StampedTransform((x, y, yaw + math.pi * is_flipped), (math.cos(roll) < 0) != is_flipped, math.inf)
        if len(self._p.scan_mount) and sum(other.frame not in self._p.sensor_mounts for other in self._scans) == 1:
            return StampedTransform(tuple(self._p.scan_mount.tolist()), self._p.scan_upside_down, math.inf)
        if transform := self.transforms.place(frame, self._base):
            return transform
        raise InputError(f"no transform from {frame!r} to {self._base!r}; record tf_static too, or set scan_mount")

    def _odom_transform(self) -> StampedTransform:
        transform = self.transforms.place(self.odom_frame, self.frame)
        assert transform
        return transform

    def _pose_at(self, t: float) -> Pose:
        nearest = self._samples[-1]
        for sample in itertools.takewhile(lambda sample: sample.stamp > t - 0.5, reversed(self._samples)):
            nearest = min(nearest, sample, key=lambda one: abs(one.stamp - t))
        return compose(self._odom_transform().pose, coast(nearest.pose, *nearest.twist, t - nearest.stamp))


def _refuse_old(what: str, age: float, limit: float) -> None:
    if abs(age) > limit + 1e-4:
        raise InputError(f"{what} is stamped more than {limit:g} s {'ago' if age > 0 else 'in the future'}")
