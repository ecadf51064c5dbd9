"""The one cost by which plans are compared. docs/method.md gives it in symbols.

It is in seconds: a plan that falls one second behind a free drive, and stays there, costs 1 for each second.
"""

import numpy as np

from agv_fbde_mpc.control.danger import danger
from agv_fbde_mpc.control.manoeuvre import advance, set_out, steer
from agv_fbde_mpc.geometry.plane import clip, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel
from agv_fbde_mpc.planning.road import AT_GOAL, station
from agv_fbde_mpc.world.scene import clearance

STEPS = 48
FADE = 0.95  # of a danger, with each step: a later tick can still mend what is far off
PARKED_FADE = 0.65  # once at the goal, or one that lies on a walkway could never be reached

# Metres of delay for each metre.
ASIDE, WRONG_SIDE, OVERSHOOT = 0.1, 0.15, 3.0
WAY_BACK = 5.5  # metres in which the robot is taken to return to the course

# Seconds of delay for each second, and for each rad/s, m/s and metre.
TURNING, BACKING, OFF_ROAD = 0.04, 0.7, 200.0
LANE = 0.2  # metres to either side, even where no detour is allowed

# What is fixed.
ROOMY, SQUEEZE_WEIGHT = 0.25, 25.0  # metres beyond the safety margin; it may be the legs of somebody who stands
CRASH, CRASH_DEPTH = 300.0, 0.1  # seconds, and as many again for so many metres too deep
KEPT_MARGIN = 0.9  # of the solver's, for the steps here are coarse


@kernel
def weigh(
    robot: Record,
    motion: Record,
    road: Record,
    movers: np.ndarray,
    manoeuvre: Record,
    stages: np.ndarray,
    states: np.ndarray,
    enough: float,
) -> tuple[float, float]:
    """The cost without what is fixed, and the movers' part of it. It stops adding at `enough`.

    The motion is that of the `stages`, as far as there are any, and then the manoeuvre's. `states` receive it.
    """
    dt, cost, traffic, urgency, k = road.foresight / STEPS, 0.0, 0.0, 1.0, 0
    set_out(motion, road, states[0])
    free_rate, free_along = road.gear * states[0].v, 0.0
    for step in range(STEPS):
        state, after, t = states[step], states[step + 1], (step + 1) * dt
        v, omega = steer(robot, road, manoeuvre, t - dt, state)
        while k < len(stages) and stages[k].time + stages[k].dt < t - 1e-9:
            k += 1
        if k < len(stages) - 1:
            v, omega = stages[k].u[0], stages[k].u[1]
        advance(robot, road, state, v, omega, dt, after)

        free_rate = min(free_rate + road.speeding_up * dt, road.rate[station(road, free_along)])
        free_along = min(free_along + free_rate * dt, road.stop)
        is_parked = road.stops_at_goal and norm(road.stop - after.along, after.aside) < AT_GOAL
        urgency *= PARKED_FADE if is_parked else FADE
        risk = urgency * danger(robot, road, movers, after, t)
        traffic += risk
        widest = max(road.width[station(road, after.along)], abs(states[0].aside), LANE)
        cost += risk + _delay(robot, road, after, free_along) + OFF_ROAD * max(abs(after.aside) - widest, 0.0)
        if cost * dt > enough:
            break
    return cost * dt, traffic * dt


@inlined
def _delay(robot: Record, road: Record, state: Record, free_along: float) -> float:
    """For being behind, for being off the course, for turning and for backing."""
    ahead = clip(road.stop - state.along, 0.0, WAY_BACK)
    behind = max(free_along - state.along, 0.0) + OVERSHOOT * max(state.along - road.stop, 0.0)
    way_back = norm(ahead, state.aside) - ahead
    aside = ASIDE * abs(state.aside) + WRONG_SIDE * max(robot.side * state.aside, 0.0)
    effort = TURNING * abs(state.omega) + BACKING * max(-road.gear * state.v, 0.0)
    return (behind + way_back + aside) / robot.cruise_speed + effort


@kernel
def weigh_fixed(
    robot: Record, motion: Record, room: Record, road: Record, scene: np.ndarray, states: np.ndarray, enough: float
) -> float:
    """The rest of the cost, for the motion in `states`. Few plans are good enough to need it."""
    dt, cost, urgency = road.foresight / STEPS, 0.0, 1.0
    least, roomy = KEPT_MARGIN * room.margin, robot.safety_margin + ROOMY
    gap = room.clearance  # a lower bound, which is measured again only where it matters
    for step in range(1, STEPS + 1 if len(scene) else 0):
        state, before = states[step], states[step - 1]
        moved = norm(state.x - before.x, state.y - before.y) + robot.swing * abs(state.yaw - before.yaw)
        gap, urgency = gap - moved, urgency * FADE
        if gap < roomy and moved > 0.0:
            x, y = motion.start[X] + state.x, motion.start[Y] + state.y
            gap = clearance(robot, scene, x, y, state.yaw, min(gap + 2 * moved + 0.5, roomy + 1.0))
        cost += SQUEEZE_WEIGHT * max(1 - gap / roomy, 0.0) ** 2 * dt * urgency
        if gap < least:
            return cost + CRASH * urgency * (1 + (least - gap) / CRASH_DEPTH) + (STEPS - step) * dt
        if cost > enough:
            break
    return cost
