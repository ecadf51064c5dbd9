"""A node that publishes a path file or a scenario's path on `plan`, once and latched."""

from dataclasses import dataclass

from nav_msgs.msg import Path
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from agv_fbde_mpc.nodes.common.messages import LATCHED, header, now_of, path_message
from agv_fbde_mpc.nodes.common.ros_parameters import RosParameters
from agv_fbde_mpc.parameters.declaration import ParameterSet, declare
from agv_fbde_mpc.sim.scenario import load_scenario

_FILE_OPTIONS = ("columns", "angle_unit", "decimal")


@dataclass(frozen=True, eq=False)
class PublisherParameters(ParameterSet):
    path: str = declare("", "A path file, a scenario file or a shipped scenario.", read_only=True)
    frame_id: str = declare("odom", "The path's frame.", read_only=True)
    use_path_stamps: bool = declare(False, "Stamp the poses with a path file's times.", read_only=True)
    start_time: float = declare(0.0, "ROS time of a trajectory's start; 0 is when it is sent.", "s", read_only=True)
    columns: str = declare("", "Names a file's columns, where it is ambiguous.", read_only=True)
    angle_unit: str = declare("", "The unit of a file's angles, where it is ambiguous.", read_only=True)
    decimal: str = declare("", "A file's decimal mark, where it is ambiguous.", read_only=True)


class PathPublisher(Node):
    def __init__(self) -> None:
        super().__init__("path_publisher")
        self.exit_code: int | None = None
        self._p = p = RosParameters(self, PublisherParameters).initial
        if not p.path:
            raise ValueError("name a path file or a scenario: --ros-args -p path:=FILE")
        changes: dict = {"path": {name: getattr(p, name) for name in _FILE_OPTIONS if getattr(p, name)}}
        if p.use_path_stamps:
            changes["controller"] = {"use_path_stamps": True}
        self._scenario = load_scenario(p.path, changes)
        self._publisher = self.create_publisher(Path, "plan", LATCHED)
        self._sent = False
        self._timer = self.create_timer(0.02, self._publish_when_heard, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        if not self._sent:
            self.get_logger().warning("nobody has asked for the path")

    def _publish_when_heard(self) -> None:
        """A volatile reader gets nothing from before it matched, and a trajectory must not start without its robot."""
        if self._sent or not self._publisher.get_subscription_count():
            return
        now, poses, times = now_of(self), self._scenario.poses, self._scenario.times
        if times is not None:
            if not self._p.start_time and not (now and self.count_publishers("cmd_vel")):
                return
            times = times + (self._p.start_time or now)
        self._publisher.publish(path_message(header(now, self._p.frame_id), poses, times))
        self.get_logger().info(f"published {len(poses)} poses on {self._publisher.topic_name}")
        self._sent = True
        self._timer.timer_period_ns = 200_000_000  # from now on it only lets signals be noticed
