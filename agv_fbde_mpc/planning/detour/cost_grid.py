"""What it costs at least to reach the lane from each cell of a grid, for a disc that fits inside the body.

This leads the search for a detour, and tells at once when there can be none. On a map's scale it gives the way to a
goal. Costs are in metres of free driving.
"""

import math

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, layout, vectorised
from agv_fbde_mpc.planning.search.buckets import LINK, QUEUE, put, take
from agv_fbde_mpc.planning.search.budget import STEP, Steps
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, SEEN_MARGIN, is_watched
from agv_fbde_mpc.world.static.scene import ITEM, groups

DISTANCE, OFFSET, COST, NEAR_GOAL = LAYERS = range(4)  # to an obstacle, from the lane, to go, to a goal
TIGHT_COST = 4.0  # per metre, with nothing to spare beyond the safety margin
HEADING_COST = 0.6  # of a quarter turn
OFFSET_COST = 0.3  # per metre and metre from the lane
SAG = 0.01  # metres by which the lane may leave a chord that is drawn for it
FILLING, DRAWING, WATCHING, MARCHING = 0.004, 0.0015, 0.03, 0.075  # the work for a cell

FRAME = layout(
    ("x",),  # of the centre of cell (0, 0)
    ("y",),
    ("cell",),
    ("max_offset",),
    ("caution",),  # the share of the cost of tightness that counts
)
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


def draw_obstacles(frame: np.ndarray, grid: np.ndarray, scene: np.ndarray, reach: float) -> Steps[None]:
    """Lower the distances from obstacles, out to `reach`."""
    item = 0
    while item < len(scene):
        yield STEP
        item = _draw_items(frame, grid, scene, reach, item, int(STEP / DRAWING))


@entry(FRAME, float64[:, :, ::1], ITEM, float64, int64, int64)
def _draw_items(frames: np.ndarray, grid: np.ndarray, scene: np.ndarray, reach: float, first: int, cells: int) -> int:
    """From the `first` on, until so many `cells` are drawn. Returns the next."""
    frame, n = frames[0], max(first, groups(scene))
    while n < len(scene) and cells > 0:
        item, n = scene[n], n + 1
        i, j = cell_of(frame, grid, item.x, item.y)
        if item.radius or item.dx or item.dy or grid[DISTANCE, i, j] > 0.4 * frame.cell:  # dense points add nothing
            cells -= _draw(frame, grid, DISTANCE, item.x, item.y, item.dx, item.dy, item.radius, reach)
    return n


def draw_lane(frame: np.ndarray, grid: np.ndarray, lane: np.ndarray) -> Steps[None]:
    """Lower the distances from a polyline."""
    point = 0
    while point < len(lane) - 1:
        yield STEP
        point = _draw_chords(frame, grid, lane, point, int(STEP / DRAWING))


@entry(FRAME, float64[:, :, ::1], float64[:, ::1], int64, int64)
def _draw_chords(frames: np.ndarray, grid: np.ndarray, lane: np.ndarray, first: int, cells: int) -> int:
    """As `_draw_items`. A chord costs much the same whatever its length, so each spans as many points as it can."""
    frame = frames[0]
    while first < len(lane) - 1 and cells > 0:
        last = first + 1
        while last + 1 < len(lane) and _is_straight(lane[first : last + 2]):
            last += 1
        x, y = lane[first, X], lane[first, Y]
        cells -= _draw(
            frame, grid, OFFSET, x, y, lane[last, X] - x, lane[last, Y] - y, 0.0, frame.max_offset + frame.cell
        )
        first = last
    return first


@inlined
def _is_straight(points: np.ndarray) -> bool:
    x, y = points[0, X], points[0, Y]
    for i in range(1, len(points) - 1):
        near_x, near_y = nearest_on_segment(x, y, points[-1, X] - x, points[-1, Y] - y, points[i, X], points[i, Y])
        if norm(near_x - points[i, X], near_y - points[i, Y]) > SAG:
            return False
    return True


@entry(ROBOT, FRAME, float64[:, :, ::1], FREE_SPACE, np.dtype(float))
def close_unwatched(
    robots: np.ndarray, frames: np.ndarray, grid: np.ndarray, views: np.ndarray, pose: np.ndarray
) -> None:
    """A detour may hope for a way behind an obstacle, but not where no sensor even looks. The grid lies at `pose`."""
    robot, frame = robots[0], frames[0]
    cos, sin = cos_sin(pose[YAW])
    own = robot.circumscribed_radius + robot.radius + SEEN_MARGIN
    for i in range(grid.shape[1] if len(views) else 0):
        for j in range(grid.shape[2]):
            x, y = in_body_frame(frame.x + i * frame.cell, frame.y + j * frame.cell, cos, -sin)
            if grid[OFFSET, i, j] < math.inf and norm(x, y) > own and not is_watched(views, pose[X] + x, pose[Y] + y):
                grid[OFFSET, i, j] = math.inf


