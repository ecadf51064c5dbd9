"""Solve the tick's optimal control problem, for the targets that planning has set."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.mpc.nearest_obstacles import VANTAGE, ObstacleSource, pick_obstacles
from agv_fbde_mpc.mpc.shaping import shape_controls
from agv_fbde_mpc.mpc.sides import find_other_side
from agv_fbde_mpc.mpc.unicycle import (
    LAST_OMEGA,
    LAST_V,
    STAGE,
    TARGET_OMEGA,
    TARGET_V,
    YAW,
    Unicycle,
    X,
    Y,
)
from agv_fbde_mpc.mpc.warm_start import guess, is_held_back, pick_along_controls, shift, start_cold
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.planning.reference.targets import TARGET, new_targets
from agv_fbde_mpc.solver import Settings, SolverStatus, alm
from agv_fbde_mpc.solver.workspace import SOLVE, new_matrix, new_solve, new_stages
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import UNLIMITED, speed_range
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.vehicle.trajectory import Trajectory
from agv_fbde_mpc.world.clearance import is_inside_margin
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import planned_limits

WARM_PENALTY = 1e4  # with shifted multipliers, so stiff a penalty mostly needs no second outer iteration
ROUNDS = 3  # of picking obstacles and solving
GIVE_TIME = 0.25  # seconds
SAME_PLACE = 0.03  # metres that a stage may move before its obstacles are picked again


class Workspace(NamedTuple):
    stages: Annotated[np.ndarray, STAGE]
    solve: Annotated[np.ndarray, SOLVE]
    matrix: Annotated[np.ndarray, float64[:, ::1]]  # the solver's
    vantages: Annotated[np.ndarray, float64[:, ::1]]  # VANTAGE
    age: Annotated[np.ndarray, float64[::1]]  # of the warm start's first stage, in seconds; one number
    controls: Annotated[np.ndarray, float64[:, ::1]]  # the result


class Mpc:
    def __init__(self, p: Parameters) -> None:
        settings = Settings.named(p.algorithm)._replace(max_iterations=p.max_iterations)
        if not settings.dense:
            settings = settings._replace(initial_penalty=WARM_PENALTY, predict_multipliers=True)
        steps, stages = new_targets(p), new_stages(STAGE, p.time_steps)
        stages["dt"], stages["time"] = steps["dt"], steps["time"]
        self.workspace = Workspace(
            stages,
            new_solve(settings),
            new_matrix(stages, settings),
            vantages=np.zeros((len(VANTAGE), len(stages))),
            age=np.array([math.inf]),
            controls=np.zeros((p.time_steps, 2)),
        )
        self._trajectory = Trajectory((steps["time"] + steps["dt"])[:-1], self.workspace.controls)
        # If the plan may be on the wrong side of an obstacle: the `aside` and `until` that lead past the other.
        self.other_side: tuple[float, float] | None = None

    @property
    def status(self) -> SolverStatus:
        return SolverStatus(self.workspace.solve["status"].item())

    @property
    def cost(self) -> float:
        return self.workspace.solve["cost"].item()

    def plan(
        self, state: RobotState, world: World, targets: np.ndarray, aside: float = 0.0, until: float = 0.0
    ) -> Trajectory:
        """With an `until`, it starts from a guess that keeps `aside` to the left of the targets for so many seconds."""
        is_usable, aside, until = _plan(state, world, targets, self.workspace, aside, until)
        self.other_side = (aside, until) if until > 0.0 else None
        if is_usable:
            return self._trajectory
        return self._trajectory._replace(fault=self.status.name.lower().replace("_", " "))

    def drop_warm_start(self) -> None:
        self.workspace.age[:] = math.inf


@entry(RobotState, World, TARGET, Workspace, float64, float64, each_tick=True)
def _plan(
    state: RobotState, world: World, targets: np.ndarray, workspace: Workspace, aside: float, until: float
) -> tuple[bool, float, float]:
    """Returns whether the plan is usable, and the result of `find_other_side`."""
    robot, motion, stages, solve = state.robot[0], state.motion[0], workspace.stages, workspace.solve[0]
    scene, movers, matrix = world.scene, world.movers, workspace.matrix
    obstacles = ObstacleSource(scene, movers, workspace.vantages)
    _pose_problem(robot, motion, world, targets, stages)
    age = workspace.age[0] + motion.elapsed
    warm = age < robot.horizon
    while warm and age > 0.5 * robot.model_dt:
        shift(stages)
        age -= robot.model_dt

    # The solver finds the nearest minimum. That may be on the wrong side of an obstacle that its first guess
    # runs through, or in a corner where the guess has fallen behind the targets.
    # A shifted plan's new last step may well end inside one, which is no reason to give up its side.
    too_deep = -max(0.5 * robot.inscribed_radius, 0.0, abs(motion.command[LINEAR]) * robot.model_dt) - SAME_PLACE
    if until:
        age, warm = 0.0, False
        start_cold(robot, stages, True, 0.0, aside, until)
        pick_along_controls(robot, motion, obstacles, stages)
    elif (
        not warm
        or pick_along_controls(robot, motion, obstacles, stages) < too_deep
        or (len(scene) and is_held_back(robot, targets, stages))
    ):
        age, warm = 0.0, False
        guess(robot, motion, obstacles, stages, too_deep)

    allowed, spent = solve.max_iterations, 0
    for remaining in range(ROUNDS - 1, -1, -1):
        solve.max_iterations = allowed - spent
        alm.optimise(Unicycle(robot), stages, solve, matrix)
        spent += solve.iterations
        if not len(scene) + len(movers) or not remaining or spent >= allowed:
            break
        if warm and solve.status == SolverStatus.INFEASIBLE.value:
            age, warm = 0.0, False
            guess(robot, motion, obstacles, stages, 0.0)
            continue
        if not _has_moved(robot, stages):
            break
        if pick_obstacles(robot, motion, obstacles, stages) >= 0.8 * stages[1].margin - solve.violation - 1e-9:
            break
    solve.max_iterations, solve.iterations = allowed, spent
    workspace.age[0] = age
    shape_controls(robot, motion, world, targets[0], stages, workspace.controls)
    aside, until = find_other_side(robot, stages)
    return _is_usable(stages, solve), aside, until


@inlined
def _pose_problem(robot: Record, motion: Record, world: World, targets: np.ndarray, stages: np.ndarray) -> None:
    """Set the first state and the targets, and loosen any bound on the speed that the robot cannot reach in time."""
    first, clearance = stages[0], world.clearance[0]
    first.x[X], first.x[Y], first.x[YAW] = 0.0, 0.0, motion.start[YAW]
    first.x[LAST_V], first.x[LAST_OMEGA] = motion.command[LINEAR], motion.command[ANGULAR]
    # A robot at the margin may be unable to help coming a little nearer. The floor keeps it from creeping in.
    margin = clip(clearance.static, 0.0, clearance.full_margin)
    give = max(margin - max(0.9 * clearance.static, 0.85 * clearance.margin), 0.0) * (clearance.overlap == 0.0)
    may_steer_clear = not is_inside_margin(clearance)
    reverses = motion.command[LINEAR] < 0.0
    for k in range(len(stages)):
        stage, target = stages[k], targets[k]
        stage.target[X], stage.target[Y], stage.target[YAW] = target.x, target.y, target.yaw
        stage.target[TARGET_V], stage.target[TARGET_OMEGA] = target.v, target.omega
        limits = planned_limits(robot, world.zones, motion.start[X] + target.x, motion.start[Y] + target.y, target.yaw)
        stage.leeway, stage.is_weighed = min(target.leeway, limits.max_detour) * may_steer_clear, target.is_weighed
        stage.comfort_margin, stage.speed_limit = limits.comfort_margin, min(robot.speed_limit, limits.speed)
        stage.has_walkers = limits.hidden_walker_speed > 0.0
        reverses = reverses or target.v < 0.0
        stage.max_acceleration = robot.reversing if reverses else UNLIMITED
        lowest, highest = speed_range(robot, motion.command[LINEAR], 0.9 * (stage.time + stage.dt))
        stage.lowest, stage.highest = min(target.lowest, highest), max(target.highest, lowest)
        stage.margin = min(limits.safety_margin, margin) if margin < clearance.full_margin else limits.safety_margin
        stage.margin = min(stage.margin, margin - give) if stage.time < GIVE_TIME else stage.margin


@inlined
def _has_moved(robot: Record, stages: np.ndarray) -> bool:
    for k in range(1, len(stages)):
        x, before = stages[k].x, stages[k].picked_at
        if (
            norm(x[X] - before[X], x[Y] - before[Y]) + robot.circumscribed_radius * abs(x[YAW] - before[YAW])
            > SAME_PLACE
        ):
            return True
    return False


@inlined
def _is_usable(stages: np.ndarray, solve: Record) -> bool:
    """A plan that has not converged will do if it keeps clear of the obstacles."""
    if solve.status == SolverStatus.CONVERGED.value:
        return True
    for k in range(len(stages)):
        for i in range(stages[k].circles):
            if not stages[k].gap[i] >= 0.0:
                return False
    return solve.status != SolverStatus.NOT_FINITE.value
