"""The course that a detour has replaced, kept for as long as the robot could still go back to it."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.planning.route.local_path import PATH_POINT
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.static.scene import ITEM, static_clearance

NEAR = 0.08  # metres from the old course within which the robot has not yet left it
BEYOND = 20  # rows after the first obstructed one that must be clear too
SPARE = 0.1  # metres beyond the safety margin, so that noise does not make it waver
_LEFT_IT = -1


class ReplacedPath:
    def __init__(self, rows: np.ndarray, blocked: int) -> None:
        self._rows, self._stretch = rows, rows[: blocked + BEYOND]

    def rest(self, motion: np.ndarray) -> np.ndarray | None:
        """The old course from the robot on, or None once the robot has left it."""
        nearest = _find_robot(motion, self._stretch)
        return None if nearest == _LEFT_IT else self._rows[max(nearest - 1, 0) :]

    def is_clear(self, robot: np.ndarray, scene: np.ndarray, spare: float) -> bool:
        """By the safety margin, and so much to spare."""
        return bool(_is_clear(robot, scene, self._stretch, spare))


@entry(MOTION, PATH_POINT, each_tick=True)
def _find_robot(motions: np.ndarray, rows: np.ndarray) -> int:
    start, nearest, least, is_first_leg = motions[0].start, _LEFT_IT, math.inf, True
    for i in range(len(rows)):
        distance = norm(rows[i].x - start[X], rows[i].y - start[Y])
        is_first_leg &= rows[i].gear == rows[0].gear
        if distance < least:
            nearest, least = i if is_first_leg else _LEFT_IT, distance
    return nearest if least < NEAR else _LEFT_IT


@entry(ROBOT, ITEM, PATH_POINT, float64, each_tick=True)
def _is_clear(robots: np.ndarray, scene: np.ndarray, rows: np.ndarray, spare: float) -> bool:
    enough = robots[0].safety_margin + spare
    for i in range(len(rows) - 1, -1, -1):  # the obstruction is near the end
        if static_clearance(robots[0], scene, rows[i].x, rows[i].y, rows[i].yaw, enough) < enough:
            return False
    return True
