"""One memory of the static obstacles for all sensors: their newest returns, and older ones while evidence holds."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import from_dtype

from agv_fbde_mpc.geometry.plane import cos_sin
from agv_fbde_mpc.jit import Record, inlined, kernel, layout, reserve
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.world.sensing.point import (
    CONFIRMED,
    NO_EVIDENCE,
    POINT,
    RETURN_EVIDENCE,
    PointKind,
    copy_point,
    hand_on,
)
from agv_fbde_mpc.world.sensing.projection import (
    Projection,
    Sight,
    evidence_against,
    new_projection,
    passes_wide,
    project,
)
from agv_fbde_mpc.world.sensing.scan import beam_start, body_reach, is_on_robot, neighbour

MAX_REMEMBERED = 20_000  # for each sensor, besides the returns of one scan
DENSE, DENSE_SHARE = 0.005, 1 / 6  # metres, and of the safety margin, within which one return stands for another
ISOLATED = 0.1  # metres in front of both its neighbours from which a return stands alone
MEMORY_RANGE = 8.0  # metres, or twice the braking distance
HIDDEN_MEMORY = 10.0  # times as long as points out of view; the far side of a dead end is worth keeping
SAME_THING = 0.02  # metres along a beam, within which another sensor is taken to see the very same thing
OWN_TIME = 0.5  # seconds after its last return in which a point is left to the sensor that had it
COMPARING_PERIOD = 0.25  # seconds
_SQUARES = 1 << 12

POINT_HEADER = layout(("active", int), ("count", int))  # which buffer holds the points, and how many


class PointMemory(NamedTuple):
    """Each scan merges its returns and the old points into the spare buffer, which then becomes the active one."""

    header: Annotated[np.ndarray, POINT_HEADER]  # one record
    buffers: Annotated[np.ndarray, from_dtype(POINT)[:, ::1]]  # two rows, in which a sensor's points lie together
    squares: Annotated[np.ndarray, np.dtype(np.uint32)]  # a hash table of the squares that hold a point
    projection: Projection

    @property
    def capacity(self) -> int:
        return self.buffers.shape[1]

    @property
    def points(self) -> np.ndarray:
        return self.buffers[self.header["active"].item(), : self.header["count"].item()]

    def grown_to(self, capacity: int) -> "PointMemory":
        old, grown = self.points, new_point_memory(capacity)
        grown.header["count"], grown.buffers[0, : len(old)] = len(old), old
        return grown


def new_point_memory(capacity: int) -> PointMemory:
    header, buffers = np.zeros(1, POINT_HEADER), reserve((2, capacity), POINT)
    return PointMemory(header, buffers, np.zeros(_SQUARES + 1, np.uint32), new_projection(capacity))


@kernel
def remember(robot: Record, scan: Record, beams: np.ndarray, memory: PointMemory, lifetime: float) -> None:
    """Merge the beams' hits with the old points."""
    count = _add_hits(robot, scan, beams, memory.buffers[1 - memory.header[0].active])
    _merge(robot, scan, beams, memory, lifetime, count)


@kernel
def remember_given(
    robot: Record, scan: Record, beams: np.ndarray, memory: PointMemory, given: np.ndarray, lifetime: float
) -> None:
    """As `remember`, with rows of x, y in place of the beams' hits."""
    merged, count = memory.buffers[1 - memory.header[0].active], 0
    for x, y in given:
        count += _set_point(scan, x, y, PointKind.SOLID, merged[count]) and not is_on_robot(robot, scan, x, y)
    _merge(robot, scan, beams, memory, lifetime, count)


@inlined
def _set_point(scan: Record, x: float, y: float, kind: PointKind, point: Record) -> bool:
    """False if the coordinates are too large, or not numbers."""
    point.x, point.y, point.time, point.height, point.kind, point.track = x, y, scan.time, 0.0, kind.value, 0
    point.evidence = CONFIRMED if kind == PointKind.SOLID else RETURN_EVIDENCE
    point.sensor, point.hidden_from, point.missed_by = scan.sensor, scan.hidden_from, 0
    return abs(x) + abs(y) < 2 * MAX_COORDINATE


@kernel
def _add_hits(robot: Record, scan: Record, beams: np.ndarray, points: np.ndarray) -> int:
    n, count, cos, sin = len(beams), 0, scan.cos, scan.sin
    step_cos, step_sin = cos_sin(scan.step)
    solid, dense = -1, min(DENSE, DENSE_SHARE * robot.safety_margin)  # the last beam with a solid point
    for i in range(n):
        beam = beams[i]
        beam.point = -1
        if solid >= 0 and i + 1 < n and _is_redundant(scan, beams, solid, i, dense):
            beam.point = beams[solid].point
        elif beam.hit < math.inf:
            kind, point, (x, y) = _kind_of(scan, beams, i), points[count], beam_start(scan, i)
            if _set_point(scan, x + beam.hit * cos, y + beam.hit * sin, kind, point):
                beam.point, point.track, point.height, count = count, beam.track, beam.height, count + 1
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
        j = neighbour(scan, i, side)
        if j != i and abs(beams[i].hit - beams[j].hit) < ISOLATED + 2 * beams[i].hit * scan.step:
            return PointKind.SOLID
    return PointKind.SOLID if _is_on_slope(scan, beams, i) else PointKind.UNCONFIRMED


