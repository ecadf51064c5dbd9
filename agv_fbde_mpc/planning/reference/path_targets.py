"""The targets: a motion along the course that starts at the robot's own speed and keeps to its limits."""

import math
from typing import NamedTuple

import numpy as np
from numba import boolean

from agv_fbde_mpc.geometry.plane import clip, cos_sin, norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.planning.reference.progress import DEVIATION, PROGRESS, locate
from agv_fbde_mpc.planning.reference.speed_profile import (
    DETOUR_LEAD,
    accelerations,
    find_narrowing,
    find_obstruction,
    find_unseen,
    plan_rates,
    present_rate,
    sight,
)
from agv_fbde_mpc.planning.reference.targets import TARGET
from agv_fbde_mpc.planning.route.local_path import FORWARD, PATH_POINT, SHARE, is_pivot
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import speed_range
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.world import World


class Outlook(NamedTuple):
    """What `follow` has found. With none of the first three, it has set the targets."""

    finished: bool = False
    lost: bool = False  # too far from the course to steer back to it
    halted: bool = False  # it must not go on
    obstructed: bool = False  # it is time for a detour
    narrowed: bool = False  # a new detour may be better
    stuck: bool = False
    running_out: bool = False  # of rows


FINISHED, LOST = Outlook(finished=True), Outlook(lost=True)

APPROACH_TIME = 0.1  # seconds; the time constant with which the last centimetres of a leg close
APPROACH_SHARE = 0.85  # of the limit, with which it brakes for a stop
LEEWAY = 0.15  # of the distance to the next stop, by which the comfort margin may push the robot off the course
URGE = 0.4  # seconds of acceleration by which the reference may be ahead of a robot that hangs back
WORTH_STARTING = 0.3  # metres that a robot which waits must be able to gain
STUCK_TIME = 1.0
LOST_DISTANCE, LOST_ANGLE = 1.2, 1.3


@entry(RobotState, World, DEVIATION, PROGRESS, PATH_POINT, TARGET, boolean, each_tick=True)
def follow(
    state: RobotState,
    world: World,
    deviations: np.ndarray,
    progresses: np.ndarray,
    course: np.ndarray,
    targets: np.ndarray,
    has_left: bool,
) -> tuple[bool, bool, bool, bool, bool, bool, bool]:
    """Returns an Outlook's fields: Numba takes microseconds to hand Python a named tuple.

    A robot that `has_left` the course to make way is neither lost nor stuck.
    """
    robot, motion, deviation, progress = state.robot[0], state.motion[0], deviations[0], progresses[0]
    if not locate(robot, motion, progress, course, has_left):
        return FINISHED[:]
    first, row = progress.index, course[progress.index]
    _measure_deviation(motion, row, deviation)
    if not (is_pivot(row) or has_left) and (
        deviation.tracking_error > LOST_DISTANCE or abs(wrap(motion.start[YAW] - row.yaw)) > LOST_ANGLE
    ):
        return LOST[:]

    end, far = first, sight(robot, max(robot.cruise_speed, abs(motion.command[LINEAR])))
    while not course[end].last and (is_pivot(row) or course[end].along < progress.along + far):
        end += 1
    seen = end + 1  # a turn on the spot at the leg's end needs room too, and is easier to avoid early
    while course[end].last and seen < len(course) and is_pivot(course[seen]):
        seen += 1
    leg = course[first : end + 1]
    blocked = find_obstruction(robot, world.clearance[0], world.scene, progress, course[first:seen])
    progress.unseen = find_unseen(robot, motion, world.free_space, leg[: blocked + 1], progress.unseen)
    plan_rates(robot, motion, leg, blocked, progress.unseen)

    obstructed = False
    if first + blocked < seen:
        distance = 0.0 if is_pivot(row) else leg[min(blocked, len(leg) - 1)].along - progress.along
        obstructed = distance < DETOUR_LEAD + motion.command[LINEAR] ** 2 / (2 * robot.braking * motion.slowdown)
    progress.blocked = min(first + blocked, seen - 1)
    narrow = find_narrowing(leg) if first + blocked == seen else len(leg)
    if narrow < len(leg):
        progress.blocked = first + narrow

    stop = leg[-1].along if leg[-1].last else math.inf
    if blocked < len(leg):
        stop = -math.inf if is_pivot(row) else leg[blocked].along - robot.comfort_margin - 0.05
    progress.halted = blocked < len(leg) and stop - progress.along < (WORTH_STARTING if progress.halted else 0.02)
    progress.stop, progress.measured = progress.along if progress.halted else stop, first + blocked
    if progress.halted or has_left or motion.is_held:
        progress.still = 0.0
    if not progress.halted:
        _set_targets(robot, motion, leg, progress, stop, targets)
    return Outlook(
        finished=False,
        lost=False,
        halted=progress.halted,
        obstructed=obstructed,
        narrowed=narrow < len(leg),
        stuck=not progress.halted and _is_stuck(robot, motion, progress, targets),
        running_out=seen == len(course) and not progress.is_whole,
    )[:]


