"""Cut a scan into segments, one for each unbroken surface, and find those that have moved.

Only free space is evidence of motion: a segment lies where an earlier scan saw through, or just behind an earlier
surface that this scan sees through. Shadows and outlines that slide as the robot drives give neither.
"""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np
from numba import from_dtype

from agv_fbde_mpc.geometry.plane import in_body_frame, norm, wrap
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.scan import BEAM, RETURN, SCAN, beam_end, locate, neighbour

PAST_SCANS, PAST_SPACING = 3, 0.4  # kept for comparison, and the seconds between them
PAST_LIFETIME = 2 * PAST_SCANS * PAST_SPACING
RANGE_JUMP = 0.08  # metres of range from one beam to the next, beyond what a slant explains
# In metres: a longer segment is a wall, and a shorter one may be a person or two.
LONGEST_SEGMENT, SMALL_SEGMENT = 5.0, 1.5
SLANT_BEAMS = 4  # beams over which a surface's slant is measured
COMPARED_RETURNS = 5  # returns of a segment that are compared
RANGE_TOLERANCE, ANGLE_TOLERANCE = 0.08, 0.012  # metres and radians by which two scans may disagree
DRIFT_SHARE = 0.06  # they may also disagree by this share of the distance and the turn between them
STRICT_SHARE, STRICT_RANGE = 0.4, 5.0  # of those tolerances, for a small segment within so many metres
FASTEST_MOVER, NARROWEST_MOVER = 3.0, 0.025  # m/s and metres
NARROWEST_LEG = 0.08  # metres; furniture has thinner ones
TAIL = 0.25  # metres behind the trailing end of a long side, where `_has_left` looks
MASS_CHANGE, MASS_CHANGE_SHARE = 3, 0.1  # so many still segments, and such a share, never set off at once


class Change(IntEnum):
    UNKNOWN = 0  # it was hidden before
    STILL = 1
    RECEDED = 2  # it lies behind where a mover was: that mover, or what it hid
    MOVED_SLIGHTLY = 3  # by less than two scans may disagree
    MOVED_IN_PART = 4  # which is also how a dark surface fades in
    MOVED = 5


class Visibility(IntEnum):
    OCCLUDED = 0
    SURFACE = 1
    MOVER = 2  # which says nothing about what is there later
    FREE = 3


class PastScans(NamedTuple):
    scans: np.ndarray
    beams: np.ndarray  # a row for each
    pose_tolerance: float  # metres, for the noise of the poses


# `first` and `end` are beams, counted on past the last in a full circle.
SEGMENT = layout(("first", int), ("end", int), ("change", int), ("is_small", bool), ("is_behind_gap", bool))
SEGMENT_COUNTS = layout(("time",), ("segments", int), ("still", int), ("moved", int))


class ScanHistory(NamedTuple):
    """One sensor's past scans, the oldest first."""

    scans: Annotated[np.ndarray, SCAN]
    beams: Annotated[np.ndarray, from_dtype(BEAM)[:, ::1]]  # a row for each
    segments: Annotated[np.ndarray, SEGMENT]  # of the last scan that was compared with them
    counts: Annotated[np.ndarray, SEGMENT_COUNTS]  # one record, of that scan too


def new_history(beams: int) -> ScanHistory:
    scans, counts = np.zeros(PAST_SCANS, SCAN), np.zeros(1, SEGMENT_COUNTS)
    scans["time"] = counts["time"] = -math.inf
    return ScanHistory(scans, np.zeros((PAST_SCANS, beams), BEAM), np.zeros(beams, SEGMENT), counts)


@kernel
def find_changes(scan: Record, beams: np.ndarray, history: ScanHistory, pose_error: float) -> int:
    """Fill in the history's segments, each with how it has changed since the past scans. Returns their number."""
    past, last = PastScans(history.scans, history.beams, 2 * pose_error), history.counts[0]
    count, still, moved = _find_segments(scan, beams, past, history.segments)
    if min(last.still - still, moved - last.moved) >= max(MASS_CHANGE, MASS_CHANGE_SHARE * last.still):
        for segment in history.segments[:count]:  # it is the pose that has shifted, by too little to be a jump
            segment.change = Change.UNKNOWN.value
        for old in history.scans:
            old.time = -math.inf
    last.time, last.segments, last.still, last.moved = scan.time, count, still, moved
    return count


