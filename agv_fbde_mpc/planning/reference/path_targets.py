"""The targets: a motion along the local path that starts at the robot's own speed and keeps to its limits."""

import math
from typing import NamedTuple

import numpy as np
from numba import boolean

from agv_fbde_mpc.geometry.plane import clip, cos_sin, norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.planning.reference.progress import DEVIATION, PROGRESS, locate
from agv_fbde_mpc.planning.reference.speed_profile import (
    DETOUR_LOOKAHEAD,
    accelerations,
    commanded_speed,
    find_narrowing,
    find_obstruction,
    find_unseen,
    lookahead,
    plan_speeds,
)
from agv_fbde_mpc.planning.reference.targets import TARGET
from agv_fbde_mpc.planning.route.local_path import FORWARD, LIMIT_SHARE, MOVING_SHARE, PATH_POINT, is_pivot
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import speed_range
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.world import World


class PathStatus(NamedTuple):
    """What `follow` has found. It has set the targets, unless it is `finished`, `lost` or `halted`."""

    finished: bool = False
    lost: bool = False  # too far from the local path to steer back to it
    halted: bool = False  # it must not go on
    obstructed: bool = False  # it is time for a detour
    narrowed: bool = False  # the detour has less clearance than was planned, so a new one may be better
    stuck: bool = False  # the solver hardly moves the robot
    running_out: bool = False  # of path points


FINISHED, LOST = PathStatus(finished=True), PathStatus(lost=True)

APPROACH_TIME = 0.1  # seconds; the time constant with which the last centimetres of a leg close
APPROACH_SHARE = 0.85  # of the limit, with which it brakes for a stop
LEEWAY = 0.15  # of the distance to the next stop, by which the comfort margin may push the robot off the path
HEAD_START = 0.4  # seconds of acceleration by which the reference may be ahead of a robot that hangs back
RESTART_DISTANCE = 0.3  # metres that a robot which waits must be able to gain
STUCK_TIMEOUT = 1.0  # seconds
LOST_DISTANCE, LOST_ANGLE = 1.2, 1.3  # metres and radians


@entry(RobotState, World, DEVIATION, PROGRESS, PATH_POINT, TARGET, boolean, each_tick=True)
def follow(
    state: RobotState,
    world: World,
    deviations: np.ndarray,
    progresses: np.ndarray,
    path: np.ndarray,
    targets: np.ndarray,
    has_left_path: bool,
) -> tuple[bool, bool, bool, bool, bool, bool, bool]:
    """Returns a PathStatus's fields: Numba takes microseconds to hand Python a named tuple.

    A robot that `has_left_path` to make way is neither lost nor stuck.
    """
    robot, motion, deviation, progress = state.robot[0], state.motion[0], deviations[0], progresses[0]
    if not locate(robot, motion, progress, path, has_left_path):
        return FINISHED[:]
    first, point = progress.index, path[progress.index]
    _measure_deviation(motion, point, deviation)
    if not (is_pivot(point) or has_left_path) and (
        deviation.tracking_error > LOST_DISTANCE or abs(wrap(motion.start[YAW] - point.yaw)) > LOST_ANGLE
    ):
        return LOST[:]

    end, far = first, lookahead(robot, max(robot.cruise_speed, abs(motion.command[LINEAR])))
    while not path[end].last and (is_pivot(point) or path[end].along < progress.along + far):
        end += 1
    checked = end + 1  # a turn on the spot at the leg's end needs clearance too, and is easier to avoid early
    while path[end].last and checked < len(path) and is_pivot(path[checked]):
        checked += 1
    leg = path[first : end + 1]
    blocked = find_obstruction(robot, world, progress, path[first:checked])
    progress.creep_from = find_unseen(robot, motion, world, leg[: blocked + 1], progress.creep_from)
    plan_speeds(robot, motion, leg, blocked, progress.creep_from)

    obstructed = False
    if first + blocked < checked:
        distance = 0.0 if is_pivot(point) else leg[min(blocked, len(leg) - 1)].along - progress.along
        obstructed = distance < DETOUR_LOOKAHEAD + motion.command[LINEAR] ** 2 / (2 * robot.braking * motion.slowdown)
    progress.blocked = min(first + blocked, checked - 1)
    narrow = find_narrowing(leg) if first + blocked == checked else len(leg)
    if narrow < len(leg):
        progress.blocked = first + narrow

    stop = leg[-1].along if leg[-1].last else math.inf
    if blocked < len(leg):
        stop = -math.inf if is_pivot(point) else leg[blocked].along - robot.comfort_margin - 0.05
    progress.halted = blocked < len(leg) and stop - progress.along < (RESTART_DISTANCE if progress.halted else 0.02)
    progress.stop, progress.measured = progress.along if progress.halted else stop, first + blocked
    if progress.halted or has_left_path or motion.is_held:
        progress.stuck_time = 0.0
    if not progress.halted:
        _set_targets(robot, motion, leg, progress, stop, targets)
    return PathStatus(
        finished=False,
        lost=False,
        halted=progress.halted,
        obstructed=obstructed,
        narrowed=narrow < len(leg),
        stuck=not progress.halted and _is_stuck(robot, motion, progress, targets),
        running_out=checked == len(path) and not progress.reaches_goal,
    )[:]


