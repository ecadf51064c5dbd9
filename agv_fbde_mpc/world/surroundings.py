"""All that is known of the surroundings: what is fixed as one scene, the movers, and the views of free space."""

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.pose import Pose, X, Y
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.shapes import as_table, check_circles
from agv_fbde_mpc.vehicle.motion import Moment
from agv_fbde_mpc.world.bystanders import BYSTANDER
from agv_fbde_mpc.world.contact import thin_out
from agv_fbde_mpc.world.fences import Fences
from agv_fbde_mpc.world.movers import MOVER, sort_listed
from agv_fbde_mpc.world.readings import Reading
from agv_fbde_mpc.world.room import TOUCHING, measure_room, new_room
from agv_fbde_mpc.world.scene import CAPSULE_COLUMNS, ITEM, NO_CAPSULES, NO_POINTS, SceneBuilder
from agv_fbde_mpc.world.sensors import Sensors
from agv_fbde_mpc.world.tracker import Track
from agv_fbde_mpc.world.views import VIEW


class Surroundings:
    def __init__(self, p: Parameters) -> None:
        self.scene = np.zeros(0, ITEM)
        self.room, self.views = new_room(), np.zeros(0, VIEW)
        self.fences = Fences()
        self.capsules = self.listed = self._fixed = NO_CAPSULES  # all; all but the fences; the parameters'
        self.points = NO_POINTS
        self.movers = self._listed_movers = np.zeros(0, MOVER)
        self.bystanders = self._nobody = np.zeros(0, BYSTANDER)
        self.records = self.room, self.scene, self.movers, self.views
        self._told = np.zeros((0, 5))
        self.is_outdated = False  # `_refresh` has work to do
        self.is_watchful = True  # `update` has fences or sensors to look after
        self.fault = ""  # what is wrong with a sensor
        self._zones: tuple[np.ndarray, ...] = ()
        self._told_at: float | None = None
        self._sensors, self.parameters = Sensors(), p
        self._builder = SceneBuilder()
        self.configure(p)

    def tracks(self, now: float) -> list[Track]:
        return self._sensors.tracker.describe(now, self.parameters.person_radius)

    def configure(self, p: Parameters) -> None:
        segments = np.vstack([p.walls, *(np.hstack([zone, np.roll(zone, -1, axis=0)]) for zone in p.keepout_zones)])
        walls = np.zeros((len(segments), len(CAPSULE_COLUMNS)))
        walls[:, :2], walls[:, 2:4] = segments[:, :2], segments[:, 2:] - segments[:, :2]
        self._fixed, self._zones = np.vstack([_as_capsules(p.obstacles), walls]), p.keepout_zones
        self.parameters, self.is_outdated, self.listed = p, True, self._fixed
        self.fences.set(self.fences.keep_out, self.fences.walls)
        if not p.track_movers:
            self._sensors.forget_movers()

    def set_circles(self, circles: ArrayLike) -> None:
        try:
            table = check_circles(as_table(circles, (3, 5), "rows of x, y, r or x, y, r, vx, vy"))
        except ValueError as error:
            raise ValueError(f"obstacles: {error}") from None
        self._told, self._told_at, self.is_outdated = np.zeros((len(table), 5)), None, True
        self._told[:, : table.shape[1]] = table

    def hand_in(self, sensor: str | None, reading: Reading) -> None:
        self._sensors.hand_in(sensor, reading)
        self.is_outdated = True

    def forget_points(self) -> None:
        self._sensors, self.points, self.is_outdated = Sensors(), NO_POINTS, True

    def update(self, robot: np.ndarray, motion: np.ndarray, present: Moment) -> None:
        _, has_jumped, now, _, pose, _, _ = present
        if has_jumped:
            self._sensors.carry(motion[0]["jump"].tolist(), pose)
        if self.fences.needs_watching and self.fences.update(robot, pose):
            self.is_outdated = True
        if is_new_scene := self.is_outdated or has_jumped:
            self._refresh(robot, present)
        if measure_room(robot, motion, self.records, is_new_scene):
            self._allow_for_contact(robot, motion, pose)
        self.fault = self._sensors.fault(now, self.parameters.scan_timeout) if len(self.views) else ""
        self.is_watchful = self.fences.needs_watching or len(self.views) > 0

    def _refresh(self, robot: np.ndarray, present: Moment) -> None:
        """Take in new readings, bring the movers up to date, and build the scene."""
        _, _, now, _, pose, _, _ = present
        self._sensors.take_in(self.parameters, robot, present)
        self.views = self._sensors.views
        self.bystanders = self._sensors.bystanders.rows if self.parameters.person_radius else self._nobody
        self.listed, self.is_outdated = self._fixed, False
        if len(self._told) or len(self._listed_movers):
            self._sort_listed(now)
        tracked = self._sensors.tracker.movers(self._listed_movers, self.parameters.person_radius)
        if len(tracked) and len(self._listed_movers):
            self.movers = np.concatenate([self._listed_movers.view(np.uint8), tracked.view(np.uint8)]).view(MOVER)
        else:
            self.movers = tracked if len(tracked) else self._listed_movers
        fences = self.fences.capsules
        self.capsules = np.concatenate([self.listed, fences]) if len(fences) else self.listed
        self.points, self.room["overlap"] = self._sensors.points, 0.0
        self._build_scene(pose)

    def _allow_for_contact(self, robot: np.ndarray, motion: np.ndarray, pose: Pose) -> None:
        """For this tick only."""
        self.room["overlap"], self.is_outdated = TOUCHING - self.room["clearance"], True
        self.capsules, self.points = thin_out(robot, motion, self.capsules, self.points)
        self._build_scene(pose)
        measure_room(robot, motion, self.records, True)

    def _build_scene(self, pose: Pose) -> None:
        self.scene = self._builder.build(self.capsules, self.points, pose[X], pose[Y])
        self.records = self.room, self.scene, self.movers, self.views

    def _sort_listed(self, now: float) -> None:
        told, self._told_at = self._told, now if self._told_at is None else self._told_at
        movers, is_fixed = np.empty(len(told), MOVER), np.empty(len(told), bool)
        self._listed_movers = movers[: sort_listed(told, self._listed_movers, self._told_at, now, movers, is_fixed)]
        self.is_outdated = bool(len(self._listed_movers))
        if is_fixed.any():
            fixed = told[is_fixed]
            fixed[:, :2] += (now - self._told_at) * fixed[:, 3:]
            self.listed = np.concatenate([self._fixed, _as_capsules(fixed)])

    def is_in_keepout_zone(self, x: float, y: float) -> bool:
        """A zone's edges are walls, which would keep a robot in as well as out."""
        for zone in self._zones:
            corners = (zone[:, 0] - x) + 1j * (zone[:, 1] - y)
            if abs(np.angle(np.roll(corners, -1) * corners.conj()).sum()) > np.pi:
                return True
        return bool(self.fences.keep_out and self.fences.keep_out.is_solid(complex(x, y)))


def _as_capsules(circles: np.ndarray) -> np.ndarray:
    capsules = np.zeros((len(circles), len(CAPSULE_COLUMNS)))
    capsules[:, :2], capsules[:, 4] = circles[:, :2], circles[:, 2]
    return capsules
