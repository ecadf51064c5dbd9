"""Run the controller on a bag, at its own rate. The robot moves as it was recorded, whatever the controller says."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.commissioning.bag_inputs import BagInputs, InputError
from agv_fbde_mpc.commissioning.replay_topics import Topics
from agv_fbde_mpc.commissioning.shadow_mode import ShadowController
from agv_fbde_mpc.files.bag_file import Bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.bag import Message
from agv_fbde_mpc.files.bag_file.clock import Clock
from agv_fbde_mpc.files.bag_file.robot_poses import RobotPoses
from agv_fbde_mpc.geometry.pose import Pose, compose
from agv_fbde_mpc.parameters.controller import MAP_FILES
from agv_fbde_mpc.sim.trace import Row
from agv_fbde_mpc.vehicle.command import Command, Status

_LONGEST_SILENCE = 10.0  # seconds without any message that are ticked through; more is a pause in the recording
_COMMAND_LIFE = 0.5  # seconds after which a base is taken to have timed out
_INSTANT = 1e-4


class PathRequest(NamedTuple):
    frame: str
    poses: np.ndarray
    times: np.ndarray | None  # seconds from when it is given
    is_goal: bool = False


class _RecordedCommand(NamedTuple):
    arrival: float
    twist: tuple[float, float]


class Replay:
    """Times are seconds into the bag, and positions are in the map's frame, or else the first path's."""

    def __init__(self, bag: Bag, topics: Topics, controller: ShadowController, path: PathRequest | None) -> None:
        self._bag, self._topics, self.controller, self._waiting = bag, topics, controller, path
        self.clock = Clock(bag, topics.odometry)
        p = controller.parameters
        frame = path.frame if path else _first_frame(bag, topics.paths)
        frame = p.global_frame if any(getattr(p, name) for name in MAP_FILES) else frame
        self.inputs = BagInputs(controller, RobotPoses(bag, topics.odometry, frame), frame)
        self.path = np.empty((0, 2))  # the newest
        self._period = 1 / controller.parameters.controller_frequency
        self._rest: Command | None = Command(0.0, 0.0, Status.IDLE, "waiting for a path")  # None while under way
        self._commands = [_RecordedCommand(-math.inf, (0.0, 0.0))]
        self._yaw = 0.0

    def rows(self, start: float = 0.0, end: float = math.inf) -> Iterator[tuple[Row, tuple[float, float] | None]]:
        """Each with the recorded command. The controller runs from the bag's beginning, whatever `start` is."""
        first, first_t, ticks = math.nan, 0.0, 0
        for message in self._bag.read(self._topics.all()):
            now = self.clock.arrival(message)
            if not abs(now - first - ticks * self._period) < _LONGEST_SILENCE:
                first, first_t, ticks = now, message.arrival - self._bag.start, 0
            while (due := first + ticks * self._period) < now - _INSTANT:
                if (t := first_t + ticks * self._period) > end:
                    return
                if (row := self._tick(due, t)) and t >= start - _INSTANT:
                    yield row, self._sent_at(due)
                ticks += 1
            self._take(now, message)

    def why_no_rows(self) -> str:
        if not self.inputs.transforms.place(own := self.inputs.odom_frame, frame := self.inputs.frame):
            return f"the bag has no transform from {own!r} to {frame!r}; record tf too"
        return f"there is no odometry between --start and --end; the bag lasts {self._bag.duration:.1f} s"

    def _take(self, now: float, message: Message) -> None:
        topics, topic, content = self._topics, message.topic, message.content
        if topic == topics.odometry:
            self.inputs.take_odometry(now, message)
        elif topic in topics.scans:
            self.inputs.take_scan(now, topic, content)
        elif topic in topics.transforms:
            self.inputs.take_pose(now, message)
        elif topic in topics.paths:
            self._waiting = self._path_of(now, content)
        elif math.isfinite(sum(command := ros.twist_of(content))):
            self._commands = [*self._commands[-20:], _RecordedCommand(now, command)]

    def _path_of(self, now: float, content: Any) -> PathRequest:
        stamped, times = getattr(content, "poses", [content]), None
        if self.controller.parameters.use_path_stamps and hasattr(content, "poses"):
            times = np.array([ros.stamp_of(pose) for pose in stamped]) - now
        return PathRequest(ros.frame_of(content), ros.poses_of(stamped), times, not hasattr(content, "poses"))

    def _sent_at(self, tick: float) -> tuple[float, float] | None:
        """A command belongs to the nearest tick."""
        if not self._topics.commands:
            return None
        newest = [self._commands[0], *(sent for sent in self._commands if sent.arrival < tick + self._period / 2)][-1]
        return newest.twist if tick - newest.arrival < max(_COMMAND_LIFE, 2 * self._period) else (0.0, 0.0)

    def _tick(self, now: float, t: float) -> Row | None:
        self.controller.note_recorded(self._sent_at(now - self._period))
        if not (motion := self.inputs.motion(now)):
            return None
        (x, y, yaw), twist = motion
        if self._waiting:
            self._follow(t, self._waiting)
        began = time.perf_counter()
        command = self._rest or self._drive(now, t, *motion)
        solve_time, report = time.perf_counter() - began, self.controller.report()
        figures = (0.0, math.nan, math.nan) if self._rest else (report.tracking_error, report.clearance, solve_time)
        if command.status is Status.ARRIVED and not (command.v or command.omega):
            self._rest = command
        self._yaw += math.remainder(yaw - self._yaw, math.tau)
        return Row(t, x, y, self._yaw, *twist, command.v, command.omega, *figures, command.status.name, command.reason)

    def _drive(self, now: float, t: float, pose: Pose, twist: tuple[float, float]) -> Command:
        try:
            self.inputs.feed(now)
        except InputError as error:
            return self.controller.brake(t, str(error))
        while self.controller.search():  # which the node does between ticks
            pass
        return self.controller.step(t, pose, twist, self.inputs.in_odom_frame(pose))

    def _follow(self, t: float, path: PathRequest) -> None:
        poses, times = path.poses, path.times
        self._waiting, self._rest = None, None
        frames = path.frame or self.inputs.odom_frame, self.inputs.frame or self.inputs.odom_frame
        try:
            if not (transform := self.inputs.transforms.place(*frames)):
                raise ValueError("no transform from {!r} to {!r}".format(*frames))
            if any(transform.pose):
                placed = [compose(transform.pose, (x, y, sum(yaw))) for x, y, *yaw in poses.tolist()]
                poses = np.array(placed).reshape(-1, 3)[:, : poses.shape[1]]
            if path.is_goal:
                self.controller.set_goal(poses[0])
            else:
                self.controller.set_path(poses, None if times is None else times + t)
        except ValueError as error:
            self._rest = Command(0.0, 0.0, Status.IDLE, f"path refused: {error}")
        else:
            self.path = poses
            self._rest = None if len(poses) else Command(0.0, 0.0, Status.IDLE, "cancelled by an empty path")
        if self._rest:
            self.controller.set_path(np.empty((0, 2)))
            self.controller.halt()


def _first_frame(bag: Bag, topics: list[str]) -> str:
    return next(filter(None, (ros.frame_of(message.content) for message in bag.read(topics))), "")
