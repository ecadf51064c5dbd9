"""The numbers in ROS messages."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

CIRCLE_FIELDS = ("x", "y", "radius", "vx", "vy")
_FLOATS = {7: "f4", 8: "f8"}  # by PointField's FLOAT32 and FLOAT64


class ReceivedPath(NamedTuple):
    frame: str
    poses: np.ndarray  # (n, 3), or (n, 2) where the goal's quaternion is all zeros
    stamps: np.ndarray
    is_goal: bool = False  # its one pose is to be reached by any path
    is_old: bool = False  # latched before the node started


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def yaw_of(q: Any) -> float:
    """Where the x axis points, for a quaternion of any length."""
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def path_of(frame: str, poses: Sequence[Any]) -> ReceivedPath:
    parts = ((stamped.pose.position, stamped.pose.orientation) for stamped in poses)
    numbers = np.array([(p.x, p.y, p.z, q.x, q.y, q.z, q.w) for p, q in parts]).reshape(-1, 7)
    stamps = np.array([seconds(stamped.header.stamp) for stamped in poses])
    return path_of_numbers(frame or (poses[0].header.frame_id if poses else ""), numbers, stamps)


def path_of_numbers(frame: str, numbers: np.ndarray, stamps: np.ndarray) -> ReceivedPath:
    x, y, _, qx, qy, qz, qw = numbers.T
    with np.errstate(all="ignore"):
        yaw = np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)
    yaw[~np.isfinite(numbers[:, 3:]).all(axis=1)] = math.nan
    return ReceivedPath(frame, np.column_stack([x, y, yaw] if numbers[-1:, 3:].any() else [x, y]), stamps)


def circles_of(cloud: Any) -> np.ndarray:
    """Rows of x, y, radius, vx, vy. The last three are zero where the cloud lacks them."""
    return columns_of(cloud, CIRCLE_FIELDS, required=2)


def columns_of(cloud: Any, names: Sequence[str], required: int) -> np.ndarray:
    """A row for each point. The cloud must have the first `required` fields; others are zero if it lacks them."""
    fields: dict[str, Any] = {field.name: field for field in cloud.fields}
    if not cloud.width * cloud.height:
        return np.empty((0, len(names)))
    if not fields.keys() >= set(names[:required]):
        raise ValueError(f"expected the fields {' and '.join(names[:required])}, got {', '.join(fields) or 'none'}")
    if cloud.width * cloud.height > len(cloud.data):
        raise ValueError("the data is shorter than the cloud's size")
    table = np.zeros((cloud.height, cloud.width, len(names)))
    for column, name in enumerate(names):
        if field := fields.get(name):
            if field.datatype not in _FLOATS:
                raise ValueError(f"the field {name} must be FLOAT32 or FLOAT64")
            kind = (">" if cloud.is_bigendian else "<") + _FLOATS[field.datatype]
            strides = cloud.row_step, cloud.point_step
            try:
                table[..., column] = np.ndarray(table.shape[:2], kind, cloud.data, field.offset, strides)
            except (TypeError, ValueError):
                raise ValueError("the data is shorter than the cloud's size") from None
    return table.reshape(-1, len(names))
