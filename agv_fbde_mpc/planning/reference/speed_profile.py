"""What lies ahead on the course, and how fast the robot may go there."""

import math

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.planning.route.local_path import FORWARD, SHARE, is_pivot, top_rate
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE, ROBOT
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN, UNSEEN_STEP, enters_unseen
from agv_fbde_mpc.world.static.scene import static_clearance

PASSABLE = 0.8  # of the margin, which a row must keep; the solver makes up the rest
TIGHT_SHARE = 0.3  # of the cruise speed, with nothing to spare beyond the safety margin
REACTION_TIME = 0.1  # seconds until the next scan shows more
NARROWING = 0.08  # metres
DETOUR_LEAD = 2.0  # metres, beyond the braking distance, from which an obstacle is driven round


@inlined
def accelerations(robot: Record, row: Record) -> tuple[float, float]:
    """For speeding up and slowing down, in the leg's own unit."""
    if is_pivot(row):
        return robot.turning, robot.turning
    return (robot.speeding_up, robot.braking) if row.gear == FORWARD else (robot.reversing, robot.reversing)


@inlined
def present_rate(motion: Record, row: Record) -> float:
    return motion.command[ANGULAR if is_pivot(row) else LINEAR] * (1.0 if row.gear > 0 else -1.0)


@inlined
def sight(robot: Record, speed: float) -> float:
    """How far along the course a tick looks, in metres."""
    return speed**2 / (SHARE * min(robot.braking, robot.reversing)) + max(speed * robot.horizon, DETOUR_LEAD) + 0.5


@entry(ROBOT, each_tick=True)
def cruising_sight(robots: np.ndarray) -> float:
    return sight(robots[0], robots[0].cruise_speed)


@kernel
def find_obstruction(robot: Record, room: Record, scene: np.ndarray, progress: Record, rows: np.ndarray) -> int:
    """Note the rows' clearance from what stands still. Return the first that is too small, or their number."""
    enough, least = max(robot.comfort_margin, robot.safety_margin), max(PASSABLE * room.margin, 1e-300)
    still_holds = progress.edition == room.edition and progress.enough == enough
    progress.edition, progress.enough = room.edition, enough
    start, measured = 0, min(progress.measured - progress.index, len(rows)) if still_holds else 0
    while start < measured and (rows[start].clearance >= least or not start):
        start += 1
    blocked, known, most = len(rows), -math.inf, math.inf  # bounds on the clearance, from the last row measured
    for i in range(start, len(rows)):
        row, before = rows[i], rows[max(i - 1, 0)]
        moved = norm(row.x - before.x, row.y - before.y) + robot.circumscribed_radius * abs(row.yaw - before.yaw)
        known, most = known - moved, most + moved
        if known < enough and blocked == len(rows):
            most = min(most, enough + (0.3 if len(scene) else math.inf))
            known = most = static_clearance(robot, scene, row.x, row.y, row.yaw, most)
            if known < least and (i > 0 or len(rows) == 1):  # the robot has passed the first
                blocked = i
        row.clearance = clip(known, 0.0, enough)
    return blocked


@inlined
def find_narrowing(rows: np.ndarray) -> int:
    """The first row with much less clearance than was planned, as when an obstacle's far side comes into view."""
    for i in range(len(rows)):
        if rows[i].clearance < rows[i].promised - NARROWING:
            return i
    return len(rows)


@kernel
def find_unseen(robot: Record, motion: Record, views: np.ndarray, rows: np.ndarray, before: float) -> float:
    """How far along the rows the robot must be down to a creep, as they lead on to ground that it has not seen."""
    pivot = is_pivot(rows[0])
    metres = max(robot.circumscribed_radius, 1e-9) if pivot else 1.0  # in a unit of `along`
    if len(views) and (rows[-1].along - rows[0].along) * metres < SEEN_MARGIN + UNSEEN_STEP:
        return before  # so near the body, all counts as seen
    sign, tested = 1.0 if rows[0].gear > 0 else -1.0, rows[0].along
    for i in range(1, len(rows) if len(views) else 0):
        row = rows[i]
        if (row.along - tested) * metres < 0.7 * UNSEEN_STEP and not row.last:
            continue
        v, omega = (0.0, sign) if pivot else (sign, row.curvature)
        if enters_unseen(robot, views, motion.pose, row.x, row.y, row.yaw, v, omega):
            reaction = abs(present_rate(motion, row)) * (REACTION_TIME + robot.period + motion.latency_uncertainty)
            return tested - reaction - (SEEN_MARGIN + UNSEEN_STEP) / metres
        tested = row.along
    return math.inf


@inlined
def open_rate(robot: Record, motion: Record, row: Record, is_measured: bool) -> float:
    """As the bend and the clearance at a row allow."""
    rate, spare = top_rate(robot, row, motion.gain_uncertainty[ANGULAR]), robot.comfort_margin - robot.safety_margin
    if spare <= 0.0 or not is_measured:
        return rate
    share = TIGHT_SHARE + (1 - TIGHT_SHARE) * clip((row.clearance - robot.safety_margin) / spare, 0.0, 1.0)
    return min(rate, max(share * (rate if is_pivot(row) else robot.cruise_speed), robot.vx_min))


@kernel
def plan_rates(robot: Record, motion: Record, rows: np.ndarray, blocked: int, unseen: float) -> None:
    """Slow down in time for bends, tight places and unseen ground."""
    slowing, squared, ahead = accelerations(robot, rows[0])[1], math.inf, rows[-1].along
    for i in range(len(rows) - 1, -1, -1):
        row = rows[i]
        rate = open_rate(robot, motion, row, i < blocked)
        if row.along >= unseen:
            lever = (
                robot.circumscribed_radius + 1e-9
                if is_pivot(row)
                else max(abs(row.curvature) * robot.circumscribed_radius, 1.0)
            )
            rate = min(rate, max(robot.creep_speed / lever, robot.vx_min))
        squared, ahead = min(rate * rate, squared + 2 * BRAKING_SHARE * slowing * (ahead - row.along)), row.along
        row.rate = math.sqrt(squared)
