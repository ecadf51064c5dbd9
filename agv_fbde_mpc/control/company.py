"""The people whom a plan can meet, and the sum of what they cost it at one step."""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.control.danger import WIDEST_BERTH, add_danger, add_pinch, danger_reach, zone_of
from agv_fbde_mpc.control.fan import AGES, end_of, length_of
from agv_fbde_mpc.control.keeping import Keeping
from agv_fbde_mpc.control.refusal import REFUSAL_AGE, add_refusal, refusal_reach
from agv_fbde_mpc.control.unease import add_unease, bystander_berth
from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.world.movers import place_at

# Movers near each other dodge each other, which adds to the doubt in their velocities.
JOSTLE_RANGE, JOSTLE, JOSTLE_BY_SPEED = 2.0, 0.04, 0.08

Bounds = tuple[float, float, float, float]  # the least x and y, and the greatest


class Company(NamedTuple):
    movers: np.ndarray  # from `gather_movers`
    bystanders: np.ndarray
    keeping: Keeping


@kernel
def gather_movers(robot: Record, motion: Record, road: Record, movers: np.ndarray, near: np.ndarray) -> int:
    """Copy those that a plan can meet, as the plan sees them: from its first place and time."""
    count = 0
    for mover in movers:
        x, y = place_at(mover, motion.clock + motion.lead)
        x, y = x - motion.start[X], y - motion.start[Y]
        reach, is_near = _size(robot, mover) + WIDEST_BERTH, False
        for share in (0.0, 0.25, 0.5, 1.0):
            t = share * road.foresight
            is_near |= norm(x + t * mover.vx, y + t * mover.vy) < reach + t * robot.cruise_speed
        if is_near and mover.moved_at > -np.inf:
            near[count] = mover
            near[count].time, near[count].x, near[count].y = 0.0, x, y
            count += 1
    for i in range(count):
        for j in range(i):
            _jostle(near[i], near[j])
    return count


@inlined
def _jostle(one: Record, other: Record) -> None:
    closeness = max(1 - norm(one.x - other.x, one.y - other.y) / JOSTLE_RANGE, 0.0)
    doubt = closeness * (JOSTLE + JOSTLE_BY_SPEED * norm(one.vx - other.vx, one.vy - other.vy))
    one.speed_doubt += doubt
    other.speed_doubt += doubt


@kernel
def find_danger(
    robot: Record, motion: Record, road: Record, company: Company, step: int, fan: Record, count: int
) -> None:
    """For the first so many plans of a fan, driven to the end of that step."""
    t, age = end_of(road, step), AGES[step]  # a slow robot looks further ahead, and is no more afraid
    dt, bounds = length_of(road, step), _bounds(fan, count)
    for i in range(count):
        fan.danger[i] = fan.unease[i] = fan.pressure[i] = fan.push_x[i] = fan.push_y[i] = 0.0
    for mover in company.movers:
        zone = zone_of(robot, mover, t, age)
        gap = _distance_to(bounds, zone.x, zone.y) - _size(robot, mover)
        if gap < danger_reach(robot, zone):
            add_danger(robot, mover, zone, fan, count)
        if age < REFUSAL_AGE and gap < refusal_reach(robot, mover, dt):
            add_refusal(robot, mover, zone, dt, fan, count)
    add_pinch(fan, count)
    for bystander in company.bystanders:
        x, y = bystander.x - motion.start[X], bystander.y - motion.start[Y]
        if _distance_to(bounds, x, y) < robot.swing + robot.radius + robot.person_radius + bystander_berth(robot):
            add_unease(robot, x, y, fan, count)


@inlined
def _bounds(fan: Record, count: int) -> Bounds:
    low_x, low_y, high_x, high_y = math.inf, math.inf, -math.inf, -math.inf
    for i in range(count):
        low_x, high_x = min(low_x, fan.x[i]), max(high_x, fan.x[i])
        low_y, high_y = min(low_y, fan.y[i]), max(high_y, fan.y[i])
    return low_x, low_y, high_x, high_y


@inlined
def _distance_to(bounds: Bounds, x: float, y: float) -> float:
    low_x, low_y, high_x, high_y = bounds
    return norm(x - clip(x, low_x, high_x), y - clip(y, low_y, high_y))


@inlined
def _size(robot: Record, mover: Record) -> float:
    """Of both together."""
    return robot.swing + robot.radius + mover.radius + norm(mover.dx, mover.dy)
