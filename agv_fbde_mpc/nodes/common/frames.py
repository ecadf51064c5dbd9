"""Where one frame lies in another. tf2 is used where it is installed."""

import math
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from agv_fbde_mpc.geometry.pose import ORIGIN, Pose
from agv_fbde_mpc.nodes.common.faults import TransformFault
from agv_fbde_mpc.nodes.common.messages import seconds

try:
    from tf2_msgs.msg import TFMessage
    from tf2_ros import Buffer, TransformException

    HAS_TF2 = True
except ImportError:
    HAS_TF2 = False

_LEVEL = math.cos(math.radians(30))
STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Placement(NamedTuple):
    pose: Pose
    upside_down: bool = False


class Transform(NamedTuple):
    shift: np.ndarray
    rotation: np.ndarray

    @classmethod
    def of_angles(cls, x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> "Transform":
        (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle), math.sin(angle)) for angle in (roll, pitch, yaw))
        rotation = [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
        return cls(np.array([x, y, z]), np.array(rotation))

    @classmethod
    def of_message(cls, message: Any) -> "Transform":
        shift, x, y, z, w = message.translation, *(getattr(message.rotation, part) for part in "xyzw")
        rotation = [
            [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
            [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
            [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
        ]
        return cls(np.array([shift.x, shift.y, shift.z]), 2 * np.array(rotation))

    def in_plane(self, frame: str, within: str) -> Placement:
        (cos, _, _), (sin, _, _), (_, _, up) = self.rotation.tolist()
        if abs(up) < _LEVEL:
            raise TransformFault(f"the frame {frame!r} is not level in {within!r}")
        x, y, _ = self.shift.tolist()
        return Placement((x, y, math.atan2(sin, cos)), up < 0)


SAME_FRAME = Placement(ORIGIN)
_IDENTITY = Transform(np.zeros(3), np.eye(3))


class Frames:
    def __init__(self, node: Node) -> None:
        if HAS_TF2:
            # Not a TransformListener, whose topic names are absolute.
            self._buffer = Buffer()
            node.create_subscription(TFMessage, "tf", self._on_moving, 100)
            node.create_subscription(TFMessage, "tf_static", self._on_static, STATIC)
            self._static: dict = {}

    def locate(self, frame: str, within: str, now: float, tolerance: float) -> Placement:
        """The newest placement of `frame`. An empty name stands for the other frame."""
        return SAME_FRAME if frame == within else self.transform(frame, within, now, tolerance).in_plane(frame, within)

    def transform(self, frame: str, within: str, now: float, tolerance: float) -> Transform:
        """The same in space."""
        frame, within = frame.lstrip("/"), within.lstrip("/")
        if frame == within or not frame or not within:
            return _IDENTITY
        if not HAS_TF2:
            raise TransformFault(f"no transform from {frame!r} to {within!r}: tf2_ros is not installed")
        try:
            found = self._buffer.lookup_transform_core(within, frame, Time())
        except TransformException:
            raise TransformFault(f"no transform from {frame!r} to {within!r}") from None
        stamp = seconds(found.header.stamp)  # zero for a static transform
        if stamp and now - stamp > tolerance + 1e-6:
            raise TransformFault(f"the transform from {frame!r} to {within!r} is stale: more than {tolerance:g} s old")
        return Transform.of_message(found.transform)

    def is_fixed_to(self, frame: str, other: str) -> bool:
        """Whether static transforms alone join the two."""
        try:
            self.locate(frame, other, math.inf, 0.0)
        except TransformFault:
            return False
        return True

    def forget(self) -> None:
        """For a clock that has jumped back: tf2 would go on answering with what is now the future."""
        if HAS_TF2:
            self._buffer = Buffer()
            for transform in self._static.values():
                self._buffer.set_transform_static(transform, "")

    def _on_moving(self, message: "TFMessage") -> None:
        for transform in message.transforms:
            self._buffer.set_transform(transform, "")

    def _on_static(self, message: "TFMessage") -> None:
        for transform in message.transforms:
            self._static[transform.child_frame_id] = transform
            self._buffer.set_transform_static(transform, "")
