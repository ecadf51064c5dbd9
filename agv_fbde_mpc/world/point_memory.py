"""A sensor's newest returns, and those of earlier sweeps that no beam has disproved since."""

import math

import numpy as np
from numba import float64, int64, uint32

from agv_fbde_mpc.geometry.plane import cos_sin, norm
from agv_fbde_mpc.jit import Record, Records, entry, inlined, kernel
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.point import (
    AFTER,
    BEFORE,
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
from agv_fbde_mpc.world.sweep import BEAM, SWEEP, neighbour, on_robot
from agv_fbde_mpc.world.tracker import TRACKING, is_under_way

MAX_REMEMBERED = 20_000
DENSE, DENSE_SHARE = 0.005, 1 / 6  # metres, and of the safety margin, within which one return stands for another
APART = 0.1  # metres in front of both its neighbours from which a return stands alone
MEMORY_RANGE = 8.0  # metres, or twice the braking distance
_SQUARES = 1 << 12

# The old points, room for the merged ones, the squares that are taken, NOTES and MARKS.
MEMORY = (POINT, POINT, np.dtype(np.int64), float64[:, ::1], uint32[:, ::1])


class PointMemory:
    def __init__(self) -> None:
        self.points = self._spare = self._buffer = np.zeros(0, POINT)  # the first is newest first
        self._scratch = _new_scratch(0)

    def make_room(self, new: int) -> Records:
        """For so many new points. `keep` must follow."""
        self._buffer, self._spare = self._spare, self._buffer
        room = new + min(len(self.points), MAX_REMEMBERED)
        if room > len(self._buffer):
            self._buffer = np.zeros(room * 3 // 2, POINT)
            self._scratch = _new_scratch(max(len(self._buffer), len(self._spare)))
        return self.points, self._buffer, *self._scratch

    def keep(self, count: int) -> None:
        self.points = self._buffer[:count]

    def add_given(
        self, robot: np.ndarray, sweep: np.ndarray, beams: np.ndarray, lifetime: float, given: np.ndarray
    ) -> None:
        """Rows of x, y in place of the beams' hits."""
        memory = self.make_room(len(given))
        self.keep(_keep_old(robot, sweep, beams, memory, lifetime, _note_given(robot, sweep, given, self._buffer)))


def _new_scratch(points: int) -> Records:
    return np.zeros(_SQUARES + 1, np.int64), np.zeros((len(NOTES), points)), np.zeros((len(MARKS), points), np.uint32)


@entry(ROBOT, SWEEP, BEAM, MEMORY, TRACKING, float64, each_tick=True)
def remember(
    robots: np.ndarray, sweeps: np.ndarray, beams: np.ndarray, memory: Records, tracking: Records, lifetime: float
) -> int:
    """Merge the beams' hits with the old points, and return their number."""
    merged, (tracks, rosters) = memory[1], tracking
    count = _keep_old(robots, sweeps, beams, memory, lifetime, _note_hits(robots[0], sweeps[0], beams, merged))
    return _drop_trails(merged[:count], tracks[: rosters[0].count]) if rosters[0].count else count


@inlined
def _note(sweep: Record, x: float, y: float, kind: Kind, point: Record) -> bool:
    """False for a place that cannot be."""
    point.x, point.y, point.time, point.kind, point.track = x, y, sweep.time, kind.value, 0
    return abs(x) + abs(y) < 2 * MAX_COORDINATE


@inlined
def _body_reach(robot: Record, sweep: Record) -> float:
    """From the sensor."""
    return norm(sweep.x - sweep.robot_x, sweep.y - sweep.robot_y) + robot.swing + robot.radius + 1e-6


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


@entry(ROBOT, SWEEP, float64[:, ::1], POINT)
def _note_given(robots: np.ndarray, sweeps: np.ndarray, given: np.ndarray, points: np.ndarray) -> int:
    count = 0
    for x, y in given:
        point = points[count]
        count += _note(sweeps[0], x, y, Kind.SOLID, point) and not _is_on_robot(robots[0], sweeps[0], point)
    return count


@entry(ROBOT, SWEEP, BEAM, MEMORY, float64, int64, each_tick=True)
def _keep_old(
    robots: np.ndarray, sweeps: np.ndarray, beams: np.ndarray, memory: Records, lifetime: float, count: int
) -> int:
    """Add the old points that still stand to the `count` new ones, and return their number."""
    robot, sweep, (old, merged, squares, notes, marks) = robots[0], sweeps[0], memory
    squares[:] = -1
    most, body_reach = min(count + MAX_REMEMBERED, len(merged)), _body_reach(robot, sweep)
    take_notes(sweep, len(beams), old, notes, marks)
    judge(sweep, beams, old, notes, marks, lifetime, max(MEMORY_RANGE, robot.vx_max**2 / robot.braking))
    for n in range(len(old)):  # whether a point is kept is hard to foresee, so nothing branches on that
        if count == most:
            break
        point, verdict = old[n], marks[VERDICT, n]
        if verdict > STANDS:
            for side, confirms in ((BEFORE, CONFIRMS_BEFORE), (AFTER, CONFIRMS_AFTER)):
                if verdict & confirms:
                    merged[beams[marks[side, n]].point].kind = Kind.THIN.value
        if notes[DISTANCE, n] < body_reach and _is_on_robot(robot, sweep, point):
            continue
        square = int(notes[SQUARE, n]) & 0xFFFFFFFFFFFF
        slot = square & (_SQUARES - 1)  # a clash in this table only keeps a point too many
        is_kept = (verdict & STANDS) & (squares[slot] != square)
        takes_square = is_kept & (point.kind != Kind.UNCONFIRMED.value)
        squares[takes_square * (slot - _SQUARES) + _SQUARES] = square  # or else the spare one at the end
        _copy(point, merged[count])
        count += is_kept
    return count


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


@entry(POINT, TRACKING, float64[:, ::1], int64, each_tick=True)
def collect(points: np.ndarray, tracking: Records, table: np.ndarray, count: int) -> int:
    """Add the x and y of those that are fixed obstacles to the `count` rows of a table, and return the new count."""
    slots, rosters = tracking
    tracks = slots[: rosters[0].count]
    for point in points:
        if point.kind != Kind.UNCONFIRMED.value and _mover_of(point, tracks) < 0:
            table[count, 0], table[count, 1], count = point.x, point.y, count + 1
    return count
