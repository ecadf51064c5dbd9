"""The speed from which the robot can slow down before anybody gets into its way, with some to spare.

It falls more gently on the way to somebody than the robot can brake, so it needs no look ahead.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.geometry.plane import cos_sin, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, layout, scratch_like, vectorised
from agv_fbde_mpc.vehicle.body import rim_velocity
from agv_fbde_mpc.world.strike import (
    SCAN_AGE,
    STRIKE_SPEED,
    MotionBounds,
    caution_range,
    harmless_speed,
    is_ahead_of,
    motion_bounds_of,
    outward_speed,
    stray_distance,
    strike_distance,
)
from agv_fbde_mpc.world.tracking.movers import PHANTOM, place_at
from agv_fbde_mpc.world.world import World
from agv_fbde_mpc.world.zones import limits_at

SHARE = 0.97  # of the harmless speed, and of the braking
SPARE = 0.02  # metres
LAST_MOMENTS = 0.08  # seconds of the stop, for all of which the arc of contact is as wide as at their beginning
EASING_TIME = 0.5  # seconds; the time constant with which the speed rises to the limit
EASY_BRAKING = 0.8  # of the limit
LIMIT_STRIDE = 4  # targets for which one limit holds

# People in the body's frame, for vector instructions. A column is an Encounter, MotionBounds and a speed.
_BATCH, _LANES, _SPEED = 32, 4, 8
_NEARBY = np.zeros(1, layout(("table", _SPEED + 1, _BATCH)))


class Approach(NamedTuple):
    """A point of the body that moves in a straight line, or an edge across that line."""

    speed: float
    harmless: float  # the speed to which it must slow down
    slowing: float
    half_width: float


class Encounter(NamedTuple):
    """Somebody as that point has them before it."""

    ahead: float
    aside: float
    v_ahead: float
    v_aside: float
    head_start: float  # seconds from their last scan until the robot begins to brake


@inlined
def head_start(robot: Record, motion: Record, person: Record) -> float:
    return max(motion.clock - person.time, SCAN_AGE) + motion.latency + robot.period


@inlined
def speed_near(point: Approach, other: Encounter, bounds: MotionBounds, period: float) -> float:
    """One step of Newton's method towards the point's highest speed."""
    last = (point.speed - point.harmless) / point.slowing
    abreast = max(other.ahead, 0.0) / max((point.speed + point.harmless) / 2 - other.v_ahead, 1e-3)
    spare = min(_spare(point, other, bounds, period, last), _spare(point, other, bounds, period, min(abreast, last)))
    closing = bounds.acceleration * bounds.speeding_up + point.speed
    return max(point.speed + spare * point.slowing / closing, point.harmless)


@inlined
def _spare(point: Approach, other: Encounter, bounds: MotionBounds, period: float, t: float) -> float:
    """The metres by which they fall short of being struck, after a tick and `t` seconds of braking."""
    ahead = other.ahead + (other.v_ahead - point.speed) * (period + t) + 0.5 * point.slowing * t * t
    aside = max(abs(other.aside + other.v_aside * (period + t)) - point.half_width, 0.0)
    speed = max(point.speed - point.slowing * t, point.harmless + point.slowing * LAST_MOMENTS)
    distance = strike_distance(ahead, aside, bounds.radius, STRIKE_SPEED / speed)
    return distance - stray_distance(bounds, other.head_start + t) - SPARE


@kernel
def speed_among_people(
    robot: Record, motion: Record, world: World, target: Record, speed: float, v: float, omega: float
) -> float:
    """The limit at a target, for a robot that moves at `speed` times v and ω. Infinite if nobody matters."""
    x, y, (cos, sin) = motion.start[X] + target.x, motion.start[Y] + target.y, cos_sin(target.yaw)
    slowing = SHARE * min(
        (robot.braking if v > 0.0 else robot.reversing) / (abs(v) + 1e-9), robot.turning / (abs(omega) + 1e-9)
    )
    walker_speed = _walker_speed(robot, world, x, y, target.yaw, v * speed * (speed / slowing + robot.period) / 2)
    harmless, limit, time = SHARE * harmless_speed(robot, motion), math.inf, motion.clock + motion.latency + target.time
    fastest = speed + EASING_TIME * max(slowing, robot.speeding_up)  # a higher limit would not hold it back
    reach = caution_range(robot, fastest * abs(v), walker_speed)
    nearby, count = scratch_like(_NEARBY[0].table), 0
    for n in range(len(world.people) if walker_speed else 0):
        person = world.people[n]
        at_x, at_y = place_at(person, time)
        if person.kind != PHANTOM or (at_x - x) ** 2 + (at_y - y) ** 2 <= reach**2:
            place = in_body_frame(*nearest_on_segment(at_x - x, at_y - y, person.dx, person.dy, 0.0, 0.0), cos, sin)
            other = Encounter(*place, *in_body_frame(person.vx, person.vy, cos, sin), head_start(robot, motion, person))
            _set_column(nearby, count, other, motion_bounds_of(robot, person, walker_speed))
            count += 1
        if count == _BATCH or (count and n == len(world.people) - 1):
            for rim in robot.rim[: robot.rim_points]:
                vx, vy, outwards = rim_velocity(rim, v, omega)
                if outwards * min(limit, fastest) > harmless:
                    lever, least = norm(vx, vy), harmless / outwards
                    point = Approach(lever * max(speed, least), lever * least, lever * slowing, 0.0)
                    limit = min(limit, _speed_of_rim(robot, rim, vx / lever, vy / lever, point, nearby, count) / lever)
            count = 0
    return limit


@inlined
def _set_column(nearby: np.ndarray, i: int, other: Encounter, bounds: MotionBounds) -> None:
    values = other[:] + bounds[:]
    for row in range(len(values)):
        nearby[row, i] = values[row]


@vectorised
def _speed_of_rim(
    robot: Record, rim: np.ndarray, cos: float, sin: float, point: Approach, nearby: np.ndarray, count: int
) -> float:
    """The highest for a point of the outline that moves in this direction, among those `nearby`."""
    for i in range(count + -count % _LANES):
        x, y, vx, vy, lead = nearby[0, i], nearby[1, i], nearby[2, i], nearby[3, i], nearby[4, i]
        other = Encounter(*in_body_frame(x - rim[X], y - rim[Y], cos, sin), *in_body_frame(vx, vy, cos, sin), lead)
        speed = speed_near(point, other, MotionBounds(nearby[5, i], nearby[6, i], nearby[7, i]), robot.period)
        nearby[_SPEED, i] = speed if is_ahead_of(rim, cos, sin, x, y) else math.inf
    limit = math.inf
    for i in range(count):
        limit = min(limit, nearby[_SPEED, i])
    return limit


@inlined
def is_limit_due(world: World, k: int) -> bool:
    """For the k-th target. A robot with no sensor allows for nobody."""
    return k % LIMIT_STRIDE == 0 and len(world.free_space) > 0 and len(world.people) > 0


@inlined
def eased(speed: float, limit: float, slowing: float, dt: float) -> float:
    """The speed after `dt`. It rises slowly, so that it does not follow the noise in the limit."""
    return speed + max(
        (limit - speed) * (min(dt / EASING_TIME, 1.0) if limit > speed else 1.0), -EASY_BRAKING * slowing * dt
    )


@inlined
def _walker_speed(robot: Record, world: World, x: float, y: float, yaw: float, stop: float) -> float:
    """The higher of that at a pose, and that after a stop of so many metres."""
    cos, sin = cos_sin(yaw)
    here = limits_at(robot, world.zones, x, y, yaw, 0.0).hidden_walker_speed
    there = limits_at(robot, world.zones, x + 1.2 * stop * cos, y + 1.2 * stop * sin, yaw, 0.0).hidden_walker_speed
    return max(here, there)


@inlined
def blind_speed(robot: Record, motion: Record, world: World, v: float, omega: float) -> float:
    """The multiple of v and ω that is harmless for somebody who stands where no sensor looks."""
    outwards = outward_speed(world.blind_rim, v, omega)
    return SHARE * harmless_speed(robot, motion) / outwards if outwards > 0.0 else math.inf
