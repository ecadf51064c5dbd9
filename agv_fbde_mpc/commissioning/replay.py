"""Run the controller on a bag, at its own rate. The robot moves as it was recorded, whatever the controller says."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.commissioning.replay_topics import Topics
from agv_fbde_mpc.commissioning.shadow_mode import ShadowController
from agv_fbde_mpc.files.bag_file import Bag
from agv_fbde_mpc.files.bag_file import messages as ros
from agv_fbde_mpc.files.bag_file.bag import Message
from agv_fbde_mpc.files.bag_file.clock import Clock
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.inputs.faults import Fault
from agv_fbde_mpc.inputs.frames import Frames
from agv_fbde_mpc.inputs.maps import needs_map_frame
from agv_fbde_mpc.inputs.messages import ReceivedPath, path_of
from agv_fbde_mpc.inputs.perception import Perception
from agv_fbde_mpc.inputs.sources import Inputs
from agv_fbde_mpc.inputs.supervisor import Ending, Supervisor
from agv_fbde_mpc.sim.trace import Row

_LONGEST_SILENCE = 10.0  # seconds without any message that are ticked through; more is a pause in the recording
_COMMAND_LIFE = 0.5  # seconds after which a base is taken to have timed out
_NEW_RETURN = 0.3  # seconds
_INSTANT = 1e-4


class _RecordedCommand(NamedTuple):
    arrival: float
    twist: tuple[float, float]


class Replay:
    """The bag's messages go through the node's own input layer. Times are seconds into the bag."""

    def __init__(self, bag: Bag, topics: Topics, controller: ShadowController, path: ReceivedPath | None) -> None:
        """A `path` replaces the bag's own. Its stamps count from the first tick."""
        self._bag, self._topics, self.controller, self._waiting = bag, topics, controller, path
        self.clock, p = Clock(bag, topics.odometry), controller.parameters
        self._inputs = Inputs(p, topics.ranges, Frames())
        self._supervisor = Supervisor(controller, Perception(self._inputs, controller))
        first = path or next((_path_of(message.content) for message in bag.read(topics.paths)), None)
        self._first_frame = "" if first is None else p.global_frame if needs_map_frame(first, p) else first.frame
        self._period = 1 / p.controller_frequency
        self._commands = [_RecordedCommand(-math.inf, (0.0, 0.0))]
        self._pose: Pose | None = None  # the last that was known
        self._why_no_pose = ""
        self._yaw, self._has_driven = 0.0, False

    @property
    def frame(self) -> str:
        return self._supervisor.frame or self._first_frame or self._inputs.odom.frame

    def knows_all(self) -> bool:
        """Whether the bag has shown the robot to drive, and its sensors to see where it is now to go."""
        return self._has_driven and not self.controller.is_creeping

    def returns(self) -> np.ndarray:
        """Of what stands still, in the newest scans and clouds."""
        points = self.controller.points()
        return points[points[:, 2] < _NEW_RETURN, :2]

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
        if self._why_no_pose and not self._pose:
            return f"the bag gives no pose: {self._why_no_pose}; record tf too"
        return f"there is no odometry between --start and --end; the bag lasts {self._bag.duration:.1f} s"

    def _take(self, now: float, message: Message) -> None:
        topics, inputs, topic, content = self._topics, self._inputs, message.topic, message.content
        name = topics.others.get(topic)
        if topic == topics.odometry:
            inputs.odom.receive(content, now)
        elif topic in topics.ranges:
            inputs.receive_ranges(topic, content, now)
        elif topic in topics.transforms:
            inputs.frames.receive(content.transforms, now, is_static=topic.endswith("tf_static"))
        elif topic in topics.paths:
            self._follow(_path_of(content))
        elif name in ("obstacles", "detected_goal"):
            getattr(inputs, name).receive(content, now)
        elif name == "safety_stop":
            inputs.safety_stop = content.data
        elif name == "speed_limit":
            with contextlib.suppress(ValueError):  # the node only warns
                self._supervisor.set_speed_limit(content)
        elif name:
            inputs.maps.receive(name, content)
        elif math.isfinite(sum(command := ros.twist_of(content))):
            self._commands = [*self._commands[-20:], _RecordedCommand(now, command)]
            self._has_driven |= any(command)

    def _follow(self, path: ReceivedPath) -> None:
        self._supervisor.follow(path, self.controller.parameters.use_path_stamps and not path.is_goal)

    def _sent_at(self, tick: float) -> tuple[float, float] | None:
        """A command belongs to the nearest tick."""
        if not self._topics.commands:
            return None
        newest = [self._commands[0], *(sent for sent in self._commands if sent.arrival < tick + self._period / 2)][-1]
        return newest.twist if tick - newest.arrival < max(_COMMAND_LIFE, 2 * self._period) else (0.0, 0.0)

    def _tick(self, now: float, t: float) -> Row | None:
        supervisor, odom = self._supervisor, self._inputs.odom
        self.controller.note_recorded(self._sent_at(now - self._period))
        self._inputs.note_tick(now)
        self._locate(now)
        if not self._pose:
            return None
        if self._waiting:
            self._follow(self._waiting._replace(stamps=self._waiting.stamps + now))
            self._waiting = None
        command, report = supervisor.decide(now), self.controller.report()
        while self.controller.search():  # which the node does between ticks
            pass
        (x, y, yaw), twist = supervisor.pose or self._pose, odom.newest[2:] if odom.newest else (0.0, 0.0)
        figures = (report.tracking_error, report.clearance, supervisor.solve_time)
        figures = (0.0, math.nan, math.nan) if supervisor.may_rest else figures
        reason = "waiting for a path" if supervisor.ending is Ending.NONE_YET else command.reason
        self._yaw += math.remainder(yaw - self._yaw, math.tau)
        return Row(t, x, y, self._yaw, *twist, command.v, command.omega, *figures, command.status.name, reason)

    def _locate(self, now: float) -> None:
        """A row needs a pose also while the controller rests, or finds the inputs too old."""
        if self._inputs.odom.newest:
            try:
                self._pose = self._supervisor.perception.locate(now, self.frame)
            except Fault as fault:
                self._why_no_pose = str(fault)


def _path_of(content: Any) -> ReceivedPath:
    is_goal = not hasattr(content, "poses")
    path = path_of("", [content]) if is_goal else path_of(content.header.frame_id, content.poses)
    return path._replace(frame=path.frame.lstrip("/"), is_goal=is_goal)
