"""The stages' targets: a motion along the track that starts at the robot's own speed and keeps to its limits."""

import math

import numpy as np

from agv_fbde_mpc.compiled import Record, entry, inlined, kernel
from agv_fbde_mpc.tracking.guidance.survey import (
    DETOUR_LEAD,
    PROGRESS,
    accelerations,
    find_narrowing,
    find_obstruction,
    locate,
    plan_rates,
    present_rate,
    sight,
)
from agv_fbde_mpc.tracking.guidance.track import FORWARD, ROW, SHARE, is_pivot
from agv_fbde_mpc.tracking.guidance.traffic import is_being_crossed, watch_movers
from agv_fbde_mpc.tracking.kinematics import clip, cos_sin, norm, wrap
from agv_fbde_mpc.tracking.motion import MOTION
from agv_fbde_mpc.tracking.obstacles.scene import ITEM
from agv_fbde_mpc.tracking.robot import ROBOT, speed_range
from agv_fbde_mpc.tracking.unicycle import STAGE

# What `follow` reports, as bits. With none of the first three, the stages hold targets.
FINISHED = 1
HALTED = 2  # it must not go on
LOST = 4  # too far from the track to steer back to it
OBSTRUCTED = 8  # it is time for a detour
STUCK = 16
RUNNING_OUT = 32  # of rows
GIVING_WAY = 64
NARROWED = 128  # a new detour may be better

APPROACH_TIME = 0.1  # seconds; the time constant with which the last centimetres of a leg close
LEEWAY = 0.15  # of the distance to the next stop, by which the comfort margin may push the robot off the track
URGE = 0.4  # seconds of acceleration by which the reference may be ahead of a robot that hangs back
STUCK_TIME = 1.0
LOST_DISTANCE, LOST_ANGLE = 1.2, 1.3


@entry(ROBOT, MOTION, PROGRESS, ROW, ITEM, STAGE)
def follow(
    robots: np.ndarray,
    motions: np.ndarray,
    progresses: np.ndarray,
    track: np.ndarray,
    scene: np.ndarray,
    stages: np.ndarray,
) -> int:
    robot, motion, progress = robots[0], motions[0], progresses[0]
    if not locate(robot, motion, progress, track):
        return FINISHED
    first, row = progress.index, track[progress.index]
    _measure_errors(motion, row)
    if not is_pivot(row) and (
        motion.tracking_error > LOST_DISTANCE or abs(wrap(motion.start[2] - row.yaw)) > LOST_ANGLE
    ):
        return LOST

    end, far = first, sight(robot, max(robot.cruise_speed, abs(motion.command[0])))
    while not track[end].last and (is_pivot(row) or track[end].along < progress.along + far):
        end += 1
    seen = end + 1  # a turn on the spot at the leg's end needs room too, and is easier to avoid early
    while track[end].last and seen < len(track) and is_pivot(track[seen]):
        seen += 1
    leg = track[first : end + 1]
    blocked = find_obstruction(robot, motion, scene, track[first:seen])
    plan_rates(robot, motion, leg, blocked)
    give_way, meeting = watch_movers(robot, motion, scene, leg)

    news = RUNNING_OUT if seen == len(track) else 0
    if meeting < min(blocked, len(leg)):
        blocked, news = meeting, news | OBSTRUCTED
    elif first + blocked < seen and is_being_crossed(robot, scene, track[first + blocked]):
        give_way = min(give_way, blocked)
    elif first + blocked < seen:
        distance = 0.0 if is_pivot(row) else leg[min(blocked, len(leg) - 1)].along - progress.along
        news |= OBSTRUCTED if distance < DETOUR_LEAD + motion.command[0] ** 2 / (2 * robot.braking) else 0
    progress.blocked = min(first + blocked, seen - 1)
    narrow = find_narrowing(leg) if first + blocked == seen else len(leg)
    if narrow < len(leg):
        progress.blocked, news = first + narrow, news | NARROWED

    stop = leg[-1].along if leg[-1].last else math.inf
    obstacle = min(blocked, give_way)
    if obstacle < len(leg):
        stop = -math.inf if is_pivot(row) else leg[obstacle].along - robot.comfort_margin - 0.05
    progress.halted = obstacle < len(leg) and stop - progress.along < (0.1 if progress.halted else 0.02)
    if progress.halted:
        progress.still = 0.0
        return news | HALTED | (GIVING_WAY if give_way <= blocked else 0)
    _set_targets(robot, motion, leg, progress, stop, stages)
    return news | (STUCK if _is_stuck(robot, motion, progress, stages) else 0)


