"""Try many manoeuvres cheaply, and keep the best of each kind for the solver to refine."""

import math
from enum import IntEnum

import numpy as np
from numba import int64

from agv_fbde_mpc.control.danger import gather_movers
from agv_fbde_mpc.control.fan import FAN, PLANS
from agv_fbde_mpc.control.manoeuvre import MANOEUVRE, USUAL_SLANT
from agv_fbde_mpc.control.plan_cost import weigh, weigh_fixed
from agv_fbde_mpc.control.unicycle import STAGE
from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, entry, inlined, kernel
from agv_fbde_mpc.planning.road import BEHIND, ROAD
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.movers import MOVER
from agv_fbde_mpc.world.room import ROOM
from agv_fbde_mpc.world.scene import ITEM

FANS = (PLANS, 8, 8)  # manoeuvres that are tried in each tick: new ones, and then variations of the best
WIDEST = 2.0  # metres from the robot to an offset
GENTLEST, STEEPEST = 0.22, 2.8  # radians of slant
WORTH_REFINING = 0.3  # seconds of cost above the cheapest, beyond a share of that
WORTH_SHARE = 1.05
RELUCTANCE = 0.14  # seconds of cost that a new manoeuvre must save
WORTH_CHANGING = 0.02  # and one that replaces another of its kind
SIDESTEP = 0.2  # metres from which a manoeuvre goes to one side
_TRIALS = sum(FANS)
_IRRATIONALS = tuple(math.sqrt(prime) % 1 for prime in (2, 3, 5, 7, 11, 13, 17, 19, 23))


class Kind(IntEnum):
    ONWARD = 0  # along the course, as if nothing moved
    LAST = 1  # the plan of the tick before, perhaps varied
    LEFT = 2
    RIGHT = 3
    IN_LINE = 4


@entry(ROBOT, MOTION, ROOM, ROAD, ITEM, MOVER, MOVER, STAGE, FAN, MANOEUVRE, MANOEUVRE, int64, each_tick=True)
def propose(
    robots: np.ndarray,
    motions: np.ndarray,
    rooms: np.ndarray,
    roads: np.ndarray,
    scene: np.ndarray,
    movers: np.ndarray,
    near: np.ndarray,
    no_stages: np.ndarray,
    fans: np.ndarray,
    trials: np.ndarray,
    best: np.ndarray,
    last: int,
) -> tuple[int, bool]:
    """Fill in `best`, of which the robot is driving the `last`, or none if that is negative.

    Returns the number of movers that are `near`, and whether any is in the way. With none, only a robot that has left
    the course gets proposals. A cost is infinite where it is not worth refining.
    """
    robot, motion, room, road, fan = robots[0], motions[0], rooms[0], roads[0], fans[0]
    count = gather_movers(robot, motion, road, movers, near)
    best[Kind.LAST.value] = best[max(last, 0)]
    _go_onward(best[Kind.ONWARD.value])
    weigh(robot, motion, road, near[:count], best[:1], no_stages, fan)
    is_in_way = fan.traffic[0] > 0.0
    if not is_in_way and last < 0:
        return count, False
    for kind in range(len(best)):
        best[kind].cost = math.inf
    best[Kind.ONWARD.value].cost = fan.cost[0] + weigh_fixed(robot, motion, room, road, scene, fan, 0, math.inf)

    # Robots in a symmetric knot must not all try the same.
    n = _TRIALS * int(motion.clock / robot.period) + int(1000 * (motion.start[X] + 3 * motion.start[Y]) % 1e4)
    cheapest = Kind.ONWARD.value
    for batch, size in enumerate(FANS):
        if batch:
            _draft_variations(trials[:size], n, road, best[cheapest])
        else:
            _draft_fresh(trials[:size], n, robot, motion, road, best[Kind.LAST.value], last > 0)
        weigh(robot, motion, road, near[:count], trials[:size], no_stages, fan)
        for i in range(size):
            trial, n = trials[i], n + 1
            trial.cost = fan.cost[i] + _reluctance(trial.kind)
            enough = min(best[trial.kind].cost, _worth_refining(best[cheapest].cost)) - WORTH_CHANGING - trial.cost
            fixed = weigh_fixed(robot, motion, room, road, scene, fan, i, enough) if enough > 0.0 else math.inf
            if fixed < enough:
                trial.cost += fixed
                best[trial.kind] = trial
                cheapest = trial.kind if trial.cost < best[cheapest].cost else cheapest

    limit = _worth_refining(best[cheapest].cost)
    for kind in range(len(best)):
        best[kind].cost = best[kind].cost if best[kind].cost <= limit else math.inf
    return count, is_in_way


@entry(ROBOT, MOTION, ROOM, ROAD, ITEM, MOVER, STAGE, FAN, MANOEUVRE, int64, each_tick=True)
def weigh_plan(
    robots: np.ndarray,
    motions: np.ndarray,
    rooms: np.ndarray,
    roads: np.ndarray,
    scene: np.ndarray,
    near: np.ndarray,
    stages: np.ndarray,
    fans: np.ndarray,
    best: np.ndarray,
    kind: int,
) -> float:
    """The cost of the solver's plan, with the manoeuvre that it was made from beyond the horizon."""
    robot, motion, road, fan = robots[0], motions[0], roads[0], fans[0]
    weigh(robot, motion, road, near, best[kind : kind + 1], stages, fan)
    return fan.cost[0] + _reluctance(kind) + weigh_fixed(robot, motion, rooms[0], road, scene, fan, 0, math.inf)