@kernel
def keep_scan(scans: np.ndarray, beams: np.ndarray, history: ScanHistory) -> None:
    """Keep the one scan in `scans` for later comparison, once the tracker has marked its beams."""
    if scans[0].time - history.scans[-1].time < PAST_SPACING - 1e-6:
        return
    # A scan with no valid beam may pass for an open floor, but the lidar may as well have been blind.
    has_valid_beam = False
    for beam in beams:
        has_valid_beam |= beam.clear > 0.0
    for k in range(PAST_SCANS if has_valid_beam else 0):
        is_newest = k == PAST_SCANS - 1
        history.scans[k] = scans[0] if is_newest else history.scans[k + 1]
        for i in range(history.scans[k].beams):
            history.beams[k, i] = beams[i] if is_newest else history.beams[k + 1, i]


@inlined
def _find_segments(scan: Record, beams: np.ndarray, past: PastScans, segments: np.ndarray) -> tuple[int, int, int]:
    """Returns the number of segments, and how many of them are still and have moved."""
    n = len(beams)
    start = count = still = moved = moved_slightly = 0
    while scan.is_full_circle and start < n and _is_joined(scan, beams[start - 1].hit, beams[start].hit):
        start += 1  # so that no segment is cut in two
    first, before = start, math.inf
    for i in range(start, start + n + 1):
        hit = beams[i if i < n else i - n].hit if i < start + n else math.inf
        if not _is_joined(scan, before, hit):
            length, is_edge_on = _shape(scan, beams, first, i) if before < math.inf else (math.inf, False)
            if length < LONGEST_SEGMENT and beams[first % n].clear > 0.0:
                segment = segments[count]
                segment.first, segment.end, segment.is_behind_gap, count = (
                    first,
                    i,
                    _is_behind_gap(scan, beams, first, i),
                    count + 1,
                )
                # Of a wall seen edge on, or through a gap, only a changing part is one segment.
                segment.is_small = length < SMALL_SEGMENT and not (is_edge_on or segment.is_behind_gap)
                segment.change = _classify(scan, beams, past, segment)
                still += Change.STILL.value <= segment.change <= Change.MOVED_SLIGHTLY.value
                moved += segment.change >= Change.MOVED_IN_PART.value
                moved_slightly += segment.change == Change.MOVED_SLIGHTLY.value
            first = i
        before = hit
    if moved_slightly >= max(MASS_CHANGE, MASS_CHANGE_SHARE * still):  # the sensor or its pose shakes
        for segment in segments[:count]:
            segment.change = Change.STILL.value if segment.change == Change.MOVED_SLIGHTLY.value else segment.change
    return count, still, moved


@inlined
def _is_joined(scan: Record, hit: float, other: float) -> bool:
    return abs(hit - other) < RANGE_JUMP + 3 * min(hit, other) * scan.step


