"""Publishes a path file or a scenario's path on `plan`, or its goal on `goal_pose`, once and latched."""

from dataclasses import dataclass

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from agv_fbde_mpc.files.path_file import OPTIONS
from agv_fbde_mpc.nodes.common.messages import LATCHED, header, now_of, path_message
from agv_fbde_mpc.nodes.common.ros_parameters import RosParameters
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.sim.scenario import load_scenario


@dataclass(frozen=True, eq=False)
class PublisherParameters(ParameterSet):
    path: str = declare("", "A path file, a scenario file or a shipped scenario.", read_only=True)
    frame_id: str = declare("odom", "The path's frame.", read_only=True)
    use_path_stamps: bool = declare(False, "Stamp the poses with a path file's times.", read_only=True)
    start_time: float = declare(0.0, "ROS time of a trajectory's start; 0 is when it is sent.", "s", read_only=True)
    columns: str = declare("", "Names a file's columns, where it is ambiguous.", read_only=True)
    angle_unit: str = declare("", "The unit of a file's angles, where it is ambiguous.", read_only=True)
    decimal: str = declare("", "A file's decimal mark, where it is ambiguous.", read_only=True)
    key: str = declare("", "The place of the route in a YAML or JSON file that holds several.", read_only=True)
    topic: str = declare("", "The topic of a bag that holds several routes.", read_only=True)
    frame: str = declare("", "The frame into which a bag's route is carried. It replaces `frame_id`.", read_only=True)


class PathPublisher(Node):
    def __init__(self) -> None:
        super().__init__("path_publisher")
        self.exit_code: int | None = None
        self._p = p = RosParameters(self, PublisherParameters).initial
        if not p.path:
            raise ValueError("name a path file or a scenario: --ros-args -p path:=FILE")
        changes: dict = {"path": {name: getattr(p, name) for name in OPTIONS if getattr(p, name)}}
        if p.use_path_stamps:
            changes["controller"] = {"use_path_stamps": True}
        self._scenario = load_scenario(p.path, changes)
        kind, topic = (PoseStamped, "goal_pose") if self._scenario.is_goal else (Path, "plan")
        self._publisher = self.create_publisher(kind, topic, LATCHED)
        self._sent = self._is_done = False
        self._timer = self.create_timer(0.02, self._publish_when_heard, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        if not self._sent:
            self.get_logger().warning("nobody has asked for the path")

    def _publish_when_heard(self) -> None:
        """A volatile reader gets nothing from before it matched, and a trajectory must not start without its robot.

        The controller mistrusts a path that is older than itself, so one that only RViz has had is sent once more.
        """
        if self._is_done or not self._publisher.get_subscription_count():
            return
        is_for_controller = self._scenario.is_goal or self._has_latched_reader()
        if self._sent and not is_for_controller:
            return
        now, poses, times = now_of(self), self._scenario.poses, self._scenario.times
        if times is not None:
            if not self._p.start_time and not (now and self.count_publishers("cmd_vel")):
                return
            times = times + (self._p.start_time or now)
        path = path_message(header(now, self._p.frame or self._p.frame_id), poses, times)
        self._publisher.publish(path.poses[0] if self._scenario.is_goal else path)
        self.get_logger().info(f"published {len(poses)} poses on {self._publisher.topic_name}")
        self._sent, self._is_done = True, is_for_controller
        self._timer.timer_period_ns = 200_000_000  # often enough to notice a signal

    def _has_latched_reader(self) -> bool:
        readers = self.get_subscriptions_info_by_topic(self._publisher.topic_name)
        return any(reader.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for reader in readers)
