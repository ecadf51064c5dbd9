"""A map or a keep-out mask: cells that the robot must stay out of, and their outline as capsules."""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import boolean, float64, int64
from numpy.typing import ArrayLike

from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.parameters.occupancy import Occupancy
from agv_fbde_mpc.world.static.scene import CAPSULE_COLUMNS, DX, DY, RADIUS, X, Y

OCCUPIED, LETHAL = 50, 100  # the least value of a map's wall, and of a mask's zone
MAX_CAPSULE_LENGTH = 0.45  # metres; a straight edge is cut up, so that each part is near or far as a whole
TILE = 400  # cells a side that are outlined at a time


class _Window(NamedTuple):
    """A block of a grid's cells."""

    first_row: int
    first_column: int
    columns: int
    corner: complex  # the grid's
    step: complex


class Grid:
    """Positions are complex numbers, in the path's frame."""

    def __init__(self, solid: np.ndarray, resolution: float, origin: tuple, is_solid_outside: bool) -> None:
        """Only the part of `solid` that differs from the outside is kept, with a border of one cell."""
        differs = ~solid if is_solid_outside else solid
        rows, columns = (_span(differs.any(axis)) for axis in (1, 0))
        self.solid = np.pad(solid[rows, columns], 1, constant_values=is_solid_outside)
        x, y, yaw = origin
        self._step = cmath.rect(resolution, yaw)  # from one column to the next
        self._corner = complex(x, y) + complex(columns.start - 1, rows.start - 1) * self._step

    @classmethod
    def of_map(cls, given: Occupancy) -> "Grid":
        """Unknown cells count as walls, and so does all that lies outside."""
        return cls(given.cells.view(np.uint8) >= OCCUPIED, given.resolution, given.origin, True)

    @classmethod
    def of_mask(cls, given: Occupancy) -> "Grid":
        return cls(given.cells == LETHAL, given.resolution, given.origin, False)

    def equals(self, other: "Grid | None") -> bool:
        is_in_place = other is not None and (self._corner, self._step) == (other._corner, other._step)
        return is_in_place and other is not None and np.array_equal(self.solid, other.solid)

    @property
    def corners(self) -> np.ndarray:
        rows, columns = self.solid.shape
        return self._corner + self._step * np.array([0, columns, columns + 1j * rows, 1j * rows])

    def is_solid(self, places: np.ndarray | complex) -> np.ndarray:
        cells = (np.asarray(places) - self._corner) / self._step
        rows, columns = self.solid.shape
        return self.solid[cells.imag.clip(0, rows - 1).astype(int), cells.real.clip(0, columns - 1).astype(int)]

    def outline_near(self, place: complex, reach: float) -> np.ndarray:
        """At least all of it within `reach`."""
        middle, half = (place - self._corner) / self._step, reach / abs(self._step) + 1
        rows, columns = (slice(max(int(at - half), 0), max(int(at + half), 0)) for at in (middle.imag, middle.real))
        return self._outline(rows, columns)

    def outlines(self) -> Iterator[np.ndarray]:
        """All of it, a tile at a time."""
        for row in range(0, self.solid.shape[0] - 1, TILE):
            for column in range(0, self.solid.shape[1] - 1, TILE):
                yield self._outline(slice(row, row + TILE), slice(column, column + TILE))

    def _outline(self, rows: slice, columns: slice) -> np.ndarray:
        """The upper and the right edge of each of these cells, where it parts solid from free."""
        block = self.solid[rows.start : rows.stop + 1, columns.start : columns.stop + 1]
        horizontal, vertical = (
            np.flatnonzero(block[:-1, :-1] != block[1:, :-1]),
            np.flatnonzero(block[:-1, :-1] != block[:-1, 1:]),
        )
        capsules, count = np.empty((len(horizontal) + len(vertical), len(CAPSULE_COLUMNS))), 0
        window = _Window(rows.start, columns.start, block.shape[1] - 1, self._corner, self._step)
        for edges, is_horizontal in ((horizontal, True), (vertical, False)):
            lasts, ends = np.full((2, max(block.shape)), -1)
            count += _join_edges(edges, is_horizontal, window, lasts, ends, capsules[count:])
        return capsules[:count]


def _span(mask: ArrayLike) -> slice:
    marked = np.flatnonzero(mask)
    return slice(int(marked[0]), int(marked[-1]) + 1) if len(marked) else slice(0, 0)


@entry(int64[::1], boolean, _Window, int64[::1], int64[::1], float64[:, ::1])
def _join_edges(
    edges: np.ndarray, is_horizontal: bool, window: _Window, lasts: np.ndarray, ends: np.ndarray, capsules: np.ndarray
) -> int:
    """Make capsules of the unit edges that follow each other on a line, and return their number.

    `edges` are flat indices into the window. `lasts` holds each line's last capsule, and `ends` where that ends.
    """
    first_row, first_column, step = window.first_row, window.first_column, window.step
    longest, count = max(int(MAX_CAPSULE_LENGTH / abs(step)), 1), 0
    unit = step if is_horizontal else 1j * step
    for edge in edges:
        row, column = first_row + edge // window.columns, first_column + edge % window.columns
        line, along = (row - first_row, column) if is_horizontal else (column - first_column, row)
        if ends[line] != along or along % longest == 0:
            start = window.corner + step * (complex(column, row + 1) if is_horizontal else complex(column + 1, row))
            capsule, lasts[line], count = capsules[count], count, count + 1
            capsule[X], capsule[Y], capsule[DX], capsule[DY], capsule[RADIUS] = start.real, start.imag, 0.0, 0.0, 0.0
        capsules[lasts[line], DX] += unit.real
        capsules[lasts[line], DY] += unit.imag
        ends[line] = along + 1
    return count
