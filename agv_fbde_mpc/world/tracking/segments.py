"""Cut a sweep into pieces, one for each unbroken surface, and find those that have moved.

Only free space is evidence: a piece lies where an earlier sweep saw through, or lies just behind a surface that this
sweep sees through. Shadows and outlines that slide as the robot drives give neither.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import in_body_frame, norm, wrap
from agv_fbde_mpc.jit import Record, Records, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.scan import BEAM, MUTE, SCAN, beam_end, locate, neighbour

PAST_SWEEPS, PAST_SPACING = 3, 0.4  # kept for comparison, and the seconds between them
OLDEST = 2 * PAST_SWEEPS * PAST_SPACING
BREAK = 0.08  # metres of range from one beam to the next, beyond what a slant explains
LONGEST, SMALL = 5.0, 1.5  # metres: a longer piece is a wall, and a shorter one may be a person or two
CHORD = 4  # beams over which a surface's slant is measured
SAMPLES = 5  # returns of a piece that are compared
TOLERANCE, TOLERANCE_ANGLE = 0.08, 0.012  # metres and radians by which two sweeps may disagree
DRIFT = 0.06  # and the share of the way and the turn between them
KEEN, KEEN_RANGE = 0.4, 5.0  # of all three, beyond which a piece within so many metres is worth watching
FASTEST = 3.0  # m/s
TAIL = 0.25  # metres behind the end of a long side at which it is asked whether that has moved on
UPSET, UPSET_SHARE = 3, 0.1  # still pieces, and their share, that cannot all set off at once


class Change(IntEnum):
    UNKNOWN = 0  # it was hidden before
    STILL = 1
    RECEDED = 2  # it lies behind where a mover was: that mover, or what it hid
    TWITCHED = 3  # by less than two sweeps may disagree
    STIRRED = 4  # in part, which is also how a dark surface fades in
    MOVED = 5


class Sight(IntEnum):
    HIDDEN = 0
    SURFACE = 1
    PASSER_BY = 2  # which says nothing about what is there later
    FREE = 3


class Past(NamedTuple):
    sweeps: np.ndarray
    beams: np.ndarray  # of one sweep after the other
    slack: float  # metres, for the noise of the poses


# `first` and `end` are beams, counted on past the last in a full circle.
PIECE = layout(("first", int), ("end", int), ("change", int), ("is_small", bool), ("is_framed", bool))
TALLY = layout(("time",), ("pieces", int), ("still", int), ("moved", int))  # of the last sweep that was compared
HISTORY = (SCAN, BEAM, PIECE, TALLY)  # one sensor's past sweeps, the oldest first, and their beams


def new_history(beams: int) -> Records:
    sweeps, tally = np.zeros(PAST_SWEEPS, SCAN), np.zeros(1, TALLY)
    sweeps["time"] = tally["time"] = -math.inf
    return sweeps, np.zeros(PAST_SWEEPS * beams, BEAM), np.zeros(beams, PIECE), tally


@kernel
def find_changes(sweeps: np.ndarray, beams: np.ndarray, history: Records, pose_error: float) -> int:
    """Fill in the history's pieces, and return their number."""
    past, past_beams, pieces, tallies = history
    count, still, moved = _find_pieces(sweeps[0], beams, Past(past, past_beams, 2 * pose_error), pieces)
    tally = tallies[0]
    if min(tally.still - still, moved - tally.moved) >= max(UPSET, UPSET_SHARE * tally.still):
        for piece in pieces[:count]:  # it is the pose that has shifted, by too little to be a jump
            piece.change = Change.UNKNOWN.value
        for old in past:
            old.time = -math.inf
    tally.time, tally.pieces, tally.still, tally.moved = sweeps[0].time, count, still, moved
    return count


@kernel
def keep_sweep(sweeps: np.ndarray, beams: np.ndarray, history: Records) -> None:
    """For later comparison, once the tracker has marked the beams."""
    past, past_beams, _, tallies = history
    if sweeps[0].time - past[-1].time < PAST_SPACING - 1e-6:
        return
    # A sweep that is mute throughout may pass for an open floor, but the lidar may as well have been blind.
    is_telling = tallies[0].pieces > 0
    for beam in beams:
        is_telling |= beam.reading != MUTE
    if is_telling:
        _push(past, sweeps)
        _push(past_beams, beams)


@inlined
def _push(past: np.ndarray, new: np.ndarray) -> None:
    kept = len(past) - len(new)
    for i in range(kept):
        past[i] = past[i + len(new)]
    for i in range(len(new)):
        past[kept + i] = new[i]


