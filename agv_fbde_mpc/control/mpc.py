"""Solve the tick's optimal control problem, for the targets that planning has set."""

import math

import numpy as np
from numba import float64

from agv_fbde_mpc.control.nearest_obstacles import VANTAGE, Obstacles, drop_obstacles, pick_obstacles
from agv_fbde_mpc.control.sides import find_other_side
from agv_fbde_mpc.control.unicycle import (
    LAST_OMEGA,
    LAST_V,
    STAGE,
    TARGET_OMEGA,
    TARGET_V,
    YAW,
    Unicycle,
    X,
    Y,
    first_circle,
)
from agv_fbde_mpc.geometry.plane import clip, cos_sin, in_body_frame, norm
from agv_fbde_mpc.jit import Record, Records, entry, inlined, kernel, layout
from agv_fbde_mpc.parameters.controller import Parameters
from agv_fbde_mpc.planning.targets import TARGET
from agv_fbde_mpc.solver import Settings, SolverStatus, alm
from agv_fbde_mpc.solver.model import dynamics, prepare
from agv_fbde_mpc.solver.sweeps import run_dynamics
from agv_fbde_mpc.solver.workspace import SOLVE, new_matrix, new_solve, new_stages
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT, UNLIMITED, speed_range
from agv_fbde_mpc.world.room import WORLD
from agv_fbde_mpc.world.surroundings import Surroundings

WARM_PENALTY = 1e4  # with shifted multipliers, so stiff a penalty mostly needs no second outer iteration
ROUNDS = 3  # of picking obstacles and solving
# Follow the targets, or else brake. A robot that may not stop follows after all, a little to the left in rad/s, since
# an obstacle dead ahead is a saddle point.
GUESSES = ((True, 0.0), (False, 0.0), (True, 0.05))
GUESS_GAIN = 3.0  # per second
GIVE_TIME = 0.25  # seconds
WILLING = 0.3  # of the target's speed; a plan that asks for less has a reason
BRISK_TURN = 0.3  # of the top yaw rate, from which a robot gets on without driving
SAME_PLACE = 0.03  # metres that a stage may move before its obstacles are picked again

GUESS = layout(
    ("age",),  # of the warm start's first stage, in seconds
    ("aside",),  # and the next: the `other_side`
    ("until",),
)
PLAN = (STAGE, SOLVE, float64[:, ::1], GUESS, float64[:, ::1])  # the tables are the solver's matrix, and VANTAGE


class Mpc:
    def __init__(self, p: Parameters) -> None:
        settings = Settings.named(p.algorithm)._replace(max_iterations=p.max_iterations)
        if not settings.dense:
            settings = settings._replace(initial_penalty=WARM_PENALTY, predict_multipliers=True)
        self.stages = new_stages(STAGE, p.time_steps)
        self.stages["dt"] = p.model_dt
        self.stages["dt"][0] = 1 / p.controller_frequency
        self.stages["time"][1:] = np.cumsum(self.stages["dt"][:-1])
        self.solve = new_solve(settings)
        self.matrix = new_matrix(self.stages, settings)
        self._guesses = np.array([(math.inf, 0.0, 0.0)], GUESS)
        self.records = self.stages, self.solve, self.matrix, self._guesses, np.zeros((len(VANTAGE), len(self.stages)))

    def plan(
        self,
        robot: np.ndarray,
        motion: np.ndarray,
        world: Surroundings,
        targets: np.ndarray,
        aside: float = 0.0,
        until: float = 0.0,
    ) -> bool:
        return make_plan(robot, motion, world.records, targets, self.records, aside, until)

    @property
    def other_side(self) -> tuple[float, float]:
        """The `aside` and `until` that lead past the other side of what the plan presses against."""
        return self._guesses.item()[1:]

    def drop_warm_start(self) -> None:
        self._guesses["age"] = math.inf


