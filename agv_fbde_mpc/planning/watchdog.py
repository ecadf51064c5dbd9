"""Notice a robot that keeps moving, or trying to, and gets no nearer to its goal."""

import math

import numpy as np

PATIENCE = 10.0  # seconds, beyond the time for a half turn and for starting and stopping
PROGRESS = 0.02  # metres


class Watchdog:
    def __init__(self) -> None:
        self._nearest, self._waited = math.inf, 0.0

    def reset(self) -> None:
        self._nearest = math.inf

    def is_overdue(self, robots: np.ndarray, elapsed: float, distance_to_goal: float) -> bool:
        """Call it at each tick that has no other reason to give."""
        self._waited += elapsed
        if distance_to_goal < self._nearest - PROGRESS:
            self._nearest, self._waited = distance_to_goal, 0.0
        if self._waited < PATIENCE:
            return False
        robot = robots[0]
        turn_rate = min(robot["wz_max"], -robot["wz_min"], robot["creep_speed"] / (robot["swing"] + 1e-9))
        ramps = 2 * robot["wz_max"] / robot["turning"] + 2 * robot["vx_max"] / robot["reversing"]
        return bool(self._waited > PATIENCE + math.pi / turn_rate + ramps + PROGRESS / robot["cruise_speed"])
