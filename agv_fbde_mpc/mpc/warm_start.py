"""The solver's first guess: the last plan shifted on, or else the controls of a simple tracking law."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.mpc.nearest_obstacles import ObstacleSource, drop_obstacles, pick_obstacles
from agv_fbde_mpc.mpc.unicycle import (
    LAST_OMEGA,
    LAST_V,
    TARGET_OMEGA,
    TARGET_V,
    YAW,
    Unicycle,
    X,
    Y,
    first_circle,
)
from agv_fbde_mpc.solver.model import dynamics, prepare
from agv_fbde_mpc.solver.sweeps import run_dynamics
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import speed_range

# Follow the targets, or else brake. A robot that may not stop follows after all, a little to the left in rad/s, since
# an obstacle dead ahead is a saddle point.
GUESSES = ((True, 0.0), (False, 0.0), (True, 0.05))
GUESS_GAIN = 3.0  # per second


@inlined
def shift(stages: np.ndarray) -> None:
    """The plan moves up one stage, with the circles' multipliers, which belong to states."""
    for k in range(len(stages) - 1):
        stage, after = stages[k], stages[k + 1]
        if not after.terminal:
            stage.u[LINEAR], stage.u[ANGULAR] = after.u[LINEAR], after.u[ANGULAR]
        for i in range(after.count - after.circles if after.terminal else 0, after.count):
            stage.multiplier[i] = after.multiplier[i]
        stage.circles = after.circles if k else 0
        for i in range(stage.circles):
            stage.sector[i] = after.sector[i]


@kernel
def guess(robot: Record, motion: Record, obstacles: ObstacleSource, stages: np.ndarray, too_deep: float) -> None:
    for follows, swerve in GUESSES:
        start_cold(robot, stages, follows, swerve, 0.0, 0.0)
        if pick_along_controls(robot, motion, obstacles, stages) >= too_deep or (not follows and robot.vx_min <= 0.0):
            break


@kernel
def start_cold(robot: Record, stages: np.ndarray, follows: bool, swerve: float, aside: float, until: float) -> None:
    """Guess the controls of a simple tracking law, or of braking."""
    v, omega = stages[0].x[LAST_V], stages[0].x[LAST_OMEGA]
    for k in range(len(stages)):
        stage, target = stages[k], stages[k].target
        cos, sin = cos_sin(stage.x[YAW])
        ahead, left = in_body_frame(target[X] - stage.x[X], target[Y] - stage.x[Y], cos, sin)
        left += aside * (stage.time <= until)
        gain = min(GUESS_GAIN, 0.5 / stage.dt)
        to_v = follows * (target[TARGET_V] + gain * ahead)
        to_omega = swerve + follows * (
            target[TARGET_OMEGA] + gain * (target[YAW] - stage.x[YAW] + left * math.copysign(1.0, v))
        )
        lowest, highest = speed_range(robot, v, 0.99 * stage.dt)
        v = clip(clip(to_v, lowest, highest), stage.lowest, stage.highest)
        change = 0.99 * robot.turning * stage.dt
        omega = clip(clip(to_omega, robot.wz_min, robot.wz_max), omega - change, omega + change)
        stage.circles = 0
        for i in range(len(stage.multiplier)):
            stage.multiplier[i] = 0.0
        stage.u[LINEAR], stage.u[ANGULAR] = v, omega
        if not stage.terminal:
            prepare(Unicycle(robot), stage)
            dynamics(Unicycle(robot), stage, stages[k + 1].x)


@kernel
def pick_along_controls(robot: Record, motion: Record, obstacles: ObstacleSource, stages: np.ndarray) -> float:
    """Pick obstacles along the controls that the stages hold, and return the least gap."""
    if not len(obstacles.scene) + len(obstacles.movers):
        drop_obstacles(stages)
        return math.inf
    run_dynamics(Unicycle(robot), stages, False)
    return pick_obstacles(robot, motion, obstacles, stages)


@inlined
def is_held_back(robot: Record, targets: np.ndarray, stages: np.ndarray) -> bool:
    """The plan ends against an obstacle, far short of a target that is known to be free."""
    last = stages[len(stages) - 1]
    behind = norm(last.target[X] - last.x[X], last.target[Y] - last.x[Y])
    if not targets[len(targets) - 1].is_checked or behind < 0.1 + 0.2 * norm(last.target[X], last.target[Y]):
        return False
    for k in range(len(stages) // 2, len(stages)):
        for i in range(stages[k].circles):
            if stages[k].multiplier[first_circle(robot) + i] > 0.0:
                return True
    return False
