"""What reaches the base where others have a say, such as Nav2's velocity smoother and collision monitor."""

from collections import deque
from typing import Any, NamedTuple

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from agv_fbde_mpc.nodes.common.messages import NEWEST

Velocity = tuple[float, float]

_LATENCY = 0.2  # seconds that a command may take to come through, and that may pass between two
_TOLERANCE = 1e-3
_FASTEST = 100.0  # more is no command


class _OwnCommand(NamedTuple):
    noted_at: float
    velocity: Velocity


class CmdVelOut:
    def __init__(self, node: Node, stamped: bool) -> None:
        self.is_heard = False
        self._unread: Velocity | None = None
        self._commands: deque[_OwnCommand] = deque(maxlen=100)
        self._override: Velocity | None = None
        self._override_at = 0.0
        node.create_subscription(TwistStamped if stamped else Twist, "cmd_vel_out", self._receive, NEWEST)

    def override(self, now: float, last_command: Velocity, was_sent: bool) -> Velocity | None:
        """Once a tick: what the base was told in place of the last command, if that was changed on its way."""
        self._commands.append(_OwnCommand(now, last_command))
        while abs(now - self._commands[0].noted_at) > _LATENCY:
            self._commands.popleft()
        message, self._unread = self._unread, None
        if not was_sent:
            self._override = None
        elif message:
            self._override = None if message != self._override and self._is_only_late(message) else message
            self._override_at = now
        elif self._override and any(self._override) and abs(now - self._override_at) > _LATENCY:
            self._override = None  # a zero stands: the collision monitor falls silent during a long stop
        return self._override

    def _is_only_late(self, message: Velocity) -> bool:
        """Latency is part of the drive's delay. Taken for a change, it would count twice."""
        axes = zip(*(command.velocity for command in self._commands), strict=True)
        return all(min(a) - _TOLERANCE <= x <= max(a) + _TOLERANCE for x, a in zip(message, axes, strict=True))

    def _receive(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        if abs(twist.linear.x) + abs(twist.angular.z) < _FASTEST:
            self.is_heard, self._unread = True, (twist.linear.x, twist.angular.z)
