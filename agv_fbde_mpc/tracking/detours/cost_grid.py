"""What it costs at least to reach the lane from each cell of a grid, for a disc that fits inside the body.

This leads the search for a detour, and tells at once when there can be none. Costs are in metres of free driving.
"""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.compiled import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.tracking.body import nearest_on_segment
from agv_fbde_mpc.tracking.detours.heap import HEAP, pop, push
from agv_fbde_mpc.tracking.kinematics import clip, norm
from agv_fbde_mpc.tracking.obstacles.scene import ITEM, groups
from agv_fbde_mpc.tracking.robot import ROBOT

DISTANCE, OFFSET, COST, NEAR_GOAL = LAYERS = range(4)  # to an obstacle, from the lane, to go, to a goal
TIGHT_COST = 4.0  # per metre, with nothing to spare beyond the safety margin
OFFSET_COST = 0.1  # per metre and metre from the lane

FRAME = layout(("x",), ("y",), ("cell",), ("max_offset",))  # x and y are the centre of cell (0, 0)
GOAL = layout(("x",), ("y",), ("yaw",), ("gear", int), ("cost",))  # a yaw of NaN is any, and so is a gear of 0


@inlined
def cell_of(frame: Record, grid: np.ndarray, x: float, y: float) -> tuple[int, int]:
    """The border, which is never entered, stands for all that lies outside."""
    i, j = (x - frame.x) / frame.cell + 0.5, (y - frame.y) / frame.cell + 0.5
    return int(clip(i, 0.0, grid.shape[1] - 1.0)), int(clip(j, 0.0, grid.shape[2] - 1.0))


@inlined
def tightness_cost(robot: Record, gap: float) -> float:
    spare = max(robot.comfort_margin - robot.safety_margin, 0.05)
    return TIGHT_COST * clip(1 - (gap - robot.safety_margin) / spare, 0.0, 1.5) ** 2


@entry(ROBOT, FRAME, float64[:, :, ::1], ITEM, float64[:, ::1], GOAL, HEAP, float64)
def fill_grid(
    robots: np.ndarray,
    frames: np.ndarray,
    grid: np.ndarray,
    scene: np.ndarray,
    lane: np.ndarray,
    goals: np.ndarray,
    heap: np.ndarray,
    margin: float,
) -> None:
    """`grid` arrives infinite, and `lane` is a polyline."""
    robot, frame = robots[0], frames[0]
    reach = max(robot.inner_radius, 0.0) + max(robot.comfort_margin, robot.safety_margin + 0.05)
    for n in range(groups(scene), len(scene)):
        item = scene[n]
        i, j = cell_of(frame, grid, item.x, item.y)
        if item.radius or item.dx or item.dy or grid[DISTANCE, i, j] > 0.4 * frame.cell:  # dense points add nothing
            _draw(frame, grid, DISTANCE, item.x, item.y, item.dx, item.dy, item.radius, reach)
    for n in range(1, len(lane)):
        x, y = lane[n - 1, 0], lane[n - 1, 1]
        _draw(frame, grid, OFFSET, x, y, lane[n, 0] - x, lane[n, 1] - y, 0.0, frame.max_offset + frame.cell)

    heap[0].value, columns = 0, grid.shape[2]
    for n in range(len(goals)):
        goal = goals[n]
        _draw(frame, grid, NEAR_GOAL, goal.x, goal.y, 0.0, 0.0, 0.0, 3 * frame.cell)
        i, j = cell_of(frame, grid, goal.x, goal.y)
        if goal.cost < grid[COST, i, j]:
            grid[COST, i, j] = goal.cost
            push(heap, goal.cost, i * columns + j)

    while heap[0].value:  # Dijkstra
        cost, cell = pop(heap)
        i, j = cell // columns, cell % columns
        if cost > grid[COST, i, j] or not (0 < i < grid.shape[1] - 1 and 0 < j < columns - 1):
            continue
        gap = grid[DISTANCE, i, j] - robot.inner_radius
        price = frame.cell * (1 + tightness_cost(robot, gap) + OFFSET_COST * grid[OFFSET, i, j])
        for a in range(i - 1, i + 2):
            for b in range(j - 1, j + 2):
                total = cost + price * (1.0 if a == i or b == j else math.sqrt(2.0))
                fits = grid[DISTANCE, a, b] - robot.inner_radius > margin - 0.7 * frame.cell
                if total < grid[COST, a, b] and fits and grid[OFFSET, a, b] <= frame.max_offset:
                    grid[COST, a, b] = total
                    push(heap, total, a * columns + b)


@kernel
def _draw(
    frame: Record, grid: np.ndarray, layer: int, x: float, y: float, dx: float, dy: float, radius: float, reach: float
) -> None:
    """Lower a layer to the distance from a capsule, out to `reach`."""
    low_i, low_j = cell_of(frame, grid, x + min(dx, 0.0) - radius - reach, y + min(dy, 0.0) - radius - reach)
    high_i, high_j = cell_of(frame, grid, x + max(dx, 0.0) + radius + reach, y + max(dy, 0.0) + radius + reach)
    from_x, from_y, cell = frame.x, frame.y, frame.cell
    for i in range(low_i, high_i + 1):
        row = grid[layer, i, low_j : high_j + 1]
        for j in range(len(row)):
            at_x, at_y = from_x + i * cell, from_y + (low_j + j) * cell
            near_x, near_y = nearest_on_segment(x, y, dx, dy, at_x, at_y)
            row[j] = min(row[j], norm(near_x - at_x, near_y - at_y) - radius)
