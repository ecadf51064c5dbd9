"""The one cost by which plans are compared. docs/method.md gives it in symbols.

It is in seconds: a plan that falls one second behind a free drive, and stays there, costs 1 for each second.
"""

import math

import numpy as np

from agv_fbde_mpc.control.danger import People, find_danger
from agv_fbde_mpc.control.fan import AGES, STEPS, end_of, length_of, set_state, state_of
from agv_fbde_mpc.control.manoeuvre import State, advance, set_out, steer
from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, vectorised
from agv_fbde_mpc.planning.road import AT_GOAL, BEHIND, off_course, station
from agv_fbde_mpc.world.scene import clearance

# Seconds in which a danger fades by e: with its distance in time, since a later tick can still mend what is far off,
# and once the robot is at the goal, or one that lies on a walkway could never be reached.
FADING, PARKED_FADING = 2.44, 0.33
URGENCIES, PARKED_SHARES = np.exp(-AGES / FADING), np.exp(-np.diff(AGES, prepend=0.0) / PARKED_FADING)

# Metres of delay for each metre. The first is for its square: at the edge of the road there is no room to dodge.
ASIDE, WRONG_SIDE, OVERSHOOT = 0.35, 1.3, 3.0
OTHER_LANE = 0.4  # metres on the wrong side, beyond which it gets no worse
ONCOMING = 0.5  # the cosine to the road from which somebody comes the other way, so that there is a wrong side
ABREAST = 1.0  # metres behind the robot up to which they still count
WAY_BACK = 5.5  # metres in which the robot is taken to return to the course

# Seconds of delay for each second, and for each rad/s, m/s or metre.
TURNING, BACKING = 0.04, 0.7
DAWDLING = 0.3  # at rest, or robots in a knot all hang back. More would push one into tight places
LAST_STRETCH = 0.6  # metres before a stop, where slowing is no dawdling
OFF_ROAD = 10_000.0  # steeper than any danger, so that nobody can push the robot beyond max_detour
LANE, VERGE = 0.2, 0.03  # metres to either side even where no detour is allowed, and by which steering may overshoot

# What is fixed.
ROOMY, SQUEEZE_WEIGHT = 0.25, 25.0  # metres beyond the safety margin; it may be the legs of somebody who stands
CRASH, CRASH_DEPTH = 300.0, 0.1  # seconds, and as many again for so many metres too deep
KEPT_MARGIN = 0.9  # of the solver's, for the steps here are coarse
LOOK_PERIOD = 0.15  # seconds between the poses that are held against it, at most


@kernel
def weigh(
    robot: Record,
    motion: Record,
    road: Record,
    people: People,
    manoeuvres: np.ndarray,
    stages: np.ndarray,
    fan: Record,
) -> None:
    """Drive the manoeuvres in a fan, which receives their costs without what is fixed.

    The motion is that of the `stages`, as far as there are any, and then the manoeuvre's.
    """
    count, start, k = len(manoeuvres), set_out(motion, road), 0
    for i in range(count):
        set_state(fan, i, start)
        fan.concern[i], fan.cost[i], fan.for_movers[i], fan.for_bystanders[i] = 1.0, 0.0, 0.0, 0.0
        _mark_trail(fan, 0, i)
    free_rate, free_along, side = road.gear * start.v, 0.0, robot.side * _is_met(road, people.movers)
    for step in range(1, STEPS + 1):
        t, dt = end_of(road, step), length_of(road, step)
        while k < len(stages) and stages[k].time + stages[k].dt < t - 1e-9:
            k += 1
        if k < len(stages) - 1:
            for i in range(count):
                set_state(fan, i, advance(robot, road, state_of(fan, i), stages[k].u[0], stages[k].u[1], dt))
        else:
            _drive_on(robot, road, manoeuvres, t - dt / 2, dt, fan)
        free_rate = min(free_rate + road.speeding_up * dt, road.rate[station(road, free_along)])
        free_along = min(free_along + free_rate * dt, road.stop)
        find_danger(robot, motion, road, people, step, fan, count)
        _add_step(robot, road, step, free_along, side, fan, count)


@inlined
def _is_met(road: Record, movers: np.ndarray) -> bool:
    cos, sin = road.gear * road.cos[BEHIND], road.gear * road.sin[BEHIND]
    for mover in movers:
        if mover.heading_x * cos + mover.heading_y * sin < -ONCOMING and mover.x * cos + mover.y * sin > -ABREAST:
            return True
    return False


