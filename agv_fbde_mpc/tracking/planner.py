"""Solve the tick's optimal control problem, for the targets that the stages hold."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.compiled import Record, entry, inlined, kernel
from agv_fbde_mpc.solver import Settings, alm
from agv_fbde_mpc.solver.workspace import SOLVE, new_matrix, new_solve, new_stages
from agv_fbde_mpc.tracking.kinematics import clip, cos_sin, norm
from agv_fbde_mpc.tracking.motion import MOTION
from agv_fbde_mpc.tracking.nearby import pick_obstacles
from agv_fbde_mpc.tracking.obstacles.scene import ITEM
from agv_fbde_mpc.tracking.parameters import Parameters
from agv_fbde_mpc.tracking.robot import ROBOT, UNLIMITED, speed_range
from agv_fbde_mpc.tracking.unicycle import LAST_OMEGA, LAST_V, STAGE, YAW, Unicycle, X, Y

ROUNDS = 3  # of picking obstacles and solving
SAME_PLACE = 0.03  # metres that a stage may move before its obstacles are picked again


class Planner:
    def __init__(self, p: Parameters) -> None:
        settings = Settings.named(p.algorithm)._replace(max_iterations=p.max_iterations)
        self.stages = new_stages(STAGE, p.time_steps)
        self.stages["dt"] = p.model_dt
        self.stages["dt"][0] = 1 / p.controller_frequency
        self.stages["time"][1:] = np.cumsum(self.stages["dt"][:-1])
        self.solve = new_solve(settings)
        self.matrix = new_matrix(self.stages, settings)
        self._age = math.inf  # of the warm start's first stage, in seconds

    def plan(self, robot: np.ndarray, motion: np.ndarray, scene: np.ndarray) -> None:
        self._age = _plan(robot, motion, scene, self.stages, self.solve, self.matrix, self._age)

    def drop_warm_start(self) -> None:
        self._age = math.inf


@entry(ROBOT, MOTION, ITEM, STAGE, SOLVE, float64[:, ::1], float64)
def _plan(
    robots: np.ndarray,
    motions: np.ndarray,
    scene: np.ndarray,
    stages: np.ndarray,
    solves: np.ndarray,
    matrix: np.ndarray,
    age: float,
) -> float:
    robot, motion, solve = robots[0], motions[0], solves[0]
    _bound(robot, motion, stages)
    age += motion.elapsed
    warm = age < robot.horizon
    while warm and age > 0.5 * robot.model_dt:
        _shift(stages)
        age -= robot.model_dt

    # From a plan that runs through an obstacle, the solver may come out on its wrong side.
    if not warm or _pick(robot, motion, scene, stages) < -0.5 * robot.inner_radius - SAME_PLACE:
        _start_cold(robot, motion, stages)
        _pick(robot, motion, scene, stages)
        age = 0.0

    allowed, spent = solve.max_iterations, 0
    for remaining in range(ROUNDS - 1, -1, -1):
        solve.max_iterations = allowed - spent
        alm.optimise(Unicycle(robot), stages, solve, matrix)
        spent += solve.iterations
        if not len(scene) or not remaining or spent >= allowed or not _has_moved(robot, stages):
            break
        if pick_obstacles(robot, motion, scene, stages) >= 0.8 * stages[1].margin - solve.violation - 1e-9:
            break
    solve.max_iterations, solve.iterations = allowed, spent
    return age


@inlined
def _bound(robot: Record, motion: Record, stages: np.ndarray) -> None:
    """Set the first state, and loosen any bound on the speed that the robot cannot reach in time."""
    first = stages[0]
    first.x[X], first.x[Y], first.x[YAW] = 0.0, 0.0, motion.start[2]
    first.x[LAST_V], first.x[LAST_OMEGA] = motion.command[0], motion.command[1]
    margin = min(robot.safety_margin, max(0.9 * motion.clearance, 0.0))
    reverses = motion.command[0] < 0.0
    for k in range(len(stages)):
        stage = stages[k]
        reverses = reverses or stage.target[3] < 0.0
        stage.max_acceleration = robot.reversing if reverses else UNLIMITED
        lowest, highest = speed_range(robot, motion.command[0], 0.9 * (stage.time + stage.dt))
        stage.lowest, stage.highest = min(stage.lowest, highest), max(stage.highest, lowest)
        stage.margin = margin


@inlined
def _shift(stages: np.ndarray) -> None:
    """As `alm.shift`, and with the circles' multipliers, which belong to states."""
    for k in range(len(stages) - 1):
        stage, after = stages[k], stages[k + 1]
        if not after.terminal:
            stage.u[0], stage.u[1] = after.u[0], after.u[1]
        for i in range(after.count - after.circles if after.terminal else 0, after.count):
            stage.multiplier[i] = after.multiplier[i]
        stage.circles = after.circles if k else 0
        for i in range(stage.circles):
            stage.sector[i] = after.sector[i]


@kernel
def _start_cold(robot: Record, motion: Record, stages: np.ndarray) -> None:
    """Start from braking, the plan most likely to be feasible."""
    v, omega = motion.command[0], motion.command[1]
    for k in range(len(stages)):
        stage = stages[k]
        lowest, highest = speed_range(robot, v, 0.9 * stage.dt)
        v = clip(clip(0.0, lowest, highest), stage.lowest, stage.highest)
        omega -= clip(omega, -0.9 * robot.turning * stage.dt, 0.9 * robot.turning * stage.dt)
        stage.u[0], stage.u[1] = (0.0, 0.0) if stage.terminal else (v, omega)
        stage.circles = 0
        for i in range(len(stage.multiplier)):
            stage.multiplier[i] = 0.0


@kernel
def _pick(robot: Record, motion: Record, scene: np.ndarray, stages: np.ndarray) -> float:
    """Pick obstacles along the controls that the stages hold, and return the least gap."""
    for k in range(len(stages) - 1 if len(scene) else 0):
        stage, after = stages[k], stages[k + 1]
        cos, sin = cos_sin(stage.x[YAW] + robot.heading_lead * stage.dt * stage.u[1])
        after.x[X], after.x[Y] = stage.x[X] + stage.dt * stage.u[0] * cos, stage.x[Y] + stage.dt * stage.u[0] * sin
        after.x[YAW] = stage.x[YAW] + stage.dt * stage.u[1]
    return pick_obstacles(robot, motion, scene, stages)


@inlined
def _has_moved(robot: Record, stages: np.ndarray) -> bool:
    for k in range(1, len(stages)):
        x, before = stages[k].x, stages[k].picked_at
        if norm(x[X] - before[X], x[Y] - before[Y]) + robot.swing * abs(x[YAW] - before[YAW]) > SAME_PLACE:
            return True
    return False
