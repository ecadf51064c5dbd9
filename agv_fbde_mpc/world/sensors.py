"""All the sensors that have reported: their points, their free space, and whether they can be trusted."""

import cmath
import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, POLYGONS_PER_SENSOR, new_free_space
from agv_fbde_mpc.world.sensing.readings import Points, Reading
from agv_fbde_mpc.world.sensor import Sensor
from agv_fbde_mpc.world.static.point_memory import collect
from agv_fbde_mpc.world.tracking.bystanders import new_bystanders
from agv_fbde_mpc.world.tracking.tracker import Tracker

MAX_SENSORS = 32


class Sensors:
    def __init__(self) -> None:
        self.points, self.free_space = np.zeros((0, 2)), np.zeros(0, FREE_SPACE)
        self.tracker, self.bystanders = Tracker(), new_bystanders()
        self._table, self._gaps = self.points, 0
        self._sensors: list[Sensor] = []
        self._has_readings = False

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
        self._has_readings = True

    def process(self, p: Parameters, state: RobotState, now: float, pose: Pose) -> None:
        """Work through the readings that have come since the last call. `now` and `pose` are the state's."""
        if not self._has_readings:
            return
        if (gaps := state.motion["gaps"].item()) != self._gaps:  # the clock has jumped, so all ages are unknown
            self._gaps, self.free_space["is_fresh"], self.free_space["time"] = gaps, False, -math.inf
            self.forget_movers()
        for sensor in self._sensors:
            while sensor.queue:
                reading = sensor.queue.popleft()
                sensor.process(reading, p, state, now, _pose_of(reading, state, pose))
        self._has_readings = False
        self._collect()

    def fault(self, now: float, timeout: float) -> str:
        for sensor in self._sensors:
            if sensor.name is not None and 0 < timeout < now - sensor.heard_at - 1e-6:
                return f"{sensor.name} is stale: nothing has come for more than {timeout:g} s"
            if sensor.fault:
                return f"{sensor.name} {sensor.fault}"
        return ""

    def follow_jump(self, old: Pose, new: Pose) -> None:
        """Localisation has jumped. Move all that was seen, so that it keeps its place relative to the robot."""
        turn, tracks = new[YAW] - old[YAW], self.tracker.tracks
        named = self._named()
        poses = [self.free_space, *(sensor.data.history.scans for sensor in named)]
        for rows in (*poses, tracks, self.bystanders.rows, *(sensor.data.memory.points for sensor in named)):
            _turn(rows["x"], rows["y"], turn, complex(*old[:YAW]), complex(*new[:YAW]))
        for rows in poses:
            rows["yaw"] += turn
            _turn(rows["cos"], rows["sin"], turn)
        for x, y in ((tracks["vx"], tracks["vy"]), (tracks["heading_x"], tracks["heading_y"]), tracks["outline"].T):
            _turn(x, y, turn)
        self._collect()

    def forget_movers(self) -> None:
        self.tracker.forget()
        self.bystanders.forget()
        for sensor in self._sensors:
            sensor.data.history.scans["time"] = -math.inf

    def _add(self, name: str | None) -> Sensor:
        if len(self._sensors) == MAX_SENSORS:
            raise ValueError(f"sensor: at most {MAX_SENSORS} are allowed, and {name!r} is one more")
        self._sensors.append(Sensor(name, self.tracker.table, self.bystanders))
        if name is not None:
            self.free_space = np.concatenate([self.free_space, new_free_space()])
            for sensor, free_space in zip(self._named(), self.free_space.reshape(-1, POLYGONS_PER_SENSOR), strict=True):
                sensor.use_free_space(free_space)
        return self._sensors[-1]

    def _named(self) -> list[Sensor]:
        return [sensor for sensor in self._sensors if sensor.name is not None]

    def _collect(self) -> None:
        """Gather the static points of all sensors in one table."""
        capacity = count = 0
        for sensor in self._sensors:
            capacity += sensor.data.memory.capacity
        if capacity > len(self._table):
            self._table = np.zeros((capacity, 2))
        for sensor in self._sensors:
            count = collect(sensor.data.memory, self.tracker.table, self._table, count)
        self.points = self._table[:count]


def _pose_of(reading: Reading, state: RobotState, filtered: Pose) -> Pose:
    """The robot's when the reading was taken. This tick's own pose is replaced by the filtered one."""
    if reading.pose is None or math.dist(reading.pose, state.motion["reported"][0].tolist()) < 1e-6:
        return filtered
    return reading.pose


def _turn(x: np.ndarray, y: np.ndarray, angle: float, about: complex = 0, to: complex = 0) -> None:
    places = (x + 1j * y - about) * cmath.exp(1j * angle) + to
    x[:], y[:] = places.real, places.imag
