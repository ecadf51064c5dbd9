"""Bring the sensors into the path's frame, or say why that cannot be done."""

import cmath
from functools import partial

import numpy as np
from sensor_msgs.msg import PointCloud2

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose
from agv_fbde_mpc.nodes.common.faults import Fault, TransformFault
from agv_fbde_mpc.nodes.common.messages import ReceivedPath
from agv_fbde_mpc.nodes.mpc_controller.inputs.odometry import OdomBuffer, OdomSample, placed_circles
from agv_fbde_mpc.nodes.mpc_controller.inputs.range_sensors import RangeSensors
from agv_fbde_mpc.nodes.mpc_controller.inputs.subscriptions import Inputs
from agv_fbde_mpc.nodes.mpc_controller.inputs.tf_poses import TfPoses


class Perception:
    def __init__(self, inputs: Inputs, controller: Controller) -> None:
        self._inputs, self._controller = inputs, controller
        self.odom, self.obstacles, self.frames = inputs.odom, inputs.obstacles, inputs.frames
        self.maps = inputs.maps
        self.range_sensors = RangeSensors(inputs, controller)
        self.circles = np.empty((0, 5))  # as last given to the controller
        self._frame = self._poses_frame = ""
        self._poses: OdomBuffer | TfPoses = inputs.odom  # of the robot, in the odometry's frame
        self._odom_frame = ORIGIN  # where that lies in the path's frame
        self._placed_list: PointCloud2 | None = None  # an obstacle list in a frame on the robot
        self._placed_frame = ORIGIN  # where that frame was, in the odometry's

    @property
    def base_frame(self) -> str:
        return self.odom.base_frame

    @property
    def safety_stop(self) -> bool:
        return self._inputs.safety_stop

    def motion(self, now: float) -> OdomSample:
        if self.odom.message is None:
            raise Fault("waiting for odom")
        self._inputs.check_odom(now, self._controller.parameters)
        if self.odom.newest is None:
            raise Fault("odom is not finite")
        return self.odom.newest

    def locate(self, now: float, frame: str) -> Pose:
        """The robot's pose in `frame`, which is the frame of what follows. Needs a good `motion`."""
        frame, on_tf = frame or self.odom.frame, self._inputs.tf_poses
        poses = on_tf if on_tf.reaches(frame) else self.odom
        if poses is on_tf:
            self._lookup(self.base_frame, poses.frame, now)  # a stale pose is a fault, and no cause to take another
        self._odom_frame = self._lookup(poses.frame, frame, now)
        if (poses, poses.frame) != (self._poses, self._poses_frame):  # the memory is kept in that frame
            self._poses, self._poses_frame, self._placed_list = poses, poses.frame, None
            self.forget_points()
        self._frame = frame
        return self._pose_at(now, self.odom.present(now))

    def odometry(self, now: float) -> Pose:
        """The robot's pose in the odometry's frame. Needs `locate`."""
        return self._poses.pose_at(self.odom.present(now))

    def transform_path(self, path: ReceivedPath, frame: str, now: float) -> np.ndarray:
        """Its poses in another frame. Needs a good `motion`."""
        x, y, yaw = self._lookup(path.frame or self.odom.frame, frame, now)
        places = (path.poses[:, :2] @ [1, 1j]) * cmath.exp(1j * yaw) + complex(x, y)
        return np.column_stack([places.real, places.imag, path.poses[:, 2:] + yaw])

    def feed_controller(self, now: float) -> None:
        self.range_sensors.feed_controller(now, self.base_frame, partial(self._pose_at, now))
        if self.obstacles.message is not None:
            try:
                self._feed_obstacles(now)
            except ValueError as error:
                raise Fault(f"obstacles is invalid: {error}") from None

    def forget_points(self) -> None:
        self._controller.forget_points()
        self.range_sensors.feed_again()

    def _feed_obstacles(self, now: float) -> None:
        self._inputs.check_obstacles(now, self._controller.parameters)
        cloud, age = self.obstacles.message, now - self.obstacles.taken_at
        circles = placed_circles(cloud, self._frame_of_obstacles(now), age)
        self._controller.set_obstacles(circles)
        self.circles = circles

    def _frame_of_obstacles(self, now: float) -> Pose:
        """A frame on the robot has moved on since the list was made. Any other is taken as it lies now."""
        cloud = self.obstacles.message
        frame = cloud.header.frame_id
        if frame in ("", self._frame) or not cloud.width:
            return ORIGIN
        if frame == self._poses.frame:
            return self._odom_frame
        if not self.frames.is_fixed_to(frame, self.base_frame):
            return self._lookup(frame, self._frame, now)
        if cloud is not self._placed_list:  # placed once, since the list may outlive the odometry's history
            mount = self._lookup(frame, self.base_frame, now)
            made_at = min(self.obstacles.stamp, self.odom.present(self.obstacles.taken_at))
            self._placed_list, self._placed_frame = cloud, compose(self._poses.pose_at(made_at), mount)
        return compose(self._odom_frame, self._placed_frame)

    def _pose_at(self, now: float, stamp: float) -> Pose:
        return compose(self._odom_frame, self._poses.pose_at(min(stamp, self.odom.present(now))))

    def _lookup(self, frame: str, within: str, now: float) -> Pose:
        transform = self.frames.locate(frame, within, now, self._controller.parameters.transform_tolerance)
        if transform.upside_down:
            raise TransformFault(f"the frame {frame!r} is upside down in {within!r}")
        return transform.pose
