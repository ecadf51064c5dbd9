"""Apply to the solver's controls the limits that are not in its model: speed limits, the jerk and the deadband."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.reference.people_speeds import blind_speed
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import fastest_point
from agv_fbde_mpc.vehicle.velocity_smoother import smoothed_speed
from agv_fbde_mpc.world.world import World

WILLING = 0.3  # of the target's speed; a plan that asks for less has a reason
BRISK_TURN = 0.3  # of the top yaw rate, from which a robot gets on without driving


@kernel
def shape_controls(
    robot: Record, motion: Record, world: World, target: Record, stages: np.ndarray, controls: np.ndarray
) -> None:
    """The solver keeps a bound only to its tolerance, and the first control is sent."""
    for k in range(len(controls)):
        stage = stages[k]
        v, omega = clip(stage.u[LINEAR], stage.lowest, stage.highest), stage.u[ANGULAR]
        share = min(stage.speed_limit / fastest_point(robot, v, omega), 1.0) if stage.speed_limit < math.inf else 1.0
        share = min(share, blind_speed(robot, motion, world, v, omega)) if stage.has_walkers else share
        controls[k, LINEAR], controls[k, ANGULAR] = share * v, share * omega
    planned = controls[0, LINEAR], controls[0, ANGULAR]
    if robot.jerk_max or target.is_smoothed:
        v = controls[0, LINEAR] = smoothed_speed(robot, motion, controls)
        if abs(motion.command[LINEAR]) < abs(v) < abs(planned[LINEAR]):  # a gentler start keeps to the arc
            controls[0, ANGULAR] *= abs(v / planned[LINEAR])
    _lift_past_deadband(robot, motion, target, planned, controls[0])


@inlined
def _lift_past_deadband(
    robot: Record, motion: Record, target: Record, planned: tuple[float, float], u: np.ndarray
) -> None:
    """A deadband is no smooth constraint, so a command that would move nothing is raised afterwards."""
    is_turning = abs(u[ANGULAR]) > max(motion.least[ANGULAR], BRISK_TURN * robot.wz_max)
    for i, wanted in ((LINEAR, target.v), (ANGULAR, target.omega)):
        least = target.least[i]
        if not is_turning and max(WILLING * wanted * least, 0.0) < planned[i] * least and u[i] * least < least * least:
            u[i] = least
