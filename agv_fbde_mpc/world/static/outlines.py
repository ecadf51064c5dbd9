"""The nearby outlines of the keep-out mask, and of the map while the robot drives to a goal on it, as capsules."""

from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.static.grid import MAX_CAPSULE_LENGTH, Grid
from agv_fbde_mpc.world.static.point_memory import MEMORY_RANGE
from agv_fbde_mpc.world.static.scene import DX, DY, NO_CAPSULES, X, Y

GATHERING_STEP = 1.0  # metres that the robot may move before they are gathered anew
GATHERING_WORK = 250.0  # of a search's budget, for one grid near one place


class MapWalls(NamedTuple):
    """The walls that count as obstacles: all of a map's, but for those within a circle."""

    grid: Grid
    ignored_at: complex = 0j
    ignored_within: float = 0.0


class Outlines:
    def __init__(self) -> None:
        self.capsules = self.walls = NO_CAPSULES  # all; the map's
        self.keep_out: Grid | None = None
        self.work = 0.0  # that the last update took
        self._walls: MapWalls | None = None
        self._gathered_at: complex | None = None  # None if the capsules are outdated

    def set_keep_out(self, keep_out: Grid | None) -> None:
        self.keep_out = keep_out
        self.outdate()

    def outdate(self) -> None:
        self._gathered_at = None

    def update(self, state: RobotState, walls: MapWalls | None) -> bool:
        """True if `capsules` are new."""
        self.work = 0.0
        is_same = walls is self._walls and self._gathered_at is not None
        if is_same and not (walls or self.keep_out):
            return False
        x, y, _ = state.pose
        if is_same and self._gathered_at is not None and abs(complex(x, y) - self._gathered_at) < GATHERING_STEP:
            return False
        self._walls, self._gathered_at, reach = walls, complex(x, y), gathering_reach(state.robot[0])
        self.walls = outlines_near(walls, None, self._gathered_at, reach)
        self.capsules = np.concatenate([self.walls, outlines_near(None, self.keep_out, self._gathered_at, reach)])
        self.work = gathering_work(walls, self.keep_out)
        return True


def gathering_reach(robot: Record) -> float:
    """How far from the robot something can matter before the next gathering."""
    speed = max(robot["vx_max"], -robot["vx_min"])
    stopping = speed * (speed / robot["reversing"] + robot["horizon"] + robot["model_delay"])
    body = robot["circumscribed_radius"] + robot["radius"]
    return float(max(MEMORY_RANGE, stopping + robot["swerve_length"]) + body + GATHERING_STEP)


def outlines_near(walls: MapWalls | None, keep_out: Grid | None, place: complex, reach: float) -> np.ndarray:
    capsules = keep_out.outline_near(place, reach) if keep_out else NO_CAPSULES
    if walls:
        near = walls.grid.outline_near(place, reach)
        capsules = np.concatenate([near[distances(near, walls.ignored_at) >= walls.ignored_within], capsules])
    return capsules[distances(capsules, place) < reach + MAX_CAPSULE_LENGTH]


def gathering_work(walls: MapWalls | None, keep_out: Grid | None) -> float:
    return GATHERING_WORK * (bool(walls) + bool(keep_out))


def distances(capsules: np.ndarray, place: complex) -> np.ndarray:
    """From a place to the capsules' middles."""
    x, y = capsules[:, X] + capsules[:, DX] / 2, capsules[:, Y] + capsules[:, DY] / 2
    return np.hypot(x - place.real, y - place.imag)
