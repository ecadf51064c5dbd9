"""Fixed obstacles, arranged for quick questions about clearance.

Every obstacle is a capsule: a line segment with a radius. A circle has no length, and a scan point no radius either.
A scene is one array. Its first items are groups, each a circle round some capsules, which follow.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout, vectorised
from agv_fbde_mpc.vehicle.body import (
    distance_to_point,
    may_be_within,
    segment_gap,
    segment_may_be_within,
    squared_box_distance,
)
from agv_fbde_mpc.vehicle.robot import ROBOT

CAPSULE_COLUMNS = ("x", "y", "dx", "dy", "radius")
X, Y, DX, DY, RADIUS = range(len(CAPSULE_COLUMNS))
ITEM = layout(
    *((name,) for name in CAPSULE_COLUMNS),
    ("first", np.int32),  # a group's capsules
    ("end", np.int32),
    ("points_end", np.int32),  # its bare points come first
)
NO_CAPSULES, NO_POINTS = np.zeros((0, len(CAPSULE_COLUMNS))), np.zeros((0, 2))
GROUP_CELL = 0.5  # metres; small capsules in one cell of a grid about the robot make a group
GROUP_CELLS = 40  # a side; the outermost cells reach to infinity
_LARGE = GROUP_CELLS * GROUP_CELLS  # the cell of large capsules, each of which is a group
BOX_TEST_WORK, CORNER_WORK = 0.002, 0.006  # of a search's budget


@inlined
def groups(scene: np.ndarray) -> int:
    return scene[0].first if len(scene) else 0


@inlined
def static_clearance(body: Record, scene: np.ndarray, x: float, y: float, yaw: float, enough: float) -> float:
    """The gap between the body and the nearest obstacle, or `enough` if that is less."""
    gap, _ = static_clearance_and_work(body, scene, x, y, yaw, enough)
    return gap


@kernel
def static_clearance_and_work(
    body: Record, scene: np.ndarray, x: float, y: float, yaw: float, enough: float
) -> tuple[float, float]:
    """Also what it took to find, for a search's budget."""
    cos, sin = cos_sin(yaw)
    least, box_tests, gaps = enough, groups(scene), 0
    size = body.circumscribed_radius + body.radius
    for group in scene[: groups(scene)]:
        if (group.x - x) ** 2 + (group.y - y) ** 2 > (size + least + group.radius) ** 2:
            continue
        at_x, at_y = in_body_frame(group.x - x, group.y - y, cos, sin)
        if not may_be_within(body, at_x, at_y, least + group.radius):
            continue
        box_tests += group.end - group.first
        first, squared = group.points_end, math.inf
        for item in scene[group.first : first]:  # with no branch, the processor works on several at once
            squared = min(squared, squared_box_distance(body, *in_body_frame(item.x - x, item.y - y, cos, sin)))
        if body.is_own_box and squared > 0.0:
            least = min(least, math.sqrt(squared) - body.radius)
        elif squared <= max(least + body.radius, 0.0) ** 2:
            first = group.first
        for item in scene[first : group.end]:
            at_x, at_y = in_body_frame(item.x - x, item.y - y, cos, sin)
            if item.dx != 0.0 or item.dy != 0.0:
                dx, dy = in_body_frame(item.dx, item.dy, cos, sin)
                if segment_may_be_within(body, at_x, at_y, dx, dy, least + item.radius):
                    least, gaps = min(least, segment_gap(body, at_x, at_y, dx, dy) - item.radius), gaps + 4
            elif may_be_within(body, at_x, at_y, least + item.radius):
                least, gaps = min(least, distance_to_point(body, at_x, at_y) - item.radius), gaps + 1
    return least, BOX_TEST_WORK * box_tests + CORNER_WORK * body.corners * gaps


@kernel
def find_intruder(body: Record, scene: np.ndarray, x: float, y: float, yaw: float, gap: float, likely: int) -> int:
    """Any item that is nearer than `gap`, or 0 for none. `likely` is tried first: the answer for a pose nearby."""
    cos, sin = cos_sin(yaw)
    if likely and _intrudes(body, scene[likely], x, y, cos, sin, gap):
        return likely
    reach = body.circumscribed_radius + max(body.radius + gap, 0.0)
    for group in scene[: groups(scene)]:
        if (group.x - x) ** 2 + (group.y - y) ** 2 > (reach + group.radius) ** 2:
            continue
        at_x, at_y = in_body_frame(group.x - x, group.y - y, cos, sin)
        if may_be_within(body, at_x, at_y, gap + group.radius):
            for i in range(group.first, group.end):
                if _intrudes(body, scene[i], x, y, cos, sin, gap):
                    return i
    return 0


@inlined
def _intrudes(body: Record, item: Record, x: float, y: float, cos: float, sin: float, gap: float) -> bool:
    (at_x, at_y), gap = in_body_frame(item.x - x, item.y - y, cos, sin), gap + item.radius
    if item.dx == 0.0 and item.dy == 0.0:
        return may_be_within(body, at_x, at_y, gap) and distance_to_point(body, at_x, at_y) < gap
    dx, dy = in_body_frame(item.dx, item.dy, cos, sin)
    return segment_may_be_within(body, at_x, at_y, dx, dy, gap) and segment_gap(body, at_x, at_y, dx, dy) < gap


