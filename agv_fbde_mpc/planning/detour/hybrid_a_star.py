"""Hybrid A*: a chain of moves (motion primitives) that takes the true body from a start to one of several goals."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.geometry.plane import along_arc, clip, compose, cos_sin, in_body_frame, wrap
from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, coast
from agv_fbde_mpc.jit import Record, entry, inlined, layout, reserve
from agv_fbde_mpc.planning.detour.cost_grid import (
    COST,
    GOAL,
    GOAL_REACH,
    NEAR_GOAL,
    OFFSET,
    CostGrid,
    cell_of,
    cost_to_go,
    offset_cost,
    tightness_cost,
)
from agv_fbde_mpc.planning.route.local_path import FORWARD, LEFT, REVERSE, RIGHT
from agv_fbde_mpc.planning.search.heap import HEAP, new_heap, pop, push
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE, ROBOT
from agv_fbde_mpc.world.static.scene import ITEM, static_clearance, static_clearance_and_work
from agv_fbde_mpc.world.zones import Zones, planned_limits

HEADINGS = 48
POINTS_PER_MOVE = 4
# The heuristic outweighs the cost so far, and more so the longer a search takes: a little length for much speed.
HEURISTIC_WEIGHT, MAX_HEURISTIC_WEIGHT, WEIGHT_GROWTH = 1.3, 2.5, 1.5e-4  # the last is per node
LEAST_STOP_COST, MOST_STOP_COST = 0.6, 3.0  # for a change of gear
STEERING_COST = 0.25  # per radian by which a move turns more or less than the one before
GOAL_SIDE, GOAL_ANGLE = 0.04, 0.14  # how nearly a goal must be met; the splice takes up the rest
ANY_GOAL_AFTER = 1000  # expansions, after which any goal will do: the cheaper ones may be out of reach
POP_WORK, MOVE_WORK, GOAL_WORK = 0.2, 0.06, 0.01
SEARCHING, FAILED = -1, -2

MOVE = layout(
    ("gear", int),
    ("distance",),
    ("turn",),
    ("cost",),
    ("top_speed",),
    ("ahead",),  # where it ends, from where it starts
    ("left",),
    ("cos",),  # of the turn
    ("sin",),
)
SEARCH_STATE = layout(
    ("count", int),  # of nodes
    ("expansions", int),
    ("best", int),  # the cheapest node at a goal, or SEARCHING
    ("best_cost",),
    ("work",),  # done so far
)
NODE = layout(
    ("x",),
    ("y",),
    ("yaw",),
    ("cost",),
    ("speed",),  # the least that the robot can have here
    ("margin",),
    ("parent", np.int32),
    ("move", np.int16),  # that led here
    ("goal", np.int16),  # that has been reached, or -1
)


class SearchZones(NamedTuple):
    robot: Annotated[np.ndarray, ROBOT]  # with the limits that hold outside them
    zones: Zones
    frame: Annotated[np.ndarray, np.dtype(float)]  # the search's, as a pose in theirs


class SearchProblem(NamedTuple):
    robot: Annotated[np.ndarray, ROBOT]  # with the most lenient limits of any zone
    grid: CostGrid  # with the cost to go spread over it
    scene: Annotated[np.ndarray, ITEM]
    goals: Annotated[np.ndarray, GOAL]
    moves: Annotated[np.ndarray, MOVE]
    margin: float  # the clearance to keep
    zones: SearchZones


class SearchTree(NamedTuple):
    """All that a search keeps while it pauses."""

    nodes: Annotated[np.ndarray, NODE]
    open_set: Annotated[np.ndarray, HEAP]
    visited: Annotated[np.ndarray, int64[:, ::1]]  # a bit for each heading in each cell
    state: Annotated[np.ndarray, SEARCH_STATE]  # one record


def new_tree(problem: SearchProblem, start: Pose, v: float, margin: float, capacity: int) -> SearchTree:
    """It holds only the start, where the robot has the speed `v` and keeps `margin`."""
    nodes, state, moves = reserve((capacity,), NODE), np.zeros(1, SEARCH_STATE), problem.moves
    is_straight_on = (moves["gear"] == (FORWARD if v >= 0 else REVERSE)) & (moves["turn"] == 0)
    root = nodes[0]
    root["x"], root["y"], root["yaw"] = start
    root["speed"] = abs(v) if v * v > problem.robot[0]["braking"] * problem.grid.cell else 0.0
    root["cost"], root["margin"], root["move"] = 0.0, margin, is_straight_on.argmax()
    root["parent"] = root["goal"] = -1
    state["count"], state["best"], state["best_cost"] = 1, SEARCHING, math.inf
    return SearchTree(nodes, new_heap(capacity, 0), np.zeros(problem.grid.layers[COST].shape, np.int64), state)


def new_moves(robot: Record, length: float, gear: int) -> np.ndarray:
    """Arcs in the path's gear, turns on the spot, and at a price a few arcs in the other gear."""
    angle, moves = math.tau / HEADINGS, []
    yaw_rate, turning = float(min(robot["wz_max"], -robot["wz_min"])), float(robot["turning"])
    for direction, turns, price in ((gear, (0, 1, -1, 2, -2, 4, -4), 1.0), (-gear, (0, 2, -2), 3.0)):
        if direction == FORWARD or robot["vx_min"] < 0:
            for turn in (angle * headings for headings in turns):
                bend = abs(turn) / length + 1e-9
                top = min(yaw_rate / bend, math.sqrt(turning * 0.3 / bend))
                moves.append(_move(direction, direction * length, turn, length * (price + 0.08 * bend * bend), top))
    pivots = _move(LEFT, 0.0, angle, 0.5 * angle, 0.0), _move(RIGHT, 0.0, -angle, 0.5 * angle, 0.0)
    return np.array([*moves, *pivots], MOVE)


