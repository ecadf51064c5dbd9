"""All the sensors that have reported, the memory that they share, and whether they can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, compose
from agv_fbde_mpc.jit import reserve
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.memory import MAX_UNCONFIRMED, Memory, Placed, place
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, POLYGONS_PER_SENSOR, new_free_space
from agv_fbde_mpc.world.sensing.readings import Points, Reading
from agv_fbde_mpc.world.sensor import Sensor
from agv_fbde_mpc.world.static.point_memory import MAX_REMEMBERED, new_point_memory
from agv_fbde_mpc.world.tracking.bystanders import BYSTANDER, MAX_BYSTANDERS, new_bystanders
from agv_fbde_mpc.world.tracking.tracker import Tracker

MAX_SENSORS = 32
_ALL = 2**MAX_SENSORS - 1
MISPLACED = 0.001  # metres by which a correction of localisation may move things near the robot unheeded


class Sensors:
    """All that they show is in the path's frame."""

    def __init__(self) -> None:
        self.tracker = Tracker()
        self._memory = Memory(new_point_memory(0), self.tracker.table, new_bystanders())
        bystanders, no_free_space = np.zeros(MAX_BYSTANDERS, BYSTANDER), np.zeros(0, FREE_SPACE)
        no_points = np.zeros((0, 2)), np.zeros(0), np.zeros(0, np.uint32)
        self._placed = Placed(*no_points, np.zeros((MAX_UNCONFIRMED, 2)), bystanders, no_free_space)
        self.points, self.seen_at, _, self.unconfirmed, self.bystanders, self.free_space = (a[:0] for a in self._placed)
        self.frame: Pose = ORIGIN  # where the odometry's was taken to lie for those
        self._sensors: list[Sensor] = []
        self._gaps = 0

    def add_reading(self, name: str | None, reading: Reading) -> None:
        """Bare points have no name."""
        if not isinstance(name, str) and not isinstance(reading, Points):
            raise ValueError(f"sensor: expected a name, got {name!r:.80}")
        for sensor in self._sensors:
            if sensor.name == name:
                break
        else:
            sensor = self._add(name)
        sensor.queue.append(reading)

    def has_shifted(self, state: RobotState) -> bool:
        """Whether localisation has moved the odometry's frame since the last `update`."""
        if not self._sensors:
            return False
        x, y, yaw = compose(self.frame, state.motion["odometry"]["pose"][0].tolist())
        to_x, to_y, to_yaw = state.pose
        return math.hypot(x - to_x, y - to_y, math.remainder(yaw - to_yaw, math.tau)) > MISPLACED

    def update(self, p: Parameters, state: RobotState, now: float) -> None:
        """Work through the readings that have come since the last call. `now` is the state's clock."""
        if not self._sensors:
            return
        if (gaps := state.motion["gaps"].item()) != self._gaps:  # the clock has jumped, so all ages are unknown
            self._gaps, self.free_space["is_fresh"], self.free_space["time"] = gaps, False, -math.inf
            self.forget_movers()
        for sensor in self._sensors:
            while sensor.queue:
                if sensor.make_room(reading := sensor.queue.popleft()):
                    self._arrange()
                sensor.process(reading, p, state, self._memory, now)
        placed = self._placed
        points, unconfirmed, bystanders = place(state, self._memory, placed)
        self.points, self.seen_at = placed.points[:points], placed.seen_at[:points]
        self.unconfirmed, self.bystanders = placed.unconfirmed[:unconfirmed], placed.bystanders[:bystanders]
        self.frame = tuple(state.motion["odometry"]["frame"][0].tolist())

    def names_and_points(self) -> Iterator[tuple[str, np.ndarray]]:
        """For each sensor, which of the `points` it has last seen."""
        for i, sensor in enumerate(self._sensors):
            yield sensor.name or "points", self._placed.seen_by[: len(self.points)] == 1 << i

    def fault(self, now: float, timeout: float) -> str:
        for sensor in self._sensors:
            if fault := sensor.fault(now, timeout):
                return fault
        return ""

    def forget_movers(self) -> None:
        self.tracker.forget()
        self._memory.bystanders.forget()
        for sensor in self._sensors:
            sensor.data.history.scans["time"] = -math.inf

    def _add(self, name: str | None) -> Sensor:
        if len(self._sensors) == MAX_SENSORS:
            raise ValueError(f"sensor: at most {MAX_SENSORS} are allowed, and {name!r} is one more")
        self._sensors.append(Sensor(name))
        if name is not None:
            self.free_space = np.concatenate([self.free_space, new_free_space()])
            self._placed = self._placed._replace(free_space=self.free_space)
            named = [sensor for sensor in self._sensors if sensor.name is not None]
            for sensor, free_space in zip(named, self.free_space.reshape(-1, POLYGONS_PER_SENSOR), strict=True):
                sensor.data = sensor.data._replace(free_space=free_space)
        return self._sensors[-1]

    def _arrange(self) -> None:
        """Size the memory, and say whose points each sensor may clear.

        A scanner's plane may lie below what a camera sees. Nothing is known of where bare points come from.
        """
        capacity = sum(sensor.returns + MAX_REMEMBERED for sensor in self._sensors)
        if capacity > self._memory.points.capacity:
            self._memory = self._memory._replace(points=self._memory.points.grown_to(capacity))
            self._placed = Placed(
                reserve((capacity, 2)), reserve((capacity,)), reserve((capacity,), np.uint32), *self._placed[3:]
            )
        bits = {sensor: 1 << i for i, sensor in enumerate(self._sensors)}
        clouds = sum(bit for sensor, bit in bits.items() if sensor.is_cloud)
        for sensor, bit in bits.items():
            sensor.data.scan["sensor"] = bit
            sensor.data.scan["hidden_from"] = _ALL - bit if sensor.name is None else (_ALL - clouds) * sensor.is_cloud
