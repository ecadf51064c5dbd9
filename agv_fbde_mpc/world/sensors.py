"""All the sensors that have reported: their points, their views, and whether they can be trusted."""

import cmath
import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.vehicle.motion import Moment
from agv_fbde_mpc.world.point_memory import collect
from agv_fbde_mpc.world.readings import Points, Reading
from agv_fbde_mpc.world.sensor import Sensor
from agv_fbde_mpc.world.tracker import Tracker
from agv_fbde_mpc.world.views import VIEW, VIEWS_PER_SENSOR, new_views

MAX_SENSORS = 32
BACKLOG = 4  # readings of one sensor that wait for a step


class Sensors:
    def __init__(self) -> None:
        self.points, self.views = np.zeros((0, 2)), np.zeros(0, VIEW)
        self.tracker = Tracker()
        self._table, self._gaps = self.points, 0
        self._sensors: dict[str | None, Sensor] = {}
        self._waiting: dict[str | None, list[Reading]] = {}

    def hand_in(self, name: str | None, reading: Reading) -> None:
        """Bare points have no name."""
        if not isinstance(reading, Points) and not isinstance(name, str):
            raise ValueError(f"sensor: expected a name, got {name!r:.80}")
        if name not in self._sensors and len({name, *self._sensors, *self._waiting}) > MAX_SENSORS:
            raise ValueError(f"sensor: at most {MAX_SENSORS} are allowed, and {name!r} is one more")
        waiting = self._waiting.setdefault(name, [])
        waiting.append(reading)
        del waiting[:-BACKLOG]

    def take_in(self, p: Parameters, robot: np.ndarray, moment: Moment) -> None:
        if not self._waiting:
            return
        _, _, now, gaps, here, reported, error = moment
        if gaps != self._gaps:  # who knows how long ago the ground was free
            self._gaps, self.views["is_fresh"], self.views["time"] = gaps, False, -math.inf
            self.forget_movers()
        for name, readings in self._waiting.items():
            sensor = self._sensors.get(name) or self._add(name)
            for reading in readings:
                is_now = reading.pose is None or math.dist(reading.pose, reported) < 1e-6
                sensor.take(reading, p, robot, now, here if is_now else reading.pose, error)  # type: ignore[arg-type]
        self._waiting = {}
        self._collect()

    def fault(self, now: float, timeout: float) -> str:
        for name, sensor in self._sensors.items():
            if name is not None and 0 < timeout < now - sensor.heard_at - 1e-6:
                return f"{name} is stale: nothing has come for more than {timeout:g} s"
            if sensor.complaint:
                return f"{name} {sensor.complaint}"
        return ""

    def carry(self, old: Pose, new: Pose) -> None:
        """Localisation has jumped. What was seen stays where it was, as the robot sees it."""
        turn, tracks = new[YAW] - old[YAW], self.tracker.tracks
        named = [sensor for name, sensor in self._sensors.items() if name is not None]
        poses = [self.views, *(sensor.past_sweeps for sensor in named)]
        for rows in (*poses, tracks, *(sensor.memory.points for sensor in named)):
            _turn(rows["x"], rows["y"], turn, complex(*old[:YAW]), complex(*new[:YAW]))
        for rows in poses:
            rows["yaw"] += turn
            _turn(rows["cos"], rows["sin"], turn)
        for x, y in ((tracks["vx"], tracks["vy"]), (tracks["heading_x"], tracks["heading_y"]), tracks["outline"].T):
            _turn(x, y, turn)
        self._collect()

    def forget_movers(self) -> None:
        self.tracker.forget()
        for sensor in self._sensors.values():
            sensor.past_sweeps["time"] = -math.inf

    def _add(self, name: str | None) -> Sensor:
        self._sensors[name] = Sensor(self.tracker)
        if name is not None:
            self.views = np.concatenate([self.views, new_views()])
            named = (sensor for name, sensor in self._sensors.items() if name is not None)
            for sensor, views in zip(named, self.views.reshape(-1, VIEWS_PER_SENSOR), strict=True):
                sensor.views = views
        return self._sensors[name]

    def _collect(self) -> None:
        room = count = 0
        for sensor in self._sensors.values():
            room += len(sensor.memory.points)
        if room > len(self._table):
            self._table = np.zeros((room * 3 // 2, 2))
        for sensor in self._sensors.values():
            count = collect(sensor.memory.points, self.tracker.records, self._table, count)
        self.points = self._table[:count]


def _turn(x: np.ndarray, y: np.ndarray, angle: float, about: complex = 0, to: complex = 0) -> None:
    places = (x + 1j * y - about) * cmath.exp(1j * angle) + to
    x[:], y[:] = places.real, places.imag
