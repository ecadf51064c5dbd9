"""Try many manoeuvres cheaply, and keep the best of each kind for the solver to refine."""

import math

import numpy as np
from numba import int64

from agv_fbde_mpc.control.danger import gather_movers
from agv_fbde_mpc.control.drafts import Kind, draft_fresh, draft_variations, go_onward
from agv_fbde_mpc.control.fan import FAN, PLANS
from agv_fbde_mpc.control.manoeuvre import MANOEUVRE
from agv_fbde_mpc.control.plan_cost import weigh, weigh_fixed
from agv_fbde_mpc.control.unicycle import STAGE
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import entry, inlined
from agv_fbde_mpc.planning.road import ROAD
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.movers import MOVER
from agv_fbde_mpc.world.room import ROOM
from agv_fbde_mpc.world.scene import ITEM

FANS = (PLANS, 16, 8)  # manoeuvres that are tried in a round: new ones, and then variations of the best
ROUNDS, DIRE = 3, 30.0  # at most, while even the best costs so many seconds
WORTH_REFINING = 0.3  # seconds of cost above the cheapest, beyond a share of that
WORTH_SHARE = 1.05
RELUCTANCE = 0.12  # seconds of cost that a new manoeuvre must save
WORTH_CHANGING = 0.02  # and one that replaces another of its kind
_TRIALS, _ALL_FANS = ROUNDS * sum(FANS), ROUNDS * FANS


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
    go_onward(best[Kind.ONWARD.value])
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
    for batch, size in enumerate(_ALL_FANS):
        if batch % len(FANS):
            draft_variations(trials[:size], n, road, best[cheapest])
        elif not batch or best[cheapest].cost > DIRE:
            draft_fresh(trials[:size], n, robot, motion, road, best[Kind.LAST.value], last > 0 and not batch)
        else:
            break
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


@inlined
def _reluctance(kind: int) -> float:
    return RELUCTANCE * (kind > Kind.LAST.value)


@inlined
def _worth_refining(cheapest: float) -> float:
    return WORTH_SHARE * cheapest + WORTH_REFINING
