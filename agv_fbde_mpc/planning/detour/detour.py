"""A way round an obstruction and back to the lane: set up the search, run it, and make its result a course.

The search works in the frame that the robot had at first, so that the result does not depend on the map's.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import along_arc
from agv_fbde_mpc.geometry.pose import YAW, Pose
from agv_fbde_mpc.jit import Record, entry, joined
from agv_fbde_mpc.planning.detour.cost_grid import (
    COST,
    FILLING,
    FRAME,
    GOAL,
    LAYERS,
    MARCHING,
    OFFSET,
    WATCHING,
    close_unwatched,
    draw_goals,
    draw_lane,
    draw_obstacles,
    march,
)
from agv_fbde_mpc.planning.detour.hybrid_a_star import (
    FAILED,
    HEADINGS,
    MOVE,
    NODE,
    ROWS_PER_MOVE,
    SEARCHING,
    TALLY,
    new_moves,
    search,
)
from agv_fbde_mpc.planning.route.local_path import (
    FORWARD,
    LEFT,
    PATH_POINT,
    REVERSE,
    measure_clearance,
    new_rows,
    positions,
)
from agv_fbde_mpc.planning.search.buckets import new_queue
from agv_fbde_mpc.planning.search.budget import STEP, Steps
from agv_fbde_mpc.planning.search.heap import HEAP
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.world.static.scene import SceneBuilder, clearance_at

MAX_CELLS = 40_000
MAX_NODES, HASTY_NODES = 500_000, 80_000
MANY_NODES = 3000
ROOM_BEHIND, ROOM_AHEAD = 0.3, 1.0  # metres of clear lane about a row that is worth returning to
LATEST = 5.0  # metres after the obstruction at which to be back at the latest
DRIFT, DRIFT_ANGLE = 0.16, 0.15  # metres and radians that the robot may move during a search
BEHIND = 1.0  # metres of lane behind the robot that are still its to use
ROWS_PER_SEGMENT = 6  # of the lane as it is drawn
ITEM_WORK = 0.03  # to bring an obstacle into the search's frame


class Tactic(NamedTuple):
    extra_margin: float = 0.0
    merging: float = 1.0  # metres after the obstruction at which it is best to be back
    is_hasty: bool = False


class Obstacles(NamedTuple):
    capsules: np.ndarray
    points: np.ndarray
    views: np.ndarray


class Detour:
    """Once its `steps` have ended, it has `rows` and the lane's `rejoin` mark, unless there is no way."""

    def __init__(
        self,
        robot: np.ndarray,
        motion: Record,
        lane: np.ndarray,
        here: int,
        blocked: int,
        goal_yaw: float | None,
        world: Obstacles,
        tactic: Tactic,
    ) -> None:
        """`here` and `blocked` index `lane`. `goal_yaw` is None unless the lane ends at the goal, and NaN for any.

        The robot may drive on while the costs are worked out. The moves start from where `motion` has it by then.
        """
        self.rows: np.ndarray | None = None
        self.rejoin, self.is_long = 0, False
        self._robot, self._motion, self._world = robot, motion, world._replace(points=world.points.copy())
        self._lane, self._here, self._blocked = joined(lane), here, blocked
        self._goal_yaw, self._tactic = goal_yaw, tactic
        self._origin, self._yaw = complex(*motion["start"][:2]), float(motion["start"][YAW])
        self._margin = float(robot[0]["safety_margin"]) + tactic.extra_margin
        self._start: Pose | None = None

    def steps(self) -> Steps[None]:
        yield STEP + ITEM_WORK * (len(self._world.points) + len(self._world.capsules))
        distances = self._change_frame()
        self._choose_goals(distances)
        if not len(self._goals):
            return
        used = slice(np.searchsorted(distances, distances[self._here] - BEHIND), self._goal_rows[-1] + 1)
        yield from self._draw_grid(positions(self._lane[used]))
        yield from self._spread_costs()
        found = yield from self._search()
        if found != FAILED:
            yield STEP
            self._make_rows(self._nodes[found])

    def starts_near(self, pose: np.ndarray) -> bool:
        """Whether a robot that has driven on during the search can still take up its result."""
        x, y, yaw = self._local_pose(pose)
        if self._start is None:
            return math.hypot(x, y) < BEHIND
        turned = abs(math.remainder(yaw - self._start[YAW], math.tau))
        return math.dist((x, y), self._start[:YAW]) < DRIFT and turned < DRIFT_ANGLE

    def _change_frame(self) -> np.ndarray:
        """Returns the distances along the lane."""
        capsules, lane = self._world.capsules, self._lane
        local = self._localise(capsules)
        local[:, 2:4] = _as_points((capsules[:, 2] + 1j * capsules[:, 3]) * cmath.exp(-1j * self._yaw))
        self._scene = SceneBuilder().build(local, self._localise(self._world.points), 0.0, 0.0)
        places = (lane["x"] + 1j * lane["y"] - self._origin) * cmath.exp(-1j * self._yaw)
        lane["x"], lane["y"], lane["yaw"] = places.real, places.imag, lane["yaw"] - self._yaw
        return np.concatenate([[0.0], abs(places[1:] - places[:-1]).cumsum()])

    def _local_pose(self, pose: np.ndarray) -> Pose:
        x, y, yaw = pose.tolist()
        place = (complex(x, y) - self._origin) * cmath.exp(-1j * self._yaw)
        return place.real, place.imag, yaw - self._yaw

    def _localise(self, table: np.ndarray) -> np.ndarray:
        local = table.copy()
        local[:, :2] = _as_points((table[:, 0] + 1j * table[:, 1] - self._origin) * cmath.exp(-1j * self._yaw))
        return local

    def _choose_goals(self, distances: np.ndarray) -> None:
        """Rows of the lane past the obstruction, the earlier the better, so that little of it is left out."""
        lane, here, blocked, goal_yaw = self._lane, self._here, self._blocked, self._goal_yaw
        measure_clearance(self._robot, self._scene, lane[here:], self._margin)
        clear = lane["clearance"] >= min(self._margin, 0.9 * self._robot[0]["safety_margin"]) + 1e-9
        obstructed = here + np.flatnonzero(~clear[here:])
        ends = np.concatenate([[-math.inf], distances[obstructed], [math.inf]])
        following = np.searchsorted(obstructed, np.arange(len(lane))) + 1
        past = obstructed[0] if len(obstructed) and distances[obstructed[0]] < distances[blocked] + 0.3 else blocked
        free = np.flatnonzero(clear & (distances - ends[following - 1] > ROOM_BEHIND) & (abs(lane["gear"]) != LEFT))
        free = free[free > past]
        rows = free[ends[following[free]] - distances[free] > ROOM_AHEAD]
        goals, end = self._goals_at(rows), self._goals_at(np.array([-1]))
        if goal_yaw is not None and distances[-1] <= distances[rows[0] if len(rows) else -1] + LATEST:
            end["yaw"], end["gear"] = goal_yaw - self._yaw, 0
            if self._has_room(end[0]):
                rows, goals = np.append(rows, len(lane) - 1), np.concatenate([goals, end])
            elif len(free) and not len(rows):
                # What takes up the goal may have left unseen, so the last clear stretch will do, however short.
                rows = free[following[free] == following[free[-1]]]
                goals = self._goals_at(rows)
        if len(rows):
            rows = rows[distances[rows] <= distances[rows[0]] + LATEST]
            best = min(distances[rows[0]] + self._tactic.merging, distances[rows[-1]])
            goals["cost"][: len(rows)] = abs(distances[rows] - best) * np.where(distances[rows] < best, 0.95, 1.0)
        self._goals, self._goal_rows = goals[: len(rows)], rows

    def _goals_at(self, rows: np.ndarray) -> np.ndarray:
        goals = np.zeros(len(rows), GOAL)
        for field in ("x", "y", "yaw", "gear"):
            goals[field] = self._lane[field][rows]
        return goals

    def _has_room(self, goal: Record) -> bool:
        yaws = np.linspace(0, math.tau, HEADINGS) if math.isnan(goal["yaw"]) else np.array([goal["yaw"]])
        rows = new_rows(np.broadcast_to([goal["x"], goal["y"]], (len(yaws), 2)), yaws, 0, 0.0)
        measure_clearance(self._robot, self._scene, rows, self._margin)
        return bool(rows["clearance"].max() > 0.8 * self._robot[0]["safety_margin"])

    def _draw_grid(self, lane: np.ndarray) -> Steps[None]:
        robot = self._robot[0]
        max_offset = max(robot["max_detour"], np.hypot(*lane.T).min() + 0.1)
        low, high = np.minimum(lane.min(axis=0), 0) - max_offset, np.maximum(lane.max(axis=0), 0) + max_offset
        cell = max(min(max(robot["inscribed_radius"] / 3, 0.04), 0.075), math.sqrt((high - low).prod() / MAX_CELLS))
        first, last = np.floor(low / cell).astype(int) - 2, np.ceil(high / cell).astype(int) + 2
        shape, outline = (last - first + 1).tolist(), np.vstack([lane[::ROWS_PER_SEGMENT], lane[-1]])
        cells = math.prod(shape)
        yield FILLING * len(LAYERS) * cells
        self._frame = np.array([(*first * cell, cell, max_offset, 1.0)], FRAME)
        self._grid = np.full((len(LAYERS), *shape), math.inf)
        yield from draw_lane(self._frame, self._grid, outline)
        reach = max(robot["inscribed_radius"], 0.0) + max(robot["comfort_margin"], robot["safety_margin"] + 0.05)
        yield from draw_obstacles(self._frame, self._grid, self._scene, reach)
        if len(self._world.views):
            yield WATCHING * cells
            pose = np.array([self._origin.real, self._origin.imag, self._yaw])
            close_unwatched(self._robot, self._frame, self._grid, self._world.views, pose)

    def _spread_costs(self) -> Steps[None]:
        margin = self._margin_at(self._local_pose(self._motion["start"]))
        queue, links = new_queue(self._frame["cell"].item(), self._grid)
        draw_goals(self._frame, self._grid, self._goals, queue, links)
        while queue["size"].item():
            yield STEP
            march(self._robot, self._frame, self._grid, queue, links, margin, int(STEP / MARCHING))

    def _margin_at(self, pose: Pose) -> float:
        """A robot that starts inside the margin gets a smaller one."""
        gap = clearance_at(self._robot, self._scene, np.array([pose]), self._margin + 1).item()
        return max(min(0.97 * gap, self._margin), 1e-3)

    def _search(self) -> Steps[int]:
        yield STEP
        robot, cell, v = self._robot[0], self._frame["cell"].item(), self._motion["command"][LINEAR]
        start = self._start = self._local_pose(self._motion["start"])
        if self._grid[COST][self._cells(np.array(start[:YAW]))] == math.inf:
            return FAILED
        gear = REVERSE if self._lane[self._blocked]["gear"] == REVERSE else FORWARD
        self._moves = new_moves(robot, 2.5 * cell, gear)
        speed = abs(v) if v * v > robot["braking"] * cell else 0.0
        rolling = (self._moves["gear"] == (FORWARD if v >= 0 else REVERSE)) & (self._moves["turn"] == 0)
        room = HASTY_NODES if self._tactic.is_hasty else MAX_NODES
        self._nodes, heap = np.empty(room, NODE), np.empty(room, HEAP)
        self._nodes[0] = (*start, 0, speed, self._margin_at(start), -1, rolling.argmax(), -1)
        heap[:2] = [(0.0, 1), (0.0, 0)]
        tally, visited = np.array([(1, 0, SEARCHING, math.inf, 0.0)], TALLY), np.zeros(self._grid.shape[1:], np.int64)
        problem = self._robot, self._frame, self._grid, self._scene, self._goals, self._moves
        while (found := search(*problem, self._nodes, heap, visited, tally, self._margin, STEP)) == SEARCHING:
            self.is_long = tally["tried"].item() >= MANY_NODES
            yield STEP
        return found

    def _cells(self, points: np.ndarray) -> tuple:
        x, y, cell = self._frame.item()[:3]
        cells = np.rint((points - (x, y)) / cell).astype(int)
        return tuple(np.minimum(np.maximum(cells, 0), np.subtract(self._grid.shape[1:], 1)).T)

    def _make_rows(self, arrival: Record) -> None:
        parents, chain = self._nodes["parent"], [arrival["parent"]]
        while parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        links = self._nodes.take(chain[::-1])
        rows = np.zeros((len(links) - 1) * (ROWS_PER_MOVE + 1) + 1, PATH_POINT)
        goal, index = self._goals[arrival["goal"]], self._goal_rows[arrival["goal"]]
        rows = rows[: _unroll(links, self._moves, self._goals[arrival["goal"] :], rows)]
        if goal["gear"]:
            rows = rows[:-1]  # that is the lane's own row

        measure_clearance(self._robot, self._scene, rows, self._robot[0]["comfort_margin"])
        rows["promised"] = rows["clearance"]
        rows["off_lane"] = self._grid[OFFSET][self._cells(positions(rows))]
        world = (rows["x"] + 1j * rows["y"]) * cmath.exp(1j * self._yaw) + self._origin
        rows["x"], rows["y"], rows["yaw"] = world.real, world.imag, rows["yaw"] + self._yaw
        for field in ("mark", "to_go"):
            rows[field] = np.linspace(self._lane[self._here][field], self._lane[index][field], len(rows))
        self.rows, self.rejoin = rows, int(self._lane[index]["mark"]) + (not goal["gear"])


def _as_points(numbers: np.ndarray) -> np.ndarray:
    return np.column_stack([numbers.real, numbers.imag])


@entry(NODE, MOVE, GOAL, PATH_POINT)
def _unroll(links: np.ndarray, moves: np.ndarray, goals: np.ndarray, rows: np.ndarray) -> int:
    """The rows of a chain of nodes, and one at the first of `goals`. Returns their number."""
    count = gear = 0
    for n in range(1, len(links)):
        parent, move = links[n - 1], moves[links[n].move]
        for i in range(move.gear == gear, ROWS_PER_MOVE + 1):
            row, share = rows[count], i / ROWS_PER_MOVE
            row.x, row.y, row.yaw = along_arc(parent.x, parent.y, parent.yaw, share * move.distance, share * move.turn)
            row.gear = move.gear
            count += 1
        gear = move.gear
    row, goal = rows[count], goals[0]
    row.x, row.y, row.yaw, row.gear = goal.x, goal.y, links[-1].yaw, FORWARD if abs(gear) == LEFT else gear
    return count + 1
