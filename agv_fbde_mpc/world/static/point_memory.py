"""A sensor's newest returns, and those of earlier scans that no beam has passed through since."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64, from_dtype, int64

from agv_fbde_mpc.geometry.plane import cos_sin, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel, layout
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sensing.point import (
    CONFIRMS_AFTER,
    CONFIRMS_BEFORE,
    KEEP,
    OCCUPIES,
    POINT,
    PointKind,
    Projection,
    flag_points,
    new_projection,
    project_points,
)
from agv_fbde_mpc.world.sensing.scan import BEAM, SCAN, neighbour, on_robot
from agv_fbde_mpc.world.tracking.tracker import TrackTable, is_under_way

MAX_REMEMBERED = 20_000
DENSE, DENSE_SHARE = 0.005, 1 / 6  # metres, and of the safety margin, within which one return stands for another
ISOLATED = 0.1  # metres in front of both its neighbours from which a return stands alone
MEMORY_RANGE = 8.0  # metres, or twice the braking distance
_SQUARES = 1 << 12

POINT_HEADER = layout(("active", int), ("count", int))  # which buffer holds the points, and how many


class PointMemory(NamedTuple):
    """Each scan merges its returns and the old points into the spare buffer, which then becomes the active one."""

    header: Annotated[np.ndarray, POINT_HEADER]  # one record
    buffers: Annotated[np.ndarray, from_dtype(POINT)[:, ::1]]  # two rows of points, the newest first
    squares: Annotated[np.ndarray, np.dtype(np.uint32)]  # a hash table of the squares that hold a point
    projection: Projection

    @property
    def capacity(self) -> int:
        return self.buffers.shape[1]

    @property
    def points(self) -> np.ndarray:
        return self.buffers[self.header["active"].item(), : self.header["count"].item()]

    def grown_for(self, returns: int) -> "PointMemory":
        """Itself if it is large enough for scans of so many returns, or else a larger copy."""
        if returns + MAX_REMEMBERED < self.capacity:
            return self
        old, grown = self.points, new_point_memory(returns * 9 // 8 + MAX_REMEMBERED + 1)
        grown.header["count"], grown.buffers[0, : len(old)] = len(old), old
        return grown


def new_point_memory(capacity: int) -> PointMemory:
    """What is never filled takes no memory."""
    header, buffers = np.zeros(1, POINT_HEADER), np.zeros((2, capacity), POINT)
    return PointMemory(header, buffers, np.zeros(2 * _SQUARES, np.uint32), new_projection(capacity))


@kernel
def remember(
    robot: Record, scan: Record, beams: np.ndarray, memory: PointMemory, tracks: np.ndarray, lifetime: float
) -> None:
    """Merge the beams' hits with the old points."""
    header = memory.header[0]
    merged = memory.buffers[1 - header.active]
    count = _add_hits(robot, scan, beams, merged)
    _keep_old(robot, scan, beams, memory, lifetime, count)
    if len(tracks):
        header.count = _drop_trails(merged[: header.count], tracks)


@entry(ROBOT, SCAN, BEAM, PointMemory, float64[:, ::1], float64)
def remember_given(
    robots: np.ndarray, scans: np.ndarray, beams: np.ndarray, memory: PointMemory, given: np.ndarray, lifetime: float
) -> None:
    """As `remember`, with rows of x, y in place of the beams' hits."""
    robot, scan, merged, count = robots[0], scans[0], memory.buffers[1 - memory.header[0].active], 0
    for x, y in given:
        point = merged[count]
        count += _set_point(scan, x, y, PointKind.SOLID, point) and not _is_on_robot(robot, scan, point)
    _keep_old(robot, scan, beams, memory, lifetime, count)


@inlined
def _set_point(scan: Record, x: float, y: float, kind: PointKind, point: Record) -> bool:
    """False if the coordinates are too large, or not numbers."""
    point.x, point.y, point.time, point.kind, point.track = x, y, scan.time, kind.value, 0
    return abs(x) + abs(y) < 2 * MAX_COORDINATE


@inlined
def _body_reach(robot: Record, scan: Record) -> float:
    """How far the body extends from the sensor, at most."""
    return norm(scan.x - scan.robot_x, scan.y - scan.robot_y) + robot.circumscribed_radius + robot.radius + 1e-6


@inlined
def _is_on_robot(robot: Record, scan: Record, point: Record) -> bool:
    ahead, left = on_robot(scan, point.x, point.y)
    return is_on_body(robot, ahead, left)


@kernel
def _add_hits(robot: Record, scan: Record, beams: np.ndarray, points: np.ndarray) -> int:
    n, count, body_reach = len(beams), 0, _body_reach(robot, scan)
    cos, sin = scan.cos, scan.sin
    step_cos, step_sin = cos_sin(scan.step)
    solid, dense = -1, min(DENSE, DENSE_SHARE * robot.safety_margin)  # the last beam with a solid point
    for i in range(n):
        beam = beams[i]
        beam.point, beam.is_unconfirmed = -1, False
        if solid >= 0 and i + 1 < n and _is_redundant(scan, beams, solid, i, dense):
            beam.point = beams[solid].point
        elif beam.hit < math.inf:
            kind, point = _kind_of(scan, beams, i), points[count]
            is_in_range = _set_point(scan, scan.x + beam.hit * cos, scan.y + beam.hit * sin, kind, point)
            if is_in_range and not (beam.hit < body_reach and _is_on_robot(robot, scan, point)):
                beam.point, beam.is_unconfirmed = count, kind == PointKind.UNCONFIRMED
                point.track, count = beam.track, count + 1
                solid = i if kind == PointKind.SOLID else solid
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    return count


