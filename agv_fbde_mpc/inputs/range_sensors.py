"""Scanners and cameras, told apart by topic and frame: each has its own mount and time-out."""

import math
from collections.abc import Callable

import numpy as np

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.inputs.faults import Fault, TransformFault
from agv_fbde_mpc.inputs.messages import columns_of
from agv_fbde_mpc.inputs.sources import Inputs, RangeSource
from agv_fbde_mpc.inputs.transform import Transform
from agv_fbde_mpc.world.sensing.readings import plausible_interval

PoseAt = Callable[[float], Pose]


class RangeSensors:
    def __init__(self, inputs: Inputs, controller: Controller) -> None:
        self._inputs, self._controller = inputs, controller
        self._sources, self._topics, self._frames = inputs.sources, inputs.range_topics, inputs.frames

    def missing(self) -> list[str]:
        """The topics, or else the frames, that must report before the robot drives."""
        p, heard = self._controller.parameters, self._inputs.heard()
        topics = (self._topics or ["scan"]) if self._are_all_required() else self._inputs.advertised
        silent = [topic for topic in topics if topic not in heard]
        frames = {source.frame for source in self._sources.values()}
        return silent or [f"the sensor {frame!r}" for frame in p.sensor_mounts if frame not in frames]

    def feed_controller(self, now: float, base: str, pose_at: PoseAt) -> None:
        for source in self._sources.values():
            self._inputs.check_source(source, now, self._controller.parameters)
            if source.stamp != source.stamp_in_use:
                feed = self._feed_scan if source.is_scanner else self._feed_cloud
                try:
                    feed(source, self._mount(source, base, now), base, pose_at, now)
                except ValueError as error:
                    raise Fault(f"{self._inputs.name_of(source)} is invalid: {error}") from None
                source.stamp_in_use = source.stamp
        if missing := self.missing():
            why = "" if self._are_all_required() else ": a publisher has advertised it, but nothing has come"
            raise Fault(f"waiting for {', '.join(missing)}{why}")

    def feed_again(self) -> None:
        for source in self._sources.values():
            source.stamp_in_use = None

    def _are_all_required(self) -> bool:
        p = self._controller.parameters
        return bool(p.require_scan or len(self._topics) > 1 or p.sensor_mounts)

    def _mount(self, source: RangeSource, base: str, now: float) -> Transform:
        p = self._controller.parameters
        if source.frame in p.sensor_mounts:
            return Transform.of_angles(*p.sensor_mounts[source.frame].tolist())
        unlisted = {other.frame for other in self._sources.values() if other.is_scanner} - p.sensor_mounts.keys()
        is_single = source.is_scanner and len(unlisted) == 1
        if is_single and len(p.scan_mount):
            x, y, yaw = p.scan_mount.tolist()
            return Transform.of_angles(x, y, 0.0, math.pi * p.scan_upside_down, 0.0, yaw)
        try:
            return self._frames.transform(source.frame, base, now, p.transform_tolerance)
        except TransformFault as fault:
            remedy = "scan_mount" if is_single and not p.sensor_mounts else "sensor_mounts"
            raise TransformFault(f"{source.topic}: {fault}; publish it, or set {remedy}") from None

    def _feed_scan(self, source: RangeSource, mount: Transform, base: str, pose_at: PoseAt, now: float) -> None:
        scan, planar = source.message, mount.in_plane(source.frame, base)
        interval = plausible_interval(scan.time_increment, len(scan.ranges))
        half = interval * len(scan.ranges) / 2  # the stamp is the first beam's
        sign = -1.0 if planar.upside_down else 1.0
        limits = scan.range_min, scan.range_max
        beams = np.frombuffer(scan.ranges, np.float32), sign * scan.angle_min, sign * scan.angle_increment
        pose, age = pose_at(source.stamp + half), max(now - source.taken_at - half, 0.0)
        self._controller.set_scan(*beams, *limits, planar.pose, source.name, pose, age, interval)

    def _feed_cloud(self, source: RangeSource, mount: Transform, base: str, pose_at: PoseAt, now: float) -> None:
        with np.errstate(all="ignore"):  # a camera writes NaN where it sees nothing
            points = columns_of(source.message, "xyz", required=3) @ mount.rotation.T + mount.shift
        self._controller.set_cloud(points, mount.shift, source.name, pose_at(source.stamp), now - source.taken_at)
