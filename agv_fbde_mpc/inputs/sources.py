"""What the sensors have sent. It needs no controller, so nothing is lost while that compiles."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from agv_fbde_mpc.inputs.faults import Fault
from agv_fbde_mpc.inputs.frames import Frames
from agv_fbde_mpc.inputs.maps import Maps
from agv_fbde_mpc.inputs.messages import circles_of
from agv_fbde_mpc.inputs.odometry import OdomBuffer
from agv_fbde_mpc.inputs.stamps import Newest
from agv_fbde_mpc.inputs.tf_poses import TfPoses
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.world.sensors import MAX_SENSORS


class RangeSource(Newest):
    """A scanner or a camera."""

    def __init__(self, topic: str, frame: str) -> None:
        super().__init__()
        self.topic, self.frame = topic, frame
        self.name = f"{topic} from {frame!r}"
        self.stamp_in_use: float | None = None

    @property
    def is_scanner(self) -> bool:
        return hasattr(self.message, "ranges")


class Inputs:
    def __init__(self, p: Parameters, range_topics: list[str], frames: Frames) -> None:
        self.odom, self.obstacles, self.detected_goal, self.frames = OdomBuffer(), Newest(), Newest(), frames
        self.tf_poses, self.maps, self.safety_stop = TfPoses(frames, self.odom), Maps(p), False
        self.sources: dict[tuple[str, str], RangeSource] = {}  # by topic and frame
        self.range_topics = range_topics
        self.advertised: list[str] = []  # those of them that have had a publisher, even if it has died since

    def receive_ranges(self, topic: str, message: Any, now: float) -> None:
        self.source(topic, message.header.frame_id.lstrip("/")).receive(message, now)

    def heard(self) -> list[str]:
        ranges = dict.fromkeys(source.topic for source in self.sources.values())
        return (
            ["odom"] * bool(self.odom.message)
            + [*ranges, *self.maps.heard]
            + ["obstacles"] * bool(self.obstacles.message)
            + ["detected_goal"] * bool(self.detected_goal.message)
        )

    def note_tick(self, now: float) -> None:
        self.frames.note_tick(now)
        for source in (self.odom, self.obstacles, self.detected_goal, *self.sources.values()):
            source.note_tick(now)
        self.tf_poses.note_tick(now)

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
