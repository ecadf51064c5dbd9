"""What holds the robot up: the place, where that knowledge comes from, and how old it is."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame
from agv_fbde_mpc.geometry.pose import YAW, Pose, compose
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.vehicle.body import nearest_of_segment, point_gap
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.static.scene import DX, DY, RADIUS, X, Y

SAME_PLACE = 1.0  # metres that it may move before a reason names the new place
_AGES = (3600, "an hour"), (600, "10 min"), (60, "a minute"), (10, "10 s"), (2, "2 s")


class Obstruction(NamedTuple):
    """The obstacle that holds the robot up."""

    x: float  # of its nearest point, in the path's frame
    y: float  # likewise
    source: str  # a sensor's name, or `points`, `obstacles`, `track`, `parameters`, `map` or `keep-out mask`
    age: float  # seconds since it was last seen or listed; 0 for what never ages

    def __str__(self) -> str:
        return f"at {self.x:.1f}, {self.y:.1f}; source: {self.source}" + self._coarse_age

    def reads_as(self, other: "Obstruction") -> bool:
        """A reason that changed at each tick would flood the log."""
        return math.dist(self[:2], other[:2]) < SAME_PLACE and self._coarse_age == other._coarse_age

    @property
    def _coarse_age(self) -> str:
        return next((f", last seen over {text} ago" for seconds, text in _AGES if self.age > seconds), "")


class Obstacles(NamedTuple):
    """Of one source."""

    source: str
    capsules: np.ndarray  # or bare points
    ages: np.ndarray | float = 0.0


def nearest_obstruction(robot: np.ndarray, pose: Pose, tables: Iterable[Obstacles], reach: float) -> Obstruction | None:
    """Within `reach` of the body at a pose."""
    nearest = None
    for source, capsules, ages in tables:
        row, gap, ahead, left = _nearest(robot, pose, capsules)
        if gap < reach:
            x, y, _ = compose(pose, (ahead, left, 0.0))
            nearest, reach = Obstruction(x, y, source, float(ages if isinstance(ages, float) else ages[row])), gap
    return nearest


@entry(ROBOT, (float64,) * 3, float64[:, ::1])
def _nearest(robots: np.ndarray, pose: Pose, capsules: np.ndarray) -> tuple[int, float, float, float]:
    """Its row, its gap, and the nearest place on its surface in the body's frame."""
    robot, (cos, sin), best = robots[0], cos_sin(pose[YAW]), (0, math.inf, 0.0, 0.0)
    for row in range(len(capsules)):
        item, has_size = capsules[row], capsules.shape[1] > RADIUS
        start = in_body_frame(item[X] - pose[X], item[Y] - pose[Y], cos, sin)
        step, radius = (in_body_frame(item[DX], item[DY], cos, sin), item[RADIUS]) if has_size else ((0.0, 0.0), 0.0)
        for i in range(0 if has_size else robot.corners + 1, robot.corners + 2):
            x, y = nearest_of_segment(robot, i, *start, *step)
            gap, normal_x, normal_y, _ = point_gap(robot, x, y)
            if gap - radius < best[1]:
                best = row, gap - radius, x - radius * normal_x, y - radius * normal_y
    return best
