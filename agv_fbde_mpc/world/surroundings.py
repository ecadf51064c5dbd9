"""All the obstacles that the controller has been told of, as one scene."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE, as_table, check_circles
from agv_fbde_mpc.world.room import measure_room, new_room
from agv_fbde_mpc.world.scan_memory import MAX_POINTS, ScanMemory
from agv_fbde_mpc.world.scene import CAPSULE_COLUMNS, ITEM, SceneBuilder

_NO_CAPSULES = np.zeros((0, len(CAPSULE_COLUMNS)))


class Surroundings:
    def __init__(self) -> None:
        self.scene = np.zeros(0, ITEM)
        self.room = new_room()
        self.capsules = self._fixed = self._told = _NO_CAPSULES
        self._outdated = False  # `_refresh` has work to do
        self._zones: tuple[np.ndarray, ...] = ()
        self._told_at: float | None = None
        self._scans: list[tuple[np.ndarray, np.ndarray | None, np.ndarray | None]] = []
        self._memory = ScanMemory()
        self._builder = SceneBuilder()

    @property
    def points(self) -> np.ndarray:
        return self._memory.points

    def configure(self, p: Parameters) -> None:
        segments = np.vstack([p.walls, *(np.hstack([zone, np.roll(zone, -1, axis=0)]) for zone in p.keepout_zones)])
        walls = np.zeros((len(segments), len(CAPSULE_COLUMNS)))
        walls[:, :2], walls[:, 2:4] = segments[:, :2], segments[:, 2:] - segments[:, :2]
        self._fixed, self._zones = np.vstack([_as_capsules(p.obstacles), walls]), p.keepout_zones
        self._outdated = True

    def set_circles(self, circles: ArrayLike) -> None:
        try:
            table = check_circles(as_table(circles, (3, 5), "rows of x, y, r or x, y, r, vx, vy"))
        except ValueError as error:
            raise ValueError(f"obstacles: {error}") from None
        self._told, self._told_at, self._outdated = _as_capsules(table), None, True

    def set_scan(self, points: ArrayLike, pose: ArrayLike | None, view: ArrayLike | None) -> None:
        try:
            scan = np.array(points, float, order="C")
        except (TypeError, ValueError):
            raise ValueError(f"points: expected rows of x, y, got {points!r:.80}") from None
        if scan.size and (scan.ndim != 2 or scan.shape[1] != 2):
            raise ValueError(f"points: expected rows of x, y, got shape {scan.shape}")
        if len(scan) > MAX_POINTS:
            raise ValueError(f"points: at most {MAX_POINTS} are allowed, got {len(scan)}")
        taken = (scan.reshape(-1, 2), _row("pose", pose, 3), _row("view", view, 4))
        self._scans, self._outdated = [*self._scans[-3:], taken], True

    def forget_points(self) -> None:
        self._memory.forget()
        self._scans, self._outdated = [], True

    def update(self, robot: np.ndarray, motion: np.ndarray) -> None:
        if self._outdated:
            self._refresh(robot, motion[0])
        measure_room(robot, motion, self.scene, self.room)

    def _refresh(self, robot: np.ndarray, motion: Record) -> None:
        """Take in new scans, bring the movers up to date, and build the scene."""
        now, pose = float(motion["clock"]), motion["pose"]
        for scan, scan_pose, view in self._scans:
            self._memory.add(robot, scan, now, pose if scan_pose is None else scan_pose, view)
        self._scans = []
        self.capsules, self._outdated = self._fixed, False
        if len(self._told):
            if self._told_at is not None:
                self._told[:, :2] += (now - self._told_at) * self._told[:, 5:]
            self._told_at, self._outdated = now, bool(self._told[:, 5:].any())
            self.capsules = np.concatenate([self._fixed, self._told])
        self.scene = self._builder.build(self.capsules, self.points, pose[X], pose[Y])

    def is_in_keepout_zone(self, x: float, y: float) -> bool:
        """A zone's edges are walls, which would keep a robot in as well as out."""
        for zone in self._zones:
            corners = (zone[:, 0] - x) + 1j * (zone[:, 1] - y)
            if abs(np.angle(np.roll(corners, -1) * corners.conj()).sum()) > np.pi:
                return True
        return False


def _as_capsules(circles: np.ndarray) -> np.ndarray:
    capsules = np.zeros((len(circles), len(CAPSULE_COLUMNS)))
    capsules[:, :2], capsules[:, 4 : 2 + circles.shape[1]] = circles[:, :2], circles[:, 2:]
    return capsules


def _row(name: str, value: Any, size: int) -> np.ndarray | None:
    if value is None:
        return None
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        row = np.array(value, float)
        if row.shape == (size,) and all(abs(number) <= MAX_COORDINATE for number in row.tolist()):
            return row
    raise ValueError(f"{name}: expected {size} finite numbers, got {value!r:.80}")
