"""The check on every command, apart from the solver: can the true body still stop without contact afterwards?

A stop slows down along a plan, or along the present arc. The last stop that passed is kept, and is what the robot
does when a command fails. docs/safety.md states what this guarantees.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numba import float64

from agv_fbde_mpc.control.unicycle import STAGE
from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, Records, entry, inlined, kernel, layout
from agv_fbde_mpc.solver.workspace import SOLVE, SolverStatus
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.motion import LEARNT, MOTION, as_pose, doubtful, drive_on, felt
from agv_fbde_mpc.vehicle.robot import ROBOT, speed_range, within_limits
from agv_fbde_mpc.world.movers import mover_clearance
from agv_fbde_mpc.world.room import WORLD
from agv_fbde_mpc.world.scene import clearance
from agv_fbde_mpc.world.views import STRIDE, enters_unseen

LEAST_GAP = 0.001  # metres, whatever the margin
ROUNDING = 1e-6  # metres
FAR = 0.5  # metres; larger gaps are not measured, which saves time
CREEP_SLACK = 1.3  # the plan may exceed the creeping speed by this factor, as it catches up
ESCAPES = 5  # times at which a stop may begin, spread over the horizon
KEPT, TRIED = range(2)  # the plans and stops that the guard holds

STOP = layout(
    ("gap",),  # that it must keep
    ("time",),  # reached in its plan
    ("scale",),  # of that plan's speeds; at 0 it follows the arc
    ("until",),  # the time up to which it does not slow down yet
)
GUARD = (STOP, float64[:, :, ::1])  # the stops, and the controls of their plans


class Verdict(IntEnum):
    PASSED = 0
    UNSAFE = 1
    UNSEEN = 2
    NO_PLAN = 3


class Around(NamedTuple):
    robot: Record
    motion: Record
    scene: np.ndarray
    movers: np.ndarray


def new_guard(time_steps: int) -> Records:
    return np.zeros(2, STOP), np.zeros((2, time_steps, 2))


@entry(ROBOT, MOTION, WORLD, STAGE, SOLVE, GUARD, each_tick=True)
def check_plan(
    robots: np.ndarray, motions: np.ndarray, world: Records, stages: np.ndarray, solves: np.ndarray, guard: Records
) -> tuple[float, float, int]:
    """The plan's first command if it is safe, or else one that brakes; and the Verdict."""
    (rooms, scene, movers, views), (stops, plans) = world, guard
    robot, motion, around = robots[0], motions[0], Around(robots[0], motions[0], scene, movers)
    stop, plan = stops[TRIED], plans[TRIED]
    _update_gap(robot, motion, rooms[0], stops[KEPT])
    verdict = Verdict.NO_PLAN
    if _is_usable(stages, solves[0]):
        for k in range(len(stages) - 1):
            plan[k, LINEAR], plan[k, ANGULAR] = stages[k].u[LINEAR], stages[k].u[ANGULAR]
        wanted = clip(stages[0].u[LINEAR], stages[0].lowest, stages[0].highest)
        v, omega = within_limits(robot, motion.command[LINEAR], motion.command[ANGULAR], wanted, stages[0].u[ANGULAR])
        verdict, gap = Verdict.UNSAFE, _gap_to_keep(rooms[0], stops[KEPT])
        for scale in (1.0, 0.0):
            stop.time, stop.scale, stop.until = robot.period, scale, 0.0
            if _first_contact(around, plan, v, omega, stop, gap, False) < math.inf:
                continue
            if _outruns_view(robot, motion, views, plan, v, omega, scale):
                verdict = Verdict.UNSEEN
            elif _escapes(around, plan, v, omega, stop, gap):
                for k in range(len(stages) - 1):
                    plans[KEPT, k, LINEAR], plans[KEPT, k, ANGULAR] = plan[k, LINEAR], plan[k, ANGULAR]
                _keep(stop, stops[KEPT])
                return v, omega, Verdict.PASSED.value
    v, omega = _brake(around, stops, plans[KEPT], _gap_to_keep(rooms[0], stops[KEPT]), True)
    return v, omega, verdict.value


@entry(ROBOT, MOTION, WORLD, GUARD, each_tick=True)
def brake(robots: np.ndarray, motions: np.ndarray, world: Records, guard: Records) -> tuple[float, float]:
    (rooms, scene, movers, _), (stops, plans) = world, guard
    around = Around(robots[0], motions[0], scene, movers)
    return _brake(around, stops, plans[KEPT], _gap_to_keep(rooms[0], stops[KEPT]), False)


@inlined
def _escapes(around: Around, plan: np.ndarray, v: float, omega: float, stop: Record, gap: float) -> bool:
    """Whether the robot can be at rest before a mover reaches it. It may drive on to get out of its way first."""
    while len(around.movers) and _first_contact(around, plan, v, omega, stop, gap, True) < math.inf:
        stop.until += around.robot.horizon / ESCAPES
        if stop.scale == 0.0 or stop.until >= 0.999 * around.robot.horizon:
            return False
    return True


