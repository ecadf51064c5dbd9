"""A sensor's newest returns, and those of earlier sweeps that no beam has disproved since."""

import math

import numpy as np
from numba import float64, from_dtype, int64, uint32

from agv_fbde_mpc.geometry.plane import cos_sin, norm
from agv_fbde_mpc.jit import Record, Records, entry, inlined, kernel, layout
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sensing.point import (
    AFTER,
    BEFORE,
    BLOCKS,
    CONFIRMS_AFTER,
    CONFIRMS_BEFORE,
    DISTANCE,
    MARKS,
    NOTES,
    POINT,
    SQUARE,
    STANDS,
    VERDICT,
    Kind,
    judge,
    take_notes,
)
from agv_fbde_mpc.world.sensing.scan import BEAM, SCAN, neighbour, on_robot
from agv_fbde_mpc.world.tracking.tracker import TRACKING, is_under_way

MAX_REMEMBERED = 20_000
DENSE, DENSE_SHARE = 0.005, 1 / 6  # metres, and of the safety margin, within which one return stands for another
APART = 0.1  # metres in front of both its neighbours from which a return stands alone
MEMORY_RANGE = 8.0  # metres, or twice the braking distance
_SQUARES = 1 << 12

FILLED = layout(("shelf", int), ("count", int))  # which of two holds the points, the newest first
# Two shelves of points, the squares that are taken, NOTES and MARKS.
MEMORY = (FILLED, from_dtype(POINT)[:, ::1], np.dtype(np.uint32), float64[:, ::1], uint32[:, ::1])


class PointMemory:
    def __init__(self) -> None:
        self.room = 0
        self.records = _new_records(0)

    @property
    def points(self) -> np.ndarray:
        shelf, count = self.records[0].item()
        return self.records[1][shelf, :count]

    def grow_for(self, new: int) -> bool:
        """Make room for sweeps of so many points. True if that took new records. What is unfilled takes no memory."""
        if new + MAX_REMEMBERED < self.room:
            return False
        old, self.room = self.points, new * 9 // 8 + MAX_REMEMBERED + 1
        self.records = filled, shelves, *_ = _new_records(self.room)
        filled["count"], shelves[0, : len(old)] = len(old), old
        return True


def _new_records(room: int) -> Records:
    scratch = np.zeros(2 * _SQUARES, np.uint32), np.zeros((len(NOTES), room)), np.zeros((len(MARKS), room), np.uint32)
    return np.zeros(1, FILLED), np.zeros((2, room), POINT), *scratch


@kernel
def remember(
    robots: np.ndarray, sweeps: np.ndarray, beams: np.ndarray, memory: Records, tracking: Records, lifetime: float
) -> None:
    """Merge the beams' hits with the old points."""
    filled, (tracks, rosters) = memory[0][0], tracking
    merged = memory[1][1 - filled.shelf]
    _keep_old(robots[0], sweeps[0], beams, memory, lifetime, _note_hits(robots[0], sweeps[0], beams, merged))
    if rosters[0].count:
        filled.count = _drop_trails(merged[: filled.count], tracks[: rosters[0].count])


@entry(ROBOT, SCAN, BEAM, MEMORY, float64[:, ::1], float64)
def remember_given(
    robots: np.ndarray, sweeps: np.ndarray, beams: np.ndarray, memory: Records, given: np.ndarray, lifetime: float
) -> None:
    """Rows of x, y in place of the beams' hits."""
    merged, count = memory[1][1 - memory[0][0].shelf], 0
    for x, y in given:
        point = merged[count]
        count += _note(sweeps[0], x, y, Kind.SOLID, point) and not _is_on_robot(robots[0], sweeps[0], point)
    _keep_old(robots[0], sweeps[0], beams, memory, lifetime, count)


@inlined
def _note(sweep: Record, x: float, y: float, kind: Kind, point: Record) -> bool:
    """False for a place that cannot be."""
    point.x, point.y, point.time, point.kind, point.track = x, y, sweep.time, kind.value, 0
    return abs(x) + abs(y) < 2 * MAX_COORDINATE


@inlined
def _body_reach(robot: Record, sweep: Record) -> float:
    """From the sensor."""
    return norm(sweep.x - sweep.robot_x, sweep.y - sweep.robot_y) + robot.circumscribed_radius + robot.radius + 1e-6


@inlined
def _is_on_robot(robot: Record, sweep: Record, point: Record) -> bool:
    ahead, left = on_robot(sweep, point.x, point.y)
    return is_on_body(robot, ahead, left)


