"""Poses in the plane, as tuples of floats: on three numbers NumPy costs more than it saves."""

import math

Pose = tuple[float, float, float]
X, Y, YAW = range(3)
ORIGIN: Pose = (0.0, 0.0, 0.0)


def compose(outer: Pose, inner: Pose) -> Pose:
    """`inner`, which is given relative to `outer`, in the frame that `outer` is given in."""
    c, s = math.cos(outer[YAW]), math.sin(outer[YAW])
    return outer[X] + c * inner[X] - s * inner[Y], outer[Y] + s * inner[X] + c * inner[Y], outer[YAW] + inner[YAW]


def relative(outer: Pose, pose: Pose) -> Pose:
    """The inverse of `compose`."""
    c, s, x, y = math.cos(outer[YAW]), math.sin(outer[YAW]), pose[X] - outer[X], pose[Y] - outer[Y]
    return c * x + s * y, c * y - s * x, pose[YAW] - outer[YAW]


def coast(pose: Pose, v: float, omega: float, duration: float) -> Pose:
    """Where a constant velocity leads. `duration` may be negative."""
    half_turn = omega * duration / 2
    chord = v * duration * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    heading = pose[YAW] + half_turn
    return pose[X] + chord * math.cos(heading), pose[Y] + chord * math.sin(heading), heading + half_turn
