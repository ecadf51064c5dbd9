"""Subscribe to the sensors, tf and the maps, and find out which of them have a publisher."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Bool

from agv_fbde_mpc.inputs.frames import Frames
from agv_fbde_mpc.inputs.sources import Inputs
from agv_fbde_mpc.nodes.common.messages import HAS_TF2, LATCHED, NEWEST, STATIC, now_of
from agv_fbde_mpc.parameters.controller import Parameters

if HAS_TF2:
    from tf2_msgs.msg import TFMessage

_SHARED = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)  # so that sensors do not evict each other
_DISCOVERY = 3.0  # seconds that DDS may take to find a publisher that was there before the node


class Subscriptions(Inputs):
    def __init__(self, node: Node, p: Parameters) -> None:
        super().__init__(p, [*p.scan_topics, *p.cloud_topics], Frames("tf2_msgs is not installed" * (not HAS_TF2)))
        self._node, self._began = node, time.monotonic()
        self._subscribe(Odometry, "odom", self.odom.receive, NEWEST)
        self._subscribe(PointCloud2, "obstacles", self.obstacles.receive, NEWEST)
        self._subscribe(PoseStamped, "detected_goal", self.detected_goal.receive, NEWEST)
        # No one reader matches a best-effort writer, loses nothing of a reliable one, and gets what was latched.
        for qos in (NEWEST, 1, LATCHED):
            node.create_subscription(Bool, "safety_stop", self._receive_safety_stop, qos)
        if HAS_TF2:
            self._subscribe(TFMessage, "tf", lambda tf, now: self.frames.receive(tf.transforms, now), 100)
            self._subscribe(
                TFMessage, "tf_static", lambda tf, now: self.frames.receive(tf.transforms, now, True), STATIC
            )
        for topic in self.maps.topics:
            node.create_subscription(OccupancyGrid, topic, partial(self.maps.receive, topic), LATCHED)
        self._unadvertised: dict[str, str] = {}  # range topics, with their remapped names
        for topic in self.range_topics:
            kind = LaserScan if topic in p.scan_topics else PointCloud2
            self._unadvertised[topic] = self._subscribe(kind, topic, partial(self.receive_ranges, topic), _SHARED)

    def is_discovering(self) -> bool:
        """Whether it is too early to take it that a sensor, or the robot's pose on tf, does not exist."""
        self._look_for_publishers()
        lacks_pose = HAS_TF2 and not self.frames.first_moving_joint(self.odom.base_frame)
        return bool(self._unadvertised or lacks_pose) and time.monotonic() - self._began < _DISCOVERY

    def note_tick(self, now: float) -> None:
        super().note_tick(now)
        self._look_for_publishers()

    def _subscribe(self, kind: type, topic: str, receive: Callable[[Any, float], Any], qos: Any) -> str:
        """Returns the topic's remapped name."""
        node = self._node
        return node.create_subscription(kind, topic, lambda message: receive(message, now_of(node)), qos).topic_name

    def _look_for_publishers(self) -> None:
        for topic in [topic for topic, name in self._unadvertised.items() if self._node.count_publishers(name)]:
            del self._unadvertised[topic]
            self.advertised.append(topic)

    def _receive_safety_stop(self, message: Bool) -> None:
        self.safety_stop = message.data