@inlined
def _measure_errors(motion: Record, row: Record) -> None:
    x, y = motion.start[0] - row.x, motion.start[1] - row.y
    motion.tracking_error = norm(x, y) if is_pivot(row) else abs(y * row.cos - x * row.sin)
    motion.distance_to_goal = max(row.to_go - (0.0 if is_pivot(row) else (x * row.cos + y * row.sin) * row.gear), 0.0)


@inlined
def _is_stuck(robot: Record, motion: Record, progress: Record, stages: np.ndarray) -> bool:
    """The solver keeps choosing a small part of the speed that the reference asks for."""
    asked = stages[min(4, len(stages) - 2)].target
    progress.turning += (motion.command[1] - progress.turning) * min(motion.elapsed / (0.5 * STUCK_TIME), 1.0)
    share = (abs(motion.command[0]) + 0.3 * abs(progress.turning)) / (abs(asked[3]) + 0.3 * abs(asked[4]) + 1e-9)
    progress.still = progress.still + motion.elapsed if share < 0.1 else max(progress.still - motion.elapsed, 0.0)
    return progress.still > STUCK_TIME + robot.period


@kernel
def _set_targets(
    robot: Record, motion: Record, leg: np.ndarray, progress: Record, stop: float, stages: np.ndarray
) -> None:
    pivot, sign = is_pivot(leg[0]), 1.0 if leg[0].gear > 0 else -1.0
    speeding_up, slowing = accelerations(robot, leg[0])
    approach = max(APPROACH_TIME + 0.3 * motion.lag, 1.5 * robot.period, 1.5 * robot.model_dt) * 0.85 * slowing
    creep = motion.creep[1 if pivot else 0]
    # A drive that does not follow, being held or switched off, must not find a high command waiting.
    leash = abs(motion.velocity[1 if pivot else 0]) + creep + speeding_up * (motion.lead + 0.5)
    turns = math.tau * np.rint((motion.start[2] - leg[0].yaw) / math.tau)
    lowest = max(robot.vx_min, -robot.top_speed) if leg[0].gear != FORWARD else 0.0
    highest = min(robot.vx_max, robot.top_speed) if pivot or leg[0].gear == FORWARD else 0.0
    rate, coasting, coasted = present_rate(motion, leg[0]), motion.command[0] if pivot else 0.0, 0.0
    cos, sin = cos_sin(motion.start[2])

    i, along = 0, progress.along
    for k in range(len(stages)):
        stage, target = stages[k], stages[k].target
        while i < len(leg) - 2 and leg[i + 1].along <= along:
            i += 1
        row, after = leg[i], leg[min(i + 1, len(leg) - 1)]
        share = clip((along - row.along) / (after.along - row.along + 1e-12), 0.0, 1.0)
        outside = (along - row.along - share * (after.along - row.along)) * sign
        target[2] = turns + row.yaw + share * (after.yaw - row.yaw) + outside * pivot
        if k:
            stages[k - 1].target[4] = (target[2] - stages[k - 1].target[2]) / stages[k - 1].dt

        allowed = math.sqrt(approach**2 + 1.7 * slowing * max(stop - along, 0.0)) - approach
        allowed = min(allowed, row.rate + share * (after.rate - row.rate), after.rate)
        allowed = min(max(allowed, creep * (along < stop)), leash + speeding_up * stage.time)
        if pivot:  # first come to rest, straight ahead
            target[0], target[1] = coasted * cos, coasted * sin
            less, more = speed_range(robot, coasting, SHARE * stage.dt)
            coasting = clip(0.0, less, more)
            coasted += coasting * stage.dt
            allowed *= abs(coasting) < 0.1 * robot.vx_max
        else:
            target[0] = row.x - motion.start[0] + share * (after.x - row.x) + outside * row.cos
            target[1] = row.y - motion.start[1] + share * (after.y - row.y) + outside * row.sin
        if not k:  # a plan that starts a little late each tick would otherwise never start
            rate = max(rate, min(progress.rate, allowed, rate + URGE * speeding_up))
        rate = clip(allowed, rate - 0.98 * slowing * stage.dt, rate + SHARE * speeding_up * stage.dt)
        progress.rate = progress.rate if k else rate
        along = min(along + rate * stage.dt, max(stop, along))
        target[3] = coasting if pivot else sign * rate
        stage.lowest, stage.highest = min(max(lowest, robot.vx_min), max(target[3], min(lowest, 0.0))), highest
        stage.on_track = True
        stage.leeway = 0.0 if pivot else clip(LEEWAY * (stop - along - 0.2), 0.0, robot.max_detour)
