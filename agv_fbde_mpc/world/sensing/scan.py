"""A sweep: a fan of evenly spaced beams from a sensor's pose, and what each of them shows."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import bearing, cos_sin, in_body_frame, norm
from agv_fbde_mpc.geometry.pose import Pose
from agv_fbde_mpc.jit import Record, inlined, kernel, layout

EDGE = 0.25  # of the angle between beams, by which the outermost two reach further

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
UNREAD, RETURN, NO_RETURN, TOO_CLOSE, MUTE = range(5)  # a beam's reading
BEAM = layout(
    ("hit",),  # the range of its return; infinite with none
    ("clear",),  # up to where it proves that nothing is there, from `range_min` on
    ("open",),  # the same, bridging a lost beam or two, and trusting a sweep that is mute throughout
    ("reading", np.int8),
    ("reading_before", np.int8),
    ("is_shadowed", bool),  # a remembered point lies on it, nearer than `range_min`
    ("may_be_blocked", bool),  # it is taken to be open, but is mute alike with beams that end in the blind zone
    ("is_passing", bool),  # its return is from a mover that is under way
    ("is_unconfirmed", bool),  # its point is of that kind
    ("point", np.int32),  # its row in the memory, or -1
    ("track", np.int32),  # the id of the track that its return belongs to, or 0
)
Fan = tuple[float, float, float, float, float, float]  # the first beam's pose on the robot, `step`, and the two ranges


@kernel
def aim_sweep(sweeps: np.ndarray, time: float, pose: Pose, fan: Fan, beams: int) -> None:
    (x, y, yaw), (ahead, left, turn, step, range_min, range_max) = pose, fan
    sweep, (cos, sin) = sweeps[0], cos_sin(yaw)
    sweep.time, sweep.robot_x, sweep.robot_y, sweep.robot_cos, sweep.robot_sin = time, x, y, cos, sin
    sweep.x, sweep.y, sweep.yaw = x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + turn
    sweep.cos, sweep.sin = cos_sin(sweep.yaw)
    sweep.step, sweep.density, sweep.is_full_circle = step, 1 / step, abs(step) * (beams + 0.5) >= math.tau
    sweep.range_min, sweep.range_max = range_min, range_max


@inlined
def locate(sweep: Record, beams: int, x: float, y: float) -> tuple[float, float]:
    """A point's range, and its place among the beams: 2.5 is between the third and the fourth, and -1 out of view."""
    ahead, left = in_body_frame(x - sweep.x, y - sweep.y, sweep.cos, sweep.sin)
    return norm(ahead, left), place_of(sweep, beams, bearing(ahead, left))


@inlined
def beam_end(sweep: Record, i: int, length: float) -> tuple[float, float]:
    cos, sin = cos_sin(sweep.yaw + i * sweep.step)
    return sweep.x + length * cos, sweep.y + length * sin


@inlined
def place_of(sweep: Record, beams: int, angle: float) -> float:
    """`angle` is from the first beam, within a turn either way."""
    place, turn = angle * sweep.density, math.tau * abs(sweep.density)
    if sweep.is_full_circle:
        return min(place + turn * (place < 0.0), beams - 1e-6)
    place += turn * (place < -EDGE)
    return min(max(place, 0.0), beams - 1.0) if place <= beams - 1 + EDGE else -1.0


@inlined
def neighbour(sweep: Record, beams: int, i: int, side: int) -> int:
    """The beam beside one, or that one itself at the edge of the view."""
    if 0 <= i + side < beams:
        return i + side
    return i + side - side * beams if sweep.is_full_circle else i


@inlined
def on_robot(sweep: Record, x: float, y: float) -> tuple[float, float]:
    return in_body_frame(x - sweep.robot_x, y - sweep.robot_y, sweep.robot_cos, sweep.robot_sin)
