"""The nearby part of the keep-out mask, and of the map while the robot goes by it, as obstacles like any other."""

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.world.grid import PIECE, Grid
from agv_fbde_mpc.world.point_memory import MEMORY_RANGE
from agv_fbde_mpc.world.scene import NO_CAPSULES, NO_POINTS, SceneBuilder, clearance_at

SLACK = 1.0  # metres that the robot may move before they are gathered anew
LET_OFF = 0.5  # metres round the body
GATHERING_WORK = 250.0  # of a search's budget, for one grid near one place


class Fences:
    def __init__(self) -> None:
        self.capsules = NO_CAPSULES
        self.keep_out: Grid | None = None
        self.walls: Grid | None = None
        self.needs_watching = False
        self.work = 0.0  # that the last update took
        self._gathered_at: complex | None = None
        self._let_off = 0j, 0.0  # a circle where the walls do not count, until it is left

    def set(self, keep_out: Grid | None, walls: Grid | None) -> None:
        self.keep_out, self.walls, self._gathered_at, self.needs_watching = keep_out, walls, None, True

    def update(self, robot: np.ndarray, pose: Pose) -> bool:
        """True if `capsules` are new."""
        place = complex(pose[X], pose[Y])
        self.work = 0.0
        if self._gathered_at is not None and abs(place - self._gathered_at) < SLACK:
            return False
        if abs(place - self._let_off[0]) > self._let_off[1] + SLACK:
            self._let_off = place, 0.0
        limits = robot[0]
        speed = max(limits["vx_max"], -limits["vx_min"])
        stopping = speed * (speed / limits["reversing"] + limits["horizon"] + limits["model_delay"])
        self.capsules = self.near(place, max(MEMORY_RANGE, stopping) + limits["swing"] + limits["radius"] + SLACK)
        self._gathered_at, self.needs_watching = place, bool(self.keep_out or self.walls)
        self.work = self.gathering_work
        return True

    @property
    def gathering_work(self) -> float:
        return GATHERING_WORK * (bool(self.keep_out) + bool(self.walls))

    def near(self, place: complex, reach: float) -> np.ndarray:
        walls = self.walls.outline_near(place, reach) if self.walls else NO_CAPSULES
        zones = self.keep_out.outline_near(place, reach) if self.keep_out else NO_CAPSULES
        capsules = np.concatenate([walls[distances(walls, self._let_off[0]) >= self._let_off[1]], zones])
        return capsules[distances(capsules, place) < reach + PIECE]

    def let_off(self, robot: np.ndarray, pose: np.ndarray) -> None:
        """A wall that overlaps the body is not where the map has it. There the sensors alone must judge."""
        place, reach = complex(pose[X], pose[Y]), float(robot[0]["swing"] + robot[0]["radius"] + LET_OFF)
        walls = self.walls.outline_near(place, reach) if self.walls else NO_CAPSULES
        scene = SceneBuilder().build(walls, NO_POINTS, pose[X], pose[Y])
        is_wrong = clearance_at(robot, scene, pose[None, : YAW + 1].copy(), 1.0)[0] <= 0.0
        if is_wrong or (self.walls and self.walls.is_solid(place)):
            self._let_off, self._gathered_at = (place, reach), None


def distances(capsules: np.ndarray, place: complex) -> np.ndarray:
    """To their middles."""
    x, y, dx, dy = capsules.T[:4]
    return np.hypot(x + dx / 2 - place.real, y + dy / 2 - place.imag)
