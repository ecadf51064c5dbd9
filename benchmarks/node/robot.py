"""A simulated robot on the wall clock, in the benchmark's own process. It does not read the controller's status."""

import time
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import serialize_message

from agv_fbde_mpc.nodes.agv_simulator.sensors import SimulatedSensors
from agv_fbde_mpc.nodes.common.messages import LATCHED, header, path_message
from agv_fbde_mpc.sim.simulator import Simulator
from benchmarks.node.yard import yard

_TIMEOUT = 300.0  # seconds


class Robot(Node):
    """Odometry comes at `frequency`, and scans at 20 Hz. The path comes again each second on `resend_on`."""

    def __init__(self, frequency: float, poses: np.ndarray, resend_on: str = "") -> None:
        super().__init__("robot")
        self.simulator = Simulator(yard(1e6, frequency))
        self.command = Twist()
        self.bare_commands = 0
        self.goals: list = []
        self._sensors = SimulatedSensors(self, self.simulator)
        self._moved_until = time.monotonic()
        self.create_subscription(Twist, "cmd_vel", lambda command: setattr(self, "command", command), 1)
        self.create_subscription(Twist, "bare_cmd_vel", self._on_bare_command, 1)
        self.create_timer(0.99 / frequency, self._move)  # so that the ticks meet the messages at every phase
        path = path_message(header(0, "odom"), poses)
        self.plan, serialised = self.create_publisher(Path, "plan", LATCHED), serialize_message(path)
        self.plan.publish(serialised)
        if resend_on == "plan":
            self.create_timer(1.0, lambda: self.plan.publish(serialised))
        elif resend_on == "follow_path":
            from nav2_msgs.action import FollowPath

            client = ActionClient(self, FollowPath, "follow_path")
            self.create_timer(1.0, lambda: self.goals.append(client.send_goal_async(FollowPath.Goal(path=path))))
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def run_until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _TIMEOUT
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("the controller does not answer")
            self._spinner.spin_once()

    def run_for(self, duration: float) -> None:
        end = time.monotonic() + duration
        self.run_until(lambda: time.monotonic() > end)

    def _on_bare_command(self, _: Twist) -> None:
        self.bare_commands += 1

    def _move(self) -> None:
        before, self._moved_until = self._moved_until, time.monotonic()
        self.simulator.advance(self.command.linear.x, self.command.angular.z, self._moved_until - before)
        self._sensors.publish(self._sensors.read(time.time()))
