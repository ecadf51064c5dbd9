"""Bring the sensors into the path's frame, or say why that cannot be done."""

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose
from agv_fbde_mpc.nodes.common.faults import Fault, TransformFault, check_age
from agv_fbde_mpc.nodes.common.frames import Frames, Placement
from agv_fbde_mpc.nodes.controller.sensors import Odometer, OdomSample, Scanner, Sensor, placed_circles


class Perception:
    def __init__(self, node: Node, controller: Controller) -> None:
        self._controller = controller
        self.odom = Odometer(node)
        self.scan = Scanner(node)
        self.obstacles = Sensor(node, PointCloud2, "obstacles")
        self.frames = Frames(node)
        self.circles = np.empty((0, 5))  # as last given to the controller
        self._frame = ""
        self._odom_frame = ORIGIN  # where it lies in the path's frame
        self._scan_in_use: float | None = None  # its stamp
        self._carried: tuple[PointCloud2 | None, Pose] = None, ORIGIN  # a list, and its frame in the odometry's

    @property
    def base_frame(self) -> str:
        return (self.odom.message and self.odom.message.child_frame_id) or "base_link"

    def motion(self, now: float) -> OdomSample:
        if self.odom.message is None:
            raise Fault("waiting for odom")
        check_age("odom", now - self.odom.stamp, self._controller.parameters.odom_timeout)
        if self.odom.newest is None:
            raise Fault("odom is not finite")
        return self.odom.newest

    def locate(self, now: float, frame: str) -> Pose:
        """The robot's pose in `frame`, which is the frame of what follows. Needs a good `motion`."""
        odom_frame = self.odom.message.header.frame_id
        self._odom_frame = self._lookup(odom_frame, frame, now)
        if (frame or odom_frame) != self._frame:
            self._frame = frame or odom_frame
            self._forget_points()
        return self._pose_at(now)

    def feed_controller(self, now: float) -> None:
        for sensor, feed in ((self.scan, self._feed_scan), (self.obstacles, self._feed_obstacles)):
            if sensor.message is not None:
                try:
                    feed(now)
                except ValueError as error:
                    raise Fault(f"{sensor.topic} is invalid: {error}") from None
        if self.scan.message is None and self._controller.parameters.require_scan:
            raise Fault("waiting for scan")

    def forget(self) -> None:
        """Drop what was learnt before the clock jumped back."""
        self.frames.forget()
        self._forget_points()

    def _forget_points(self) -> None:
        self._controller.forget_points()
        self._scan_in_use = None

    def _feed_scan(self, now: float) -> None:
        p, scan = self._controller.parameters, self.scan.message
        if p.scan_timeout:
            check_age("scan", now - self.scan.stamp, p.scan_timeout)
        if self.scan.newest is None:
            raise Fault("scan is invalid: it needs ranges, finite angles, and a range_min below range_max")
        if self.scan.stamp == self._scan_in_use:
            return
        if len(p.scan_mount):
            mount = Placement(p.scan_mount.tolist(), p.scan_upside_down)
        else:
            try:
                mount = self.frames.locate(scan.header.frame_id, self.base_frame, now, p.transform_tolerance)
            except TransformFault as fault:
                raise TransformFault(f"scan: {fault}; publish it, or set scan_mount") from None
        duration = scan.time_increment * len(scan.ranges)  # the stamp is the first beam's
        pose = self._pose_at(self.scan.stamp + (duration / 2 if 0 < duration < 1 else 0.0))
        points, view = self.scan.newest.placed(compose(pose, mount.pose), mount.upside_down)
        self._controller.set_points(points, pose, view)
        self._scan_in_use = self.scan.stamp

    def _feed_obstacles(self, now: float) -> None:
        cloud, age = self.obstacles.message, now - self.obstacles.stamp
        circles = placed_circles(cloud, self._frame_of_obstacles(now), age)
        if circles[:, 3:].any():
            check_age("obstacles", age, self._controller.parameters.obstacle_timeout)
        self._controller.set_obstacles(circles)
        self.circles = circles

    def _frame_of_obstacles(self, now: float) -> Pose:
        """A frame on the robot has moved on since the list was made. Any other is taken as it lies now."""
        cloud = self.obstacles.message
        frame = cloud.header.frame_id
        if frame in ("", self._frame) or not cloud.width:
            return ORIGIN
        if frame == self.odom.message.header.frame_id:
            return self._odom_frame
        if not self.frames.is_fixed_to(frame, self.base_frame):
            return self._lookup(frame, self._frame, now)
        if cloud is not self._carried[0]:  # placed once, since the list may outlive the odometry's history
            mount = self._lookup(frame, self.base_frame, now)
            self._carried = cloud, compose(self.odom.pose_at(self.obstacles.stamp), mount)
        return compose(self._odom_frame, self._carried[1])

    def _pose_at(self, t: float) -> Pose:
        return compose(self._odom_frame, self.odom.pose_at(t))

    def _lookup(self, frame: str, within: str, now: float) -> Pose:
        pose, upside_down = self.frames.locate(frame, within, now, self._controller.parameters.transform_tolerance)
        if upside_down:
            raise TransformFault(f"the frame {frame!r} is upside down in {within!r}")
        return pose
