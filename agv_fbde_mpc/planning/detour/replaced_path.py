"""The local path that a detour has replaced, kept for as long as the robot could still go back to it."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import entry
from agv_fbde_mpc.planning.route.local_path import PATH_POINT
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.static.scene import ITEM, static_clearance

ON_PATH_DISTANCE = 0.08  # metres from the replaced path within which the robot has not yet left it
POINTS_BEYOND = 20  # points after the first obstructed one that must be clear too
RETURN_HYSTERESIS = 0.1  # metres beyond the safety margin needed to go back, so that noise does not make it waver
_LEFT_IT = -1


class ReplacedPath:
    def __init__(self, points: np.ndarray, blocked: int) -> None:
        self._points, self._to_obstruction = points, points[: blocked + POINTS_BEYOND]

    def remainder(self, state: RobotState) -> np.ndarray | None:
        """The replaced path from the robot on, or None once the robot has left it."""
        nearest = _find_robot(state, self._to_obstruction)
        return None if nearest == _LEFT_IT else self._points[max(nearest - 1, 0) :]

    def is_clear(self, robot: np.ndarray, scene: np.ndarray, extra_margin: float) -> bool:
        """Whether the place of the obstruction keeps the safety margin, and `extra_margin` more."""
        return bool(_is_clear(robot, scene, self._to_obstruction, extra_margin))


@entry(RobotState, PATH_POINT, each_tick=True)
def _find_robot(state: RobotState, points: np.ndarray) -> int:
    start, nearest, least, is_first_leg = state.motion[0].start, _LEFT_IT, math.inf, True
    for i in range(len(points)):
        distance = norm(points[i].x - start[X], points[i].y - start[Y])
        is_first_leg &= points[i].gear == points[0].gear
        if distance < least:
            nearest, least = i if is_first_leg else _LEFT_IT, distance
    return nearest if least < ON_PATH_DISTANCE else _LEFT_IT


@entry(ROBOT, ITEM, PATH_POINT, float64, each_tick=True)
def _is_clear(robots: np.ndarray, scene: np.ndarray, points: np.ndarray, extra_margin: float) -> bool:
    enough = robots[0].safety_margin + extra_margin
    for i in range(len(points) - 1, -1, -1):  # the obstruction is near the end
        if static_clearance(robots[0], scene, points[i].x, points[i].y, points[i].yaw, enough) < enough:
            return False
    return True
