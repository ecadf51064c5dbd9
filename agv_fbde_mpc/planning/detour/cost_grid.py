"""What it costs at least to reach a goal from each cell of a grid, for a disc that fits inside the body.

It is the heuristic of the search for a detour, and tells at once when there can be none. On a map's scale it gives the
global path. Costs are in metres of free driving.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, layout, vectorised
from agv_fbde_mpc.planning.search.buckets import BucketQueue, put, take
from agv_fbde_mpc.planning.search.budget import STEP_WORK, Steps
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sensing.free_space import FREE_SPACE, SEEN_MARGIN, is_watched
from agv_fbde_mpc.world.static.scene import ITEM, groups

DISTANCE, OFFSET, COST, NEAR_GOAL = LAYERS = range(4)  # to an obstacle, from the path, to go, to a goal
TIGHT_COST = 4.0  # per metre, with nothing to spare beyond the safety margin
HEADING_COST = 0.6  # of a quarter turn
OFFSET_COST = 0.3  # per metre driven and metre from the path
SAG = 0.01  # metres by which the path may leave a chord that is drawn for it
GOAL_REACH = 3  # cells from a goal within which a node may end there
FILL_WORK, DRAW_WORK, WATCH_WORK, MARCH_WORK = 0.004, 0.0015, 0.03, 0.075  # the work for a cell

GRID_INFO = layout(
    ("x",),  # of the centre of cell (0, 0)
    ("y",),
    ("cell",),
    ("max_offset",),
    ("free_offset",),  # that costs nothing: a robot which is out so far has no reason to weave in and out
    ("tightness_weight",),  # the share of the cost of tightness that counts
)
GOAL = layout(("x",), ("y",), ("yaw",), ("gear", int), ("cost",))  # a yaw of NaN is any, and so is a gear of 0


class CostGrid(NamedTuple):
    info: Annotated[np.ndarray, GRID_INFO]  # one record
    layers: Annotated[np.ndarray, float64[:, :, ::1]]  # by layer, i along x, and j along y

    @property
    def cell(self) -> float:
        return self.info["cell"].item()

    def cells_at(self, xy: np.ndarray) -> tuple:
        """An index into a layer, for one position or for rows of them."""
        cells = np.rint((xy - (self.info["x"].item(), self.info["y"].item())) / self.cell).astype(int)
        return tuple(np.minimum(np.maximum(cells, 0), np.subtract(self.layers[COST].shape, 1)).T)


def new_grid_info(first: complex, cell: float, max_offset: float, tightness_weight: float) -> np.ndarray:
    info = np.zeros(1, GRID_INFO)
    info["x"], info["y"], info["cell"] = first.real, first.imag, cell
    info["max_offset"], info["tightness_weight"] = max_offset, tightness_weight
    return info


@inlined
def cell_of(info: Record, layers: np.ndarray, x: float, y: float) -> tuple[int, int]:
    """The border, which is never entered, stands for all that lies outside."""
    i, j = (x - info.x) / info.cell + 0.5, (y - info.y) / info.cell + 0.5
    return int(clip(i, 0.0, layers.shape[1] - 1.0)), int(clip(j, 0.0, layers.shape[2] - 1.0))


@inlined
def tightness_cost(robot: Record, gap: float) -> float:
    spare = max(robot.comfort_margin - robot.safety_margin, 0.05)
    return TIGHT_COST * clip(1 - (gap - robot.safety_margin) / spare, 0.0, 1.5) ** 2


@inlined
def offset_cost(info: Record, offset: float) -> float:
    return OFFSET_COST * max(offset - info.free_offset, 0.0)


def draw_obstacles(grid: CostGrid, scene: np.ndarray, reach: float) -> Steps[None]:
    """Lower the distances from obstacles, out to `reach`."""
    item = 0
    while item < len(scene):
        yield STEP_WORK
        item = _draw_items(grid, scene, reach, item, int(STEP_WORK / DRAW_WORK))


@entry(CostGrid, ITEM, float64, int64, int64)
def _draw_items(grid: CostGrid, scene: np.ndarray, reach: float, first: int, cells: int) -> int:
    """From the `first` on, until so many `cells` are drawn. Returns the next."""
    info, layers, n = grid.info[0], grid.layers, max(first, groups(scene))
    while n < len(scene) and cells > 0:
        item, n = scene[n], n + 1
        i, j = cell_of(info, layers, item.x, item.y)
        if item.radius or item.dx or item.dy or layers[DISTANCE, i, j] > 0.4 * info.cell:  # dense points add nothing
            cells -= _draw(info, layers, DISTANCE, item.x, item.y, item.dx, item.dy, item.radius, reach)
    return n


def draw_path(grid: CostGrid, polyline: np.ndarray) -> Steps[None]:
    """Lower the offsets to the distances from a polyline."""
    first = 0
    while first < len(polyline) - 1:
        yield STEP_WORK
        first = _draw_chords(grid, polyline, first, int(STEP_WORK / DRAW_WORK))


@entry(CostGrid, float64[:, ::1], int64, int64)
def _draw_chords(grid: CostGrid, polyline: np.ndarray, first: int, cells: int) -> int:
    """As `_draw_items`. A chord costs much the same whatever its length, so each spans as many points as it can."""
    info, layers = grid.info[0], grid.layers
    while first < len(polyline) - 1 and cells > 0:
        last = first + 1
        while last + 1 < len(polyline) and _is_straight(polyline[first : last + 2]):
            last += 1
        x, y = polyline[first, X], polyline[first, Y]
        cells -= _draw(
            info, layers, OFFSET, x, y, polyline[last, X] - x, polyline[last, Y] - y, 0.0, info.max_offset + info.cell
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


@entry(ROBOT, CostGrid, FREE_SPACE, np.dtype(float))
def close_unwatched(robots: np.ndarray, grid: CostGrid, free_space: np.ndarray, pose: np.ndarray) -> None:
    """Close the cells where no sensor looks, but not those behind an obstacle. The grid's frame lies at `pose`."""
    robot, info, layers = robots[0], grid.info[0], grid.layers
    cos, sin = cos_sin(pose[YAW])
    own = robot.circumscribed_radius + robot.radius + SEEN_MARGIN
    for i in range(layers.shape[1] if len(free_space) else 0):
        for j in range(layers.shape[2]):
            x, y = in_body_frame(info.x + i * info.cell, info.y + j * info.cell, cos, -sin)
            may_close = layers[OFFSET, i, j] < math.inf and norm(x, y) > own
            if may_close and not is_watched(free_space, pose[X] + x, pose[Y] + y):
                layers[OFFSET, i, j] = math.inf


