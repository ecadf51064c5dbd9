"""What it costs to be at a place at a time, for the movers around it. docs/method.md gives it in symbols.

Weights are in seconds of delay for each second, lengths in metres.
"""

import numpy as np

from agv_fbde_mpc.geometry.plane import clip, in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.road import FORESIGHT
from agv_fbde_mpc.vehicle.body import box_gap
from agv_fbde_mpc.world.movers import place_at

# The berth that a mover gets beyond the comfort margin. It widens with time, as a prediction gets worse.
BERTH, BERTH_BY_DOUBT, BERTH_WEIGHT = 0.15, 5.0, 43.0
FRONT = 1.4  # so much more of that weight straight ahead of it
DRIFT, DRIFT_BY_SPEED, DRIFT_BY_DOUBT = 0.06, 0.13, 0.35  # m/s, and shares of its speed and of the doubt in that
RUNNING = 2.0  # m/s; what is faster swerves no more
WIDEST_BERTH = 2.5
CONTACT, CONTACT_WEIGHT = 0.19, 620.0  # beyond the safety margin; for each metre nearer than that

# Its way: the ground ahead of it, which it takes if it speeds up or sets off again.
WAY, WAY_TIME, WAY_WEIGHT, WAY_FADE = 0.25, 0.3, 3.0, 0.38
WALKING, HASTE, HASTE_BY_DOUBT, HASTE_TIME = 1.1, 1.3, 0.3, 1.7  # m/s, two shares, and seconds
WAY_WIDTH, WAY_FLARE, WAY_DRIFT, WAY_DRIFT_BY_DOUBT = 0.07, 0.3, 0.03, 0.6

# Between movers on opposite sides there is no room to dodge either. What presses from one side only costs nothing here.
PINCH, PINCH_DRIFT, PINCH_WEIGHT = 0.45, 0.35, 23.0  # metres and m/s of range
ROUNDING = 1e-6

# Movers near each other dodge each other, which adds to the doubt in their velocities.
JOSTLE_RANGE, JOSTLE, JOSTLE_BY_SPEED = 2.0, 0.04, 0.08


@kernel
def gather_movers(robot: Record, motion: Record, road: Record, movers: np.ndarray, near: np.ndarray) -> int:
    """Copy those that a plan can meet, as the plan sees them: from its first place and time."""
    count = 0
    for mover in movers:
        x, y = place_at(mover, motion.clock + motion.lead)
        x, y = x - motion.start[X], y - motion.start[Y]
        reach = robot.swing + robot.radius + mover.radius + norm(mover.dx, mover.dy) + WIDEST_BERTH
        is_near = False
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


@inlined
def danger(robot: Record, road: Record, movers: np.ndarray, state: Record, t: float) -> float:
    total, age = 0.0, t * FORESIGHT / road.foresight  # a slow robot looks further ahead, and is no more afraid
    pressure = push_x = push_y = 0.0
    for mover in movers:
        x, y = mover.x + t * mover.vx - state.x, mover.y + t * mover.vy - state.y
        if mover.dx != 0.0 or mover.dy != 0.0:
            x, y = nearest_on_segment(x, y, mover.dx, mover.dy, 0.0, 0.0)
        if x * x + y * y < (robot.swing + robot.radius + mover.radius + WIDEST_BERTH) ** 2:
            speed, gap, distance = norm(mover.vx, mover.vy), _gap(robot, state, mover, x, y), norm(x, y) + 1e-9
            in_front = max(-(x * mover.heading_x + y * mover.heading_y), 0.0) / distance
            total += _too_near(robot, mover, speed, gap, in_front, age)
            if in_front > 0.0:
                total += _in_its_way(robot, state, mover, x, y, speed, gap, age)
            press = max(1 - gap / (PINCH + PINCH_DRIFT * age), 0.0)
            pressure, push_x, push_y = pressure + press, push_x + press * x / distance, push_y + press * y / distance
    return total + PINCH_WEIGHT * max(pressure**2 - push_x**2 - push_y**2 - ROUNDING, 0.0)


@inlined
def _too_near(robot: Record, mover: Record, speed: float, gap: float, in_front: float, age: float) -> float:
    drift = DRIFT + DRIFT_BY_SPEED * min(speed, RUNNING) + DRIFT_BY_DOUBT * mover.speed_doubt
    berth = robot.comfort_margin + BERTH + BERTH_BY_DOUBT * mover.doubt + drift * age
    contact = max(robot.safety_margin + CONTACT - gap, 0.0)
    return BERTH_WEIGHT * (1 + FRONT * in_front) * max(1 - gap / berth, 0.0) ** 3 + CONTACT_WEIGHT * contact


@inlined
def _in_its_way(
    robot: Record, state: Record, mover: Record, x: float, y: float, speed: float, gap: float, age: float
) -> float:
    """It lies ahead of the mover only, so passing behind is cheaper than passing in front."""
    haste = HASTE * max(WALKING - speed, 0.0) + HASTE_BY_DOUBT * mover.speed_doubt
    length = WAY + WAY_TIME * speed + haste * min(age, HASTE_TIME)
    along = clip(-(x * mover.heading_x + y * mover.heading_y), 0.0, length)
    gap_to_way = _gap(robot, state, mover, x + along * mover.heading_x, y + along * mover.heading_y)
    width = WAY_WIDTH + WAY_FLARE * along + (WAY_DRIFT + WAY_DRIFT_BY_DOUBT * mover.speed_doubt) * age
    return WAY_WEIGHT * clip(width - gap_to_way, 0.0, gap - gap_to_way) * (1 - WAY_FADE * along / length)


@inlined
def _gap(robot: Record, state: Record, mover: Record, x: float, y: float) -> float:
    ahead, left = in_body_frame(x, y, state.cos, state.sin)
    return box_gap(robot, ahead, left) - mover.radius