@inlined
def _find_pieces(sweep: Record, beams: np.ndarray, past: Past, pieces: np.ndarray) -> tuple[int, int, int]:
    """Returns the number of pieces, and how many of them are still and have moved."""
    n = len(beams)
    start = count = still = moved = twitched = 0
    while sweep.is_full_circle and start < n and _is_joined(sweep, beams[start - 1].hit, beams[start].hit):
        start += 1  # so that no piece is cut in two
    first, before = start, math.inf
    for i in range(start, start + n + 1):
        hit = beams[i if i < n else i - n].hit if i < start + n else math.inf
        if not _is_joined(sweep, before, hit):
            length, is_edge_on = _shape(sweep, beams, first, i) if before < math.inf else (math.inf, False)
            if length < LONGEST and beams[first % n].clear > 0.0:
                piece = pieces[count]
                piece.first, piece.end, piece.is_framed, count = first, i, _is_framed(sweep, beams, first, i), count + 1
                # Of a wall seen edge on, or through a gap, only a changing part is one piece.
                piece.is_small = length < SMALL and not (is_edge_on or piece.is_framed)
                piece.change = _judge(sweep, beams, past, piece)
                still += Change.STILL.value <= piece.change <= Change.TWITCHED.value
                moved += piece.change >= Change.STIRRED.value
                twitched += piece.change == Change.TWITCHED.value
            first = i
        before = hit
    if twitched >= max(UPSET, UPSET_SHARE * still):  # so it is the sensor or its pose that trembles
        for piece in pieces[:count]:
            piece.change = Change.STILL.value if piece.change == Change.TWITCHED.value else piece.change
    return count, still, moved


@inlined
def _is_joined(sweep: Record, hit: float, other: float) -> bool:
    return abs(hit - other) < BREAK + 3 * min(hit, other) * abs(sweep.step)