@inlined
def _keep(stop: Record, kept: Record) -> None:
    kept.time, kept.scale, kept.until = stop.time, stop.scale, stop.until


@inlined
def _update_gap(robot: Record, motion: Record, room: Record, stop: Record) -> None:
    """Half the safety margin. Only a robot that is found nearer at rest gets less, so it cannot creep into contact."""
    if room.overall < stop.gap and motion.is_at_rest:
        stop.gap = 0.0
    stop.gap = max(min(max(stop.gap, 0.8 * room.overall), 0.5 * robot.safety_margin), LEAST_GAP)


@inlined
def _gap_to_keep(room: Record, stop: Record) -> float:
    """A robot that is nearer than its gap to something fixed, or touches it, may do whatever brings it no nearer."""
    if room.overlap > 0.0 or (room.clearance < stop.gap and room.overall == room.clearance):
        return max(room.clearance - ROUNDING, LEAST_GAP)
    return max(stop.gap, LEAST_GAP)


@inlined
def _is_usable(stages: np.ndarray, solve: Record) -> bool:
    """A plan that has not converged will do if it is finite and keeps clear of the obstacles."""
    if solve.status == SolverStatus.NOT_FINITE.value:
        return False
    for k in range(len(stages)):
        stage = stages[k]
        if not math.isfinite(stage.u[LINEAR] + stage.u[ANGULAR]):
            return False
        if solve.status != SolverStatus.CONVERGED.value:
            for i in range(stage.circles):
                if not stage.gap[i] >= 0.0:
                    return False
    return True


@kernel
def _brake(around: Around, stops: np.ndarray, plan: np.ndarray, gap: float, may_escape: bool) -> tuple[float, float]:
    """Go on with the kept stop. If something has got in its way since, slow down at once, or take the arc.

    What is fixed decides first. Among stops that clear it equally well, the latest contact with a mover wins.
    """
    robot, command, kept, tried = around.robot, around.motion.command, stops[KEPT], stops[TRIED]
    if command[LINEAR] == 0.0 and command[ANGULAR] == 0.0:
        kept.scale = kept.until = 0.0
        return 0.0, 0.0
    time, scale, until, best, v, omega = kept.time, kept.scale, kept.until, (-1, 0.0), 0.0, 0.0
    for tried_scale, tried.until in ((scale, 0.0), (scale, until), (0.0, 0.0)):
        to_v, to_omega, tried.time, tried.scale = _slow_down(
            robot, plan, command[LINEAR], command[ANGULAR], time, tried_scale, tried.until
        )
        contact = _first_contact(around, plan, to_v, to_omega, tried, LEAST_GAP, True)
        if best[0] < 0 and contact == math.inf:
            _keep(tried, kept)
            return to_v, to_omega
        is_worth_it = tried.until == 0.0 or (may_escape and contact == math.inf)  # driving on is a last resort
        rank = _rank_against_fixed(around, plan, to_v, to_omega, tried, gap), contact if is_worth_it else -1.0
        if rank > best:
            v, omega, best = to_v, to_omega, rank
            _keep(tried, kept)
    return v, omega


@inlined
def _rank_against_fixed(around: Around, plan: np.ndarray, v: float, omega: float, stop: Record, gap: float) -> int:
    """2 if a stop keeps its gap in any case, 1 if it just clears with the drive as learnt, and else 0."""
    fixed = Around(around.robot, around.motion, around.scene, around.movers[:0])
    if _first_contact(fixed, plan, v, omega, stop, gap, True) == math.inf:
        return 2
    return int(_time_to_contact(fixed, around.motion.cases[LEARNT], plan, v, omega, stop, LEAST_GAP, True) == math.inf)


@kernel
def _slow_down(
    robot: Record, plan: np.ndarray, v: float, omega: float, time: float, scale: float, until: float
) -> tuple[float, float, float, float]:
    """The next command of a stop: the plan's, played ever more slowly. Also the new time and scale."""
    k = 1 + int((time - robot.period) / robot.model_dt + 1e-6)
    to_v = to_omega = 0.0
    if time < until and k < len(plan):
        to_v, to_omega = plan[k, LINEAR], plan[k, ANGULAR]
    elif scale > 0.0 and k < len(plan):
        lowest, highest = speed_range(robot, v, robot.period)
        less_v, less_omega = v - clip(0.0, lowest, highest), min(robot.turning * robot.period, abs(omega))
        turn_takes_longer = abs(omega) * abs(less_v) > abs(v) * less_omega or v == 0.0
        slowest = math.copysign(abs(omega) - less_omega, omega) if turn_takes_longer else v - less_v
        planned = plan[k, 1 if turn_takes_longer else 0]
        scale = min(scale, slowest / planned) if slowest * planned > 0.0 else 0.0
        to_v, to_omega = scale * plan[k, LINEAR], scale * plan[k, ANGULAR]
    else:
        scale = 0.0
    v, omega = within_limits(robot, v, omega, to_v + 0.0, to_omega + 0.0)
    return v, omega, time + max(scale, 0.05) * robot.period, scale


