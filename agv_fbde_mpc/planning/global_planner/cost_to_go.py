"""The map as the cost grid that detours use too: each cell's distance from obstacles, and its cost to the goal."""

import math

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.planning.detour.cost_grid import (
    COST,
    DISTANCE,
    FILLING,
    FRAME,
    LAYERS,
    MARCHING,
    OFFSET,
    draw_obstacles,
    march,
    slopes,
)
from agv_fbde_mpc.planning.search.buckets import begin_at, new_queue, settled_cost
from agv_fbde_mpc.planning.search.budget import STEP, Steps
from agv_fbde_mpc.world.static.grid import Grid
from agv_fbde_mpc.world.static.scene import NO_CAPSULES, NO_POINTS, SceneBuilder, clearance_at

MAX_CELLS = 4_000_000  # a larger site gets coarser cells
FINEST, COARSEST = 0.04, 0.1  # metres
ROOMY = 0.15  # metres beyond comfort_margin that a way keeps where it can, so that it is driven at full speed
CAUTION = 0.6  # so that a narrow aisle costs about the time that it takes
ENTRY_REACH = 1.0  # metres from the robot or the goal within which a cell must have room
TILE_WORK = 200.0  # to outline one
SORTED_AT_ONCE = 5000  # capsules
STRIDE = 0.5  # cells between the points of a descent


