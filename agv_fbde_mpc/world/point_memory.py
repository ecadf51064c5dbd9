"""A sensor's newest returns, and those of earlier sweeps that no beam has disproved since."""

import math
from enum import IntEnum

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.geometry.plane import cos_sin, norm
from agv_fbde_mpc.jit import Record, Records, entry, inlined, kernel, layout, vectorised
from agv_fbde_mpc.parameters.shapes import MAX_COORDINATE
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.sweep import BEAM, SWEEP, locate, neighbour, on_robot
from agv_fbde_mpc.world.tracker import TRACKING, is_under_way

MAX_REMEMBERED = 20_000
RESOLUTION = 0.015  # metres; one point is remembered in each square of this side
DENSE, DENSE_SHARE = 0.005, 1 / 6  # metres, and of the safety margin, within which one return stands for another
SAME_DEPTH = 0.06  # metres along a beam within which a return is an old point seen again
SAME_SIDE = 0.03  # and across it, for a thin thing
THINNEST = 0.005  # metres from a thin point within which a beam must pass to disprove it
ON_BEAM = 0.001  # the same for a point on an edge
APART = 0.1  # metres in front of both its neighbours from which a return stands alone
CONFIRM_TIME = 1.0  # seconds for a second return
HIDDEN_MEMORY = 10.0  # times as long as points out of view; the far side of a dead end is worth keeping
MEMORY_RANGE = 8.0  # metres, or twice the braking distance
_SQUARES = 1 << 12
_HASH = 66_115, 7  # of a square's column and row; small enough to be exact in a double
_NOTES = DISTANCE, PLACE, SQUARE = range(3)  # on each old point


class Kind(IntEnum):
    SOLID = 0
    THIN = 1  # one beam wide, and seen in two sweeps
    GUESSED = 2  # for something too close to measure; each sweep guesses anew
    UNCONFIRMED = 3  # one beam wide, and seen once. It may be dust, so it is no obstacle yet


POINT = layout(
    ("x",),
    ("y",),
    ("time",),
    ("kind", np.int32),
    ("track", np.int32),  # the id of the track that it was a return from, or 0
)
MEMORY = (POINT, POINT, np.dtype(np.int64), float64[:, ::1])  # the old points, room for all, the squares, the notes


