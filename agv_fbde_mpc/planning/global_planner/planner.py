"""Plan a global path: the cheapest for a disc inside the body, with the places closed where the body does not fit.

Fast marching spreads the cost from the goal, and the way down those costs is smoothed. Where the true body does not fit
along it, hybrid A* must get it by. If that fails, the place is closed and the search begins again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.planning.global_planner.cost_to_go import CostToGoGrid
from agv_fbde_mpc.planning.global_planner.footprint_check import FootprintCheck, find_blockage
from agv_fbde_mpc.planning.global_planner.global_path import GlobalPath, shape_global_path
from agv_fbde_mpc.planning.global_planner.unmapped_points import UnmappedPoints
from agv_fbde_mpc.planning.goal.parking_pose import PARKING_POSE_WORK, find_parking_pose
from agv_fbde_mpc.planning.route.route import Route
from agv_fbde_mpc.planning.search.budget import STEP_WORK, TICK_WORK, WAITING, Steps
from agv_fbde_mpc.planning.trusted_points import TrustedPoints
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.model import WorldModel
from agv_fbde_mpc.world.static.grid import Grid
from agv_fbde_mpc.world.static.outlines import GATHERING_STEP, MapWalls, distances, gathering_work, outlines_near
from agv_fbde_mpc.world.static.scene import CAPSULE_COLUMNS, DX, DY, NO_POINTS, RADIUS, SceneBuilder, clearance_at

ON_MAP = 0.08  # metres from a wall within which a return is that wall
IGNORED_REACH = 0.5  # metres round the body within which a misplaced wall does not count
MAX_CLOSURES = 30  # places that one search may close
NO_PATH = "no way leads to the goal"
FREE_CELL_WORK, DESCENT_WORK = 150.0, 0.1  # the second for each cell
POINT_WORK = 0.1  # for each one that is seen or remembered


class PlanRequest(NamedTuple):
    goal: tuple[float, ...]  # x, y and perhaps yaw
    closed_places: list[complex]
    is_located: Callable[[], bool]  # the search waits until the robot's pose is known
    is_quick: bool  # it soon gives up on a tight place, since a proof that one is too tight can take 30 s


class GlobalPlanner:
    """It outlasts a trip, and so do its cost-to-go grid and the unmapped points."""

    def __init__(self, state: RobotState, model: WorldModel, trusted: TrustedPoints) -> None:
        self.walls: MapWalls | None = None
        self.trusted, self.unmapped = trusted, UnmappedPoints()
        self.is_outdated = False  # since the last search began, something has changed or opened
        self._state, self._model = state, model
        self._grid: CostToGoGrid | None = None
        self._version, self._dimensions = 0, _dimensions(self._lenient_robot)

    def set_map(self, walls: Grid | None) -> None:
        self.walls = (self.walls or MapWalls(walls))._replace(grid=walls) if walls else None
        self.redraw()

    def restore_walls(self) -> None:
        """Those that were ignored count again once the robot has left them."""
        if self.walls and self.walls.ignored_within:
            away = abs(complex(*self._state.pose[:YAW]) - self.walls.ignored_at)
            self.walls = MapWalls(self.walls.grid) if away > self.walls.ignored_within + GATHERING_STEP else self.walls

    def redraw(self) -> None:
        """The map, the mask or the robot has changed. A search that is under way goes on with the old ones."""
        self._grid, self._version, self.is_outdated = None, self._version + 1, True

    def robot_changed(self) -> None:
        """Only the body and the margins matter. A speed limit may come many times a second."""
        if self._dimensions != (dimensions := _dimensions(self._lenient_robot)):
            self._dimensions = dimensions
            self.redraw()

    def clear_seen_through(self) -> None:
        """Forget the unmapped points that the sensors now see through."""
        self.is_outdated |= self.unmapped.clear_seen_through(self._model.world.free_space) > 0

    def clearance(self, places: np.ndarray) -> np.ndarray | None:
        """Of places, by the last search's grid."""
        return self._grid.clearance(places) if self._grid else None

    def search(self, request: PlanRequest) -> Steps[GlobalPath | str]:
        """Ends with a global path, or with why there is none."""
        goal, self.is_outdated = request.goal, False
        grid = yield from self._drawn_grid()
        yield STEP_WORK + POINT_WORK * (len(self._model.points) + len(self.unmapped.places))
        others = self._unmapped_obstacles(grid)
        yield from grid.draw_obstacles(others)
        for stuck_at in request.closed_places:
            grid.close(stuck_at)

        def obstacles_near(place: complex, reach: float) -> Steps[np.ndarray]:
            yield gathering_work(self.walls, self._model.outlines.keep_out)
            sizes = np.hypot(others[:, DX], others[:, DY]) / 2 + others[:, RADIUS]
            outlines = outlines_near(self.walls, self._model.outlines.keep_out, place, reach)
            return np.concatenate([outlines, others[distances(others, place) < reach + sizes]])

        place = complex(*goal[:YAW])
        if grid.is_solid(place) or self._model.is_in_keepout_zone(*goal[:YAW]):
            return "the goal is in a wall, a keep-out zone or an unknown part of the map"
        reach = grid.turning_clearance + self._state.robot[0]["xy_goal_tolerance"] + 1
        capsules = yield from obstacles_near(place, reach)
        yield PARKING_POSE_WORK
        end = self._reachable_goal(goal, capsules)
        if end is None:
            return "the robot does not fit at the goal"
        check = FootprintCheck(self._state.robot, grid, self._model.zones.everywhere, obstacles_near, request.is_quick)
        for _ in range(MAX_CLOSURES):
            path = yield from self._plan_for_disc(grid, end, request.is_located)
            if isinstance(path, str):
                return path
            start = path.places[0].real, path.places[0].imag, float(self._state.motion[0]["start"][YAW])
            to_go = yield from find_blockage(check, path.route, start)
            if to_go is None:
                return path if end == goal else (yield from _ending_at(path, goal, self._smoothing()))
            if (bottleneck := path.bottleneck(to_go)) is None:
                break
            grid.close(bottleneck)
        return NO_PATH

    @property
    def _lenient_robot(self) -> np.ndarray:
        """A zone may let it through a door that is too tight by the usual margin."""
        return self._model.zones.everywhere.most_lenient(self._state.robot)

    def _drawn_grid(self) -> Steps[CostToGoGrid]:
        if self._grid is None:
            yield 2 * STEP_WORK
        assert self.walls
        grid, version = self._grid, self._version
        if grid is None:
            grid = CostToGoGrid(self._lenient_robot, self.walls.grid, self._model.outlines.keep_out)
            yield from grid.draw_map()
            self._grid = grid if version == self._version else None
        return grid

    def _unmapped_obstacles(self, grid: CostToGoGrid) -> np.ndarray:
        """The obstacles that were listed or seen, as capsules."""
        model, seen = self._model, self.trusted.points @ [1, 1j]
        self.unmapped.clear_seen_through(model.world.free_space)
        self.unmapped.forget(self.trusted.since)
        is_unmapped = grid.clearance(seen, on_bare_map=True) > ON_MAP
        self.unmapped.add(seen[is_unmapped], self.trusted.seen_at[is_unmapped])
        points = np.zeros((len(self.unmapped.places), len(CAPSULE_COLUMNS)))
        points.T[:2] = self.unmapped.places.real, self.unmapped.places.imag
        return np.concatenate([model.listed, points])

    def _reachable_goal(self, goal: tuple[float, ...], capsules: np.ndarray) -> tuple[float, ...] | None:
        """The goal, or a pose within its tolerances if the body fits only there."""
        scene = SceneBuilder().build(capsules, NO_POINTS, *goal[:YAW])
        yaws = [goal[YAW]] if len(goal) > YAW else np.arange(24) * math.tau / 24
        poses = np.array([(*goal[:YAW], yaw) for yaw in yaws])
        clearances = clearance_at(self._state.robot, scene, poses, 1.0)
        best = poses[clearances.argmax()]
        robot = self._model.zones.everywhere.robot_at(self._state.robot, tuple(best))
        if clearances.max() >= robot[0]["safety_margin"]:
            return goal
        parking_pose = find_parking_pose(robot, scene, best, best[:YAW], keep_yaw=len(goal) == YAW)
        return None if parking_pose is None else tuple(parking_pose[: len(goal)].tolist())

    def _plan_for_disc(
        self, grid: CostToGoGrid, goal: tuple[float, ...], is_located: Callable[[], bool]
    ) -> Steps[GlobalPath | str]:
        """It starts where the robot is when the costs have spread that far."""
        yield FREE_CELL_WORK
        end = grid.nearest_free_cell(complex(*goal[:YAW]))
        if end is None:
            return NO_PATH
        spreading, cell = grid.spread_costs(end), None
        while True:
            work = next(spreading, None)
            if is_located() and (cell is None or work is None or grid.cost(cell) < grid.settled_cost):
                start, cell = yield from self._find_start(grid)
                if cell is None:
                    return "the map has no room where the robot is; check its localisation"
                if grid.cost(cell) < grid.settled_cost:
                    yield DESCENT_WORK * grid.cost(cell) / grid.cell
                    return (yield from shape_global_path(grid, grid.descend(cell), start, goal, self._smoothing()))
                if work is None:
                    return NO_PATH
            yield WAITING if work is None else work

    def _find_start(self, grid: CostToGoGrid) -> Steps[tuple[Pose, tuple[int, int] | None]]:
        """The robot's pose, and the cell from which it sets off."""
        if len(self._model.world.free_space) or len(self._model.points):
            yield FREE_CELL_WORK
            self._ignore_misplaced_walls()
        yield FREE_CELL_WORK
        start = tuple(self._state.motion[0]["start"].tolist())
        return start, grid.nearest_free_cell(complex(*start[:YAW]))

    def _ignore_misplaced_walls(self) -> None:
        """A wall that overlaps the body is not where the map has it. There the sensors alone must judge."""
        assert self.walls
        robot, pose, walls = self._state.robot[0], self._state.motion["pose"].copy(), self.walls.grid
        place, reach = complex(*pose[0, :YAW]), float(robot["circumscribed_radius"] + robot["radius"] + IGNORED_REACH)
        scene = SceneBuilder().build(walls.outline_near(place, reach), NO_POINTS, place.real, place.imag)
        if clearance_at(self._state.robot, scene, pose, 1.0).item() <= 0.0 or walls.is_solid(place):
            self.walls = MapWalls(walls, place, reach)

    def _smoothing(self) -> float:
        return float(self._state.robot[0]["path_smoothing"])


def _ending_at(path: GlobalPath, goal: tuple[float, ...], smoothing: float) -> Steps[GlobalPath]:
    """The path was planned to a pose near the goal, but parking makes its own choice of one."""
    yield TICK_WORK
    poses = path.route.poses.copy()
    poses[-1, : len(goal)] = goal
    return path._replace(route=Route(poses, smoothing))


def _dimensions(robot: np.ndarray) -> tuple[float, ...]:
    return tuple(
        robot[name].item()
        for name in ("inscribed_radius", "circumscribed_radius", "radius", "safety_margin", "comfort_margin")
    )
