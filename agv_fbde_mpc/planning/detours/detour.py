"""A way round an obstruction and back to the lane: set up the search, run it, and make its result a course.

The search works in the robot's frame, so that the result does not depend on the map's.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import along_arc
from agv_fbde_mpc.geometry.pose import YAW, X
from agv_fbde_mpc.jit import Record, entry
from agv_fbde_mpc.planning.course import FORWARD, LEFT, REVERSE, RIGHT, ROW, measure_clearance, new_rows, positions
from agv_fbde_mpc.planning.detours.cost_grid import (
    COST,
    FRAME,
    GOAL,
    LAYERS,
    OFFSET,
    close_unwatched,
    draw_goals,
    draw_layers,
    march,
)
from agv_fbde_mpc.planning.detours.heap import HEAP
from agv_fbde_mpc.planning.detours.search import FAILED, HEADINGS, MOVE, NODE, ROWS_PER_MOVE, SEARCHING, search
from agv_fbde_mpc.vehicle.command import LINEAR
from agv_fbde_mpc.world.scene import SceneBuilder

MAX_CELLS = 40_000
MAX_NODES = 500_000
NODES_PER_TICK = 3000
ROOM_BEHIND, ROOM_AHEAD = 0.3, 1.0  # metres of clear lane about a row that is worth returning to
LATEST = 5.0  # metres after the obstruction at which to be back at the latest
DRIFT, DRIFT_ANGLE = 0.16, 0.15  # metres and radians that the robot may move during a search
BEHIND = 1.0  # metres of lane behind the robot that are still its to use


class Tactic(NamedTuple):
    extra_margin: float = 0.0
    merging: float = 1.0  # metres after the obstruction at which it is best to be back


class Obstacles(NamedTuple):
    capsules: np.ndarray
    points: np.ndarray
    views: np.ndarray


class Detour:
    """`failed`, or `rows` and the lane's `rejoin` mark, once `advance` has said so."""

    _moves: np.ndarray
    _count: int  # of nodes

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
        """`here` and `blocked` index `lane`. `goal_yaw` is None unless the lane ends at the goal, and NaN for any."""
        self.rows: np.ndarray | None = None
        self.rejoin, self.failed = 0, False
        self._robot, self._here, self._views = robot, lane[here], world.views
        self._origin, self._yaw = complex(*motion["start"][:2]), float(motion["start"][YAW])
        self._margin = float(robot[0]["safety_margin"]) + tactic.extra_margin

        capsules = world.capsules
        local = self._localise(capsules)
        local[:, 2:4] = _as_points((capsules[:, 2] + 1j * capsules[:, 3]) * cmath.exp(-1j * self._yaw))
        self._scene = SceneBuilder().build(local, self._localise(world.points), 0.0, 0.0)
        self._lane = lane.copy()
        self._lane["x"], self._lane["y"] = self._localise(positions(lane)).T
        self._lane["yaw"] -= self._yaw
        distances = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(positions(lane), axis=0).T))])
        self._choose_goals(distances, here, blocked, goal_yaw, tactic.merging)
        self.failed = not len(self._goals)
        if not self.failed:
            used = slice(np.searchsorted(distances, distances[here] - BEHIND), self._goal_rows[-1] + 1)
            self._begin(positions(self._lane[used]), motion, REVERSE if lane[blocked]["gear"] == REVERSE else FORWARD)

    def starts_near(self, pose: np.ndarray) -> bool:
        """Whether a robot that has driven on during the search can still take up its result."""
        turned = abs(math.remainder(pose[YAW] - self._yaw, math.tau))
        return bool(abs(complex(*pose[:2]) - self._origin) < DRIFT and turned < DRIFT_ANGLE)

    def advance(self) -> bool:
        """Search for a tick's worth of time. True once it has ended, one way or the other."""
        if not self.failed:
            problem = (self._robot, self._frame, self._grid, self._scene, self._goals, self._moves)
            state = (self._nodes, self._heap, self._visited, self._count)
            found, self._count = search(*problem, *state, self._margin, NODES_PER_TICK)
            if found == SEARCHING:
                return False
            self.failed = found == FAILED
            if not self.failed:
                self._make_rows(self._nodes[found])
        return True

    def _localise(self, table: np.ndarray) -> np.ndarray:
        local = table.copy()
        local[:, :2] = _as_points((table[:, 0] + 1j * table[:, 1] - self._origin) * cmath.exp(-1j * self._yaw))
        return local

    def _choose_goals(
        self, distances: np.ndarray, here: int, blocked: int, goal_yaw: float | None, merging: float
    ) -> None:
        """Rows of the lane past the obstruction, the earlier the better, so that little of it is left out."""
        lane = self._lane
        measure_clearance(self._robot, self._scene, lane[here:], self._margin)
        clear = lane["clearance"] >= min(self._margin, 0.9 * self._robot[0]["safety_margin"]) + 1e-9
        obstructed = here + np.flatnonzero(~clear[here:])
        ends = np.concatenate([[-math.inf], distances[obstructed], [math.inf]])
        following = np.searchsorted(obstructed, np.arange(len(lane))) + 1
        roomy = (distances - ends[following - 1] > ROOM_BEHIND) & (ends[following] - distances > ROOM_AHEAD)
        past = obstructed[0] if len(obstructed) and distances[obstructed[0]] < distances[blocked] + 0.3 else blocked
        rows = np.flatnonzero(clear & roomy & (abs(lane["gear"]) != LEFT))
        rows = rows[rows > past]
        goals = np.zeros(len(rows) + 1, GOAL)
        for field in ("x", "y", "yaw", "gear"):
            goals[field] = lane[field][np.append(rows, -1)]
        if goal_yaw is not None:
            goals[-1]["yaw"], goals[-1]["gear"] = goal_yaw - self._yaw, 0
            rows = np.append(rows, len(lane) - 1) if self._has_room(goals[-1]) else rows
        if len(rows):
            rows = rows[distances[rows] <= distances[rows[0]] + LATEST]
            best = min(distances[rows[0]] + merging, distances[rows[-1]])
            goals["cost"][: len(rows)] = abs(distances[rows] - best) * np.where(distances[rows] < best, 0.95, 1.0)
        self._goals, self._goal_rows = goals[: len(rows)], rows

    def _has_room(self, goal: Record) -> bool:
        yaws = np.linspace(0, math.tau, HEADINGS) if math.isnan(goal["yaw"]) else np.array([goal["yaw"]])
        rows = new_rows(np.broadcast_to([goal["x"], goal["y"]], (len(yaws), 2)), yaws, 0, 0.0)
        measure_clearance(self._robot, self._scene, rows, self._margin)
        return bool(rows["clearance"].max() > 0.8 * self._robot[0]["safety_margin"])

    def _begin(self, lane: np.ndarray, motion: Record, gear: int) -> None:
        robot = self._robot[0]
        max_offset = max(robot["max_detour"], np.hypot(*lane.T).min() + 0.1)
        low, high = np.minimum(lane.min(axis=0), 0) - max_offset, np.maximum(lane.max(axis=0), 0) + max_offset
        cell = max(min(max(robot["inner_radius"] / 3, 0.04), 0.075), math.sqrt((high - low).prod() / MAX_CELLS))
        first, last = np.floor(low / cell).astype(int) - 2, np.ceil(high / cell).astype(int) + 2
        self._frame = np.array([(*first * cell, cell, max_offset, 1.0)], FRAME)
        self._grid = np.full((len(LAYERS), *(last - first + 1)), math.inf)
        self._visited = np.zeros(last - first + 1, np.int64)
        self._nodes, self._heap, self._count = np.empty(MAX_NODES, NODE), np.empty(MAX_NODES, HEAP), 1
        self._moves = _moves(robot, 2.5 * cell, gear)

        start = new_rows(np.zeros((1, 2)), 0.0, 0, 0.0)
        measure_clearance(self._robot, self._scene, start, self._margin + 1)
        margin = max(min(0.97 * start[X]["clearance"], self._margin), 1e-3)
        outline = np.vstack([lane[::6], lane[-1]])
        reach = max(robot["inner_radius"], 0.0) + max(robot["comfort_margin"], robot["safety_margin"] + 0.05)
        draw_layers(self._frame, self._grid, self._scene, reach, outline)
        close_unwatched(self._robot, self._frame, self._grid, self._views, motion["start"].copy())
        draw_goals(self._frame, self._grid, self._goals, self._heap)
        march(self._robot, self._frame, self._grid, self._heap, margin, self._grid.size)
        self.failed = self._grid[COST, -first[0], -first[1]] == math.inf

        v = motion["command"][LINEAR]
        speed = abs(v) if v * v > robot["braking"] * cell else 0.0
        rolling = (self._moves["gear"] == (FORWARD if v >= 0 else REVERSE)) & (self._moves["turn"] == 0)
        self._nodes[0] = (0, 0, 0, 0, speed, margin, -1, rolling.argmax(), -1)
        self._heap[:2] = [(0.0, 1), (0.0, 0)]

    def _make_rows(self, arrival: Record) -> None:
        chain = [self._nodes[arrival["parent"]]]
        while chain[-1]["parent"] >= 0:
            chain.append(self._nodes[chain[-1]["parent"]])
        links = np.array(chain[::-1], NODE)
        rows = np.zeros((len(links) - 1) * (ROWS_PER_MOVE + 1) + 1, ROW)
        goal, index = self._goals[arrival["goal"]], self._goal_rows[arrival["goal"]]
        rows = rows[: _unroll(links, self._moves, self._goals[arrival["goal"] :], rows)]
        if goal["gear"]:
            rows = rows[:-1]  # that is the lane's own row

        measure_clearance(self._robot, self._scene, rows, self._robot[0]["comfort_margin"])
        rows["promised"] = rows["clearance"]
        cells = np.rint((positions(rows) - self._frame[["x", "y"]].item()) / self._frame["cell"]).astype(int)
        rows["off_lane"] = self._grid[OFFSET][tuple(cells.clip(0, np.subtract(self._grid.shape[1:], 1)).T)]
        world = (rows["x"] + 1j * rows["y"]) * cmath.exp(1j * self._yaw) + self._origin
        rows["x"], rows["y"], rows["yaw"] = world.real, world.imag, rows["yaw"] + self._yaw
        for field in ("mark", "to_go"):
            rows[field] = np.linspace(self._here[field], self._lane[index][field], len(rows))
        self.rows, self.rejoin = rows, int(self._lane[index]["mark"]) + (not goal["gear"])


def _as_points(numbers: np.ndarray) -> np.ndarray:
    return np.column_stack([numbers.real, numbers.imag])


def _moves(robot: Record, length: float, gear: int) -> np.ndarray:
    """Arcs in the lane's gear, turns on the spot, and at a price a few arcs in the other gear."""
    angle, moves = math.tau / HEADINGS, []
    for direction, turns, price in ((gear, (0, 1, -1, 2, -2, 4, -4), 1.0), (-gear, (0, 2, -2), 3.0)):
        if direction == FORWARD or robot["vx_min"] < 0:
            for turn in np.multiply(turns, angle):
                bend = abs(turn) / length + 1e-9
                top = min(min(robot["wz_max"], -robot["wz_min"]) / bend, math.sqrt(robot["turning"] * 0.3 / bend))
                moves.append((direction, direction * length, turn, length * (price + 0.08 * bend * bend), top))
    return np.array([*moves, (LEFT, 0, angle, 0.5 * angle, 0), (RIGHT, 0, -angle, 0.5 * angle, 0)], MOVE)


@entry(NODE, MOVE, GOAL, ROW)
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