@entry(ROBOT, MOTION, WORLD, TARGET, PLAN, float64, float64, each_tick=True)
def make_plan(
    robots: np.ndarray,
    motions: np.ndarray,
    world: Records,
    targets: np.ndarray,
    plan: Records,
    aside: float,
    until: float,
) -> bool:
    """True if it may be on the wrong side of an obstacle.

    With an `until`, it starts from a guess that keeps `aside` to the left of the targets for so many seconds.
    """
    (rooms, scene, movers, _), (stages, solves, matrix, guesses, vantages) = world, plan
    obstacles = Obstacles(scene, movers, vantages)
    robot, motion, solve, guess = robots[0], motions[0], solves[0], guesses[0]
    _pose_problem(robot, motion, rooms[0], targets, stages)
    age = guess.age + motion.elapsed
    warm = age < robot.horizon
    while warm and age > 0.5 * robot.model_dt:
        _shift(stages)
        age -= robot.model_dt

    # The solver finds the nearest minimum. That may be on the wrong side of an obstacle that its first guess
    # runs through, or in a corner where the guess has fallen behind the targets.
    # A shifted plan's new last step may well end inside one, which is no reason to give up its side.
    too_deep = -max(0.5 * robot.inner_radius, 0.0, abs(motion.command[LINEAR]) * robot.model_dt) - SAME_PLACE
    if until:
        age, warm = 0.0, False
        _start_cold(robot, stages, True, 0.0, aside, until)
        _pick(robot, motion, obstacles, stages)
    elif (
        not warm
        or _pick(robot, motion, obstacles, stages) < too_deep
        or (len(scene) and _is_held_back(robot, targets, stages))
    ):
        age, warm = 0.0, False
        _guess(robot, motion, obstacles, stages, too_deep)

    allowed, spent = solve.max_iterations, 0
    for remaining in range(ROUNDS - 1, -1, -1):
        solve.max_iterations = allowed - spent
        alm.optimise(Unicycle(robot), stages, solve, matrix)
        spent += solve.iterations
        if not len(scene) + len(movers) or not remaining or spent >= allowed:
            break
        if warm and solve.status == SolverStatus.INFEASIBLE.value:
            age, warm = 0.0, False
            _guess(robot, motion, obstacles, stages, 0.0)
            continue
        if not _has_moved(robot, stages):
            break
        if pick_obstacles(robot, motion, obstacles, stages) >= 0.8 * stages[1].margin - solve.violation - 1e-9:
            break
    solve.max_iterations, solve.iterations = allowed, spent
    _lift_past_deadband(robot, motion, targets[0], stages[0].u)
    guess.age, (guess.aside, guess.until) = age, find_other_side(robot, stages)
    return guess.until > 0.0


@inlined
def _pose_problem(robot: Record, motion: Record, room: Record, targets: np.ndarray, stages: np.ndarray) -> None:
    """Set the first state and the targets, and loosen any bound on the speed that the robot cannot reach in time."""
    first = stages[0]
    first.x[X], first.x[Y], first.x[YAW] = 0.0, 0.0, motion.start[YAW]
    first.x[LAST_V], first.x[LAST_OMEGA] = motion.command[LINEAR], motion.command[ANGULAR]
    # A robot at the margin may be unable to help coming a little nearer. The floor keeps it from creeping in.
    margin = clip(room.clearance, 0.0, robot.safety_margin)
    give = max(margin - max(0.9 * room.clearance, 0.85 * room.margin), 0.0) * (room.overlap == 0.0)
    reverses = motion.command[LINEAR] < 0.0
    for k in range(len(stages)):
        stage, target = stages[k], targets[k]
        stage.target[X], stage.target[Y], stage.target[YAW] = target.x, target.y, target.yaw
        stage.target[TARGET_V], stage.target[TARGET_OMEGA], stage.leeway = target.v, target.omega, target.leeway
        stage.is_weighed = target.is_weighed
        reverses = reverses or target.v < 0.0
        stage.max_acceleration = robot.reversing if reverses else UNLIMITED
        lowest, highest = speed_range(robot, motion.command[LINEAR], 0.9 * (stage.time + stage.dt))
        stage.lowest, stage.highest = min(target.lowest, highest), max(target.highest, lowest)
        stage.margin = margin - give * (stage.time < GIVE_TIME)


@inlined
def _lift_past_deadband(robot: Record, motion: Record, target: Record, u: np.ndarray) -> None:
    """A deadband is no smooth constraint, so a command that would move nothing is raised afterwards."""
    is_turning = abs(u[ANGULAR]) > max(motion.least[ANGULAR], BRISK_TURN * robot.wz_max)
    for i, wanted in ((LINEAR, target.v), (ANGULAR, target.omega)):
        least = target.least[i]
        if not is_turning and max(WILLING * wanted * least, 0.0) < u[i] * least < least * least:
            u[i] = least


@inlined
def _shift(stages: np.ndarray) -> None:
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
def _guess(robot: Record, motion: Record, obstacles: Obstacles, stages: np.ndarray, too_deep: float) -> None:
    for follows, swerve in GUESSES:
        _start_cold(robot, stages, follows, swerve, 0.0, 0.0)
        if _pick(robot, motion, obstacles, stages) >= too_deep or (not follows and robot.vx_min <= 0.0):
            break


@kernel
def _start_cold(robot: Record, stages: np.ndarray, follows: bool, swerve: float, aside: float, until: float) -> None:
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
def _pick(robot: Record, motion: Record, obstacles: Obstacles, stages: np.ndarray) -> float:
    """Pick obstacles along the controls that the stages hold, and return the least gap."""
    if not len(obstacles.scene) + len(obstacles.movers):
        drop_obstacles(stages)
        return math.inf
    run_dynamics(Unicycle(robot), stages, False)
    return pick_obstacles(robot, motion, obstacles, stages)


@inlined
def _is_held_back(robot: Record, targets: np.ndarray, stages: np.ndarray) -> bool:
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


@inlined
def _has_moved(robot: Record, stages: np.ndarray) -> bool:
    for k in range(1, len(stages)):
        x, before = stages[k].x, stages[k].picked_at
        if norm(x[X] - before[X], x[Y] - before[Y]) + robot.swing * abs(x[YAW] - before[YAW]) > SAME_PLACE:
            return True
    return False
