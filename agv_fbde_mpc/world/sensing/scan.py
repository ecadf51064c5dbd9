"""The one form of a reading: evenly spaced beams, anticlockwise, in the odometry's frame, and what each shows."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import bearing, clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import Record, inlined, kernel, layout
from agv_fbde_mpc.vehicle.body import is_on_body
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR

EDGE_REACH = 0.25  # of the angle between beams, by which the outermost two reach further
MOST_SKEW = 0.5  # of that angle, by which the robot is taken to turn from one beam to the next

SCAN = layout(
    ("sensor", np.uint32),  # its bit in a set of sensors
    ("hidden_from", np.uint32),  # the sensors that cannot be expected to see what it sees
    ("beams", int),
    ("time",),  # of the middle beam, as are the places
    ("compared_at",),  # when its sensor last judged the points of the others
    ("robot_x",),
    ("robot_y",),
    ("robot_cos",),
    ("robot_sin",),
    ("x",),  # the sensor's
    ("y",),
    ("shift_x",),  # of the sensor from one beam to the next
    ("shift_y",),
    ("yaw",),  # of the first beam
    ("cos",),
    ("sin",),
    ("step",),  # to the next beam
    ("density",),  # its inverse
    ("mount_yaw",),  # `yaw` and `step` on the robot
    ("mount_step",),
    ("is_full_circle", bool),
    ("range_min",),
    ("range_max",),
    ("sees_from",),  # the range from which a thing would stop a beam
    ("has_heights", bool),  # a cloud. The rest is only for that
    ("height",),  # the sensor's
    ("least_height",),  # of an obstacle, which is what a scanner's points are taken to have
    ("least_rise",),  # of its rays, in metres a metre
    ("most_rise",),
)
# A beam's reading. One that is DISCARDED says nothing: it has met the robot itself, or was lost on a dark surface.
UNREAD, RETURN, NO_RETURN, DISCARDED, TOO_CLOSE, INVALID = range(6)
BEAM = layout(
    ("hit",),  # the range of its return; infinite with none
    ("clear",),  # the range up to which it is evidence against remembered points
    ("open",),  # and up to which the ground counts as free
    ("height", np.float32),  # of its return
    ("rise", np.float32),  # of its highest ray with a return
    ("reading", np.int8),
    ("encoding", np.int8),  # see driver.py
    ("was_too_close", bool),  # in the sensor's last scan
    ("is_shadowed", bool),  # a remembered point lies on it, nearer than `range_min`
    ("may_be_blocked", bool),  # taken to be open, though invalid beams beside it end in the blind zone
    ("borders_lost", bool),  # the surface of its return goes on beyond lost beams
    ("is_moving", bool),  # its return is from a mover that is under way
    ("self_hits", np.int8),  # above 0 if it has lately met the robot itself
    ("point", np.int32),  # its row in the memory, or -1
    ("track", np.int32),  # the id of the track that its return belongs to, or 0
)


class ScanGeometry(NamedTuple):
    """Where a sensor's beams lie, in the robot's frame."""

    x: float
    y: float
    yaw: float  # of the first beam
    step: float  # radians to the next, above 0
    time_increment: float  # seconds to the next; negative for a scanner that turns clockwise
    range_min: float
    range_max: float


@kernel
def place_scan(scan: Record, time: float, pose: Pose, velocity: np.ndarray, geometry: ScanGeometry, beams: int) -> None:
    """`pose` is the robot's at that time. Its `velocity` skews the scan."""
    x, y, yaw = pose
    cos, sin = cos_sin(yaw)
    scan.time, scan.robot_x, scan.robot_y, scan.robot_cos, scan.robot_sin = time, x, y, cos, sin
    scan.x, scan.y = x + cos * geometry.x - sin * geometry.y, y + sin * geometry.x + cos * geometry.y
    turn = clip(velocity[ANGULAR] * geometry.time_increment, -MOST_SKEW * geometry.step, MOST_SKEW * geometry.step)
    ahead = velocity[LINEAR] * geometry.time_increment - turn * geometry.y
    scan.shift_x, scan.shift_y = in_body_frame(ahead, turn * geometry.x, cos, -sin)
    scan.beams, scan.mount_yaw, scan.mount_step = beams, geometry.yaw, geometry.step
    scan.yaw, scan.step = yaw + geometry.yaw - 0.5 * (beams - 1) * turn, geometry.step + turn
    scan.cos, scan.sin = cos_sin(scan.yaw)
    scan.density, scan.is_full_circle = 1 / scan.step, scan.step * (beams + 1.5) >= math.tau
    scan.range_min, scan.range_max, scan.sees_from = geometry.range_min, geometry.range_max, geometry.range_min


@inlined
def beam_start(scan: Record, index: float) -> tuple[float, float]:
    later = index - 0.5 * (scan.beams - 1)
    return scan.x + later * scan.shift_x, scan.y + later * scan.shift_y


@inlined
def beam_end(scan: Record, i: int, length: float) -> tuple[float, float]:
    (x, y), (cos, sin) = beam_start(scan, i), cos_sin(scan.yaw + i * scan.step)
    return x + length * cos, y + length * sin


@inlined
def locate(scan: Record, x: float, y: float) -> tuple[float, float]:
    """A point's range, and its beam index: 2.5 is between the third beam and the fourth, and -1 is out of view."""
    distance, index = locate_near(scan, x, y, -1.0)
    return locate_near(scan, x, y, index) if is_skewed(scan) else (distance, index)


@inlined
def is_skewed(scan: Record) -> bool:
    return scan.shift_x != 0.0 or scan.shift_y != 0.0


@inlined
def locate_near(scan: Record, x: float, y: float, guess: float) -> tuple[float, float]:
    """As `locate`, from where the sensor was for the beam of a `guess`, or else for the middle one."""
    start_x, start_y = beam_start(scan, guess if guess >= 0.0 else 0.5 * (scan.beams - 1))
    ahead, left = in_body_frame(x - start_x, y - start_y, scan.cos, scan.sin)
    return norm(ahead, left), beam_index(scan, bearing(ahead, left))


@inlined
def beam_index(scan: Record, angle: float) -> float:
    """Fractional, as in `locate`. `angle` is from the first beam, within a turn either way."""
    index, turn = angle * scan.density, math.tau * scan.density
    if scan.is_full_circle:
        return min(index + turn * (index < 0.0), scan.beams - 1e-6)
    index += turn * (index < -EDGE_REACH)
    return min(max(index, 0.0), scan.beams - 1.0) if index <= scan.beams - 1 + EDGE_REACH else -1.0


@inlined
def neighbour(scan: Record, i: int, side: int) -> int:
    """The beam beside one, or that one itself at the edge of the view."""
    if 0 <= i + side < scan.beams:
        return i + side
    return i + side - side * scan.beams if scan.is_full_circle else i


@inlined
def on_robot(scan: Record, x: float, y: float) -> tuple[float, float]:
    return in_body_frame(x - scan.robot_x, y - scan.robot_y, scan.robot_cos, scan.robot_sin)


@inlined
def is_on_robot(robot: Record, scan: Record, x: float, y: float, spare: float = 0.0) -> bool:
    ahead, left = on_robot(scan, x, y)
    return is_on_body(robot, ahead, left, spare)


@inlined
def body_reach(robot: Record, scan: Record) -> float:
    """How far the body extends from the sensor, at most."""
    return norm(scan.x - scan.robot_x, scan.y - scan.robot_y) + robot.circumscribed_radius + robot.radius + 1e-6