@inlined
def _shape(sweep: Record, beams: np.ndarray, first: int, end: int) -> tuple[float, bool]:
    """A piece's length, and whether it is seen edge on."""
    n, angle = len(beams), (end - first) * abs(sweep.step)
    one, middle, other = beams[first % n].hit, beams[(first + end) // 2 % n].hit, beams[(end - 1) % n].hit
    length = norm(abs(one - middle) + abs(other - middle), angle * (one + 2 * middle + other) / 4)
    return length, abs(one - other) > BREAK + 2 * angle * min(one, other)


@inlined
def _is_framed(sweep: Record, beams: np.ndarray, first: int, end: int) -> bool:
    """Whether a piece is seen through a gap between nearer things."""
    first, last = first % len(beams), (end - 1) % len(beams)
    before, after = neighbour(sweep, len(beams), first, -1), neighbour(sweep, len(beams), last, 1)
    return beams[before].hit < beams[first].hit and beams[after].hit < beams[last].hit


@inlined
def _judge(sweep: Record, beams: np.ndarray, past: Past, piece: Record) -> int:
    """Most pieces are still even by the keen measure, and need no second look."""
    share = KEEN if piece.is_small and beams[piece.first % len(beams)].hit < KEEN_RANGE else 1.0
    change = _compare(sweep, beams, past, share, piece).value
    if share < 1.0 and change >= Change.STIRRED.value:
        return max(_compare(sweep, beams, past, 1.0, piece).value, Change.TWITCHED.value)
    return change


@kernel
def _compare(sweep: Record, beams: np.ndarray, past: Past, share: float, piece: Record) -> Change:
    """With a `share` of the tolerances."""
    width = piece.end - piece.first
    if width < 2:  # dust, or so thin that earlier beams may have missed it
        return Change.UNKNOWN
    samples = min(SAMPLES, width)
    moved = unmoved = receded = last_moved = first_moved = 0
    for sample in range(samples):
        if sample == 2 and not moved + receded and (unmoved == 2 or width < 2 * samples):
            break  # as for most: motion shows at the ends first
        i = piece.first + (sample - 1) % samples * (width - 1) // (samples - 1)
        change = _compare_return(sweep, beams, past, share, piece, i)
        moved, unmoved = moved + (change == Change.MOVED), unmoved + (change == Change.STILL)
        receded += change == Change.RECEDED
        if sample < 2:
            last_moved, first_moved = first_moved, int(change == Change.MOVED)
    if not moved:
        return Change.RECEDED if receded else Change.STILL if unmoved >= 2 else Change.UNKNOWN
    if moved + receded > unmoved or (first_moved and last_moved):
        return Change.MOVED
    tail, inward = (piece.first, 1) if last_moved else (piece.end - 1, -1)
    if first_moved + last_moved and _has_left(sweep, beams, past, tail, tail + inward * (width // 4)):
        return Change.MOVED
    return Change.STIRRED


@kernel
def _has_left(sweep: Record, beams: np.ndarray, past: Past, tail: int, inner: int) -> bool:
    """A vehicle's side slides along itself. It has moved if it is gone from just behind the end that trails."""
    n, near = len(beams), TOLERANCE + past.slack
    x, y = beam_end(sweep, tail % n, beams[tail % n].hit)
    inner_x, inner_y = beam_end(sweep, inner % n, beams[inner % n].hit)
    stretch = TAIL / (norm(x - inner_x, y - inner_y) + 1e-9)
    x, y = x + stretch * (x - inner_x), y + stretch * (y - inner_y)
    if _look_at(sweep, beams, x, y, near, TOLERANCE_ANGLE) != Sight.FREE:
        return False
    for k in range(len(past.sweeps)):
        if sweep.time - past.sweeps[k].time < OLDEST:
            sight = _look_at(past.sweeps[k], past.beams[k * n : (k + 1) * n], x, y, near, TOLERANCE_ANGLE)
            if sight != Sight.HIDDEN:
                return sight != Sight.FREE
    return False


@inlined
def _compare_return(sweep: Record, beams: np.ndarray, past: Past, share: float, piece: Record, i: int) -> Change:
    """The oldest sweep that saw the place decides, so that a surface which flickers has not moved."""
    n = len(beams)
    x, y = beam_end(sweep, i % n, beams[i % n].hit)
    for k in range(len(past.sweeps)):
        old, old_beams, age = past.sweeps[k], past.beams[k * n : (k + 1) * n], sweep.time - past.sweeps[k].time
        distance, place = locate(old, n, x, y)
        if place < 0.0 or not age < OLDEST:
            continue
        near = past.slack + share * (TOLERANCE + DRIFT * norm(sweep.x - old.x, sweep.y - old.y))
        j, angle = int(place + 0.5) % n, share * (TOLERANCE_ANGLE + DRIFT * abs(wrap(sweep.yaw - old.yaw)))
        sight = _look(old, old_beams, j, distance, near, angle)
        if sight == Sight.SURFACE:
            return Change.STILL if age >= PAST_SPACING else Change.UNKNOWN
        if sight == Sight.FREE and _could_have_met(old, sweep, beams, piece, i, x, y):
            return Change.MOVED
        if 0.0 < distance - old_beams[j].hit < FASTEST * age and _is_solid(old, old_beams, j):
            front_x, front_y = beam_end(old, j, old_beams[j].hit)
            if _look_at(sweep, beams, front_x, front_y, near, angle) == Sight.FREE:
                may_be_uncovered = old_beams[j].is_passing or piece.is_framed
                return Change.RECEDED if may_be_uncovered else Change.MOVED
    return Change.UNKNOWN


@kernel
def _could_have_met(old: Record, sweep: Record, beams: np.ndarray, piece: Record, i: int, x: float, y: float) -> bool:
    """Whether the piece, had it been there, would have stopped an old beam at the range of its return at (x, y).

    What is narrow, or was seen edge on, can slip between two beams.
    """
    distance, width = norm(x - old.x, y - old.y), 0.0
    for j in (max(i - CHORD, piece.first), min(i + CHORD, piece.end - 1)):
        to_x, to_y = beam_end(sweep, j % len(beams), beams[j % len(beams)].hit)
        deeper, across = in_body_frame(to_x - x, to_y - y, (x - old.x) / distance, (y - old.y) / distance)
        if j != i:  # the surface is taken to go on for half a beam more
            width += abs(across) * min(1 + 0.5 / abs(j - i), TOLERANCE / (abs(deeper) + 1e-9))
    return width > distance * abs(old.step)


@inlined
def _is_solid(sweep: Record, beams: np.ndarray, i: int) -> bool:
    before, after = beams[neighbour(sweep, len(beams), i, -1)], beams[neighbour(sweep, len(beams), i, 1)]
    return _is_joined(sweep, beams[i].hit, before.hit) and _is_joined(sweep, beams[i].hit, after.hit)


@inlined
def _look_at(sweep: Record, beams: np.ndarray, x: float, y: float, near: float, angle: float) -> Sight:
    distance, place = locate(sweep, len(beams), x, y)
    return Sight.HIDDEN if place < 0.0 else _look(sweep, beams, int(place + 0.5) % len(beams), distance, near, angle)


@kernel
def _look(sweep: Record, beams: np.ndarray, i: int, distance: float, near: float, angle: float) -> Sight:
    """What a sweep shows of a place on one of its beams, and of all that is so `near` or within the `angle`."""
    sight = Sight.FREE if distance > sweep.range_min + near else Sight.HIDDEN
    spread = int(min(near / distance + angle, 1.0) * abs(sweep.density)) + 1
    for side in (-1, 1):
        j = i
        for _ in range(spread + 1):
            if abs(beams[j].hit - distance) < near:
                return Sight.PASSER_BY if beams[j].is_passing else Sight.SURFACE
            beyond = neighbour(sweep, len(beams), j, side)
            if beams[j].open < distance + near or beams[j].may_be_blocked or beyond == j:
                sight = Sight.HIDDEN
            j = beyond
    return sight
