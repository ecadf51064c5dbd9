"""The nearby agents: the movers whom a rollout can meet, as it sees them."""

import numpy as np

from agv_fbde_mpc.avoidance.frenet import FRENET_FRAME
from agv_fbde_mpc.avoidance.manoeuvre import RolloutState
from agv_fbde_mpc.geometry.plane import in_body_frame, norm
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, entry, inlined
from agv_fbde_mpc.vehicle.body import box_gap
from agv_fbde_mpc.vehicle.state import RobotState
from agv_fbde_mpc.world.tracking.movers import MOVER, place_at

WIDEST_PERSONAL_SPACE = 2.5  # metres
# Movers near each other dodge each other, which adds to the standard deviation of their velocities.
JOSTLE_RANGE, JOSTLE, JOSTLE_BY_SPEED = 2.0, 0.04, 0.08


@entry(RobotState, FRENET_FRAME, MOVER, MOVER, each_tick=True)
def gather_agents(state: RobotState, frames: np.ndarray, movers: np.ndarray, agents: np.ndarray) -> int:
    """Copy them, as from a rollout's first place and time, and return their number."""
    robot, motion, count = state.robot[0], state.motion[0], 0
    for mover in movers:
        x, y = place_at(mover, motion.clock + motion.latency)
        x, y = x - motion.start[X], y - motion.start[Y]
        reach, is_near = joint_size(robot, mover) + WIDEST_PERSONAL_SPACE, False
        for share in (0.0, 0.25, 0.5, 1.0):
            t = share * frames[0].foresight
            is_near |= norm(x + t * mover.vx, y + t * mover.vy) < reach + t * robot.cruise_speed
        if is_near and mover.moved_at > -np.inf:
            agents[count] = mover
            agents[count].time, agents[count].x, agents[count].y = 0.0, x, y
            count += 1
    for i in range(count):
        for j in range(i):
            _jostle(agents[i], agents[j])
    return count


@inlined
def _jostle(one: Record, other: Record) -> None:
    closeness = max(1 - norm(one.x - other.x, one.y - other.y) / JOSTLE_RANGE, 0.0)
    extra = closeness * (JOSTLE + JOSTLE_BY_SPEED * norm(one.vx - other.vx, one.vy - other.vy))
    one.speed_std += extra
    other.speed_std += extra


@inlined
def joint_size(robot: Record, agent: Record) -> float:
    return robot.circumscribed_radius + robot.radius + agent.radius + norm(agent.dx, agent.dy)


@inlined
def gap_to(robot: Record, state: RolloutState, agent: Record, x: float, y: float) -> float:
    """With the agent so far from the robot along x and y."""
    ahead, left = in_body_frame(x, y, state.cos, state.sin)
    return box_gap(robot, ahead, left) - agent.radius
