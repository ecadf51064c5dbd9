"""Between ROS messages and numbers."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # as a reader it matches every writer
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_CIRCLE_FIELDS = ("x", "y", "radius", "vx", "vy")
_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
_LITTLE_ENDIAN_CDR = b"\x00\x01"


class ReceivedPath(NamedTuple):
    frame: str
    poses: np.ndarray  # (n, 3), or (n, 2) where the goal's quaternion is all zeros
    stamps: np.ndarray
    is_goal: bool = False  # its one pose is to be reached by any path
    is_old: bool = False  # latched before the node started


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def now_of(node: Any) -> float:
    return node.get_clock().now().nanoseconds * 1e-9


def header(t: float, frame: str = "") -> Header:
    sec, nanosec = divmod(math.floor(t) * 10**9 + round(t % 1 * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def yaw_of(q: Quaternion) -> float:
    """Where the x axis points, for a quaternion of any length."""
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def quaternion(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(x: float, y: float, yaw: float | None = None) -> PoseMessage:
    return PoseMessage(position=Point(x=x, y=y), orientation=Quaternion(w=0.0) if yaw is None else quaternion(yaw))


def path_message(head: Header, poses: np.ndarray, stamps: np.ndarray | None = None) -> Path:
    heads = [head] * len(poses) if stamps is None else [header(t, head.frame_id) for t in stamps.tolist()]
    stamped = [PoseStamped(header=h, pose=pose_message(*row)) for h, row in zip(heads, poses.tolist(), strict=True)]
    return Path(header=head, poses=stamped)


def path_of(frame: str, poses: list[PoseStamped]) -> ReceivedPath:
    parts = ((stamped.pose.position, stamped.pose.orientation) for stamped in poses)
    numbers = np.array([(p.x, p.y, p.z, q.x, q.y, q.z, q.w) for p, q in parts]).reshape(-1, 7)
    stamps = np.array([seconds(stamped.header.stamp) for stamped in poses])
    return _received(frame or (poses[0].header.frame_id if poses else ""), numbers, stamps)


def decode_path(data: bytes) -> ReceivedPath:
    """A serialised `Path`. rclpy would build a dozen objects a pose, which takes several ticks on a long path."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        path = deserialize_message(data, Path)
        return path_of(path.header.frame_id, path.poses)

    # CDR aligns each number to its size, counted from the end of a four-byte preamble.
    body, read = data[4:], struct.Struct("<I").unpack_from
    frame, end = _frame_of_header(body, 0)
    end += -end % 4
    (count,), starts = read(body, end), [end + 4]
    for _ in range(count):
        end = starts[-1] + 12 + read(body, starts[-1] + 8)[0]
        starts.append(end + -end % 8 + 56)
    bounds = np.array(starts)
    words, doubles = np.frombuffer(body, "<i4", len(body) // 4), np.frombuffer(body, "<f8", len(body) // 8)
    stamps = words[bounds[:-1] // 4] + words[bounds[:-1] // 4 + 1] * 1e-9
    numbers = doubles[bounds[1:, None] // 8 + np.arange(-7, 0)]
    return _received(frame or (_frame_of_header(body, starts[0])[0] if count else ""), numbers, stamps)


def _frame_of_header(body: bytes, start: int) -> tuple[str, int]:
    """The frame's name, and where the header ends."""
    end = start + 12 + struct.unpack_from("<I", body, start + 8)[0]
    return body[start + 12 : end - 1].decode(errors="replace"), end


def _received(frame: str, numbers: np.ndarray, stamps: np.ndarray) -> ReceivedPath:
    x, y, _, qx, qy, qz, qw = numbers.T
    with np.errstate(all="ignore"):
        yaw = np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)
    yaw[~np.isfinite(numbers[:, 3:]).all(axis=1)] = math.nan
    return ReceivedPath(frame, np.column_stack([x, y, yaw] if numbers[-1:, 3:].any() else [x, y]), stamps)


def circles_message(head: Header, circles: np.ndarray) -> PointCloud2:
    fields = [
        PointField(name=name, offset=8 * i, datatype=PointField.FLOAT64, count=1)
        for i, name in enumerate(_CIRCLE_FIELDS)
    ]
    data = circles.astype("<f8").tobytes()
    shape = {"height": 1, "width": len(circles), "point_step": 8 * len(fields), "row_step": len(data)}
    return PointCloud2(header=head, fields=fields, data=data, is_dense=True, **shape)


def circles_of(cloud: PointCloud2) -> np.ndarray:
    """Rows of x, y, radius, vx, vy. The last three are zero where the cloud lacks them."""
    return columns_of(cloud, _CIRCLE_FIELDS, required=2)


def columns_of(cloud: PointCloud2, names: Sequence[str], required: int) -> np.ndarray:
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
