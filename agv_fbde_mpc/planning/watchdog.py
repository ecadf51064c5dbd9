"""Notice a robot that keeps moving, or trying to, and gets no nearer to its goal."""

import math

import numpy as np

from agv_fbde_mpc.jit import entry, layout
from agv_fbde_mpc.planning.progress import DEVIATION
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT

PATIENCE = 10.0  # seconds, beyond the time for a half turn and for starting and stopping
PROGRESS = 0.02  # metres

WATCHDOG = layout(("nearest",), ("waited",))  # the least distance to the goal so far, and the seconds since


@entry(ROBOT, MOTION, DEVIATION, WATCHDOG, each_tick=True)
def is_overdue(robots: np.ndarray, motions: np.ndarray, deviations: np.ndarray, watchdogs: np.ndarray) -> bool:
    """Call it at each tick that has no other reason to give."""
    robot, watchdog, to_go = robots[0], watchdogs[0], deviations[0].distance_to_goal
    watchdog.waited += motions[0].elapsed * (not motions[0].is_held)
    if to_go < watchdog.nearest - PROGRESS:
        watchdog.nearest, watchdog.waited = to_go, 0.0
    if watchdog.waited < PATIENCE:
        return False
    turn_rate = min(robot.wz_max, -robot.wz_min, robot.creep_speed / (robot.swing + 1e-9))
    ramps = 2 * robot.wz_max / robot.turning + 2 * robot.vx_max / robot.reversing
    return watchdog.waited > PATIENCE + math.pi / turn_rate + ramps + PROGRESS / robot.cruise_speed
