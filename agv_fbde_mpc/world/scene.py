"""Obstacles, arranged for quick questions about clearance.

Every obstacle is a capsule: a segment with a radius. A circle has no length, and a scan point no radius either.
A scene is one array. Its first items are groups, each a circle round some capsules, which follow. A moving circle
is a group of its own, and the movers' groups come last.
"""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.vehicle.body import may_be_within, point_gap, segment_gap

CAPSULE_COLUMNS = ("x", "y", "dx", "dy", "radius", "vx", "vy")
X, Y, DX, DY, RADIUS, VX, VY = range(len(CAPSULE_COLUMNS))
ITEM = layout(
    *((name,) for name in CAPSULE_COLUMNS),
    ("first", np.int32),  # a group's capsules
    ("end", np.int32),
    ("meets",),  # in how many seconds a mover will be in the way, or -1
)
CELL = 0.5  # metres; small capsules in one cell of a grid about the robot make a group
CELLS = 48  # a side; the outermost cells reach to infinity


@inlined
def groups(scene: np.ndarray) -> int:
    return scene[0].first if len(scene) else 0


@inlined
def is_moving(item: Record) -> bool:
    return item.vx != 0.0 or item.vy != 0.0


@kernel
def clearance(body: Record, scene: np.ndarray, x: float, y: float, yaw: float, enough: float, t: float = -1.0) -> float:
    """The gap between the body and the nearest obstacle, or `enough` if that is less.

    Movers count where they will be in `t` seconds, and not at all without a time.
    """
    cos, sin = cos_sin(yaw)
    least = enough
    for g in range(groups(scene)):
        group = scene[g]
        if t < 0.0 and is_moving(group):
            break
        from_x, from_y = x - t * group.vx, y - t * group.vy
        if (group.x - from_x) ** 2 + (group.y - from_y) ** 2 > (body.swing + body.radius + least + group.radius) ** 2:
            continue
        at_x, at_y = in_body_frame(group.x - from_x, group.y - from_y, cos, sin)
        if not may_be_within(body, at_x, at_y, least + group.radius):
            continue
        for i in range(group.first, group.end):
            item = scene[i]
            at_x, at_y = in_body_frame(item.x - from_x, item.y - from_y, cos, sin)
            if item.dx != 0.0 or item.dy != 0.0:
                dx, dy = in_body_frame(item.dx, item.dy, cos, sin)
                least = min(least, segment_gap(body, at_x, at_y, dx, dy) - item.radius)
            elif may_be_within(body, at_x, at_y, least + item.radius):
                least = min(least, point_gap(body, at_x, at_y)[0] - item.radius)
    return least


class SceneBuilder:
    """Owns the memory of one scene at a time."""

    def __init__(self) -> None:
        self._items = np.zeros(0, ITEM)
        self._cells = np.zeros(CELLS * CELLS, np.int32)

    def build(self, capsules: np.ndarray, points: np.ndarray, x: float, y: float) -> np.ndarray:
        """`capsules` has CAPSULE_COLUMNS, and `points` begins with x and y. Questions near (x, y) are quickest."""
        room = 2 * len(capsules) + len(points) + min(len(points), len(self._cells))
        if room > len(self._items):
            self._items = np.zeros(room * 3 // 2, ITEM)
        return self._items[: _build(capsules, points, x, y, self._cells, self._items)]


@inlined
def _cell(x: float, y: float) -> int:
    return int(clip(x / CELL + CELLS / 2, 0.0, CELLS - 1.0)) * CELLS + int(clip(y / CELL + CELLS / 2, 0.0, CELLS - 1.0))


@inlined
def _kind(capsule: np.ndarray) -> int:
    """0 for a small capsule, 1 for a large one, 2 for a mover."""
    if capsule[VX] != 0.0 or capsule[VY] != 0.0:
        return 2
    return 1 if abs(capsule[DX]) + abs(capsule[DY]) + capsule[RADIUS] > CELL else 0


@kernel
def _enclose(scene: np.ndarray, group: Record) -> None:
    low_x = low_y = math.inf
    high_x = high_y = -math.inf
    for i in range(group.first, group.end):
        item = scene[i]
        low_x, high_x = min(low_x, item.x + min(item.dx, 0.0)), max(high_x, item.x + max(item.dx, 0.0))
        low_y, high_y = min(low_y, item.y + min(item.dy, 0.0)), max(high_y, item.y + max(item.dy, 0.0))
    group.x, group.y = (low_x + high_x) / 2, (low_y + high_y) / 2
    group.radius = 0.0
    for i in range(group.first, group.end):
        group.radius = max(group.radius, scene[i].radius)
    group.radius += norm(high_x - low_x, high_y - low_y) / 2
    group.vx, group.vy, group.meets = scene[group.first].vx, scene[group.first].vy, -1.0


@entry(float64[:, ::1], float64[:, ::1], float64, float64, np.dtype(np.int32), ITEM)
def _build(capsules: np.ndarray, points: np.ndarray, x: float, y: float, cells: np.ndarray, scene: np.ndarray) -> int:
    """A counting sort by cell. Returns the number of items."""
    cells[:] = 0
    count = 0
    for i in range(len(points)):
        cells[_cell(points[i, 0] - x, points[i, 1] - y)] += 1
    for i in range(len(capsules)):
        if _kind(capsules[i]):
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
        cell = _cell(points[i, 0] - x, points[i, 1] - y)
        item = scene[cells[cell]]
        cells[cell] += 1
        item.x, item.y = points[i, 0], points[i, 1]
        item.dx = item.dy = item.radius = item.vx = item.vy = 0.0
    for kind in range(3):
        for i in range(len(capsules)):
            row = capsules[i]
            if _kind(row) != kind:
                continue
            if kind:
                item = scene[free]
                scene[g].first, scene[g].end = free, free + 1
                free, g = free + 1, g + 1
            else:
                cell = _cell(row[X] - x, row[Y] - y)
                item = scene[cells[cell]]
                cells[cell] += 1
            item.x, item.y, item.dx, item.dy = row[X], row[Y], row[DX], row[DY]
            item.radius, item.vx, item.vy = row[RADIUS], row[VX], row[VY]
    for g in range(count):
        _enclose(scene, scene[g])
    return free
