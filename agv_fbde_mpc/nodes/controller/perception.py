"""Bring the sensors into the path's frame, or say why that cannot be done."""

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose
from agv_fbde_mpc.nodes.common.faults import Fault, TransformFault, check_age
from agv_fbde_mpc.nodes.common.frames import Frames
from agv_fbde_mpc.nodes.controller.range_sensors import RangeSensors
from agv_fbde_mpc.nodes.controller.sensors import Odometer, OdomSample, Sensor, placed_circles


class Perception:
    def __init__(self, node: Node, controller: Controller) -> None:
        self._controller = controller
        self.odom = Odometer(node)
        self.obstacles = Sensor(node, PointCloud2, "obstacles")
        self.frames = Frames(node)
        self.range_sensors = RangeSensors(node, controller, self.frames)
        self.circles = np.empty((0, 5))  # as last given to the controller
        self._frame = ""
        self._odom_frame = ORIGIN  # where it lies in the path's frame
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
        self.range_sensors.feed_controller(now, self.base_frame, self._pose_at)
        if self.obstacles.message is not None:
            try:
                self._feed_obstacles(now)
            except ValueError as error:
                raise Fault(f"obstacles is invalid: {error}") from None

    def forget(self) -> None:
        """Drop what was learnt before the clock jumped back."""
        self.frames.forget()
        self._forget_points()

    def _forget_points(self) -> None:
        self._controller.forget_points()
        self.range_sensors.feed_again()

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
