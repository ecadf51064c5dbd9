"""A scan: evenly spaced beams from a sensor's pose, and what each shows. Every kind of reading is turned into one."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import bearing, cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import Record, inlined, kernel, layout

EDGE_REACH = 0.25  # of the angle between beams, by which the outermost two reach further

SCAN = layout(
    ("time",),
    ("robot_x",),
    ("robot_y",),
    ("robot_cos",),
    ("robot_sin",),
    ("x",),  # the sensor's
    ("y",),
    ("yaw",),  # of the first beam
    ("cos",),
    ("sin",),
    ("step",),  # to the next beam; negative for clockwise
    ("density",),  # its inverse
    ("is_full_circle", bool),
    ("range_min",),
    ("range_max",),
)
UNREAD, RETURN, NO_RETURN, TOO_CLOSE, INVALID = range(5)  # a beam's reading
BEAM = layout(
    ("hit",),  # the range of its return; infinite with none
    ("clear",),  # the range up to which it measured free space, from `range_min` on
    ("open",),  # the same, but it bridges a lost beam or two, and trusts a scan with no valid beam
    ("reading", np.int8),
    ("reading_before", np.int8),  # in the sensor's last scan
    ("is_shadowed", bool),  # a remembered point lies on it, nearer than `range_min`
    ("may_be_blocked", bool),  # taken to be open, though invalid beams beside it end in the blind zone
    ("is_moving", bool),  # its return is from a mover that is under way
    ("is_unconfirmed", bool),  # its point is PointKind.UNCONFIRMED
    ("point", np.int32),  # its row in the memory, or -1
    ("track", np.int32),  # the id of the track that its return belongs to, or 0
)


class ScanGeometry(NamedTuple):
    """Where a sensor's beams lie, in the robot's frame."""

    x: float
    y: float
    yaw: float  # of the first beam
    step: float  # radians to the next
    range_min: float
    range_max: float


@kernel
def place_scan(scan: Record, time: float, pose: Pose, geometry: ScanGeometry, beams: int) -> None:
    """`pose` is the robot's at that time."""
    x, y, yaw = pose
    cos, sin = cos_sin(yaw)
    scan.time, scan.robot_x, scan.robot_y, scan.robot_cos, scan.robot_sin = time, x, y, cos, sin
    scan.x, scan.y = x + cos * geometry.x - sin * geometry.y, y + sin * geometry.x + cos * geometry.y
    scan.yaw = yaw + geometry.yaw
    scan.cos, scan.sin = cos_sin(scan.yaw)
    scan.step, scan.density = geometry.step, 1 / geometry.step
    scan.is_full_circle = abs(geometry.step) * (beams + 0.5) >= math.tau
    scan.range_min, scan.range_max = geometry.range_min, geometry.range_max


@inlined
def locate(scan: Record, beams: int, x: float, y: float) -> tuple[float, float]:
    """A point's range, and its beam index: 2.5 is between the third beam and the fourth, and -1 is out of view."""
    ahead, left = in_body_frame(x - scan.x, y - scan.y, scan.cos, scan.sin)
    return norm(ahead, left), beam_index(scan, beams, bearing(ahead, left))


@inlined
def beam_end(scan: Record, i: int, length: float) -> tuple[float, float]:
    cos, sin = cos_sin(scan.yaw + i * scan.step)
    return scan.x + length * cos, scan.y + length * sin


@inlined
def beam_index(scan: Record, beams: int, angle: float) -> float:
    """Fractional, as in `locate`. `angle` is from the first beam, within a turn either way."""
    index, turn = angle * scan.density, math.tau * abs(scan.density)
    if scan.is_full_circle:
        return min(index + turn * (index < 0.0), beams - 1e-6)
    index += turn * (index < -EDGE_REACH)
    return min(max(index, 0.0), beams - 1.0) if index <= beams - 1 + EDGE_REACH else -1.0


@inlined
def neighbour(scan: Record, beams: int, i: int, side: int) -> int:
    """The beam beside one, or that one itself at the edge of the view."""
    if 0 <= i + side < beams:
        return i + side
    return i + side - side * beams if scan.is_full_circle else i


@inlined
def on_robot(scan: Record, x: float, y: float) -> tuple[float, float]:
    return in_body_frame(x - scan.robot_x, y - scan.robot_y, scan.robot_cos, scan.robot_sin)
