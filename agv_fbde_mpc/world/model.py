"""All that is known of the surroundings: the static obstacles as one scene, the movers, and the free space."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import joined
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.shapes import as_table, check_circles
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.clearance import new_clearance, update_clearance
from agv_fbde_mpc.world.contact import TOUCHING, thin_out
from agv_fbde_mpc.world.nearby_zones import NearbyZones
from agv_fbde_mpc.world.obstruction import Obstacles, Obstruction, nearest_obstruction
from agv_fbde_mpc.world.people import NO_BLIND_RIM, People
from agv_fbde_mpc.world.protective_fields import new_protective_fields
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE
from agv_fbde_mpc.world.sensing.readings import Reading
from agv_fbde_mpc.world.sensors import Sensors
from agv_fbde_mpc.world.speed_mask import SpeedMask
from agv_fbde_mpc.world.static.outlines import MapWalls, Outlines
from agv_fbde_mpc.world.static.scene import (
    CAPSULE_COLUMNS,
    DX,
    DY,
    ITEM,
    NO_CAPSULES,
    NO_POINTS,
    RADIUS,
    SceneBuilder,
    X,
    Y,
)
from agv_fbde_mpc.world.tracking.bystanders import BYSTANDER
from agv_fbde_mpc.world.tracking.movers import CIRCLE_RADIUS, MOVER, VX, sort_listed
from agv_fbde_mpc.world.tracking.tracker import Track
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import NO_ZONES


class WorldModel:
    def __init__(self, p: Parameters) -> None:
        self._nobody, self._listed_movers = np.zeros(0, BYSTANDER), np.zeros(0, MOVER)
        self._clearance, no_scene, no_free_space = new_clearance(), np.zeros(0, ITEM), np.zeros(0, FREE_SPACE)
        self.world = World(
            self._clearance,
            no_scene,
            self._listed_movers,
            self._listed_movers,
            NO_BLIND_RIM,
            no_free_space,
            NO_POINTS,
            NO_ZONES,
            np.zeros(0, ROBOT),
            no_scene,
        )
        self.zones = NearbyZones()
        self.outlines, self._people = Outlines(), People()
        # The scene's obstacles, for searches that arrange them in their own way.
        self.capsules = self.listed = self._fixed = NO_CAPSULES  # all; all but the outlines; the parameters'
        self.points, self.seen_at = NO_POINTS, np.zeros(0)  # and when each last had a return
        self._circles = np.zeros((0, 5))  # the last list: x, y, r, vx, vy
        self._is_outdated = False  # `_refresh` has work to do
        self.fault = ""  # what is wrong with a sensor
        self._keepout_zones: tuple[np.ndarray, ...] = ()
        self._circles_at: float | None = None
        self._sensors, self.parameters = Sensors(), p
        self._builder, self._solid_builder = SceneBuilder(), SceneBuilder()
        self.configure(p)

    def tracks(self, now: float) -> list[Track]:
        return self._sensors.tracker.describe(self._sensors.frame, now, self.parameters.person_radius)

    def configure(self, p: Parameters) -> None:
        edges = [np.hstack([zone, np.roll(zone, -1, axis=0)]) for zone in p.keepout_zones]
        lines = np.vstack([*edges, p.walls])
        walls = np.zeros((len(lines), len(CAPSULE_COLUMNS)))
        walls[:, [X, Y]], walls[:, [DX, DY]] = lines[:, :2], lines[:, 2:] - lines[:, :2]
        self._fixed, self._keepout_zones = np.vstack([walls, _as_capsules(p.obstacles)]), p.keepout_zones
        self._protective_fields = new_protective_fields(p)
        self.zones.configure(p)
        self.parameters, self._is_outdated, self.listed = p, True, self._fixed
        self.outlines.outdate()
        if not p.track_movers:
            self._sensors.forget_movers()

    def set_speed_mask(self, mask: SpeedMask) -> None:
        self.zones.mask, self._is_outdated = mask, True
        self.zones.configure(self.parameters)

    def set_goal(self, goal: Sequence[float] | None) -> None:
        self.zones.set_goal(complex(*goal) if goal else None)
        self._is_outdated |= bool(self.zones.near.table["contact"].any())

    def set_circles(self, circles: ArrayLike) -> None:
        try:
            table = check_circles(as_table(circles, (3, 5), "rows of x, y, r or x, y, r, vx, vy"))
        except ValueError as error:
            raise ValueError(f"obstacles: {error}") from None
        self._circles, self._circles_at, self._is_outdated = np.zeros((len(table), 5)), None, True
        self._circles[:, : table.shape[1]] = table

    def add_reading(self, sensor: str | None, reading: Reading) -> None:
        self._sensors.add_reading(sensor, reading)
        self._is_outdated = True

    def forget_points(self) -> None:
        self._sensors, self.points, self.seen_at, self._is_outdated = Sensors(), NO_POINTS, np.zeros(0), True

    def update(self, state: RobotState, walls: MapWalls | None) -> World:
        """With no pose to place them by, new readings wait."""
        if not state.is_usable:
            return self.world
        has_gathered = self.outlines.update(state, walls) | self.zones.update(state)
        if is_new_scene := has_gathered or self._is_outdated or self._sensors.has_shifted(state):
            self._refresh(state)
        if update_clearance(state, self.world, is_new_scene):
            self._allow_for_contact(state)
        has_sensors = len(self.world.free_space)
        self.fault = self._sensors.fault(state.clock, self.parameters.scan_timeout) if has_sensors else ""
        return self.world

    def _refresh(self, state: RobotState) -> None:
        """Process new readings, bring the movers up to date, and build the scene."""
        sensors, person_radius, now, pose = self._sensors, self.parameters.person_radius, state.clock, state.pose
        sensors.update(self.parameters, state, now)
        self.listed, self._is_outdated = self._fixed, False
        if len(self._circles) or len(self._listed_movers):
            self._sort_listed(state)
        movers = sensors.tracker.movers(sensors.frame, self._listed_movers, person_radius)
        if len(self._listed_movers):
            movers = joined(self._listed_movers, movers)
        outlines = self.outlines.capsules
        self.capsules = np.concatenate([self.listed, outlines]) if len(outlines) else self.listed
        self.points, self.seen_at, self._clearance["overlap"] = sensors.points, sensors.seen_at, 0.0
        if len((to_touch := self.zones.to_touch(state)).table):
            remain = to_touch.are_outside(self.points)
            self.points, self.seen_at = self.points[remain], self.seen_at[remain]
        bystanders = sensors.bystanders if person_radius else self._nobody
        scene = self._build_scene(pose)
        self.world = World(
            self._clearance,
            scene,
            movers,
            *self._people.gather(state, self.zones.near, sensors.free_space, movers, bystanders),
            sensors.free_space,
            sensors.unconfirmed,
            self.zones.near,
            self._protective_fields,
            self._solid_part(scene, pose),
        )

    def _allow_for_contact(self, state: RobotState) -> None:
        """Shrink what the robot touches, for this tick only."""
        self._clearance["overlap"], self._is_outdated = TOUCHING - self._clearance["static"], True
        self.capsules, remain = thin_out(state, self.capsules, self.points)
        self.points, self.seen_at = self.points[remain], self.seen_at[remain]
        scene = self._build_scene(state.pose)
        self.world = self.world._replace(scene=scene, solid=self._solid_part(scene, state.pose))
        update_clearance(state, self.world, True)

    def _build_scene(self, pose: Pose) -> np.ndarray:
        x, y, _ = pose
        return self._builder.build(self.capsules, self.points, x, y)

    def _solid_part(self, scene: np.ndarray, pose: Pose) -> np.ndarray:
        """The edges of keep-out zones come first in `listed`."""
        if not (len(self._protective_fields) and (self._keepout_zones or self.outlines.keep_out)):
            return scene
        capsules = np.concatenate([self.listed[sum(map(len, self._keepout_zones)) :], self.outlines.walls])
        return self._solid_builder.build(capsules, self.points, *pose[:2])

    def _sort_listed(self, state: RobotState) -> None:
        """Split the listed circles into movers and fixed obstacles."""
        circles, now = self._circles, state.clock
        if self._circles_at is None:  # a detector on the robot has placed them by the localised pose
            circles[:, :CIRCLE_RADIUS] -= state.motion["pending_correction"]
            self._circles_at = now
        movers, is_fixed = np.empty(len(circles), MOVER), np.empty(len(circles), bool)
        self._listed_movers = movers[
            : sort_listed(circles, self._listed_movers, self._circles_at, now, movers, is_fixed)
        ]
        self._is_outdated = bool(len(self._listed_movers))
        if is_fixed.any():
            fixed = circles[is_fixed]
            fixed[:, :CIRCLE_RADIUS] += (now - self._circles_at) * fixed[:, VX:]
            self.listed = np.concatenate([self._fixed, _as_capsules(fixed)])

    def obstruction(self, state: RobotState, pose: Pose, reach: float, is_moving: bool) -> Obstruction | None:
        """The fixed obstacle or the mover that is nearest to the body at a pose."""
        tables = self._movers_by_source(state.clock) if is_moving else self._fixed_by_source(state)
        return nearest_obstruction(state.robot, pose, tables, reach)

    def _fixed_by_source(self, state: RobotState) -> Iterator[Obstacles]:
        sensors, outlines, now = self._sensors, self.outlines, state.clock
        yield Obstacles("parameters", self._fixed)
        yield Obstacles("obstacles", self.listed[len(self._fixed) :], now - (self._circles_at or now))
        yield Obstacles("map", outlines.walls)
        yield Obstacles("keep-out mask", outlines.capsules)  # which holds the walls too, but they have won the tie
        counts = self.zones.to_touch(state).are_outside(sensors.points)
        for name, is_own in sensors.names_and_points():
            yield Obstacles(name, sensors.points[is_own & counts], now - sensors.seen_at[is_own & counts])

    def _movers_by_source(self, now: float) -> Iterator[Obstacles]:
        movers, listed = self.world.movers, len(self._listed_movers)
        ages, capsules = now - movers["time"], np.column_stack([movers[name] for name in CAPSULE_COLUMNS])
        capsules[:, :DX] += ages[:, None] * np.column_stack([movers["vx"], movers["vy"]])
        yield Obstacles("obstacles", capsules[:listed], ages[:listed])
        yield Obstacles("track", capsules[listed:], ages[listed:])

    def is_in_keepout_zone(self, x: float, y: float) -> bool:
        """A zone's edges are walls, which would keep a robot in as well as out."""
        for zone in self._keepout_zones:
            corners = (zone[:, 0] - x) + 1j * (zone[:, 1] - y)
            if abs(np.angle(np.roll(corners, -1) * corners.conj()).sum()) > np.pi:
                return True
        return bool(self.outlines.keep_out and self.outlines.keep_out.is_solid(complex(x, y)))


def _as_capsules(circles: np.ndarray) -> np.ndarray:
    capsules = np.zeros((len(circles), len(CAPSULE_COLUMNS)))
    capsules[:, :DX], capsules[:, RADIUS] = circles[:, :CIRCLE_RADIUS], circles[:, CIRCLE_RADIUS]
    return capsules
