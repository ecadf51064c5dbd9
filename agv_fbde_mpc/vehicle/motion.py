"""What the estimator tells the rest of the controller about the robot's motion."""

import numpy as np

from agv_fbde_mpc.geometry.plane import along_arc, cos_sin, in_body_frame
from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, inlined, layout

# How the drive may answer the next commands. The robot must be able to stop in each case.
CASE = layout(
    ("start", 3),  # the pose at which the next command takes effect
    ("overrun", 2),  # the distance and turn by which the robot may get beyond that
    ("scale", 2),  # of the v and ω that are asked for
    ("gain_uncertainty", 2),
    ("deadband", 2),
)

# The robot in the odometry's frame, which never jumps.
ODOMETRY_STATE = layout(
    ("pose", 3),  # filtered
    ("error",),  # metres by which that may misplace a corner of the body
    ("velocity", 2),
    ("frame", 3),  # where the frame lies in the path's, by the filtered poses
    ("path_frame", 3),  # and where the path's lies in it, by the reported ones
)

# Speeds are the robot's own. What is sent to get them is the estimator's business.
MOTION = layout(
    ("is_usable", bool),  # this tick's measurement
    ("has_jumped", bool),  # localisation, at this tick
    ("t",),  # the caller's time
    ("elapsed",),  # since the tick before
    ("clock",),  # runs steadily whatever `t` does
    ("gaps", int),  # how often `t` has jumped, or ticks have paused
    ("localised", 3),  # the pose as it was given
    ("twist", 2),  # and the velocity
    ("pending_correction", 2),  # the part of its x and y that has not been blended in yet
    ("reported", 3),  # the pose without that
    ("pose", 3),  # filtered
    ("pose_error",),  # metres by which that may misplace a corner of the body
    ("odometry", ODOMETRY_STATE),
    ("command", 2),  # the v and ω last asked for
    ("acceleration",),  # by which that v differed from the one before, in m/s²
    ("resting",),  # for how long they have been zero
    ("is_at_rest", bool),  # so long that the robot will not get beyond `start`
    ("start", 3),  # the pose at which the next command takes effect
    ("latency",),  # and the time until then
    ("lag",),  # the part of that time which is lag
    ("offset", 2),  # of the pose from the point that the robot turns about, ahead and to the left
    ("usual", CASE),  # the drive as it was learnt
    ("worst", CASE),  # a slowdown ends at once, and a pose that stands still has frozen
    ("has_worst", bool),  # false where the usual case covers it
    ("slowdown",),  # the share of its full v that the drive delivers
    ("latency_uncertainty",),  # seconds by which that latency may be longer
    ("gain_uncertainty", 2),  # the share by which the robot may be faster than asked
    ("least", 2),  # the least v and ω worth asking for
    ("most", 2),  # and the most, so that a base which is held finds no high command waiting
    ("is_held", bool),
    ("must_wait", bool),  # with a command of zero, because of that
)


@inlined
def as_pose(array: np.ndarray) -> Pose:
    return array[X], array[Y], array[YAW]


@inlined
def set_pose(array: np.ndarray, pose: Pose) -> None:
    array[X], array[Y], array[YAW] = pose


@inlined
def delivered(case: Record, i: int, speed: float) -> float:
    """What comes of asking for a v or an ω."""
    return speed * case.scale[i] if abs(speed) >= case.deadband[i] else 0.0


@inlined
def possible_excess(case: Record, i: int, speed: float) -> float:
    """How much more may come of it. What looks like a deadband may be a hold, which can end at any time."""
    return speed * case.gain_uncertainty[i] if abs(speed) >= case.deadband[i] else speed


@inlined
def drive_on(motion: Record, x: float, y: float, yaw: float, distance: float, turn: float) -> Pose:
    """The pose after the axle's centre has driven along an arc."""
    to_x, to_y, to_yaw = along_arc(x, y, yaw, distance, turn)
    dx, dy = shift_in_turn(motion, yaw, to_yaw)
    return to_x + dx, to_y + dy, to_yaw


@inlined
def shift_in_turn(motion: Record, yaw: float, to_yaw: float) -> tuple[float, float]:
    """How far a turn on the spot moves the pose."""
    if motion.offset[X] == 0.0 and motion.offset[Y] == 0.0:
        return 0.0, 0.0
    (cos, sin), (to_cos, to_sin) = cos_sin(yaw), cos_sin(to_yaw)
    return in_body_frame(motion.offset[X], motion.offset[Y], to_cos - cos, sin - to_sin)
