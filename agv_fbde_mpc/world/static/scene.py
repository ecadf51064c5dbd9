"""Fixed obstacles, arranged for quick questions about clearance.

Every obstacle is a capsule: a segment with a radius. A circle has no length, and a scan point no radius either.
A scene is one array. Its first items are groups, each a circle round some capsules, which follow.
"""

import math

import numpy as np
from numba import float64, uint32

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout, vectorised
from agv_fbde_mpc.vehicle.body import may_be_within, point_gap, segment_gap, segment_may_be_within, squared_box_distance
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
CELL = 0.5  # metres; small capsules in one cell of a grid about the robot make a group
CELLS = 40  # a side; the outermost cells reach to infinity
_APART = CELLS * CELLS  # the cell of large capsules, each of which is a group
_NOTES = HOME, SLOT, GROUP_HOME = range(3)  # an obstacle's cell and place in the scene; a group's cell
GLANCE_WORK, CORNER_WORK = 0.002, 0.006


@inlined
def groups(scene: np.ndarray) -> int:
    return scene[0].first if len(scene) else 0


@inlined
def static_clearance(body: Record, scene: np.ndarray, x: float, y: float, yaw: float, enough: float) -> float:
    """The gap between the body and the nearest obstacle, or `enough` if that is less."""
    return static_clearance_and_work(body, scene, x, y, yaw, enough)[0]


@kernel
def static_clearance_and_work(
    body: Record, scene: np.ndarray, x: float, y: float, yaw: float, enough: float
) -> tuple[float, float]:
    """Also what it took to find, for a search's budget."""
    cos, sin = cos_sin(yaw)
    least, glances, gaps = enough, groups(scene), 0
    size = body.circumscribed_radius + body.radius
    for group in scene[: groups(scene)]:
        if (group.x - x) ** 2 + (group.y - y) ** 2 > (size + least + group.radius) ** 2:
            continue
        at_x, at_y = in_body_frame(group.x - x, group.y - y, cos, sin)
        if not may_be_within(body, at_x, at_y, least + group.radius):
            continue
        glances += group.end - group.first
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
                least, gaps = min(least, point_gap(body, at_x, at_y)[0] - item.radius), gaps + 1
    return least, GLANCE_WORK * glances + CORNER_WORK * body.corners * gaps


@kernel
def find_intruder(body: Record, scene: np.ndarray, x: float, y: float, yaw: float, gap: float, suspect: int) -> int:
    """Any item that is nearer than `gap`, or 0 for none. The `suspect` is tried first, as the one at a pose nearby."""
    cos, sin = cos_sin(yaw)
    if suspect and _intrudes(body, scene[suspect], x, y, cos, sin, gap):
        return suspect
    for group in scene[: groups(scene)]:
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
        return may_be_within(body, at_x, at_y, gap) and point_gap(body, at_x, at_y)[0] < gap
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


class SceneBuilder:
    """Owns the memory of one scene at a time."""

    def __init__(self) -> None:
        self._items, self._notes = np.zeros(0, ITEM), np.zeros((len(_NOTES), 0), np.uint32)
        self._cells = np.zeros(CELLS * CELLS + 1, np.uint32)

    def build(self, capsules: np.ndarray, points: np.ndarray, x: float, y: float) -> np.ndarray:
        """`capsules` has CAPSULE_COLUMNS, and `points` has x and y. Questions near (x, y) are quickest."""
        count = len(capsules) + len(points)
        if 2 * count > len(self._items):
            self._items, self._notes = np.empty(3 * count, ITEM), np.empty((len(_NOTES), 3 * count), np.uint32)
        return self._items[: _build(capsules, points, x, y, self._cells, self._notes, self._items)]


@inlined
def _cell(x: float, y: float) -> np.int32:
    column, row = clip(x / CELL + CELLS / 2, 0.0, CELLS - 1.0), clip(y / CELL + CELLS / 2, 0.0, CELLS - 1.0)
    return np.int32(np.floor(column) * CELLS + np.floor(row))


@vectorised
def _find_homes(points: np.ndarray, x: float, y: float, homes: np.ndarray) -> None:
    flat = points.flat  # so that the compiler knows the stride
    for i in range(len(points)):
        homes[i] = _cell(flat[2 * i] - x, flat[2 * i + 1] - y)


@inlined
def _is_large(capsule: np.ndarray) -> bool:
    return abs(capsule[DX]) + abs(capsule[DY]) + capsule[RADIUS] > CELL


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


@entry(float64[:, ::1], float64[:, ::1], float64, float64, np.dtype(np.uint32), uint32[:, ::1], ITEM, each_tick=True)
def _build(
    capsules: np.ndarray,
    points: np.ndarray,
    x: float,
    y: float,
    cells: np.ndarray,
    notes: np.ndarray,
    scene: np.ndarray,
) -> int:
    """A counting sort by cell. Returns the number of items.

    It makes several short passes, since a store to an address that takes long to find holds up the loads after it.
    """
    homes, slots, group_homes, total = notes[HOME], notes[SLOT], notes[GROUP_HOME], len(points) + len(capsules)
    _find_homes(points, x, y, homes)
    for i in range(len(capsules)):
        row = capsules[i]
        homes[len(points) + i] = _APART if _is_large(row) else _cell(row[X] - x, row[Y] - y)
    cells[:] = 0
    count = 0
    for i in range(total):
        slots[i] = cells[homes[i]]
        cells[homes[i]] += 1
        if not slots[i] and homes[i] != _APART:
            group_homes[count], count = homes[i], count + 1

    free = count + cells[_APART]
    for g in range(count):
        group, home = scene[g], group_homes[g]
        group.first, group.end = free, free + cells[home]
        group.points_end, cells[home], free = group.end, group.first, group.end
        scene[group.first].first = g  # so that a cell leads to its group
    for g in range(cells[_APART]):
        group = scene[count + g]
        group.first, group.points_end, group.end = free + g, free + g, free + g + 1
    count, cells[_APART] = count + cells[_APART], free
    for i in range(total):
        slots[i] += cells[homes[i]]

    for i in range(len(points)):
        item = scene[slots[i]]
        item.x, item.y, item.dx, item.dy, item.radius = points[i, X], points[i, Y], 0.0, 0.0, 0.0
    for i in range(len(capsules)):
        item, row = scene[slots[len(points) + i]], capsules[i]
        item.x, item.y, item.dx, item.dy, item.radius = row[X], row[Y], row[DX], row[DY], row[RADIUS]
        if not _is_large(row):
            scene[scene[cells[homes[len(points) + i]]].first].points_end -= 1
    for g in range(count):
        _enclose(scene, scene[g])
    return count + total
