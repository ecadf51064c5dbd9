"""Fixed obstacles, arranged for quick questions about clearance.

Every obstacle is a capsule: a segment with a radius. A circle has no length, and a scan point no radius either.
A scene is one array. Its first items are groups, each a circle round some capsules, which follow.
"""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.vehicle.body import may_be_within, point_gap, segment_gap
from agv_fbde_mpc.vehicle.robot import ROBOT

CAPSULE_COLUMNS = ("x", "y", "dx", "dy", "radius")
X, Y, DX, DY, RADIUS = range(len(CAPSULE_COLUMNS))
ITEM = layout(
    *((name,) for name in CAPSULE_COLUMNS),
    ("first", np.int32),  # a group's capsules
    ("end", np.int32),
)
CELL = 0.5  # metres; small capsules in one cell of a grid about the robot make a group
CELLS = 40  # a side; the outermost cells reach to infinity


@inlined
def groups(scene: np.ndarray) -> int:
    return scene[0].first if len(scene) else 0


@kernel
def clearance(body: Record, scene: np.ndarray, x: float, y: float, yaw: float, enough: float) -> float:
    """The gap between the body and the nearest obstacle, or `enough` if that is less."""
    cos, sin = cos_sin(yaw)
    least = enough
    for g in range(groups(scene)):
        group = scene[g]
        if (group.x - x) ** 2 + (group.y - y) ** 2 > (body.swing + body.radius + least + group.radius) ** 2:
            continue
        at_x, at_y = in_body_frame(group.x - x, group.y - y, cos, sin)
        if not may_be_within(body, at_x, at_y, least + group.radius):
            continue
        for i in range(group.first, group.end):
            item = scene[i]
            at_x, at_y = in_body_frame(item.x - x, item.y - y, cos, sin)
            if item.dx != 0.0 or item.dy != 0.0:
                dx, dy = in_body_frame(item.dx, item.dy, cos, sin)
                least = min(least, segment_gap(body, at_x, at_y, dx, dy) - item.radius)
            elif may_be_within(body, at_x, at_y, least + item.radius):
                least = min(least, point_gap(body, at_x, at_y)[0] - item.radius)
    return least


def clearance_at(robot: np.ndarray, scene: np.ndarray, poses: np.ndarray, enough: float) -> np.ndarray:
    """For rows of x, y, yaw."""
    gaps = np.empty(len(poses))
    _measure(robot, scene, poses, enough, gaps)
    return gaps


@entry(ROBOT, ITEM, float64[:, ::1], float64, float64[::1])
def _measure(robots: np.ndarray, scene: np.ndarray, poses: np.ndarray, enough: float, gaps: np.ndarray) -> None:
    for i in range(len(poses)):
        gaps[i] = clearance(robots[0], scene, poses[i, 0], poses[i, 1], poses[i, 2], enough)


class SceneBuilder:
    """Owns the memory of one scene at a time."""

    def __init__(self) -> None:
        self._items, self._homes = np.zeros(0, ITEM), np.zeros(0, np.int32)  # each point's cell
        self._cells = np.zeros(CELLS * CELLS, np.int32)

    def build(self, capsules: np.ndarray, points: np.ndarray, x: float, y: float) -> np.ndarray:
        """`capsules` has CAPSULE_COLUMNS, and `points` begins with x and y. Questions near (x, y) are quickest."""
        room = 2 * len(capsules) + len(points) + min(len(points), len(self._cells))
        if room > len(self._items):
            self._items, self._homes = np.zeros(room * 3 // 2, ITEM), np.zeros(room * 3 // 2, np.int32)
        return self._items[: _build(capsules, points, x, y, self._cells, self._homes, self._items)]


@inlined
def _cell(x: float, y: float) -> int:
    return int(clip(x / CELL + CELLS / 2, 0.0, CELLS - 1.0)) * CELLS + int(clip(y / CELL + CELLS / 2, 0.0, CELLS - 1.0))


@inlined
def _is_large(capsule: np.ndarray) -> bool:
    return abs(capsule[DX]) + abs(capsule[DY]) + capsule[RADIUS] > CELL


@kernel
def _enclose(scene: np.ndarray, group: Record) -> None:
    low_x = low_y = math.inf
    high_x = high_y = -math.inf
    radius = 0.0
    for item in scene[group.first : group.end]:
        x, y = item.x + item.dx / 2, item.y + item.dy / 2
        half_x, half_y, radius = abs(item.dx) / 2, abs(item.dy) / 2, max(radius, item.radius)
        low_x, high_x, low_y, high_y = (
            min(low_x, x - half_x),
            max(high_x, x + half_x),
            min(low_y, y - half_y),
            max(high_y, y + half_y),
        )
    group.x, group.y = (low_x + high_x) / 2, (low_y + high_y) / 2
    group.radius = radius + norm(high_x - low_x, high_y - low_y) / 2


@entry(float64[:, ::1], float64[:, ::1], float64, float64, np.dtype(np.int32), np.dtype(np.int32), ITEM, each_tick=True)
def _build(
    capsules: np.ndarray,
    points: np.ndarray,
    x: float,
    y: float,
    cells: np.ndarray,
    homes: np.ndarray,
    scene: np.ndarray,
) -> int:
    """A counting sort by cell. Returns the number of items."""
    cells[:] = 0
    count = 0
    for i in range(len(points)):
        homes[i] = _cell(points[i, 0] - x, points[i, 1] - y)
    for i in range(len(points)):
        cells[homes[i]] += 1
    for i in range(len(capsules)):
        if _is_large(capsules[i]):
            count += 1
        else:
            cells[_cell(capsules[i, 0] - x, capsules[i, 1] - y)] += 1
    for cell in range(len(cells)):
        count += cells[cell] > 0

    g, free = 0, count
    for cell in range(len(cells)):
        if cells[cell]:
            scene[g].first, scene[g].end = free, free + cells[cell]
            cells[cell], free, g = free, free + cells[cell], g + 1
    for i in range(len(points)):
        cell = homes[i]
        item = scene[cells[cell]]
        cells[cell] += 1
        item.x, item.y = points[i, 0], points[i, 1]
        item.dx = item.dy = item.radius = 0.0
    for row in capsules:
        if _is_large(row):
            item = scene[free]
            scene[g].first, scene[g].end = free, free + 1
            free, g = free + 1, g + 1
        else:
            cell = _cell(row[X] - x, row[Y] - y)
            item = scene[cells[cell]]
            cells[cell] += 1
        item.x, item.y, item.dx, item.dy, item.radius = row[X], row[Y], row[DX], row[DY], row[RADIUS]
    for g in range(count):
        _enclose(scene, scene[g])
    return free
