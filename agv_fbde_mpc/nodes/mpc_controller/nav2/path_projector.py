"""Where the robot is on the path as it was given. The controller itself knows only the tidied route."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW, Pose

# Tidying shortens a path and a detour lengthens it, so its length to go differs from the route's by up to this much.
_SLACK, _SLACK_PER_METRE = 2.0, 0.1


class Projection(NamedTuple):
    segment: int  # the nearest, by the index of the pose that starts it
    cross_track_error: float  # positive to the left of that segment
    heading_error: float  # from the robot's yaw to the segment's direction


class PathProjector:
    def __init__(self, poses: np.ndarray) -> None:
        points = poses[:, 0] + 1j * poses[:, 1]
        steps = np.diff(points)
        self._indices = np.flatnonzero(np.abs(steps) > 1e-9)
        self._starts, self._steps = points[self._indices], steps[self._indices]
        self._ends_at = np.cumsum(np.abs(self._steps))

    def locate(self, pose: Pose, to_go: float) -> Projection:
        """`to_go` tells apart the passes of a path that comes by more than once."""
        if not len(self._steps):
            return Projection(0, 0.0, 0.0)
        driven, slack = self._ends_at[-1] - to_go, _SLACK + _SLACK_PER_METRE * to_go
        first, last = np.searchsorted(self._ends_at[:-1], [driven - slack, driven + slack])
        steps = self._steps[first : last + 1]
        relative = (complex(*pose[:2]) - self._starts[first : last + 1]) / steps  # each segment runs from 0 to 1
        distances = np.abs((relative - relative.real.clip(0, 1)) * steps)
        nearest = int(distances.argmin())
        turn = math.remainder(float(np.angle(steps[nearest])) - pose[YAW], math.tau)
        return Projection(
            int(self._indices[first + nearest]), math.copysign(distances[nearest], relative[nearest].imag), turn
        )
