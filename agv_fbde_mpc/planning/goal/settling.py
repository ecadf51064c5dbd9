"""Whether the robot has come to rest."""

import math

import numpy as np

from agv_fbde_mpc.geometry.pose import YAW
from agv_fbde_mpc.vehicle.state import RobotState

STANDSTILL_TIME = 0.25  # seconds in which the robot must stay put
SETTLED_SHARE = 0.05  # of the tolerances, by which it may move meanwhile


def has_stopped(state: RobotState) -> bool:
    """Whether the commands have been zero for as long as the drive may take to answer."""
    motion = state.motion[0]
    response_time = motion["latency"] + motion["latency_uncertainty"] + motion["lag"]
    return bool(motion["resting"] > response_time + motion["elapsed"] + 1e-9)


class SettlingChecker:
    """Some bases creep on for a while after the last command, so the pose has the last word."""

    def __init__(self) -> None:
        self._pose, self._since = np.zeros(3), -math.inf

    def has_settled(self, state: RobotState) -> bool:
        robot, motion = state.robot[0], state.motion[0]
        pose, now = motion["pose"], motion["clock"]
        if motion["resting"] <= motion["elapsed"] + 1e-9:
            self._since = -math.inf
            return False
        shift = math.dist(pose[:YAW], self._pose[:YAW])
        turn = abs(math.remainder(pose[YAW] - self._pose[YAW], math.tau))
        share = max(shift / robot["xy_goal_tolerance"], turn / robot["yaw_goal_tolerance"])
        if self._since == -math.inf or (share > SETTLED_SHARE and max(shift, turn) > motion["pose_error"]):
            self._pose, self._since = pose.copy(), now
        return bool(now - self._since >= STANDSTILL_TIME - 1e-9) and has_stopped(state)