@entry(CostGrid, GOAL, BucketQueue)
def draw_goals(grid: CostGrid, goals: np.ndarray, queue: BucketQueue) -> None:
    info, layers = grid.info[0], grid.layers
    for n in range(len(goals)):
        goal = goals[n]
        _draw(info, layers, NEAR_GOAL, goal.x, goal.y, 0.0, 0.0, 0.0, GOAL_REACH * info.cell)
        i, j = cell_of(info, layers, goal.x, goal.y)
        if goal.cost < layers[COST, i, j]:
            layers[COST, i, j] = goal.cost
            put(queue, goal.cost, i, j)


@entry(ROBOT, CostGrid, BucketQueue, float64, int64)
def march(robots: np.ndarray, grid: CostGrid, queue: BucketQueue, margin: float, budget: int) -> None:
    """Spread the costs to `budget` more cells by fast marching: Dijkstra's method with no bias towards the axes."""
    robot, info, layers, columns = robots[0], grid.info[0], grid.layers, grid.layers.shape[2]
    while queue.ring[0].size and budget:
        cost, i, j = take(queue)
        if cost > layers[COST, i, j]:
            continue
        budget -= 1
        for a, b in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
            if not (0 < a < layers.shape[1] - 1 and 0 < b < columns - 1) or layers[COST, a, b] <= cost:
                continue
            gap, offset = layers[DISTANCE, a, b] - robot.inscribed_radius, layers[OFFSET, a, b]
            if offset <= info.max_offset and _may_pass(layers, a, b, info.cell, robot.inscribed_radius + margin):
                price = info.cell * (1 + info.tightness_weight * tightness_cost(robot, gap) + offset_cost(info, offset))
                beside = layers[COST, a + b - j, b + a - i], layers[COST, a - b + j, b - a + i]
                lower = cost - min(beside)
                total = cost + ((math.sqrt(2 * price**2 - lower**2) - lower) / 2 if 0.0 <= lower < price else price)
                if total < layers[COST, a, b]:
                    layers[COST, a, b] = total
                    put(queue, total, a, b)


