"""Poses in the plane, as tuples of floats: on three numbers NumPy costs more than it saves."""

import math

Pose = tuple[float, float, float]
ORIGIN: Pose = (0.0, 0.0, 0.0)


def compose(outer: Pose, inner: Pose) -> Pose:
    """`inner`, which is given relative to `outer`, in the frame that `outer` is given in."""
    c, s = math.cos(outer[2]), math.sin(outer[2])
    return outer[0] + c * inner[0] - s * inner[1], outer[1] + s * inner[0] + c * inner[1], outer[2] + inner[2]


def coast(pose: Pose, v: float, omega: float, duration: float) -> Pose:
    """Where a constant velocity leads. `duration` may be negative."""
    half_turn = omega * duration / 2
    chord = v * duration * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    heading = pose[2] + half_turn
    return pose[0] + chord * math.cos(heading), pose[1] + chord * math.sin(heading), heading + half_turn
