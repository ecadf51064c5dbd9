"""The controller's node or a bare rclpy node with the same topics, noting how late each command leaves.

`python -m benchmarks.node.timed controller|bare FILE` is started by `benchmarks.node.glue`.
"""

import array
import contextlib
import sys
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan, PointCloud2

_records = array.array("d")  # when a command had left, and how long after its tick was due


def instrument(node: Node) -> Node:
    publisher = next(publisher for publisher in node.publishers if publisher.msg_type is Twist)
    timer, publish = min(node.timers, key=lambda timer: timer.timer_period_ns), publisher.publish

    def timed_publish(message: Twist) -> None:
        publish(message)
        _records.extend([time.monotonic(), (timer.timer_period_ns - timer.time_until_next_call()) * 1e-9])

    publisher.publish = timed_publish
    return node


def run_bare() -> None:
    rclpy.init()
    node, newest = Node("bare"), {}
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
        rclpy.spin(instrument(node))


def run_controller() -> None:
    from agv_fbde_mpc.jit import load_entries
    from agv_fbde_mpc.nodes.common.process import run
    from agv_fbde_mpc.nodes.mpc_controller.node import MpcController

    load_entries()  # or the node would start without its timer and its publisher
    run(lambda: instrument(MpcController()))


if __name__ == "__main__":
    {"bare": run_bare, "controller": run_controller}[sys.argv[1]]()
    Path(sys.argv[2]).write_bytes(_records.tobytes())
