"""Turn a laser scan's ranges into beams.

A return shows free space up to it, and infinity or `range_max` up to there. Minus infinity is something too close to
measure. Drivers write 0 and NaN for either, and for errors. Such a beam is invalid, and its meaning is inferred from
the rest of the scan and from the scans before it.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN, is_free
from agv_fbde_mpc.world.sensing.point import PointKind
from agv_fbde_mpc.world.sensing.scan import (
    INVALID,
    NO_RETURN,
    RETURN,
    TOO_CLOSE,
    UNREAD,
    locate,
    neighbour,
    on_robot,
)

MEANINGS = {"auto": UNREAD, "no_return": NO_RETURN, "too_close": TOO_CLOSE, "error": INVALID}

FADING_SHARE = 0.8  # of `range_max`; returns from beyond it may be lost by the next scan
BLIND_ZONE_RIM = 0.1  # metres beyond `range_min` within which a surface may go on into the blind zone
SHADOW = 0.04  # metres to each side of a point in the blind zone within which it may block a beam
GUESS_SPACING = 0.025  # metres
LOST_BEAMS = 0.035  # radians; a run of invalid beams that is no wider hides nothing of note
EDGES_TO_LEARN = 3
MOST_CHANGED = 0.1  # of the beams, which the edges of things may pass from one scan to the next
RESOLVED = 0.02  # metres between beams, below which even a thin thing is seen in each scan

NOT_LEARNT, AS_FAR, AS_NAN, AS_ZERO = range(4)  # how an empty beam is written; the last is any number that is too small
# What has been learnt about the lidar's driver.
DRIVER = layout(
    ("encoding", int),  # of most empty beams, in the last scan that was usable
    ("writes_no_return", bool),  # as infinity or `range_max`, so its invalid beams mean something else
    ("edges", int),  # of things, seen against an invalid background
)


class Prior(NamedTuple):
    """What was known before this scan."""

    robot: Record
    points: np.ndarray  # that this sensor remembers
    free_space: np.ndarray


class _BlockedGap(NamedTuple):
    """A run of beams that ends on something in the blind zone."""

    first: int
    end: int
    is_surface: bool  # that enters the zone on both sides
    is_sure: bool  # the driver says so


@kernel
def read_ranges(
    scan: Record, beams: np.ndarray, driver: Record, prior: Prior, ranges: np.ndarray, meaning: int
) -> bool:
    """Fill in the beams, which hold the sensor's last scan. False if this one has no information in it.

    `meaning` is that of an invalid range, from MEANINGS.
    """
    valid = invalid = far = nans = 0
    for i in range(len(beams)):
        beam, r = beams[i], ranges[i]
        beam.reading_before, beam.hit, beam.clear, beam.is_shadowed = beam.reading, math.inf, 0.0, False
        beam.may_be_blocked = False
        if r >= scan.range_max:
            beam.reading, beam.clear, far = NO_RETURN, scan.range_max, far + 1
        elif r >= scan.range_min and r > 0.0:
            beam.reading, beam.hit, beam.clear = RETURN, r, r
        else:
            beam.reading = TOO_CLOSE if r == -math.inf or meaning == TOO_CLOSE else INVALID
            nans += beam.reading == INVALID and math.isnan(r)
        beam.open = beam.clear
        valid, invalid = valid + (beam.clear > 0.0), invalid + (beam.reading == INVALID)
    driver.writes_no_return |= far > 0
    encodings = (0, far, nans, invalid - nans)
    if valid == len(beams):
        driver.encoding = _commonest(encodings)
        return True
    if not valid and driver.encoding != NOT_LEARNT and not encodings[driver.encoding]:
        return False  # an open floor would have the same encoding as before

    _mark_shadows(scan, prior.points, beams)
    if valid:
        driver.edges += _count_edges(scan, beams)
    is_open = _invalid_means_open(driver, meaning)
    if not valid and not (invalid and is_open and not _misses_something(scan, prior.points, beams)):
        return False
    driver.encoding = _commonest(encodings)
    _read_gaps(scan, beams, driver, prior, meaning)
    if not valid:  # the lidar may be blind, so this scan clears no point
        for beam in beams:
            beam.clear = 0.0
    return True


@inlined
def _invalid_means_open(driver: Record, meaning: int) -> bool:
    has_learnt = driver.edges >= EDGES_TO_LEARN and not driver.writes_no_return
    return meaning == NO_RETURN or (meaning == UNREAD and has_learnt)


@inlined
def _commonest(counts: tuple[int, int, int, int]) -> int:
    best = NOT_LEARNT
    for encoding in (AS_FAR, AS_NAN, AS_ZERO):
        best = encoding if counts[encoding] > counts[best] else best
    return best


@kernel
def _mark_shadows(scan: Record, remembered: np.ndarray, beams: np.ndarray) -> None:
    """Mark the beams that a remembered point in the blind zone may block."""
    for point in remembered:
        if point.kind == PointKind.SOLID.value or point.kind == PointKind.THIN.value:
            distance, index = locate(scan, len(beams), point.x, point.y)
            if index >= 0.0 and distance < scan.range_min:
                for side in (-1, 1):
                    i = int(index)
                    for _ in range(int(min(SHADOW / (distance + 1e-9), 1.0) / abs(scan.step)) + 2):
                        beams[i].is_shadowed, i = True, neighbour(scan, len(beams), i, side)


@kernel
def _misses_something(scan: Record, remembered: np.ndarray, beams: np.ndarray) -> bool:
    """Whether an invalid beam should have met a remembered point."""
    for point in remembered:
        distance, index = locate(scan, len(beams), point.x, point.y)
        is_visible = point.kind == PointKind.SOLID.value or (
            point.kind == PointKind.THIN.value and distance * abs(scan.step) < RESOLVED
        )
        if is_visible and index >= 0.0 and scan.range_min + BLIND_ZONE_RIM < distance < FADING_SHARE * scan.range_max:
            beam = beams[int(index)]
            if beam.reading == INVALID and not beam.is_shadowed:
                return True
    return False


@kernel
def _count_edges(scan: Record, beams: np.ndarray) -> int:
    """Count the signs that the driver writes open space as invalid.

    A surface fades into invalid beams at long range, or its edge moves across them. A blind sector does neither.
    """
    n, edges, changed = len(beams), 0, 0
    for i in range(n):
        beam = beams[i]
        is_changed = (beam.reading == INVALID) != (beam.reading_before == INVALID)
        changed += is_changed and beam.reading_before != UNREAD
        for side in (-1, 1):
            beyond, within = beams[neighbour(scan, n, i, side)], beams[neighbour(scan, n, i, -side)]
            further = beams[neighbour(scan, n, neighbour(scan, n, i, side), side)]
            if beyond.reading != INVALID or further.reading != INVALID or beyond.is_shadowed or beam.is_shadowed:
                continue
            hit = beam.hit if beam.reading == RETURN else within.hit
            has_moved = (
                is_changed
                and beam.reading_before != UNREAD
                and beyond.reading_before == further.reading_before == INVALID
            )
            if beam.reading == RETURN and hit > FADING_SHARE * scan.range_max:
                edges += EDGES_TO_LEARN
            elif has_moved and 1.5 * scan.range_min + BLIND_ZONE_RIM < hit < math.inf:
                edges += 1
    return edges if changed <= MOST_CHANGED * n else 0


@kernel
def _read_gaps(scan: Record, beams: np.ndarray, driver: Record, prior: Prior, meaning: int) -> None:
    """A gap is a run of beams that are invalid or too close. It is read as a whole."""
    n, offset = len(beams), 0
    is_open, may_infer = _invalid_means_open(driver, meaning), meaning == UNREAD
    while scan.is_full_circle and offset < n and beams[offset].reading >= TOO_CLOSE:
        offset += 1  # so that no gap is cut in two
    end = offset
    while end < offset + n:
        first, reading, is_shadowed = end, beams[end % n].reading, False
        while end < offset + n and beams[end % n].reading == reading:
            is_shadowed |= beams[end % n].is_shadowed
            end += 1
        if reading < TOO_CLOSE:
            continue
        before, after = beams[neighbour(scan, n, first % n, -1)], beams[neighbour(scan, n, (end - 1) % n, 1)]
        ends_at_rim = (before.hit < scan.range_min + BLIND_ZONE_RIM) + (after.hit < scan.range_min + BLIND_ZONE_RIM)
        is_narrow = (end - first) * abs(scan.step) <= LOST_BEAMS
        is_dust = end - first == 1 and beams[first % n].reading_before != TOO_CLOSE
        may_be_near = not is_open and (driver.writes_no_return or is_shadowed or ends_at_rim > 0)
        is_near = (
            not is_dust if reading == TOO_CLOSE else may_infer and not is_narrow and (ends_at_rim == 2 or may_be_near)
        )
        if is_near:
            is_surface, is_sure = ends_at_rim == 2 and not is_shadowed, reading == TOO_CLOSE and not is_shadowed
            _guess_hits(scan, beams, prior, _BlockedGap(first, end, is_surface, is_sure))
        for i in range(first, end):
            beam = beams[i % n]
            if is_open and reading == INVALID and not (is_near or beam.is_shadowed):
                beam.clear = beam.open = scan.range_max
                beam.may_be_blocked = is_shadowed or ends_at_rim > 0
            elif is_narrow and not (is_near or is_shadowed):
                beam.open = min(before.clear, after.clear)


@kernel
def _guess_hits(scan: Record, beams: np.ndarray, prior: Prior, gap: _BlockedGap) -> None:
    """Something is in the blind zone that the memory does not explain. Put it on the nearest unseen ground.

    If all that ground was seen free, but something is sure to be there, it is put at the safety margin: the robot
    may leave, but not come nearer. A surface that enters the zone on both sides is no nearer than the chord.
    """
    robot, first, end, is_sure = prior.robot, gap.first, gap.end, gap.is_sure
    half, middle = min(0.5 * (end - first + 1) * abs(scan.step), 0.5 * math.pi), 0.5 * (first + end - 1)
    skip = max(int(GUESS_SPACING / (abs(scan.step) * scan.range_min + 1e-9)), 1)
    spare = robot.safety_margin if is_sure else max(robot.safety_margin, SEEN_MARGIN)
    for i in range(first, end, skip):
        beam = beams[i % len(beams)]
        cos, sin = cos_sin(scan.yaw + i % len(beams) * scan.step)
        chord = scan.range_min * math.cos(half) / max(math.cos((i - middle) * scan.step), 1e-9) * gap.is_surface
        hit, nearest = scan.range_min, scan.range_min if is_sure else math.inf
        while hit >= chord and not beam.is_shadowed:
            x, y = scan.x + hit * cos, scan.y + hit * sin
            ahead, left = on_robot(scan, x, y)
            if is_on_body(robot, ahead, left, spare):
                break
            beam.hit = beam.hit if is_free(prior.free_space, x, y) else hit
            nearest, hit = hit, hit - GUESS_SPACING
        if is_sure and beam.hit == math.inf:
            beam.hit = nearest