@inlined
def _is_on_slope(scan: Record, beams: np.ndarray, i: int) -> bool:
    """Along a straight wall the inverse of the range changes evenly, however slanted it is."""
    for side in (-1, 1):
        j = neighbour(scan, i, side)
        nearer, nearest = beams[j].hit, beams[neighbour(scan, j, side)].hit
        if nearest < nearer < beams[i].hit and abs((2 / nearer - 1 / nearest) * beams[i].hit - 1) < 0.05:
            return True
    return False


@kernel
def _merge(robot: Record, scan: Record, beams: np.ndarray, memory: PointMemory, lifetime: float, count: int) -> None:
    """Add the old points that remain to the `count` new ones in the spare buffer, and make that the active one.

    The other sensors' points are held against a scan only now and then, or the work would grow with the square of
    the sensors.
    """
    header = memory.header[0]
    old, merged = memory.buffers[header.active, : header.count], memory.buffers[1 - header.active]
    first = 0
    while first < len(old) and old[first].sensor != scan.sensor:
        first += 1
    end = first
    while end < len(old) and old[end].sensor == scan.sensor:
        end += 1
    count = _keep_own(robot, scan, beams, memory, old[first:end], lifetime, count)
    if not 0.0 < scan.time - scan.compared_at < COMPARING_PERIOD:
        scan.compared_at = scan.time
        _judge_others(scan, beams, memory, old[:first])
        _judge_others(scan, beams, memory, old[end:])
    for n in range(min(len(old) - (end - first), len(merged) - count)):
        point = old[n if n < first else n + end - first]
        copy_point(point, merged[count])
        count += point.evidence > NO_EVIDENCE
    header.active, header.count = 1 - header.active, count


@kernel
def _keep_own(
    robot: Record, scan: Record, beams: np.ndarray, memory: PointMemory, old: np.ndarray, lifetime: float, count: int
) -> int:
    """Append those of the sensor's old points that remain, one to a square. Returns the new count."""
    merged, squares, projection = memory.buffers[1 - memory.header[0].active], memory.squares, memory.projection
    near, reach = body_reach(robot, scan), max(MEMORY_RANGE, robot.vx_max**2 / robot.braking)
    project(scan, beams, old, projection)
    squares[:] = 0xFFFFFFFF
    for n in range(len(old)):  # whether a point is kept is hard to predict, so nothing branches on that
        point, distance, square = old[n], projection.distance[n], projection.square[n]
        lasts = HIDDEN_MEMORY * lifetime if projection.sight[n] != Sight.OUT_OF_VIEW.value else lifetime
        is_current = (distance <= reach) & (scan.time - point.time < lasts) & (point.kind != PointKind.GUESSED.value)
        if is_current & (projection.seen_by[n] >= 0):
            hand_on(point, beams[projection.seen_by[n]], merged)
        point.evidence -= evidence_against(point, projection.sight[n])
        is_kept = is_current & (point.evidence > NO_EVIDENCE) & (squares[square % _SQUARES] != square)
        if count < len(merged) and not (distance < near and is_on_robot(robot, scan, point.x, point.y)):
            # A hash collision only keeps a point too many. The last slot is never read.
            squares[square % _SQUARES if is_kept & (point.kind <= PointKind.THIN.value) else _SQUARES] = square
            copy_point(point, merged[count])
            count += is_kept
    return count


@kernel
def _judge_others(scan: Record, beams: np.ndarray, memory: PointMemory, points: np.ndarray) -> None:
    """While its own sensor still sees a point, another one only learns whether it can see it too."""
    merged, projection = memory.buffers[1 - memory.header[0].active], memory.projection
    project(scan, beams, points, projection)
    for n in range(len(points)):
        point, distance, index = points[n], projection.distance[n], projection.beam_index[n]
        if projection.seen_by[n] >= 0:
            beam = beams[projection.seen_by[n]]
            point.missed_by &= ~scan.sensor
            point.hidden_from &= ~(scan.sensor * (abs(beam.hit - distance) < SAME_THING))
            if point.kind != PointKind.GUESSED.value and not point.hidden_from & scan.sensor:
                hand_on(point, beam, merged)
        if scan.time - point.time < OWN_TIME:
            is_missed = projection.sight[n] >= Sight.NO_RETURN.value and passes_wide(scan, beams, distance, index)
            point.missed_by |= scan.sensor * is_missed
        elif not point.hidden_from & scan.sensor:
            point.evidence -= evidence_against(point, projection.sight[n])
