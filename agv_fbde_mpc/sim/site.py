"""The map and the masks that a scenario's controller is given. The map's walls are real."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agv_fbde_mpc.files.map_file import read_map
from agv_fbde_mpc.files.text_file import as_path
from agv_fbde_mpc.parameters.controller import MAP_FILES, Parameters
from agv_fbde_mpc.parameters.occupancy import Occupancy
from agv_fbde_mpc.world.static.grid import OCCUPIED, Grid


class Site(NamedTuple):
    map: Occupancy | None = None
    keep_out: Occupancy | None = None
    speed_mask: Occupancy | None = None

    @classmethod
    def read(cls, p: Parameters) -> "Site":
        return cls(*(read_map(file) if (file := getattr(p, name)) else None for name in MAP_FILES))

    @property
    def perimeter(self) -> float:
        return 2 * sum(self.map.cells.shape) * self.map.resolution if self.map else 0.0

    def walls(self) -> np.ndarray:
        """Rows of x1, y1, x2, y2 round the occupied cells. Unknown ones stop neither a beam nor a body."""
        if not self.map:
            return np.zeros((0, 4))
        grid = Grid(self.map.cells >= OCCUPIED, self.map.resolution, self.map.origin, is_solid_outside=False)
        edges = np.vstack([*grid.outlines()])
        return np.hstack([edges[:, :2], edges[:, :2] + edges[:, 2:4]])


def with_map_files_in(folder: Path, controller: dict[str, Any]) -> dict[str, Any]:
    named = {key: file for key in MAP_FILES if isinstance(file := controller.get(key), str) and file}
    return controller | {key: str((folder / as_path(file)).absolute()) for key, file in named.items()}
