"""Try many manoeuvres cheaply, and keep the best of each kind for the solver to refine."""

import math

import numpy as np
from numba import int64

from agv_fbde_mpc.control.company import Company, gather_movers
from agv_fbde_mpc.control.drafts import Kind, draft_fresh, draft_sequels, draft_variations, go_onward
from agv_fbde_mpc.control.fan import FAN, PLANS
from agv_fbde_mpc.control.keeping import keeping_among
from agv_fbde_mpc.control.manoeuvre import MANOEUVRE
from agv_fbde_mpc.control.plan_cost import weigh
from agv_fbde_mpc.control.squeeze import Fixed, weigh_fixed
from agv_fbde_mpc.control.unicycle import STAGE
from agv_fbde_mpc.geometry.pose import YAW, X, Y
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.planning.road import ROAD
from agv_fbde_mpc.vehicle.motion import MOTION
from agv_fbde_mpc.vehicle.robot import ROBOT
from agv_fbde_mpc.world.bystanders import BYSTANDER
from agv_fbde_mpc.world.movers import MOVER
from agv_fbde_mpc.world.room import ROOM
from agv_fbde_mpc.world.scene import ITEM, clearance

FANS = (PLANS, 16, 8)  # manoeuvres that are tried in a round: new ones, and then variations of the best
ROUNDS, DIRE = 3, 25.0  # at most, while even the best costs so many seconds
WORTH_REFINING = 0.3  # seconds of cost above the cheapest, beyond a share of that
WORTH_SHARE = 1.05
RETREATS = 0.3  # of the new ones in those further rounds, if there is
TURNING_ROOM = 1.5  # metres to what is fixed. Turning round in an aisle or at a door jams those behind
UNEASY = 1.0  # seconds of cost for bystanders on the course, from which other plans are tried
RELUCTANCE = 0.25  # seconds of cost that a new manoeuvre must save
WORTH_CHANGING, AT_LEISURE = 0.02, 0.2  # and one that replaces another of its kind; with no mover in the way
_TRIALS = ROUNDS * sum(FANS)
_SETTING = (ROBOT, MOTION, ROOM, ROAD, ITEM, BYSTANDER)


@entry(*_SETTING, MOVER, MOVER, STAGE, FAN, MANOEUVRE, MANOEUVRE, int64, each_tick=True)
def propose(
    robots: np.ndarray,
    motions: np.ndarray,
    rooms: np.ndarray,
    roads: np.ndarray,
    scene: np.ndarray,
    bystanders: np.ndarray,
    movers: np.ndarray,
    near: np.ndarray,
    no_stages: np.ndarray,
    fans: np.ndarray,
    trials: np.ndarray,
    best: np.ndarray,
    last: int,
) -> tuple[int, bool, bool]:
    """Fill in `best`, of which the robot is driving the `last`, or none if that is negative.

    Returns the number of movers that are `near`, whether any is in the way, and whether a bystander is. With neither,
    only a robot that has left the course gets proposals. A cost is infinite where it is not worth refining.
    """
    robot, motion, fixed, road, fan = robots[0], motions[0], Fixed(rooms[0], scene), roads[0], fans[0]
    count = gather_movers(robot, motion, road, movers, near)
    company = Company(near[:count], bystanders, keeping_among(robot, motion, road, scene, near[:count]))
    best[Kind.LAST.value] = best[max(last, 0)]
    go_onward(best[Kind.ONWARD.value])
    weigh(robot, motion, road, company, best[:1], no_stages, fan)
    is_in_way, is_uneasy = fan.for_movers[0] > 0.0, fan.for_bystanders[0] > UNEASY
    if not (is_in_way or is_uneasy) and last < 0:
        return count, False, False
    for kind in range(len(best)):
        best[kind].cost = math.inf
    best[Kind.ONWARD.value].cost = fan.cost[0] + weigh_fixed(robot, motion, fixed, road, fan, 0, math.inf)

    # Robots in a symmetric knot must not all try the same.
    n = _TRIALS * int(motion.clock / robot.period) + int(1000 * (motion.start[X] + 3 * motion.start[Y]) % 1e4)
    saving = WORTH_CHANGING if is_in_way else AT_LEISURE  # each change jerks the steering
    sequels = draft_sequels(trials, robot, motion, road, best[Kind.LAST.value]) if last > 0 else 0
    retreats = 0.0
    for _ in range(ROUNDS):
        draft_fresh(trials[sequels:], n + sequels, road, retreats)
        for generation, size in enumerate(FANS):
            if generation:
                draft_variations(trials[:size], n, road, best[_cheapest(best)])
            weigh(robot, motion, road, company, trials[:size], no_stages, fan)
            _keep_best(robot, motion, fixed, road, fan, trials[:size], best, saving)
            n += size
        if best[_cheapest(best)].cost <= DIRE:
            break
        sequels, retreats = 0, retreats or RETREATS * _has_room_to_turn(robot, motion, scene)

    limit = _worth_refining(best)
    for kind in range(len(best)):
        best[kind].cost = best[kind].cost if best[kind].cost <= limit else math.inf
    return count, is_in_way, is_uneasy


@entry(*_SETTING, MOVER, STAGE, FAN, MANOEUVRE, int64, each_tick=True)
def weigh_plan(
    robots: np.ndarray,
    motions: np.ndarray,
    rooms: np.ndarray,
    roads: np.ndarray,
    scene: np.ndarray,
    bystanders: np.ndarray,
    near: np.ndarray,
    stages: np.ndarray,
    fans: np.ndarray,
    best: np.ndarray,
    kind: int,
) -> float:
    """The cost of the solver's plan, with the manoeuvre that it was made from beyond the horizon."""
    robot, motion, road, fan = robots[0], motions[0], roads[0], fans[0]
    company = Company(near, bystanders, keeping_among(robot, motion, road, scene, near))
    weigh(robot, motion, road, company, best[kind : kind + 1], stages, fan)
    return fan.cost[0] + _reluctance(kind) + weigh_fixed(robot, motion, Fixed(rooms[0], scene), road, fan, 0, math.inf)


@inlined
def _has_room_to_turn(robot: Record, motion: Record, scene: np.ndarray) -> bool:
    return clearance(robot, scene, motion.start[X], motion.start[Y], motion.start[YAW], TURNING_ROOM) >= TURNING_ROOM


@inlined
def _keep_best(
    robot: Record,
    motion: Record,
    fixed: Fixed,
    road: Record,
    fan: Record,
    trials: np.ndarray,
    best: np.ndarray,
    saving: float,
) -> None:
    limit = _worth_refining(best)
    for i in range(len(trials)):
        trial = trials[i]
        trial.cost = fan.cost[i] + _reluctance(trial.kind)
        enough = min(best[trial.kind].cost, limit) - saving - trial.cost
        rest = weigh_fixed(robot, motion, fixed, road, fan, i, enough) if enough > 0.0 else math.inf
        if rest < enough:
            trial.cost += rest
            best[trial.kind] = trial
            limit = _worth_refining(best)


@inlined
def _cheapest(best: np.ndarray) -> int:
    cheapest = 0
    for kind in range(len(best)):
        cheapest = kind if best[kind].cost < best[cheapest].cost else cheapest
    return cheapest


@inlined
def _reluctance(kind: int) -> float:
    return RELUCTANCE * (kind > Kind.LAST.value)


@inlined
def _worth_refining(best: np.ndarray) -> float:
    return WORTH_SHARE * best[_cheapest(best)].cost + WORTH_REFINING
