"""The message types that are read from bags, and their numbers."""

import math
from typing import Any

import numpy as np

from agv_fbde_mpc.geometry.pose import Pose

ODOMETRY, PATH, SCAN = "nav_msgs/msg/Odometry", "nav_msgs/msg/Path", "sensor_msgs/msg/LaserScan"
POSE, POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"
TWIST, TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
COMMANDS = (TWIST, TWIST_STAMPED)
CLOUD, GRID, BOOL = "sensor_msgs/msg/PointCloud2", "nav_msgs/msg/OccupancyGrid", "std_msgs/msg/Bool"
SPEED_LIMIT = "nav2_msgs/msg/SpeedLimit"
TRANSFORMS = "tf2_msgs/msg/TFMessage"


def stamp_of(message: Any) -> float:
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


def frame_of(message: Any) -> str:
    """A path may leave its frame to its poses."""
    return (message.header.frame_id or "".join(p.header.frame_id for p in getattr(message, "poses", ())[:1])).lstrip(
        "/"
    )


def pose_of(message: Any) -> Pose:
    pose = _innermost(message, "pose")
    q = pose.orientation
    return (
        pose.position.x,
        pose.position.y,
        math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z),
    )


def poses_of(stamped: list[Any]) -> np.ndarray:
    """Rows of x, y and yaw; without yaw where the goal's quaternion is all zeros."""
    poses = np.array([pose_of(pose) for pose in stamped]).reshape(-1, 3)
    return poses if stamped and has_heading(stamped[-1]) else poses[:, :2]


def has_heading(message: Any) -> bool:
    q = _innermost(message, "pose").orientation
    return bool(q.x or q.y or q.z or q.w)


def twist_of(message: Any) -> tuple[float, float]:
    twist = _innermost(message, "twist")
    return twist.linear.x, twist.angular.z


def _innermost(message: Any, field: str) -> Any:
    while hasattr(message, field):
        message = getattr(message, field)
    return message