@inlined
def _is_redundant(scan: Record, beams: np.ndarray, solid: int, i: int, dense: float) -> bool:
    """Whether a beam's return lies within `dense` of beam `solid`'s. The next must too, so a surface keeps its end."""
    hit = beams[solid].hit
    aside, depth = (i + 1 - solid) * scan.step * hit, max(abs(beams[i].hit - hit), abs(beams[i + 1].hit - hit))
    return (aside * aside + depth * depth < dense * dense) & (beams[i].track == beams[solid].track)


@inlined
def _kind_of(scan: Record, beams: np.ndarray, i: int) -> PointKind:
    if beams[i].clear == 0.0:
        return PointKind.GUESSED
    for side in (-1, 1):
        j = neighbour(scan, len(beams), i, side)
        if j != i and _is_beside(scan, beams[i].hit, beams[j].hit):
            return PointKind.SOLID
    return PointKind.SOLID if _is_on_slope(scan, beams, i) else PointKind.UNCONFIRMED


@inlined
def _is_beside(scan: Record, hit: float, other: float) -> bool:
    return abs(hit - other) < ISOLATED + 2 * hit * abs(scan.step)


@inlined
def _is_on_slope(scan: Record, beams: np.ndarray, i: int) -> bool:
    """Along a straight wall the inverse of the range changes evenly, however slanted it is."""
    n = len(beams)
    for side in (-1, 1):
        j = neighbour(scan, n, i, side)
        nearer, nearest = beams[j].hit, beams[neighbour(scan, n, j, side)].hit
        if nearest < nearer < beams[i].hit and abs((2 / nearer - 1 / nearest) * beams[i].hit - 1) < 0.05:
            return True
    return False


@kernel
def _keep_old(robot: Record, scan: Record, beams: np.ndarray, memory: PointMemory, lifetime: float, count: int) -> None:
    """Add the old points that remain to the `count` new ones in the spare buffer, and make that the active one."""
    header, squares, projection = memory.header[0], memory.squares, memory.projection
    old, merged = memory.buffers[header.active, : header.count], memory.buffers[1 - header.active]
    most, body_reach = count + MAX_REMEMBERED, _body_reach(robot, scan)
    squares[:_SQUARES] = 0xFFFFFFFF
    project_points(scan, len(beams), old, projection)
    flag_points(scan, beams, old, projection, lifetime, max(MEMORY_RANGE, robot.vx_max**2 / robot.braking))
    for n in range(len(old)):  # whether a point is kept is hard to predict, so nothing branches on that
        flags, square = projection.flags[n], projection.square[n]
        if flags >= CONFIRMS_BEFORE:
            _confirm(beams, projection.before[n], flags & CONFIRMS_BEFORE, merged)
            _confirm(beams, projection.after[n], flags & CONFIRMS_AFTER, merged)
        if projection.distance[n] < body_reach and _is_on_robot(robot, scan, old[n]):
            flags = 0
        slot = square & (_SQUARES - 1)  # a hash collision only keeps a point too many
        projection.flags[n] = flags & KEEP & (squares[slot] != square)
        squares[slot + (~flags & OCCUPIES) * (_SQUARES // OCCUPIES)] = square  # other points go to an unread half
    for n in range(len(old)):
        _copy(old[n], merged[count])
        count = min(count + projection.flags[n], most)
    header.active, header.count = 1 - header.active, count


@inlined
def _confirm(beams: np.ndarray, i: int, does: int, new: np.ndarray) -> None:
    if does:
        new[beams[i].point].kind = PointKind.THIN.value


@inlined
def _copy(point: Record, to: Record) -> None:
    """A whole record would be copied byte by byte."""
    to.x, to.y, to.time, to.kind, to.track = point.x, point.y, point.time, point.kind, point.track


@inlined
def _mover_of(point: Record, tracks: np.ndarray) -> int:
    """The index of the mover that a point was a return from, or -1."""
    for i in range(len(tracks) if point.track else 0):
        if tracks[i].id == point.track and tracks[i].is_mover:
            return i
    return -1


@inlined
def _drop_trails(points: np.ndarray, tracks: np.ndarray) -> int:
    """Only a standing mover keeps its newest points. They are obstacles again when its track ends."""
    count = 0
    for point in points:
        i = _mover_of(point, tracks)
        if i < 0 or (point.time >= tracks[i].seen_at and not is_under_way(tracks[i])):
            _copy(point, points[count])
            count += 1
    return count


@entry(PointMemory, TrackTable, float64[:, ::1], int64, each_tick=True)
def collect(memory: PointMemory, track_table: TrackTable, table: np.ndarray, count: int) -> int:
    """Add the x and y of the points that are fixed obstacles to the `count` rows of a table. Returns the new count."""
    header, tracks = memory.header[0], track_table.slots[: track_table.header[0].count]
    for point in memory.buffers[header.active, : header.count]:
        if point.kind != PointKind.UNCONFIRMED.value and _mover_of(point, tracks) < 0:
            table[count, 0], table[count, 1], count = point.x, point.y, count + 1
    return count
