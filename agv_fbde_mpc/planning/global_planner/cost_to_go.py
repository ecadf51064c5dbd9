"""The map as the cost grid that detours use too: each cell's distance from obstacles, and its cost to the goal."""

import math

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import entry, inlined, reserve
from agv_fbde_mpc.planning.detour.cost_grid import (
    COST,
    DISTANCE,
    FILL_WORK,
    LAYERS,
    MARCH_WORK,
    OFFSET,
    CostGrid,
    draw_obstacles,
    march,
    new_grid_info,
    slopes,
)
from agv_fbde_mpc.planning.search.buckets import begin_at, new_queue
from agv_fbde_mpc.planning.search.budget import STEP_WORK, Steps
from agv_fbde_mpc.world.static.grid import Grid
from agv_fbde_mpc.world.static.scene import NO_CAPSULES, NO_POINTS, SceneBuilder, clearance_at

MAX_MAP_CELLS = 4_000_000  # a larger site gets coarser cells
FINEST_CELL, COARSEST_CELL = 0.04, 0.1  # metres
EXTRA_COMFORT = 0.15  # metres beyond comfort_margin that a path keeps where it can, to be driven at full speed
TIGHTNESS_WEIGHT = 0.6  # so that a narrow aisle costs about the time that it takes
FREE_CELL_REACH = 1.0  # metres from the robot or the goal within which a cell must be free
TILE_WORK = 200.0  # to outline one tile of a map
SORTED_AT_ONCE = 5000  # capsules
DESCENT_STEP = 0.5  # cells between the points of a descent


