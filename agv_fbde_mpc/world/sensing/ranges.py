"""What a scan's ranges prove.

A return proves free space up to it, and infinity or `range_max` up to there. Minus infinity is something too close to
measure. Drivers write 0 and NaN for either, and for errors: such a beam is mute, and proves only what the rest of the
scan and the scans before it allow.
"""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.world.sensing.free_space import SLIVER, is_free
from agv_fbde_mpc.world.sensing.point import Kind
from agv_fbde_mpc.world.sensing.scan import (
    MUTE,
    NO_RETURN,
    RETURN,
    TOO_CLOSE,
    UNREAD,
    locate,
    neighbour,
    on_robot,
)

MEANINGS = {"auto": UNREAD, "no_return": NO_RETURN, "too_close": TOO_CLOSE, "error": MUTE}

FADING = 0.8  # of `range_max`; returns from beyond it may be lost by the next scan
BRINK = 0.1  # metres beyond `range_min` within which a surface may go on into the blind zone
SHADOW = 0.04  # metres to each side of a point in the blind zone within which it explains a beam
GUESS_SPACING = 0.025  # metres
LOST_BEAMS = 0.035  # radians of mute beams that hide nothing of note
EDGES_TO_LEARN = 3
MOST_CHANGED = 0.1  # of the beams, which the edges of things may pass from one scan to the next
RESOLVED = 0.02  # metres between beams, below which even a thin thing is seen in each scan

UNKNOWN, AS_FAR, AS_NAN, AS_ZERO = range(4)  # how an empty beam is written; the last is any number that is too small
HABITS = layout(
    ("spelling", int),  # of most empty beams, in the last scan that passed
    ("writes_no_return", bool),  # as infinity or `range_max`, so its mute beams mean something else
    ("edges", int),  # of things, seen against a mute background
)


@kernel
def read_ranges(
    robots: np.ndarray,
    sweeps: np.ndarray,
    habits: np.ndarray,
    ranges: np.ndarray,
    remembered: np.ndarray,
    views: np.ndarray,
    meaning: int,
    beams: np.ndarray,
) -> bool:
    """Fill in the beams, which hold the sensor's last scan. False if this one has no information in it."""
    sweep, habit = sweeps[0], habits[0]
    telling = mute = far = nans = 0
    for i in range(len(beams)):
        beam, r = beams[i], ranges[i]
        beam.reading_before, beam.hit, beam.clear, beam.is_shadowed = beam.reading, math.inf, 0.0, False
        beam.may_be_blocked = False
        if r >= sweep.range_max:
            beam.reading, beam.clear, far = NO_RETURN, sweep.range_max, far + 1
        elif r >= sweep.range_min and r > 0.0:
            beam.reading, beam.hit, beam.clear = RETURN, r, r
        else:
            beam.reading = TOO_CLOSE if r == -math.inf or meaning == TOO_CLOSE else MUTE
            nans += beam.reading == MUTE and math.isnan(r)
        beam.open = beam.clear
        telling, mute = telling + (beam.clear > 0.0), mute + (beam.reading == MUTE)
    habit.writes_no_return |= far > 0
    spellings = (0, far, nans, mute - nans)
    if telling == len(beams):
        habit.spelling = _commonest(spellings)
        return True
    if not telling and habit.spelling != UNKNOWN and not spellings[habit.spelling]:
        return False  # an open floor would be written as it was before

    _mark_shadows(sweep, remembered, beams)
    if telling:
        habit.edges += _count_edges(sweep, beams)
    has_learnt = habit.edges >= EDGES_TO_LEARN and not habit.writes_no_return
    is_open = meaning == NO_RETURN or (meaning == UNREAD and has_learnt)
    if not telling and not (mute and is_open and not _misses_something(sweep, remembered, beams)):
        return False
    habit.spelling = _commonest(spellings)
    _read_gaps(robots[0], sweep, views, beams, is_open, meaning == UNREAD, habit.writes_no_return)
    if not telling:  # it may be blind, so it clears no point; one that was fading will tell once it is nearer
        for beam in beams:
            beam.clear = 0.0
    return True


@inlined
def _commonest(counts: tuple[int, int, int, int]) -> int:
    best = UNKNOWN
    for spelling in (AS_FAR, AS_NAN, AS_ZERO):
        best = spelling if counts[spelling] > counts[best] else best
    return best


@kernel
def _mark_shadows(sweep: Record, remembered: np.ndarray, beams: np.ndarray) -> None:
    """On the beams that a remembered point may block unseen."""
    for point in remembered:
        if point.kind == Kind.SOLID.value or point.kind == Kind.THIN.value:
            distance, place = locate(sweep, len(beams), point.x, point.y)
            if place >= 0.0 and distance < sweep.range_min:
                for side in (-1, 1):
                    i = int(place)
                    for _ in range(int(min(SHADOW / (distance + 1e-9), 1.0) / abs(sweep.step)) + 2):
                        beams[i].is_shadowed, i = True, neighbour(sweep, len(beams), i, side)