def clearance_at(robot: np.ndarray, scene: np.ndarray, poses: np.ndarray, enough: float) -> np.ndarray:
    """For rows of x, y, yaw."""
    gaps = np.empty(len(poses))
    _measure(robot, scene, poses, enough, gaps)
    return gaps


@entry(ROBOT, ITEM, float64[:, ::1], float64, float64[::1])
def _measure(robots: np.ndarray, scene: np.ndarray, poses: np.ndarray, enough: float, gaps: np.ndarray) -> None:
    for i in range(len(poses)):
        gaps[i] = static_clearance(robots[0], scene, poses[i, 0], poses[i, 1], poses[i, 2], enough)


class _SortBuffers(NamedTuple):
    cells: Annotated[np.ndarray, np.dtype(np.uint32)]  # how many obstacles each holds, and later where they begin
    cell_of: Annotated[np.ndarray, np.dtype(np.uint32)]  # each obstacle
    slots: Annotated[np.ndarray, np.dtype(np.uint32)]  # each obstacle's index in the scene
    group_cells: Annotated[np.ndarray, np.dtype(np.uint32)]


def _new_buffers(obstacles: int) -> _SortBuffers:
    return _SortBuffers(np.zeros(_LARGE + 1, np.uint32), *np.empty((3, obstacles), np.uint32))


class SceneBuilder:
    """Owns the memory of one scene at a time."""

    def __init__(self) -> None:
        self._items, self._buffers = np.zeros(0, ITEM), _new_buffers(0)

    def build(self, capsules: np.ndarray, points: np.ndarray, x: float, y: float) -> np.ndarray:
        """`capsules` has CAPSULE_COLUMNS, and `points` has x and y. Questions near (x, y) are quickest."""
        count = len(capsules) + len(points)
        if 2 * count > len(self._items):
            self._items, self._buffers = np.empty(3 * count, ITEM), _new_buffers(3 * count)
        return self._items[: _build(capsules, points, x, y, self._buffers, self._items)]


@inlined
def _cell(x: float, y: float) -> np.int32:
    column, row = (
        clip(x / GROUP_CELL + GROUP_CELLS / 2, 0.0, GROUP_CELLS - 1.0),
        clip(y / GROUP_CELL + GROUP_CELLS / 2, 0.0, GROUP_CELLS - 1.0),
    )
    return np.int32(np.floor(column) * GROUP_CELLS + np.floor(row))


@vectorised
def _find_cells(points: np.ndarray, x: float, y: float, cell_of: np.ndarray) -> None:
    flat = points.flat  # so that the compiler knows the stride
    for i in range(len(points)):
        cell_of[i] = _cell(flat[2 * i] - x, flat[2 * i + 1] - y)


@inlined
def _is_large(capsule: np.ndarray) -> bool:
    return abs(capsule[DX]) + abs(capsule[DY]) + capsule[RADIUS] > GROUP_CELL


@kernel
def _enclose(scene: np.ndarray, group: Record) -> None:
    low_x = low_y = math.inf
    high_x = high_y = -math.inf
    radius = 0.0
    for item in scene[group.first : group.points_end]:
        low_x, high_x, low_y, high_y = min(low_x, item.x), max(high_x, item.x), min(low_y, item.y), max(high_y, item.y)
    for item in scene[group.points_end : group.end]:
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


@entry(float64[:, ::1], float64[:, ::1], float64, float64, _SortBuffers, ITEM, each_tick=True)
def _build(
    capsules: np.ndarray, points: np.ndarray, x: float, y: float, buffers: _SortBuffers, scene: np.ndarray
) -> int:
    """A counting sort by cell. Returns the number of items.

    It makes several short passes, since a store to an address that takes long to find holds up the loads after it.
    """
    cells, cell_of, slots, group_cells = buffers.cells, buffers.cell_of, buffers.slots, buffers.group_cells
    total = len(points) + len(capsules)
    _find_cells(points, x, y, cell_of)
    for i in range(len(capsules)):
        row = capsules[i]
        cell_of[len(points) + i] = _LARGE if _is_large(row) else _cell(row[X] - x, row[Y] - y)
    cells[:] = 0
    count = 0
    for i in range(total):
        slots[i] = cells[cell_of[i]]
        cells[cell_of[i]] += 1
        if not slots[i] and cell_of[i] != _LARGE:
            group_cells[count], count = cell_of[i], count + 1

    free = count + cells[_LARGE]
    for g in range(count):
        group, cell = scene[g], group_cells[g]
        group.first, group.end = free, free + cells[cell]
        group.points_end, cells[cell], free = group.end, group.first, group.end
        scene[group.first].first = g  # so that a cell leads to its group
    for g in range(cells[_LARGE]):
        group = scene[count + g]
        group.first, group.points_end, group.end = free + g, free + g, free + g + 1
    count, cells[_LARGE] = count + cells[_LARGE], free
    for i in range(total):
        slots[i] += cells[cell_of[i]]

    for i in range(len(points)):
        item = scene[slots[i]]
        item.x, item.y, item.dx, item.dy, item.radius = points[i, X], points[i, Y], 0.0, 0.0, 0.0
    for i in range(len(capsules)):
        item, row = scene[slots[len(points) + i]], capsules[i]
        item.x, item.y, item.dx, item.dy, item.radius = row[X], row[Y], row[DX], row[DY], row[RADIUS]
        if not _is_large(row):
            scene[scene[cells[cell_of[len(points) + i]]].first].points_end -= 1
    for g in range(count):
        _enclose(scene, scene[g])
    return count + total
