"""The feedback on a `follow_path` goal. From Lyrical it is one `TrackingFeedback`; before, a distance and a speed."""

import math
from functools import cached_property
from typing import Any

from nav2_msgs.action import FollowPath
from rclpy.node import Node

from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.inputs.messages import ReceivedPath
from agv_fbde_mpc.nodes.common.messages import pose_message
from agv_fbde_mpc.nodes.mpc_controller.nav2.path_projector import PathProjector


class Feedback:
    def __init__(self, path: ReceivedPath) -> None:
        self._path = path

    def message(self, node: Node, pose: Pose, to_go: float, speed: float) -> Any:
        if not hasattr(FollowPath.Feedback, "tracking_feedback"):
            return FollowPath.Feedback(distance_to_goal=to_go, speed=speed)
        feedback = FollowPath.Feedback()
        tracking, projection = feedback.tracking_feedback, self._projector.locate(pose, to_go)
        tracking.header.stamp, tracking.header.frame_id = node.get_clock().now().to_msg(), self._path.frame
        tracking.robot_pose.header, tracking.robot_pose.pose = tracking.header, pose_message(*map(float, pose))
        tracking.current_path_index = projection.segment
        tracking.position_tracking_error, tracking.heading_tracking_error = (
            projection.cross_track_error,
            projection.heading_error,
        )
        tracking.distance_to_goal = math.dist(pose[:2], self._path.poses[-1, :2])  # in a straight line, here
        tracking.remaining_path_length, tracking.speed = to_go, speed
        return feedback

    @cached_property
    def _projector(self) -> PathProjector:
        return PathProjector(self._path.poses)
