"""The targets: a motion along the local path that starts at the robot's own speed and keeps to its limits."""

import math
from typing import NamedTuple

import numpy as np
from numba import boolean

from agv_fbde_mpc.geometry.plane import clip, cos_sin, norm, wrap
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.planning.reference.lookahead import FAR_PERIOD, find_obstruction, find_unseen, last_tight, near_range
from agv_fbde_mpc.planning.reference.people_speeds import eased, is_limit_due, speed_among_people
from agv_fbde_mpc.planning.reference.progress import DEVIATION, PROGRESS, locate
from agv_fbde_mpc.planning.reference.speed_profile import (
    accelerations,
    commanded_speed,
    plan_speeds,
    speed_before,
    try_fields,
    unit_motion,
)
from agv_fbde_mpc.planning.reference.targets import TARGET
from agv_fbde_mpc.planning.route.local_path import FORWARD, LIMIT_SHARE, MOVING_SHARE, PATH_POINT, is_pivot, note_limits
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import ROBOT, speed_range, stopping_distance
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.world import World


class PathStatus(NamedTuple):
    """What `follow` has found. It has set the targets, unless it is `finished`, `lost` or `halted`."""

    finished: bool = False
    lost: bool = False  # too far from the local path to steer back to it
    halted: bool = False  # it must not go on
    obstructed: bool = False  # it is time for a detour
    tight: bool = False  # somewhere ahead the path could move aside to keep the comfort margin
    running_out: bool = False  # of path points
    stuck: bool = False  # the solver has long hardly moved the robot; the progress checker says so


FINISHED, LOST = PathStatus(finished=True), PathStatus(lost=True)

APPROACH_TIME = 0.1  # seconds; the time constant with which the last centimetres of a leg close
APPROACH_SHARE = 0.85  # of the limit, with which it brakes for a stop
EASING = 0.2  # that time constant must be 0.15 × braking / jerk at least
LEEWAY = 0.15  # of the distance to the next stop, by which the comfort margin may push the robot off the path
SMALL_EXCESS, EXCESS_TIME = 0.15, 0.5  # a share of the speed; the time constant with which it is shed
HEAD_START = 0.4  # seconds of acceleration by which the reference may be ahead of a robot that hangs back
RESTART_DISTANCE = 0.3  # metres that a robot which waits must be able to gain
TURNING_MEMORY = 0.5  # seconds over which the yaw rate is averaged
TRACKING_MEMORY = 2.0  # metres over which the tracking error is averaged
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

    A robot that `has_left_path` to make way is not lost.
    """
    robot, motion, deviation, progress = state.robot[0], state.motion[0], deviations[0], progresses[0]
    deviation.headway = 0.0
    if not locate(robot, motion, progress, path, has_left_path):
        return FINISHED[:]
    first, point = progress.index, path[progress.index]
    _measure_deviation(motion, point, deviation)
    if not (is_pivot(point) or has_left_path) and (
        deviation.tracking_error > LOST_DISTANCE or abs(wrap(motion.start[YAW] - point.yaw)) > LOST_ANGLE
    ):
        return LOST[:]

    if not (is_pivot(point) or has_left_path):
        _learn_tracking_error(motion, point, deviation)

    speed = max(robot.cruise_speed, abs(motion.command[LINEAR]))
    near = _last_within(path, progress, near_range(robot, speed))
    end = max(near, _last_within(path, progress, lookahead(robot, speed)))
    checked = end + 1  # a turn on the spot at the leg's end needs clearance too, and is easier to avoid early
    while path[end].last and checked < len(path) and is_pivot(path[checked]):
        checked += 1
    leg = path[first : end + 1]
    blocked = _look_ahead(robot, motion, world, deviation, progress, path[first:checked], near + 1 - first)
    seen_part = leg[: min(blocked, near - first) + 1]
    progress.creep_from = find_unseen(robot, motion, world, seen_part, progress.creep_from)
    plan_speeds(robot, motion, world, deviation, leg)
    progress.blocked, progress.planned = min(first + blocked, checked - 1), end
    progress.is_obstructed = first + blocked < checked
    progress.tight = first + last_tight(leg[:blocked])

    stop = leg[-1].along if leg[-1].last else math.inf
    if blocked < len(leg):
        stop = -math.inf if is_pivot(point) else leg[blocked].along - leg[blocked].comfort_margin - 0.05
    progress.halted = blocked < len(leg) and stop - progress.along < (RESTART_DISTANCE if progress.halted else 0.02)
    progress.stop = progress.along if progress.halted else stop
    if not progress.halted:
        _set_targets(robot, motion, world, leg, progress, stop, targets)
        deviation.headway = _headway(robot, motion, progress, point, targets, has_left_path)
    return PathStatus(
        finished=False,
        lost=False,
        halted=progress.halted,
        obstructed=progress.is_obstructed,
        tight=progress.tight > first,
        running_out=checked == len(path) and not progress.reaches_goal,
        stuck=False,
    )[:]


@inlined
def lookahead(robot: Record, speed: float) -> float:
    """How far along the local path a tick looks, in metres: in time to swerve, or else to stop."""
    return stopping_distance(robot, speed) + robot.swerve_length + robot.circumscribed_radius + robot.radius


@entry(ROBOT, each_tick=True)
def cruising_lookahead(robots: np.ndarray) -> float:
    return lookahead(robots[0], robots[0].cruise_speed)


@inlined
def _last_within(path: np.ndarray, progress: Record, distance: float) -> int:
    """The point of the leg that is so far ahead. A turn on the spot counts whole."""
    i = progress.index
    while not path[i].last and (is_pivot(path[i]) or path[i].along < progress.along + distance):
        i += 1
    return i


@inlined
def _look_ahead(
    robot: Record, motion: Record, world: World, deviation: Record, progress: Record, points: np.ndarray, near: int
) -> int:
    """Returns the first point that cannot be passed. Those from there on count as free, for a manoeuvre's speed."""
    outdated = near if progress.scene_version != world.clearance[0].scene_version else 0
    if motion.clock - progress.measured_at >= FAR_PERIOD or progress.measured <= progress.index:
        progress.measured, progress.measured_at, outdated = 0, motion.clock, near
    blocked = find_obstruction(robot, world, points, progress.measured - progress.index, outdated)
    for point in points[blocked:]:
        note_limits(robot, world.zones, point)
        point.clearance = point.comfort_margin
    if outdated:
        try_fields(robot, world, deviation, points[:near])
    progress.scene_version, progress.measured = world.clearance[0].scene_version, progress.index + blocked
    return blocked