class CostToGoGrid:
    """Positions are complex numbers. The `robot` is one that wants more room, above all if its body is long."""

    def __init__(self, robot: np.ndarray, walls: Grid, keep_out: Grid | None) -> None:
        self._walls, self._keep_out, self.robot = walls, keep_out, robot.copy()
        body = self.robot[0]
        body["inscribed_radius"] = _largest_disc(robot)
        outer_radius = body["circumscribed_radius"] + body["radius"]
        comfort = max(body["comfort_margin"], body["safety_margin"]) + ROOMY
        body["comfort_margin"] = comfort + (outer_radius - body["inscribed_radius"]) / 2
        self.narrowest = float(body["inscribed_radius"] + body["safety_margin"])  # these three are distances
        self.turning_room = float(outer_radius + body["safety_margin"])
        self.ample = float(body["inscribed_radius"] + body["comfort_margin"])

        corners = walls.corners
        low, size = (
            complex(corners.real.min(), corners.imag.min()),
            np.array([np.ptp(corners.real), np.ptp(corners.imag)]),
        )
        self.cell = max(min(max(self.narrowest / 2.5, FINEST), COARSEST), math.sqrt(size.prod() / MAX_CELLS))
        self._first = low - self.cell * (1 + 1j)
        self._frame = np.array([(self._first.real, self._first.imag, self.cell, 0.0, CAUTION)], FRAME)
        self._reach = max(self.ample, self.turning_room + ROOMY) + 2 * self.cell
        shape = np.ceil(size / self.cell).astype(int) + 3
        self._mapped, self._grid = np.zeros((1, *shape)), np.zeros((len(LAYERS), *shape))  # pages come when written
        self._builder = SceneBuilder()
        self.settled = -math.inf  # the cost up to which the flood is final
        self._closed: list[tuple[slice, slice]] = []

    def draw_map(self) -> Steps[None]:
        yield from _fill(self._mapped[DISTANCE], self._reach)
        for grid in filter(None, (self._walls, self._keep_out)):
            yield TILE_WORK
            for capsules in grid.outlines():
                yield from self._draw(self._mapped, capsules)
                yield TILE_WORK

    def draw_obstacles(self, capsules: np.ndarray) -> Steps[None]:
        """Begin again from the bare map."""
        while self._closed:
            self._grid[OFFSET][self._closed.pop()] = 0.0
        yield from _fill(self._grid[DISTANCE], self._mapped[DISTANCE])
        yield from self._draw(self._grid, capsules)

    def close(self, place: complex) -> None:
        reach = max(self.narrowest, 2 * self.cell)
        window = self._window(place, reach)
        self._grid[OFFSET][window][abs(self._centres(window) - place) <= reach] = math.inf
        self._closed.append(window)

    def is_solid(self, places: np.ndarray | complex) -> np.ndarray:
        return self._walls.is_solid(places) | (self._keep_out.is_solid(places) if self._keep_out else False)

    def room(self, places: np.ndarray, on_bare_map: bool = False) -> np.ndarray:
        """The distance from obstacles, up to a little more than is ample."""
        rooms, grid = np.empty(len(places)), self._mapped if on_bare_map else self._grid
        _measure_rooms(self._frame, grid, np.ascontiguousarray(places), rooms)
        return rooms

    def centre(self, places: np.ndarray, easing: int) -> None:
        """Undo the cutting of corners where it is tight, and find the middle of a gap, which may lie between two cells.

        It fades out over so many places at each end.
        """
        _centre(self._frame, self._grid, self.narrowest, self.ample, easing, places)

    def entry(self, place: complex) -> tuple[int, int] | None:
        """The nearest cell with room that no wall parts from `place`."""
        window = self._window(place, ENTRY_REACH + self.narrowest)
        centres, room = self._centres(window), self._grid[DISTANCE][window]
        is_open = (room > max(self.narrowest - self.cell / 2, self.cell / 2)) & (self._grid[OFFSET][window] == 0)
        apart = np.where(is_open & ~self.is_solid(centres), abs(centres - place), math.inf)
        if not apart.size or apart.min() == math.inf:
            return None
        i, j = np.unravel_index(apart.argmin(), apart.shape)
        rooms = self.room(np.linspace(place, centres[i, j], 25))
        is_parted = rooms.min() < rooms[0] - self.cell and not self.is_solid(place)
        return None if is_parted else (window[0].start + int(i), window[1].start + int(j))

    def flood(self, goal: tuple[int, int]) -> Steps[None]:
        """Spread the cost to go."""
        self.settled = -math.inf
        yield from _fill(self._grid[COST], math.inf)
        queue, links = new_queue(self.cell, self._grid)
        self._grid[COST][goal], margin = 0.0, self.robot[0]["safety_margin"]
        begin_at(queue, links, *goal)
        while self.settled < math.inf:
            yield STEP
            march(self.robot, self._frame, self._grid, queue, links, margin, int(STEP / MARCHING))
            self.settled = settled_cost(queue)

    def cost(self, cell: tuple[int, int]) -> float:
        return float(self._grid[COST][cell])

    def descend(self, cell: tuple[int, int]) -> np.ndarray:
        """The places from a cell of finite cost down to the goal's."""
        cells = np.zeros((int(3 * self.cost(cell) / (STRIDE * self.cell)) + 10, 2))
        return self._first + self.cell * (cells[: _descend(self._grid, *cell, cells)] @ [1, 1j])

    def _draw(self, grid: np.ndarray, capsules: np.ndarray) -> Steps[None]:
        for first in range(0, len(capsules), SORTED_AT_ONCE):
            scene = self._builder.build(capsules[first : first + SORTED_AT_ONCE], NO_POINTS, 0.0, 0.0)
            yield from draw_obstacles(self._frame, grid, scene, self._reach)

    def _window(self, place: complex, reach: float) -> tuple[slice, slice]:
        middle, half = (place - self._first) / self.cell, reach / self.cell + 1
        across, up = (
            slice(min(max(int(at - half), 0), size), min(max(int(at + half) + 1, 0), size))
            for at, size in zip((middle.real, middle.imag), self._grid.shape[1:], strict=True)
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
    values, rows = np.broadcast_to(source, layer.shape), math.ceil(STEP / FILLING / layer.shape[1])
    for first in range(0, len(layer), rows):
        part = slice(first, first + rows)
        yield FILLING * layer[part].size
        layer[part] = values[part]


@inlined
def _room_at(frame: Record, grid: np.ndarray, place: complex) -> float:
    x = clip((place.real - frame.x) / frame.cell, 0.0, grid.shape[1] - 1.001)
    y = clip((place.imag - frame.y) / frame.cell, 0.0, grid.shape[2] - 1.001)
    i, j, layer = int(x), int(y), grid[DISTANCE]
    below = layer[i, j] + (x - i) * (layer[i + 1, j] - layer[i, j])
    above = layer[i, j + 1] + (x - i) * (layer[i + 1, j + 1] - layer[i, j + 1])
    return below + (y - j) * (above - below)


@entry(FRAME, float64[:, :, ::1], np.dtype(complex), np.dtype(float))
def _measure_rooms(frames: np.ndarray, grid: np.ndarray, places: np.ndarray, rooms: np.ndarray) -> None:
    for n in range(len(places)):
        rooms[n] = _room_at(frames[0], grid, places[n])


@entry(FRAME, float64[:, :, ::1], float64, float64, int64, np.dtype(complex))
def _centre(
    frames: np.ndarray, grid: np.ndarray, narrowest: float, ample: float, easing: int, places: np.ndarray
) -> None:
    frame, before = frames[0], places[0]
    for n in range(1, len(places) - 1):
        place, along = places[n], places[n + 1] - before
        left = 1.5j * frame.cell * along * (1 / (abs(along) + 1e-12))
        shift = (_room_at(frame, grid, place + left) - _room_at(frame, grid, place - left)) / (3 * frame.cell)
        tightness = clip((ample - _room_at(frame, grid, place)) / (ample - narrowest), 0.0, 1.0)
        places[n], before = place + left * shift * tightness * min(min(n, len(places) - 1 - n) / easing, 1.0), place


@entry(float64[:, :, ::1], int64, int64, float64[:, ::1])
def _descend(grid: np.ndarray, i: int, j: int, cells: np.ndarray) -> int:
    """Follow the slope. Where that would cut a corner, follow its steeper part, so the cost falls from cell to cell."""
    x, y, count = float(i), float(j), 0
    while count < len(cells):
        cells[count, 0], cells[count, 1], count = x, y, count + 1
        slope_x, slope_y = slopes(grid, i, j)
        if slope_x == 0.0 and slope_y == 0.0:
            break
        share = STRIDE / norm(slope_x, slope_y)
        to_x, to_y = x - share * slope_x, y - share * slope_y
        if grid[COST, int(to_x + 0.5), int(to_y + 0.5)] > grid[COST, i, j]:
            to_x, to_y = (to_x, y) if abs(slope_x) > abs(slope_y) else (x, to_y)
        x, y, i, j = to_x, to_y, int(to_x + 0.5), int(to_y + 0.5)
    return count
