"""The controller's node or a bare rclpy node with the same topics, noting how late each command leaves.

`python -m benchmarks.node.timed controller|bare FILE` is started by `benchmarks.node.glue`.
"""

import array
import contextlib
import sys
import time
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan, PointCloud2

_records = array.array("d")  # when a command had left, and how long after its tick was due


class Timed(Node):
    """The controller makes its publisher and its timer only once it is ready."""

    def create_publisher(self, kind: type, *arguments: Any, **options: Any) -> Any:
        publisher = super().create_publisher(kind, *arguments, **options)
        if kind is Twist:
            publisher.publish = partial(self._publish, publisher.publish)
        return publisher

    def _publish(self, publish: Callable, message: Twist) -> None:
        publish(message)
        _records.extend([time.monotonic(), (self._tick.timer_period_ns - self._tick.time_until_next_call()) * 1e-9])

    @cached_property
    def _tick(self) -> Any:
        return min(self.timers, key=lambda timer: timer.timer_period_ns)


def run_bare() -> None:
    rclpy.init()
    node, newest = Timed("bare"), {}
    for kind, topic in ((Odometry, "odom"), (LaserScan, "scan"), (PointCloud2, "obstacles")):
        node.create_subscription(
            kind, topic, lambda message: newest.update({type(message): message}), qos_profile_sensor_data
        )
    node.create_subscription(PathMessage, "plan", lambda message: newest.update(plan=message), 1)
    with contextlib.suppress(ImportError):
        from tf2_msgs.msg import TFMessage

        node.create_subscription(TFMessage, "tf", lambda message: newest.update(tf=message), 100)
    publisher = node.create_publisher(Twist, "bare_cmd_vel", 1)
    node.create_timer(
        1 / node.declare_parameter("controller_frequency", 20.0).value, lambda: publisher.publish(Twist())
    )
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException, RuntimeError):
        rclpy.spin(node)


def run_controller() -> None:
    from agv_fbde_mpc.nodes.common.process import run
    from agv_fbde_mpc.nodes.mpc_controller.node import MpcController

    class TimedController(MpcController, Timed):
        pass

    run(TimedController)


if __name__ == "__main__":
    {"bare": run_bare, "controller": run_controller}[sys.argv[1]]()
    Path(sys.argv[2]).write_bytes(_records.tobytes())
