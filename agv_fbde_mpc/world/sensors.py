"""All the sensors that have reported: their points, their views, and whether they can be trusted."""

import cmath
import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, VIEWS_PER_SENSOR, new_views
from agv_fbde_mpc.world.sensing.readings import Points, Reading
from agv_fbde_mpc.world.sensor import Sensor
from agv_fbde_mpc.world.static.point_memory import collect
from agv_fbde_mpc.world.tracking.bystanders import Bystanders
from agv_fbde_mpc.world.tracking.tracker import Tracker

MAX_SENSORS = 32


class Sensors:
    def __init__(self) -> None:
        self.points, self.views = np.zeros((0, 2)), np.zeros(0, FREE_SPACE)
        self.tracker, self.bystanders = Tracker(), Bystanders()
        self._table, self._gaps = self.points, 0
        self._sensors: list[Sensor] = []
        self._has_news = False

    def hand_in(self, name: str | None, reading: Reading) -> None:
        """Bare points have no name."""
        if not isinstance(name, str) and not isinstance(reading, Points):
            raise ValueError(f"sensor: expected a name, got {name!r:.80}")
        for sensor in self._sensors:
            if sensor.name == name:
                break
        else:
            sensor = self._add(name)
        sensor.waiting.append(reading)
        self._has_news = True

    def take_in(self, p: Parameters, state: RobotState) -> None:
        if not self._has_news:
            return
        motion = state.motion[0]
        gaps, reported, error = int(motion["gaps"]), motion["reported"].tolist(), float(motion["pose_error"])
        if gaps != self._gaps:  # who knows how long ago the ground was free
            self._gaps, self.views["is_fresh"], self.views["time"] = gaps, False, -math.inf
            self.forget_movers()
        for sensor in self._sensors:
            while sensor.waiting:
                reading = sensor.waiting.popleft()
                is_now = reading.pose is None or math.dist(reading.pose, reported) < 1e-6
                sensor.take(reading, p, state.robot, state.clock, state.pose if is_now else reading.pose, error)  # type: ignore[arg-type]
        self._has_news = False
        self._collect()

    def fault(self, now: float, timeout: float) -> str:
        for sensor in self._sensors:
            if sensor.name is not None and 0 < timeout < now - sensor.heard_at - 1e-6:
                return f"{sensor.name} is stale: nothing has come for more than {timeout:g} s"
            if sensor.complaint:
                return f"{sensor.name} {sensor.complaint}"
        return ""

    def carry(self, old: Pose, new: Pose) -> None:
        """Localisation has jumped. What was seen stays where it was, as the robot sees it."""
        turn, tracks = new[YAW] - old[YAW], self.tracker.tracks
        named = self._named()
        poses = [self.views, *(sensor.past_sweeps for sensor in named)]
        for rows in (*poses, tracks, self.bystanders.rows, *(sensor.memory.points for sensor in named)):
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
            sensor.past_sweeps["time"] = -math.inf

    def _add(self, name: str | None) -> Sensor:
        if len(self._sensors) == MAX_SENSORS:
            raise ValueError(f"sensor: at most {MAX_SENSORS} are allowed, and {name!r} is one more")
        self._sensors.append(Sensor(name, self.tracker, self.bystanders))
        if name is not None:
            self.views = np.concatenate([self.views, new_views()])
            for sensor, views in zip(self._named(), self.views.reshape(-1, VIEWS_PER_SENSOR), strict=True):
                sensor.use_views(views)
        return self._sensors[-1]

    def _named(self) -> list[Sensor]:
        return [sensor for sensor in self._sensors if sensor.name is not None]

    def _collect(self) -> None:
        room = count = 0
        for sensor in self._sensors:
            room += sensor.memory.room
        if room > len(self._table):
            self._table = np.zeros((room, 2))
        for sensor in self._sensors:
            count = collect(sensor.memory.records, self.tracker.records, self._table, count)
        self.points = self._table[:count]


def _turn(x: np.ndarray, y: np.ndarray, angle: float, about: complex = 0, to: complex = 0) -> None:
    places = (x + 1j * y - about) * cmath.exp(1j * angle) + to
    x[:], y[:] = places.real, places.imag
