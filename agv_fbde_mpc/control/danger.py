"""What it costs to be at a place at a time, for the people around it. docs/method.md gives it in symbols.

Weights are in seconds of delay for each second, lengths in metres.
"""

import math
from typing import NamedTuple

import numpy as np

from agv_fbde_mpc.control.fan import AGES, end_of, length_of, state_of
from agv_fbde_mpc.control.manoeuvre import State
from agv_fbde_mpc.geometry.plane import clip, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, vectorised
from agv_fbde_mpc.vehicle.body import box_gap
from agv_fbde_mpc.world.movers import place_at

# The berth that a mover gets beyond the comfort margin. It widens with time, as a prediction gets worse.
BERTH, BERTH_BY_DOUBT, BERTH_WEIGHT = 0.15, 5.0, 43.0
FRONT = 1.4  # so much more of that weight straight ahead of it
DRIFT, DRIFT_BY_SPEED, DRIFT_BY_DOUBT = 0.06, 0.13, 0.35  # m/s, and shares of its speed and of the doubt in that
RUNNING = 2.0  # m/s; what is faster swerves no more
WIDEST_BERTH = 2.5
CONTACT, CONTACT_WEIGHT = 0.14, 620.0  # beyond the safety margin; for each metre nearer than that

# Its way: the ground ahead of it, which it takes if it speeds up or sets off again.
WAY, WAY_TIME, WAY_WEIGHT, WAY_FADE = 0.25, 0.3, 6.0, 0.38
WALKING, HASTE, HASTE_BY_DOUBT, HASTE_TIME = 1.1, 1.3, 0.3, 1.7  # m/s, two shares, and seconds
WAY_WIDTH, WAY_FLARE, WAY_DRIFT, WAY_DRIFT_BY_DOUBT = 0.07, 0.3, 0.03, 0.6

# The check brakes for a plan that grazes a mover, or that could not stop short of one who halts. That spoils the plan.
REFUSAL, REFUSAL_WEIGHT, REFUSAL_AGE = 0.07, 150.0, 3.0  # beyond the safety margin; and for so many seconds ahead
REACTION = 0.1  # seconds before the braking begins

# A bystander is harmed only by the robot's own speed, so at a creep it costs next to nothing.
BYSTANDER_BERTH, BYSTANDER_WEIGHT = 0.45, 25.0  # beyond the comfort margin, and at cruise speed

# Between movers on opposite sides there is no room to dodge either. What presses from one side only costs nothing here,
# nor does what keeps pace with the robot, or a queue would scatter.
PINCH, PINCH_DRIFT, PINCH_WEIGHT = 0.45, 0.35, 23.0  # metres and m/s of range
ROUNDING = 1e-6

# Movers near each other dodge each other, which adds to the doubt in their velocities.
JOSTLE_RANGE, JOSTLE, JOSTLE_BY_SPEED = 2.0, 0.04, 0.08


Bounds = tuple[float, float, float, float]  # the least x and y, and the greatest


class People(NamedTuple):
    movers: np.ndarray
    bystanders: np.ndarray


class Zone(NamedTuple):
    """What a mover claims at one time."""

    x: float
    y: float
    berth: float
    pinch: float  # its range
    length: float  # of its way
    width: float  # at the way's beginning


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
    robot: Record, motion: Record, road: Record, people: People, step: int, fan: Record, count: int
) -> None:
    """For the first so many plans of a fan, driven to the end of that step. The movers are from `gather_movers`."""
    t, age = end_of(road, step), AGES[step]  # a slow robot looks further ahead, and is no more afraid
    dt, bounds = length_of(road, step), _bounds(fan, count)
    for i in range(count):
        fan.danger[i] = fan.unease[i] = fan.pressure[i] = fan.push_x[i] = fan.push_y[i] = 0.0
    for mover in people.movers:
        zone = _zone(robot, mover, t, age)
        way = zone.length * (1 + WAY_FLARE) + zone.width
        reach = _size(robot, mover) + max(zone.berth, zone.pinch, way, robot.safety_margin + CONTACT)
        distance = _distance_to(bounds, zone.x, zone.y)
        if distance < reach:
            _add_danger(robot, mover, zone, fan, count)
        if age < REFUSAL_AGE and distance < _size(robot, mover) + _refusal_reach(robot, mover, dt):
            _add_refusal(robot, mover, zone, dt, fan, count)
    for bystander in people.bystanders:
        x, y = bystander.x - motion.start[X], bystander.y - motion.start[Y]
        if _distance_to(bounds, x, y) < robot.swing + robot.radius + robot.person_radius + _bystander_berth(robot):
            _add_unease(robot, x, y, fan, count)
    for i in range(count):
        opposed = fan.pressure[i] ** 2 - fan.push_x[i] ** 2 - fan.push_y[i] ** 2
        fan.danger[i] += PINCH_WEIGHT * max(opposed - ROUNDING, 0.0)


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


