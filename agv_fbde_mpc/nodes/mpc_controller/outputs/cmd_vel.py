"""The commands to the base."""

import contextlib
import time

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node

from agv_fbde_mpc.nodes.common.messages import header, now_of

_ZEROS = 3  # a best-effort reader may lose one
_PAUSE = 0.02  # seconds between the last zeros
_ACK_TIMEOUT = 1.0  # seconds to wait for the base to acknowledge them


class CmdVel:
    def __init__(self, node: Node, stamped: bool) -> None:
        self._node = node
        self._twist = Twist()
        self._message = TwistStamped(twist=self._twist) if stamped else self._twist
        self._publisher = node.create_publisher(type(self._message), "cmd_vel", 1, event_callbacks=None)
        self._zeros_owed = 0
        self._frame = ""

    @property
    def is_connected(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def send(self, now: float, frame: str, v: float, omega: float, may_rest: bool) -> bool:
        """With `may_rest`, a few zeros are followed by silence, so that others can drive. True if it was sent."""
        if v or omega or not may_rest:
            self._zeros_owed = _ZEROS
        elif self._zeros_owed:
            self._zeros_owed -= 1
        else:
            return False
        self._twist.linear.x, self._twist.angular.z, self._frame = float(v), float(omega), frame
        if self._message is not self._twist:
            self._message.header = header(now, frame)
        self._publisher.publish(self._message)
        return True

    def stop(self) -> None:
        """Send zero at once unless the base is at rest, and stay until it has arrived."""
        if not self._zeros_owed:
            return
        while self.send(now_of(self._node), self._frame, 0.0, 0.0, may_rest=True):
            time.sleep(_PAUSE)
        with contextlib.suppress(NotImplementedError):  # not every middleware can tell
            self._publisher.wait_for_all_acked(Duration(seconds=_ACK_TIMEOUT))

    def mismatch(self) -> str:
        """A warning if somebody reads the topic as the other type."""
        stamped = self._message is not self._twist
        own, other = ("TwistStamped", "Twist") if stamped else ("Twist", "TwistStamped")
        for reader in self._node.get_subscriptions_info_by_topic(self._publisher.topic_name):
            if reader.topic_type == f"geometry_msgs/msg/{other}":
                fix = f"set enable_stamped_cmd_vel to {str(not stamped).lower()}"
                return f"{reader.node_name} expects {other} on {self._publisher.topic_name}, but {own} is sent: {fix}"
        return ""