class CostToGoGrid:
    """Places are complex numbers, and a clearance is a place's distance from obstacles.

    Its `robot` is a copy with a wider comfort margin, above all if the body is long.
    """

    def __init__(self, robot: np.ndarray, walls: Grid, keep_out: Grid | None) -> None:
        self._walls, self._keep_out, self.robot = walls, keep_out, robot.copy()
        body = self.robot[0]
        body["inscribed_radius"] = _largest_disc(robot)
        outer_radius = body["circumscribed_radius"] + body["radius"]
        comfort = max(body["comfort_margin"], body["safety_margin"]) + EXTRA_COMFORT
        body["comfort_margin"] = comfort + (outer_radius - body["inscribed_radius"]) / 2
        self.min_clearance = float(body["inscribed_radius"] + body["safety_margin"])  # for the body to get by
        self.turning_clearance = float(outer_radius + body["safety_margin"])
        self.ample_clearance = float(body["inscribed_radius"] + body["comfort_margin"])

        corners = walls.corners
        low = complex(corners.real.min(), corners.imag.min())
        size = np.array([np.ptp(corners.real), np.ptp(corners.imag)])
        wanted = min(max(self.min_clearance / 2.5, FINEST_CELL), COARSEST_CELL)
        self.cell = max(wanted, math.sqrt(size.prod() / MAX_MAP_CELLS))
        self._first = low - self.cell * (1 + 1j)
        info = new_grid_info(self._first, self.cell, max_offset=0.0, tightness_weight=TIGHTNESS_WEIGHT)
        self._reach = max(self.ample_clearance, self.turning_clearance + EXTRA_COMFORT) + 2 * self.cell
        shape = np.ceil(size / self.cell).astype(int) + 3
        self._mapped = CostGrid(info, reserve((1, *shape)))  # only the distances, from the bare map
        self._grid = CostGrid(info, reserve((len(LAYERS), *shape)))
        self._builder = SceneBuilder()
        self.settled_cost = -math.inf  # the cost up to which `spread_costs` has finished
        self._closed: list[tuple[slice, slice]] = []

    def draw_map(self) -> Steps[None]:
        yield from _fill(self._mapped.layers[DISTANCE], self._reach)
        for grid in filter(None, (self._walls, self._keep_out)):
            yield TILE_WORK
            for capsules in grid.outlines():
                yield from self._draw(self._mapped, capsules)
                yield TILE_WORK

    def draw_obstacles(self, capsules: np.ndarray) -> Steps[None]:
        """Begin again from the bare map."""
        while self._closed:
            self._grid.layers[OFFSET][self._closed.pop()] = 0.0
        yield from _fill(self._grid.layers[DISTANCE], self._mapped.layers[DISTANCE])
        yield from self._draw(self._grid, capsules)

    def close(self, place: complex) -> None:
        reach = max(self.min_clearance, 2 * self.cell)
        window = self._window(place, reach)
        self._grid.layers[OFFSET][window][abs(self._centres(window) - place) <= reach] = math.inf
        self._closed.append(window)

    def is_solid(self, places: np.ndarray | complex) -> np.ndarray:
        return self._walls.is_solid(places) | (self._keep_out.is_solid(places) if self._keep_out else False)

    def clearance(self, places: np.ndarray, on_bare_map: bool = False) -> np.ndarray:
        """Up to a little more than `ample_clearance`."""
        clearances, grid = np.empty(len(places)), self._mapped if on_bare_map else self._grid
        _measure_clearances(grid, np.ascontiguousarray(places), clearances)
        return clearances

    def centre(self, places: np.ndarray, easing: int) -> None:
        """Undo the cutting of corners where it is tight, and find the middle of a gap, which may lie between two cells.

        It fades out over so many places at each end.
        """
        _centre(self._grid, self.min_clearance, self.ample_clearance, easing, places)

    def nearest_free_cell(self, place: complex) -> tuple[int, int] | None:
        """The nearest free cell that no wall parts from `place`."""
        window = self._window(place, FREE_CELL_REACH + self.min_clearance)
        centres, clearance = self._centres(window), self._grid.layers[DISTANCE][window]
        needed = max(self.min_clearance - self.cell / 2, self.cell / 2)
        is_open = (clearance > needed) & (self._grid.layers[OFFSET][window] == 0)
        apart = np.where(is_open & ~self.is_solid(centres), abs(centres - place), math.inf)
        if not apart.size or apart.min() == math.inf:
            return None
        i, j = np.unravel_index(apart.argmin(), apart.shape)
        clearances = self.clearance(np.linspace(place, centres[i, j], 25))
        is_parted = clearances.min() < clearances[0] - self.cell and not self.is_solid(place)
        across, up = window
        return None if is_parted else (across.start + int(i), up.start + int(j))

    def spread_costs(self, goal: tuple[int, int]) -> Steps[None]:
        """From the goal's cell to all others."""
        self.settled_cost = -math.inf
        yield from _fill(self._grid.layers[COST], math.inf)
        queue = new_queue(self.cell, self._grid.layers)
        self._grid.layers[COST][goal], margin = 0.0, self.robot[0]["safety_margin"]
        begin_at(queue, *goal)
        while self.settled_cost < math.inf:
            yield STEP_WORK
            march(self.robot, self._grid, queue, margin, int(STEP_WORK / MARCH_WORK))
            self.settled_cost = queue.settled_cost

    def cost(self, cell: tuple[int, int]) -> float:
        return float(self._grid.layers[COST][cell])

    def descend(self, cell: tuple[int, int]) -> np.ndarray:
        """The places from a cell of finite cost down to the goal's."""
        cells = np.zeros((int(3 * self.cost(cell) / (DESCENT_STEP * self.cell)) + 10, 2))
        return self._first + self.cell * (cells[: _descend(self._grid.layers, *cell, cells)] @ [1, 1j])

    def _draw(self, grid: CostGrid, capsules: np.ndarray) -> Steps[None]:
        for first in range(0, len(capsules), SORTED_AT_ONCE):
            scene = self._builder.build(capsules[first : first + SORTED_AT_ONCE], NO_POINTS, 0.0, 0.0)
            yield from draw_obstacles(grid, scene, self._reach)

    def _window(self, place: complex, reach: float) -> tuple[slice, slice]:
        middle, half = (place - self._first) / self.cell, reach / self.cell + 1
        across, up = (
            slice(min(max(int(at - half), 0), size), min(max(int(at + half) + 1, 0), size))
            for at, size in zip((middle.real, middle.imag), self._grid.layers[COST].shape, strict=True)
        )
        return across, up

    def _centres(self, window: tuple[slice, slice]) -> np.ndarray:
        i, j = np.ogrid[window]
        return self._first + self.cell * (i + 1j * j)


