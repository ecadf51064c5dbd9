"""Nav2's speed mask, cut into rectangles of one value each."""

import cmath
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.occupancy import Occupancy

MAX_RECTANGLES = 100_000
MAX_RUNS = 5_000_000


class SpeedMask(NamedTuple):
    rectangles: np.ndarray = np.zeros((0, 4, 2))  # the corners of each
    values: np.ndarray = np.zeros(0)  # 1 to 100

    @classmethod
    def of(cls, given: Occupancy) -> "SpeedMask":
        """Cells of one value make a run along their row, and equal runs in successive rows make a rectangle."""
        cells = np.pad(given.cells.clip(0), ((0, 0), (1, 1)))
        changes = cells[:, 1:] != cells[:, :-1]
        _check_detail(int(np.count_nonzero(changes)), MAX_RUNS)
        rows, columns = np.nonzero(changes)
        runs = np.array([columns[:-1], columns[1:], cells[rows, columns + 1][:-1], rows[:-1]])
        runs = runs[:, runs[2] > 0]
        runs = runs[:, np.lexsort(runs[::-1])]
        firsts = np.flatnonzero((np.diff(runs, prepend=-1) != [[0], [0], [0], [1]]).any(axis=0))
        _check_detail(len(firsts), MAX_RECTANGLES)
        left, right, values, bottom = runs[:, firsts]
        top = bottom + np.diff(firsts, append=runs.shape[1])
        x, y, yaw = given.origin
        in_cells = np.column_stack([left + 1j * bottom, right + 1j * bottom, right + 1j * top, left + 1j * top])
        corners = complex(x, y) + cmath.rect(given.resolution, yaw) * in_cells
        return cls(np.stack([corners.real, corners.imag], axis=2), values)

    def limited(self, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The rectangles that set a speed, and those speeds. As in Nav2, a speed of 0 or less is no limit."""
        speeds = p.speed_mask_base + p.speed_mask_multiplier * self.values
        speeds = speeds * (p.vx_max / 100 if p.speed_mask_unit == "percent" else 1.0)
        return self.rectangles[speeds > 0], speeds[speeds > 0]


def _check_detail(count: int, most: int) -> None:
    if count > most:
        raise ValueError(
            f"the speed mask has too much detail: at most {MAX_RECTANGLES:,} rectangles of one value are allowed"
        )
