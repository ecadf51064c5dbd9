"""Make ROS messages, and decode a path."""

import importlib.util
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from agv_fbde_mpc.inputs.messages import CIRCLE_FIELDS, ReceivedPath, path_of, path_of_numbers

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # as a reader it matches every writer
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
HAS_TF2 = importlib.util.find_spec("tf2_msgs") is not None
_LITTLE_ENDIAN_CDR = b"\x00\x01"


def now_of(node: Any) -> float:
    return node.get_clock().now().nanoseconds * 1e-9


def header(t: float, frame: str = "") -> Header:
    sec, nanosec = divmod(math.floor(t) * 10**9 + round(t % 1 * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def quaternion(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(x: float, y: float, yaw: float | None = None) -> PoseMessage:
    return PoseMessage(position=Point(x=x, y=y), orientation=Quaternion(w=0.0) if yaw is None else quaternion(yaw))


def path_message(head: Header, poses: np.ndarray, stamps: np.ndarray | None = None) -> Path:
    heads = [head] * len(poses) if stamps is None else [header(t, head.frame_id) for t in stamps.tolist()]
    stamped = [PoseStamped(header=h, pose=pose_message(*row)) for h, row in zip(heads, poses.tolist(), strict=True)]
    return Path(header=head, poses=stamped)


def decode_path(data: bytes | memoryview) -> ReceivedPath:
    """A serialised `Path`. rclpy would build a dozen objects a pose, which takes several ticks on a long path."""
    if data[:2] != _LITTLE_ENDIAN_CDR:
        path = deserialize_message(bytes(data), Path)
        return path_of(path.header.frame_id, path.poses)

    # CDR aligns each number to its size, counted from the end of a four-byte preamble.
    body, read = memoryview(data)[4:], struct.Struct("<I").unpack_from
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
    return path_of_numbers(frame or (_frame_of_header(body, starts[0])[0] if count else ""), numbers, stamps)


def _frame_of_header(body: memoryview, start: int) -> tuple[str, int]:
    """The frame's name, and where the header ends."""
    end = start + 12 + struct.unpack_from("<I", body, start + 8)[0]
    return str(body[start + 12 : end - 1], errors="replace"), end


def circles_message(head: Header, circles: np.ndarray) -> PointCloud2:
    return cloud_message(head, circles, CIRCLE_FIELDS)


def cloud_message(head: Header, rows: np.ndarray, names: Sequence[str], kind: str = "<f8") -> PointCloud2:
    size = np.dtype(kind).itemsize
    datatype = PointField.FLOAT64 if size == 8 else PointField.FLOAT32
    fields = [PointField(name=name, offset=size * i, datatype=datatype, count=1) for i, name in enumerate(names)]
    data = rows.astype(kind).tobytes()
    shape = {"height": 1, "width": len(rows), "point_step": size * len(fields), "row_step": len(data)}
    return PointCloud2(header=head, fields=fields, data=data, is_dense=True, **shape)
