"""Bring the sensors into the path's frame, or say why that cannot be done."""

from functools import partial
from typing import Any

import numpy as np

from agv_fbde_mpc.control.controller import Controller
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose, relative
from agv_fbde_mpc.inputs.faults import Fault, TransformFault
from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.inputs.odometry import OdomBuffer, OdomSample, placed_circles
from agv_fbde_mpc.inputs.range_sensors import RangeSensors
from agv_fbde_mpc.inputs.sources import Inputs
from agv_fbde_mpc.inputs.tf_poses import TfPoses
from agv_fbde_mpc.inputs.transform import Transform

_DETECTION_TIMEOUT = 1.0  # seconds


class Perception:
    def __init__(self, inputs: Inputs, controller: Controller) -> None:
        self._inputs, self._controller = inputs, controller
        self.odom, self.obstacles, self.frames = inputs.odom, inputs.obstacles, inputs.frames
        self.maps = inputs.maps
        self.range_sensors = RangeSensors(inputs, controller)
        self.circles = np.empty((0, 5))  # as last given to the controller
        self.detection_warning = ""  # why the newest detected goal was not taken
        self._detection: Any = None  # the last that was dealt with
        self._frame = self._poses_frame = ""
        self._poses: OdomBuffer | TfPoses = inputs.odom  # of the robot, in the odometry's frame
        self._odom_frame = ORIGIN  # where that lies in the path's frame
        self._placed_list: Any = None  # an obstacle list in a frame on the robot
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

    def frame_of_path(self, path: ReceivedPath, within: str, now: float) -> Pose:
        """Needs a good `motion`."""
        return self._lookup(path.frame or self.odom.frame, within, now)

    def feed_controller(self, now: float) -> None:
        self.range_sensors.feed_controller(now, self.base_frame, partial(self._pose_at, now))
        if self.obstacles.message is not None:
            try:
                self._feed_obstacles(now)
            except ValueError as error:
                raise Fault(f"obstacles is invalid: {error}") from None
        if self._inputs.detected_goal.message is not self._detection:
            self._detection = self._inputs.detected_goal.message
            try:
                is_taken = self._controller.set_detected_goal(self._detected_goal(now))
                self.detection_warning = "" if is_taken else "detected_goal is not near the end of the path"
            except (Fault, ValueError) as error:
                self.detection_warning = f"detected_goal is not used: {error}"

    def _detected_goal(self, now: float) -> Pose:
        """From the robot as it is now. The offset leads from the marker to the goal."""
        source, p, base = self._inputs.detected_goal, self._controller.parameters, self.base_frame
        source.check("it", now, _DETECTION_TIMEOUT)
        frame, marker = source.message.header.frame_id.lstrip("/") or base, source.message.pose
        goal = Transform.of_angles(*p.detected_goal_offset).then(
            Transform.of_message(marker.position, marker.orientation)
        )
        is_on_robot = self.frames.is_fixed_to(frame, base)
        within = base if is_on_robot else self._frame
        mount = self.frames.transform(frame, within, now, p.transform_tolerance)
        pose, upside_down = goal.then(mount).in_plane("the marker with detected_goal_offset", within)
        if upside_down:
            raise ValueError("with detected_goal_offset, the goal is upside down")
        pose = compose(self._pose_at(now, source.stamp), pose) if is_on_robot else pose
        return relative(self._pose_at(now, self.odom.present(now)), pose)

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
