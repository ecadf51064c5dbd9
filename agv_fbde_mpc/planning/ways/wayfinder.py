"""Find a way to a goal: the cheapest for a disc inside the body, with the places closed where the body has failed."""

import math
from collections.abc import Callable

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.planning.budget import STEP, TICK, WAITING, Steps
from agv_fbde_mpc.planning.parking import SPOT_WORK, find_spot
from agv_fbde_mpc.planning.route import Route
from agv_fbde_mpc.planning.ways.chart import Chart
from agv_fbde_mpc.planning.ways.rehearsal import find_impasse
from agv_fbde_mpc.planning.ways.way import Way, shape_way
from agv_fbde_mpc.world.fences import distances
from agv_fbde_mpc.world.grid import Grid
from agv_fbde_mpc.world.scene import CAPSULE_COLUMNS, NO_POINTS, SceneBuilder, clearance_at
from agv_fbde_mpc.world.sightings import Sightings
from agv_fbde_mpc.world.surroundings import Surroundings

ON_MAP = 0.08  # metres from a wall within which a return is that wall
MOST_IMPASSES = 30
NO_WAY = "no way leads to the goal"
ENTRY_WORK, DESCENT_WORK = 150.0, 0.1  # the second for each cell
POINT_WORK = 0.1  # for each one that is seen or remembered


class Wayfinder:
    """It outlasts a trip, and with it the chart and what was seen."""

    def __init__(self, robot: np.ndarray, motion: np.ndarray, world: Surroundings) -> None:
        self.map: Grid | None = None
        self.sightings = Sightings()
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

    def look_again(self) -> None:
        """Forget the sightings that the sensors now see through."""
        self.is_outdated |= self.sightings.disprove(self._world.views) > 0

    def room(self, places: np.ndarray) -> np.ndarray | None:
        """By the last search."""
        return self._chart.room(places) if self._chart else None

    def search(
        self, goal: tuple[float, ...], impasses: list[complex], is_located: Callable[[], bool], is_hasty: bool
    ) -> Steps[Way | str]:
        """Ends with a way, or with why there is none. It waits for the robot's pose until that `is_located`.

        One that `is_hasty` soon gives up on a tight place, where a proof that it is too tight can take 30 s.
        """
        self.is_outdated = False
        chart = yield from self._drawn_chart()
        yield STEP + POINT_WORK * (len(self._world.points) + len(self.sightings.places))
        others = self._unmapped(chart)
        yield from chart.draw_obstacles(others)
        for stuck_at in impasses:
            chart.close(stuck_at)

        def obstacles_near(place: complex, reach: float) -> Steps[np.ndarray]:
            yield self._world.fences.gathering_work
            sizes = np.hypot(*others[:, 2:4].T) / 2 + others[:, 4]
            return np.concatenate(
                [self._world.fences.near(place, reach), others[distances(others, place) < reach + sizes]]
            )

        place = complex(*goal[:YAW])
        if chart.is_solid(place) or self._world.is_in_keepout_zone(*goal[:YAW]):
            return "the goal is in a wall, a keep-out zone or an unknown part of the map"
        capsules = yield from obstacles_near(place, chart.turning_room + self._robot[0]["xy_goal_tolerance"] + 1)
        yield SPOT_WORK
        aim = self._aim(goal, capsules)
        if aim is None:
            return "the robot does not fit at the goal"
        for _ in range(MOST_IMPASSES):
            way = yield from self._way_for_disc(chart, aim, is_located)
            if isinstance(way, str):
                return way
            start = way.places[0].real, way.places[0].imag, float(self._motion[0]["start"][YAW])
            to_go = yield from find_impasse(self._robot, chart, way.route, start, obstacles_near, is_hasty)
            if to_go is None:
                return way if aim == goal else (yield from _ending_at(way, goal, self._smoothing()))
            if (impasse := way.bottleneck(to_go)) is None:
                break
            chart.close(impasse)
        return NO_WAY

    def _drawn_chart(self) -> Steps[Chart]:
        if self._chart is None:
            yield 2 * STEP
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
        scene = SceneBuilder().build(capsules, NO_POINTS, *goal[:YAW])
        yaws = [goal[YAW]] if len(goal) > YAW else np.arange(24) * math.tau / 24
        poses = np.array([(*goal[:YAW], yaw) for yaw in yaws])
        rooms = clearance_at(self._robot, scene, poses, 1.0)
        if rooms.max() >= self._robot[0]["safety_margin"]:
            return goal
        spot = find_spot(self._robot, scene, poses[rooms.argmax()], poses[0, :YAW], keep_yaw=len(goal) == YAW)
        return None if spot is None else tuple(spot[: len(goal)].tolist())

    def _way_for_disc(self, chart: Chart, goal: tuple[float, ...], is_located: Callable[[], bool]) -> Steps[Way | str]:
        """It starts where the robot is when the costs have spread that far."""
        yield ENTRY_WORK
        end = chart.entry(complex(*goal[:YAW]))
        if end is None:
            return NO_WAY
        flood, cell = chart.flood(end), None
        while True:
            work = next(flood, None)
            if is_located() and (cell is None or work is None or chart.cost(cell) < chart.settled):
                start, cell = yield from self._entry(chart)
                if cell is None:
                    return "the map has no room where the robot is; check its localisation"
                if chart.cost(cell) < chart.settled:
                    yield DESCENT_WORK * chart.cost(cell) / chart.cell
                    return (yield from shape_way(chart, chart.descend(cell), start, goal, self._smoothing()))
                if work is None:
                    return NO_WAY
            yield WAITING if work is None else work

    def _entry(self, chart: Chart) -> Steps[tuple[Pose, tuple[int, int] | None]]:
        """The robot's pose, and the cell from which it sets off."""
        if len(self._world.views) or len(self._world.points):
            yield ENTRY_WORK
            self._world.fences.let_off(self._robot, self._motion[0]["pose"])
        yield ENTRY_WORK
        start = tuple(self._motion[0]["start"].tolist())
        return start, chart.entry(complex(*start[:YAW]))

    def _smoothing(self) -> float:
        return float(self._robot[0]["path_smoothing"])


def _ending_at(way: Way, goal: tuple[float, ...], smoothing: float) -> Steps[Way]:
    """The way was found to a spot nearby, but parking makes its own choice of one."""
    yield TICK
    poses = way.route.poses.copy()
    poses[-1, : len(goal)] = goal
    return way._replace(route=Route(poses, smoothing))


def _needs(robot: np.ndarray) -> tuple[float, ...]:
    return tuple(robot[name].item() for name in ("inner_radius", "swing", "radius", "safety_margin", "comfort_margin"))
