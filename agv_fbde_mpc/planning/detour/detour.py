"""A path round an obstruction and back to the smoothed path: set up the search, run it, and make path points of it.

The search works in the frame that the robot had at first, so that the result does not depend on the map's.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import along_arc
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y, compose
from agv_fbde_mpc.jit import Record, entry, joined
from agv_fbde_mpc.planning.detour.cost_grid import (
    COST,
    FILL_WORK,
    GOAL,
    LAYERS,
    MARCH_WORK,
    OFFSET,
    WATCH_WORK,
    CostGrid,
    close_unwatched,
    draw_goals,
    draw_obstacles,
    draw_path,
    march,
    new_grid_info,
)
from agv_fbde_mpc.planning.detour.hybrid_a_star import (
    FAILED,
    HEADINGS,
    MOVE,
    NODE,
    POINTS_PER_MOVE,
    SEARCHING,
    SearchProblem,
    SearchZones,
    new_moves,
    new_tree,
    search,
)
from agv_fbde_mpc.planning.reference.lookahead import PASSABLE_SHARE
from agv_fbde_mpc.planning.route.local_path import (
    FORWARD,
    LEFT,
    PATH_POINT,
    REVERSE,
    measure_clearance,
    measure_limits,
    new_points,
    positions,
)
from agv_fbde_mpc.planning.search.buckets import new_queue
from agv_fbde_mpc.planning.search.budget import STEP_WORK, Steps
from agv_fbde_mpc.world.static.scene import DX, DY, SceneBuilder, clearance_at
from agv_fbde_mpc.world.zones import Zones

DETOUR_RANGE = 12.0  # metres of smoothed path that a search can use, beyond the look-ahead
MAX_DETOUR_CELLS = 40_000
MAX_NODES, QUICK_NODES = 500_000, 80_000
LONG_SEARCH = 3000  # expansions, from which a search counts as long
CLEAR_BEHIND, CLEAR_AHEAD = 0.3, 1.0  # metres of clear path about a point that is worth returning to
MAX_REJOIN_DISTANCE = 5.0  # metres after the obstruction at which to be back at the latest, or a swerve's length
EARLY_COST = 3.0  # for each metre that it is back too soon, since an obstacle's far side is seldom known
SIDEWAYS_ARRIVAL_COST = 1.5  # for meeting the route only at its end
START_TOLERANCE, START_YAW_TOLERANCE = 0.16, 0.15  # metres and radians that the robot may move during a search
USABLE_BEHIND = 1.0  # metres of path behind the robot that a detour may use
POINTS_PER_SEGMENT = 6  # of the path as it is drawn
ITEM_WORK = 0.03  # to bring an obstacle into the search's frame


class DetourSettings(NamedTuple):
    extra_margin: float = 0.0
    rejoin_share: float = 0.5  # of the latest return, at which it is best to be back
    is_quick: bool = False  # it gives up after QUICK_NODES


class BlockedPath(NamedTuple):
    """The part of a smoothed path that is in use, and two indices into it."""

    points: np.ndarray
    here: int  # where the robot is
    blocked: int
    goal_yaw: float | None  # None unless the points end at the goal; NaN for any yaw
    is_far: bool = False  # the obstruction may go before the robot gets there, so it is too early to turn back


def yaw_or_any(goal: np.ndarray) -> float:
    return goal[YAW] if len(goal) > YAW else math.nan


class DetourObstacles(NamedTuple):
    capsules: np.ndarray
    scan_points: np.ndarray
    free_space: np.ndarray
    zones: Zones


class DetourStart(NamedTuple):
    pose: np.ndarray
    v: float
    path_index: int | None = None  # of the local path's point that this is, if it is not the robot's own pose


class Detour:
    """Once its `steps` have ended it has `points`, if there is a detour. They join the path at `rejoin_index`."""

    def __init__(
        self,
        robot: np.ndarray,
        path: BlockedPath,
        obstacles: DetourObstacles,
        settings: DetourSettings,
        find_start: Callable[[], DetourStart],
    ) -> None:
        """The robot may drive on while the costs are worked out, so `find_start` is asked again after that."""
        self.points: np.ndarray | None = None
        self.rejoin_index, self.is_long = 0, False
        self.start_index: int | None = None  # as in DetourStart
        self._stated, self._settings, self._find_start = robot, settings, find_start
        self._robot = obstacles.zones.most_lenient(robot)  # each move is then held against the zones that it touches
        self._obstacles = obstacles._replace(scan_points=obstacles.scan_points.copy())
        self._path = path._replace(points=joined(path.points))  # a copy, to be moved into the search's frame
        start = find_start()
        x, y, self._yaw = start.pose.tolist()
        self._reach = USABLE_BEHIND + abs(start.v)  # metres that it may drive before the costs are of no use
        self._origin = complex(x, y)
        self._margin = float(self._robot[0]["safety_margin"]) + settings.extra_margin
        self._start: Pose | None = None

    def steps(self) -> Steps[None]:
        yield STEP_WORK + ITEM_WORK * (len(self._obstacles.scan_points) + len(self._obstacles.capsules))
        distances = self._change_frame()
        self._choose_goals(distances)
        if not len(self._goals):
            return
        used = slice(np.searchsorted(distances, distances[self._path.here] - USABLE_BEHIND), self._goal_indices[-1] + 1)
        yield from self._draw_grid(positions(self._path.points[used]))
        yield from self._spread_costs()
        found = yield from self._search()
        if found != FAILED:
            yield STEP_WORK
            self._make_points(self._nodes[found])

    def starts_near(self, pose: np.ndarray, index: int) -> bool:
        """Whether a robot that has driven on during the search, to a pose and a point, can still take up its result."""
        x, y, yaw = self._local_pose(pose)
        if self._start is None:
            return math.hypot(x, y) < self._reach
        if self.start_index is not None:
            return index < self.start_index
        turned = abs(math.remainder(yaw - self._start[YAW], math.tau))
        return math.dist((x, y), self._start[:YAW]) < START_TOLERANCE and turned < START_YAW_TOLERANCE

    def _change_frame(self) -> np.ndarray:
        """Returns the distances along the path."""
        capsules, path = self._obstacles.capsules, self._path.points
        measure_limits(self._stated, self._obstacles.zones, path)
        local = self._localise(capsules)
        local[:, [DX, DY]] = _as_xy((capsules[:, DX] + 1j * capsules[:, DY]) * cmath.exp(-1j * self._yaw))
        self._scene = SceneBuilder().build(local, self._localise(self._obstacles.scan_points), 0.0, 0.0)
        places = (path["x"] + 1j * path["y"] - self._origin) * cmath.exp(-1j * self._yaw)
        path["x"], path["y"], path["yaw"] = places.real, places.imag, path["yaw"] - self._yaw
        return np.concatenate([[0.0], abs(places[1:] - places[:-1]).cumsum()])

    def _local_pose(self, pose: np.ndarray) -> Pose:
        x, y, yaw = pose.tolist()
        place = (complex(x, y) - self._origin) * cmath.exp(-1j * self._yaw)
        return place.real, place.imag, yaw - self._yaw

    def _localise(self, table: np.ndarray) -> np.ndarray:
        local = table.copy()
        local[:, [X, Y]] = _as_xy((table[:, X] + 1j * table[:, Y] - self._origin) * cmath.exp(-1j * self._yaw))
        return local

    def _choose_goals(self, distances: np.ndarray) -> None:
        """Points of the path past the obstruction, the earlier the better, so that little of it is left out."""
        path, here, blocked, goal_yaw, _ = self._path
        measure_clearance(self._robot, self._scene, path[here:], path["safety_margin"].max())
        clear = path["clearance"] >= 0.9 * path["safety_margin"] + 1e-9
        obstructed = here + np.flatnonzero(~clear[here:])
        ends = np.concatenate([[-math.inf], distances[obstructed], [math.inf]])
        following = np.searchsorted(obstructed, np.arange(len(path))) + 1
        free = np.flatnonzero(clear & (distances - ends[following - 1] > CLEAR_BEHIND) & (abs(path["gear"]) != LEFT))
        free = free[free > blocked]
        indices = free[ends[following[free]] - distances[free] > CLEAR_AHEAD]
        goals, end = self._goals_at(indices), self._goals_at(np.array([-1]))
        farthest = max(MAX_REJOIN_DISTANCE, self._robot["swerve_length"].item())
        latest = distances[indices[0] if len(indices) else -1] + farthest
        if goal_yaw is not None and distances[-1] <= latest:
            end["yaw"], end["gear"] = goal_yaw - self._yaw, 0
            if self._fits_at(end[0]):
                indices, goals = np.append(indices, len(path) - 1), np.concatenate([goals, end])
            elif len(free) and not len(indices):
                # The obstacle on the goal may have left unseen, so go to the last clear stretch, however short.
                indices = free[following[free] == following[free[-1]]]
                goals = self._goals_at(indices)
        if len(indices):
            indices = indices[distances[indices] <= distances[indices[0]] + farthest]
            along, begin, finish = distances[indices], ends[following[indices] - 1], ends[following[indices]]
            best = np.maximum(begin, distances[blocked]) + CLEAR_BEHIND + self._settings.rejoin_share * farthest
            best = np.minimum(best, np.minimum(finish - CLEAR_AHEAD, distances[-1]))  # in each clear stretch
            goals["cost"][: len(indices)] = along - along[0] + EARLY_COST * (best - along).clip(0)
            goals["cost"] += SIDEWAYS_ARRIVAL_COST * (goals["gear"] == 0)
        self._goals, self._goal_indices = goals[: len(indices)], indices

    def _goals_at(self, indices: np.ndarray) -> np.ndarray:
        goals = np.zeros(len(indices), GOAL)
        for field in ("x", "y", "yaw", "gear"):
            goals[field] = self._path.points[field][indices]
        return goals

    def _fits_at(self, goal: Record) -> bool:
        yaws = np.linspace(0, math.tau, HEADINGS) if math.isnan(goal["yaw"]) else np.array([goal["yaw"]])
        points = new_points(np.broadcast_to([goal["x"], goal["y"]], (len(yaws), 2)), yaws, 0, 0.0)
        measure_clearance(self._robot, self._scene, points, self._margin)
        return bool(points["clearance"].max() > PASSABLE_SHARE * self._robot[0]["safety_margin"])

    def _draw_grid(self, xy: np.ndarray) -> Steps[None]:
        robot = self._robot[0]
        own_offset = np.hypot(*xy.T).min()
        max_offset = max(robot["max_detour"], own_offset + 0.1)
        low, high = np.minimum(xy.min(axis=0), 0) - max_offset, np.maximum(xy.max(axis=0), 0) + max_offset
        wanted = min(max(robot["inscribed_radius"] / 3, 0.04), 0.075)
        cell = max(wanted, math.sqrt((high - low).prod() / MAX_DETOUR_CELLS))
        first, last = np.floor(low / cell).astype(int) - 2, np.ceil(high / cell).astype(int) + 2
        shape, outline = (last - first + 1).tolist(), np.vstack([xy[::POINTS_PER_SEGMENT], xy[-1]])
        cells = math.prod(shape)
        yield FILL_WORK * len(LAYERS) * cells
        info = new_grid_info(complex(*first * cell), cell, max_offset, tightness_weight=1.0)
        info["free_offset"] = own_offset
        self._grid = CostGrid(info, np.full((len(LAYERS), *shape), math.inf))
        yield from draw_path(self._grid, outline)
        if self._path.is_far:
            ahead = np.arange(first[X], last[X] + 1) * np.sign(self._path.points[self._path.blocked]["gear"])
            self._grid.layers[OFFSET, ahead < -1] = math.inf
        reach = max(robot["inscribed_radius"], 0.0) + max(robot["comfort_margin"], robot["safety_margin"] + 0.05)
        yield from draw_obstacles(self._grid, self._scene, reach)
        if len(self._obstacles.free_space):
            yield WATCH_WORK * cells
            pose = np.array([self._origin.real, self._origin.imag, self._yaw])
            close_unwatched(self._robot, self._grid, self._obstacles.free_space, pose)

    def _spread_costs(self) -> Steps[None]:
        margin = max(self._margin_at(self._local_pose(self._find_start().pose)), 1e-3)
        queue = new_queue(self._grid.cell, self._grid.layers)
        draw_goals(self._grid, self._goals, queue)
        while not queue.is_empty:
            yield STEP_WORK
            march(self._robot, self._grid, queue, margin, int(STEP_WORK / MARCH_WORK))

    def _margin_at(self, pose: Pose) -> float:
        """A robot that starts inside the margin gets a smaller one."""
        here = self._obstacles.zones.robot_at(
            self._stated, compose((self._origin.real, self._origin.imag, self._yaw), pose)
        )
        more = here[0]["safety_margin"] - self._robot[0]["safety_margin"]
        gap = clearance_at(self._robot, self._scene, np.array([pose]), self._margin + more + 1).item()
        return float(max(min(0.97 * gap, self._margin + more), 1e-3) - more)

    def _search(self) -> Steps[int]:
        yield STEP_WORK
        now, grid = self._find_start(), self._grid
        start = self._start = self._local_pose(now.pose)
        self.start_index = now.path_index
        if grid.layers[COST][grid.cells_at(np.array(start[:YAW]))] == math.inf:
            return FAILED
        gear = REVERSE if self._path.points[self._path.blocked]["gear"] == REVERSE else FORWARD
        self._moves = new_moves(self._robot[0], 2.5 * grid.cell, gear)
        zones = SearchZones(
            self._stated, self._obstacles.zones, np.array([self._origin.real, self._origin.imag, self._yaw])
        )
        problem = SearchProblem(self._robot, grid, self._scene, self._goals, self._moves, self._margin, zones)
        capacity = QUICK_NODES if self._settings.is_quick else MAX_NODES
        tree = new_tree(problem, start, now.v, self._margin_at(start), capacity)
        self._nodes = tree.nodes
        while (found := search(problem, tree, STEP_WORK)) == SEARCHING:
            self.is_long = tree.state["expansions"].item() >= LONG_SEARCH
            yield STEP_WORK
        return found

    def _make_points(self, arrival: Record) -> None:
        parents, chain = self._nodes["parent"], [arrival["parent"]]
        while parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        chain_nodes = self._nodes.take(chain[::-1])
        points = np.zeros((len(chain_nodes) - 1) * (POINTS_PER_MOVE + 1) + 1, PATH_POINT)
        goal, index = self._goals[arrival["goal"]], self._goal_indices[arrival["goal"]]
        points = points[: _unroll(chain_nodes, self._moves, self._goals[arrival["goal"] :], points)]
        if goal["gear"]:
            points = points[:-1]  # the smoothed path has that point itself

        offsets = self._grid.layers[OFFSET][self._grid.cells_at(positions(points))]
        points["lateral_offset"] = offsets.clip(max=self._grid.info["max_offset"])  # a move may cut a closed cell
        places = (points["x"] + 1j * points["y"]) * cmath.exp(1j * self._yaw) + self._origin
        points["x"], points["y"], points["yaw"] = places.real, places.imag, points["yaw"] + self._yaw
        first, last = self._path.points[self._path.here], self._path.points[index]
        for field in ("smoothed_index", "to_go"):
            points[field] = np.linspace(first[field], last[field], len(points))
        self.points, self.rejoin_index = points, int(last["smoothed_index"]) + (not goal["gear"])


def _as_xy(numbers: np.ndarray) -> np.ndarray:
    return np.column_stack([numbers.real, numbers.imag])


@entry(NODE, MOVE, GOAL, PATH_POINT)
def _unroll(chain_nodes: np.ndarray, moves: np.ndarray, goals: np.ndarray, points: np.ndarray) -> int:
    """Write the path points of a chain of nodes, and one at the first of `goals`. Returns their number."""
    count = gear = 0
    for n in range(1, len(chain_nodes)):
        parent, move = chain_nodes[n - 1], moves[chain_nodes[n].move]
        for i in range(move.gear == gear, POINTS_PER_MOVE + 1):
            point, share = points[count], i / POINTS_PER_MOVE
            distance, turn = share * move.distance, share * move.turn
            point.x, point.y, point.yaw = along_arc(parent.x, parent.y, parent.yaw, distance, turn)
            point.gear = move.gear
            count += 1
        gear = move.gear
    point, goal = points[count], goals[0]
    point.x, point.y, point.yaw = goal.x, goal.y, chain_nodes[-1].yaw
    point.gear = FORWARD if abs(gear) == LEFT else gear
    return count + 1
