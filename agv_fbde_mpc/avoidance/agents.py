"""The nearby agents: the people whom a rollout can meet, as it sees them."""

import numpy as np
from numba import boolean

from agv_fbde_mpc.avoidance.frenet import FRENET_FRAME, locate_on, station
from agv_fbde_mpc.avoidance.manoeuvre import RolloutState
from agv_fbde_mpc.geometry.plane import in_body_frame, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.vehicle.body import box_gap
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.tracking.movers import MOVER, MOVING, PHANTOM, STANDING, place_at

WIDEST_PERSONAL_SPACE = 2.5  # metres
PHANTOM_SPACING = 1.0  # metres
RETURN_ROOM = 2.0  # metres before a stop within which the robot keeps wide of no phantom


@entry(RobotState, FRENET_FRAME, MOVER, boolean, MOVER, each_tick=True)
def gather_agents(
    state: RobotState, frames: np.ndarray, people: np.ndarray, heeds_at_rest: bool, agents: np.ndarray
) -> int:
    """Copy them, as from a rollout's first place and time, and return their number."""
    robot, motion, frame, count = state.robot[0], state.motion[0], frames[0], 0
    for person in people:
        x, y = place_at(person, motion.clock + motion.latency)
        x, y = x - motion.start[X], y - motion.start[Y]
        reach, is_near = joint_size(robot, person) + WIDEST_PERSONAL_SPACE, False
        for share in (0.0, 0.25, 0.5, 1.0):
            t = share * frame.foresight
            is_near |= norm(x + t * person.vx, y + t * person.vy) < reach + t * robot.cruise_speed
        if person.kind == PHANTOM:
            is_heeded = (
                heeds_at_rest and not frame.is_narrow and _is_worth_keeping_wide_of(robot, frame, agents[:count], x, y)
            )
        else:
            is_heeded = heeds_at_rest if person.kind == STANDING else person.moved_at > -np.inf
        if is_near and is_heeded:
            agents[count] = person
            agents[count].time, agents[count].x, agents[count].y = motion.clock, x, y
            count += 1
    return count


@inlined
def _is_worth_keeping_wide_of(robot: Record, frame: Record, agents: np.ndarray, x: float, y: float) -> bool:
    """A phantom beside the way ahead, for which no other stands.

    Not among movers: it recedes as the robot nears, which a rollout cannot foresee, so a door would look worse than
    waiting.
    """
    for agent in agents:
        if agent.kind == MOVING or (agent.kind == PHANTOM and norm(agent.x - x, agent.y - y) < PHANTOM_SPACING):
            return False
    along, aside = locate_on(frame, norm(x, y), x, y)
    is_beside = abs(aside) < robot.circumscribed_radius + robot.radius + WIDEST_PERSONAL_SPACE
    return is_beside and 0.0 < along < frame.stop - RETURN_ROOM and frame.width[station(frame, along)] > 0.0


@inlined
def joint_size(robot: Record, agent: Record) -> float:
    return robot.circumscribed_radius + robot.radius + agent.radius + norm(agent.dx, agent.dy)


@inlined
def gap_to(robot: Record, state: RolloutState, agent: Record, x: float, y: float) -> float:
    """With the agent so far from the robot along x and y."""
    ahead, left = in_body_frame(x, y, state.cos, state.sin)
    return box_gap(robot, ahead, left) - agent.radius