def _move(gear: int, distance: float, turn: float, cost: float, top_speed: float) -> tuple:
    """The fields of a MOVE."""
    ahead, left, _ = coast(ORIGIN, distance, turn, 1.0)
    return gear, distance, turn, cost, top_speed, ahead, left, math.cos(turn), math.sin(turn)


@entry(SearchProblem, SearchTree, float64, each_tick=True)
def search(problem: SearchProblem, tree: SearchTree, work: float) -> int:
    """Go on for so much `work`. Returns the node at a goal, SEARCHING or FAILED.

    A move is checked for collisions only when its node leaves the open set, as few do.
    """
    robot, info, layers = problem.robot[0], problem.grid.info[0], problem.grid.layers
    scene, goals, moves = problem.scene, problem.goals, problem.moves
    nodes, heap, visited, state = tree.nodes, tree.open_set, tree.visited, tree.state[0]
    count, end = state.count, state.work + work
    stop_cost = clip(robot.cruise_speed**2 / (2 * robot.reversing), LEAST_STOP_COST, MOST_STOP_COST)
    while state.work < end:
        if state.best != SEARCHING and state.expansions >= ANY_GOAL_AFTER:
            return state.best
        if not heap[0].value or count + len(moves) + 1 > len(nodes):
            return FAILED if state.best == SEARCHING else state.best
        n, state.work = pop(heap), state.work + POP_WORK
        node = nodes[n]
        if node.goal >= 0:
            return state.best
        i, j = cell_of(info, layers, node.x, node.y)
        if visited[i, j] & _heading_bit(node.yaw):
            continue
        state.expansions += 1
        if n and not _admit(problem, nodes[node.parent], node, state):
            continue
        visited[i, j] |= _heading_bit(node.yaw)
        state.work += MOVE_WORK * len(moves)

        last, cost_weight = moves[node.move], 1 / min(HEURISTIC_WEIGHT + WEIGHT_GROWTH * count, MAX_HEURISTIC_WEIGHT)
        if n and layers[NEAR_GOAL, i, j] < math.inf:
            state.work += GOAL_WORK * len(goals)
            goal, cost = _best_goal(goals, node, last, info.cell, stop_cost)
            if goal >= 0 and _can_end(robot, scene, goals[goal], node):
                nodes[count].parent, nodes[count].goal = n, goal
                push(heap, cost + cost_weight * node.cost, count)
                cost += node.cost / HEURISTIC_WEIGHT  # by one weight for all, or a late loop would seem cheap
                if cost < state.best_cost:
                    state.best, state.best_cost = count, cost
                count += 1
        cos, sin = cos_sin(node.yaw)
        for m in range(len(moves)):
            move, child = moves[m], nodes[count]
            child.speed = math.sqrt(max(node.speed**2 - 2 * BRAKING_SHARE * robot.braking * abs(move.distance), 0.0))
            if child.speed > move.top_speed or (move.gear != last.gear and node.speed > 0.0):
                continue
            step_x, step_y = in_body_frame(move.ahead, move.left, cos, -sin)
            child.x, child.y, child.yaw = node.x + step_x, node.y + step_y, node.yaw + move.turn
            a, b = cell_of(info, layers, child.x, child.y)
            if layers[COST, a, b] == math.inf or visited[a, b] & _heading_bit(child.yaw):
                continue
            child.cost = node.cost + move.cost + offset_cost(info, layers[OFFSET, a, b]) * abs(move.distance)
            if n or node.speed > 0.0:
                child.cost += stop_cost if move.gear != last.gear else STEERING_COST * abs(move.turn - last.turn)
            child.parent, child.move, child.goal = n, m, -1
            heading = in_body_frame(move.cos * moves[0].gear, move.sin * moves[0].gear, cos, -sin)
            to_go = cost_to_go(info, layers, child.x, child.y, *heading)
            push(heap, cost_weight * child.cost + to_go, count)
            count += 1
    state.count = count
    return SEARCHING


