"""Find a way to a goal: the cheapest for a disc inside the body, with the places closed where the body has failed."""

import math
from collections.abc import Generator

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.planning.parking import find_spot
from agv_fbde_mpc.planning.route import Route
from agv_fbde_mpc.planning.ways.chart import Chart
from agv_fbde_mpc.planning.ways.rehearsal import find_impasse
from agv_fbde_mpc.planning.ways.way import Way, shape_way
from agv_fbde_mpc.world.fences import distances
from agv_fbde_mpc.world.grid import Grid
from agv_fbde_mpc.world.scene import CAPSULE_COLUMNS, SceneBuilder, clearance_at
from agv_fbde_mpc.world.sightings import Sightings
from agv_fbde_mpc.world.surroundings import Surroundings

ON_MAP = 0.08  # metres from a wall within which a return is that wall
MOST_IMPASSES = 30
NO_WAY = "no way leads to the goal"
WAITING = True  # at a pause: nothing more can be done before the robot's pose is known

Search = Generator[bool | None, None, Way | str]  # ends with a way, or with why there is none


class Wayfinder:
    """It outlasts a trip, and with it the chart and what was seen."""

    def __init__(self, robot: np.ndarray, motion: np.ndarray, world: Surroundings) -> None:
        self.map: Grid | None = None
        self.sightings = Sightings()
        self.is_located = False  # a step has given the pose since the goal came
        self.is_outdated = False  # since the last search began, something has changed or opened
        self._robot, self._motion, self._world = robot, motion, world
        self._chart: Chart | None = None
        self._edition, self._needs = 0, _needs(robot)

    def redraw(self) -> None:
        """The map, the mask or the robot has changed. A search that is under way goes on with the old ones."""
        self._chart, self._edition, self.is_outdated = None, self._edition + 1, True

    def robot_changed(self) -> None:
        """A speed limit, which may come many times a second, changes no way."""
        if self._needs != (needs := _needs(self._robot)):
            self._needs = needs
            self.redraw()

    def room(self, places: np.ndarray) -> np.ndarray | None:
        """By the last search."""
        return self._chart.room(places) if self._chart else None

    def search(self, goal: tuple[float, ...], impasses: list[complex]) -> Search:
        self.is_outdated = False
        chart = yield from self._drawn_chart()
        others = self._unmapped(chart)
        yield from chart.draw_obstacles(others)
        for stuck_at in impasses:
            chart.close(stuck_at)

        def obstacles_near(place: complex, reach: float) -> np.ndarray:
            sizes = np.hypot(*others[:, 2:4].T) / 2 + others[:, 4]
            return np.concatenate(
                [self._world.fences.near(place, reach), others[distances(others, place) < reach + sizes]]
            )

        place = complex(*goal[:YAW])
        if chart.is_solid(place) or self._world.is_in_keepout_zone(*goal[:YAW]):
            return "the goal is in a wall, a keep-out zone or an unknown part of the map"
        aim = self._aim(goal, obstacles_near(place, chart.turning_room + self._robot[0]["xy_goal_tolerance"] + 1))
        if aim is None:
            return "the robot does not fit at the goal"
        for _ in range(MOST_IMPASSES):
            way = yield from self._way_for_disc(chart, aim)
            if isinstance(way, str):
                return way
            start = way.places[0].real, way.places[0].imag, float(self._motion[0]["start"][YAW])
            yield None
            route = Route(way.poses, float(self._robot[0]["path_smoothing"]))
            to_go = yield from find_impasse(self._robot, chart, route, start, obstacles_near)
            if to_go is None:
                way.poses[-1, : len(goal)] = goal  # parking makes its own choice of a spot nearby
                return way
            if (impasse := way.bottleneck(to_go)) is None:
                break
            chart.close(impasse)
        return NO_WAY

    def _drawn_chart(self) -> Generator[None, None, Chart]:
        assert self.map
        chart, edition = self._chart, self._edition
        if chart is None:
            chart = Chart(self._robot, self.map, self._world.fences.keep_out)
            yield from chart.draw_map()
            self._chart = chart if edition == self._edition else None
        return chart

    def _unmapped(self, chart: Chart) -> np.ndarray:
        """The obstacles that were listed or seen, as capsules."""
        world, seen = self._world, self._world.points @ [1, 1j]
        self.sightings.disprove(world.views)
        self.sightings.note(seen[chart.room(seen, on_bare_map=True) > ON_MAP], float(self._motion[0]["clock"]))
        points = np.zeros((len(self.sightings.places), len(CAPSULE_COLUMNS)))
        points.T[:2] = self.sightings.places.real, self.sightings.places.imag
        return np.concatenate([world.listed, points])

    def _aim(self, goal: tuple[float, ...], capsules: np.ndarray) -> tuple[float, ...] | None:
        """The goal, or a pose within its tolerances if only that has room."""
        scene = SceneBuilder().build(capsules, np.zeros((0, 2)), *goal[:YAW])
        yaws = [goal[YAW]] if len(goal) > YAW else np.arange(24) * math.tau / 24
        poses = np.array([(*goal[:YAW], yaw) for yaw in yaws])
        rooms = clearance_at(self._robot, scene, poses, 1.0)
        if rooms.max() >= self._robot[0]["safety_margin"]:
            return goal
        spot = find_spot(self._robot, scene, poses[rooms.argmax()], poses[0, :YAW], keep_yaw=len(goal) == YAW)
        return None if spot is None else tuple(spot[: len(goal)].tolist())

    def _way_for_disc(self, chart: Chart, goal: tuple[float, ...]) -> Search:
        """It starts where the robot is when the costs have spread that far."""
        end = chart.entry(complex(*goal[:YAW]))
        if end is None:
            return NO_WAY
        flood, final = chart.flood(end), -math.inf
        while True:
            final = next(flood, math.inf)
            yield WAITING if final == math.inf and not self.is_located else None
            if not self.is_located:
                continue
            if len(self._world.views) or len(self._world.points):
                self._world.fences.let_off(self._robot, self._motion[0]["pose"])
            start = tuple(self._motion[0]["start"].tolist())
            cell = chart.entry(complex(*start[:YAW]))
            if cell is None:
                return "the map has no room where the robot is; check its localisation"
            if chart.cost(cell) < final:
                return shape_way(chart, chart.descend(cell), start, goal)
            if final == math.inf:
                return NO_WAY


def _needs(robot: np.ndarray) -> tuple[float, ...]:
    return tuple(robot[name].item() for name in ("inner_radius", "swing", "radius", "safety_margin", "comfort_margin"))
