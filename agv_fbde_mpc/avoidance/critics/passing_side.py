"""The cost of the wrong side of the path. Robots that all keep to one side need no luck to get past each other."""

import numpy as np

from agv_fbde_mpc.avoidance import weights
from agv_fbde_mpc.avoidance.batch import length_of, rollouts
from agv_fbde_mpc.avoidance.critics.data import CriticData, PassingSide
from agv_fbde_mpc.avoidance.frenet import BEHIND, station
from agv_fbde_mpc.geometry.plane import clip
from agv_fbde_mpc.geometry.pose import X, Y
from agv_fbde_mpc.jit import Record, inlined, kernel, vectorised
from agv_fbde_mpc.world.static.scene import static_clearance

# Cosines to the path of those who are met. Who crosses counts only as a tracked body, which may be a robot: two that
# see each other's swerves late both try to pass behind the other, again and again.
ONCOMING, CROSSING = -0.5, 0.3
ABREAST = 1.0  # metres behind the robot up to which they still count
LIMIT, LIMIT_FOR_BODY = 0.4, 1.2  # metres beyond which it is no worse, for anybody and for a tracked body

# Robots that come from all sides keep further out, so that they circle and tie no knot.
OFFSET_FOR_EACH, FEW, WIDEST_OFFSET = 0.2, 3.0, 1.2  # metres for each beyond so many, and at most

# In an aisle, the first of a queue hides the rest from a lidar, and one robot on the middle line jams both queues.
AISLE_OFFSET = 0.5  # metres from the path
AISLE_LENGTH, AISLE_SIDE, AISLE_SLACK = 2.0, 1.2, 0.6  # metres: a body so far to either side is so near to something


@vectorised
def score(data: CriticData, batch: Record, step: int) -> None:
    side, scale = data.side, length_of(data.frame, step) * data.side.weight / data.robot.cruise_speed
    for i in rollouts(batch):
        batch.path_cost[i] += scale * clip(
            data.robot.side * batch.aside[i] + side.offset, 0.0, side.limit + side.offset
        )


@kernel
def choose_side(robot: Record, motion: Record, frame: Record, scene: np.ndarray, agents: np.ndarray) -> PassingSide:
    meets_anybody, meets_body = _who_is_met(frame, agents)
    if not (meets_anybody or meets_body):
        return PassingSide(0.0, 0.0, 0.0)
    if meets_body and _is_aisle(robot, motion, frame, scene):
        return PassingSide(weights.WRONG_SIDE_IN_AISLE, AISLE_OFFSET, LIMIT_FOR_BODY)
    offset = clip(OFFSET_FOR_EACH * (_out_of_stream(agents) - FEW), 0.0, WIDEST_OFFSET)
    return PassingSide(weights.WRONG_SIDE, offset, LIMIT_FOR_BODY if meets_body else LIMIT)


@inlined
def _who_is_met(frame: Record, agents: np.ndarray) -> tuple[bool, bool]:
    """Whether anybody comes the other way, and whether a tracked body comes or crosses."""
    cos, sin = frame.gear * frame.cos[BEHIND], frame.gear * frame.sin[BEHIND]
    anybody = body = False
    for agent in agents:
        if agent.x * cos + agent.y * sin > -ABREAST:
            along = agent.heading_x * cos + agent.heading_y * sin
            anybody |= along < ONCOMING
            body |= agent.is_tracked_body and along < CROSSING
    return anybody, body


@inlined
def _out_of_stream(agents: np.ndarray) -> float:
    """0 if all go one way or the opposite, and their number if they go every way. Squaring makes opposites alike."""
    count, stream = 0.0, 0j
    for agent in agents:
        axis = complex(agent.heading_x, agent.heading_y) ** 2
        count, stream = count + abs(axis), stream + axis
    return count - abs(stream)


@inlined
def _is_aisle(robot: Record, motion: Record, frame: Record, scene: np.ndarray) -> bool:
    """A door is too short for one."""
    for along in (-AISLE_LENGTH / 2, AISLE_LENGTH / 2):
        i = station(frame, along)
        for left in (-AISLE_SIDE, AISLE_SIDE):
            x = motion.start[X] + frame.x[i] - left * frame.sin[i]
            y = motion.start[Y] + frame.y[i] + left * frame.cos[i]
            if static_clearance(robot, scene, x, y, frame.yaw[i], AISLE_SLACK) >= AISLE_SLACK:
                return False
    return True
