"""Where one frame lies in another. tf2 is used where it is installed."""

import math
from typing import NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from agv_fbde_mpc.geometry.pose import ORIGIN, Pose
from agv_fbde_mpc.nodes.common.faults import TransformFault
from agv_fbde_mpc.nodes.common.messages import seconds, yaw_of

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


SAME_FRAME = Placement(ORIGIN)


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
        if frame == within:
            return SAME_FRAME
        frame, within = frame.lstrip("/"), within.lstrip("/")
        if frame == within or not frame or not within:
            return SAME_FRAME
        if not HAS_TF2:
            raise TransformFault(f"no transform from {frame!r} to {within!r}: tf2_ros is not installed")
        try:
            found = self._buffer.lookup_transform_core(within, frame, Time())
        except TransformException:
            raise TransformFault(f"no transform from {frame!r} to {within!r}") from None
        stamp = seconds(found.header.stamp)  # zero for a static transform
        if stamp and now - stamp > tolerance + 1e-6:
            raise TransformFault(f"the transform from {frame!r} to {within!r} is stale: more than {tolerance:g} s old")
        shift, q = found.transform.translation, found.transform.rotation
        up = 1 - 2 * (q.x * q.x + q.y * q.y)
        if abs(up) < _LEVEL:
            raise TransformFault(f"the frame {frame!r} is not level in {within!r}")
        return Placement((shift.x, shift.y, yaw_of(q)), up < 0)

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
