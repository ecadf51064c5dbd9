"""Rollouts slow down for people as the robot will. So keeping wide of them saves time, and needs no weight."""

import math

from agv_fbde_mpc.avoidance.agents import joint_size
from agv_fbde_mpc.avoidance.batch import distance_to_batch, rollouts, state_of
from agv_fbde_mpc.avoidance.critics.data import CriticData
from agv_fbde_mpc.geometry.plane import in_body_frame, nearest_on_segment, norm
from agv_fbde_mpc.jit import Record, kernel, vectorised
from agv_fbde_mpc.planning.reference.people_speeds import SHARE, Approach, Encounter, head_start, speed_near
from agv_fbde_mpc.vehicle.body import CENTRE_X, CENTRE_Y, HALF_LENGTH, HALF_WIDTH
from agv_fbde_mpc.vehicle.robot import UNLIMITED
from agv_fbde_mpc.world.strike import MotionBounds, caution_range, harmless_speed, motion_bounds_of


@kernel
def limit_speeds(data: CriticData, batch: Record, t: float) -> None:
    robot, frame = data.robot, data.frame
    for i in rollouts(batch):
        batch.speed_limit[i] = math.inf
    reach = caution_range(robot, robot.cruise_speed, frame.walker_speed) - robot.circumscribed_radius - robot.radius
    for agent in data.agents[: len(data.agents) if frame.walker_speed else 0]:
        x, y = agent.x + t * agent.vx, agent.y + t * agent.vy
        approach = norm(agent.vx, agent.vy) * robot.cruise_speed / frame.slowing
        if distance_to_batch(batch, x, y) - joint_size(robot, agent) < reach + approach:
            _add_agent(robot, data.motion, frame, agent, x, y, batch)


@vectorised
def _add_agent(
    robot: Record, motion: Record, frame: Record, agent: Record, at_x: float, at_y: float, batch: Record
) -> None:
    """Only the leading edge of the box round the body counts here."""
    harmless, gear, slowing = SHARE * harmless_speed(robot, motion), frame.gear, SHARE * frame.slowing
    person, lead = motion_bounds_of(robot, agent, frame.walker_speed), head_start(robot, motion, agent)
    bounds = MotionBounds(person.radius + robot.radius, person.acceleration, person.speeding_up)
    for i in rollouts(batch):
        state = state_of(batch, i)
        x, y = nearest_on_segment(at_x - state.x, at_y - state.y, agent.dx, agent.dy, 0.0, 0.0)
        ahead, left = in_body_frame(x, y, state.cos, state.sin)
        vx, vy = in_body_frame(agent.vx, agent.vy, state.cos, state.sin)
        ahead, left = gear * (ahead - robot.box[CENTRE_X]) - robot.box[HALF_LENGTH], left - robot.box[CENTRE_Y]
        edge = Approach(max(gear * state.v, harmless), harmless, slowing, robot.box[HALF_WIDTH])
        limit = speed_near(edge, Encounter(ahead, left, gear * vx, vy, lead), bounds, robot.period)
        batch.speed_limit[i] = min(batch.speed_limit[i], limit + UNLIMITED * (ahead <= 0.0))
