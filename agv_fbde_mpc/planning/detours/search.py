"""Hybrid A*: a chain of short arcs and turns on the spot that takes the true body from the origin to a goal."""

import math

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.geometry.plane import along_arc, cos_sin, in_body_frame, wrap
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.planning.course import LEFT
from agv_fbde_mpc.planning.detours.cost_grid import (
    COST,
    FRAME,
    GOAL,
    NEAR_GOAL,
    OFFSET,
    OFFSET_COST,
    cell_of,
    cost_to_go,
    tightness_cost,
)
from agv_fbde_mpc.planning.detours.heap import HEAP, pop, push
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.scene import ITEM, clearance

HEADINGS = 48
ROWS_PER_MOVE = 4
# The cost to go outweighs the cost so far, and more so the longer a search takes: a little length for much speed.
GREED, MOST_GREED, IMPATIENCE = 1.3, 2.5, 1.5e-4  # the last is per node
STOP_COST = 0.6  # for a change of gear
STEERING_COST = 0.25  # per radian by which a move turns more or less than the one before
GOAL_SIDE, GOAL_ANGLE = 0.04, 0.14  # how nearly a goal must be met; the splice takes up the rest
SEARCHING, FAILED = -1, -2

MOVE = layout(("gear", int), ("distance",), ("turn",), ("cost",), ("top_speed",))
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


@entry(ROBOT, FRAME, float64[:, :, ::1], ITEM, GOAL, MOVE, NODE, HEAP, int64[:, ::1], int64, float64, int64)
def search(
    robots: np.ndarray,
    frames: np.ndarray,
    grid: np.ndarray,
    scene: np.ndarray,
    goals: np.ndarray,
    moves: np.ndarray,
    nodes: np.ndarray,
    heap: np.ndarray,
    visited: np.ndarray,
    count: int,
    margin: float,
    budget: int,
) -> tuple[int, int]:
    """Go on for `budget` nodes. Returns the node at a goal, SEARCHING or FAILED, and the new `count` of nodes.

    `visited` has a bit for each heading in each cell. A move is checked only when its turn comes, as few do.
    """
    robot, frame = robots[0], frames[0]
    # Once the budget is spent, any goal will do: the cheaper ones may be out of reach.
    best, least = SEARCHING, math.inf
    while budget > 0:
        if not heap[0].value or count + len(moves) + 1 > len(nodes):
            return (FAILED if best == SEARCHING else best), count
        n = pop(heap)[1]
        node = nodes[n]
        if node.goal >= 0:
            return n, count
        i, j = cell_of(frame, grid, node.x, node.y)
        if visited[i, j] & _heading_bit(node.yaw):
            continue
        budget -= 1
        if n and not _admit(robot, scene, nodes[node.parent], moves[node.move], node, margin, frame.cell):
            continue
        visited[i, j] |= _heading_bit(node.yaw)

        last, thrift = moves[node.move], 1 / min(GREED + IMPATIENCE * count, MOST_GREED)
        if n and grid[NEAR_GOAL, i, j] < math.inf:
            goal, cost = _best_goal(goals, node, last, 3 * frame.cell)
            if goal >= 0 and _can_end(robot, scene, goals[goal], node):
                nodes[count].parent, nodes[count].goal = n, goal
                cost += thrift * node.cost
                push(heap, cost, count)
                best, least = (count, cost) if cost < least else (best, least)
                count += 1
        for m in range(len(moves)):
            move, child = moves[m], nodes[count]
            child.speed = math.sqrt(max(node.speed**2 - 1.6 * robot.braking * abs(move.distance), 0.0))
            if child.speed > move.top_speed or (move.gear != last.gear and node.speed > 0.0):
                continue
            child.x, child.y, child.yaw = along_arc(node.x, node.y, node.yaw, move.distance, move.turn)
            a, b = cell_of(frame, grid, child.x, child.y)
            if grid[COST, a, b] == math.inf or visited[a, b] & _heading_bit(child.yaw):
                continue
            child.cost = node.cost + move.cost + OFFSET_COST * grid[OFFSET, a, b] * abs(move.distance)
            if n or node.speed > 0.0:
                child.cost += STOP_COST if move.gear != last.gear else STEERING_COST * abs(move.turn - last.turn)
            child.parent, child.move, child.goal = n, m, -1
            cos, sin = cos_sin(child.yaw)
            to_go = cost_to_go(frame, grid, child.x, child.y, cos * moves[0].gear, sin * moves[0].gear)
            push(heap, thrift * child.cost + to_go, count)
            count += 1
    return best, count


@inlined
def _heading_bit(yaw: float) -> int:
    return 1 << (round(yaw * HEADINGS / math.tau) % HEADINGS)


@kernel
def _admit(
    robot: Record, scene: np.ndarray, parent: Record, move: Record, node: Record, margin: float, cell: float
) -> bool:
    """Check a move at the very rows that it would become, and charge for tightness."""
    step = (abs(move.distance) + robot.swing * abs(move.turn)) / ROWS_PER_MOVE
    enough = max(robot.comfort_margin, margin + ROWS_PER_MOVE * step)
    gap = known = clearance(robot, scene, node.x, node.y, node.yaw, enough)
    for row in range(ROWS_PER_MOVE - 1, -1, -1):
        if known < parent.margin:
            return False
        known -= step
        if row and known < parent.margin:
            share = row / ROWS_PER_MOVE
            x, y, yaw = along_arc(parent.x, parent.y, parent.yaw, share * move.distance, share * move.turn)
            known = clearance(robot, scene, x, y, yaw, enough)
    node.margin = min(max(parent.margin, gap - 1e-6), margin)  # a robot that starts inside it may only drive out
    node.cost += tightness_cost(robot, gap) * max(abs(move.distance), cell)
    return True


@inlined
def _can_end(robot: Record, scene: np.ndarray, goal: Record, node: Record) -> bool:
    """The route's last pose is reached at the node's own yaw, at which the body may not fit."""
    enough = 0.85 * min(node.margin, robot.safety_margin)
    return goal.gear != 0 or clearance(robot, scene, goal.x, goal.y, node.yaw, enough) >= enough


@inlined
def _best_goal(goals: np.ndarray, node: Record, last: Record, reach: float) -> tuple[int, float]:
    cos, sin = cos_sin(node.yaw)
    best, least = -1, math.inf
    for g in range(len(goals)):
        goal = goals[g]
        ahead, side = in_body_frame(goal.x - node.x, goal.y - node.y, cos, sin)
        gear = goal.gear or (1 if abs(last.gear) == LEFT else last.gear)
        angle = 0.0 if math.isnan(goal.yaw) else abs(wrap(goal.yaw - node.yaw))
        if abs(side) <= GOAL_SIDE and angle <= GOAL_ANGLE and 0.0 <= ahead * gear <= (0.06 if goal.gear else reach):
            cost = goal.cost + abs(ahead) + angle + 2 * abs(side) + (STOP_COST if gear != last.gear else 0.0)
            if cost < least:
                best, least = g, cost
    return best, least
