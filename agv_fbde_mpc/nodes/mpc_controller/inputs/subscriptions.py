"""What the sensors have sent. It needs no controller, so nothing is lost while that compiles."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Bool

from agv_fbde_mpc.nodes.common.faults import Fault
from agv_fbde_mpc.nodes.common.frames import HAS_TF2, Frames
from agv_fbde_mpc.nodes.common.messages import LATCHED, NEWEST, circles_of, now_of
from agv_fbde_mpc.nodes.common.stamps import Newest
from agv_fbde_mpc.nodes.mpc_controller.inputs.maps import Maps
from agv_fbde_mpc.nodes.mpc_controller.inputs.odometry import OdomBuffer
from agv_fbde_mpc.nodes.mpc_controller.inputs.tf_poses import TfPoses
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.world.sensors import MAX_SENSORS

_SHARED = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)  # so that sensors do not evict each other
_DISCOVERY = 3.0  # seconds that DDS may take to find a publisher that was there before the node


class RangeSource(Newest):
    """A scanner or a camera."""

    def __init__(self, topic: str, frame: str) -> None:
        super().__init__()
        self.topic, self.frame = topic, frame
        self.name = f"{topic} from {frame!r}"
        self.stamp_in_use: float | None = None


class Inputs:
    def __init__(self, node: Node, p: Parameters) -> None:
        self._node = node
        self.odom, self.obstacles, self.frames = OdomBuffer(), Newest(), Frames()
        self.tf_poses = TfPoses(self.frames, self.odom)
        self.sources: dict[tuple[str, str], RangeSource] = {}  # by topic and frame
        self.range_topics = [*p.scan_topics, *p.cloud_topics]
        node.create_subscription(Odometry, "odom", partial(self._receive, self.odom), NEWEST)
        node.create_subscription(PointCloud2, "obstacles", partial(self._receive, self.obstacles), NEWEST)
        self.safety_stop = False
        # No one reader matches a best-effort writer, loses nothing of a reliable one, and gets what was latched.
        for qos in (NEWEST, 1, LATCHED):
            node.create_subscription(Bool, "safety_stop", self._receive_safety_stop, qos)
        self.frames.subscribe(node)
        self.maps = Maps(node, p)
        self.advertised: list[str] = []  # the range topics that have had a publisher, even if it has died since
        self._unadvertised: dict[str, str] = {}  # the others, with their remapped names
        self._began = time.monotonic()
        for topic in self.range_topics:
            kind = LaserScan if topic in p.scan_topics else PointCloud2
            subscription = node.create_subscription(kind, topic, partial(self._receive_ranges, topic), _SHARED)
            self._unadvertised[topic] = subscription.topic_name

    def is_discovering(self) -> bool:
        """Whether it is too early to take it that a sensor, or the robot's pose on tf, does not exist."""
        self._look_for_publishers()
        lacks_pose = HAS_TF2 and not self.frames.first_moving_joint(self.odom.base_frame)
        return bool(self._unadvertised or lacks_pose) and time.monotonic() - self._began < _DISCOVERY

    def heard(self) -> list[str]:
        ranges = dict.fromkeys(source.topic for source in self.sources.values())
        return (
            ["odom"] * bool(self.odom.message)
            + [*ranges, *self.maps.heard]
            + ["obstacles"] * bool(self.obstacles.message)
        )

    def note_tick(self, now: float) -> None:
        self.frames.note_tick(now)
        for source in (self.odom, self.obstacles, *self.sources.values()):
            source.note_tick(now)
        self.tf_poses.note_tick(now)
        self._look_for_publishers()

    def source(self, topic: str, frame: str) -> RangeSource:
        """Made when it is first heard. One more than MAX_SENSORS is kept, for the controller to refuse."""
        source = self.sources.get((topic, frame)) or RangeSource(topic, frame)
        if len(self.sources) <= MAX_SENSORS:
            self.sources[topic, frame] = source
        return source

    def name_of(self, source: RangeSource) -> str:
        return source.name if len(self.sources) > 1 else source.topic

    def check_odom(self, now: float, p: Parameters) -> None:
        self.odom.check("odom", now, p.odom_timeout)

    def check_source(self, source: RangeSource, now: float, p: Parameters) -> None:
        if p.scan_timeout:
            source.check(self.name_of(source), now, p.scan_timeout)

    def check_obstacles(self, now: float, p: Parameters) -> None:
        """A list in which nothing moves holds until the next."""
        try:
            self.obstacles.check("obstacles", now, p.obstacle_timeout)
        except Fault:
            if circles_of(self.obstacles.message)[:, 3:].any():
                raise

    def warnings(self, now: float, p: Parameters) -> Iterator[str]:
        """What is wrong with the maps, and with the time of each input that has been heard."""
        yield from self.maps.faults()
        checks: list[Callable] = [partial(self.check_source, source) for source in self.sources.values()]
        checks = [self.check_odom, self._check_localisation] * bool(self.odom.message) + checks
        for check in checks + [self.check_obstacles] * bool(self.obstacles.message):
            try:
                check(now, p)
            except Fault as fault:
                yield str(fault)
            except ValueError as error:
                yield f"obstacles is invalid: {error}"

    def _check_localisation(self, now: float, p: Parameters) -> None:
        frame = self.odom.base_frame if self.tf_poses.frame else self.odom.frame
        self.frames.transform(frame, self.frames.root_of(frame), now, p.transform_tolerance)

    def _look_for_publishers(self) -> None:
        for topic in [topic for topic, name in self._unadvertised.items() if self._node.count_publishers(name)]:
            del self._unadvertised[topic]
            self.advertised.append(topic)

    def _receive(self, source: Newest, message: Any) -> None:
        source.receive(message, now_of(self._node))

    def _receive_safety_stop(self, message: Bool) -> None:
        self.safety_stop = message.data

    def _receive_ranges(self, topic: str, message: Any) -> None:
        self._receive(self.source(topic, message.header.frame_id.lstrip("/")), message)
