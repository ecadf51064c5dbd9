"""Turn a laser scan's ranges into beams.

A return shows free space up to it, and infinity or `range_max` suggests it up to there. Minus infinity is something
too close to measure. Any other value outside the limits is invalid, and its meaning is inferred.
"""

import math
from enum import IntEnum

import numpy as np

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.world.sensing import blind_sector
from agv_fbde_mpc.world.sensing.blind_sector import BLIND_SECTOR
from agv_fbde_mpc.world.sensing.blind_zone import BlockedGap, Prior, guess_beside_shadows, guess_hits, mark_shadows
from agv_fbde_mpc.world.sensing.driver import (
    AS_BEYOND,
    AS_FAR,
    AS_RANGE,
    BLIND_ZONE_RIM,
    DRIVER,
    ENCODINGS,
    FADING_SHARE,
    commonest,
    encoding_of,
    learn,
    means_no_return,
    writes_far,
)
from agv_fbde_mpc.world.sensing.point import PointKind, is_measured_by
from agv_fbde_mpc.world.sensing.rotation import ROTATION
from agv_fbde_mpc.world.sensing.scan import (
    DISCARDED,
    INVALID,
    NO_RETURN,
    RETURN,
    TOO_CLOSE,
    UNREAD,
    beam_end,
    body_reach,
    is_on_robot,
    locate,
    neighbour,
)

LOST_ANGLE = 0.035  # radians; a run of beams with no return that is no wider hides nothing of note
LOST_SPAN = 0.3  # metres between two returns, within which the beams between may have been lost on the same surface
SELF_HIT_NOISE = 0.03  # metres beyond the body within which a beam that often ends on it is taken to do so again
SELF_HIT_SCANS = 4  # for which one return from the body counts
RESOLVED = 0.02  # metres between beams, below which even a thin thing is seen in each scan

LIDAR = layout(
    ("driver", DRIVER), ("blind_sector", BLIND_SECTOR), ("rotation", ROTATION)
)  # what has been learnt about one


class ScanFault(IntEnum):
    NONE = 0
    NO_VALID_RANGE = 1
    BLIND_AHEAD = 2


@kernel
def read_ranges(scan: Record, beams: np.ndarray, lidar: Record, prior: Prior, ranges: np.ndarray, meaning: int) -> int:
    """Fill in the beams, and return a ScanFault. `meaning` is that of an invalid range, from MEANINGS."""
    driver, is_blind_ahead = lidar.driver, False
    valid = _classify(prior.robot, scan, beams, driver.counts, ranges, meaning)
    if not valid and driver.last_encoding and not driver.counts[driver.last_encoding]:
        return ScanFault.NO_VALID_RANGE.value  # an open floor would have the same encoding as before
    for encoding in range(ENCODINGS):
        driver.totals[encoding] += driver.counts[encoding]
    if valid < len(beams):
        mark_shadows(scan, prior.points, beams)
    if valid:
        is_blind_ahead = blind_sector.watch(scan, beams, driver.hits, prior.points, lidar.blind_sector)
        learn(scan, beams, driver)
    elif not _is_open_floor(scan, beams, driver, prior.points, meaning):
        return ScanFault.NO_VALID_RANGE.value
    driver.last_encoding = commonest(driver.counts)
    if valid < len(beams):
        _read_gaps(scan, beams, driver, prior, meaning)
    _bridge_lost_beams(scan, beams)
    for beam in beams[: 0 if valid else len(beams)]:  # the lidar may be blind, so this scan clears no point
        beam.clear = 0.0
    scan.sees_from = 0.0 if driver.reports_blocked else scan.range_min
    return (ScanFault.BLIND_AHEAD if is_blind_ahead else ScanFault.NONE).value


@kernel
def _classify(
    robot: Record, scan: Record, beams: np.ndarray, counts: np.ndarray, ranges: np.ndarray, meaning: int
) -> int:
    """Count the beams of each encoding. Returns how many are valid."""
    valid, reach = 0, body_reach(robot, scan)
    counts[:] = 0.0
    _note_self_hits(robot, scan, beams, ranges, reach)
    for i in range(len(beams)):
        beam, value = beams[i], ranges[i]
        beam.was_too_close, beam.hit, beam.clear = beam.reading == TOO_CLOSE, math.inf, 0.0
        beam.is_shadowed = beam.may_be_blocked = beam.borders_lost = False
        beam.encoding = encoding = encoding_of(scan, value)
        if encoding == AS_RANGE:
            if value < reach + SELF_HIT_NOISE and _is_self_hit(robot, scan, beams, i, value):
                beam.reading = DISCARDED
            else:
                beam.reading, beam.hit, beam.clear = RETURN, value, value
        elif value == -math.inf or (meaning == TOO_CLOSE and encoding != AS_FAR and encoding != AS_BEYOND):
            beam.reading = TOO_CLOSE
        else:
            beam.reading, beam.clear = (NO_RETURN, scan.range_max) if encoding == AS_FAR else (INVALID, 0.0)
            counts[encoding] += 1
        beam.open, valid = beam.clear, valid + (beam.clear > 0.0)
    return valid


