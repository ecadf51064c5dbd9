"""Find a way to a goal: the cheapest for a disc inside the body, with the places closed where the body has failed."""

import math
from collections.abc import Callable

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.planning.global_planner.cost_to_go import CostToGoGrid
from agv_fbde_mpc.planning.global_planner.footprint_check import find_impasse
from agv_fbde_mpc.planning.global_planner.global_path import GlobalPath, shape_way
from agv_fbde_mpc.planning.global_planner.sightings import Sightings
from agv_fbde_mpc.planning.goal.parking import SPOT_WORK, find_spot
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.search.budget import STEP, TICK, WAITING, Steps
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.static.grid import Grid
from agv_fbde_mpc.world.static.outlines import GATHERING_STEP, MapWalls, distances, gathering_work, outlines_near
from agv_fbde_mpc.world.static.scene import CAPSULE_COLUMNS, NO_POINTS, SceneBuilder, clearance_at

ON_MAP = 0.08  # metres from a wall within which a return is that wall
IGNORED = 0.5  # metres round the body within which a misplaced wall does not count
MOST_IMPASSES = 30
NO_WAY = "no way leads to the goal"
ENTRY_WORK, DESCENT_WORK = 150.0, 0.1  # the second for each cell
POINT_WORK = 0.1  # for each one that is seen or remembered


class GlobalPlanner:
    """It outlasts a trip, and with it the chart and what was seen."""

    def __init__(self, state: RobotState, model: WorldModel) -> None:
        self.walls: MapWalls | None = None
        self.sightings = Sightings()
        self.is_outdated = False  # since the last search began, something has changed or opened
        self._robot, self._motion, self._model = state.robot, state.motion, model
        self._chart: CostToGoGrid | None = None
        self._edition, self._needs = 0, _needs(state.robot)

    def set_map(self, grid: Grid | None) -> None:
        self.walls = (self.walls or MapWalls(grid))._replace(grid=grid) if grid else None
        self.redraw()

    def restore_walls(self) -> None:
        """Those that were ignored count again once the robot has left them."""
        if self.walls and self.walls.ignored_within:
            away = abs(complex(*self._motion[0]["pose"][:YAW]) - self.walls.ignored_at)
            self.walls = MapWalls(self.walls.grid) if away > self.walls.ignored_within + GATHERING_STEP else self.walls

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
        self.is_outdated |= self.sightings.disprove(self._model.world.free_space) > 0

    def room(self, places: np.ndarray) -> np.ndarray | None:
        """By the last search."""
        return self._chart.room(places) if self._chart else None

    def search(
        self, goal: tuple[float, ...], impasses: list[complex], is_located: Callable[[], bool], is_hasty: bool
    ) -> Steps[GlobalPath | str]:
        """Ends with a way, or with why there is none. It waits for the robot's pose until that `is_located`.

        One that `is_hasty` soon gives up on a tight place, where a proof that it is too tight can take 30 s.
        """
        self.is_outdated = False
        chart = yield from self._drawn_chart()
        yield STEP + POINT_WORK * (len(self._model.points) + len(self.sightings.places))
        others = self._unmapped(chart)
        yield from chart.draw_obstacles(others)
        for stuck_at in impasses:
            chart.close(stuck_at)

        def obstacles_near(place: complex, reach: float) -> Steps[np.ndarray]:
            yield gathering_work(self.walls, self._model.outlines.keep_out)
            sizes = np.hypot(*others[:, 2:4].T) / 2 + others[:, 4]
            return np.concatenate(
                [
                    outlines_near(self.walls, self._model.outlines.keep_out, place, reach),
                    others[distances(others, place) < reach + sizes],
                ]
            )

        place = complex(*goal[:YAW])
        if chart.is_solid(place) or self._model.is_in_keepout_zone(*goal[:YAW]):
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

    def _drawn_chart(self) -> Steps[CostToGoGrid]:
        if self._chart is None:
            yield 2 * STEP
        assert self.walls
        chart, edition = self._chart, self._edition
        if chart is None:
            chart = CostToGoGrid(self._robot, self.walls.grid, self._model.outlines.keep_out)
            yield from chart.draw_map()
            self._chart = chart if edition == self._edition else None
        return chart

    def _unmapped(self, chart: CostToGoGrid) -> np.ndarray:
        """The obstacles that were listed or seen, as capsules."""
        model, seen = self._model, self._model.points @ [1, 1j]
        self.sightings.disprove(model.world.free_space)
        self.sightings.note(seen[chart.room(seen, on_bare_map=True) > ON_MAP], float(self._motion[0]["clock"]))
        points = np.zeros((len(self.sightings.places), len(CAPSULE_COLUMNS)))
        points.T[:2] = self.sightings.places.real, self.sightings.places.imag
        return np.concatenate([model.listed, points])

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

    def _way_for_disc(
        self, chart: CostToGoGrid, goal: tuple[float, ...], is_located: Callable[[], bool]
    ) -> Steps[GlobalPath | str]:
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

    def _entry(self, chart: CostToGoGrid) -> Steps[tuple[Pose, tuple[int, int] | None]]:
        """The robot's pose, and the cell from which it sets off."""
        if len(self._model.world.free_space) or len(self._model.points):
            yield ENTRY_WORK
            self._ignore_misplaced_walls()
        yield ENTRY_WORK
        start = tuple(self._motion[0]["start"].tolist())
        return start, chart.entry(complex(*start[:YAW]))

    def _ignore_misplaced_walls(self) -> None:
        """A wall that overlaps the body is not where the map has it. There the sensors alone must judge."""
        assert self.walls
        robot, pose, grid = self._robot[0], self._motion["pose"].copy(), self.walls.grid
        place, reach = complex(*pose[0, :YAW]), float(robot["circumscribed_radius"] + robot["radius"] + IGNORED)
        scene = SceneBuilder().build(grid.outline_near(place, reach), NO_POINTS, place.real, place.imag)
        if clearance_at(self._robot, scene, pose, 1.0).item() <= 0.0 or grid.is_solid(place):
            self.walls = MapWalls(grid, place, reach)

    def _smoothing(self) -> float:
        return float(self._robot[0]["path_smoothing"])


def _ending_at(way: GlobalPath, goal: tuple[float, ...], smoothing: float) -> Steps[GlobalPath]:
    """The way was found to a spot nearby, but parking makes its own choice of one."""
    yield TICK
    poses = way.route.poses.copy()
    poses[-1, : len(goal)] = goal
    return way._replace(route=Route(poses, smoothing))


def _needs(robot: np.ndarray) -> tuple[float, ...]:
    return tuple(
        robot[name].item()
        for name in ("inscribed_radius", "circumscribed_radius", "radius", "safety_margin", "comfort_margin")
    )