def _largest_disc(robot: np.ndarray) -> float:
    """The radius of one that fits in the body on its line of travel. Every gap that the body passes, it passes."""
    poses, origin = np.zeros((101, 3)), SceneBuilder().build(NO_CAPSULES, np.zeros((1, 2)), 0.0, 0.0)
    poses[:, 0] = np.linspace(-1, 1, len(poses)) * robot[0]["circumscribed_radius"]
    return float(-clearance_at(robot, origin, poses, 0.0).min())


def _fill(layer: np.ndarray, source: np.ndarray | float) -> Steps[None]:
    values, rows = np.broadcast_to(source, layer.shape), math.ceil(STEP_WORK / FILL_WORK / layer.shape[1])
    for first in range(0, len(layer), rows):
        part = slice(first, first + rows)
        yield FILL_WORK * layer[part].size
        layer[part] = values[part]


@inlined
def _clearance_at(grid: CostGrid, place: complex) -> float:
    info, layer = grid.info[0], grid.layers[DISTANCE]
    x = clip((place.real - info.x) / info.cell, 0.0, layer.shape[0] - 1.001)
    y = clip((place.imag - info.y) / info.cell, 0.0, layer.shape[1] - 1.001)
    i, j = int(x), int(y)
    below = layer[i, j] + (x - i) * (layer[i + 1, j] - layer[i, j])
    above = layer[i, j + 1] + (x - i) * (layer[i + 1, j + 1] - layer[i, j + 1])
    return below + (y - j) * (above - below)


@entry(CostGrid, np.dtype(complex), np.dtype(float))
def _measure_clearances(grid: CostGrid, places: np.ndarray, clearances: np.ndarray) -> None:
    for n in range(len(places)):
        clearances[n] = _clearance_at(grid, places[n])


@entry(CostGrid, float64, float64, int64, np.dtype(complex))
def _centre(grid: CostGrid, min_clearance: float, ample_clearance: float, easing: int, places: np.ndarray) -> None:
    info, before = grid.info[0], places[0]
    for n in range(1, len(places) - 1):
        place, along = places[n], places[n + 1] - before
        left = 1.5j * info.cell * along * (1 / (abs(along) + 1e-12))
        shift = (_clearance_at(grid, place + left) - _clearance_at(grid, place - left)) / (3 * info.cell)
        tightness = clip((ample_clearance - _clearance_at(grid, place)) / (ample_clearance - min_clearance), 0.0, 1.0)
        fade = min(min(n, len(places) - 1 - n) / easing, 1.0)
        places[n], before = place + left * shift * tightness * fade, place


@entry(float64[:, :, ::1], int64, int64, float64[:, ::1])
def _descend(layers: np.ndarray, i: int, j: int, cells: np.ndarray) -> int:
    """Follow the slope. Where that would cut a corner, follow its steeper part, so the cost falls from cell to cell."""
    x, y, count = float(i), float(j), 0
    while count < len(cells):
        cells[count, 0], cells[count, 1], count = x, y, count + 1
        slope_x, slope_y = slopes(layers, i, j)
        if slope_x == 0.0 and slope_y == 0.0:
            break
        share = DESCENT_STEP / norm(slope_x, slope_y)
        to_x, to_y = x - share * slope_x, y - share * slope_y
        if layers[COST, int(to_x + 0.5), int(to_y + 0.5)] > layers[COST, i, j]:
            to_x, to_y = (to_x, y) if abs(slope_x) > abs(slope_y) else (x, to_y)
        x, y, i, j = to_x, to_y, int(to_x + 0.5), int(to_y + 0.5)
    return count
