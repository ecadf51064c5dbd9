"""How the robot stops: along a trajectory that is played ever more slowly, along its arc, or as short as it can."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, kernel
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import speed_range, within_limits

ON_ARC, SHORTEST = 0.0, -1.0  # as scales. In the second, v does not wait for ω


class Braking(NamedTuple):
    """One command, and how the stop goes on after it."""

    v: float
    omega: float
    time: float  # reached in the trajectory
    scale: float  # of the trajectory's speeds, or ON_ARC, or SHORTEST
    until: float  # the time up to which it does not slow down yet


@kernel
def slow_down(robot: Record, controls: np.ndarray, last: Braking) -> Braking:
    """The next tick of a stop."""
    v, omega, scale = last.v, last.omega, last.scale
    k = 1 + int((last.time - robot.period) / robot.model_dt + 1e-6)
    to_v = to_omega = 0.0
    if last.time < last.until and k < len(controls):
        to_v, to_omega = controls[k, LINEAR], controls[k, ANGULAR]
    elif scale > 0.0 and k < len(controls):
        lowest, highest = speed_range(robot, v, robot.period)
        less_v, less_omega = v - clip(0.0, lowest, highest), min(robot.turning * robot.period, abs(omega))
        turn_takes_longer = abs(omega) * abs(less_v) > abs(v) * less_omega or v == 0.0
        slowest = math.copysign(abs(omega) - less_omega, omega) if turn_takes_longer else v - less_v
        planned = controls[k, ANGULAR if turn_takes_longer else LINEAR]
        scale = min(scale, slowest / planned) if slowest * planned > 0.0 else 0.0
        to_v, to_omega = scale * controls[k, LINEAR], scale * controls[k, ANGULAR]
    elif scale == SHORTEST:
        to_omega = omega - clip(omega, -robot.turning * robot.period, robot.turning * robot.period)
        lowest, highest = speed_range(robot, v, robot.period)
        to_v = clip(0.0, lowest, highest)
    else:
        scale = ON_ARC
    v, omega = within_limits(robot, v, omega, to_v + 0.0, to_omega + 0.0)
    return Braking(v, omega, last.time + max(scale, 0.05) * robot.period, scale, last.until)