@entry(FRAME, float64[:, :, ::1], GOAL, QUEUE, LINK)
def draw_goals(frames: np.ndarray, grid: np.ndarray, goals: np.ndarray, queues: np.ndarray, links: np.ndarray) -> None:
    frame = frames[0]
    for n in range(len(goals)):
        goal = goals[n]
        _draw(frame, grid, NEAR_GOAL, goal.x, goal.y, 0.0, 0.0, 0.0, 3 * frame.cell)
        i, j = cell_of(frame, grid, goal.x, goal.y)
        if goal.cost < grid[COST, i, j]:
            grid[COST, i, j] = goal.cost
            put(queues[0], links, goal.cost, i, j)


@entry(ROBOT, FRAME, float64[:, :, ::1], QUEUE, LINK, float64, int64)
def march(
    robots: np.ndarray,
    frames: np.ndarray,
    grid: np.ndarray,
    queues: np.ndarray,
    links: np.ndarray,
    margin: float,
    budget: int,
) -> None:
    """Spread the costs to `budget` more cells by fast marching: Dijkstra's method with no bias towards the axes."""
    robot, frame, queue, columns = robots[0], frames[0], queues[0], grid.shape[2]
    while queue.size and budget:
        cost, i, j = take(queue, links)
        if cost > grid[COST, i, j]:
            continue
        budget -= 1
        for a, b in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
            if not (0 < a < grid.shape[1] - 1 and 0 < b < columns - 1) or grid[COST, a, b] <= cost:
                continue
            gap, offset = grid[DISTANCE, a, b] - robot.inscribed_radius, grid[OFFSET, a, b]
            if offset <= frame.max_offset and _may_pass(grid, a, b, frame.cell, robot.inscribed_radius + margin):
                price = frame.cell * (1 + frame.caution * tightness_cost(robot, gap) + OFFSET_COST * offset)
                beside = grid[COST, a + b - j, b + a - i], grid[COST, a - b + j, b - a + i]
                lower = cost - min(beside)
                total = cost + ((math.sqrt(2 * price**2 - lower**2) - lower) / 2 if 0.0 <= lower < price else price)
                if total < grid[COST, a, b]:
                    grid[COST, a, b] = total
                    put(queue, links, total, a, b)


@inlined
def _may_pass(grid: np.ndarray, i: int, j: int, cell: float, radius: float) -> bool:
    """Whether a disc fits somewhere in a cell. Two opposite neighbours bound the width of a gap that lies between."""
    room = grid[DISTANCE, i, j]
    if room <= max(radius - 0.7 * cell, 0.5 * cell):  # with less, the next cell could be beyond a wall
        return False
    if room >= radius:
        return True
    for a, b, apart in ((1, 0, 1.0), (0, 1, 1.0), (1, 1, math.sqrt(2)), (1, -1, math.sqrt(2))):
        if (grid[DISTANCE, i + a, j + b] + grid[DISTANCE, i - a, j - b]) / 2 + apart * cell < radius:
            return False
    return True


@inlined
def cost_to_go(frame: Record, grid: np.ndarray, x: float, y: float, cos: float, sin: float) -> float:
    """From within a cell of finite cost, for a robot that moves along (cos, sin) and has yet to turn downhill."""
    i, j = cell_of(frame, grid, x, y)
    cost, (slope_x, slope_y) = grid[COST, i, j], slopes(grid, i, j)
    slope_x, slope_y = slope_x / frame.cell, slope_y / frame.cell
    cost += slope_x * (x - frame.x - i * frame.cell) + slope_y * (y - frame.y - j * frame.cell)
    return cost + HEADING_COST * (1 + (slope_x * cos + slope_y * sin) / (norm(slope_x, slope_y) + 1e-9))


@inlined
def slopes(grid: np.ndarray, i: int, j: int) -> tuple[float, float]:
    """Of the cost, from cell to cell, on the side that it came from."""
    cost = grid[COST, i, j]
    return _slope(grid[COST, i - 1, j], cost, grid[COST, i + 1, j]), _slope(
        grid[COST, i, j - 1], cost, grid[COST, i, j + 1]
    )


@inlined
def _slope(before: float, here: float, after: float) -> float:
    return max(here - before, 0.0) if before < after else min(after - here, 0.0)


@vectorised
def _draw(
    frame: Record, grid: np.ndarray, layer: int, x: float, y: float, dx: float, dy: float, radius: float, reach: float
) -> int:
    """Lower a layer to the distance from a capsule, out to `reach`. Returns the number of cells."""
    low_i, low_j = cell_of(frame, grid, x + min(dx, 0.0) - radius - reach, y + min(dy, 0.0) - radius - reach)
    high_i, high_j = cell_of(frame, grid, x + max(dx, 0.0) + radius + reach, y + max(dy, 0.0) + radius + reach)
    from_x, from_y, cell = frame.x, frame.y, frame.cell
    for i in range(low_i, high_i + 1):
        row = grid[layer, i, low_j : high_j + 1]
        for j in range(len(row)):
            at_x, at_y = from_x + i * cell, from_y + np.int32(low_j + j) * cell  # AVX2 cannot convert 64-bit integers
            near_x, near_y = nearest_on_segment(x, y, dx, dy, at_x, at_y)
            # Written as the least of the old value and a new one, it would become a masked store, which is slow.
            row[j] = min(row[j] + radius, norm(near_x - at_x, near_y - at_y)) - radius
    return (high_i + 1 - low_i) * (high_j + 1 - low_j)
