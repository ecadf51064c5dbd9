"""The cost of being where an agent may be. Lengths are in metres.

An agent occupies its predicted place, a space about that which widens as the prediction gets worse, and the ground
ahead, which it takes if it speeds up or sets off again.
"""

from typing import NamedTuple

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.agents import WIDEST_PERSONAL_SPACE, gap_to, joint_size
from agv_fbde_mpc.avoidance.batch import AGES, distance_to_batch, end_of, rollouts, state_of
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.geometry.plane import nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, inlined, kernel, vectorised
from agv_fbde_mpc.world.tracking.movers import MOVING, PHANTOM

PERSONAL_SPACE = 0.1  # beyond the comfort margin
DRIFT, DRIFT_LEAD = 0.2, 1.0  # it widens by this share of the way that they walk, from so many seconds before now
NEAR_CONTACT = 0.14  # beyond the safety margin
AHEAD, AHEAD_WIDTH = 0.5, 0.4  # the ground ahead: its least length, and its reach beyond their body
WALKING, HASTE_TIME = 1.2, 1.5  # m/s up to which they may speed up, and the seconds for which that adds to it
APPROACH = 3.0  # times that their own speed towards the robot counts, since the robot cannot brake that away


class Occupancy(NamedTuple):
    """Of one agent at one time."""

    x: float
    y: float
    personal_space: float
    ahead: float


@kernel
def score(data: CriticData, batch: Record, step: int) -> None:
    """A phantom only slows a rollout down."""
    for agent in data.agents:
        # A slow robot looks further ahead, and is no more afraid.
        there = _occupancy_of(data.robot, agent, end_of(data.frame, step), AGES[step])
        reach = max(there.personal_space, there.ahead + AHEAD_WIDTH, data.robot.safety_margin + NEAR_CONTACT)
        if agent.kind != PHANTOM and distance_to_batch(batch, there.x, there.y) - joint_size(data.robot, agent) < reach:
            _add_agent(data.robot, agent, there, batch)


@inlined
def _occupancy_of(robot: Record, agent: Record, t: float, age: float) -> Occupancy:
    speed = norm(agent.vx, agent.vy)
    return Occupancy(
        x=agent.x + t * agent.vx,
        y=agent.y + t * agent.vy,
        personal_space=min(
            robot.comfort_margin + PERSONAL_SPACE + DRIFT * speed * (DRIFT_LEAD + age), WIDEST_PERSONAL_SPACE
        ),
        ahead=AHEAD + max(WALKING - speed, 0.0) * min(age, HASTE_TIME),
    )


@vectorised
def _add_agent(robot: Record, agent: Record, there: Occupancy, batch: Record) -> None:
    """Nearness counts by the speed at which the two would meet. So overtaking costs little, and a convoy nothing."""
    speed, is_mover = norm(agent.vx, agent.vy), agent.kind == MOVING
    for i in rollouts(batch):
        state = state_of(batch, i)
        x, y = nearest_on_segment(there.x - state.x, there.y - state.y, agent.dx, agent.dy, 0.0, 0.0)
        gap, ahead = gap_to(robot, state, agent, x, y), max(-(x * agent.heading_x + y * agent.heading_y), 0.0)
        meeting = norm(agent.vx - state.v * state.cos, agent.vy - state.v * state.sin)
        meeting += APPROACH * speed * ahead / (norm(x, y) + 1e-9)
        cost = meeting * weights.PERSONAL_SPACE * max(1 - gap / there.personal_space, 0.0) ** 3
        cost += meeting * weights.NEAR_CONTACT * max(robot.safety_margin + NEAR_CONTACT - gap, 0.0)

        # This ground lies ahead of the agent only, so passing behind is cheaper than passing in front.
        along = min(ahead, there.ahead)
        gap_ahead = gap_to(robot, state, agent, x + along * agent.heading_x, y + along * agent.heading_y)
        cost += weights.GROUND_AHEAD * max(min(AHEAD_WIDTH, gap) - gap_ahead, 0.0)
        batch.agent_cost[i] += batch.weight[i] * cost
        batch.meets_mover[i] |= is_mover & (cost > 0.0)
