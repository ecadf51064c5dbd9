"""The cost of being near the agents: in their personal space, on the ground ahead of them, or pinched between them.

Lengths are in metres.
"""

from typing import NamedTuple

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.agents import WIDEST_PERSONAL_SPACE, gap_to, joint_size
from agv_fbde_mpc.avoidance.batch import AGES, distance_to_batch, end_of, rollouts, state_of
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.geometry.plane import clip, nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, inlined, kernel, vectorised

# The personal space beyond the comfort margin. It widens with time, as a prediction gets worse.
PERSONAL_SPACE, SPACE_BY_STD = 0.15, 5.0
DRIFT, DRIFT_BY_SPEED, DRIFT_BY_STD = 0.06, 0.13, 0.35  # m/s, and shares of its speed and of that's standard deviation
RUNNING = 2.0  # m/s; what is faster swerves no more
NEAR_CONTACT = 0.14  # beyond the safety margin

# The ground ahead of an agent, which it takes if it speeds up or sets off again.
AHEAD, AHEAD_TIME, AHEAD_FADE = 0.25, 0.3, 0.38
WALKING, HASTE, HASTE_BY_STD, HASTE_TIME = 1.1, 0.8, 0.3, 1.7  # m/s, two shares, and seconds
AHEAD_WIDTH, AHEAD_FLARE, AHEAD_DRIFT, AHEAD_DRIFT_BY_STD = 0.07, 0.3, 0.03, 0.6

# Between agents on opposite sides there is no room to dodge either. What presses from one side only costs nothing here,
# nor does what keeps pace with the robot, or a queue would scatter.
PINCH, PINCH_DRIFT = 0.45, 0.35  # metres and m/s of range
ROUNDING = 1e-6


class Claim(NamedTuple):
    """Where an agent is at one time, and the space that it claims."""

    x: float
    y: float
    personal_space: float
    pinch: float  # its range
    length: float  # of the ground ahead
    width: float  # at that ground's beginning


@kernel
def score(data: CriticData, batch: Record, step: int) -> None:
    for i in rollouts(batch):
        batch.pressure[i] = batch.push_x[i] = batch.push_y[i] = 0.0
    for agent in data.agents:
        # A slow robot looks further ahead, and is no more afraid.
        claim = _claim_of(data.robot, agent, end_of(data.frame, step), AGES[step])
        if distance_to_batch(batch, claim.x, claim.y) - joint_size(data.robot, agent) < _reach(data.robot, claim):
            _add_agent(data.robot, agent, claim, batch)
    for i in rollouts(batch):
        opposed = batch.pressure[i] ** 2 - batch.push_x[i] ** 2 - batch.push_y[i] ** 2
        batch.mover_cost[i] += batch.weight[i] * weights.PINCH * max(opposed - ROUNDING, 0.0)


@inlined
def _claim_of(robot: Record, agent: Record, t: float, age: float) -> Claim:
    speed, std = norm(agent.vx, agent.vy), agent.speed_std
    drift = DRIFT + DRIFT_BY_SPEED * min(speed, RUNNING) + DRIFT_BY_STD * std
    haste = HASTE * max(WALKING - speed, 0.0) + HASTE_BY_STD * std
    space = robot.comfort_margin + PERSONAL_SPACE + SPACE_BY_STD * agent.position_std + drift * age
    return Claim(
        x=agent.x + t * agent.vx,
        y=agent.y + t * agent.vy,
        personal_space=min(space, WIDEST_PERSONAL_SPACE),
        pinch=PINCH + PINCH_DRIFT * age,
        length=AHEAD + AHEAD_TIME * speed + haste * min(age, HASTE_TIME),
        width=AHEAD_WIDTH + (AHEAD_DRIFT + AHEAD_DRIFT_BY_STD * std) * age,
    )


@inlined
def _reach(robot: Record, claim: Claim) -> float:
    """The gap beyond which it costs nothing."""
    ahead = claim.length * (1 + AHEAD_FLARE) + claim.width
    return max(claim.personal_space, claim.pinch, ahead, robot.safety_margin + NEAR_CONTACT)


@vectorised
def _add_agent(robot: Record, agent: Record, claim: Claim, batch: Record) -> None:
    for i in rollouts(batch):
        state = state_of(batch, i)
        x, y = nearest_on_segment(claim.x - state.x, claim.y - state.y, agent.dx, agent.dy, 0.0, 0.0)
        gap, per_metre = gap_to(robot, state, agent, x, y), 1 / (norm(x, y) + 1e-9)
        ahead = max(-(x * agent.heading_x + y * agent.heading_y), 0.0)
        intrusion = max(1 - gap / claim.personal_space, 0.0)
        cost = weights.PERSONAL_SPACE * (1 + weights.IN_FRONT * ahead * per_metre) * intrusion**3
        cost += weights.NEAR_CONTACT * max(robot.safety_margin + NEAR_CONTACT - gap, 0.0)

        # This ground lies ahead of the agent only, so passing behind is cheaper than passing in front.
        along = min(ahead, claim.length)
        gap_ahead = gap_to(robot, state, agent, x + along * agent.heading_x, y + along * agent.heading_y)
        depth = max(min(claim.width + AHEAD_FLARE * along, gap) - gap_ahead, 0.0)
        cost += weights.GROUND_AHEAD * depth * (1 - AHEAD_FADE * along / claim.length)
        batch.mover_cost[i] += batch.weight[i] * cost

        in_convoy = clip(state.v * (state.cos * agent.vx + state.sin * agent.vy) / robot.cruise_speed**2, 0.0, 1.0)
        press = (1 - in_convoy) * max(1 - gap / claim.pinch, 0.0)
        batch.pressure[i] += press
        batch.push_x[i] += press * per_metre * x
        batch.push_y[i] += press * per_metre * y
