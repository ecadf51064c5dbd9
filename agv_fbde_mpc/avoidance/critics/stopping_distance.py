"""The cost of what the safety filter would refuse: grazing an agent, or being unable to stop short of one who halts.

The robot would brake there, perhaps in front of somebody else.
"""

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.agents import gap_to, joint_size
from agv_fbde_mpc.avoidance.batch import AGES, distance_to_batch, end_of, length_of, rollouts, state_of
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.geometry.plane import clip, nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, kernel, vectorised
from agv_fbde_mpc.world.tracking.movers import place_at

MARGIN, LOOKAHEAD = 0.07, 3.0  # metres beyond the safety margin; and for so many seconds ahead
REACTION = 0.1  # seconds before the braking begins


@kernel
def score(data: CriticData, batch: Record, step: int) -> None:
    if AGES[step] >= LOOKAHEAD:
        return
    robot, t, dt = data.robot, end_of(data.frame, step), length_of(data.frame, step)
    stop = robot.cruise_speed * (REACTION + robot.cruise_speed / (2 * robot.reversing))
    for agent in data.agents:
        x, y = place_at(agent, t)
        reach = robot.safety_margin + MARGIN + max(stop, (robot.cruise_speed + norm(agent.vx, agent.vy)) * dt / 2)
        if distance_to_batch(batch, x, y) - joint_size(robot, agent) < reach:
            _add_agent(robot, agent, x, y, dt, batch)


@vectorised
def _add_agent(robot: Record, agent: Record, at_x: float, at_y: float, dt: float, batch: Record) -> None:
    for i in rollouts(batch):
        state = state_of(batch, i)
        x, y = nearest_on_segment(at_x - state.x, at_y - state.y, agent.dx, agent.dy, 0.0, 0.0)
        dx, dy = dt * (agent.vx - state.v * state.cos), dt * (agent.vy - state.v * state.sin)
        in_passing = gap_to(robot, state, agent, *nearest_on_segment(x - dx / 2, y - dy / 2, dx, dy, 0.0, 0.0))
        stop = state.v * (REACTION + abs(state.v) / (2 * robot.braking))
        x, y = nearest_on_segment(x, y, -stop * state.cos, -stop * state.sin, 0.0, 0.0)
        if_it_halts = gap_to(robot, state, agent, x, y)
        depth = 1 - min(in_passing, if_it_halts) / (robot.safety_margin + MARGIN)
        batch.mover_cost[i] += batch.weight[i] * weights.STOPPING_DISTANCE * clip(depth, 0.0, 1.0)