@inlined
def _heading_bit(yaw: float) -> int:
    return 1 << (round(yaw * HEADINGS / math.tau) % HEADINGS)


@inlined
def _admit(problem: SearchProblem, parent: Record, node: Record, state: Record) -> bool:
    """Check the move to a node at the very path points that it would become, and charge for tightness."""
    robot, scene, move, margin = problem.robot[0], problem.scene, problem.moves[node.move], problem.margin
    step = (abs(move.distance) + robot.circumscribed_radius * abs(move.turn)) / POINTS_PER_MOVE
    pose = compose(as_pose(problem.zones.frame), (node.x, node.y, node.yaw))
    limits, info = planned_limits(problem.zones.robot[0], problem.zones.zones, *pose), problem.grid.info[0]
    if limits.max_detour < robot.max_detour:  # a robot that is too far out already may come back
        allowed = max(limits.max_detour + info.cell, _offset(problem.grid, parent))
        if _offset(problem.grid, node) > allowed:
            return False
    more = limits.safety_margin - robot.safety_margin
    needed = max(parent.margin + more, 1e-3)
    enough = max(robot.comfort_margin, margin + more + POINTS_PER_MOVE * step)
    gap, work = static_clearance_and_work(robot, scene, node.x, node.y, node.yaw, enough)
    known, state.work = gap, state.work + work
    for point in range(POINTS_PER_MOVE - 1, -1, -1):
        if known < needed:
            return False
        known -= step
        if point and known < needed:
            share = point / POINTS_PER_MOVE
            x, y, yaw = along_arc(parent.x, parent.y, parent.yaw, share * move.distance, share * move.turn)
            known, work = static_clearance_and_work(robot, scene, x, y, yaw, enough)
            state.work += work
    node.margin = min(max(parent.margin, gap - more - 1e-6), margin)  # a robot that starts inside it may only drive out
    node.cost += tightness_cost(robot, gap) * max(abs(move.distance), info.cell)
    return True


@inlined
def _offset(grid: CostGrid, node: Record) -> float:
    i, j = cell_of(grid.info[0], grid.layers, node.x, node.y)
    return grid.layers[OFFSET, i, j]


@inlined
def _can_end(robot: Record, scene: np.ndarray, goal: Record, node: Record) -> bool:
    """The route's last pose is reached at the node's own yaw, at which the body may not fit."""
    enough = 0.85 * min(node.margin, robot.safety_margin)
    return goal.gear != 0 or static_clearance(robot, scene, goal.x, goal.y, node.yaw, enough) >= enough


@inlined
def _best_goal(goals: np.ndarray, node: Record, last: Record, cell: float, stop_cost: float) -> tuple[int, float]:
    """A cell keeps one node for each heading, so the path is met to within a cell, and its end more exactly."""
    cos, sin = cos_sin(node.yaw)
    best, least = -1, math.inf
    for g in range(len(goals)):
        goal = goals[g]
        ahead, side = in_body_frame(goal.x - node.x, goal.y - node.y, cos, sin)
        gear = goal.gear or (FORWARD if abs(last.gear) == LEFT else last.gear)
        angle = 0.0 if math.isnan(goal.yaw) else abs(wrap(goal.yaw - node.yaw))
        width, reach = (cell, 0.06) if goal.gear else (GOAL_SIDE, GOAL_REACH * cell)
        if abs(side) <= width and angle <= GOAL_ANGLE and 0.0 <= ahead * gear <= reach:
            cost = goal.cost + abs(ahead) + angle + 2 * abs(side) + (stop_cost if gear != last.gear else 0.0)
            if cost < least:
                best, least = g, cost
    return best, least
