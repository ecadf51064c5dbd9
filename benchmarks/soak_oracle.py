"""Whether a way exists through a scenario's world. Shares no code with the controller.

A way leads the true body from the start to the goal pose by straight moves and turns on the spot, on a lattice of
`CELL` metres and 16 headings. It reverses only if the robot may. It keeps `safety_margin + SLACK` from every obstacle,
and the axle within `max_detour - SLACK` of the path. So a way that is found is real, and a tighter one is not counted.
"""

import heapq
import math

import numpy as np
from numba import boolean, float64, int64, njit

from agv_fbde_mpc.jit import entry, load_entries
from agv_fbde_mpc.sim.geometry import TABLE, VECTOR, least_clearance, point_to_segment
from agv_fbde_mpc.sim.scenario import Scenario
from agv_fbde_mpc.sim.world import Body

CELL = 0.05
SLACK = 0.05
SAMPLING = 0.02  # no point of the body moves farther between two checks

_TURN_COST, _GREED = 0.1, 1.6  # these shape the way that is found, not whether there is one
_QUADRANT = np.array([1, 2 + 1j, 1 + 1j, 1 + 2j])
_MOVES = np.concatenate([_QUADRANT * 1j**k for k in range(4)])  # in cells, one for each heading
_STEPS = np.column_stack([_MOVES.real, _MOVES.imag]).astype(np.int64)
_HEADINGS = np.angle(_MOVES)
_least_clearance = njit(least_clearance.__wrapped__)  # compiled code cannot call an entry


def find_way(scenario: Scenario) -> np.ndarray | None:
    """The poses of a way, not the shortest, or None."""
    load_entries()
    p, goal = scenario.parameters, np.append(scenario.poses[-1], math.nan)[:3]
    path = np.vstack([scenario.poses[:, :2], goal[:2]]).copy(order="C")
    world = (*Body.of(p), scenario.world.obstacles_at(0.0), scenario.world.polygon_ranges)
    way = _search(scenario.run.start, goal, path, p.max_detour - SLACK, p.safety_margin + SLACK, p.vx_min < 0, *world)
    return way if len(way) else None


@njit
def _is_clear(a, b, gap, corners, radius, obstacles, polygons) -> bool:
    """Whether the body keeps `gap` all the way from pose `a` to pose `b`."""
    move = b - a
    move[2] = (move[2] + math.pi) % math.tau - math.pi
    reach = np.hypot(corners[:, 0], corners[:, 1]).max() if len(corners) else 0.0
    sweep = math.hypot(move[0], move[1]) + reach * abs(move[2])
    done = 0.0
    while True:
        pose = a + move * (done / sweep if sweep else 0.0)
        spare = _least_clearance(pose.reshape(1, 3), corners, radius, obstacles, polygons) - gap
        if spare < SAMPLING / 2:
            return False
        if done + spare >= sweep + SAMPLING / 2 or done == sweep:
            return True
        done = min(done + spare + SAMPLING / 2, sweep)


@entry(VECTOR, VECTOR, TABLE, float64, float64, boolean, TABLE, float64, TABLE, int64[:, ::1], allocates=True)
def _search(start, goal, path, detour, gap, may_reverse, corners, radius, obstacles, polygons) -> np.ndarray:
    """Weighted A*. A state is a cell and a heading, both counted from the start's pose."""
    c, s = math.cos(start[2]), math.sin(start[2])

    def pose_of(state):
        i, j, heading = state
        return start + np.array([CELL * (c * i - s * j), CELL * (s * i + c * j), _HEADINGS[heading]])

    def is_near_path(pose):
        for k in range(len(path) - 1):
            if point_to_segment(pose[0], pose[1], path[k, 0], path[k, 1], path[k + 1, 0], path[k + 1, 1]) <= detour:
                return True
        return False

    origin = (0, 0, 0)
    parents, queue = {origin: origin}, [(0.0, 0.0, origin)]
    while queue:
        _, cost, state = heapq.heappop(queue)
        i, j, heading = state
        pose, end = pose_of(state), goal.copy()
        end[2] = pose[2] if math.isnan(goal[2]) else goal[2]
        is_there = math.hypot(pose[0] - end[0], pose[1] - end[1]) < 0.75 * CELL
        if is_there and _is_clear(pose, end, gap, corners, radius, obstacles, polygons):
            states = [state]
            while states[-1] != origin:
                states.append(parents[states[-1]])
            way = np.empty((len(states) + 1, 3))
            for k, visited in enumerate(states[::-1]):
                way[k] = pose_of(visited)
            way[-1] = end
            return way
        di, dj = _STEPS[heading, 0], _STEPS[heading, 1]
        turns_and_moves = [(i, j, (heading + 1) % 16), (i, j, (heading - 1) % 16), (i + di, j + dj, heading)]
        if may_reverse:
            turns_and_moves.append((i - di, j - dj, heading))
        for following in turns_and_moves:
            if following in parents:
                continue
            there = pose_of(following)
            if is_near_path(there) and _is_clear(pose, there, gap, corners, radius, obstacles, polygons):
                parents[following] = state
                spent = cost + (_TURN_COST if following[2] != heading else CELL * math.hypot(di, dj))
                estimate = spent + _GREED * math.hypot(there[0] - goal[0], there[1] - goal[1])
                heapq.heappush(queue, (estimate, spent, following))
    return np.empty((0, 3))
