"""Limit the jerk of v, by looking ahead along a trajectory."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.vehicle.command import LINEAR

JERK_SHARE = 0.9  # of the limit, with which it plans ahead
URGENT_SHARE = 0.9  # of the braking limit; a trajectory that begins with more has a reason


@kernel
def smoothed_speed(robot: Record, motion: Record, controls: np.ndarray) -> float:
    """The next v: the highest from which, within the jerk, the robot need never be faster than the controls say.

    Without a `jerk_max`, urgent braking begins at once, and braking ends at once rather than go too far.
    """
    v, dt = motion.command[LINEAR], robot.period
    sign = math.copysign(1.0, v if v != 0.0 else controls[0, LINEAR])
    braking = robot.braking if v > 0.0 else robot.reversing
    speed, acceleration = sign * v, sign * motion.acceleration
    most, slowest = math.inf, speed
    for k in range(len(controls)):
        t = dt + k * robot.model_dt
        most = min(most, (sign * controls[k, LINEAR] - speed) / t + 0.5 * JERK_SHARE * robot.jerk * (t - dt))
        slowest = min(slowest, sign * controls[k, LINEAR]) if t - dt <= 2 * braking / robot.jerk else slowest
    smooth = _next_speed(robot, speed, acceleration, max(most, -braking))
    if robot.jerk_max:
        return sign * smooth
    is_urgent = speed - sign * controls[0, LINEAR] > URGENT_SHARE * braking * dt
    return controls[0, LINEAR] if is_urgent else sign * max(smooth, slowest)


@inlined
def slower_speed(robot: Record, motion: Record) -> float:
    """The next v of a stop within the jerk."""
    v = motion.command[LINEAR]
    sign, braking = math.copysign(1.0, v), robot.braking if v > 0.0 else robot.reversing
    return sign * _next_speed(robot, sign * v, sign * motion.acceleration, -braking) + 0.0


@inlined
def _next_speed(robot: Record, speed: float, acceleration: float, wanted: float) -> float:
    """The brake eases off in time, so that none of it is left when the robot comes to rest."""
    dt = robot.period
    step = robot.jerk * dt
    easing = JERK_SHARE * step
    ticks = np.floor(math.sqrt(0.25 + 2 * speed / (easing * dt)) - 0.5)
    hardest = speed / ((ticks + 1) * dt) + ticks * easing / 2
    change = clip(max(wanted, -hardest), acceleration - step, acceleration + step) * dt
    return speed + change if speed + change > 1e-12 else 0.0
