"""The two ways in which time passes in the simulator's node."""

import time
from typing import Any

from rclpy.clock import Clock, ClockType
from rosgraph_msgs.msg import Clock as ClockMessage

from agv_fbde_mpc.nodes.common.messages import header, now_of
from agv_fbde_mpc.nodes.description import FIRST_TICK

_RESEND_PERIOD = 0.05  # seconds; the controller reads the sensors and the clock best-effort


class WallClock:
    """The robot moves as time passes. The run starts with the first command, and each takes effect on arrival."""

    def __init__(self, node: Any, period: float) -> None:
        self._node = node
        self._moved_until: float | None = None
        node.create_timer(period, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def before_command(self) -> None:
        now = time.monotonic()
        if self._moved_until is not None:
            self._node.advance(now - self._moved_until)
        self._moved_until = now

    def after_command(self) -> None:
        pass

    def on_status(self, stamp: float, status: dict[str, str]) -> None:
        if self._moved_until is None and status.get("status", "IDLE") != "IDLE":  # a goal that is reached already
            self._moved_until = time.monotonic()

    def _publish(self) -> None:
        stamp = now_of(self._node)
        if self._moved_until is not None:
            self.before_command()
        self._node.sensors.publish(self._node.sensors.read(stamp))


class Lockstep:
    """Publishes the sensors, then `/clock`, and waits for the controller's status of that time and for its command.

    The clock starts when the controller has heard every input. So a run repeats exactly, however busy the machine is.
    """

    def __init__(self, node: Any, period: float, real_time_factor: float) -> None:
        self._node, self._period = node, period
        self._shortest_tick = period / real_time_factor if real_time_factor else 0.0
        self._clock = node.create_publisher(ClockMessage, "/clock", 10)
        self._needed = {"plan", "cmd_vel", *node.sensors.topics}
        self._started = False
        self._ticks = 0
        self._command_due: bool | None = None  # None until the status has come
        self._prepare_tick()
        node.create_timer(_RESEND_PERIOD, self._resend, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def before_command(self) -> None:
        pass

    def after_command(self) -> None:
        self._commanded = True
        self._proceed()

    def on_status(self, stamp: float, status: dict[str, str]) -> None:
        if not self._started:
            self._needed -= set(status.get("connected", "").split())
            self._started = not self._needed
        elif abs(stamp - self._stamp) < 1e-6 and self._command_due is None:
            self._command_due = status.get("command_sent") == "true"
            self._proceed()

    def _prepare_tick(self) -> None:
        # In whole nanoseconds, as the controller counts them, so that each step brings one tick.
        self._stamp = FIRST_TICK + self._ticks * round(self._period * 1e9) * 1e-9
        self._messages = self._node.sensors.read(self._stamp)
        self._command_due = None
        self._commanded = False
        self._began_at = time.monotonic()

    def _proceed(self) -> None:
        if self._command_due is None or (self._command_due and not self._commanded):
            return
        self._node.advance(self._period)
        self._ticks += 1
        if (early := self._began_at + self._shortest_tick - time.monotonic()) > 0:
            time.sleep(early)
        self._prepare_tick()
        if self._node.exit_code is None:
            self._send()

    def _resend(self) -> None:
        if time.monotonic() - self._began_at > _RESEND_PERIOD:
            self._send()
        if self._needed and time.monotonic() - self._began_at > 5:
            missing = ", ".join(sorted(self._needed))
            self._node.get_logger().info(f"waiting for the controller to connect {missing}", throttle_duration_sec=20)

    def _send(self) -> None:
        self._node.sensors.publish(self._messages)
        if self._started:
            self._clock.publish(ClockMessage(clock=header(self._stamp).stamp))
