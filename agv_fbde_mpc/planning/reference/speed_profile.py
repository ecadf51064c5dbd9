"""What lies ahead on the local path, and how fast the robot may go there."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.planning.route.local_path import FORWARD, LIMIT_SHARE, is_pivot, limited_speed
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE, ROBOT
from agv_fbde_mpc.world.sensing.free_space import SEEN_MARGIN
from agv_fbde_mpc.world.sensing.resolution import NEXT_SCAN_TIME
from agv_fbde_mpc.world.static.scene import static_clearance
from agv_fbde_mpc.world.unseen import UNSEEN_STEP, enters_unseen
from agv_fbde_mpc.world.world import World

PASSABLE_SHARE = 0.8  # of the margin, which a path point must keep; the solver makes up the rest
TIGHT_SHARE = 0.3  # of the cruise speed, with nothing to spare beyond the safety margin
DETOUR_CLEARANCE_LOSS = 0.08  # metres less than a detour was planned with, at which a new one is sought
DETOUR_LOOKAHEAD = 2.0  # metres, beyond the braking distance, from which an obstacle is driven round


class Accelerations(NamedTuple):
    speeding_up: float
    slowing: float


@inlined
def accelerations(robot: Record, point: Record) -> Accelerations:
    """Along the point's leg."""
    if is_pivot(point):
        return Accelerations(robot.turning, robot.turning)
    if point.gear == FORWARD:
        return Accelerations(robot.speeding_up, robot.braking)
    return Accelerations(robot.reversing, robot.reversing)


@inlined
def commanded_speed(motion: Record, point: Record) -> float:
    return motion.command[ANGULAR if is_pivot(point) else LINEAR] * (1.0 if point.gear > 0 else -1.0)


@inlined
def lookahead(robot: Record, speed: float) -> float:
    """How far along the local path a tick looks, in metres."""
    stopping_distance = speed**2 / (LIMIT_SHARE * min(robot.braking, robot.reversing))
    return stopping_distance + max(speed * robot.horizon, DETOUR_LOOKAHEAD) + 0.5


@entry(ROBOT, each_tick=True)
def cruising_lookahead(robots: np.ndarray) -> float:
    return lookahead(robots[0], robots[0].cruise_speed)


@kernel
def find_obstruction(robot: Record, world: World, progress: Record, points: np.ndarray) -> int:
    """Note each point's clearance from static obstacles. Return the first with too little, or their number."""
    clearance, scene = world.clearance[0], world.scene
    enough, least = max(robot.comfort_margin, robot.safety_margin), max(PASSABLE_SHARE * clearance.margin, 1e-300)
    still_holds = progress.scene_version == clearance.scene_version and progress.clearance_cap == enough
    progress.scene_version, progress.clearance_cap = clearance.scene_version, enough
    start, measured = 0, min(progress.measured - progress.index, len(points)) if still_holds else 0
    while start < measured and (points[start].clearance >= least or not start):
        start += 1
    blocked, known, most = len(points), -math.inf, math.inf  # bounds, from the last point measured
    for i in range(start, len(points)):
        point, before = points[i], points[max(i - 1, 0)]
        moved = norm(point.x - before.x, point.y - before.y) + robot.circumscribed_radius * abs(point.yaw - before.yaw)
        known, most = known - moved, most + moved
        if known < enough and blocked == len(points):
            most = min(most, enough + (0.3 if len(scene) else math.inf))
            known = most = static_clearance(robot, scene, point.x, point.y, point.yaw, most)
            if known < least and (i > 0 or len(points) == 1):  # the robot has passed the first
                blocked = i
        point.clearance = clip(known, 0.0, enough)
    return blocked


@inlined
def find_narrowing(points: np.ndarray) -> int:
    """The first point with much less clearance than was planned, as when an obstacle's far side comes into view."""
    for i in range(len(points)):
        if points[i].clearance < points[i].planned_clearance - DETOUR_CLEARANCE_LOSS:
            return i
    return len(points)


@kernel
def find_unseen(robot: Record, motion: Record, world: World, points: np.ndarray, before: float) -> float:
    """The `along` at which the robot must be down to a creep, as the points lead on to ground that it has not seen."""
    pivot = is_pivot(points[0])
    metres = max(robot.circumscribed_radius, 1e-9) if pivot else 1.0  # in a unit of `along`
    if len(world.free_space) and (points[-1].along - points[0].along) * metres < SEEN_MARGIN + UNSEEN_STEP:
        return before  # so near the body, all counts as seen
    sign, tested = 1.0 if points[0].gear > 0 else -1.0, points[0].along
    for i in range(1, len(points) if len(world.free_space) else 0):
        point = points[i]
        if (point.along - tested) * metres < 0.7 * UNSEEN_STEP and not point.last:
            continue
        v, omega = (0.0, sign) if pivot else (sign, point.curvature)
        if enters_unseen(robot, world, motion.pose, point.x, point.y, point.yaw, v, omega):
            reaction_time = NEXT_SCAN_TIME + robot.period + motion.latency_uncertainty
            reaction = abs(commanded_speed(motion, point)) * reaction_time
            return tested - reaction - (SEEN_MARGIN + UNSEEN_STEP) / metres
        tested = point.along
    return math.inf


@inlined
def allowed_speed(robot: Record, motion: Record, point: Record, is_measured: bool) -> float:
    """As the curvature and the clearance at a point allow."""
    speed = limited_speed(robot, point, motion.gain_uncertainty[ANGULAR])
    spare = robot.comfort_margin - robot.safety_margin
    if spare <= 0.0 or not is_measured:
        return speed
    share = TIGHT_SHARE + (1 - TIGHT_SHARE) * clip((point.clearance - robot.safety_margin) / spare, 0.0, 1.0)
    return min(speed, max(share * (speed if is_pivot(point) else robot.cruise_speed), robot.vx_min))


@kernel
def plan_speeds(robot: Record, motion: Record, points: np.ndarray, blocked: int, creep_from: float) -> None:
    """Slow down in time for bends, tight places and unseen ground."""
    slowing, squared, ahead = accelerations(robot, points[0]).slowing, math.inf, points[-1].along
    for i in range(len(points) - 1, -1, -1):
        point = points[i]
        speed = allowed_speed(robot, motion, point, i < blocked)
        if point.along >= creep_from:
            radius = robot.circumscribed_radius
            lever = radius + 1e-9 if is_pivot(point) else max(abs(point.curvature) * radius, 1.0)
            speed = min(speed, max(robot.creep_speed / lever, robot.vx_min))
        squared, ahead = min(speed * speed, squared + 2 * BRAKING_SHARE * slowing * (ahead - point.along)), point.along
        point.speed = math.sqrt(squared)