@kernel
def _misses_something(sweep: Record, remembered: np.ndarray, beams: np.ndarray) -> bool:
    """Whether a mute beam should have met a remembered point."""
    for point in remembered:
        distance, place = locate(sweep, len(beams), point.x, point.y)
        is_plain = point.kind == Kind.SOLID.value or (
            point.kind == Kind.THIN.value and distance * abs(sweep.step) < RESOLVED
        )
        if is_plain and place >= 0.0 and sweep.range_min + BRINK < distance < FADING * sweep.range_max:
            beam = beams[int(place)]
            if beam.reading == MUTE and not beam.is_shadowed:
                return True
    return False


@kernel
def _count_edges(sweep: Record, beams: np.ndarray) -> int:
    """Signs that mute is what lies beyond things: a surface fades out at long range, or its edge moves over the beams.

    A blind sector does neither.
    """
    n, edges, changed = len(beams), 0, 0
    for i in range(n):
        beam = beams[i]
        is_changed = (beam.reading == MUTE) != (beam.reading_before == MUTE)
        changed += is_changed and beam.reading_before != UNREAD
        for side in (-1, 1):
            beyond, within = beams[neighbour(sweep, n, i, side)], beams[neighbour(sweep, n, i, -side)]
            further = beams[neighbour(sweep, n, neighbour(sweep, n, i, side), side)]
            if beyond.reading != MUTE or further.reading != MUTE or beyond.is_shadowed or beam.is_shadowed:
                continue
            hit = beam.hit if beam.reading == RETURN else within.hit
            has_moved = (
                is_changed and beam.reading_before != UNREAD and beyond.reading_before == further.reading_before == MUTE
            )
            if beam.reading == RETURN and hit > FADING * sweep.range_max:
                edges += EDGES_TO_LEARN
            elif has_moved and 1.5 * sweep.range_min + BRINK < hit < math.inf:
                edges += 1
    return edges if changed <= MOST_CHANGED * n else 0


@kernel
def _read_gaps(
    robot: Record,
    sweep: Record,
    views: np.ndarray,
    beams: np.ndarray,
    is_open: bool,
    may_infer: bool,
    writes_no_return: bool,
) -> None:
    """A gap is a run of beams that are mute or too close. It is read as a whole."""
    n, offset = len(beams), 0
    while sweep.is_full_circle and offset < n and beams[offset].reading >= TOO_CLOSE:
        offset += 1  # so that no gap is cut in two
    end = offset
    while end < offset + n:
        first, reading, is_shadowed = end, beams[end % n].reading, False
        while end < offset + n and beams[end % n].reading == reading:
            is_shadowed |= beams[end % n].is_shadowed
            end += 1
        if reading < TOO_CLOSE:
            continue
        before, after = beams[neighbour(sweep, n, first % n, -1)], beams[neighbour(sweep, n, (end - 1) % n, 1)]
        brinks = (before.hit < sweep.range_min + BRINK) + (after.hit < sweep.range_min + BRINK)
        is_narrow = (end - first) * abs(sweep.step) <= LOST_BEAMS
        is_dust = end - first == 1 and beams[first % n].reading_before != TOO_CLOSE
        is_suspect = not is_open and (writes_no_return or is_shadowed or brinks > 0)
        is_near = not is_dust if reading == TOO_CLOSE else may_infer and not is_narrow and (brinks == 2 or is_suspect)
        if is_near:
            _guess_hits(
                robot,
                sweep,
                views,
                beams,
                first,
                end,
                brinks == 2 and not is_shadowed,
                reading == TOO_CLOSE and not is_shadowed,
            )
        for i in range(first, end):
            beam = beams[i % n]
            if is_open and reading == MUTE and not (is_near or beam.is_shadowed):
                beam.clear = beam.open = sweep.range_max
                beam.may_be_blocked = is_shadowed or brinks > 0
            elif is_narrow and not (is_near or is_shadowed):
                beam.open = min(before.clear, after.clear)


@kernel
def _guess_hits(
    robot: Record,
    sweep: Record,
    views: np.ndarray,
    beams: np.ndarray,
    first: int,
    end: int,
    is_surface: bool,
    is_sure: bool,
) -> None:
    """Something is in the blind zone that the memory does not explain. Put it on the nearest unseen ground.

    If all has been seen, something that `is_sure` to be there has moved in, and is put at the safety margin: the robot
    may leave, but not come nearer. A surface that enters the zone on both sides is no nearer than the chord.
    """
    half, middle = min(0.5 * (end - first + 1) * abs(sweep.step), 0.5 * math.pi), 0.5 * (first + end - 1)
    stride = max(int(GUESS_SPACING / (abs(sweep.step) * sweep.range_min + 1e-9)), 1)
    spare = robot.safety_margin if is_sure else max(robot.safety_margin, SLIVER)
    for i in range(first, end, stride):
        beam = beams[i % len(beams)]
        cos, sin = cos_sin(sweep.yaw + i % len(beams) * sweep.step)
        chord = sweep.range_min * math.cos(half) / max(math.cos((i - middle) * sweep.step), 1e-9) * is_surface
        hit, nearest = sweep.range_min, sweep.range_min if is_sure else math.inf
        while hit >= chord and not beam.is_shadowed:
            x, y = sweep.x + hit * cos, sweep.y + hit * sin
            ahead, left = on_robot(sweep, x, y)
            if is_on_body(robot, ahead, left, spare):
                break
            beam.hit = beam.hit if is_free(views, x, y) else hit
            nearest, hit = hit, hit - GUESS_SPACING
        if is_sure and beam.hit == math.inf:
            beam.hit = nearest