@inlined
def _measure_deviation(motion: Record, point: Record, deviation: Record) -> None:
    x, y = motion.start[X] - point.x, motion.start[Y] - point.y
    deviation.tracking_error = norm(x, y) if is_pivot(point) else abs(y * point.cos - x * point.sin)
    past = 0.0 if is_pivot(point) else (x * point.cos + y * point.sin) * point.gear
    deviation.distance_to_goal = max(point.to_go - past, 0.0)


@inlined
def _is_stuck(robot: Record, motion: Record, progress: Record, targets: np.ndarray) -> bool:
    """The solver keeps choosing a small part of the speed that the reference asks for."""
    asked = targets[min(4, len(targets) - 2)]
    weight = min(motion.elapsed / (0.5 * STUCK_TIMEOUT), 1.0)
    progress.mean_yaw_rate += (motion.command[ANGULAR] - progress.mean_yaw_rate) * weight
    chosen = abs(motion.command[LINEAR]) + 0.3 * abs(progress.mean_yaw_rate)
    share = chosen / (abs(asked.v) + 0.3 * abs(asked.omega) + 1e-9)
    progress.stuck_time = max(progress.stuck_time + (motion.elapsed if share < 0.1 else -motion.elapsed), 0.0)
    return progress.stuck_time > STUCK_TIMEOUT + robot.period


@kernel
def _set_targets(
    robot: Record, motion: Record, leg: np.ndarray, progress: Record, stop: float, targets: np.ndarray
) -> None:
    pivot, sign = is_pivot(leg[0]), 1.0 if leg[0].gear > 0 else -1.0
    limits = accelerations(robot, leg[0])
    speeding_up, slowing = limits.speeding_up, limits.slowing
    stopping = slowing * (1.0 if pivot else motion.slowdown)  # the safety filter allows for the slowdown's end
    approach = (
        max(APPROACH_TIME + 0.3 * motion.lag + motion.latency_uncertainty, 1.5 * robot.period, 1.5 * robot.model_dt)
        * APPROACH_SHARE
        * stopping
    )
    least, most = motion.least[ANGULAR if pivot else LINEAR], motion.most[ANGULAR if pivot else LINEAR]
    turns = math.tau * np.rint((motion.start[YAW] - leg[0].yaw) / math.tau)
    lowest = max(robot.vx_min, -robot.top_speed) if leg[0].gear != FORWARD else 0.0
    highest = min(robot.vx_max, robot.top_speed) if pivot or leg[0].gear == FORWARD else 0.0
    speed, coasting, coasted = commanded_speed(motion, leg[0]), motion.command[LINEAR] if pivot else 0.0, 0.0
    cos, sin = cos_sin(motion.start[YAW])

    i, along = 0, progress.along
    for k in range(len(targets)):
        target = targets[k]
        while i < len(leg) - 2 and leg[i + 1].along <= along:
            i += 1
        point, after = leg[i], leg[min(i + 1, len(leg) - 1)]
        share = clip((along - point.along) / (after.along - point.along + 1e-12), 0.0, 1.0)
        outside = (along - point.along - share * (after.along - point.along)) * sign
        target.yaw = turns + point.yaw + share * (after.yaw - point.yaw) + outside * pivot
        if k:
            targets[k - 1].omega = (target.yaw - targets[k - 1].yaw) / targets[k - 1].dt

        allowed = math.sqrt(approach**2 + 2 * APPROACH_SHARE * stopping * max(stop - along, 0.0)) - approach
        allowed = min(allowed, point.speed + share * (after.speed - point.speed), after.speed)
        allowed = min(allowed, most)
        if pivot:  # first come to rest, straight ahead
            target.x, target.y = coasted * cos, coasted * sin
            less, more = speed_range(robot, coasting, LIMIT_SHARE * target.dt)
            coasting = clip(0.0, less, more)
            coasted += coasting * target.dt
            allowed *= abs(coasting) < MOVING_SHARE * robot.vx_max
        else:
            target.x = point.x - motion.start[X] + share * (after.x - point.x) + outside * point.cos
            target.y = point.y - motion.start[Y] + share * (after.y - point.y) + outside * point.sin
        if not k:  # a plan that starts a little late each tick would otherwise never start
            speed = max(speed, min(progress.speed, allowed, speed + HEAD_START * speeding_up))
        speed = clip(allowed, speed - 0.98 * slowing * target.dt, speed + LIMIT_SHARE * speeding_up * target.dt)
        progress.speed = progress.speed if k else speed
        along = min(along + speed * target.dt, max(stop, along))
        target.v = coasting if pivot else sign * speed
        target.lowest, target.highest = min(max(lowest, robot.vx_min), max(target.v, min(lowest, 0.0))), highest
        target.least[LINEAR] = target.least[ANGULAR] = 0.0
        target.least[ANGULAR if pivot else LINEAR] = sign * least * (allowed > 0.0)
        target.is_checked, target.is_weighed = True, False
        target.leeway = 0.0 if pivot else clip(LEEWAY * (stop - along - 0.2), 0.0, robot.max_detour)