@kernel
def _note_hits(robot: Record, sweep: Record, beams: np.ndarray, points: np.ndarray) -> int:
    n, count, body_reach = len(beams), 0, _body_reach(robot, sweep)
    cos, sin = sweep.cos, sweep.sin
    step_cos, step_sin = cos_sin(sweep.step)
    solid, dense = -1, min(DENSE, DENSE_SHARE * robot.safety_margin)  # the last beam with a solid point
    for i in range(n):
        beam = beams[i]
        beam.point, beam.is_unconfirmed = -1, False
        if solid >= 0 and i + 1 < n and _stands_for(sweep, beams, solid, i, dense):
            beam.point = beams[solid].point
        elif beam.hit < math.inf:
            kind, point = _kind_of(sweep, beams, i), points[count]
            is_noted = _note(sweep, sweep.x + beam.hit * cos, sweep.y + beam.hit * sin, kind, point)
            if is_noted and not (beam.hit < body_reach and _is_on_robot(robot, sweep, point)):
                beam.point, beam.is_unconfirmed = count, kind == Kind.UNCONFIRMED
                point.track, count = beam.track, count + 1
                solid = i if kind == Kind.SOLID else solid
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    return count


@inlined
def _stands_for(sweep: Record, beams: np.ndarray, solid: int, i: int, dense: float) -> bool:
    """Whether a beam's return, and the next one's, lie so near a point. Asking the next too keeps a surface's end."""
    hit = beams[solid].hit
    aside, depth = (i + 1 - solid) * sweep.step * hit, max(abs(beams[i].hit - hit), abs(beams[i + 1].hit - hit))
    return (aside * aside + depth * depth < dense * dense) & (beams[i].track == beams[solid].track)


@inlined
def _kind_of(sweep: Record, beams: np.ndarray, i: int) -> Kind:
    if beams[i].clear == 0.0:
        return Kind.GUESSED
    for side in (-1, 1):
        j = neighbour(sweep, len(beams), i, side)
        if j != i and _is_beside(sweep, beams[i].hit, beams[j].hit):
            return Kind.SOLID
    return Kind.SOLID if _is_on_slope(sweep, beams, i) else Kind.UNCONFIRMED


@inlined
def _is_beside(sweep: Record, hit: float, other: float) -> bool:
    return abs(hit - other) < APART + 2 * hit * abs(sweep.step)


@inlined
def _is_on_slope(sweep: Record, beams: np.ndarray, i: int) -> bool:
    """Along a straight wall the inverse of the range changes evenly, however slanted it is."""
    n = len(beams)
    for side in (-1, 1):
        j = neighbour(sweep, n, i, side)
        nearer, nearest = beams[j].hit, beams[neighbour(sweep, n, j, side)].hit
        if nearest < nearer < beams[i].hit and abs((2 / nearer - 1 / nearest) * beams[i].hit - 1) < 0.05:
            return True
    return False


@kernel
def _keep_old(robot: Record, sweep: Record, beams: np.ndarray, memory: Records, lifetime: float, count: int) -> None:
    """Add the old points that still stand to the `count` new ones on the other shelf, and change over to that."""
    (filled, shelves, squares, notes, marks), shelf = memory, memory[0][0].shelf
    old, merged = shelves[shelf, : filled[0].count], shelves[1 - shelf]
    most, body_reach = count + MAX_REMEMBERED, _body_reach(robot, sweep)
    squares[:_SQUARES] = 0xFFFFFFFF
    take_notes(sweep, len(beams), old, notes, marks)
    judge(sweep, beams, old, notes, marks, lifetime, max(MEMORY_RANGE, robot.vx_max**2 / robot.braking))
    for n in range(len(old)):  # whether a point is kept is hard to foresee, so nothing branches on that
        verdict, square = marks[VERDICT, n], marks[SQUARE, n]
        if verdict >= CONFIRMS_BEFORE:
            _confirm(beams, marks[BEFORE, n], verdict & CONFIRMS_BEFORE, merged)
            _confirm(beams, marks[AFTER, n], verdict & CONFIRMS_AFTER, merged)
        if notes[DISTANCE, n] < body_reach and _is_on_robot(robot, sweep, old[n]):
            verdict = 0
        slot = square & (_SQUARES - 1)  # a clash in this table only keeps a point too many
        marks[VERDICT, n] = verdict & STANDS & (squares[slot] != square)
        squares[slot + (~verdict & BLOCKS) * (_SQUARES // BLOCKS)] = square  # or else in the half that nobody reads
    for n in range(len(old)):
        _copy(old[n], merged[count])
        count = min(count + marks[VERDICT, n], most)
    filled[0].shelf, filled[0].count = 1 - shelf, count


@inlined
def _confirm(beams: np.ndarray, i: int, does: int, new: np.ndarray) -> None:
    if does:
        new[beams[i].point].kind = Kind.THIN.value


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


@entry(MEMORY, TRACKING, float64[:, ::1], int64, each_tick=True)
def collect(memory: Records, tracking: Records, table: np.ndarray, count: int) -> int:
    """Add the x and y of those that are fixed obstacles to the `count` rows of a table, and return the new count."""
    filled, (slots, rosters) = memory[0][0], tracking
    points, tracks = memory[1][filled.shelf, : filled.count], slots[: rosters[0].count]
    for point in points:
        if point.kind != Kind.UNCONFIRMED.value and _mover_of(point, tracks) < 0:
            table[count, 0], table[count, 1], count = point.x, point.y, count + 1
    return count