@kernel
def _draft_fresh(
    trials: np.ndarray, n: int, robot: Record, motion: Record, road: Record, last: Record, is_driven: bool
) -> None:
    """If the `last` manoeuvre `is_driven`, the first two carry it on."""
    if is_driven:
        _carry_on(last, motion.elapsed, road.foresight)
        trials[0] = trials[1] = last
        _keep_to_side(trials[1], robot.side)
    for i in range(2 * is_driven, len(trials)):
        _invent(trials[i], n + i, road)


@kernel
def _draft_variations(trials: np.ndarray, n: int, road: Record, original: Record) -> None:
    for i in range(len(trials)):
        trials[i] = original
        _vary(trials[i], n + i, road)


@inlined
def _reluctance(kind: int) -> float:
    return RELUCTANCE * (kind > Kind.LAST.value)


@inlined
def _worth_refining(cheapest: float) -> float:
    return WORTH_SHARE * cheapest + WORTH_REFINING


@inlined
def _go_onward(manoeuvre: Record) -> None:
    manoeuvre.speed[0] = manoeuvre.speed[1] = manoeuvre.switch = 1.0
    manoeuvre.offset[0] = manoeuvre.offset[1] = 0.0
    manoeuvre.slant[0] = manoeuvre.slant[1] = USUAL_SLANT
    manoeuvre.kind = Kind.IN_LINE.value  # once it is varied


@inlined
def _carry_on(manoeuvre: Record, elapsed: float, foresight: float) -> None:
    manoeuvre.kind, manoeuvre.switch = Kind.LAST.value, manoeuvre.switch - elapsed
    if manoeuvre.switch <= 0.0:
        manoeuvre.speed[0], manoeuvre.offset[0] = manoeuvre.speed[1], manoeuvre.offset[1]
        manoeuvre.slant[0], manoeuvre.switch = manoeuvre.slant[1], foresight / 3


@inlined
def _keep_to_side(manoeuvre: Record, side: float) -> None:
    """From far off both sides cost the same, so the first choice between them was chance."""
    for phase in range(2):
        manoeuvre.offset[phase] = -side * abs(manoeuvre.offset[phase])


@inlined
def _draw(n: int, axis: int) -> float:
    """From 0 to 1. These spread more evenly than random numbers, and need no state."""
    return n * _IRRATIONALS[axis] % 1.0


@kernel
def _invent(manoeuvre: Record, n: int, road: Record) -> None:
    """Most go at full speed, and return to the course. Half hold a slant as far as the road allows."""
    aside, width, pace, later = road.aside, min(road.width[BEHIND], WIDEST), _draw(n, 0), _draw(n, 1)
    manoeuvre.speed[0] = -1.0 if pace < 0.12 else clip(3 * pace - 0.7, 0.0, 1.0)
    manoeuvre.speed[1] = clip(6 * later - 0.4, -0.5 * (pace < 0.12), 1.0)
    first, second, ending = 2 * _draw(n, 2) - 1, 2 * _draw(n, 3) - 1, _draw(n, 4)
    manoeuvre.offset[0] = aside + width * first * (0.3 + 0.7 * abs(first))
    manoeuvre.offset[1] = 0.0 if ending < 0.4 else manoeuvre.offset[0] if ending < 0.7 else aside + width * second
    manoeuvre.switch = road.foresight * (0.035 + 0.65 * _draw(n, 5))
    manoeuvre.slant[0] = manoeuvre.slant[1] = USUAL_SLANT
    if _draw(n, 6) < 0.5:
        manoeuvre.offset[0] = clip(math.copysign(road.width[BEHIND], first), aside - 2 * width, aside + 2 * width)
        for phase in range(1 + (ending >= 0.4)):
            manoeuvre.slant[phase] = GENTLEST + (STEEPEST - GENTLEST) * _draw(n, 7 + phase)
    sidestep = manoeuvre.offset[0] - aside
    manoeuvre.kind = (Kind.IN_LINE if abs(sidestep) < SIDESTEP else Kind.LEFT if sidestep > 0.0 else Kind.RIGHT).value


@kernel
def _vary(manoeuvre: Record, n: int, road: Record) -> None:
    size = 0.1 + 0.7 * _draw(n, 6) ** 2
    for phase in range(2):
        manoeuvre.speed[phase] = clip(manoeuvre.speed[phase] + size * (_draw(n, phase) - 0.4), -1.0, 1.0)
        manoeuvre.offset[phase] += size * (2 * _draw(n, 2 + phase) - 1) * min(road.width[BEHIND], 1.0)
        manoeuvre.slant[phase] = clip(
            manoeuvre.slant[phase] + 1.5 * size * (_draw(n, 7 + phase) - 0.5), GENTLEST, STEEPEST
        )
    manoeuvre.switch = clip(manoeuvre.switch + size * road.foresight * (_draw(n, 5) - 0.5) / 1.5, 0.0, road.foresight)
