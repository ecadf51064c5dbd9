"""Notice a robot that keeps moving, or trying to, and gets no nearer to its goal."""

import math

from agv_fbde_mpc.vehicle.state import RobotState

TIME_ALLOWANCE = 10.0  # seconds, beyond the time for a half turn and for starting and stopping
REQUIRED_PROGRESS = 0.02  # metres


class ProgressChecker:
    def __init__(self) -> None:
        self._nearest, self._waited = math.inf, 0.0  # the least distance to the goal so far, and the seconds since

    def reset(self) -> None:
        self._nearest = math.inf

    def is_overdue(self, state: RobotState, distance_to_goal: float) -> bool:
        """Call it at each tick that has no other reason to give."""
        if distance_to_goal < self._nearest - REQUIRED_PROGRESS:
            self._nearest, self._waited = distance_to_goal, 0.0
        elif not state.motion["is_held"].item():
            self._waited += state.motion["elapsed"].item()
        if self._waited < TIME_ALLOWANCE:
            return False
        robot = state.robot[0]
        creeping_turn = robot["creep_speed"] / (robot["circumscribed_radius"] + 1e-9)
        half_turn = math.pi / min(robot["wz_max"], -robot["wz_min"], creeping_turn)
        ramps = 2 * robot["wz_max"] / robot["turning"] + 2 * robot["vx_max"] / robot["reversing"]
        return bool(self._waited > TIME_ALLOWANCE + half_turn + ramps + REQUIRED_PROGRESS / robot["cruise_speed"])