@inlined
def _learn_tracking_error(motion: Record, point: Record, deviation: Record) -> None:
    weight = min(abs(motion.command[LINEAR]) * motion.elapsed / TRACKING_MEMORY, 1.0)
    past = (motion.start[X] - point.x) * point.cos + (motion.start[Y] - point.y) * point.sin
    yaw_error = wrap(motion.start[YAW] - point.yaw - past * point.gear * point.curvature)
    deviation.offset_variance += (deviation.tracking_error**2 - deviation.offset_variance) * weight
    deviation.yaw_variance += (yaw_error**2 - deviation.yaw_variance) * weight


@inlined
def _measure_deviation(motion: Record, point: Record, deviation: Record) -> None:
    x, y = motion.start[X] - point.x, motion.start[Y] - point.y
    deviation.tracking_error = norm(x, y) if is_pivot(point) else abs(y * point.cos - x * point.sin)
    past = 0.0 if is_pivot(point) else (x * point.cos + y * point.sin) * point.gear
    deviation.distance_to_goal = max(point.to_go - past, 0.0)


@inlined
def _headway(
    robot: Record, motion: Record, progress: Record, point: Record, targets: np.ndarray, has_left_path: bool
) -> float:
    """On the path, any motion serves to get on. Off it, only that along the path does, against a free drive."""
    asked, v = targets[min(4, len(targets) - 2)], motion.command[LINEAR]
    weight = min(motion.elapsed / TURNING_MEMORY, 1.0)
    progress.mean_yaw_rate += (motion.command[ANGULAR] - progress.mean_yaw_rate) * weight
    chosen = abs(v) + 0.3 * abs(progress.mean_yaw_rate)
    if has_left_path and not is_pivot(point):
        return v * point.gear * cos_sin(motion.start[YAW] - point.yaw)[0] / robot.cruise_speed
    return chosen / (abs(asked.v) + 0.3 * abs(asked.omega) + 1e-9)