class PointMemory:
    def __init__(self) -> None:
        self.points = self._spare = self._buffer = np.zeros(0, POINT)  # the first is newest first
        self._squares, self._notes = np.zeros(_SQUARES, np.int64), np.zeros((len(_NOTES), 0))

    def make_room(self, new: int) -> Records:
        """For so many new points. `keep` must follow."""
        self._buffer, self._spare = self._spare, self._buffer
        room = new + min(len(self.points), MAX_REMEMBERED)
        if room > len(self._buffer):
            self._buffer = np.zeros(room * 3 // 2, POINT)
            self._notes = np.zeros((len(_NOTES), max(len(self._buffer), len(self._spare))))
        return self.points, self._buffer, self._squares, self._notes

    def keep(self, count: int) -> None:
        self.points = self._buffer[:count]

    def add_given(
        self, robot: np.ndarray, sweep: np.ndarray, beams: np.ndarray, lifetime: float, given: np.ndarray
    ) -> None:
        """Rows of x, y in place of the beams' hits."""
        memory = self.make_room(len(given))
        self.keep(_keep_old(robot, sweep, beams, memory, lifetime, _note_given(robot, sweep, given, self._buffer)))


@entry(ROBOT, SWEEP, BEAM, MEMORY, TRACKING, float64, each_tick=True)
def remember(
    robots: np.ndarray, sweeps: np.ndarray, beams: np.ndarray, memory: Records, tracking: Records, lifetime: float
) -> int:
    """Merge the beams' hits with the old points, and return their number."""
    (_, merged, _, _), (tracks, rosters) = memory, tracking
    count = _keep_old(robots, sweeps, beams, memory, lifetime, _note_hits(robots[0], sweeps[0], beams, merged))
    return _drop_trails(merged[:count], tracks[: rosters[0].count]) if rosters[0].count else count


@inlined
def _note(robot: Record, sweep: Record, x: float, y: float, kind: Kind, point: Record) -> bool:
    """False for a return from the robot itself."""
    point.x, point.y, point.time, point.kind, point.track = x, y, sweep.time, kind.value, 0
    ahead, left = on_robot(sweep, x, y)
    return abs(x) + abs(y) < 2 * MAX_COORDINATE and not is_on_body(robot, ahead, left)


@kernel
def _note_hits(robot: Record, sweep: Record, beams: np.ndarray, points: np.ndarray) -> int:
    n, count = len(beams), 0
    cos, sin = sweep.cos, sweep.sin
    step_cos, step_sin = cos_sin(sweep.step)
    solid, dense = -1, min(DENSE, DENSE_SHARE * robot.safety_margin)  # the last beam with a solid point
    for i in range(n):
        beam = beams[i]
        beam.point = -1
        if solid >= 0 and i + 1 < n and _stands_for(sweep, beams, solid, i, dense):
            beam.point = beams[solid].point
        elif beam.hit < math.inf:
            kind = _kind_of(sweep, beams, i)
            if _note(robot, sweep, sweep.x + beam.hit * cos, sweep.y + beam.hit * sin, kind, points[count]):
                beam.point, points[count].track, count = count, beam.track, count + 1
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
        count += _note(robots[0], sweeps[0], x, y, Kind.SOLID, points[count])
    return count


@entry(ROBOT, SWEEP, BEAM, MEMORY, float64, int64, each_tick=True)
def _keep_old(
    robots: np.ndarray, sweeps: np.ndarray, beams: np.ndarray, memory: Records, lifetime: float, count: int
) -> int:
    """Add the old points that still stand to the `count` new ones, and return their number."""
    robot, sweep, (old, merged, squares, notes) = robots[0], sweeps[0], memory
    squares[:] = -1
    most, reach = min(count + MAX_REMEMBERED, len(merged)), max(MEMORY_RANGE, robot.vx_max**2 / robot.braking)
    body_reach = norm(sweep.x - sweep.robot_x, sweep.y - sweep.robot_y) + robot.swing + robot.radius + 1e-6
    _take_notes(sweep, len(beams), old, notes)
    for n in range(len(old)):
        if count == most:
            break
        point, distance, place = old[n], notes[DISTANCE, n], notes[PLACE, n]
        if point.kind == Kind.GUESSED.value or distance > reach:
            continue
        is_in_view = place >= 0.0 and sweep.range_min <= distance < sweep.range_max
        if is_in_view and _is_superseded(sweep, beams, point, distance, place, merged):
            continue
        if _has_expired(sweep, beams, point, place if is_in_view else -1.0, lifetime) or (
            distance < body_reach and is_on_body(robot, *on_robot(sweep, point.x, point.y))
        ):
            continue
        square = int(notes[SQUARE, n]) & 0xFFFFFFFFFFFF
        if squares[square & (_SQUARES - 1)] != square:  # a clash in this table only keeps a point too many
            if point.kind != Kind.UNCONFIRMED.value:
                squares[square & (_SQUARES - 1)] = square
            _copy(point, merged[count])
            count += 1
    return count


@vectorised
def _take_notes(sweep: Record, beams: int, points: np.ndarray, notes: np.ndarray) -> None:
    for n in range(len(points)):
        x, y = points[n].x, points[n].y
        notes[DISTANCE, n], notes[PLACE, n] = locate(sweep, beams, x, y)
        notes[SQUARE, n] = np.trunc(x / RESOLUTION) * _HASH[0] + np.trunc(y / RESOLUTION) * _HASH[1]


@inlined
def _copy(point: Record, to: Record) -> None:
    """A whole record would be copied byte by byte."""
    to.x, to.y, to.time, to.kind, to.track = point.x, point.y, point.time, point.kind, point.track


@inlined
def _has_expired(sweep: Record, beams: np.ndarray, point: Record, place: float, lifetime: float) -> bool:
    age = sweep.time - point.time
    if age >= CONFIRM_TIME and point.kind == Kind.UNCONFIRMED.value:
        return True
    if age < lifetime or place < 0.0:
        return age >= lifetime
    is_hidden = min(beams[int(place)].clear, beams[neighbour(sweep, len(beams), int(place), 1)].clear) > 0.0
    return not is_hidden or age >= HIDDEN_MEMORY * lifetime


@inlined
def _is_superseded(
    sweep: Record, beams: np.ndarray, point: Record, distance: float, place: float, new: np.ndarray
) -> bool:
    """Whether the beams about a point have seen it again, which confirms their own, or have passed through it."""
    i, spacing = int(place), distance * abs(sweep.step)
    first, second = beams[i], beams[neighbour(sweep, len(beams), i, 1)]
    if max(first.clear, second.clear) < distance - SAME_DEPTH:
        return False  # hidden, as most are
    is_seen_again = _confirms(first, distance, (place - i) * spacing, spacing, new)
    is_seen_again |= _confirms(second, distance, (i + 1 - place) * spacing, spacing, new)
    nearest, aside = (first, place - i) if place - i < 0.5 else (second, i + 1 - place)
    if point.kind != Kind.SOLID.value:
        return is_seen_again or (aside * spacing < THINNEST and nearest.clear > distance)
    if min(first.clear, second.clear) < distance - SAME_DEPTH:
        return False  # or a wall that is seen at a grazing angle would get holes
    is_on_edge = (first.clear > distance + SAME_DEPTH) != (second.clear > distance + SAME_DEPTH)
    return not is_on_edge or aside * spacing < ON_BEAM  # an edge lies somewhere between the two


@inlined
def _confirms(beam: Record, distance: float, aside: float, spacing: float, new: np.ndarray) -> bool:
    is_same = (abs(beam.hit - distance) < SAME_DEPTH) & (aside < max(SAME_SIDE, 0.5 * spacing)) & (beam.point >= 0)
    if is_same & (new[max(beam.point, 0)].kind == Kind.UNCONFIRMED.value):
        new[beam.point].kind = Kind.THIN.value
    return is_same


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