@inlined
def _zone(robot: Record, mover: Record, t: float, age: float) -> Zone:
    speed, doubt = norm(mover.vx, mover.vy), mover.speed_doubt
    drift = DRIFT + DRIFT_BY_SPEED * min(speed, RUNNING) + DRIFT_BY_DOUBT * doubt
    haste = HASTE * max(WALKING - speed, 0.0) + HASTE_BY_DOUBT * doubt
    return Zone(
        mover.x + t * mover.vx,
        mover.y + t * mover.vy,
        min(robot.comfort_margin + BERTH + BERTH_BY_DOUBT * mover.doubt + drift * age, WIDEST_BERTH),
        PINCH + PINCH_DRIFT * age,
        WAY + WAY_TIME * speed + haste * min(age, HASTE_TIME),
        WAY_WIDTH + (WAY_DRIFT + WAY_DRIFT_BY_DOUBT * doubt) * age,
    )


@vectorised
def _add_danger(robot: Record, mover: Record, zone: Zone, fan: Record, count: int) -> None:
    for i in range(count):
        state = state_of(fan, i)
        x, y = nearest_on_segment(zone.x - state.x, zone.y - state.y, mover.dx, mover.dy, 0.0, 0.0)
        gap, per_metre = _gap(robot, state, mover, x, y), 1 / (norm(x, y) + 1e-9)
        ahead = max(-(x * mover.heading_x + y * mover.heading_y), 0.0)
        fan.danger[i] += _too_near(robot, zone, gap, ahead * per_metre)
        fan.danger[i] += _in_its_way(robot, state, mover, zone, x, y, gap, ahead)
        in_convoy = clip(state.v * (state.cos * mover.vx + state.sin * mover.vy) / robot.cruise_speed**2, 0.0, 1.0)
        press = (1 - in_convoy) * max(1 - gap / zone.pinch, 0.0)
        fan.pressure[i] += press
        fan.push_x[i], fan.push_y[i] = fan.push_x[i] + press * per_metre * x, fan.push_y[i] + press * per_metre * y


@inlined
def _too_near(robot: Record, zone: Zone, gap: float, in_front: float) -> float:
    contact = max(robot.safety_margin + CONTACT - gap, 0.0)
    return BERTH_WEIGHT * (1 + FRONT * in_front) * max(1 - gap / zone.berth, 0.0) ** 3 + CONTACT_WEIGHT * contact


@inlined
def _in_its_way(
    robot: Record, state: State, mover: Record, zone: Zone, x: float, y: float, gap: float, ahead: float
) -> float:
    """It lies ahead of the mover only, so passing behind is cheaper than passing in front."""
    along = min(ahead, zone.length)
    gap_to_way = _gap(robot, state, mover, x + along * mover.heading_x, y + along * mover.heading_y)
    depth = max(min(zone.width + WAY_FLARE * along, gap) - gap_to_way, 0.0)
    return WAY_WEIGHT * depth * (1 - WAY_FADE * along / zone.length)


@inlined
def _refusal_reach(robot: Record, mover: Record, dt: float) -> float:
    stop = robot.cruise_speed * (REACTION + robot.cruise_speed / (2 * robot.reversing))
    return robot.safety_margin + REFUSAL + max(stop, (robot.cruise_speed + norm(mover.vx, mover.vy)) * dt / 2)


@vectorised
def _add_refusal(robot: Record, mover: Record, zone: Zone, dt: float, fan: Record, count: int) -> None:
    for i in range(count):
        state = state_of(fan, i)
        x, y = nearest_on_segment(zone.x - state.x, zone.y - state.y, mover.dx, mover.dy, 0.0, 0.0)
        dx, dy = dt * (mover.vx - state.v * state.cos), dt * (mover.vy - state.v * state.sin)
        in_passing = _gap(robot, state, mover, *nearest_on_segment(x - dx / 2, y - dy / 2, dx, dy, 0.0, 0.0))
        stop = state.v * (REACTION + abs(state.v) / (2 * robot.braking))
        x, y = nearest_on_segment(x, y, -stop * state.cos, -stop * state.sin, 0.0, 0.0)
        if_it_halts = _gap(robot, state, mover, x, y)
        depth = 1 - min(in_passing, if_it_halts) / (robot.safety_margin + REFUSAL)
        fan.danger[i] += REFUSAL_WEIGHT * clip(depth, 0.0, 1.0)


@inlined
def _bystander_berth(robot: Record) -> float:
    return robot.comfort_margin + BYSTANDER_BERTH


@vectorised
def _add_unease(robot: Record, x: float, y: float, fan: Record, count: int) -> None:
    for i in range(count):
        state = state_of(fan, i)
        gap = box_gap(robot, *in_body_frame(x - state.x, y - state.y, state.cos, state.sin)) - robot.person_radius
        speed = (abs(state.v) + robot.swing * abs(state.omega)) / robot.cruise_speed
        fan.unease[i] += BYSTANDER_WEIGHT * (speed * max(1 - gap / _bystander_berth(robot), 0.0)) ** 2


@inlined
def _gap(robot: Record, state: State, mover: Record, x: float, y: float) -> float:
    ahead, left = in_body_frame(x, y, state.cos, state.sin)
    return box_gap(robot, ahead, left) - mover.radius