@inlined
def _creep_speed(robot: Record, point: Record) -> float:
    radius = robot.circumscribed_radius
    lever = radius + 1e-9 if is_pivot(point) else max(abs(point.curvature) * radius, 1.0)
    return max(robot.creep_speed / lever, robot.vx_min)


@kernel
def _set_targets(
    robot: Record, motion: Record, world: World, leg: np.ndarray, progress: Record, stop: float, targets: np.ndarray
) -> None:
    pivot, sign = is_pivot(leg[0]), 1.0 if leg[0].gear > 0 else -1.0
    limits = accelerations(robot, leg[0])
    speeding_up, slowing = limits.speeding_up, limits.slowing
    stopping = slowing * (1.0 if pivot else motion.slowdown)  # the safety filter allows for the slowdown's end
    approach = (
        APPROACH_SHARE
        * stopping
        * max(
            APPROACH_TIME + 0.3 * motion.lag + motion.latency_uncertainty,
            1.5 * max(robot.period, robot.model_dt),
            EASING * APPROACH_SHARE * stopping / limits.jerk,
        )
    )
    least, most = motion.least[ANGULAR if pivot else LINEAR], motion.most[ANGULAR if pivot else LINEAR]
    turns = math.tau * np.rint((motion.start[YAW] - leg[0].yaw) / math.tau)
    lowest = max(robot.vx_min, -robot.top_speed) if leg[0].gear != FORWARD else 0.0
    highest = min(robot.vx_max, robot.top_speed) if pivot or leg[0].gear == FORWARD else 0.0
    speed, coasting, coasted = commanded_speed(motion, leg[0]), motion.command[LINEAR] if pivot else 0.0, 0.0
    cos, sin = cos_sin(motion.start[YAW])

    i, along, for_people = 0, progress.along, math.inf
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

        profile = point.speed + share * (after.speed - point.speed)
        # A small excess comes of noise in what sets the profile, and is no reason to brake hard.
        fall = max(point.speed - after.speed, 0.0) * speed * target.dt / (after.along - point.along + 1e-12)
        excess = clip(speed - fall - profile, 0.0, SMALL_EXCESS * profile) * max(1 - target.dt / EXCESS_TIME, 0.0)
        allowed = min(profile + excess * (point.site_speed > (1 + 2 * SMALL_EXCESS) * point.speed), most)
        allowed = min(
            allowed, math.sqrt(approach**2 + 2 * APPROACH_SHARE * stopping * max(stop - along, 0.0)) - approach
        )
        allowed = min(allowed, speed_before(progress.creep_from - along, _creep_speed(robot, point), slowing))
        if pivot:  # first come to rest, straight ahead
            target.x, target.y = coasted * cos, coasted * sin
            less, more = speed_range(robot, coasting, LIMIT_SHARE * target.dt)
            coasting = clip(0.0, less, more)
            coasted += coasting * target.dt
            allowed *= abs(coasting) < MOVING_SHARE * robot.vx_max
        else:
            target.x = point.x - motion.start[X] + share * (after.x - point.x) + outside * point.cos
            target.y = point.y - motion.start[Y] + share * (after.y - point.y) + outside * point.sin
        if is_limit_due(world, k):
            for_people = speed_among_people(robot, motion, world, target, max(speed, 0.0), *unit_motion(point))
        allowed = min(allowed, eased(max(speed, 0.0), for_people, slowing, target.dt))
        if not k:  # a plan that starts a little late each tick would otherwise never start
            speed = max(speed, min(progress.speed, allowed, speed + HEAD_START * speeding_up))
        allowed = min(allowed, max(point.steady_speed, speed))
        speed = clip(allowed, speed - 0.98 * slowing * target.dt, speed + 0.98 * speeding_up * target.dt)
        progress.speed = progress.speed if k else speed
        along = min(along + speed * target.dt, max(stop, along))
        target.v = coasting if pivot else sign * speed
        target.lowest, target.highest = min(max(lowest, robot.vx_min), max(target.v, min(lowest, 0.0))), highest
        target.least[LINEAR] = target.least[ANGULAR] = 0.0
        target.least[ANGULAR if pivot else LINEAR] = sign * least * (allowed > 0.0)
        target.is_checked, target.is_weighed, target.is_smoothed = True, False, most == math.inf
        target.leeway = (
            0.0 if pivot else max(min(LEEWAY * (stop - along - 0.2), point.max_detour - point.lateral_offset), 0.0)
        )