@vectorised
def _drive_on(robot: Record, road: Record, manoeuvres: np.ndarray, t: float, dt: float, fan: Record) -> None:
    for i in range(len(manoeuvres)):
        state = state_of(fan, i)
        v, omega = steer(robot, road, manoeuvres[i], t, state)
        set_state(fan, i, advance(robot, road, state, v, omega, dt))


@vectorised
def _add_step(robot: Record, road: Record, step: int, free_along: float, side: float, fan: Record, count: int) -> None:
    dt, urgency, parked_share = length_of(road, step), URGENCIES[step], PARKED_SHARES[step]
    allowed = max(off_course(road, road.along, road.aside), LANE)
    for i in range(count):
        state = state_of(fan, i)
        is_parked = road.stops_at_goal & ((road.stop - state.along) ** 2 + state.aside**2 < AT_GOAL**2)
        fan.concern[i] *= parked_share if is_parked else 1.0
        weight, width = urgency * fan.concern[i], road.width[station(road, state.along)]
        off_road = max(off_course(road, state.along, state.aside) - max(width + VERGE, allowed), 0.0)
        danger, unease = weight * fan.danger[i], weight * fan.unease[i]
        fan.for_movers[i] += dt * danger
        fan.for_bystanders[i] += dt * unease
        fan.cost[i] += dt * (danger + unease + _delay(robot, road, state, free_along, side) + OFF_ROAD * off_road)
        _mark_trail(fan, step, i)


@inlined
def _mark_trail(fan: Record, step: int, i: int) -> None:
    fan.trail[step, X, i], fan.trail[step, Y, i], fan.trail[step, YAW, i] = fan.x[i], fan.y[i], fan.yaw[i]


@inlined
def _delay(robot: Record, road: Record, state: State, free_along: float, side: float) -> float:
    """For being behind, for being off the course, for turning, backing and dawdling."""
    ahead = clip(road.stop - state.along, 0.0, WAY_BACK)
    behind = max(free_along - state.along, 0.0) + OVERSHOOT * max(state.along - road.stop, 0.0)
    way_back = norm(ahead, state.aside) - ahead
    aside = ASIDE * state.aside**2 + WRONG_SIDE * clip(side * state.aside, 0.0, OTHER_LANE)
    effort = TURNING * abs(state.omega) + BACKING * max(-road.gear * state.v, 0.0)
    dawdling = DAWDLING * max(1 - abs(state.v) / robot.cruise_speed, 0.0) * (ahead > LAST_STRETCH)
    return (behind + way_back + aside) / robot.cruise_speed + effort + dawdling


@kernel
def weigh_fixed(
    robot: Record, motion: Record, room: Record, road: Record, scene: np.ndarray, fan: Record, i: int, enough: float
) -> float:
    """The rest of the cost, for one plan of a fan. Few plans are good enough to need it."""
    cost, least, roomy = 0.0, KEPT_MARGIN * room.margin, robot.safety_margin + ROOMY
    gap = room.clearance  # a lower bound, which is measured again only where it matters
    for step in range(1, STEPS + 1 if len(scene) else 0):
        x, y, yaw = _on_trail(fan, step - 1, i)
        to_x, to_y, to_yaw = _on_trail(fan, step, i)
        looks = math.ceil((AGES[step] - AGES[step - 1]) / LOOK_PERIOD)
        dx, dy, turn = (to_x - x) / looks, (to_y - y) / looks, (to_yaw - yaw) / looks
        moved = norm(dx, dy) + robot.swing * abs(turn)
        for _ in range(looks):
            x, y, yaw, gap = x + dx, y + dy, yaw + turn, gap - moved
            if gap < roomy and moved > 0.0:
                enough_room = min(gap + 2 * moved + 0.5, roomy + 1.0)
                gap = clearance(robot, scene, motion.start[X] + x, motion.start[Y] + y, yaw, enough_room)
            cost += SQUEEZE_WEIGHT * max(1 - gap / roomy, 0.0) ** 2 * URGENCIES[step] * length_of(road, step) / looks
            if gap < least:
                crash = CRASH * URGENCIES[step] * (1 + (least - gap) / CRASH_DEPTH)
                return cost + crash + road.foresight - end_of(road, step)
        if cost > enough:
            break
    return cost


@inlined
def _on_trail(fan: Record, step: int, i: int) -> tuple[float, float, float]:
    return fan.trail[step, X, i], fan.trail[step, Y, i], fan.trail[step, YAW, i]