@inlined
def _shape(scan: Record, beams: np.ndarray, first: int, end: int) -> tuple[float, bool]:
    """A segment's length, and whether it is seen edge on."""
    n, angle = len(beams), (end - first) * scan.step
    one, middle, other = beams[first % n].hit, beams[(first + end) // 2 % n].hit, beams[(end - 1) % n].hit
    length = norm(abs(one - middle) + abs(other - middle), angle * (one + 2 * middle + other) / 4)
    return length, abs(one - other) > RANGE_JUMP + 2 * angle * min(one, other)


@inlined
def _is_behind_gap(scan: Record, beams: np.ndarray, first: int, end: int) -> bool:
    """Whether a segment is seen through a gap between nearer things."""
    first, last = first % len(beams), (end - 1) % len(beams)
    before, after = neighbour(scan, first, -1), neighbour(scan, last, 1)
    return beams[before].hit < beams[first].hit and beams[after].hit < beams[last].hit


@inlined
def _classify(scan: Record, beams: np.ndarray, past: PastScans, segment: Record) -> int:
    """Most segments are still even by the strict tolerances, and need no second comparison."""
    share = STRICT_SHARE if segment.is_small and beams[segment.first % len(beams)].hit < STRICT_RANGE else 1.0
    change = _compare(scan, beams, past, share, segment).value
    if share < 1.0 and change >= Change.MOVED_IN_PART.value:
        return max(_compare(scan, beams, past, 1.0, segment).value, Change.MOVED_SLIGHTLY.value)
    return change


@kernel
def _compare(scan: Record, beams: np.ndarray, past: PastScans, share: float, segment: Record) -> Change:
    """Compare a few of its returns with the past scans, using a `share` of the tolerances."""
    width = segment.end - segment.first
    if width < 2 or width * scan.step * beams[segment.first % len(beams)].hit < NARROWEST_MOVER:
        return Change.UNKNOWN  # dust, a glint, or so thin that earlier beams may have missed it
    samples = min(COMPARED_RETURNS, width)
    moved = unmoved = receded = last_moved = first_moved = 0
    for sample in range(samples):
        if sample == 2 and not moved + receded and (unmoved == 2 or width < 2 * samples):
            break  # the usual case: motion shows at the ends, which are sampled first
        i = segment.first + (sample - 1) % samples * (width - 1) // (samples - 1)
        change = _compare_return(scan, beams, past, share, segment, i)
        moved, unmoved = moved + (change == Change.MOVED), unmoved + (change == Change.STILL)
        receded += change == Change.RECEDED
        if sample < 2:
            last_moved, first_moved = first_moved, int(change == Change.MOVED)
    if not moved:
        return Change.RECEDED if receded else Change.STILL if unmoved >= 2 else Change.UNKNOWN
    if moved + receded > unmoved or (first_moved and last_moved):
        return Change.MOVED
    tail, inward = (segment.first, 1) if last_moved else (segment.end - 1, -1)
    if first_moved + last_moved and _has_left(scan, beams, past, tail, tail + inward * (width // 4)):
        return Change.MOVED
    return Change.MOVED_IN_PART


@kernel
def _has_left(scan: Record, beams: np.ndarray, past: PastScans, tail: int, inner: int) -> bool:
    """A vehicle's side slides along itself. It has moved if it is gone from just behind the end that trails."""
    n, near = len(beams), RANGE_TOLERANCE + past.pose_tolerance
    x, y = beam_end(scan, tail % n, beams[tail % n].hit)
    inner_x, inner_y = beam_end(scan, inner % n, beams[inner % n].hit)
    stretch = TAIL / (norm(x - inner_x, y - inner_y) + 1e-9)
    x, y = x + stretch * (x - inner_x), y + stretch * (y - inner_y)
    if _look_at(scan, beams, x, y, near, ANGLE_TOLERANCE) != Visibility.FREE:
        return False
    for k in range(len(past.scans)):
        if scan.time - past.scans[k].time < PAST_LIFETIME:
            visibility = _look_at(past.scans[k], past.beams[k], x, y, near, ANGLE_TOLERANCE)
            if visibility != Visibility.OCCLUDED:
                return visibility != Visibility.FREE
    return False


@inlined
def _compare_return(scan: Record, beams: np.ndarray, past: PastScans, share: float, segment: Record, i: int) -> Change:
    """The oldest scan that saw the place decides, so that a surface which flickers has not moved."""
    n = len(beams)
    x, y = beam_end(scan, i % n, beams[i % n].hit)
    is_dark = _is_dark(scan, beams, segment)
    for k in range(len(past.scans)):
        old, old_beams, age = past.scans[k], past.beams[k], scan.time - past.scans[k].time
        distance, index = locate(old, x, y)
        if index < 0.0 or not age < PAST_LIFETIME:
            continue
        near = past.pose_tolerance + share * (RANGE_TOLERANCE + DRIFT_SHARE * norm(scan.x - old.x, scan.y - old.y))
        j, angle = int(index + 0.5) % old.beams, share * (ANGLE_TOLERANCE + DRIFT_SHARE * abs(wrap(scan.yaw - old.yaw)))
        visibility = _look(old, old_beams, j, distance, near, angle)
        if visibility == Visibility.SURFACE:
            return Change.STILL if age >= PAST_SPACING else Change.UNKNOWN
        if is_dark and old_beams[j].reading != RETURN:  # that beam may have been lost on it too
            continue
        if visibility == Visibility.FREE and _could_have_met(old, scan, beams, segment, i, x, y):
            return Change.MOVED
        # Further behind lies what a door has uncovered. A fast mover is near enough to where a newer scan saw it.
        if 0.0 < distance - old_beams[j].hit < FASTEST_MOVER * min(age, PAST_SPACING) and _is_solid(old, old_beams, j):
            front_x, front_y = beam_end(old, j, old_beams[j].hit)
            if _look_at(scan, beams, front_x, front_y, near, angle) == Visibility.FREE:
                may_be_uncovered = old_beams[j].is_moving or segment.is_behind_gap
                return Change.RECEDED if may_be_uncovered else Change.MOVED
    return Change.UNKNOWN


@kernel
def _could_have_met(old: Record, scan: Record, beams: np.ndarray, segment: Record, i: int, x: float, y: float) -> bool:
    """Whether the segment, had it been there, would have stopped an old beam at the range of its return at (x, y).

    What is narrow, or was seen edge on, can slip between two beams.
    """
    distance, width = norm(x - old.x, y - old.y), 0.0
    for j in (max(i - SLANT_BEAMS, segment.first), min(i + SLANT_BEAMS, segment.end - 1)):
        to_x, to_y = beam_end(scan, j % len(beams), beams[j % len(beams)].hit)
        deeper, across = in_body_frame(to_x - x, to_y - y, (x - old.x) / distance, (y - old.y) / distance)
        if j != i:  # the surface is taken to go on for half a beam more
            width += abs(across) * min(1 + 0.5 / abs(j - i), RANGE_TOLERANCE / (abs(deeper) + 1e-9))
    return width > distance * old.step


@inlined
def _is_dark(scan: Record, beams: np.ndarray, segment: Record) -> bool:
    """Whether it is a piece of a surface that loses beams. A leg too has lost beams on one side, up to the other."""
    first, last = beams[segment.first % len(beams)], beams[(segment.end - 1) % len(beams)]
    is_narrow = (segment.end - segment.first) * scan.step * first.hit < NARROWEST_LEG
    return first.borders_lost + last.borders_lost + is_narrow >= 2


@inlined
def _is_solid(scan: Record, beams: np.ndarray, i: int) -> bool:
    before, after = beams[neighbour(scan, i, -1)], beams[neighbour(scan, i, 1)]
    return _is_joined(scan, beams[i].hit, before.hit) and _is_joined(scan, beams[i].hit, after.hit)


@inlined
def _look_at(scan: Record, beams: np.ndarray, x: float, y: float, near: float, angle: float) -> Visibility:
    distance, index = locate(scan, x, y)
    return (
        Visibility.OCCLUDED if index < 0.0 else _look(scan, beams, int(index + 0.5) % scan.beams, distance, near, angle)
    )


@kernel
def _look(scan: Record, beams: np.ndarray, i: int, distance: float, near: float, angle: float) -> Visibility:
    """What a scan shows of a place on one of its beams, give or take `near` metres and `angle` radians."""
    visibility = Visibility.FREE if distance > scan.range_min + near else Visibility.OCCLUDED
    spread = int(min(near / distance + angle, 1.0) * scan.density) + 1
    for side in (-1, 1):
        j = i
        for _ in range(spread + 1):
            if abs(beams[j].hit - distance) < near:
                return Visibility.MOVER if beams[j].is_moving else Visibility.SURFACE
            beyond = neighbour(scan, j, side)
            if beams[j].open < distance + near or beams[j].may_be_blocked or beyond == j:
                visibility = Visibility.OCCLUDED
            j = beyond
    return visibility
