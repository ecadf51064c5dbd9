"""The one cost by which plans are compared. docs/method.md gives it in symbols.

It is in seconds: a plan that falls one second behind a free drive, and stays there, costs 1 for each second.
"""

import numpy as np

from agv_fbde_mpc.control.company import Company, find_danger
from agv_fbde_mpc.control.fan import AGES, STEPS, end_of, length_of, set_state, state_of
from agv_fbde_mpc.control.keeping import Keeping, wrong_side
from agv_fbde_mpc.control.manoeuvre import State, advance, set_out, steer
from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, vectorised
from agv_fbde_mpc.planning.road import AT_GOAL, off_course, station

# Seconds in which a danger fades by e: with its distance in time, since a later tick can still mend what is far off,
# and once the robot is at the goal, or one that lies on a walkway could never be reached.
FADING, PARKED_FADING = 2.44, 0.33
URGENCIES, PARKED_SHARES = np.exp(-AGES / FADING), np.exp(-np.diff(AGES, prepend=0.0) / PARKED_FADING)

# Metres of delay for each metre. The first is for its square: at the edge of the road there is no room to dodge.
ASIDE, OVERSHOOT = 0.35, 3.0
WAY_BACK = 5.5  # metres in which the robot is taken to return to the course

# Seconds of delay for each second, and for each rad/s, m/s or metre.
TURNING, BACKING = 0.04, 0.7
DAWDLING = 0.3  # at rest, or robots in a knot all hang back. More would push one into tight places
LAST_STRETCH = 0.6  # metres before a stop, where slowing is no dawdling
OFF_ROAD = 10_000.0  # steeper than any danger, so that nobody can push the robot beyond max_detour
LANE, VERGE = 0.2, 0.03  # metres to either side even where no detour is allowed, and by which steering may overshoot


@kernel
def weigh(
    robot: Record,
    motion: Record,
    road: Record,
    company: Company,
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
    free_rate, free_along = road.gear * start.v, 0.0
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
        find_danger(robot, motion, road, company, step, fan, count)
        _add_step(robot, road, step, free_along, company.keeping, fan, count)


@vectorised
def _drive_on(robot: Record, road: Record, manoeuvres: np.ndarray, t: float, dt: float, fan: Record) -> None:
    for i in range(len(manoeuvres)):
        state = state_of(fan, i)
        v, omega = steer(robot, road, manoeuvres[i], t, state)
        set_state(fan, i, advance(robot, road, state, v, omega, dt))


@vectorised
def _add_step(
    robot: Record, road: Record, step: int, free_along: float, keeping: Keeping, fan: Record, count: int
) -> None:
    dt, urgency, parked_share = length_of(road, step), URGENCIES[step], PARKED_SHARES[step]
    allowed = max(off_course(road, road.along, road.aside), LANE)
    overdue = (road.foresight - end_of(road, step)) * (road.stops_at_end & (free_along >= road.stop))
    for i in range(count):
        state = state_of(fan, i)
        is_parked = road.stops_at_goal & ((road.stop - state.along) ** 2 + state.aside**2 < AT_GOAL**2)
        fan.concern[i] *= parked_share if is_parked else 1.0
        weight, width = urgency * fan.concern[i], road.width[station(road, state.along)]
        off_road = max(off_course(road, state.along, state.aside) - max(width + VERGE, allowed), 0.0)
        danger, unease = weight * fan.danger[i], weight * fan.unease[i]
        fan.for_movers[i] += dt * danger
        fan.for_bystanders[i] += dt * unease
        fan.cost[i] += dt * (danger + unease + _delay(robot, road, state, free_along, keeping) + OFF_ROAD * off_road)
        fan.cost[i] += dt * overdue * _short_of_end(road, state)
        _mark_trail(fan, step, i)


@inlined
def _mark_trail(fan: Record, step: int, i: int) -> None:
    fan.trail[step, X, i], fan.trail[step, Y, i], fan.trail[step, YAW, i] = fan.x[i], fan.y[i], fan.yaw[i]


@inlined
def _delay(robot: Record, road: Record, state: State, free_along: float, keeping: Keeping) -> float:
    """For being behind, for being off the course, for turning, backing and dawdling."""
    ahead = clip(road.stop - state.along, 0.0, WAY_BACK)
    behind = max(free_along - state.along, 0.0) + OVERSHOOT * max(state.along - road.stop, 0.0)
    way_back = norm(ahead, state.aside) - ahead
    aside = ASIDE * state.aside**2 + wrong_side(robot, keeping, state.aside)
    effort = TURNING * abs(state.omega) + BACKING * max(-road.gear * state.v, 0.0)
    dawdling = DAWDLING * max(1 - abs(state.v) / robot.cruise_speed, 0.0) * (ahead > LAST_STRETCH)
    return (behind + way_back + aside) / robot.cruise_speed + effort + dawdling


@inlined
def _short_of_end(road: Record, state: State) -> float:
    """From 0 to 1. However few the metres, all that follows the leg waits until the robot is there, and aligned."""
    i = station(road, road.stop)
    askew = 1 - state.cos * road.cos[i] - state.sin * road.sin[i]
    return min(norm(road.stop - state.along, state.aside) / LAST_STRETCH + askew / 2, 1.0)