@inlined
def _may_pass(layers: np.ndarray, i: int, j: int, cell: float, radius: float) -> bool:
    """Whether a disc fits somewhere in a cell. Two opposite neighbours bound the width of a gap that lies between."""
    distance = layers[DISTANCE, i, j]
    if distance <= max(radius - 0.7 * cell, 0.5 * cell):  # with less, the next cell could be beyond a wall
        return False
    if distance >= radius:
        return True
    for a, b, apart in ((1, 0, 1.0), (0, 1, 1.0), (1, 1, math.sqrt(2)), (1, -1, math.sqrt(2))):
        if (layers[DISTANCE, i + a, j + b] + layers[DISTANCE, i - a, j - b]) / 2 + apart * cell < radius:
            return False
    return True


@inlined
def cost_to_go(info: Record, layers: np.ndarray, x: float, y: float, cos: float, sin: float) -> float:
    """From within a cell of finite cost, for a robot that moves along (cos, sin) and has yet to turn downhill."""
    i, j = cell_of(info, layers, x, y)
    cost, (slope_x, slope_y) = layers[COST, i, j], slopes(layers, i, j)
    slope_x, slope_y = slope_x / info.cell, slope_y / info.cell
    cost += slope_x * (x - info.x - i * info.cell) + slope_y * (y - info.y - j * info.cell)
    return cost + HEADING_COST * (1 + (slope_x * cos + slope_y * sin) / (norm(slope_x, slope_y) + 1e-9))


@inlined
def slopes(layers: np.ndarray, i: int, j: int) -> tuple[float, float]:
    """Of the cost, from cell to cell, on the side that it came from."""
    cost = layers[COST, i, j]
    slope_x = _slope(layers[COST, i - 1, j], cost, layers[COST, i + 1, j])
    return slope_x, _slope(layers[COST, i, j - 1], cost, layers[COST, i, j + 1])


@inlined
def _slope(before: float, here: float, after: float) -> float:
    return max(here - before, 0.0) if before < after else min(after - here, 0.0)


@vectorised
def _draw(
    info: Record, layers: np.ndarray, layer: int, x: float, y: float, dx: float, dy: float, radius: float, reach: float
) -> int:
    """Lower a layer to the distance from a capsule, out to `reach`. Returns the number of cells."""
    low_i, low_j = cell_of(info, layers, x + min(dx, 0.0) - radius - reach, y + min(dy, 0.0) - radius - reach)
    high_i, high_j = cell_of(info, layers, x + max(dx, 0.0) + radius + reach, y + max(dy, 0.0) + radius + reach)
    from_x, from_y, cell = info.x, info.y, info.cell
    for i in range(low_i, high_i + 1):
        row = layers[layer, i, low_j : high_j + 1]
        for j in range(len(row)):
            at_x, at_y = from_x + i * cell, from_y + np.int32(low_j + j) * cell  # AVX2 cannot convert 64-bit integers
            near_x, near_y = nearest_on_segment(x, y, dx, dy, at_x, at_y)
            # Written as the least of the old value and a new one, it would become a masked store, which is slow.
            row[j] = min(row[j] + radius, norm(near_x - at_x, near_y - at_y)) - radius
    return (high_i + 1 - low_i) * (high_j + 1 - low_j)
