"""All that the controller knows of its surroundings: the obstacles as one scene, and the views of free space."""

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.shapes import as_table, check_circles
from agv_fbde_mpc.world.readings import Reading
from agv_fbde_mpc.world.room import measure_room, new_room
from agv_fbde_mpc.world.scene import CAPSULE_COLUMNS, ITEM, SceneBuilder
from agv_fbde_mpc.world.sensors import Sensors
from agv_fbde_mpc.world.views import VIEW

_NO_CAPSULES = np.zeros((0, len(CAPSULE_COLUMNS)))


class Surroundings:
    def __init__(self, p: Parameters) -> None:
        self.scene = np.zeros(0, ITEM)
        self.room, self.views = new_room(), np.zeros(0, VIEW)
        self.capsules = self._fixed = self._told = _NO_CAPSULES
        self._outdated = False  # `_refresh` has work to do
        self.fault = ""  # what is wrong with a sensor
        self._zones: tuple[np.ndarray, ...] = ()
        self._told_at: float | None = None
        self._sensors, self._p = Sensors(), p
        self._builder = SceneBuilder()
        self.configure(p)

    @property
    def points(self) -> np.ndarray:
        return self._sensors.points

    def configure(self, p: Parameters) -> None:
        segments = np.vstack([p.walls, *(np.hstack([zone, np.roll(zone, -1, axis=0)]) for zone in p.keepout_zones)])
        walls = np.zeros((len(segments), len(CAPSULE_COLUMNS)))
        walls[:, :2], walls[:, 2:4] = segments[:, :2], segments[:, 2:] - segments[:, :2]
        self._fixed, self._zones = np.vstack([_as_capsules(p.obstacles), walls]), p.keepout_zones
        self._p, self._outdated = p, True

    def set_circles(self, circles: ArrayLike) -> None:
        try:
            table = check_circles(as_table(circles, (3, 5), "rows of x, y, r or x, y, r, vx, vy"))
        except ValueError as error:
            raise ValueError(f"obstacles: {error}") from None
        self._told, self._told_at, self._outdated = _as_capsules(table), None, True

    def hand_in(self, sensor: str | None, reading: Reading) -> None:
        self._sensors.hand_in(sensor, reading)
        self._outdated = True

    def forget_points(self) -> None:
        self._sensors, self._outdated = Sensors(), True

    def update(self, robot: np.ndarray, motion: np.ndarray, has_jumped: bool) -> None:
        if has_jumped:
            self._sensors.carry(motion[0]["jump"].tolist(), motion[0]["pose"].tolist())
        if self._outdated or has_jumped:
            self._refresh(robot, motion[0])
        measure_room(robot, motion, self.scene, self.room)
        self.fault = self._sensors.fault(motion["clock"].item(), self._p.scan_timeout) if len(self.views) else ""

    def _refresh(self, robot: np.ndarray, motion: Record) -> None:
        """Take in new readings, bring the movers up to date, and build the scene."""
        now, pose = float(motion["clock"]), motion["pose"]
        self._sensors.take_in(self._p, robot, motion)
        self.views = self._sensors.views
        self.capsules, self._outdated = self._fixed, False
        if len(self._told):
            if self._told_at is not None:
                self._told[:, :2] += (now - self._told_at) * self._told[:, 5:]
            self._told_at, self._outdated = now, bool(self._told[:, 5:].any())
            self.capsules = np.concatenate([self._fixed, self._told])
        self.scene = self._builder.build(self.capsules, self.points, pose[X], pose[Y])

    def is_in_keepout_zone(self, x: float, y: float) -> bool:
        """A zone's edges are walls, which would keep a robot in as well as out."""
        for zone in self._zones:
            corners = (zone[:, 0] - x) + 1j * (zone[:, 1] - y)
            if abs(np.angle(np.roll(corners, -1) * corners.conj()).sum()) > np.pi:
                return True
        return False


def _as_capsules(circles: np.ndarray) -> np.ndarray:
    capsules = np.zeros((len(circles), len(CAPSULE_COLUMNS)))
    capsules[:, :2], capsules[:, 4 : 2 + circles.shape[1]] = circles[:, :2], circles[:, 2:]
    return capsules
