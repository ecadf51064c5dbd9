"""A remembered point, and the evidence for it.

Each return from it adds evidence. A return from beyond it ends it at once. A beam with no return takes only a little
away, since dark surfaces lose beams, and a beam that was discarded takes none.
"""

from enum import IntEnum

import numpy as np

from agv_fbde_mpc.jit import Record, inlined, layout

# Evidence is counted in scans with no return, so a point that has the most outlasts 2 s of them at 10 Hz.
NO_EVIDENCE, MOST_EVIDENCE = 0.001, 20.0
RETURN_EVIDENCE, DARK_EVIDENCE = 1.0, 5.0  # a return among lost beams stands for those too
CONFIRMED = 2.0  # the evidence of two returns: side by side in one scan, or in the same place in two


class PointKind(IntEnum):
    SOLID = 0
    THIN = 1  # one beam wide, and seen in two scans
    GUESSED = 2  # for something too close to measure; each scan guesses anew
    UNCONFIRMED = 3  # one beam wide, and seen once. It may be dust, so it only limits the speed


POINT = layout(
    ("x",),
    ("y",),
    ("time",),  # of its last return
    ("height", np.float32),
    ("evidence", np.float32),
    ("kind", np.int32),
    ("track", np.int32),  # the id of the track that it was a return from, or 0
    ("sensor", np.uint32),  # the bit of the sensor that had that return
    ("hidden_from", np.uint32),  # the sensors that do not see it, such as a scanner below it
    ("missed_by", np.uint32),  # and those that will count among them, if it is seen again
)


@inlined
def is_measured_by(point: Record, scan: Record) -> bool:
    """Whether it is a confirmed point that the scan's sensor should see."""
    return point.kind <= PointKind.THIN.value and not point.hidden_from & scan.sensor


@inlined
def hand_on(old: Record, beam: Record, new_points: np.ndarray) -> None:
    """A beam's return is from an old point."""
    if beam.point < 0:
        return
    new, gained = new_points[beam.point], DARK_EVIDENCE if beam.borders_lost else RETURN_EVIDENCE
    new.evidence = min(max(new.evidence, old.evidence + gained, CONFIRMED), MOST_EVIDENCE)
    if new.kind == PointKind.UNCONFIRMED.value:
        new.kind = (PointKind.SOLID if beam.borders_lost else PointKind.THIN).value
    new.hidden_from |= (old.hidden_from | old.missed_by) & ~new.sensor


@inlined
def copy_point(point: Record, to: Record) -> None:
    """A whole record would be copied byte by byte."""
    to.x, to.y, to.time, to.height, to.evidence = point.x, point.y, point.time, point.height, point.evidence
    to.kind, to.track, to.sensor = point.kind, point.track, point.sensor
    to.hidden_from, to.missed_by = point.hidden_from, point.missed_by