@kernel
def _first_contact(
    around: Around, plan: np.ndarray, v: float, omega: float, stop: Record, gap: float, movers_go_on: bool
) -> float:
    """The earliest `_time_to_contact`, however the drive answers."""
    first = math.inf
    for i in range(around.motion.case_count):
        first = min(first, _time_to_contact(around, around.motion.cases[i], plan, v, omega, stop, gap, movers_go_on))
    return first


@kernel
def _time_to_contact(
    around: Around, case: Record, plan: np.ndarray, v: float, omega: float, stop: Record, gap: float, movers_go_on: bool
) -> float:
    """When a command and the stop after it come nearer than `gap` to an obstacle; infinite if they do not.

    Movers either go on, or halt where they are now.
    Each measurement of the clearance shows how far it is safe to go on, so between them half the gap remains.
    What is in doubt about the drive makes the stop longer, by `overrun` and `overturn`, and wider, by `spread`.
    """
    robot, motion = around.robot, around.motion
    if not robot.collision_check or not len(around.scene) + len(around.movers):
        return math.inf
    fastest_mover = 0.0
    for mover in around.movers:
        fastest_mover = max(fastest_mover, norm(mover.vx, mover.vy) * movers_go_on)
    (x, y, yaw), time, scale = as_pose(case.start), stop.time, stop.scale
    now, pace = (motion.clock + motion.lead, 1.0) if movers_go_on else (motion.clock, 0.0)
    t, free = 0.0, _clearance(around, x, y, yaw, gap + FAR, now) - 0.5 * gap
    is_at_gap = free < 0.5 * gap + 2 * ROUNDING  # then any dip would be the next tick's gap, so each tick is measured
    overrun, overturn, spread = case.overrun[LINEAR], case.overrun[ANGULAR], 0.0
    swing, is_over = robot.swing + norm(motion.offset[X], motion.offset[Y]), False
    while not is_over:
        speed, turning, is_over = felt(case, LINEAR, v), felt(case, ANGULAR, omega), v == 0.0 and omega == 0.0
        overrun += doubtful(case, LINEAR, v) * robot.period
        overturn += doubtful(case, ANGULAR, omega) * robot.period
        widening = abs(overturn * speed) * robot.period
        spread, free = spread + widening, free - widening
        if is_over:
            speed, turning = overrun / robot.period, overturn / robot.period
            if case.deadband[ANGULAR] > 0.0 and overrun != 0.0:  # a turn that is in doubt may also fail to come
                to_x, to_y, _ = drive_on(motion, x, y, yaw, overrun, 0.0)
                if not _clearance(around, to_x, to_y, yaw, gap + FAR, now + pace * t) >= gap:
                    return t
        closing, left = abs(speed) + abs(turning) * swing + fastest_mover, robot.period
        while left > 0.0:
            step = left if closing * left <= max(free, 0.0) else max(free, 0.0) / closing
            x, y, yaw = drive_on(motion, x, y, yaw, speed * step, turning * step)
            t, left, free = t + step, left - step, free - closing * step
            if left > 0.0 or is_at_gap:
                free = _clearance(around, x, y, yaw, gap + spread + FAR, now + pace * t) - 0.5 * gap - spread
                if not free >= 0.5 * gap:
                    return t
        v, omega, time, scale = _slow_down(robot, plan, v, omega, time, scale, stop.until)
    is_clear = free >= 0.5 * gap or _clearance(around, x, y, yaw, gap + spread, now + pace * t) >= gap + spread
    return math.inf if is_clear else t


@inlined
def _clearance(around: Around, x: float, y: float, yaw: float, enough: float, time: float) -> float:
    fixed = clearance(around.robot, around.scene, x, y, yaw, enough)
    return mover_clearance(around.robot, around.movers, x, y, yaw, fixed, time)


@kernel
def _outruns_view(
    robot: Record, motion: Record, views: np.ndarray, plan: np.ndarray, v: float, omega: float, scale: float
) -> bool:
    """Whether a command and the stop after it take unseen ground at more than a creep."""
    if not robot.collision_check or not len(views):
        return False
    creep = CREEP_SLACK * max(robot.creep_speed, motion.least[LINEAR], robot.vx_min)
    case = motion.cases[motion.case_count - 1]
    x, y, yaw = drive_on(motion, *as_pose(case.start), case.overrun[LINEAR], 0.0)
    time, untested = robot.period, 0.0
    while abs(v) > creep:
        distance, turn = case.scale[LINEAR] * v * robot.period, case.scale[ANGULAR] * omega * robot.period
        x, y, yaw = drive_on(motion, x, y, yaw, distance, turn)
        untested += abs(distance)
        before = v
        v, omega, time, scale = _slow_down(robot, plan, v, omega, time, scale, 0.0)
        if untested >= STRIDE or abs(v) <= creep:
            if enters_unseen(robot, views, motion.pose, x, y, yaw, before, 0.0):
                return True
            untested = 0.0
    return False
