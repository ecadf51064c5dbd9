"""What the estimator tells the rest of the controller about the robot's motion."""

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, layout

# Speeds are the robot's own. What is sent to get them is the estimator's business.
MOTION = layout(
    ("is_usable", bool),  # this tick's measurement
    ("has_jumped", bool),  # localisation, at this tick
    ("t",),  # the caller's time
    ("elapsed",),  # since the tick before
    ("clock",),  # runs steadily whatever `t` does
    ("gaps", int),  # how often `t` has jumped, or ticks have paused
    ("reported", 3),  # the pose as it was given
    ("twist", 2),  # and the velocity
    ("pose", 3),  # filtered
    ("pose_error",),  # metres by which that may misplace a corner of the body
    ("jump", 3),  # the last time that localisation jumped, where the robot was before
    ("command", 2),  # the v and ω last asked for
    ("resting",),  # for how long they have been zero
    ("is_at_rest", bool),  # so long that the robot will not get beyond `start`
    ("start", 3),  # the pose at which the next command takes effect
    ("lead",),  # and the time until then
    ("lag",),  # the part of that time which is lag
    ("deadband", 2),
    ("overrun", 2),  # the distance and turn by which the robot may get beyond `start`
    ("lead_doubt",),  # seconds by which the lead may be longer
    ("gain_doubt", 2),  # the share by which the robot may be faster than asked
    ("least", 2),  # the least v and ω worth asking for
    ("most", 2),  # and the most, so that a base which is held finds no high command waiting
    ("is_held", bool),
)


Moment = tuple[bool, bool, float, int, Pose, Pose, float]


@entry(MOTION, each_tick=True)
def moment(motions: np.ndarray) -> Moment:
    """The fields that Python reads at each tick. NumPy takes several times as long to hand them over."""
    motion = motions[0]
    pose = motion.pose[X], motion.pose[Y], motion.pose[YAW]
    reported = motion.reported[X], motion.reported[Y], motion.reported[YAW]
    return motion.is_usable, motion.has_jumped, motion.clock, motion.gaps, pose, reported, motion.pose_error


@inlined
def felt(motion: Record, i: int, speed: float) -> float:
    """What comes of asking for a v or an ω."""
    return speed if abs(speed) >= motion.deadband[i] else 0.0


@inlined
def doubtful(motion: Record, i: int, speed: float) -> float:
    """How much more may come of it. What looks like a deadband may be a hold, which can end at any time."""
    return speed * motion.gain_doubt[i] if abs(speed) >= motion.deadband[i] else speed
