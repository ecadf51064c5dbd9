"""Learn how a lidar's driver writes a beam that meets nothing.

Infinity and `range_max` always mean that. Drivers also use 0, NaN or a value beyond `range_max`, but filters write
the same over what they mask. A mask stays where it is, so an encoding means no return once things move across it.
"""

import math

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.world.sensing.scan import INVALID, NO_RETURN, RETURN, TOO_CLOSE, UNREAD, neighbour

MEANINGS = {"auto": UNREAD, "no_return": NO_RETURN, "too_close": TOO_CLOSE, "error": INVALID}
# How a beam with no range is written. AS_ZERO is any number that is too small.
AS_RANGE, AS_FAR, AS_NAN, AS_ZERO, AS_BEYOND = range(ENCODINGS := 5)

BEARINGS = 360  # on the robot, by which scans with any number of beams are compared
FADING_SHARE = 0.8  # of `range_max`; returns from beyond it may be lost by the next scan
BLIND_ZONE_RIM = 0.1  # metres beyond `range_min` within which a surface may go on into the blind zone
SIGNS_TO_LEARN = 3  # scans
MASK_JITTER = 2  # bearings by which the edge of a mask may wander
MOST_CHANGED = 0.1  # of the bearings, which the edges of things may pass from one scan to the next
STRAY_SHARE = 0.05  # of the beams with no range; an encoding that is rarer is not the driver's usual one

DRIVER = layout(
    ("last_encoding", int),  # of most beams with no range, in the last scan that was usable
    ("counts", ENCODINGS),  # of beams, in this scan
    ("totals", ENCODINGS),  # and in all
    ("signs", ENCODINGS),  # that it means no return
    ("reports_blocked", bool),  # something within `range_min` has been seen to stop its beams
    ("hits", np.float32, BEARINGS),  # of the last scan
    ("encodings", np.int8, BEARINGS),  # likewise
    ("deep", np.int8, BEARINGS),  # the encoding of a gap that the bearing has been well inside since its last return
)


@inlined
def encoding_of(scan: Record, value: float) -> int:
    if scan.range_min <= value < scan.range_max and value > 0.0:
        return AS_RANGE
    if value >= scan.range_max:  # which may have been rounded to 32 bits
        return AS_FAR if value == math.inf or value <= scan.range_max * (1 + 1e-6) else AS_BEYOND
    return AS_NAN if math.isnan(value) else AS_ZERO


@inlined
def commonest(counts: np.ndarray) -> int:
    """Of the encodings of beams with no range, or AS_RANGE if there are none."""
    best, most = AS_RANGE, 0.0
    for encoding in range(AS_FAR, ENCODINGS):
        best, most = (encoding, counts[encoding]) if counts[encoding] > most else (best, most)
    return best


@inlined
def writes_far(driver: Record) -> bool:
    """Whether it writes infinity or `range_max` for no return, so that its invalid beams mean something else."""
    return driver.totals[AS_FAR] > STRAY_SHARE * (driver.totals[AS_NAN] + driver.totals[AS_ZERO])


@inlined
def means_no_return(driver: Record, meaning: int, encoding: int) -> bool:
    """`meaning` is from MEANINGS. What lies beyond `range_max` is a mask, unless the driver has no other encoding."""
    totals = driver.totals
    if encoding == AS_BEYOND:
        is_alone = totals[AS_FAR] + totals[AS_NAN] + totals[AS_ZERO] <= STRAY_SHARE * totals[AS_BEYOND]
        return is_alone and (meaning == NO_RETURN or driver.signs[encoding] >= SIGNS_TO_LEARN)
    has_learnt = driver.signs[encoding] >= SIGNS_TO_LEARN and not writes_far(driver)
    return meaning == NO_RETURN or (
        meaning == UNREAD and has_learnt and 2 * totals[encoding] > totals[AS_NAN] + totals[AS_ZERO]
    )


@inlined
def beam_at(scan: Record, bearing: int) -> int:
    """The beam nearest to one of the BEARINGS, which count from straight ahead, or -1."""
    angle = bearing * math.tau / BEARINGS - scan.mount_yaw + 0.5 * scan.mount_step
    i = int((angle - math.tau * np.floor(angle / math.tau)) / scan.mount_step)
    return i if i < scan.beams else -1


@kernel
def learn(scan: Record, beams: np.ndarray, driver: Record) -> None:
    """Look for signs of open space, a surface that moves across invalid beams or fades into them, and keep the scan."""
    crossed = faded = changed = run = 0  # the first two are sets of encodings
    for bearing in range(BEARINGS):
        i = beam_at(scan, bearing)
        if i < 0:
            continue
        beam = beams[i]
        encoding = beam.encoding if beam.reading == INVALID and not beam.is_shadowed else AS_RANGE
        changed += encoding != driver.encodings[bearing] and driver.hits[bearing] > 0.0
        run = run + 1 if encoding == driver.encodings[bearing - 1] else 1
        driver.hits[bearing], driver.encodings[bearing] = beam.hit, encoding
        if encoding and run > 2 * MASK_JITTER:
            driver.deep[bearing - MASK_JITTER] = encoding
        if beam.reading == RETURN:
            crossed |= (beam.hit > 1.5 * scan.range_min + BLIND_ZONE_RIM) << driver.deep[bearing]
            driver.deep[bearing] = AS_RANGE
    for i in range(len(beams) if driver.counts[AS_NAN] + driver.counts[AS_ZERO] else 0):
        if FADING_SHARE * scan.range_max < beams[i].hit < math.inf:
            faded |= 1 << _gap_beside(scan, beams, i, -1) | 1 << _gap_beside(scan, beams, i, 1)
    if changed <= MOST_CHANGED * BEARINGS:  # or the lidar has gone blind, or sees again
        for encoding in (AS_NAN, AS_ZERO, AS_BEYOND):
            has_faded = encoding != AS_BEYOND and faded >> encoding & 1
            driver.signs[encoding] += SIGNS_TO_LEARN if has_faded else crossed >> encoding & 1


@inlined
def _gap_beside(scan: Record, beams: np.ndarray, i: int, side: int) -> int:
    """The encoding of two invalid beams beside one, or else AS_RANGE."""
    j = neighbour(scan, i, side)
    is_gap = beams[j].reading == beams[neighbour(scan, j, side)].reading == INVALID and not beams[j].is_shadowed
    return beams[j].encoding if is_gap else AS_RANGE