@inlined
def _measure_deviation(motion: Record, row: Record, deviation: Record) -> None:
    x, y = motion.start[X] - row.x, motion.start[Y] - row.y
    deviation.tracking_error = norm(x, y) if is_pivot(row) else abs(y * row.cos - x * row.sin)
    deviation.distance_to_goal = max(
        row.to_go - (0.0 if is_pivot(row) else (x * row.cos + y * row.sin) * row.gear), 0.0
    )


@inlined
def _is_stuck(robot: Record, motion: Record, progress: Record, targets: np.ndarray) -> bool:
    """The solver keeps choosing a small part of the speed that the reference asks for."""
    asked = targets[min(4, len(targets) - 2)]
    progress.turning += (motion.command[ANGULAR] - progress.turning) * min(motion.elapsed / (0.5 * STUCK_TIME), 1.0)
    share = (abs(motion.command[LINEAR]) + 0.3 * abs(progress.turning)) / (abs(asked.v) + 0.3 * abs(asked.omega) + 1e-9)
    progress.still = progress.still + motion.elapsed if share < 0.1 else max(progress.still - motion.elapsed, 0.0)
    return progress.still > STUCK_TIME + robot.period


@kernel
def _set_targets(
    robot: Record, motion: Record, leg: np.ndarray, progress: Record, stop: float, targets: np.ndarray
) -> None:
    pivot, sign = is_pivot(leg[0]), 1.0 if leg[0].gear > 0 else -1.0
    speeding_up, slowing = accelerations(robot, leg[0])
    stopping = slowing * (1.0 if pivot else motion.slowdown)  # the check allows for the slowdown's end
    approach = (
        max(APPROACH_TIME + 0.3 * motion.lag + motion.latency_uncertainty, 1.5 * robot.period, 1.5 * robot.model_dt)
        * APPROACH_SHARE
        * stopping
    )
    least, most = motion.least[ANGULAR if pivot else LINEAR], motion.most[ANGULAR if pivot else LINEAR]
    turns = math.tau * np.rint((motion.start[YAW] - leg[0].yaw) / math.tau)
    lowest = max(robot.vx_min, -robot.top_speed) if leg[0].gear != FORWARD else 0.0
    highest = min(robot.vx_max, robot.top_speed) if pivot or leg[0].gear == FORWARD else 0.0
    rate, coasting, coasted = present_rate(motion, leg[0]), motion.command[LINEAR] if pivot else 0.0, 0.0
    cos, sin = cos_sin(motion.start[YAW])

    i, along = 0, progress.along
    for k in range(len(targets)):
        target = targets[k]
        while i < len(leg) - 2 and leg[i + 1].along <= along:
            i += 1
        row, after = leg[i], leg[min(i + 1, len(leg) - 1)]
        share = clip((along - row.along) / (after.along - row.along + 1e-12), 0.0, 1.0)
        outside = (along - row.along - share * (after.along - row.along)) * sign
        target.yaw = turns + row.yaw + share * (after.yaw - row.yaw) + outside * pivot
        if k:
            targets[k - 1].omega = (target.yaw - targets[k - 1].yaw) / targets[k - 1].dt

        allowed = math.sqrt(approach**2 + 2 * APPROACH_SHARE * stopping * max(stop - along, 0.0)) - approach
        allowed = min(allowed, row.rate + share * (after.rate - row.rate), after.rate)
        allowed = min(allowed, most)
        if pivot:  # first come to rest, straight ahead
            target.x, target.y = coasted * cos, coasted * sin
            less, more = speed_range(robot, coasting, SHARE * target.dt)
            coasting = clip(0.0, less, more)
            coasted += coasting * target.dt
            allowed *= abs(coasting) < 0.1 * robot.vx_max
        else:
            target.x = row.x - motion.start[X] + share * (after.x - row.x) + outside * row.cos
            target.y = row.y - motion.start[Y] + share * (after.y - row.y) + outside * row.sin
        if not k:  # a plan that starts a little late each tick would otherwise never start
            rate = max(rate, min(progress.rate, allowed, rate + URGE * speeding_up))
        rate = clip(allowed, rate - 0.98 * slowing * target.dt, rate + SHARE * speeding_up * target.dt)
        progress.rate = progress.rate if k else rate
        along = min(along + rate * target.dt, max(stop, along))
        target.v = coasting if pivot else sign * rate
        target.lowest, target.highest = min(max(lowest, robot.vx_min), max(target.v, min(lowest, 0.0))), highest
        target.least[LINEAR] = target.least[ANGULAR] = 0.0
        target.least[ANGULAR if pivot else LINEAR] = sign * least * (allowed > 0.0)
        target.is_checked, target.is_weighed = True, False
        target.leeway = 0.0 if pivot else clip(LEEWAY * (stop - along - 0.2), 0.0, robot.max_detour)