@inlined
def _note_self_hits(robot: Record, scan: Record, beams: np.ndarray, ranges: np.ndarray, reach: float) -> None:
    for i in range(len(beams)):
        is_near = ranges[i] < reach and encoding_of(scan, ranges[i]) == AS_RANGE
        change = SELF_HIT_SCANS if is_near and is_on_robot(robot, scan, *beam_end(scan, i, ranges[i])) else -1
        beams[i].self_hits = min(max(beams[i].self_hits + change, 0), 8 * SELF_HIT_SCANS)


@inlined
def _is_self_hit(robot: Record, scan: Record, beams: np.ndarray, i: int, value: float) -> bool:
    """A load's leg often stands at the footprint's very edge, so noise puts some of its returns outside."""
    is_blocked = beams[i].self_hits + beams[neighbour(scan, i, -1)].self_hits + beams[neighbour(scan, i, 1)].self_hits
    return is_blocked > 0 and is_on_robot(robot, scan, *beam_end(scan, i, value), SELF_HIT_NOISE)


@kernel
def _is_open_floor(scan: Record, beams: np.ndarray, driver: Record, remembered: np.ndarray, meaning: int) -> bool:
    """Whether a scan with no valid beam is believable: no invalid beam should have met a remembered point."""
    encoding = commonest(driver.counts)
    if encoding == AS_RANGE or not means_no_return(driver, meaning, encoding):
        return False
    for point in remembered:
        distance, index = locate(scan, point.x, point.y)
        is_visible = is_measured_by(point, scan) and (
            point.kind == PointKind.SOLID.value or distance * scan.step < RESOLVED
        )
        if is_visible and index >= 0.0 and scan.range_min + BLIND_ZONE_RIM < distance < FADING_SHARE * scan.range_max:
            beam = beams[int(index)]
            is_masked = beam.encoding == AS_BEYOND and encoding != AS_BEYOND
            if beam.reading == INVALID and not (is_masked or beam.is_shadowed):
                return False
    return True


@kernel
def _read_gaps(scan: Record, beams: np.ndarray, driver: Record, prior: Prior, meaning: int) -> None:
    """A gap is a run of beams that are invalid or too close. It is read as a whole."""
    n, offset = len(beams), 0
    while scan.is_full_circle and offset < n and beams[offset].reading >= TOO_CLOSE:
        offset += 1  # so that no gap is cut in two
    end = offset
    while end < offset + n:
        first, reading, encoding, is_shadowed = end, beams[end % n].reading, beams[end % n].encoding, False
        while end < offset + n and beams[end % n].reading == reading and beams[end % n].encoding == encoding:
            is_shadowed |= beams[end % n].is_shadowed
            end += 1
        if reading < TOO_CLOSE:
            continue
        before, after = beams[neighbour(scan, first % n, -1)], beams[neighbour(scan, (end - 1) % n, 1)]
        ends_at_rim = (before.hit < scan.range_min + BLIND_ZONE_RIM) + (after.hit < scan.range_min + BLIND_ZONE_RIM)
        is_open = reading == INVALID and means_no_return(driver, meaning, encoding)
        is_wide = (end - first) * scan.step > LOST_ANGLE
        if reading == TOO_CLOSE:
            is_near = end - first > 1 or beams[first % n].was_too_close  # or it may be dust
        else:
            may_be_near = not is_open and (writes_far(driver) or is_shadowed or ends_at_rim > 0)
            is_near = meaning == UNREAD and encoding != AS_BEYOND and is_wide and (ends_at_rim == 2 or may_be_near)
        driver.reports_blocked |= is_near and is_shadowed
        if is_near:
            is_surface, is_sure = ends_at_rim == 2 and not is_shadowed, reading == TOO_CLOSE and not is_shadowed
            guess_hits(scan, beams, prior, BlockedGap(first, end, is_surface, is_sure))
        elif is_shadowed:
            guess_beside_shadows(scan, beams, prior, first, end)
        for i in range(first, end):
            beam = beams[i % n]
            if is_near or beam.is_shadowed or beam.hit < math.inf:
                beam.reading = TOO_CLOSE
            elif is_open:
                beam.reading, beam.clear, beam.open = NO_RETURN, scan.range_max, scan.range_max
                beam.may_be_blocked = is_shadowed or ends_at_rim > 0


@kernel
def _bridge_lost_beams(scan: Record, beams: np.ndarray) -> None:
    """Dark, shiny and slanted surfaces lose beams. Those between two returns that are close are no evidence."""
    last = last_valid = -1  # the last beam with a return, and with any free space
    for i in range(len(beams)):
        beam = beams[i]
        if beam.reading == RETURN and 0 <= last < i - 1:
            angle, before = (i - last) * scan.step, beams[last]
            if norm(beam.hit - before.hit, angle * min(beam.hit, before.hit)) < LOST_SPAN and angle < 1.0:
                before.borders_lost = beam.borders_lost = True
                _bridge(beams[last + 1 : i], min(before.hit, beam.hit))
        if beam.clear > 0.0:
            if 0 <= last_valid < i - 1 and (i - 1 - last_valid) * scan.step <= LOST_ANGLE:
                _bridge(beams[last_valid + 1 : i], min(beams[last_valid].open, beam.open))
            last, last_valid = i if beam.reading == RETURN else last, i


@inlined
def _bridge(lost: np.ndarray, reach: float) -> None:
    for beam in lost:
        if beam.reading != TOO_CLOSE or not (beam.was_too_close or beam.is_shadowed or len(lost) > 1):
            beam.clear, beam.open = 0.0, reach
