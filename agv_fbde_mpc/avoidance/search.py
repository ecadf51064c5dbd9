"""Try many manoeuvres cheaply, and keep the best of each kind for the MPC to refine."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numba import float64, int64

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.batch import BATCH, ROLLOUTS
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.avoidance.critics.passing_side import is_meeting
from agv_fbde_mpc.avoidance.frenet import FRENET_FRAME
from agv_fbde_mpc.avoidance.manoeuvre import MANOEUVRE, smoothness_of
from agv_fbde_mpc.avoidance.rollout import cost_without_static, roll_out, static_cost
from agv_fbde_mpc.avoidance.samples import Kind, go_onward, sample_fresh, sample_sequels, sample_variations
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.vehicle.motion import as_pose
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.static.scene import static_clearance
from agv_fbde_mpc.world.tracking.movers import MOVER, MOVING
from agv_fbde_mpc.world.world import World

BATCH_SIZES = (ROLLOUTS, 16, 8)  # manoeuvres that are tried in a round: new ones, and then variations of the best
ROUNDS, DIRE = 3, 25.0  # at most, while even the best costs so many seconds
WORTH_REFINING, WORTH_SHARE = 0.3, 1.05  # seconds of cost above the cheapest, beyond a share of that
RETREATS = 0.3  # of the new ones in the further rounds, if there is
TURNING_CLEARANCE = 1.5  # metres to what is fixed. Turning round in an aisle or at a door jams those behind
WORTH_A_SEARCH = 0.7  # seconds that those at rest must cost on the path
WORTH_KEEPING = 0.02  # seconds that one must save to replace another of its kind
SEARCH_PERIOD = 0.2  # seconds between searches while nobody moves; in between, the manoeuvre is only carried on
NO_MANOEUVRE = -1
_SAMPLES = ROUNDS * sum(BATCH_SIZES)


class Situation(NamedTuple):
    """What manoeuvres are judged by at one tick."""

    state: RobotState
    world: World
    frame: Annotated[np.ndarray, FRENET_FRAME]
    agents: Annotated[np.ndarray, MOVER]


class Population(NamedTuple):
    best: Annotated[np.ndarray, MANOEUVRE]  # of each Kind. A cost is infinite where it is not worth refining
    samples: Annotated[np.ndarray, MANOEUVRE]
    batch: Annotated[np.ndarray, BATCH]
    # An empty trajectory, since compiled code cannot allocate one.
    no_times: Annotated[np.ndarray, float64[::1]] = np.zeros(0)
    no_controls: Annotated[np.ndarray, float64[:, ::1]] = np.zeros((0, 2))


def new_population() -> Population:
    return Population(np.zeros(len(Kind), MANOEUVRE), np.zeros(ROLLOUTS, MANOEUVRE), np.zeros(1, BATCH))


@entry(Situation, Population, int64, each_tick=True)
def search(situation: Situation, population: Population, driven: int) -> tuple[bool, bool]:
    """Fill in the best, of which the robot is driving the Kind `driven`, or NO_MANOEUVRE.

    Returns whether a mover is in the way, and whether anybody else matters. With neither, it searches only for a robot
    that has left the path.
    """
    state, world, frame, agents = situation.state, situation.world, situation.frame[0], situation.agents
    robot, motion = state.robot[0], state.motion[0]
    data = CriticData(robot, motion, frame, world.clearance[0], world.scene, agents, is_meeting(frame, agents))
    best, samples, batch = population.best, population.samples, population.batch[0]
    best[Kind.LAST.value] = best[max(driven, 0)]
    go_onward(best[Kind.ONWARD.value])
    roll_out(data, best[:1], population.no_times, population.no_controls, batch)
    meets_mover, meets_other = batch.meets_mover[0] > 0, batch.agent_cost[0] + batch.slowed[0] > WORTH_A_SEARCH
    if not (meets_mover or meets_other) and driven == NO_MANOEUVRE:
        return False, False
    for kind in range(len(best)):
        best[kind].cost = math.inf
    best[Kind.ONWARD.value].cost = cost_without_static(batch, 0) + static_cost(data, batch, 0, math.inf)

    # Robots in a symmetric knot must not all try the same.
    n = _SAMPLES * int(motion.clock / robot.period) + int(1000 * (motion.start[X] + 3 * motion.start[Y]) % 1e4)
    sequels = sample_sequels(samples, robot, motion, frame, best[Kind.LAST.value]) if driven > Kind.ONWARD.value else 0
    retreats, rounds = 0.0, ROUNDS
    if not _is_search_due(motion, agents):
        roll_out(data, samples[:sequels], population.no_times, population.no_controls, batch)
        _keep_best(data, batch, samples[:sequels], best)
        rounds *= best[_cheapest(best)].cost > DIRE
    for _ in range(rounds):
        sample_fresh(samples[sequels:], n + sequels, frame, retreats)
        for generation, size in enumerate(BATCH_SIZES):
            if generation:
                sample_variations(samples[:size], n, frame, best[_cheapest(best)])
            roll_out(data, samples[:size], population.no_times, population.no_controls, batch)
            _keep_best(data, batch, samples[:size], best)
            n += size
        if best[_cheapest(best)].cost <= DIRE:
            break
        sequels, retreats = 0, retreats or RETREATS * _can_turn_round(data)

    limit = _worth_refining(best)
    for kind in range(len(best)):
        best[kind].cost = best[kind].cost if best[kind].cost <= limit else math.inf
    return meets_mover, meets_other


@entry(Situation, MANOEUVRE, int64, float64[::1], float64[:, ::1], BATCH, each_tick=True)
def score_trajectory(
    situation: Situation, best: np.ndarray, kind: int, times: np.ndarray, controls: np.ndarray, batches: np.ndarray
) -> float:
    """The cost of a trajectory, with the manoeuvre that it was made from beyond its end."""
    state, world, frame, agents = situation.state, situation.world, situation.frame[0], situation.agents
    robot, motion = state.robot[0], state.motion[0]
    data = CriticData(robot, motion, frame, world.clearance[0], world.scene, agents, is_meeting(frame, agents))
    batch = batches[0]
    roll_out(data, best[kind : kind + 1], times, controls, batch)
    switching = _switching_cost(best[kind]) * (kind != Kind.ONWARD.value)
    return cost_without_static(batch, 0) + switching + static_cost(data, batch, 0, math.inf)


@inlined
def _is_search_due(motion: Record, agents: np.ndarray) -> bool:
    is_due = motion.clock % SEARCH_PERIOD < motion.elapsed
    for agent in agents:
        is_due |= agent.kind == MOVING
    return is_due


@inlined
def _can_turn_round(data: CriticData) -> bool:
    x, y, yaw = as_pose(data.motion.start)
    return static_clearance(data.robot, data.scene, x, y, yaw, TURNING_CLEARANCE) >= TURNING_CLEARANCE


@inlined
def _keep_best(data: CriticData, batch: Record, samples: np.ndarray, best: np.ndarray) -> None:
    limit = _worth_refining(best)
    for i in range(len(samples)):
        sample = samples[i]
        sample.cost = cost_without_static(batch, i) + _switching_cost(sample)
        enough = min(best[sample.kind].cost, limit) - WORTH_KEEPING - sample.cost
        rest = static_cost(data, batch, i, enough) if enough > 0.0 else math.inf
        if rest < enough:
            sample.cost += rest
            best[sample.kind] = sample
            limit = _worth_refining(best)


@inlined
def _cheapest(best: np.ndarray) -> int:
    cheapest = 0
    for kind in range(len(best)):
        cheapest = kind if best[kind].cost < best[cheapest].cost else cheapest
    return cheapest


@inlined
def _switching_cost(manoeuvre: Record) -> float:
    cost = weights.SWITCHING + weights.ABRUPTNESS * (1 - smoothness_of(manoeuvre))
    return cost * (manoeuvre.kind != Kind.LAST.value)


@inlined
def _worth_refining(best: np.ndarray) -> float:
    return WORTH_SHARE * best[_cheapest(best)].cost + WORTH_REFINING
