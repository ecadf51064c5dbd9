"""A driver that hangs may send its last scan again and again, with new stamps."""

import cmath
import math

import numpy as np

from agv_fbde_mpc.geometry.pose import ORIGIN, Pose, relative
from agv_fbde_mpc.world.sensing.readings import LaserScan, Reading

MOVED = 0.1  # metres or radians, beyond any noise of the pose
EXACT = 1e-4  # metres


class Repeats:
    """A reading that repeats is still the first one, so it stays where that was taken."""

    def __init__(self) -> None:
        self.pose = ORIGIN  # of the robot, for the newest reading
        self.is_frozen = False  # the robot has moved since
        self._content = b""

    def note(self, reading: Reading, pose: Pose, robot: np.ndarray) -> None:
        content = (reading.ranges if isinstance(reading, LaserScan) else reading.points).tobytes()
        motion = relative(self.pose, pose) if content and content == self._content else None
        if motion is None or _looks_the_same(reading, motion, robot):
            self._content, self.pose, self.is_frozen = content, pose, False
        else:
            x, y, turn = motion
            self.is_frozen |= max(math.hypot(x, y), abs(math.remainder(turn, math.tau))) > MOVED


def _looks_the_same(reading: Reading, motion: Pose, robot: np.ndarray) -> bool:
    """A simulated sensor with no noise does repeat: over a bare floor, or along straight walls."""
    if not isinstance(reading, LaserScan):
        return True
    (x, y, turn), ranges, geometry = motion, reading.ranges, reading.geometry
    (beams,) = np.nonzero((ranges > geometry.range_min) & (ranges < geometry.range_max))
    returns = complex(geometry.x, geometry.y) + ranges[beams] * np.exp(1j * (geometry.yaw + geometry.step * beams))
    is_outside = abs(returns) > (robot["circumscribed_radius"] + robot["radius"]).item()
    beams, returns = beams[is_outside], returns[is_outside]
    shifts = returns * (cmath.exp(1j * turn) - 1) + complex(x, y)
    is_joined, along = np.diff(beams) == 1, np.diff(returns)
    across = abs((along.conj() * shifts[1:]).imag)
    return not len(beams) or bool(is_joined.any() and (across <= EXACT * abs(along))[is_joined].all())
