"""The speed profile: how fast the robot may be at each path point, so that it meets every limit ahead smoothly."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.reference.people_speeds import blind_speed
from agv_fbde_mpc.planning.route.local_path import FORWARD, LIMIT_SHARE, is_pivot
from agv_fbde_mpc.vehicle.command import ANGULAR, LINEAR
from agv_fbde_mpc.vehicle.robot import BRAKING_SHARE, fastest_point
from agv_fbde_mpc.world.protective_fields import field_speed
from agv_fbde_mpc.world.world import World

FIELD_SHARE = 0.95  # of a protective field's speed, which the drive must not exceed either
TIGHT_SHARE = 0.3  # of the cruise speed, with nothing to spare beyond the safety margin
SIGMAS = 2.0  # of the tracking error, that the clearance must leave room for
REACTION_TIME = 0.04  # seconds of driving that it must leave too, however well the robot tracks
SWING_TIME = 0.1  # and in a bend, seconds of the body's swing
STEADY_TIME = 1.5  # seconds for which a speed must be kept, to be worth speeding up to
FIELD_STEP = 0.1  # metres between the poses at which the protective fields are tried


class Accelerations(NamedTuple):
    speeding_up: float
    slowing: float
    jerk: float


@inlined
def accelerations(robot: Record, point: Record) -> Accelerations:
    """Along the point's leg."""
    if is_pivot(point):
        return Accelerations(robot.turning, robot.turning, math.inf)
    if point.gear == FORWARD:
        return Accelerations(robot.speeding_up, robot.braking, robot.jerk)
    return Accelerations(robot.reversing, robot.reversing, robot.jerk)


@inlined
def commanded_speed(motion: Record, point: Record) -> float:
    return motion.command[ANGULAR if is_pivot(point) else LINEAR] * (1.0 if point.gear > 0 else -1.0)


@inlined
def unit_motion(point: Record) -> tuple[float, float]:
    """The v and ω at a speed of 1 along the point's leg."""
    return (0.0, point.gear / 2) if is_pivot(point) else (float(point.gear), point.curvature)


@inlined
def speed_before(distance: float, speed: float, slowing: float) -> float:
    """From which the robot can slow down to `speed` in that distance."""
    return math.sqrt(speed * speed + 2 * BRAKING_SHARE * slowing * max(distance, 0.0))


@inlined
def planned_field_speed(robot: Record, world: World, deviation: Record, x: float, y: float, yaw: float) -> float:
    spare = robot.margin_for_error + FIELD_STEP / 4 + SIGMAS * math.sqrt(deviation.offset_variance)
    yaw_play = SIGMAS * math.sqrt(deviation.yaw_variance)
    return FIELD_SHARE * field_speed(world, x, y, yaw, spare, yaw_play, robot.cruise_speed / FIELD_SHARE)


@kernel
def try_fields(robot: Record, world: World, deviation: Record, points: np.ndarray) -> None:
    """Note the protective fields' speeds. A point between two that are tried gets the lower."""
    for point in points:
        point.field_speed = 0.0
    first, before = 0, math.inf
    for i in range(len(points) if len(world.protective_fields) and points[0].gear == FORWARD else 0):
        point = points[i]
        if not i or i == len(points) - 1 or point.along - points[first].along >= FIELD_STEP:
            speed = planned_field_speed(robot, world, deviation, point.x, point.y, point.yaw)
            for between in points[first : i + 1]:
                between.field_speed = min(before, speed)
            first, before = i, speed


@inlined
def _vehicle_speed(robot: Record, motion: Record, point: Record) -> float:
    """As the robot's limits allow. Bends are slower by the uncertainty of how well it turns."""
    yaw_rate = LIMIT_SHARE * (robot.wz_max if point.curvature >= 0.0 else -robot.wz_min)
    if is_pivot(point):
        return min(yaw_rate, LIMIT_SHARE * robot.wheel_speed / (robot.half_track + 1e-9))
    bend = abs(point.curvature) + 1e-9
    possible = min(yaw_rate / bend, robot.wheel_speed / (1 + bend * robot.half_track))
    gain = 1 / (1 + min(motion.gain_uncertainty[ANGULAR], 1.0))
    steering = gain * robot.turning / (point.curvature_rate + 1e-9)
    sure = min(math.sqrt(min(robot.centripetal_acceleration_max / bend, steering)), gain * possible)
    cruise = robot.cruise_speed if point.gear == FORWARD else min(robot.cruise_speed, -robot.vx_min)
    return min(cruise, possible, max(sure, robot.vx_min))


@inlined
def _clearance_share(robot: Record, deviation: Record, point: Record) -> float:
    """1 where the clearance has room for the errors at full speed, and 0 at the safety margin."""
    radius = robot.circumscribed_radius
    swing = 1.0 if is_pivot(point) else min(abs(point.curvature) * radius, 1.0)
    needed = SIGMAS * (math.sqrt(deviation.offset_variance) + radius * math.sqrt(deviation.yaw_variance))
    needed = min(
        needed + robot.cruise_speed * (REACTION_TIME + SWING_TIME * swing), point.comfort_margin - point.safety_margin
    )
    return clip((point.clearance - point.safety_margin) / needed, 0.0, 1.0) if needed > 0.0 else 1.0


@inlined
def _allowed_speed(robot: Record, motion: Record, deviation: Record, point: Record) -> float:
    """By the robot and the clearance at the point itself."""
    speed, pivot = _vehicle_speed(robot, motion, point), is_pivot(point)
    if point.clearance < point.comfort_margin:
        full = speed if pivot else robot.cruise_speed
        least = max(TIGHT_SHARE * full, robot.vx_min)
        speed = min(speed, least + (full - least) * _clearance_share(robot, deviation, point))
    return speed


@inlined
def _site_speed(robot: Record, motion: Record, world: World, point: Record) -> float:
    speed, limit = point.field_speed if point.field_speed else math.inf, min(robot.speed_limit, point.zone_speed)
    v, omega = unit_motion(point)
    if point.hidden_walker_speed:
        speed = min(speed, blind_speed(robot, motion, world, v, omega))
    return speed if limit == math.inf else min(speed, limit / (fastest_point(robot, v, omega) + 1e-12))


@kernel
def plan_speeds(robot: Record, motion: Record, world: World, deviation: Record, points: np.ndarray) -> None:
    """Backwards from the last point. Before each slow place, the brake eases off within the jerk."""
    limits, ahead = accelerations(robot, points[0]), points[-1].along
    hardest, jerk = BRAKING_SHARE * limits.slowing, BRAKING_SHARE * limits.jerk
    speed, slowing, site, steady, held = math.inf, hardest, math.inf, math.inf, 0.0
    for i in range(len(points) - 1, -1, -1):
        point = points[i]
        step, ahead = ahead - point.along + 1e-12, point.along
        limit = _site_speed(robot, motion, world, point)
        site = point.site_speed = min(limit, speed_before(step, site, limits.slowing) if site < math.inf else site)
        allowed = min(_allowed_speed(robot, motion, deviation, point), limit)
        if speed < allowed:
            slowing = min(slowing + jerk * min(step / speed, math.sqrt(step / hardest)), hardest)
            speed = min(math.sqrt(speed * speed + 2 * slowing * step), allowed)
        else:
            speed, slowing = allowed, 0.0
        steady, held = steady if held > 0.0 else speed_before(step, steady, limits.slowing), held - step
        if allowed <= steady:
            steady, held = allowed, STEADY_TIME * allowed
        point.speed, point.steady_speed = speed, min(steady, speed)
